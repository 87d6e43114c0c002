"""Where probes may stand: on cubic lattices that are fixed in the world, one for each power of two of the spacing."""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, Vectors, dot, length, smoothstep

CORNERS = np.array(list(np.ndindex(2, 2, 2)), np.int64).T  # of a cell, as (axis, corner)
LEVELS = 4  # that a point tries, from its own upwards
LEAST = np.float32(1e-3)  # share of a point's light that is worth another level
_BITS = 19  # of a key for each axis. Those of one frame lie near each other, so their high bits may be left out
_LOWEST = -30  # level
_SHIFT = np.array([[0.417], [0.529], [0.631]])  # keeps the probes off walls at round coordinates, and diagonal ones
# The lattice is read above a surface, by at most so many spacings along each axis. A slanted wall needs more in all:
# with many corners behind it, the lattice would show as stripes.
LIFT = 0.6
_IN_FRONT = 0.3  # spacings above a surface, under which a probe counts less for it
_SLIGHT = np.float32(0.05)  # the probes' weight, under which a level fades


def keys(level: Array, node: Array) -> Array:
    """One number for each node of a level. A cell has the key of its lowest corner."""
    x, y, z = node & (1 << _BITS) - 1
    return (((level - _LOWEST << _BITS | x) << _BITS | y) << _BITS) | z


def find(sorted_keys: Array, wanted: Array) -> Array:
    """Where each is among some keys, or −1."""
    if not len(sorted_keys):
        return np.full(wanted.shape, -1, np.intp)
    place = np.minimum(np.searchsorted(sorted_keys, wanted), len(sorted_keys) - 1)
    return np.where(sorted_keys[place] == wanted, place, -1)


class Nodes(NamedTuple):
    level: Array
    node: Array  # whole coordinates, as (axis, node)

    @property
    def size(self) -> int:
        return len(self.level)

    @property
    def keys(self) -> Array:
        return keys(self.level, self.node)

    @property
    def spacing(self) -> Array:
        return np.exp2(self.level).astype(np.float32)

    def positions(self, origin: Array) -> Vectors:
        return ((self.node + _SHIFT) * np.exp2(self.level) - origin[:, None]).astype(np.float32)

    def take(self, index: Array) -> "Nodes":
        return Nodes(self.level[index], self.node[:, index])


class Spacing(NamedTuple):
    """How far apart probes should be: like a pixel's footprint, it grows with the distance from the camera."""

    eye: Array  # in the world
    width: float
    spread: float

    def level(self, position: Vectors, origin: Array, travelled: Array) -> Array:
        """As a fraction. What is seen in a mirror lies as far away as the ray has `travelled`."""
        distance = np.maximum(length(position - (self.eye - origin)[:, None].astype(np.float32)), travelled)
        spacing = np.float32(self.width) + np.float32(self.spread) * distance
        return np.clip(np.log2(spacing + np.float32(1e-30)), _LOWEST, -_LOWEST - LEVELS)

    @classmethod
    def of_frame(cls, eye: Array, pixel: float, pixels: int, cells: float, orthographic: bool) -> "Spacing":
        """For so many cells across a square of the frame's area."""
        side = pixel * math.sqrt(pixels) / cells
        return cls(eye, side, 0.0) if orthographic else cls(eye, 0.0, side)


def cells(position: Vectors, normal: Vectors, origin: Array, level: Array) -> tuple[Array, Array]:
    """The lowest corner of each surface point's cell, and the weights of its eight as (corner, point)."""
    lift = np.clip(normal, -LIFT, LIFT)
    place = (position + origin[:, None]) * np.exp2(-level) + (lift - _SHIFT)
    lowest = np.floor(place)
    within = (place - lowest).astype(np.float32)
    # Interpolate along each axis, and leave out the corners that lie behind the surface.
    shares, heights = np.stack([1 - within, within], axis=1), np.stack([-within, 1 - within], axis=1) * normal[:, None]
    weights = shares[0][:, None, None] * shares[1][:, None] * shares[2]
    height = (heights[0] + dot(lift, normal))[:, None, None] + heights[1][:, None] + heights[2]
    return lowest.astype(np.int64), (weights * smoothstep(height * np.float32(1 / _IN_FRONT))).reshape(8, -1)


class Shares:
    """How much of each point's light is asked of the levels, from the one under its own upwards.

    The first two blend. Later ones are so coarse that they are only asked as far as the first have both failed.
    """

    def __init__(self, level: Array) -> None:
        self.lowest, self.asked = np.floor(level).astype(np.int64), 1 - smoothstep(level - np.floor(level))
        self.answered = np.zeros(len(level), np.float32)

    def take(self, index: Array | slice, sureness: Array) -> Array:
        """The share of the next level, at some points. Then the one after it is asked."""
        share, left = self.asked[index] * sureness, 1 - self.answered[index]
        self.answered[index] += share
        self.asked[index] = (left - share) * left * left * left
        return share


def sureness(weight: Array, lacking: Array) -> Array:
    """How far a level can answer for a point, given the weight of its probes and that of the corners that lack one.

    Corners inside walls are neither, or the level would give out along every edge of a room. It still fades where
    a room's corner pokes into a cell that has no other.
    """
    return smoothstep(2 * weight / (weight + lacking + _SLIGHT))
