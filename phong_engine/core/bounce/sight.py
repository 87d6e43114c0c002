"""Which probes a surface point can see, and which see each other. No light may pass a wall."""

from typing import NamedTuple

import numpy as np

from ..geometry.solid_angles import about
from ..rays.obstacles import Group
from ..support.arrays import Array, Vectors, gather, length, pick
from . import lattice
from .lattice import Nodes

STEPS = np.array(list(np.ndindex(3, 3, 3)), np.int64).T - 1  # to a node's neighbours, and in the middle to itself
ITSELF = 13
_WEIGHTS = (0.5 ** np.abs(STEPS).sum(axis=0)).astype(np.float32)
_OUT = np.float32(0.75)  # spacings that a point in a crevice steps out of it
_WAYS = 8  # along its surface that it tries, if the way to its viewer is shut, as in a bake
_GRAZING = np.full(1, 0.85, np.float32)  # 1 − the cosine of those to the normal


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


def stepped_out(solid: Group, spots: Spots, spacing: Array, share: float = 1) -> Spots:
    """Points towards the open that the spots can see, after a share of a step. Each faces the way that it went."""
    start, normal, view = spots
    way, reach = view.copy(), np.broadcast_to(2 * _OUT * spacing, start.shape[1])
    free = solid.nearest(start, way, reach)[1].copy()
    if len(shut := np.flatnonzero(free < reach)):
        for turn in np.arange(_WAYS, dtype=np.float32)[:, None] / _WAYS:
            other = about(gather(normal, shut), _GRAZING, turn)
            distance = solid.nearest(gather(start, shut), other, reach[shut])[1]
            is_better = distance > free[shut]
            way[:, shut[is_better]], free[shut[is_better]] = other[:, is_better], distance[is_better]
    return Spots(start + way * (free * np.float32(share / 2)), way, way)


def in_sight(solid: Group, spots: Spots, spacing: Array, point: Array, end: Vectors) -> Array:
    """For rays from some of the spots. One that sees none of its ends looks again from outside its crevice."""
    seen = ~hidden(solid, gather(spots.position, point), end)
    is_blind = np.bincount(point, seen, spots.position.shape[1]) == 0
    if len(again := np.flatnonzero(gather(is_blind, point))):
        blind, which = np.unique(point[again], return_inverse=True)
        outside = stepped_out(solid, spots.take(blind), pick(spacing, blind)).position
        seen[again] = ~hidden(solid, gather(outside, which), gather(end, again))
    return seen


class Links(NamedTuple):
    """As (step, probe)."""

    neighbour: Array  # or −1
    is_open: Array  # whether there is one, and nothing stands in the way

    @classmethod
    def between(cls, probes: Nodes, solid: Group | None, origin: Array) -> "Links":
        neighbour = lattice.find(probes.keys, lattice.keys(probes.level, probes.node[:, None] + STEPS[..., None]))
        is_open, (step, probe) = neighbour >= 0, np.nonzero(neighbour[:ITSELF] >= 0)
        if solid and len(probe):
            position, other = probes.positions(origin), neighbour[step, probe]
            is_open[step, probe] = is_open[-1 - step, other] = ~hidden(solid, position[:, probe], position[:, other])
        return cls(neighbour, is_open)

    def shares(self, weight: Array) -> Array:
        """That each probe takes from its neighbours."""
        weight = weight * self.is_open * _WEIGHTS[:, None]
        return weight / (weight.sum(axis=0) + np.float32(1e-30))

    def summed(self, values: Array, factors: Array, passes: int = 1) -> Array:
        """Of values that have a row for each probe, with a factor for each link."""
        for _ in range(passes):
            values = np.einsum("sp,sp...->p...", factors, values[self.neighbour])
        return values
