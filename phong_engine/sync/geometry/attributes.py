"""The attributes that materials read from a mesh, point cloud or hair."""

from typing import Any

import numpy as np

from ...core.scene.description import Attribute
from ...core.scene.graph import AttributeKey, finite
from ...core.support.arrays import Array
from .buffers import read, read_attribute
from .derived import derived_attribute
from .shapes import Shape


def _default_name(data: Any, kind: str) -> str:
    """The layer that is active for rendering."""
    if kind == "color":
        return data.attributes.default_color_name
    if hasattr(data, "uv_layers"):
        return next((layer.name for layer in data.uv_layers if layer.active_render), "")
    return "surface_uv_coordinate"


def _generated(data: Any, shape: Shape) -> Attribute:
    """Undeformed positions, from 0 to 1 across the texture space."""
    if hasattr(data, "vertices"):
        positions = read(data.vertices, "undeformed_co", 3)
        centre, size = np.array(data.texspace_location)[:, None], np.array(data.texspace_size)[:, None]
    else:
        positions = shape.positions
        low, high = positions.min(axis=1, keepdims=True), positions.max(axis=1, keepdims=True)
        centre, size = (low + high) / 2, (high - low) / 2
    return Attribute(finite((positions - centre) / np.where(size == 0, 1, 2 * size) + 0.5), shape.triangles)


def _from_edges(mesh: Any, values: Array) -> Array:
    """At each vertex, the mean of its edges' values."""
    ends, count = read(mesh.edges, "vertices", 2, np.int32).ravel(), len(mesh.vertices)
    sums = np.stack([np.bincount(ends, np.tile(row, 2), count) for row in values])
    return sums / np.bincount(ends, minlength=count).clip(1)


def _group_weights(obj: Any, mesh: Any, name: str) -> Array | None:
    """A vertex group, which Python's list of attributes leaves out and which has no bulk read."""
    group = obj.vertex_groups.get(name) if obj.type == "MESH" else None
    if group is None:
        return None
    number, values = group.index, np.ones((4, len(mesh.vertices)), np.float32)
    values[:3] = [sum(own.weight for own in vertex.groups if own.group == number) for vertex in mesh.vertices]
    return values


def shader_attribute(obj: Any, data: Any, shape: Shape, key: AttributeKey, gamma: float | None) -> Attribute | None:
    """`data` is the object's, in a form that can be read."""
    kind, name = key
    if kind == "generated":
        return _generated(data, shape)
    if kind == "derived":
        return derived_attribute(data, shape, name)
    if kind == "corner":  # only its index matters: which of Blender's corners each triangle's are
        return (
            Attribute(np.zeros((1, len(data.loops)), np.float32), shape.index("CORNER"))
            if "CORNER" in shape.domains
            else None
        )
    attribute = data.attributes.get(name or _default_name(data, kind))
    if attribute is None:
        domain, values = "POINT", _group_weights(obj, data, name)
    else:
        domain, values = attribute.domain, read_attribute(attribute, gamma)
    if values is None:
        return None
    if domain == "EDGE":
        domain, values = "POINT", _from_edges(data, values)
    if domain not in shape.domains:
        return None
    return Attribute(finite(values[:2].copy() if kind == "uv" else values), shape.index(domain))
