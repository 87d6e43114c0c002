"""Point clouds: reading lists of points, and showing a mesh that has nothing but vertices."""

import re
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils.kdtree import KDTree

from ..authoring.builder import Builder
from ..core.support.arrays import Array
from ..core.support.errors import RenderError
from ..sync.shapes import positions_of
from .polygons import add_mesh, paint
from .text import read_text

_SAMPLE = 20_000  # points that stand for a larger cloud when its spacing is measured


def import_points(path: Path) -> None:
    """A line for each point: x y z, then perhaps an intensity, a normal, and a colour. Headings are passed over."""
    text = read_text(path)
    decimal_commas = ";" in text or ("." not in text and re.search(r"\d,\d+[ \t]+-?\d", text))
    text = text.replace(",", "." if decimal_commas else " ").replace(";", " ")
    rows = [row for line in text.split("\n") if len(row := line.split()) > 2 and re.match(r"[-+.\d]", row[0])]
    try:
        table = np.array(rows, float).reshape(len(rows), -1)
    except ValueError:
        raise RenderError(f"{path}: every point needs a line with the same count of numbers, x y z first") from None
    mesh = add_mesh(path.stem, table[:, :3], np.zeros(0, np.int64), np.zeros(0, np.int64))
    for start in {6: (3,), 7: (4,), 9: (3, 6)}.get(table.shape[1], ()):
        colors = table[:, start : start + 3]
        if colors.min() >= 0 and not np.allclose(np.linalg.norm(colors, axis=1), 1, atol=0.02):
            paint(mesh, colors / (255 if colors.max() > 1 else 1), "POINT")
            break


def _spacing(points: Array) -> float:
    """The usual distance to a point's third neighbour, supposing that they lie on a surface."""
    sample = np.unique(points[np.random.default_rng(0).permutation(len(points))[:_SAMPLE]], axis=0).tolist()
    tree = KDTree(len(sample))
    for number, point in enumerate(sample):
        tree.insert(point, number)
    tree.balance()
    gap = float(np.median([tree.find_n(point, 4)[-1][2] for point in sample[:: len(sample) // 500 + 1]]))
    return min(gap * min(_SAMPLE / len(points), 1) ** 0.5, float(np.ptp(points, axis=0).max()) / 25) or 1.0


def show_as_points(obj: Any) -> None:
    """As balls that just about close up."""
    tree: Any = bpy.data.node_groups.new("Points", "GeometryNodeTree")
    for way in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")
    build, radius = Builder(tree), 0.7 * _spacing(np.nan_to_num(positions_of(obj.data).T, posinf=0, neginf=0))
    points = build.node("GeometryNodeMeshToPoints", {0: build.node("NodeGroupInput"), "Radius": radius})
    points = build.node("GeometryNodeSetMaterial", {0: points, "Material": obj.active_material})
    build.node("NodeGroupOutput", {0: points})
    obj.modifiers.new("Points", "NODES").node_group = tree
