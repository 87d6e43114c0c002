"""Glowing surfaces as one source.

A tree of their patches finds those that matter to a point (Conty and Kulla, 2018).
"""

import math

import numpy as np

from ..support.arrays import ONE, Array, Vectors, brightness, dot, gather, length
from .emitters import Patches
from .equation import factors, scaled, summed
from .interface import Incident, LightSample, Points

_SHALLOWEST, _DEEPEST = 4, 10  # levels that a ray descends by importance; below them it goes by power alone
_PROXY_LEVEL = 2  # whose four nodes stand for the glow in highlights and on bumps


def _sorted_in_space(position: Vectors, levels: int) -> Array:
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


class Glow:
    kind, name, colors, casts_shadows, scene_only = "glow", "Glowing surfaces", 3, True, True
    unlit: Array | None = None
    unshadowing: Array | None = None

    def __init__(self, patches: Patches, copies: int) -> None:
        count = len(patches.area)
        most = count.bit_length() - 1
        self._depth = min(int(np.clip(math.ceil(math.log2(copies)) + 2, _SHALLOWEST, _DEEPEST)), most)
        self._patches = patches = patches.take(_sorted_in_space(patches.position, max(most - 2, self._depth)))
        power = brightness(patches.power).astype(float)
        self._hues = (patches.power / power).astype(np.float32)
        self._running = np.append(0, np.cumsum(power))
        self._levels = []  # for each, rows of the nodes' middles, squared radii and powers
        for level in range(self._depth + 1):
            node = np.arange(count, dtype=np.int64) * (1 << level) // count
            total = np.bincount(node, power)
            middle = np.stack([np.bincount(node, row * power) for row in patches.position]) / total
            offset = patches.position - middle[:, node]
            square = 2 * np.bincount(node, (dot(offset, offset) + patches.area / 6) * power) / total
            self._levels.append(np.vstack([middle, square, total]).astype(np.float32))
        self._starts = np.searchsorted(node, np.arange(len(total) + 1))
        self._strongest = float(self._levels[-1][4].max())

    def light(self, points: Points) -> Incident:
        """The highlights and the bumps' shading of a few large lamps, for each unit of the light that they give."""
        if points.smooth is None and not points.n:
            return Incident(ONE)
        result, plain = Incident(), np.float32(1e-20)
        for node in self._levels[min(_PROXY_LEVEL, self._depth)].T:
            toward = node[:3, None] - points.position
            square = dot(toward, toward) + node[3]
            light, f, size = toward / (length(toward) + 1e-18), node[4] / square, node[3] / square
            floor = f * (np.sqrt(size) / 4 + 0.02)  # a wide node reaches a little past the horizon
            own = factors(points, light, f, size / 2)
            result = summed(result, own._replace(diffuse=own.diffuse + floor))
            plain = (
                plain
                + floor
                + (own.diffuse[0] if points.smooth is None else f * np.maximum(dot(points.smooth, light), 0))
            )
        return scaled(result, 1 / np.atleast_2d(plain))

    def _importance(self, nodes: Array, origin: Vectors, normal: Vectors) -> Array:
        toward = nodes[:3] - origin
        square = dot(toward, toward) + nodes[3]
        height = np.maximum(dot(normal, toward) + 1.5 * np.sqrt(nodes[3]), 0)  # of the node's top over the horizon
        return nodes[4] / self._strongest * (height / np.sqrt(square) + 1e-3) / square + 1e-30

    def sample(self, origin: Vectors, normal: Vectors, unit: Array, alone: bool) -> LightSample:
        origin, normal = origin[:, None], normal[:, None]
        shape = unit.shape[1], origin.shape[2]
        # One coordinate picks each branch in turn, and is stretched back to 0 … 1. The other only breaks up regular
        # rows.
        place, chance, node = np.broadcast_to(unit[0], shape), np.float32(1), np.zeros((1, 1), np.intp)
        for nodes in self._levels[1:]:
            left, right = (self._importance(gather(nodes, 2 * node + side), origin, normal) for side in (0, 1))
            split = np.clip(left / (left + right), 1e-4, 1 - 1e-4)
            second = place >= split
            share = np.abs(second - split)
            place, chance, node = (place - second * split) / share, chance * share, 2 * node + second
        node = np.broadcast_to(node, shape)
        first, end = gather(self._starts, node), gather(self._starts, node + 1)
        low, high = gather(self._running, first), gather(self._running, end)
        place = (place + unit[1] * 0.25) % 1
        index = np.clip(np.searchsorted(self._running, low + place * (high - low), "right") - 1, first, end - 1)

        patches = self._patches
        position, facing = gather(patches.position, index), gather(patches.normal, index)
        front = dot(facing, origin - position) > 0
        ray = position + facing * (gather(patches.margin, index) * (front * np.float32(8) - 4)) - origin
        distance = length(ray) + 1e-18
        direction = ray / distance
        # The form factor of a small disc, which stays finite beside it.
        form = (
            np.abs(dot(facing, direction))
            * np.maximum(dot(normal, direction), 0)
            / (math.pi * distance * distance + gather(patches.area, index))
        )
        form *= np.where(front, gather(patches.sides[0], index), gather(patches.sides[1], index))
        return LightSample(
            direction, distance, gather(self._hues, index) * (form * (high - low).astype(np.float32) / chance)
        )
