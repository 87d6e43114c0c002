"""The attributes that geometry nodes store on instances, at any depth. Blender hands them out from 4.5.

An instance's persistent id is its path: a number for each level of instancing. Following that down from the outermost
object, the innermost level that has the attribute gives its value, as in Cycles.
"""

from typing import Any

import bpy
import numpy as np

from ...core.support.arrays import Array, groups
from .buffers import read, read_attribute

NO_LEVEL = 2**31 - 1  # in a persistent id, past the outermost instancer
_COMPONENTS = {
    "MESH": "mesh",
    "VOLUME": "volume",
    "CURVES": "curves",
    "POINTCLOUD": "pointcloud",
    "GREASEPENCIL": "grease_pencil",
}


class NestedAttribute:
    """`values` has a column for each id. It starts as the default."""

    def __init__(self, depsgraph: Any, instancer: Any, name: str, ids: Array, default: Array) -> None:
        self._depsgraph, self._name, self.values = depsgraph, name, np.repeat(default, len(ids), axis=1)
        self._ids, self._levels = ids, (ids != NO_LEVEL).sum(axis=1)
        self._in_object(instancer, np.arange(len(ids)), 0)

    def _step(self, rows: Array, depth: int) -> tuple[Array, Array]:
        """Those of the rows whose path goes so deep, and their number there."""
        rows = rows[self._levels[rows] > depth]
        return rows, self._ids[rows, self._levels[rows] - 1 - depth]

    def _in_object(self, obj: Any, rows: Array, depth: int) -> None:
        obj = obj.original.evaluated_get(self._depsgraph)
        if obj.instance_type == "COLLECTION" and obj.instance_collection:
            self._among(list(obj.instance_collection.all_objects), rows, depth, 1)
        elif any(modifier.type == "NODES" for modifier in obj.modifiers):
            self._in_geometry(obj.evaluated_geometry(), rows, depth, obj.type)

    def _among(self, objects: list[Any], rows: Array, depth: int, numbers_each: int) -> None:
        rows, number = self._step(rows, depth)
        for place, index in groups(number // numbers_each) if len(rows) else ():
            if 0 <= place < len(objects):
                self._in_object(objects[place], rows if index is None else rows[index], depth + 1)

    def _in_geometry(self, geometry: Any, rows: Array, depth: int, own_kind: str = "") -> None:
        # Beside a mesh or the like, which are numbered first, the instances lie a level further in.
        if others := sum(getattr(geometry, name) is not None for kind, name in _COMPONENTS.items() if kind != own_kind):
            rows, number = self._step(rows, depth)
            rows, depth = rows[number == others], depth + 1
        rows, number = self._step(rows, depth)
        if not len(rows) or (cloud := geometry.instances_pointcloud()) is None or not len(cloud.points):
            return
        place = _places(cloud, number)
        if self._name in cloud.attributes and (values := read_attribute(cloud.attributes[self._name])) is not None:
            self.values[:, rows] = values[:, place]
        references = geometry.instance_references()
        for which, index in groups(read(cloud.attributes[".reference_index"].data, "value", 1, np.int32)[0][place]):
            inner, own = references[which], rows if index is None else rows[index]
            if isinstance(inner, bpy.types.Object):
                self._in_object(inner, own, depth + 1)
            elif isinstance(inner, bpy.types.Collection):  # each shown object has a number, and its instances the next
                hidden = "hide_render" if self._depsgraph.mode == "RENDER" else "hide_viewport"
                self._among([obj for obj in inner.all_objects if not getattr(obj, hidden)], own, depth + 1, 2)
            elif inner is not None:
                self._in_geometry(inner, own, depth + 1)


def _places(cloud: Any, numbers: Array) -> Array:
    """Of the instances with these ids. Without an attribute for them, ids are places."""
    ids = cloud.attributes.get("id")
    if not (ids and ids.data_type == "INT"):
        return np.clip(numbers, 0, len(cloud.points) - 1)
    order = np.argsort(ids := read(ids.data, "value", 1, np.int32)[0], kind="stable")
    return order[np.minimum(np.searchsorted(ids[order], numbers), len(ids) - 1)]
