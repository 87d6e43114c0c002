"""Meshes of surfaces given by formulas, with the surfaces' own normals."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.support.arrays import Array, Vectors, cross, dot, length
from .formula import Formula, FormulaError

_STEP = 1e-6  # of the range, for derivatives
_MAX_QUADS = 2_000_000


class Polygons(NamedTuple):
    positions: Vectors
    corners: Array  # the vertex at each corner, polygon after polygon
    starts: Array  # each polygon's first corner
    normals: Vectors  # per corner


def _unit(vectors: Vectors) -> Vectors:
    """Zero where the direction is undefined, which Blender reads as "automatic"."""
    return np.nan_to_num(vectors / length(vectors), posinf=0, neginf=0)


def _slope(function: Callable[[Array], Array], point: Array, axis: int, step: float) -> Array:
    """A partial derivative by central differences."""
    shift = np.eye(len(point))[:, axis, None] * step
    return (function(point + shift) - function(point - shift)) / (2 * step)


def _welded(positions: Vectors, quads: Array, normals: Vectors) -> Polygons:
    """Join the vertices that coincide at seams and poles; `quads` has a row of four vertices each."""
    used = positions[:, quads.ravel()]
    cells = np.rint(used / max(float(np.ptp(used, axis=1).max()), 1e-30) * 1e7 + 0.137).astype(np.int64)
    keys = (cells[0] * 1_000_000_007 + cells[1]) * 998_244_353 + cells[2]
    _, first, vertex = np.unique(keys, return_index=True, return_inverse=True)
    vertex = vertex.reshape(-1, 4)
    kept = vertex != np.roll(vertex, 1, axis=1)
    kept &= ((kept.sum(axis=1) >= 3) & (vertex[:, :2] != vertex[:, 2:]).all(axis=1))[:, None]
    sizes = kept.sum(axis=1)[kept.any(axis=1)]
    if not len(sizes):
        raise FormulaError("The formulas give a point or a curve, not a surface: they need both u and v")
    return Polygons(used[:, first], vertex[kept], np.cumsum(sizes) - sizes, normals[:, quads[kept]])


@np.errstate(all="ignore")
def parametric(formulas: Sequence[str], u: Sequence[float], v: Sequence[float], steps: Sequence[int]) -> Polygons:
    """x(u, v), y(u, v), z(u, v) over two ranges. The normal is ∂P/∂u × ∂P/∂v."""
    parts = [Formula(text, "uv", name) for text, name in zip(formulas, "XYZ", strict=True)]
    if u[0] == u[1] or v[0] == v[1]:
        raise FormulaError("The ranges of u and v must not be empty")

    def surface(place: Array) -> Vectors:
        return np.stack([part(*place) for part in parts])

    grid = np.stack(np.meshgrid(np.linspace(u[0], u[1], steps[0] + 1), np.linspace(v[0], v[1], steps[1] + 1)))
    place = grid.reshape(2, -1)
    positions = surface(place)
    # At a pole one derivative vanishes, so take them a hair inside the ranges.
    middle = place.mean(axis=1, keepdims=True)
    inside = middle + (place - middle) * (1 - 20 * _STEP)
    along_u, along_v = (_slope(surface, inside, axis, (ends[1] - ends[0]) * _STEP) for axis, ends in enumerate((u, v)))
    normals = _unit(cross(along_u, along_v)) * np.sign((u[1] - u[0]) * (v[1] - v[0]))

    number = np.arange(place.shape[1]).reshape(grid.shape[1:])
    quads = np.stack([number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]], axis=2).reshape(-1, 4)
    defined: Any = np.abs(positions) < 1e12
    quads = quads[defined.all(axis=0)[quads].all(axis=1)]
    if not len(quads):
        raise FormulaError(f"{'XYZ'[int(defined.sum(axis=1).argmin())]} is undefined or too large over these ranges")
    return _welded(positions, quads, normals)


@np.errstate(all="ignore")
def implicit(formula: str, extent: float, steps: int) -> Polygons:
    """f(x, y, z) = 0 inside ±extent, by surface nets. The normal is the gradient, so negative is inside."""
    left, equals, right = formula.partition("=")
    own = Formula(left, "xyz", "The formula")
    other = Formula(right, "xyz", "The right side") if equals else None

    def field(point: Sequence[Array] | Array) -> Array:
        return own(*point) - other(*point) if other else own(*point)

    def gradient(point: Vectors) -> Vectors:
        return np.stack([_slope(field, point, axis, extent * _STEP) for axis in range(3)])

    cell = 2 * extent / steps
    axis_values = np.linspace(-extent, extent, steps + 1)
    values = field(np.meshgrid(axis_values, axis_values, axis_values, indexing="ij", sparse=True))

    # Each grid edge that the surface crosses gives a quad, joining the four cells around it.
    cells, crossings = [], []
    for axis, (along, first, second) in enumerate(np.roll(np.eye(3, dtype=int), -n, axis=0) for n in range(3)):
        turned = np.moveaxis(values, axis, 0)
        crossed = np.moveaxis(((turned[:-1] < 0) != (turned[1:] < 0)) & np.isfinite(turned[:-1] + turned[1:]), 0, axis)
        start = np.array(np.nonzero(crossed))
        start = start[:, ((np.delete(start, axis, 0) > 0) & (np.delete(start, axis, 0) < steps)).all(axis=0)]
        before, after = values[tuple(start)], values[tuple(start + along[:, None])]
        ring = np.stack([start - offset[:, None] for offset in (first + second, second, 0 * first, first)], axis=2)
        ring = np.ravel_multi_index(tuple(ring), (steps,) * 3)
        cells.append(np.where((before < 0)[:, None], ring, ring[:, ::-1]))
        crossings.append((start + along[:, None] * before / (before - after)) * cell - extent)
    quads = np.concatenate(cells)
    if not len(quads):
        raise FormulaError(f"The formula does not change sign within ±{extent:g}, so there is no surface")
    if len(quads) > _MAX_QUADS:
        raise FormulaError(
            f"The surface has {len(quads):,} faces and the limit is {_MAX_QUADS:,}; lower the resolution"
        )

    # A cell's vertex starts at the mean of its crossings; Newton's method moves it onto the surface.
    vertex = np.unique(quads.ravel(), return_inverse=True)[1]
    guess = np.stack([np.bincount(vertex, row.repeat(4)) for row in np.hstack(crossings)]) / np.bincount(vertex)
    positions = guess
    for _ in range(4):
        slope = gradient(positions)
        moved = positions - slope * field(positions) / dot(slope, slope)
        positions = np.where(length(moved - guess) < cell, moved, positions)
    return Polygons(positions, vertex, np.arange(0, len(vertex), 4), _unit(gradient(positions))[:, vertex])
