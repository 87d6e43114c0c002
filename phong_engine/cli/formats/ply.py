"""PLY files. Blender reads most, but not the colours and UVs of faces, nor the texture that a comment names."""

import re
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ... import compat
from ...core.support.arrays import Array
from ...core.support.errors import RenderError
from ...files import scratch_folder
from ...sync.notes import Notes
from .far import pulled_in
from .polygons import add_mesh, paint
from .text import find_file, read_text

_NAMES = (
    "char int8",
    "uchar uint8",
    "short int16",
    "ushort uint16",
    "int int32",
    "uint uint32",
    "float float32",
    "double float64",
)
_CODES = {name: code for names, code in zip(_NAMES, "bBhHiIfd", strict=True) for name in names.split()}
_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}
_RGB = ("red", "green", "blue")


@dataclass
class _Element:
    count: int
    properties: dict[str, tuple[str, str]] = field(default_factory=dict)  # the codes of a list's length and of a value


def _header(lines: list[str]) -> tuple[str, dict[str, _Element], list[str]]:
    """The byte order, which is empty for text; the elements; and the textures' names."""
    order, elements, textures = "", {}, []
    for line in lines:
        keyword, *words = line.split()
        if keyword == "format":
            order = _ORDERS.get(words[0], "")
        elif keyword == "element":
            elements[words[0]] = element = _Element(int(words[1]))
        elif keyword == "property":
            element.properties[words[-1]] = _CODES[words[1]] if words[0] == "list" else "", _CODES[words[-2]]
        elif texture := re.match(r"(?i)\s*comment\s+TextureFile\s+(.*\S)", line):
            textures.append(texture[1])
    return order, elements, textures


class _Body:
    """The numbers after the header. Text is turned into doubles first, and then read like binary."""

    def __init__(self, data: bytes, order: str) -> None:
        self.is_text, self.order, self.place = not order, order or "=", 0
        self.data = np.array(data.split(), np.float64).tobytes() if self.is_text else data

    def _next(self, code: str, count: int = 1) -> tuple[float, ...]:
        layout = f"{self.order}{count}{'d' if self.is_text else code}"
        self.place += struct.calcsize(layout)
        return struct.unpack_from(layout, self.data, self.place - struct.calcsize(layout))

    def _record(self, element: _Element) -> dict[str, tuple[float, ...]]:
        return {
            name: self._next(code, int(self._next(length)[0]) if length else 1)
            for name, (length, code) in element.properties.items()
        }

    def read(self, element: _Element) -> dict[str, tuple[Array, Array]]:
        """For each property, how many values each record has, and all the values."""
        start, first = self.place, self._record(element) if element.count else {}
        fields = []
        for name, values in first.items():
            length, code = ("d" if self.is_text and each else each for each in element.properties[name])
            fields += [(f"{name} length", self.order + length, (1,))] * bool(length) + [
                (name, self.order + code, (len(values),))
            ]
        layout = np.dtype(fields)
        if start + layout.itemsize * element.count <= len(self.data) and first:
            table = np.frombuffer(self.data, layout, element.count, start)
            if all(
                (table[f"{name} length"] == len(first[name])).all() for name in first if element.properties[name][0]
            ):
                self.place = start + table.nbytes
                return {name: (np.full(element.count, len(first[name])), table[name].ravel()) for name in first}
        self.place = start  # lists of several lengths leave no way but one record after another
        records = [self._record(element) for _ in range(element.count)]
        return {
            name: (np.array([len(r[name]) for r in records]), np.concatenate([r[name] for r in records]))
            for name in first
        }


def _columns(table: dict[str, tuple[Array, Array]], names: tuple[str, ...]) -> Array:
    return np.column_stack([table[name][1] for name in names])


def _build(path: Path, body: _Body, elements: dict[str, _Element], pull: bool) -> Any:
    tables = {name: body.read(element) for name, element in elements.items()}
    vertex, face = tables["vertex"], tables["face"]
    positions = _columns(vertex, ("x", "y", "z"))
    sizes, corners = face.get("vertex_indices") or face["vertex_index"]
    if sizes.min() < 3 or corners.min() < 0 or corners.max() >= len(positions):
        raise RenderError(f"{path}: a face has under three corners, or names a vertex that is not there")
    mesh = add_mesh(path.stem, positions, sizes, corners, pull)
    for name, table in (("face", face), ("vertex", vertex)):
        if "red" in table and not mesh.color_attributes:
            colors = _columns(table, _RGB) / (1 if elements[name].properties["red"][1] in "fd" else 255)
            paint(mesh, *((colors.repeat(sizes, axis=0), "CORNER") if name == "face" else (colors, "POINT")))
    if "texcoord" in face and len(face["texcoord"][1]) == 2 * len(corners):
        mesh.uv_layers.new().data.foreach_set("uv", face["texcoord"][1].astype(np.float32))
    if "texnumber" in face:
        mesh.polygons.foreach_set("material_index", face["texnumber"][1].astype(np.int32))
    if "nx" in vertex:
        mesh.shade_smooth()
        mesh.normals_split_custom_set_from_vertices(_columns(vertex, ("nx", "ny", "nz")).tolist())
    return mesh


