"""For the kinds of file that Blender reads itself: a copy whose far positions are pulled in. See `far`."""

import array
import importlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ... import compat
from . import gltf
from .far import pulled_in, pulled_in_text

# The methods of the FBX add-on's writer, by the code of a property's type.
_FBX_TYPES = dict(
    zip(
        b"BCZYILFDRS",
        ["bool", "char", "int8", "int16", "int32", "int64", "float32", "float64", "bytes", "string"],
        strict=True,
    )
)
_FBX_TYPES |= {
    code: f"{kind}_array"
    for code, kind in zip(b"bcilfd", ["bool", "byte", "int32", "int64", "float32", "float64"], strict=True)
}


def _gltf(path: Path, copy: Path) -> Path:
    """Only its nodes have doubles."""
    document, rest = gltf.split(path.read_bytes())
    nodes = document.get("nodes", ())
    places = [(n[key], start) for n in nodes for key, start in (("translation", 0), ("matrix", 12)) if key in n]
    for (numbers, start), moved in zip(places, pulled_in([n[s : s + 3] for n, s in places]), strict=True):
        numbers[start : start + 3] = moved[0].tolist()
    return gltf.write_copy(document, rest, path, copy)


def _text(path: Path, copy: Path, pattern: str) -> Path:
    copy.write_bytes(pulled_in_text(path.read_bytes().decode("latin-1"), pattern).encode("latin-1"))
    return copy


def _stl(path: Path, copy: Path) -> Path:
    """A binary one has no such lines, and no doubles."""
    return _text(path, copy, r"vertex((?:[ \t]+[-+.\deE]+){3})")


def _fbx(path: Path, copy: Path) -> Path:
    with path.open("rb") as file:
        if file.read(18) != b"Kaydara FBX Binary":
            return _text(
                path, copy, r'(?:\bVertices: \*\d+ \{\s*a:|P: "Lcl Translation"(?:, *"[^"]*"){3},)([-+.,\deE\s]+)'
            )
    reader, writer = (importlib.import_module(f"io_scene_fbx.{name}") for name in ("parse_fbx", "encode_bin"))

    def within(element: Any) -> Iterator[Any]:
        yield element
        for child in element.elems:
            yield from within(child)

    def rewritten(element: Any) -> Any:
        made = writer.FBXElem(element.id)
        for code, value in zip(element.props_type, element.props, strict=True):
            getattr(made, f"add_{_FBX_TYPES[code]}")(value)
        made.elems += map(rewritten, element.elems)
        return made

    root, version = reader.parse(str(path))
    meshes = [each.props for each in within(root) if each.id == b"Vertices"]
    places = [each.props for each in within(root) if each.id == b"P" and each.props[0] == b"Lcl Translation"]
    moved = pulled_in([*(own[0] for own in meshes), *(own[4:7] for own in places)])
    for own, vectors in zip(meshes, moved, strict=False):
        own[0] = array.array("d", vectors.tobytes())
    for own, vectors in zip(places, moved[len(meshes) :], strict=True):
        own[4:7] = vectors[0].tolist()
    writer.write(str(copy), rewritten(root), version)
    return copy


def _usd(path: Path, copy: Path) -> Path:
    """Only its transforms have doubles. Exporting makes the paths of its textures absolute."""
    usd = compat.bundled_module("pxr.Usd")
    if usd is None:
        return path
    stage, vector = usd.Stage.Open(str(path)), compat.bundled_module("pxr.Gf").Vec3d
    stage.SetEditTarget(stage.GetSessionLayer())
    attributes = (attribute for prim in stage.Traverse() for attribute in prim.GetAttributes())
    named = [a for a in attributes if a.GetName().startswith(("xformOp:translate", "xformOp:transform"))]
    values = [(a, a.Get()) for a in named if str(a.GetTypeName()) in ("double3", "matrix4d") and a.Get() is not None]
    places = [value if isinstance(value, vector) else value.ExtractTranslation() for _, value in values]
    for (attribute, value), moved in zip(values, pulled_in(list(map(list, places))), strict=True):
        place = vector(*moved[0].tolist())
        attribute.Set(place if isinstance(value, vector) else value.SetTranslateOnly(place))
    stage.Export(str(copy.with_suffix(".usdc")))
    return copy.with_suffix(".usdc")


# Each takes the file and a name for the copy, and returns the file to import.
WRITERS: dict[str, Callable[[Path, Path], Path]] = {
    ".gltf": _gltf,
    ".glb": _gltf,
    ".fbx": _fbx,
    ".stl": _stl,
    **dict.fromkeys((".usd", ".usda", ".usdc", ".usdz"), _usd),
}
