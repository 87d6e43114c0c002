"""OBJ and MTL files into Blender, with custom Phong materials."""

import re
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ... import compat
from ...core.support.errors import RenderError
from ...files import scratch_folder
from ...sync.geometry.buffers import read
from ...sync.geometry.shapes import corner_vertices
from ...sync.notes import Notes
from .far import pulled_in_text
from .mtl import MtlMaterial, coefficients, parse_mtl
from .text import find_file, is_legacy, read_text, readings, without_comment

_DATA_MAPS = ("n_map", "alpha_map", "normal_map", "bump_map")
_BUMP_HEIGHT = 0.01  # MTL gives heights no unit


def _is_grey(image: Any) -> bool:
    pixels = np.empty(len(image.pixels), np.float32)
    image.pixels.foreach_get(pixels)
    return image.channels < 3 or not len(pixels) or float(np.ptp(pixels.reshape(-1, 4)[::7, :3], axis=1).mean()) < 0.1


def _apply(material: Any, source: MtlMaterial, notes: Notes) -> None:
    settings = material.phong
    settings.assign(**coefficients(source, notes.warn))
    colored = {item.path for name, item in source.maps.items() if name not in _DATA_MAPS}
    for name, item in source.maps.items():
        count = len(bpy.data.images)
        try:
            image: Any = bpy.data.images.load(str(item.path.resolve()), check_existing=True)
        except RuntimeError:
            notes.warn(f"{source.where}: image {item.path} cannot be read")
            continue
        if name in _DATA_MAPS and item.path not in colored and len(bpy.data.images) > count:
            image.colorspace_settings.name = "Non-Color"
        if name == "bump_map":  # exporters put normal maps here too
            name, settings.bump_height = name if _is_grey(image) else "normal_map", item.bump * _BUMP_HEIGHT
        setattr(settings, name, image)
    if not settings.ka_map:
        settings.ka_map = settings.kd_map  # or ambient light would wash the texture out
    if source.maps:
        main = source.maps.get("kd_map") or next(iter(source.maps.values()))
        settings.map_scale, settings.map_offset = main.scale, main.offset
        settings.use_map_clamp = main.clamp
        if any((item.scale, item.offset) != (main.scale, main.offset) for item in source.maps.values()):
            notes.warn(
                f"{source.where}: the maps of this material differ in -s or -o; all get those of {main.path.name}"
            )


def _mirror_in_nodes(material: Any) -> None:
    """Give a new material a like Principled BSDF, for the other engines and the solid view."""
    settings, tree = material.phong, compat.ensure_nodes(material)
    inputs = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED").inputs
    glass, metal = any(settings.kt), not any(settings.kt) and max(settings.kr) > max(settings.kd)
    base = settings.kt if glass else settings.kr if metal else settings.kd
    material.diffuse_color = inputs["Base Color"].default_value = (*base, 1)
    values = {
        "Metallic": metal,
        "Transmission Weight": glass,
        "IOR": settings.ior if glass else 1.5,
        "Roughness": 0 if glass or metal else (2 / (settings.n + 2)) ** 0.25,
        "Specular IOR Level": min(max(settings.ks), 1),
        "Emission Color": (*settings.emission, 1),
        "Emission Strength": 1,
        "Alpha": settings.alpha,
    }
    for name, value in values.items():
        inputs[name].default_value = value
    if settings.kd_map:
        texture = tree.nodes.new("ShaderNodeTexImage")
        texture.image, texture.location = settings.kd_map, (-400, 300)
        texture.texture_mapping.scale[:2], texture.texture_mapping.translation[:2] = (
            settings.map_scale,
            settings.map_offset,
        )
        tree.links.new(texture.outputs["Color"], inputs["Base Color"])


def _lookup(name: str, materials: dict[str, MtlMaterial]) -> MtlMaterial | None:
    """By exact name, else allowing for letter case and for the two files having different encodings."""
    if name in materials:
        return materials[name]
    for plain in (str, without_comment):
        wanted = {plain(reading).casefold() for reading in readings(name)}
        if found := [m for m in materials.values() if wanted & {plain(r).casefold() for r in readings(m.name)}]:
            return found[0] if plain is str or len(found) == 1 else None
    return None


def _new_material(name: str, source: MtlMaterial | None, notes: Notes) -> Any:
    if source and is_legacy(name := source.name if is_legacy(name) else name):
        notes.warn(
            f'{source.where}: the name is not Unicode and is read as "{readings(name)[0]}";'
            " give the code page if that is wrong"
        )
    material = bpy.data.materials.new(readings(name)[0] or "Material")
    if source:
        _apply(material, source, notes)
        _mirror_in_nodes(material)
    return material


