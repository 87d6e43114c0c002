"""What rays can meet, in two tracers: plain triangles, which stop every ray, and special ones."""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..geometry.faces import Shapes
from ..support.arrays import Array, Vectors, dot, gather, length, pick
from ..support.clock import run_through
from . import embree
from .tracer import FAR, SharedEmbreeTracer, Tracer


class Built(dict[Any, Any]):
    """Trees, which cannot leave the process that has built them. This arrives empty in a worker, and lasts there."""

    def __reduce__(self) -> tuple[type, tuple]:
        return Built, ()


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
    """Some of the geometry's triangles. Each process that sends rays to them builds a tracer of its own."""

    def __init__(self, shapes: Shapes, members: Members, kind: type[Tracer], trees: Built) -> None:
        """`trees` are those of shared meshes: by where each is stored, and which triangles it has."""
        self.geometry, self.members, self.kind = shapes.geometry, members, kind
        self._trees, self._built = trees, Built()
        self._number_the_triangles(shapes.instances.is_hair)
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
        return shapes.geometry is self.geometry and self.kind is kind and members.same(self.members)

    def _number_the_triangles(self, is_hair: Array) -> None:
        """The tracer numbers them without gaps. For each instance, note how to get back to the geometry's numbers."""
        tables = [np.flatnonzero(self.members.flat)]
        self._hairs = 0  # how many of the flattened triangles, at their end, get a tree of their own
        if self.kind is SharedEmbreeTracer and is_hair.any():
            hairy = gather(is_hair, gather(self.geometry.instance, tables[0]))
            tables[0], self._hairs = np.append(tables[0][~hairy], tables[0][hairy]), int(hairy.sum())
        starts, shifts, number = [np.zeros(1, np.int64)], [np.zeros((2, 1), np.int64)], len(tables[0])
        for instance_ids, mask in self.members.shared:
            own = np.flatnonzero(mask)
            starts.append(number + np.arange(len(instance_ids), dtype=np.int64) * len(own))
            shifts.append(np.stack([sum(map(len, tables)) - starts[-1], self.geometry.first[instance_ids]]))
            tables.append(own)
            number += len(instance_ids) * len(own)
        self._tables, self._starts = np.concatenate([*tables, [-1]]), np.concatenate(starts)
        self._shifts, self._flat = np.hstack(shifts), self._tables[: len(tables[0])]
        self.size = len(self._tables) - 1  # the triangles that its trees hold

    @property
    def tracer(self) -> Tracer:
        if not self._built:
            run_through(self.build())
        return self._built["tracer"]

    def build(self) -> Generator[None, None, None]:
        """Unless this process has done so. Pauses often."""
        if self._built:
            return
        geometry, tracer, first = self.geometry, self.kind(), 1
        for instance_ids, mask in self.members.shared:
            assert isinstance(tracer, SharedEmbreeTracer)
            stored = int(geometry.first_stored[instance_ids[0]])
            if (key := (stored, np.packbits(mask).tobytes())) not in self._trees:
                tree = embree.Tree(tracer.tree.library)
                tree.add_triangles(geometry.positions, gather(geometry.triangles, stored + np.flatnonzero(mask)))
                tree.commit()
                self._trees[key] = tree
            starts = self._starts[first : (first := first + len(instance_ids))]
            yield from tracer.add_instances(self._trees[key], gather(geometry.matrix, instance_ids), starts)
        others = len(self._flat) - self._hairs
        if self._hairs:
            assert isinstance(tracer, SharedEmbreeTracer)
            tree = embree.Tree(tracer.tree.library, is_hair=True)
            tree.add_triangles(geometry.positions, gather(geometry.triangles, self._flat[others:]))
            tree.commit()
            yield from tracer.add_instances(tree, np.eye(4)[:3, :, None], np.array([others]))
        yield from tracer.build(geometry.positions, gather(geometry.triangles, self._flat[:others]))
        self._built["tracer"] = tracer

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
        return group.kind.name if group else None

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
