"""What rays can meet, in two tracers: plain triangles, which stop every ray, and special ones."""

from collections.abc import Iterator

import numpy as np

from .arrays import Array, Vectors, gather
from .geometry import Geometry
from .tracer import FAR, Tracer


class Group:
    """Some of the geometry's triangles in a tracer."""

    def __init__(self, geometry: Geometry, members: Array, kind: type[Tracer]) -> None:
        self.geometry, self.members, self.tracer = geometry, members, kind()
        self.ids = np.append(np.flatnonzero(members), -1).astype(np.int32)

    def serves(self, geometry: Geometry, members: Array, kind: type[Tracer]) -> bool:
        return geometry is self.geometry and type(self.tracer) is kind and np.array_equal(members, self.members)

    def build(self) -> Iterator[None]:
        return self.tracer.build(self.geometry.positions, gather(self.geometry.triangles, self.ids[:-1]))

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
        for group in filter(None, (self.plain, self.special)):
            found, limit = group.nearest(origin, direction, limit)
            triangle = np.where(found >= 0, found, triangle)
        return triangle
