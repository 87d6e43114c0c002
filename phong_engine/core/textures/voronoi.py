"""Worley's cell noise: one site in each cell of a lattice, and the distances to the nearest of them."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..nodes.context import Context
from ..nodes.maths import divide, saturate
from ..scene.graph import Value
from ..support.arrays import Array, chunks, lerp, pick, smoothstep
from ..support.hashing import float_hashes, pcg
from .cells import cells_of, contrast, footprint, offsets

_AT_ONCE = 1 << 16  # points times neighbours
_SMOOTH_REACH = 2  # times the smoothness: a site that is so much farther than the nearest leaves no trace


@dataclass(frozen=True)
class Cells:
    """What a Voronoi node asks for. Its result has the rows distance, red, green, blue, and the site's position."""

    feature: str
    metric: str
    normalized: bool
    integer_hash: bool  # Blender 5 hashes cells in another way
    distance_only: bool


def _hashed(cells: Array, count: int, how: Cells) -> Array:
    if not how.integer_hash or len(cells) == 1:
        return float_hashes(cells.astype(np.float32), count)
    return pcg(np.concatenate([cells, cells[:1] * 0]) if count > len(cells) else cells)[:count]


def _distance(step: Array, metric: str, exponent: Array) -> Array:
    if metric == "EUCLIDEAN":
        return np.sqrt(np.einsum("d...,d...->...", step, step))
    if metric == "MINKOWSKI" and len(step) > 1:
        return (np.abs(step) ** exponent).sum(axis=0) ** (1 / exponent)
    return np.abs(step).max(axis=0) if metric == "CHEBYCHEV" else np.abs(step).sum(axis=0)


def _sites(point: Array, around: Array, randomness: Array, how: Cells) -> Array:
    """From each point to the sites of the cells around its own, as (axis, point, neighbour)."""
    cells, _, inside = lattice = cells_of(point)
    jitter = _hashed(cells[..., None] + around[:, None], len(point), how)
    if randomness.size == 1:
        steps = lattice.spread(jitter * randomness + around[:, None].astype(np.float32), 1)
    else:
        steps = lattice.spread(jitter, 1) * randomness[..., None] + around[:, None].astype(np.float32)
    steps -= inside[..., None]
    return steps


def _smooth(point: Array, steps: Array, distances: Array, smoothness: Array, how: Cells) -> Array:
    """A smooth minimum, which depends on the order of the neighbours."""
    far = distances > distances.min(axis=1, keepdims=True) + _SMOOTH_REACH * smoothness.T
    near = np.argsort(far, axis=1, kind="stable")[:, : int((~far).sum(axis=1).max())]
    rows = np.take_along_axis(np.where(far, distances + 2, distances), near, axis=1)[None]
    if not how.distance_only:
        cells = np.floor(point).astype(np.int32)[..., None] + offsets(len(point), -2, 2)[:, near]
        places = np.take_along_axis(steps, near[None], axis=2) + point[..., None]
        rows = np.concatenate([rows, _hashed(cells, 3, how), places])
    rows, smoothness = np.moveaxis(rows, 2, 0).copy(), np.maximum(smoothness[0], 1e-9)
    result = rows[0]
    for row in rows[1:]:
        share = smoothstep(0.5 + (result[0] - row[0]) * (0.5 / smoothness))
        dip = smoothness * share * (1 - share)
        result = lerp(result, row, share)
        result[0] -= dip
        result[1:] -= dip / (1 + 3 * smoothness)
    return result