def import_mtl(path: Path, notes: Notes, encoding: str = "") -> None:
    """Fill in the materials that have the file's names, with or without a .001, and make the others."""
    sources = parse_mtl(path, notes.warn, encoding)
    used: set[str] = set()
    for material in list(bpy.data.materials):
        source = _lookup(material.name, sources) or _lookup(re.sub(r"\.\d{3}$", "", material.name), sources)
        if source and material.library is None:
            _apply(material, source, notes)
            used.add(source.name)
    for name in sources.keys() - used:
        _new_material(name, sources[name], notes).use_fake_user = True


def _libraries(path: Path, statements: list[str], notes: Notes) -> list[Path]:
    """The MTL files: a statement names one that may have spaces, or several. Failing those, the OBJ's namesake."""
    found: list[Path] = []
    for statement in statements:
        files = [find_file(statement, path.parent)]
        if not files[0]:
            files = [find_file(name, path.parent) for name in statement.split()]
        if not all(files):
            notes.warn(f'{path}: material library "{readings(statement)[0]}" is not found')
        found += filter(None, files)
    return found or list(filter(None, [find_file(f"{path.stem}.mtl", path.parent)]))


def _with_points(statement: re.Match[str]) -> str:
    """A vertex whose commas are decimal ones, or stand between its numbers."""
    keyword, *words = statement[0].split()
    if len(words) == 1 and words[0].count(",") > (keyword != "vt"):
        words = words[0].split(",")
    return " ".join([keyword, *(word.strip(",").replace(",", ".") for word in words)])


def _finish_mesh(mesh: Any) -> None:
    if mesh.color_attributes:
        mesh.color_attributes.default_color_name = mesh.color_attributes[0].name
        for settings in (material.phong for material in mesh.materials if material and not material.phong.kd_map):
            settings.use_vertex_color = True
            if settings.source == "CUSTOM" and not any(settings.kd):
                settings.kd = (1, 1, 1)
    if not mesh.has_custom_normals and mesh.normals_domain != "FACE":
        # Where every face has a twin that faces the other way, their smooth normals cancel.
        normals = read(mesh.polygons, "normal", 3)
        sizes, vertices = read(mesh.polygons, "loop_total", 1, np.int32)[0], corner_vertices(mesh)
        sums = np.stack([np.bincount(vertices, row.repeat(sizes)) for row in normals])[:, vertices]
        if (np.abs(sums).max(axis=0) < 1e-4).mean() > 0.5:
            mesh.shade_flat()


def import_obj(path: Path, notes: Notes, encoding: str = "", pull: bool = False) -> list[Path]:
    """Blender reads the shapes, from a plain UTF-8 copy in which materials have numbers for names.

    Returns the MTL files and the images that they name.
    """
    libraries: list[str] = []
    numbers: dict[str, int] = {}

    def rewrite(statement: re.Match[str]) -> str:
        name = " ".join(without_comment(statement[2], named=True).split())
        if statement[1].lower() == "usemtl":
            return f"usemtl phong-import-{numbers.setdefault(name, len(numbers))}"
        libraries.append(name)
        return ""

    text = re.sub(r"(?im)^[ \t]*(usemtl|mtllib)\b(.*)$", rewrite, read_text(path, encoding))
    if "," in text:
        text = re.sub(r"(?m)^[ \t]*v[nt]?[ \t][^\n#,]*,[^\n#]*", _with_points, text)
    if pull:
        text = pulled_in_text(text, r"(?<![^\n])[ \t]*v((?:[ \t]+[-+.\deE]+){3})")
    sources: dict[str, MtlMaterial] = {}
    files = _libraries(path, libraries, notes)
    for library in list(files):
        found = parse_mtl(library, notes.warn, encoding)
        sources = found | sources  # the libraries are searched in order
        files += [item.path for material in found.values() for item in material.maps.values()]
    before, meshes = set(bpy.data.materials), set(bpy.data.meshes)
    with scratch_folder() as folder:
        copy = Path(folder, f"{path.stem}.obj")
        copy.write_text(text + "\n", "utf-8", "replace")
        try:
            bpy.ops.wm.obj_import(filepath=str(copy), validate_meshes=False)  # it would drop one of two twin faces
        except RuntimeError as error:
            raise RenderError(f"{path}: {str(error).strip()}") from None

    names = list(numbers)
    for placeholder in set(bpy.data.materials) - before:
        if number := re.match(r"phong-import-(\d+)", placeholder.name):
            source = _lookup(name := names[int(number[1])], sources)
            if source is None:
                notes.warn(f'{path}: material "{readings(name)[0]}" is in no MTL file; it is plain grey')
            placeholder.user_remap(_new_material(name, source, notes))
            bpy.data.materials.remove(placeholder)
    for mesh in set(bpy.data.meshes) - meshes:
        _finish_mesh(mesh)
    return files
