"""A tree of small lights, which finds those that matter to a point (Conty and Kulla, 2018)."""

import numpy as np

from ..support.arrays import ONE, Array, Vectors, dot, gather

_LEAST_SPLIT = 1e-4  # of the rays go down either branch, however unlikely it looks
_BELOW_HORIZON = 1e-3  # how much a node there counts: it must not be zero, as a node's bounds are only a guess
_TOP = 1.5  # times a node's radius, how far it is taken to reach


def sorted_in_space(position: Vectors, levels: int) -> Array:
    """An order in which each half, each quarter and so on lies together."""
    count = position.shape[1]
    order = np.arange(count)
    for level in range(levels):
        node = np.arange(count, dtype=np.int64) * (1 << level) // count
        starts = np.searchsorted(node, np.arange(1 << level))
        places = gather(position, order)
        extent = np.maximum.reduceat(places, starts, axis=1) - np.minimum.reduceat(places, starts, axis=1)
        order = order[np.lexsort((places[extent.argmax(axis=0)[node], np.arange(count)], node))]
    return order


class LightTree:
    """The lights are sorted in space, and there are at least 2^`depth` of them. `spread` is each one's variance.

    A ray descends by how much each branch seems to give. Within the last node, lights count by their power alone.
    """

    def __init__(self, position: Vectors, spread: Array, power: Array, depth: int) -> None:
        self.running = np.append(0, np.cumsum(power))
        self.levels = []  # for each, rows of the nodes' middles, squared radii and powers
        for level in range(depth + 1):
            node = np.arange(len(power), dtype=np.int64) * (1 << level) // len(power)
            total = np.bincount(node, power)
            middle = np.stack([np.bincount(node, row * power) for row in position]) / total
            offset = position - middle[:, node]
            square = 2 * np.bincount(node, (dot(offset, offset) + spread) * power) / total
            self.levels.append(np.vstack([middle, square, total]).astype(np.float32))
        self._node, self._starts = node, np.searchsorted(node, np.arange(len(total) + 1))
        self._strongest = float(self.levels[-1][4].max())

    def _importance(self, nodes: Array, origin: Vectors, normal: Vectors, floor: Array) -> Array:
        toward = nodes[:3] - origin
        square = dot(toward, toward) + nodes[3]
        height = np.maximum(dot(normal, toward) + _TOP * np.sqrt(nodes[3]), 0)  # of the node's top over the horizon
        return nodes[4] / self._strongest * (height / np.sqrt(square) + floor) / square + 1e-30

    def _split(self, nodes: Array, parent: Array, origin: Vectors, normal: Vectors, floor: Array) -> Array:
        """The chance of each parent's first child."""
        left, right = (self._importance(gather(nodes, 2 * parent + side), origin, normal, floor) for side in (0, 1))
        return np.clip(left / (left + right), _LEAST_SPLIT, 1 - _LEAST_SPLIT)

    def descend(self, origin: Vectors, normal: Vectors, unit: Array) -> tuple[Array, Array, Array, Array]:
        """A node's first light and the one after its last, its chance, and what is left of `unit`."""
        # All of a point's rays share the first split.
        chance, node, floor = ONE[0], np.zeros((1,) * unit.ndim, np.intp), _floor(normal)
        for nodes in self.levels[1:]:
            # One number picks each branch in turn, and is stretched back to 0 … 1.
            split = self._split(nodes, node, origin, normal, floor)
            second = unit >= split
            share = np.abs(second - split)
            unit, chance, node = (unit - second * split) / share, chance * share, 2 * node + second
        return gather(self._starts, node), gather(self._starts, node + 1), chance, unit

    def share(self, light: Array) -> Array:
        """Of each light in its node's power."""
        node, running = gather(self._node, light), self.running
        whole = gather(running, gather(self._starts, node + 1)) - gather(running, gather(self._starts, node))
        return (gather(running, light + 1) - gather(running, light)) / (whole + 1e-300)

    def chance(self, origin: Vectors, normal: Vectors, light: Array) -> Array:
        """That a point chooses a light."""
        chance, last, floor = self.share(light), gather(self._node, light), _floor(normal)
        for below, nodes in enumerate(reversed(self.levels[1:])):
            node = last >> below
            chance = chance * np.abs(node % 2 - self._split(nodes, node // 2, origin, normal, floor))
        return chance


def _floor(normal: Vectors) -> Array:
    """A point without a normal has no horizon."""
    return np.where(normal.any(axis=0), np.float32(_BELOW_HORIZON), np.float32(1))
