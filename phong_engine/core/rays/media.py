"""Even volumes: how much of them lies along a ray."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..geometry.surface import Surface
from ..materials.coefficients import Surfaces
from ..scene.camera import Rays
from ..scene.material import Medium
from ..support.arrays import ZERO, Array, Colors, Vectors, accumulate, gather, lazy, pick
from .obstacles import Group
from .tracer import FAR

_MOST_CROSSINGS = 32  # faces of volumes on one ray
_MOST_ANISOTROPY = 0.999  # at 1, all light would go in one direction
ENDLESS = np.full(1, 1e9, np.float32)


class Amounts(NamedTuple):
    """Coefficients times length."""

    extinction: Colors
    scattering: Colors
    emission: Colors


class Stretches(NamedTuple):
    """Rays, cut where the medium changes. The coefficients are (channel, stretch, ray)."""

    edges: Array  # the distance to each stretch's start, and to the last one's end
    extinction: Colors
    scattering: Colors
    emission: Colors
    anisotropy: Array  # where media overlap, their mean

    def take(self, index: Array) -> "Stretches":
        return Stretches(*(gather(values, index) for values in self))


def _rows(medium: Medium | None) -> Array:
    """What adds up where media overlap: extinction, scattering, emission, and anisotropy times scattering."""
    medium = medium or Medium()
    forward = [medium.anisotropy * sum(medium.scattering)]
    return np.concatenate(
        [np.add(medium.absorption, medium.scattering), medium.scattering, medium.emission, forward], dtype=np.float32
    )


@dataclass(frozen=True, eq=False)
class Media:
    """A ray has in it the way to each face where it leaves a mesh, less the way to each where it enters.

    That holds wherever it starts, and however closed meshes overlap.
    """

    world: Medium | None
    shells: Group | None  # the triangles of the meshes that are filled
    surfaces: Surfaces

    @lazy
    def present(self) -> list[Medium]:
        table = self.surfaces.table
        return list(filter(None, (self.world, *(m.medium for m in compress(table.materials, table.is_filled)))))

    @lazy
    def is_grey(self) -> bool:
        return all(np.ptp(_rows(medium)[:3]) == 0 for medium in self.present)

    @lazy
    def _table(self) -> Array:
        return np.stack([_rows(material.medium) for material in self.surfaces.table.materials], axis=1)

    def crossings(
        self, origin: Vectors, direction: Vectors, shadow: bool = False
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Some rays, how far they go to a face, and the rows of its medium, negative on the way in."""
        if self.shells is None:
            return
        count, shapes = max(origin.shape[1], direction.shape[1]), self.surfaces.shapes
        index = np.flatnonzero(np.broadcast_to(self.shells.in_reach(origin, direction), count))
        origin, direction, gone = gather(np.broadcast_to(origin, (3, count)), index), pick(direction, index), ZERO[0]
        for _ in range(_MOST_CROSSINGS):
            triangle = (
                self.shells.nearest(origin, direction, np.full(len(index), FAR, np.float32))[0] if len(index) else index
            )
            if not len(hit := np.flatnonzero(triangle >= 0)):
                return
            index, direction = gather(index, hit), pick(direction, hit)
            surface = Surface.hit(shapes, gather(triangle, hit), Rays(gather(origin, hit), direction, ZERO[0], 0.0))
            faces, gone = surface.faces, pick(gone, hit) + np.maximum(surface.distance, 0)
            rows = gather(self._table, self.surfaces.material_of(faces.instance, faces.stored))
            rows = rows * gather(shapes.instances.dims_shadows, faces.instance) if shadow else rows
            yield index, gone, faces.spread(rows) * -surface.side
            origin = surface.off(-surface.side)

    def amounts(self, origin: Vectors, direction: Vectors, length: Array, shadow: bool = False) -> Amounts:
        rows, length = 3 if shadow else 9, np.minimum(length, ENDLESS)
        total = np.zeros((rows, max(origin.shape[1], direction.shape[1], len(length))), np.float32)
        for index, distance, medium in self.crossings(origin, direction, shadow):
            accumulate(total, index, medium[:rows] * np.minimum(distance, pick(length, index)))
        np.maximum(total, 0, out=total)
        if self.world:
            total += _rows(self.world)[:rows, None] * length
        return Amounts(total[:3], total[3:6], total[6:])

    def stretches(self, origin: Vectors, direction: Vectors, length: Array) -> Stretches:
        found, length = list(self.crossings(origin, direction)), np.clip(length, 0, ENDLESS)
        edges = np.repeat(length[None], len(found) + 2, axis=0)
        rows = np.zeros((len(_rows(None)), len(found) + 1, len(length)), np.float32)
        edges[0] = 0
        for number, (index, distance, medium) in enumerate(found):
            edges[number + 1, index], rows[:, number, index] = np.minimum(distance, length[index]), medium
        # A stretch is in the media that the ray has still to leave, less those that it has still to enter.
        rows = np.cumsum(rows[:, ::-1], axis=1)[:, ::-1]
        rows[:9] = np.maximum(rows[:9], 0)
        rows += _rows(self.world)[:, None, None]
        anisotropy = np.clip(rows[9] / (rows[3:6].sum(axis=0) + 1e-20), -_MOST_ANISOTROPY, _MOST_ANISOTROPY)
        return Stretches(edges, rows[:3], rows[3:6], rows[6:9], anisotropy)

    def passed(self, origin: Vectors, direction: Vectors, length: Array) -> Colors:
        """The share of a lamp's light that gets through."""
        extinction = self.amounts(origin, direction, length, shadow=True).extinction
        return np.exp(-np.minimum(extinction[:1] if self.is_grey else extinction, 60))

    def up_to(self, origin: Vectors, direction: Vectors, ends: Array) -> Array:
        """Extinction and scattering from each ray's start to each of the distances, as (6, end, ray)."""
        total = np.zeros((6, len(ends), max(origin.shape[1], direction.shape[1])), np.float32)
        for index, distance, medium in self.crossings(origin, direction):
            total[..., index] += medium[:6, None] * np.minimum(distance, ends[:, None])
        return np.maximum(total, 0) + _rows(self.world)[:6, None, None] * ends[:, None]
