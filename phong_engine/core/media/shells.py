"""The meshes that are filled, and the spans of rays that lie inside each."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.faces import Faces, Shapes
from ..geometry.surface import Surface
from ..materials.table import MaterialTable
from ..rays.obstacles import Group
from ..rays.tracer import FAR
from ..scene.camera import Rays
from ..scene.description import Mesh
from ..support.arrays import ZERO, Array, Vectors, cofactors, gather, pick, transform

WORLD = -1  # the instance and the material of what fills all space
_MOST_CROSSINGS = 64  # faces of one layer on one ray
_MOST_BOXES = 8  # past so many, a tracer is quicker than trying each
_LAYERS = 4


class Spans(NamedTuple):
    """Parts of rays, each within one instance."""

    ray: Array
    start: Array
    end: Array
    instance: Array
    material: Array

    @classmethod
    def join(cls, parts: Sequence["Spans"]) -> "Spans":
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(_NONE, *parts, strict=True)))

    def where(self, mask: Array) -> "Spans":
        index = None if mask.all() else np.flatnonzero(mask)
        return self if index is None else Spans(*(gather(values, index) for values in self))


_NONE = Spans(*(np.zeros(0, kind) for kind in (np.intp, np.float32, np.float32, np.intp, np.intp)))


def _fullness(mesh: Mesh) -> float:
    """The share of its box that a mesh encloses; negative if it is inside out."""
    low, high = mesh.bounds.astype(float)
    return float(mesh.volumes().sum() / (np.prod(high - low) + 1e-300))


class Shells:
    """Most are boxes, which need no tracer. The others are dealt into layers, each with a tracer of its own: one that
    steps past a face would miss another mesh's face in the same plane.
    """

    def __init__(self, shapes: Shapes, table: MaterialTable) -> None:
        self.shapes, self._table, instances = shapes, table, shapes.instances
        matrix = shapes.geometry.matrix[..., :-1]
        ids = np.flatnonzero(table.any_slot(table.is_filled))
        self.ids = ids = ids[cofactors(matrix[..., ids].astype(float))[1] != 0]
        self._place = np.zeros(len(instances), np.intp)
        self._place[ids] = np.arange(len(ids))
        rows, determinant = cofactors(matrix := matrix[..., ids].astype(float))
        self._turns, self._origins = (rows.swapaxes(0, 1) / determinant).astype(np.float32), matrix[:, 3]
        self._origins = self._origins.astype(np.float32)

        numbers, model = np.unique(instances.model[ids], return_inverse=True)
        models = [instances.models[number] for number in numbers.tolist()]
        self._bounds = np.array([own.mesh.bounds for own in models], np.float32).reshape(-1, 2, 3)[model].T
        fullness = np.array([_fullness(own.mesh) for own in models])[model]
        self._is_inside_out = fullness < 0
        plain = np.array([len(set(own.materials)) == 1 for own in models], bool)[model]
        self._boxes = ids[plain & (np.abs(np.abs(fullness) - 1) < 1e-5)][:_MOST_BOXES]
        others = np.setdiff1d(ids, self._boxes)
        self.layers = [np.isin(np.arange(len(instances)), others[n::_LAYERS]) for n in range(min(len(others), _LAYERS))]

    def bounds(self, instance: Array) -> tuple[Vectors, Vectors]:
        """The lowest and the highest corner of each mesh, in its own space."""
        low, high = gather(self._bounds, gather(self._place, instance)).swapaxes(0, 1)
        return low, high

    def local(self, instance: Array, position: Vectors) -> Vectors:
        place = gather(self._place, instance)
        return transform(gather(self._turns, place), position - gather(self._origins, place))

    def in_box(self, instance: Array, origin: Vectors, direction: Vectors) -> tuple[Array, Array]:
        """Where rays enter and leave the box round a mesh: the last of its slabs to be entered, the first left."""
        origin, rate = self.local(instance, origin), transform(gather(self._turns, self._place[instance]), direction)
        rate = 1 / (rate + np.copysign(np.float32(1e-20), rate))
        one, other = ((corner - origin) * rate for corner in self.bounds(instance))
        return np.minimum(one, other).max(axis=0), np.maximum(one, other).min(axis=0)

    def spans(self, groups: Sequence[Group], origin: Vectors, direction: Vectors, count: int) -> Iterator[Spans]:
        """Of whole rays. `groups` are the tracers of the layers."""
        for box in self._boxes[:, None]:
            start, end = (np.broadcast_to(each, count) for each in self.in_box(box, origin, direction))
            ray = np.flatnonzero(end > np.maximum(start, 0))
            material = self._table.in_slots(box, np.zeros(1, np.intp))
            yield Spans(ray, gather(start, ray), gather(end, ray), box.repeat(len(ray)), material.repeat(len(ray)))
        for group in groups:
            if found := list(self._crossings(group, origin, direction, count)):
                yield self._paired(*map(np.concatenate, zip(*found, strict=True)), origin=origin, direction=direction)

    def _crossings(self, group: Group, origin: Vectors, direction: Vectors, count: int) -> Iterator[tuple[Array, ...]]:
        """Face by face: some rays, how far they have gone, the instance, the material, and whether they go in."""
        ray = np.flatnonzero(np.broadcast_to(group.in_reach(origin, direction), count))
        origin, direction, gone = gather(np.broadcast_to(origin, (3, count)), ray), pick(direction, ray), ZERO[0]
        for _ in range(_MOST_CROSSINGS):
            triangle = group.nearest(origin, direction, np.full(len(ray), FAR, np.float32))[0] if len(ray) else ray
            if not len(hit := np.flatnonzero(triangle >= 0)):
                return
            ray, direction = gather(ray, hit), pick(direction, hit)
            rays = Rays(gather(origin, hit), direction, ZERO[0], 0.0)
            surface = Surface.hit(self.shapes, gather(triangle, hit), rays)
            faces, gone = surface.faces, pick(gone, hit) + np.maximum(surface.distance, 0)
            enters = surface.back == faces.spread(gather(self._is_inside_out, self._place[faces.instance]))
            yield ray, gone, faces.spread(faces.instance), faces.spread(self._material_of(faces)), enters
            origin = surface.off(-surface.side)

    def _material_of(self, faces: Faces) -> Array:
        return self._table.in_slots(faces.instance, gather(self.shapes.geometry.slots, faces.source))

    def _paired(self, *crossings: Array, origin: Vectors, direction: Vectors) -> Spans:
        """As in Cycles, a ray is inside from where it enters to its next face of that mesh. If it leaves a mesh that
        it has not entered, it has begun there.
        """
        key = crossings[0].astype(np.int64) * len(self._place) + crossings[2]
        order = np.argsort(key, kind="stable")
        key, ray, distance, instance, material, enters = (gather(values, order) for values in (key, *crossings))
        is_first, is_last = np.append(True, key[1:] != key[:-1]), np.append(key[1:] != key[:-1], True)
        start, end = distance * enters, np.where(enters, np.roll(distance, -1), distance)
        # A mesh with a hole holds no more than its box.
        if len(index := np.flatnonzero(np.where(enters, is_last, is_first))):
            own = gather(ray, index)
            first, last = self.in_box(instance[index], pick(origin, own), pick(direction, own))
            start[index], end[index] = np.maximum(start[index], first), np.where(enters[index], last, end[index])
        return Spans(ray, start, end, instance, material).where(enters | is_first)
