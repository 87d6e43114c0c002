"""What rays can meet, in two tracers: plain triangles, which stop every ray, and special ones."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..geometry.faces import Shapes
from ..support.arrays import Array, Vectors, dot, gather, length, pick
from . import embree
from .tracer import FAR, SharedEmbreeTracer, Tracer

Trees = dict[tuple[int, bytes], embree.Tree]  # of shared meshes: by where each is stored, and which triangles it has


class Part(NamedTuple):
    """Some triangles of a shared mesh, in some of its instances."""

    instance_ids: Array
    mask: Array


@dataclass
class Members:
    flat: Array  # a mask of the flattened triangles
    shared: list[Part] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.shared) or bool(self.flat.any())

    def same(self, other: "Members") -> bool:
        own, theirs = ([each.flat, *(array for part in each.shared for array in part)] for each in (self, other))
        return len(own) == len(theirs) and all(map(np.array_equal, own, theirs))


class Group:
    """Some of the geometry's triangles in a tracer."""

    def __init__(self, shapes: Shapes, members: Members, kind: type[Tracer]) -> None:
        self.geometry, self.members, self.tracer = shapes.geometry, members, kind()
        self._flat = np.flatnonzero(members.flat)
        self._tables, self._shifts, self._starts = (
            np.append(self._flat, -1),
            np.zeros((2, 1), np.int64),
            np.zeros(1, np.int64),
        )
        present = np.zeros(len(shapes.instances), bool)
        for instance_ids in (
            gather(self.geometry.instance, self._flat),
            *(part.instance_ids for part in members.shared),
        ):
            present[instance_ids] = True
        centre, extent = (
            shapes.instances.centre[:, present] - self.geometry.origin[:, None],
            shapes.instances.extent[:, present],
        )
        middle = ((centre - extent).min(axis=1, keepdims=True) + (centre + extent).max(axis=1, keepdims=True)) / 2
        self._centre, self._radius = middle.astype(np.float32), float(length(np.abs(centre - middle) + extent).max())

    def in_reach(self, origin: Vectors, direction: Vectors) -> Array:
        """Which rays pass through a sphere round the group: a test far cheaper than tracing."""
        offset = self._centre - origin
        square = dot(offset, offset)
        return square * (1 - 1e-5) - np.maximum(dot(offset, direction), 0) ** 2 <= self._radius**2 * 1.001

    def serves(self, shapes: Shapes, members: Members, kind: type[Tracer]) -> bool:
        return shapes.geometry is self.geometry and type(self.tracer) is kind and members.same(self.members)

    def build(self, trees: Trees) -> Iterator[None]:
        """The tracer numbers its triangles without gaps.

        For each instance, note how to get back to the geometry's numbers.
        """
        geometry, tables, number = self.geometry, [self._flat], len(self._flat)
        starts, shifts = [self._starts], [self._shifts]
        for instance_ids, mask in self.members.shared:
            assert isinstance(self.tracer, SharedEmbreeTracer)
            stored, own = int(geometry.first_stored[instance_ids[0]]), np.flatnonzero(mask)
            if (key := (stored, np.packbits(mask).tobytes())) not in trees:
                tree = embree.Tree(self.tracer.tree.library)
                tree.add_triangles(geometry.positions, gather(geometry.triangles, stored + own))
                tree.commit()
                trees[key] = tree
            starts.append(number + np.arange(len(instance_ids), dtype=np.int64) * len(own))
            shifts.append(np.stack([sum(map(len, tables)) - starts[-1], geometry.first[instance_ids]]))
            tables.append(own)
            number += len(instance_ids) * len(own)
            yield from self.tracer.add_instances(trees[key], gather(geometry.matrix, instance_ids), starts[-1])
        self._tables, self._starts, self._shifts = (
            np.concatenate([*tables, [-1]]),
            np.concatenate(starts),
            np.hstack(shifts),
        )
        yield from self.tracer.build(geometry.positions, gather(geometry.triangles, self._flat))

    def nearest(self, origin: Vectors, direction: Vectors, limit: Array) -> tuple[Array, Array]:
        found, distance = self.tracer.nearest(origin, direction, limit)
        if not self.members.shared:
            return gather(self._tables, found), distance
        into_table, first = gather(self._shifts, np.maximum(np.searchsorted(self._starts, found, "right") - 1, 0))
        return gather(self._tables, found + into_table) + first, distance


@dataclass(frozen=True)
class Obstacles:
    plain: Group | None = None
    special: Group | None = None

    @property
    def name(self) -> str | None:
        """The back end in use, if any."""
        group = self.plain or self.special
        return group.tracer.name if group else None

    def nearest(self, origin: Vectors, direction: Vectors, limit: Array | None = None) -> tuple[Array, Array]:
        """The first triangle on each ray, or −1, and its distance."""
        triangle = np.full(origin.shape[1], -1, np.int64)
        distance = np.array(np.broadcast_to(FAR if limit is None else limit, len(triangle)), np.float32)
        if self.special and len(index := np.flatnonzero(self.special.in_reach(origin, direction))):
            near = gather(origin, index), pick(direction, index), gather(distance, index)
            triangle[index], distance[index] = self.special.nearest(*near)
        if self.plain:
            found, distance = self.plain.nearest(origin, direction, distance)
            triangle = np.where(found >= 0, found, triangle)
        return triangle, distance
