"""The sites of Worley's noise, one in each cell of a lattice, and the search for those near a point.

Hashing a site is the costly part. So the search is a branch and bound: the nearest few cells give a distance, and of
the others only those are looked into that come nearer than that.
"""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, gather, lazy, pick
from ..support.hashing import float_hashes, pcg
from .cells import cells_of, offsets

_ROUNDING = np.float32(1e-5)
_SEARCHED = 6  # about how many sites the search hashes for a point


@dataclass(frozen=True)
class Cells:
    """What a Voronoi node asks for. Its result has the rows distance, red, green, blue, and the site's position."""

    feature: str
    metric: str
    normalized: bool
    integer_hash: bool  # Blender 5 hashes cells in another way
    distance_only: bool
    slopes_too: bool = False  # whether the distance's slope along each axis takes the place of the other rows


def hashed(cells: Array, count: int, how: Cells) -> Array:
    if not how.integer_hash or len(cells) == 1:
        return float_hashes(cells.astype(np.float32), count)
    return pcg(np.concatenate([cells, cells[:1] * 0]) if count > len(cells) else cells)[:count]


def distance(parts: Array | list[Array], metric: str, exponent: Array) -> Array:
    """From a step's part along each axis. The last axis of those counts the points."""
    if metric == "EUCLIDEAN":
        return np.sqrt(reduce(np.add, (part * part for part in parts)))
    if metric == "MINKOWSKI" and len(parts) > 1:
        return reduce(np.add, (np.abs(part) ** exponent for part in parts)) ** (1 / exponent)
    return reduce(np.maximum if metric == "CHEBYCHEV" else np.add, map(np.abs, parts))


class Found(NamedTuple):
    """Sites, each near one of the points."""

    point: Array
    neighbour: Array  # the number of its cell among those `around` the point's own
    distance: Array

    def take(self, index: Array) -> "Found":
        return Found(*(gather(values, index) for values in self))

    def nearest(self, points: int) -> tuple[Array, Array]:
        """Each point's least distance, and its neighbour. Of two that are as near, the first wins."""
        keys = np.full(points, np.iinfo(np.int64).max, np.int64)
        np.minimum.at(keys, self.point, np.abs(self.distance).view(np.int32).astype(np.int64) << 32 | self.neighbour)
        return (keys >> 32).astype(np.int32).view(np.float32), keys & 0xFFFF


class Sites:
    """Those of the cells within `reach` of each point's own. `randomness` and `exponent` are one row each."""

    def __init__(self, point: Array, reach: int, randomness: Array, exponent: Array, how: Cells) -> None:
        self._lattice, self.around = cells_of(point), offsets(len(point), -reach, reach)
        self._reach, self._randomness, self._exponent, self._how = reach, randomness[0], exponent[0], how
        self._corners, self.each = self.around.astype(np.float32), np.arange(point.shape[1])

    @lazy
    def _table(self) -> Array:
        """Each site's hash, as (axis, neighbour, cell)."""
        cells = self._lattice.cells
        return hashed(cells[:, None] + self.around[..., None], len(cells), self._how)

    def cells(self, point: Array, neighbour: Array) -> Array:
        cells, number, _ = self._lattice
        return gather(cells, point if number is None else gather(number, point)) + gather(self.around, neighbour)

    def steps(self, point: Array, neighbour: Array) -> Array:
        """From some of the points to a site each."""
        cells, number, inside = self._lattice
        if number is not None and cells.shape[1] * 3 ** len(cells) < _SEARCHED * len(number):
            steps = gather(self._table.reshape(len(cells), -1), neighbour * cells.shape[1] + gather(number, point))
        else:
            steps = hashed(self.cells(point, neighbour), len(cells), self._how)
        steps *= pick(self._randomness, point)
        steps += gather(self._corners, neighbour)
        steps -= gather(inside, point)
        return steps

    def all_steps(self) -> Array:
        """As (axis, neighbour, point)."""
        steps = self._lattice.spread(self._table) * self._randomness
        steps += self._corners[..., None]
        steps -= self._lattice.inside[:, None]
        return steps

    def _found(self, point: Array, neighbour: Array) -> Found:
        steps = self.steps(point, neighbour)
        return Found(point, neighbour, distance(steps, self._how.metric, pick(self._exponent, point)))

    def search(self, rank: int = 0, margin: Array | float = 0.0) -> Found:
        """At least the sites that lie within a margin of the nearest, or with `rank` 1 of the second nearest."""
        inside, side, count = self._lattice.inside, 2 * self._reach + 1, len(self.each)
        # 1. Take the point's own cell, and along each axis the nearer one beside it.
        own, strides = self.around.shape[1] // 2, side ** np.arange(len(inside))[:, None]
        beside = own + strides * (2 * (inside > self._randomness / 2) - 1)
        first = self._found(np.tile(self.each, len(inside) + 1), np.append(np.full(count, own), beside))
        distances = first.distance.reshape(-1, count)
        limit = (np.partition(distances, rank, axis=0)[rank] if rank else distances.min(axis=0)) + margin

        # 2. A site lies in a box at its cell's corner, and can be no nearer than that box is.
        low = np.arange(-self._reach, self._reach + 1, dtype=np.float32)[:, None] - inside[:, None]
        gaps = np.maximum(np.maximum(low, -low - self._randomness) - _ROUNDING, 0)
        gaps_by_axis = [gap.reshape(side, *[1] * axis, count) for axis, gap in enumerate(gaps)]
        may_count = ~(distance(gaps_by_axis, self._how.metric, self._exponent) > limit).ravel()
        may_count[first.neighbour * count + first.point] = False

        # 3. Look into the cells that are left.
        neighbour = (index := np.flatnonzero(may_count)) // count
        return Found(*map(np.concatenate, zip(first, self._found(index - neighbour * count, neighbour), strict=True)))
