"""What rays can meet, in two tracers: plain triangles, which stop every ray, and special ones."""

from collections.abc import Iterator

import numpy as np

from ..geometry.triangles import Geometry
from ..support.arrays import Array, Vectors, dot, gather, length
from .tracer import FAR, Tracer


class Group:
    """Some of the geometry's triangles in a tracer."""

    def __init__(self, geometry: Geometry, members: Array, kind: type[Tracer]) -> None:
        self.geometry, self.members, self.tracer = geometry, members, kind()
        self.ids = np.append(np.flatnonzero(members), -1).astype(np.int32)
        used = np.zeros(geometry.positions.shape[1], bool)
        used[self.triangles] = True
        corners = gather(geometry.positions, np.flatnonzero(used))
        low, high = corners.min(axis=1, keepdims=True), corners.max(axis=1, keepdims=True)
        self._centre = (low + high) / 2
        self._radius = float(length(corners - self._centre).max())

    @property
    def triangles(self) -> Array:
        return gather(self.geometry.triangles, self.ids[:-1])

    def in_reach(self, origin: Vectors, direction: Vectors) -> Array:
        """Which rays pass through a sphere round the group: a test far cheaper than tracing."""
        offset = self._centre - origin
        square = dot(offset, offset)
        return square * (1 - 1e-5) - np.maximum(dot(offset, direction), 0) ** 2 <= self._radius**2 * 1.001

    def serves(self, geometry: Geometry, members: Array, kind: type[Tracer]) -> bool:
        return geometry is self.geometry and type(self.tracer) is kind and np.array_equal(members, self.members)

    def build(self) -> Iterator[None]:
        return self.tracer.build(self.geometry.positions, self.triangles)

    def nearest(self, origin: Vectors, direction: Vectors, limit: Array) -> tuple[Array, Array]:
        triangle, distance = self.tracer.nearest(origin, direction, limit)
        return gather(self.ids, triangle).astype(np.intp), distance


class Obstacles:
    def __init__(self, plain: Group | None = None, special: Group | None = None) -> None:
        self.plain, self.special = plain, special

    @property
    def name(self) -> str | None:
        """The back end in use, if any."""
        group = self.plain or self.special
        return group.tracer.name if group else None

    def nearest(self, origin: Vectors, direction: Vectors) -> Array:
        """The first triangle on each ray, or −1."""
        triangle, limit = np.full(origin.shape[1], -1), np.full(1, FAR, np.float32)
        if self.special and len(index := np.flatnonzero(self.special.in_reach(origin, direction))):
            near, limit = (gather(origin, index), gather(direction, index), limit), np.repeat(limit, len(triangle))
            triangle[index], limit[index] = self.special.nearest(*near)
        if self.plain:
            found, _ = self.plain.nearest(origin, direction, limit)
            triangle = np.where(found >= 0, found, triangle)
        return triangle
