"""The JSON of a glTF file, and copies of it that Blender's importer reads better."""

import json
import struct
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

POINT_UV = "_POINT_UV"  # the attribute in which points keep their texture coordinates, with v running down
_POINTS = 0  # a primitive's mode


def split(data: bytes) -> tuple[Any, bytes]:
    """The document, and the chunks that follow it in a .glb."""
    if not data.startswith(b"glTF"):
        return json.loads(data), b""
    end = 20 + int.from_bytes(data[12:16], "little")
    return json.loads(data[20:end]), data[end:]


def _references(document: Any) -> list[dict[str, Any]]:
    """Its images and buffers that are files of their own."""
    items = (item for kind in ("images", "buffers") for item in document.get(kind, ()))
    return [item for item in items if item.get("uri") and not item["uri"].startswith("data:")]


def named_files(path: Path) -> list[Path]:
    """The importer packs images and forgets where they came from."""
    return [path.parent / unquote(item["uri"]) for item in _references(split(path.read_bytes())[0])]


def write_copy(document: Any, rest: bytes, path: Path, copy: Path) -> Path:
    """As a .glb in another folder, which still finds the files beside `path`."""
    for item in _references(document):
        item["uri"] = quote((path.resolve().parent / unquote(item["uri"])).as_posix())
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    head = struct.pack("<4s3I4s", b"glTF", 2, 20 + len(text) + len(rest), len(text), b"JSON")
    copy.with_suffix(".glb").write_bytes(head + text + rest)
    return copy.with_suffix(".glb")


def with_textured_points(path: Path, copy: Path) -> Path:
    """The file itself, or a copy if it is a cloud of textured points.

    Blender keeps texture coordinates and materials for faces only. So the copy has each primitive in a node of its own,
    and its coordinates under a name that Blender takes for a custom attribute.
    """
    try:
        document, rest = split(path.read_bytes())
        meshes, nodes = document["meshes"], document["nodes"]
        primitives = [primitive for mesh in meshes for primitive in mesh["primitives"]]
        textured = [each["attributes"] for each in primitives if "TEXCOORD_0" in each["attributes"]]
        if not textured or any(each.get("mode") != _POINTS for each in primitives):
            return path
        for attributes in textured:
            attributes[POINT_UV] = attributes.pop("TEXCOORD_0")
        for node in [node for node in nodes if "mesh" in node]:
            first, *others = (mesh := meshes[node["mesh"]])["primitives"]
            node["mesh"] = len(meshes)
            meshes.append(mesh | {"primitives": [first]})
            for primitive in others:
                node.setdefault("children", []).append(len(nodes))
                nodes.append({"mesh": len(meshes)})
                meshes.append(mesh | {"primitives": [primitive]})
    except (ValueError, LookupError, TypeError, AttributeError):  # the importer will say what is wrong
        return path
    return write_copy(document, rest, path, copy)