def _textured(file: Path | None) -> Any:
    material = bpy.data.materials.new("Texture")
    tree = compat.ensure_nodes(material)
    if file:
        texture = tree.nodes.new("ShaderNodeTexImage")
        texture.image = bpy.data.images.load(str(file.resolve()))
        shader = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")
        tree.links.new(texture.outputs["Color"], shader.inputs["Base Color"])
    return material


def _parts(path: Path) -> tuple[list[str], bytes]:
    """The header's lines, trimmed, and the body. A file of text may be in any Unicode form, with any line ends."""
    data = path.read_bytes()
    if not re.search(rb"(?im)^\s*format\s+binary", data[:10_000].replace(b"\r", b"\n")):
        data = read_text(path).encode("utf-8", "surrogateescape")
    head, body = re.split(rb"end_header[ \t]*(?:\r\n|\r|\n|$)", data, maxsplit=1)
    return [line.strip() for line in head.decode("utf-8-sig", "surrogateescape").splitlines() if line.strip()], body


def _least_size(elements: dict[str, _Element], order: str) -> int:
    """Of the body, if every list is empty."""
    sizes = (
        element.count * (struct.calcsize(f"={length or code}") if order else 1)
        for element in elements.values()
        for length, code in element.properties.values()
    )
    return sum(sizes)


def _with_vertices_pulled_in(body: bytes, order: str, elements: dict[str, _Element]) -> bytes:
    """They are the first element of any ordinary file."""
    vertex = elements["vertex"]
    if vertex is not next(iter(elements.values())) or any(length for length, _ in vertex.properties.values()):
        return body
    layout = np.dtype([(name, order + code if order else "O") for name, (_, code) in vertex.properties.items()])
    if order:
        table, rest = np.frombuffer(body, layout, vertex.count).copy(), body[layout.itemsize * vertex.count :]
    else:
        *lines, rest = (body + b"\n").split(b"\n", vertex.count)
        table = np.array([tuple(line.decode().split()) for line in lines], layout)
    table["x"], table["y"], table["z"] = pulled_in([np.column_stack([table[axis] for axis in "xyz"])])[0].T
    return (table.tobytes() if order else "".join(" ".join(map(str, row)) + "\n" for row in table).encode()) + rest


def _through_blender(name: str, head: list[str], body: bytes) -> Any:
    """From a tidy copy, as Blender is strict about spaces and marks."""
    lines = (" ".join(line.split()) for line in head if not line.startswith(("comment", "obj_info")))
    with scratch_folder() as folder:
        (folder / name).write_bytes("\n".join([*lines, "end_header\n"]).encode("utf-8", "replace") + body)
        bpy.ops.wm.ply_import(filepath=str(folder / name))
    return next(iter(bpy.data.meshes), None)


def import_ply(path: Path, notes: Notes, pull: bool = False) -> list[Path]:
    """Returns the textures' files."""
    try:
        head, body = _parts(path)
        order, elements, textures = _header(head)
        body = body if order else re.sub(rb"(?m)^\s+", b"", body)
        if _least_size(elements, order) > len(body):  # Blender would first ask for the memory
            raise ValueError
        if "face" in elements and elements["face"].count and {"red", "texcoord"} & elements["face"].properties.keys():
            mesh = _build(path, _Body(body, order), elements, pull)
        else:
            mesh = _through_blender(path.name, head, _with_vertices_pulled_in(body, order, elements) if pull else body)
    except (ValueError, KeyError, IndexError, NameError, struct.error):
        raise RenderError(f"{path}: it is cut short or is no PLY file") from None
    files = [find_file(name, path.parent) for name in textures]
    for name, file in zip(textures, files, strict=True):
        if file is None:
            notes.warn(f'{path}: texture "{name}" is not found')
    if mesh and mesh.uv_layers and any(files):
        for file in files:
            mesh.materials.append(_textured(file))
    return list(filter(None, files))
