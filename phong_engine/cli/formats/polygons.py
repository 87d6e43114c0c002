"""Making a Blender object from arrays that one of our own readers has filled."""

from typing import Any

import bpy
import numpy as np

from ...core.support.arrays import Array
from .far import pulled_in


def add_mesh(name: str, positions: Array, sizes: Array, corners: Array, pull: bool = False) -> Any:
    """`positions` has a row for each vertex, and `corners` the vertices of polygon after polygon.

    For `pull`, see `far`.
    """
    positions = pulled_in([positions])[0] if pull else positions
    mesh: Any = bpy.data.meshes.new(name)
    mesh.vertices.add(len(positions))
    mesh.loops.add(len(corners))
    mesh.polygons.add(len(sizes))
    mesh.vertices.foreach_set("co", positions.astype(np.float32).ravel())
    mesh.loops.foreach_set("vertex_index", corners.astype(np.int32))
    mesh.polygons.foreach_set("loop_start", (np.cumsum(sizes) - sizes).astype(np.int32))
    mesh.update(calc_edges=True)
    mesh.shade_flat()
    scene: Any = bpy.context.scene
    scene.collection.objects.link(bpy.data.objects.new(name, mesh))
    return mesh


def paint(mesh: Any, colors: Array, domain: str) -> None:
    """Add sRGB colours from 0 to 1, a row for each vertex or corner."""
    layer = mesh.color_attributes.new("Col", "BYTE_COLOR", domain)
    rgba = np.hstack([colors[:, :3], np.ones((len(colors), 1))])
    layer.data.foreach_set("color_srgb", rgba.astype(np.float32).ravel())
    mesh.color_attributes.default_color_name = layer.name
