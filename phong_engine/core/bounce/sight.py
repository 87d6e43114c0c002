"""Which probes a surface point can see. One that lies behind a wall must not light it."""

from typing import NamedTuple

import numpy as np

from ..rays.obstacles import Group
from ..support.arrays import Array, Vectors, gather, length, pick

_OUT = np.float32(0.75)  # spacings that a point in a crevice steps towards its viewer


class Spots(NamedTuple):
    """Points just off a surface."""

    position: Vectors
    normal: Vectors  # without bumps
    view: Vectors  # V

    def take(self, index: Array | None) -> "Spots":
        return Spots(*(pick(values, index) for values in self))


def hidden(solid: Group, start: Vectors, end: Vectors) -> Array:
    """Whether something opaque stands between points."""
    distance = length(way := end - start) + np.float32(1e-20)
    return solid.tracer.blocked(start, way / distance, distance)


def in_sight(solid: Group, spots: Spots, spacing: Array, point: Array, end: Vectors) -> Array:
    """For rays from some of the spots. One that sees none of its ends looks again from outside its crevice."""
    seen = ~hidden(solid, gather(spots.position, point), end)
    is_blind = np.bincount(point, seen, spots.position.shape[1]) == 0
    if len(again := np.flatnonzero(gather(is_blind, point))):
        blind, which = np.unique(point[again], return_inverse=True)
        start, _, view = spots.take(blind)
        step = solid.nearest(start, view, np.broadcast_to(2 * _OUT * pick(spacing, blind), len(blind)))[1] / 2
        seen[again] = ~hidden(solid, gather(start + view * step, which), gather(end, again))
    return seen
