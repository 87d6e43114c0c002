"""Opening a .blend, or a model in an empty scene."""

import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import bpy

from .. import compat
from ..core.support.errors import RenderError
from ..sync.notes import Notes
from .off import import_off
from .ply import import_ply
from .points import import_points, show_as_points
from .wavefront import import_obj

_IMPORTERS = {
    ".gltf": ("import_scene", "gltf"),
    ".glb": ("import_scene", "gltf"),
    ".fbx": ("import_scene", "fbx"),
    ".stl": ("wm", "stl_import"),
    **dict.fromkeys((".usd", ".usda", ".usdc", ".usdz"), ("wm", "usd_import")),
}
_READERS = {".off": import_off, ".xyz": import_points, ".pts": import_points}
SUFFIXES = (".blend", ".obj", *_IMPORTERS, ".ply", *_READERS)
Y_UP = (".obj", ".gltf", ".glb", ".fbx")  # the kinds that are stood upright on import


def _show_vertex_colors() -> None:
    """A scan has colours and no material."""
    for mesh in bpy.data.meshes:
        if len(mesh.color_attributes) and not any(mesh.materials):
            material = bpy.data.materials.new("Vertex Colors")
            tree = compat.ensure_nodes(material)
            colors = tree.nodes.new("ShaderNodeAttribute")
            colors.attribute_name = mesh.color_attributes[0].name
            shader = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")
            tree.links.new(colors.outputs["Color"], shader.inputs["Base Color"])
            mesh.materials.clear()
            mesh.materials.append(material)


def _number_for_passes() -> None:
    """A model has no pass indices of its own."""
    for blocks in (bpy.data.objects, bpy.data.materials):
        for number, block in enumerate(block for block in blocks if getattr(block, "type", "MESH") == "MESH"):
            block.pass_index = number % 32767 + 1


def _gltf_files(path: Path) -> list[Path]:
    """The importer packs images and forgets where they came from."""
    with path.open("rb") as file:
        head = file.read(20)
        text = file.read(int.from_bytes(head[12:16], "little")) if head.startswith(b"glTF") else head + file.read()
    document = json.loads(text)
    addresses = [item.get("uri", "") for kind in ("images", "buffers") for item in document.get(kind, ())]
    return [path.parent / unquote(uri) for uri in addresses if uri and not uri.startswith("data:")]


def _files_in_use() -> list[Path]:
    """The files that Blender's data refers to, with all tiles of an image and all frames of a sequence."""
    files = [Path(name) for name in bpy.utils.blend_paths(absolute=True, packed=True) if name]
    files += [
        Path(bpy.path.abspath(image.filepath_raw, library=image.library))
        for image in bpy.data.images
        if image.filepath_raw
    ]
    for image in bpy.data.images:
        path = Path(bpy.path.abspath(image.filepath_raw, library=image.library))
        if image.source in ("SEQUENCE", "TILED") and path.parent.is_dir():
            fits = re.compile(r"\w+".join(map(re.escape, re.split(r"<\w+>|\d+(?=\D*$)", path.stem)))).fullmatch
            files += [other for other in path.parent.iterdir() if other.suffix == path.suffix and fits(other.stem)]
    return files


def _import(path: Path, notes: Notes, encoding: str) -> list[Path]:
    """Returns the other files that the model names."""
    suffix = path.suffix.lower()
    if suffix in (".obj", ".ply"):
        return import_obj(path, notes, encoding) if suffix == ".obj" else import_ply(path, notes)
    if suffix in _READERS:
        _READERS[suffix](path)
        return []
    group, name = _IMPORTERS[suffix]
    if name == "usd_import" and not bpy.app.build_options.usd:
        raise RenderError(f"{path}: this Blender was built without USD")
    if suffix == ".fbx" and "fbx_import" in dir(bpy.ops.wm):  # from Blender 4.5: it also reads ASCII files
        group, name = "wm", "fbx_import"
    getattr(getattr(bpy.ops, group), name)(filepath=str(path.resolve()))
    return _gltf_files(path) if name == "gltf" else []


def open_input(path: Path, notes: Notes, run_scripts: bool = False, encoding: str = "") -> tuple[Any, set[Path]]:
    """Replace Blender's data with the file's. Returns the scene, and the input with every file that it uses."""
    suffix = path.suffix.lower()
    if not path.is_file():
        raise RenderError(f"{path}: no such file")
    if suffix not in SUFFIXES:
        raise RenderError(f"{path}: cannot read this kind of file; the kinds are {', '.join(SUFFIXES)}")
    try:
        if suffix == ".blend":
            bpy.ops.wm.open_mainfile(filepath=str(path.resolve()), load_ui=False, use_scripts=run_scripts)
            return bpy.context.scene, {path, *_files_in_use()}
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        named = _import(path, notes, encoding)
    except RuntimeError as error:
        reason = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Location:")][-1]
        raise RenderError(f"{path}: {reason.removeprefix('Error: ')}") from None
    objects: Any = bpy.data.objects
    clouds = [obj for obj in objects if obj.type == "MESH" and obj.data.vertices and not obj.data.edges]
    if not (clouds or bpy.data.pointclouds or any(len(mesh.polygons) for mesh in bpy.data.meshes)):
        raise RenderError(f"{path}: there are no faces or points in it")
    _show_vertex_colors()
    for obj in () if any(len(mesh.polygons) for mesh in bpy.data.meshes) else clouds:  # beside faces they are strays
        show_as_points(obj)
    _number_for_passes()
    scene: Any = bpy.context.scene
    scene.view_settings.view_transform = "Standard"
    return scene, {path, *named, *_files_in_use()}
