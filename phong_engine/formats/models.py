"""Opening a .blend, or a model in an empty scene."""

from pathlib import Path
from typing import Any

import bpy

from .. import compat
from ..core.errors import RenderError
from ..sync.notes import Notes
from .wavefront import import_obj

_IMPORTERS = {
    ".gltf": ("import_scene", "gltf"),
    ".glb": ("import_scene", "gltf"),
    ".fbx": ("import_scene", "fbx"),
    ".stl": ("wm", "stl_import"),
    ".ply": ("wm", "ply_import"),
}
SUFFIXES = (".blend", ".obj", *_IMPORTERS)


def _show_vertex_colors() -> None:
    """A scan has colours and no material."""
    for mesh in bpy.data.meshes:
        if len(mesh.color_attributes) and not any(mesh.materials):
            material = bpy.data.materials.new("Vertex Colors")
            tree = compat.ensure_nodes(material)
            colors = tree.nodes.new("ShaderNodeVertexColor")
            colors.layer_name = mesh.color_attributes[0].name
            shader = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")
            tree.links.new(colors.outputs["Color"], shader.inputs["Base Color"])
            mesh.materials.clear()
            mesh.materials.append(material)


def open_input(path: Path, notes: Notes, run_scripts: bool = False, encoding: str = "") -> Any:
    """Replace Blender's data with the file's, and return the scene."""
    suffix = path.suffix.lower()
    if not path.is_file():
        raise RenderError(f"{path}: no such file")
    if suffix not in SUFFIXES:
        raise RenderError(f"{path}: cannot read this kind of file; the kinds are {', '.join(SUFFIXES)}")
    try:
        if suffix == ".blend":
            bpy.ops.wm.open_mainfile(filepath=str(path.resolve()), load_ui=False, use_scripts=run_scripts)
            return bpy.context.scene
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        if suffix == ".obj":
            import_obj(path, notes, encoding)
        else:
            group, name = _IMPORTERS[suffix]
            getattr(getattr(bpy.ops, group), name)(filepath=str(path.resolve()))
    except RuntimeError as error:
        reason = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Location:")][-1]
        raise RenderError(f"{path}: {reason.removeprefix('Error: ')}") from None
    if not any(len(mesh.polygons) for mesh in bpy.data.meshes):
        raise RenderError(f"{path}: there are no faces in it")
    _show_vertex_colors()
    scene: Any = bpy.context.scene
    scene.view_settings.view_transform = "Standard"
    return scene
