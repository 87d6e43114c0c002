"""Point clouds: showing a mesh that has nothing but vertices."""

from typing import Any

import bpy
import numpy as np
from mathutils.kdtree import KDTree

from ...authoring.builder import Builder
from ...core.support.arrays import Array
from ...sync.geometry.shapes import positions_of
from .gltf import POINT_UV

_SAMPLE = 20_000  # points that stand for a larger cloud when its spacing is measured


def _spacing(points: Array) -> float:
    """The usual distance to a point's third neighbour, supposing that they lie on a surface."""
    sample = np.unique(points[np.random.default_rng(0).permutation(len(points))[:_SAMPLE]], axis=0).tolist()
    tree = KDTree(len(sample))
    for number, point in enumerate(sample):
        tree.insert(point, number)
    tree.balance()
    gap = float(np.median([tree.find_n(point, 4)[-1][2] for point in sample[:: len(sample) // 500 + 1]]))
    return min(gap * min(_SAMPLE / len(points), 1) ** 0.5, float(np.ptp(points, axis=0).max()) / 25) or 1.0


def _read_textures_by_point(material: Any) -> None:
    """A ball has one place in its textures, and no tangents for a normal map."""
    tree = material.node_tree
    if any(getattr(node, "attribute_name", "") == POINT_UV for node in tree.nodes):
        return
    build = Builder(tree)
    stored = build.node("Attribute", attribute_name=POINT_UV).outputs["Vector"]
    uv = build.node("VectorMath", {0: stored, 1: (1, -1, 0), 2: (0, 1, 0)}, operation="MULTIPLY_ADD")
    for node in list(tree.nodes):
        if node.type == "NORMAL_MAP":
            tree.nodes.remove(node)
        elif node.type == "TEX_IMAGE":
            source = next((link.from_node for link in node.inputs[0].links), node)
            build.connect(uv, (source if source.type == "MAPPING" else node).inputs[0])


def show_as_points(obj: Any) -> None:
    """As balls that just about close up."""
    if POINT_UV in obj.data.attributes and obj.active_material and obj.active_material.node_tree:
        _read_textures_by_point(obj.active_material)
    tree: Any = bpy.data.node_groups.new("Points", "GeometryNodeTree")
    for way in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")
    build, radius = Builder(tree), 0.7 * _spacing(np.nan_to_num(positions_of(obj.data).T, posinf=0, neginf=0))
    points = build.node("GeometryNodeMeshToPoints", {0: build.node("NodeGroupInput"), "Radius": radius})
    points = build.node("GeometryNodeSetMaterial", {0: points, "Material": obj.active_material})
    build.node("NodeGroupOutput", {0: points})
    obj.modifiers.new("Points", "NODES").node_group = tree
