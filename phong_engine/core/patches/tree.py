"""The patches in clusters, each of which knows what it looks like from afar."""

import math

import numpy as np

from ..support.arrays import Array, Vectors, brightness, dot, gather, length, ranges
from .pieces import Patches

_LEAVES = 1024  # about how many clusters are not divided again
_STEPS = 6  # of a cluster's table of intensities, from one axis to the next
_SIDE = 2 * _STEPS + 1


def _table_directions() -> Vectors:
    """The corners of a grid on the upper and the lower half of an octahedron, on which a cosine is linear."""
    half, x, y = np.mgrid[:2, -_STEPS : _STEPS + 1, -_STEPS : _STEPS + 1].reshape(3, -1)
    return (np.stack([x, y, (_STEPS - np.abs(x) - np.abs(y)) * (1 - 2 * half)]) / _STEPS).astype(np.float32)


def _halved(middle: Vectors, weight: Array, order: Array, first: Array, end: Array) -> Array:
    """Sorts runs of the order along their longest axes. Returns where to cut each for the tightest two parts."""
    place, run = ranges(first, end - first)
    starts, points = np.searchsorted(run, np.arange(len(first))), gather(middle, order[place]).astype(float)
    extent = np.maximum.reduceat(points, starts, axis=1) - np.minimum.reduceat(points, starts, axis=1)
    along = points[extent.argmax(axis=0)[run], np.arange(len(run))]
    order[place], along = order[place][rank := np.lexsort((along, run))], along[rank]
    # Otsu's method. Among cuts that are as good as each other, the one in the middle wins.
    mass = weight[order[place]] / np.add.reduceat(weight[order[place]], starts)[run]
    along = (along - np.add.reduceat(along * mass, starts)[run]) / (extent.max(axis=0)[run] + 1e-30)
    share, moment, count = np.cumsum(mass) - run, np.cumsum(along * mass), (end - first)[run]
    before = place - first[run] + 1
    score = (moment**2 / (share * (1 - share) + 1e-9) + 1e-3 * before * (count - before) / count**2) * (before < count)
    return place[np.lexsort((-score, run))[starts]] + 1


class PatchTree:
    """A node is a run of the `patches`. `child` is the first of its two, or −1 for a leaf."""

    def __init__(self, found: Patches) -> None:
        count, middle = len(found.area), found.middle
        weight, order = np.sqrt(_powers(found).sum(axis=0)), np.arange(count)
        first, end, levels, numbered = np.zeros(1, np.int64), np.full(1, count), [], 1
        while len(first):  # a level at a time
            divided = end - first > max(2, 2 * count // _LEAVES)
            levels.append((first, end, np.where(divided, numbered + 2 * (np.cumsum(divided) - 1), -1)))
            first, end, numbered = first[divided], end[divided], numbered + 2 * int(divided.sum())
            if len(first):
                cut = _halved(middle, weight, order, first, end)
                first, end = np.stack([first, cut], axis=1).ravel(), np.stack([cut, end], axis=1).ravel()
        self.first, self.end, self.child = map(np.concatenate, zip(*levels, strict=True))
        self.patches = found = found.take(order)
        self.powers = _powers(found)
        self.running = np.append(0, np.cumsum(self.powers.sum(axis=0)))
        self.corners = found.middle[:, None] + (found.corners - found.middle[:, None]) * found.scale
        sides = np.hstack(list(found.radiance))  # all the outsides, and then all the insides
        self.side_levels = brightness(sides)
        self.side_hues = sides / (self.side_levels + np.float32(1e-30))
        self.nodes, self.hues = np.split(np.hstack([self._described(*level[:2]) for level in levels]), [6])
        self._table = self._intensities()

    def _described(self, first: Array, end: Array) -> Array:
        """Rows of the nodes' middles, variances, radii, mean intensities and hues."""
        index, node = ranges(first, end - first)
        starts, corners = np.searchsorted(node, np.arange(len(first))), gather(self.corners, index).astype(float)
        color = gather(self.patches.radiance.sum(axis=0) * self.patches.area, index).astype(float)
        power, own = brightness(color), corners.mean(axis=1)
        whole = np.add.reduceat(power, starts)
        middle = np.add.reduceat(own * power, starts, axis=1) / whole
        within, apart = ((corners - own[:, None]) ** 2).sum(axis=(0, 1)) / 12, own - middle[:, node]
        variance = np.add.reduceat((dot(apart, apart) + within) * power, starts) / whole
        radius = np.maximum.reduceat(length(corners - middle[:, None, node]).max(axis=0), starts)
        hue = np.add.reduceat(color, starts, axis=1) / whole
        return np.vstack([middle, variance + 1e-20, radius, whole / (4 * math.pi), hue]).astype(np.float32)

    def _intensities(self) -> Array:
        """Of each node, towards a point that looks along each of the table's directions; end to end."""
        starts, (outside, inside) = np.sort(self.first[self.child < 0]), self.powers.astype(np.float32)
        low, high, parts = np.searchsorted(starts, self.first), np.searchsorted(starts, self.end), []
        for directions in np.split(_table_directions(), _SIDE, axis=1):
            cosine = dot(directions[..., None], self.patches.normal[:, None])
            sums = np.add.reduceat(np.maximum(cosine * inside, cosine * -outside), starts, axis=1)
            running = np.pad(np.cumsum(sums, axis=1, dtype=float), ((0, 0), (1, 0)))
            parts.append(((running[:, high] - running[:, low]) / math.pi).astype(np.float32))
        return np.vstack(parts).T.ravel()

    def intensity(self, node: Array, direction: Vectors) -> Array:
        sizes = np.abs(direction)
        norm = sizes[0] + sizes[1] + sizes[2] + np.float32(1e-20)
        place = sizes[:2] * (np.float32(_STEPS - 1e-4) / norm)
        cell = np.floor(place)
        (x, y), steps = place - cell, np.copysign(np.array([[_SIDE], [1]], np.float32), direction[:2])
        corner = dot(cell, steps) + (direction[2] < 0) * np.float32(_SIDE**2) + np.float32(_STEPS * (_SIDE + 1))
        # Interpolate within one of the cell's two triangles.
        past, start = x + y - 1, node * (2 * _SIDE**2)
        beyond = np.maximum(past, 0)
        first, second, third = (
            gather(self._table, start + (corner + step).astype(np.intp))
            for step in (steps[0], steps[1], (steps[0] + steps[1]) * (past > 0))
        )
        return (first * (x - beyond) + second * (y - beyond) + third * np.abs(past)) * norm


def _powers(found: Patches) -> Array:
    """Radiance times area, for the outsides and the insides."""
    return brightness(found.radiance.swapaxes(0, 1)).astype(float) * found.area