def _search(how: Cells, point: Array, smoothness: Array, exponent: Array, randomness: Array) -> Array:
    reach = 2 if how.feature == "SMOOTH_F1" else 1
    around, each = offsets(len(point), -reach, reach), np.arange(point.shape[1])
    steps = _sites(point, around, randomness, how)
    distances = _distance(steps, how.metric, exponent.T)
    if how.feature == "SMOOTH_F1":
        return _smooth(point, steps, distances, smoothness, how)
    nearest = distances.argmin(axis=1)
    if how.feature == "F2":
        distances[each, nearest] = np.inf
        nearest = distances.argmin(axis=1)
    if how.distance_only and how.feature in ("F1", "F2"):
        return distances[each, nearest][None]
    step = steps[:, each, nearest]
    if how.feature == "DISTANCE_TO_EDGE":  # to the nearest plane halfway between this site and another
        apart = _distance(steps - step[..., None], "EUCLIDEAN", exponent)
        gaps = (distances**2 - distances[each, nearest, None] ** 2) / (2 * apart)
        return np.where(apart > 0.01, gaps, np.float32(np.inf)).min(axis=1)[None]
    cell = np.floor(point) + around[:, nearest].astype(np.float32)
    if how.feature == "N_SPHERE_RADIUS":
        others = _sites(cell, np.delete(around, around.shape[1] // 2, axis=1), randomness, how)
        return _distance(others - (point + step - cell)[..., None], "EUCLIDEAN", exponent).min(axis=1)[None] / 2
    return np.vstack([distances[each, nearest], _hashed(cell.astype(np.int32), 3, how), point + step])


def _octave(point: Array, *shape: Array, how: Cells) -> Array:
    point = np.clip(np.nan_to_num(point), -1e9, 1e9)
    count = max(values.shape[1] for values in (point, *shape))
    point, size = np.broadcast_to(point, (len(point), count)), max(_AT_ONCE // 3 ** len(point), 2048)
    parts = (np.arange(part.start, part.stop) for part in chunks(count, size))
    return np.hstack([_search(how, *(pick(values, part) for values in (point, *shape))) for part in parts])


@cache
def _mean(dimensions: int, shape: tuple[float, ...], how: Cells) -> Array:
    """What is left of the pattern when a pixel covers many cells."""
    point = float_hashes(np.arange(4096, dtype=np.float32)[None], dimensions) * 8
    return _octave(point, *(np.full((1, 1), value, np.float32) for value in shape), how=how).mean(axis=1)[:4, None]


def voronoi(context: Context, point: Value, *shape: Value, how: Cells) -> Array:
    """`shape` is detail, roughness, lacunarity, smoothness, exponent and randomness."""
    detail, roughness, lacunarity, smoothness, exponent, randomness = map(context.value, shape)
    roughness, given = saturate(roughness), (saturate(smoothness) / 2, exponent, saturate(randomness))
    detail = np.clip(np.nan_to_num(detail), 0, 15) * (roughness > 0) * (how.feature != "N_SPHERE_RADIUS")
    place, width, edges = context.value(point), footprint(context, point), how.feature == "DISTANCE_TO_EDGE"
    farthest = (1 + given[2]) / 2
    frequency = amplitude = np.ones((1, 1), np.float32)
    for octave in range(math.ceil(detail.max()) + 1):
        found, weight = _octave(place * frequency, *given, how=how), amplitude * saturate(detail + 1 - octave)
        if (left := contrast(width * frequency)).min() < 1 and all(values.size == 1 for values in given):
            found[:4] = lerp(_mean(len(place), tuple(values.item() for values in given), how), found[:4], left)
        if not octave:
            result, limit = found, farthest if edges else weight
        elif edges:
            result, limit = (
                lerp(result, np.minimum(result, found / frequency), weight),
                lerp(limit, farthest / frequency, weight),
            )
        else:
            result = np.vstack([result[:4] + found[:4] * weight, lerp(result[4:], found[4:] / frequency, weight)])
            limit = limit + weight
        frequency, amplitude = frequency * lacunarity, amplitude * roughness
    if how.normalized and how.feature != "N_SPHERE_RADIUS":
        result[:4] = divide(result[:4], limit)
        if not edges:
            result[0] /= _distance(np.repeat(farthest, len(place), 0), how.metric, exponent[0]) * (
                1 + (how.feature == "F2")
            )
    return result
