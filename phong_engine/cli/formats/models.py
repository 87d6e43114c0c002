"""Opening a .blend, or a model in an empty scene."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from ... import compat
from ...core.support.arrays import Array
from ...core.support.errors import RenderError
from ...files import scratch_folder
from ...sync.notes import Notes
from ..studio.subject import move_all
from . import gltf
from .far import Box
from .far_copies import WRITERS
from .off import import_off
from .ply import import_ply
from .points import show_as_points
from .wavefront import import_obj
from .xyz import import_xyz

_IMPORTERS = {
    ".gltf": ("import_scene", "gltf"),
    ".glb": ("import_scene", "gltf"),
    ".fbx": ("import_scene", "fbx"),
    ".stl": ("wm", "stl_import"),
    **dict.fromkeys((".usd", ".usda", ".usdc", ".usdz"), ("wm", "usd_import")),
}
SUFFIXES = (".blend", ".obj", *_IMPORTERS, ".ply", ".off", ".xyz", ".pts")
SELF_CONTAINED = (".stl", ".off", ".xyz", ".pts")  # the kinds that cannot name another file
Y_UP = (".obj", ".gltf", ".glb", ".fbx")  # the kinds that are stood upright on import


class Opened(NamedTuple):
    scene: Any
    files: set[Path]  # the input, and every file that it uses
    origin: Array  # the point of the file's space that is now the scene's origin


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


def unreadable(path: Path, error: Exception) -> RenderError:
    """An importer's error holds a whole traceback, whose last line is the reason."""
    reason = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Location:")][-1]
    return RenderError(f"{path}: {reason.removeprefix('Error: ')}")


def run_importer(path: Path) -> None:
    """One of Blender's own, which adds the file's objects to the scene."""
    group, name = _IMPORTERS[path.suffix.lower()]
    if name == "fbx" and "fbx_import" in dir(bpy.ops.wm):  # from Blender 4.5: it also reads ASCII files
        group, name = "wm", "fbx_import"
    getattr(getattr(bpy.ops, group), name)(filepath=str(path.resolve()))


def _import(path: Path, notes: Notes, encoding: str, pull: bool = False) -> list[Path]:
    """Into an empty scene. Returns the other files that the model names. For `pull`, see `far`."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    suffix = path.suffix.lower()
    if suffix in (".obj", ".ply"):
        return import_obj(path, notes, encoding, pull) if suffix == ".obj" else import_ply(path, notes, pull)
    if suffix not in _IMPORTERS:
        import_off(path, pull) if suffix == ".off" else import_xyz(path, notes, pull)
        return []
    name = _IMPORTERS[suffix][1]
    if name == "usd_import" and not bpy.app.build_options.usd:
        raise RenderError(f"{path}: this Blender was built without USD")
    with scratch_folder() as folder:
        source = WRITERS[suffix](path, folder / path.name) if pull else path
        run_importer(gltf.with_textured_points(source, folder / path.name) if name == "gltf" else source)
    return gltf.named_files(path) if name == "gltf" else []


def _bring_near(path: Path, notes: Notes, encoding: str) -> Array:
    """Move an imported model that is far from the origin to it. Returns how far."""
    if not (box := Box.of_scene()).is_far:
        return np.zeros(3)
    images = {bpy.path.basename(image.filepath_raw): image.filepath_raw for image in bpy.data.images}
    with suppress(Exception):  # whatever is amiss with the copy, the file itself has been read
        _import(path, Notes(), encoding, pull=True)
        if (offset := box.offset_to(Box.of_scene())) is not None:
            for image in bpy.data.images:  # the copy was in another folder
                if not (image.packed_file or Path(image.filepath_raw).is_file()):
                    image.filepath = images.get(bpy.path.basename(image.filepath_raw), image.filepath_raw)
            return offset
    _import(path, Notes(), encoding)
    offset = box.centre.astype(np.float32)
    move_all(bpy.context.scene, Matrix.Translation((-offset).tolist()))
    step = np.spacing(np.abs(offset).max())
    notes.warn(f"{path}: it is so far from the origin that its positions are in steps of {step:g}; export it nearer")
    return offset.astype(np.float64)


def open_input(path: Path, notes: Notes, run_scripts: bool = False, encoding: str = "") -> Opened:
    """Replace Blender's data with the file's."""
    suffix = path.suffix.lower()
    if not path.is_file():
        raise RenderError(f"{path}: no such file")
    if suffix not in SUFFIXES:
        raise RenderError(f"{path}: cannot read this kind of file; the kinds are {', '.join(SUFFIXES)}")
    try:
        if suffix == ".blend":
            bpy.ops.wm.open_mainfile(filepath=str(path.resolve()), load_ui=False, use_scripts=run_scripts)
            return Opened(bpy.context.scene, {path, *_files_in_use()}, np.zeros(3))
        named = _import(path, notes, encoding)
        origin = _bring_near(path, notes, encoding)
    except RuntimeError as error:
        raise unreadable(path, error) from None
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
    return Opened(scene, {path, *named, *_files_in_use()}, origin)
