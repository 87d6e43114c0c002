"""What the patterns on a lattice share: hashing each cell once, and fading out what is finer than a pixel."""

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..nodes.context import Context
from ..scene.graph import Value
from ..support.arrays import ZERO, Array, gather, runs, smoothstep

_EXACT = 1 << 24  # up to which float32 holds every whole number
_SCATTERED = 0.7  # cells for each point, past which it does not pay to share them
_LONGEST = 3  # a footprint counts as no more than this many times as long as it is wide
_ROUNDING = np.float32(1e-3)  # cells. A face that lies on a cell's wall must not seem to move across it


class Lattice(NamedTuple):
    """Where some points lie. Neighbouring pixels mostly share a cell, so there are far fewer cells than points."""

    cells: Array
    number: Array | None  # of each point's cell; None if each has its own
    inside: Array  # each point's place in its cell

    def spread(self, values: Array, axis: int = -1) -> Array:
        """From the cells to their points."""
        return values if self.number is None else values.take(self.number, axis, mode="wrap")


def cells_of(point: Array) -> Lattice:
    floor, count = np.floor(point), point.shape[1]
    inside, low = point - floor, floor.min(axis=1, keepdims=True)
    sides = (floor.max(axis=1) - low[:, 0] + 1).tolist()
    # Points that lie close together: number the cells of the box round them, and keep those that are met.
    if math.prod(sides) <= min(4 * count, _EXACT):
        shape, key = tuple(map(int, sides)), floor[0] - low[0]
        for side, row in zip(shape[1:], floor[1:] - low[1:], strict=True):
            key *= side
            key += row
        key, is_met = key.astype(np.intp), np.zeros(math.prod(shape), bool)
        is_met[key] = True
        number, met = np.empty(len(is_met), np.intp), np.flatnonzero(is_met)
        number[met] = np.arange(len(met))
        return Lattice(
            np.array(np.unravel_index(met, shape), np.int32) + low.astype(np.int32), gather(number, key), inside
        )
    # Others may still come in runs.
    changes = (floor[:, 1:] != floor[:, :-1]).any(axis=0)
    if np.count_nonzero(changes) > _SCATTERED * count:
        return Lattice(floor.astype(np.int32), None, inside)
    starts, number = runs(changes)
    return Lattice(gather(floor, starts).astype(np.int32), number, inside)


@cache
def offsets(dimensions: int, low: int, high: int) -> Array:
    """Each step from `low` to `high` on every axis, as (axis, step), with x changing fastest."""
    return np.array(list(itertools.product(range(low, high + 1), repeat=dimensions)), np.int32).T[::-1].copy()


def footprint(context: Context, vector: Value) -> Array:
    """How far a vector moves within a pixel; zero if patterns are not to be filtered."""
    if not context.viewing.filters_patterns:
        return ZERO
    a, b = (np.sqrt((step * step).sum(axis=0, keepdims=True)) for step in context.steps(vector))
    return np.nan_to_num(np.maximum(np.sqrt(a * b), np.maximum(a, b) / _LONGEST))


def contrast(cells: Array) -> Array:
    """What the film's filter leaves of a pattern that has so many cells in a pixel."""
    return smoothstep((np.float32(1.2) - np.abs(cells)) / np.float32(1.1))


def extents(context: Context, vector: Value) -> Array:
    """How far a vector moves along each axis within a pixel; zero if patterns are not to be filtered."""
    if not context.viewing.filters_patterns:
        return np.zeros((3, 1), np.float32)
    short, long = context.steps(vector)
    return np.maximum(np.nan_to_num(np.sqrt(short * short + long * long)) - _ROUNDING, 0)


def pulses(place: Array, duty: Array | float, extent: Array) -> Array:
    """A train of pulses that begin at whole numbers and last for `duty`, averaged over an extent round each place."""

    def integral(end: Array) -> Array:
        return (whole := np.floor(end)) * duty + np.minimum(end - whole, duty)

    # A whole period gives the mean. More would only bring ripples back.
    place, half = place - np.floor(place), np.clip(extent, _ROUNDING, 1) / 2
    mean = (integral(place + half) - integral(place - half)) / (2 * half)
    return np.where(extent > 0, mean, place < duty)
