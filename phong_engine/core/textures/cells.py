"""What the patterns on a lattice share: hashing each cell once, and fading out what is finer than a pixel."""

import itertools
from functools import cache

import numpy as np

from ..nodes.context import Context
from ..scene.graph import Value
from ..support.arrays import ZERO, Array, gather, runs, smoothstep

_LONGEST = 3  # a footprint counts as no more than this many times as long as it is wide
_ROUNDING = np.float32(1e-3)  # cells. A face that lies on a cell's wall must not seem to move across it


def cells_of(point: Array) -> tuple[Array, Array, Array]:
    """The lattice cells that the points lie in, each point's number among them, and its place inside.

    Neighbouring pixels mostly share a cell, so there are far fewer cells than points.
    """
    floor = np.floor(point)
    cell, inside = floor.astype(np.int32), point - floor
    low = cell.min(axis=1, keepdims=True)
    shape = (cell.max(axis=1).astype(float) - low[:, 0] + 1).tolist()
    if np.prod(shape) <= 4 * cell.shape[1]:
        key = np.zeros(cell.shape[1], np.intp)
        for size, row in zip(shape, cell - low, strict=True):
            key *= int(size)
            key += row
        present = np.zeros(int(np.prod(shape)), bool)
        present[key] = True
        cells = np.array(np.unravel_index(np.flatnonzero(present), tuple(map(int, shape))), np.int32) + low
        return cells, gather(np.cumsum(present) - 1, key), inside
    starts, index = runs((cell[:, 1:] != cell[:, :-1]).any(axis=0))
    return gather(cell, starts), index, inside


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
