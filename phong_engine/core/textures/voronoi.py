"""Worley's cell noise: one site in each cell of a lattice, and the distances to the nearest of them."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from ..nodes.context import Context
from ..nodes.maths import divide, saturate
from ..scene.graph import Node, Value
from ..support.arrays import Array, chosen, chunks, dot, gather, groups, length, lerp, pick, scatter, smoothstep
from ..support.hashing import float_hashes
from .cells import contrast, footprint
from .sites import Cells, Sites, distance, hashed

_AT_ONCE = 1 << 18  # points times neighbours
_SMOOTH_REACH = 2  # times the smoothness: a site that is so much farther than the nearest leaves no trace


def _described(sites: Sites, place: Array, point: Array, neighbour: Array, distances: Array, how: Cells) -> Array:
    """The rows of the result, for some sites."""
    if how.slopes_too:
        return np.vstack([distances, sites.steps(point, neighbour) / -(distances + np.float32(1e-9))])
    if how.distance_only:
        return distances[None]
    color = hashed(sites.cells(point, neighbour), 3, how)
    return np.vstack([distances, color, gather(place, point) + sites.steps(point, neighbour)])


def _nearest(sites: Sites, place: Array, how: Cells) -> Array:
    """The nearest site, or the second nearest."""
    found = sites.search(rank=int(how.feature == "F2"))
    distances, neighbour = found.nearest(len(sites.each))
    if how.feature == "F2":
        others = found.take(np.flatnonzero(found.neighbour != gather(neighbour, found.point)))
        distances, neighbour = others.nearest(len(sites.each))
    return _described(sites, place, sites.each, neighbour, distances, how)


def _smooth(sites: Sites, place: Array, smoothness: Array, how: Cells) -> Array:
    """A smooth minimum, which depends on the order of the neighbours."""
    smoothness = np.maximum(smoothness[0], 1e-9)
    found = sites.search(margin=_SMOOTH_REACH * smoothness)
    limit = found.nearest(len(sites.each))[0] + _SMOOTH_REACH * smoothness
    found = found.take(np.flatnonzero(~(found.distance > gather(limit, found.point))))
    rows = _described(sites, place, *found, how)
    result = np.zeros((len(rows), len(limit)), np.float32)
    result[0] = limit + 1  # so far that the first site takes its place
    for _, index in groups(found.neighbour):
        point, row = (values if index is None else gather(values, index) for values in (found.point, rows))
        so_far, own = gather(result, point), pick(smoothness, point)
        share = smoothstep(t := np.clip(0.5 + (so_far[0] - row[0]) * (0.5 / own), 0, 1))
        dip, change = own * share * (1 - share), row - so_far
        so_far += change * share
        so_far[0] -= dip
        if how.slopes_too:  # by the chain rule, as the share changes from place to place too
            so_far[1:] += change[1:] * (6 * t * (1 - t) * (t - share))
        else:
            so_far[1:] -= dip / (1 + 3 * own)
        scatter(result, point, so_far)
    return result


def _to_edge(sites: Sites) -> Array:
    """The distance to the nearest plane halfway between the nearest site and another."""
    steps = sites.all_steps()
    squares = dot(steps, steps)
    nearest = squares.argmin(axis=0)
    squares -= squares[nearest, sites.each]
    steps -= steps[:, None, nearest, sites.each]
    apart = length(steps)
    return np.where(apart > 0.01, squares / (2 * apart), np.float32(np.inf)).min(axis=0)[None]


def _radius(sites: Sites, randomness: Array, exponent: Array, how: Cells) -> Array:
    """Half the way from the nearest site to its own nearest."""
    cell = sites.cells(sites.each, sites.search().nearest(len(sites.each))[1])
    steps = Sites(cell.astype(np.float32), 1, randomness, exponent, how).all_steps()
    own = steps.shape[1] // 2
    return length(np.delete(steps, own, axis=1) - steps[:, own, None]).min(axis=0)[None] / 2


def _search(how: Cells, point: Array, smoothness: Array, exponent: Array, randomness: Array) -> Array:
    sites = Sites(point, 2 if how.feature == "SMOOTH_F1" else 1, randomness, exponent, how)
    if how.feature == "SMOOTH_F1":
        return _smooth(sites, point, smoothness, how)
    if how.feature == "DISTANCE_TO_EDGE":
        return _to_edge(sites)
    return (
        _radius(sites, randomness, exponent, how) if how.feature == "N_SPHERE_RADIUS" else _nearest(sites, point, how)
    )


def _octave(point: Array, *shape: Array, how: Cells) -> Array:
    point = np.clip(np.nan_to_num(point), -1e9, 1e9)
    count = max(values.shape[1] for values in (point, *shape))
    point, size = np.broadcast_to(point, (len(point), count)), _AT_ONCE // max(3 ** len(point), 16)
    size //= 4 if how.feature == "DISTANCE_TO_EDGE" else 1  # which looks at every neighbour
    parts = (np.arange(part.start, part.stop) for part in chunks(count, size))
    return np.hstack([_search(how, *(pick(values, part) for values in (point, *shape))) for part in parts])


@cache
def _mean(dimensions: int, shape: tuple[float, ...], how: Cells) -> Array:
    """What is left of the pattern when a pixel covers many cells."""
    point = float_hashes(np.arange(4096, dtype=np.float32)[None], dimensions) * 8
    return _octave(point, *(np.full((1, 1), value, np.float32) for value in shape), how=how).mean(axis=1)[:4, None]


def _filtered(point: Array, width: Array, shape: tuple[Array, ...], how: Cells) -> Array:
    """An octave that fades to its mean as its cells get smaller than the `width`. Then no site is searched for."""
    if (left := contrast(width)).min() == 1 or any(values.size > 1 for values in shape):
        return _octave(point, *shape, how=how)
    mean, count = (
        _mean(len(point), tuple(values.item() for values in shape), replace(how, slopes_too=False)),
        max(point.shape[1], left.shape[1]),
    )
    result = np.repeat(mean, count, axis=1)
    if how.slopes_too or not how.distance_only:  # it is flat, and the site is as good as at the point
        result = np.vstack([result, np.broadcast_to(point * (not how.slopes_too), (len(point), count))])
    if left.any():
        found, faded = _octave(pick(point, index := chosen(left[0] > 0)), *shape, how=how), len(mean)
        left = pick(left, index)
        scatter(result[:faded], index, lerp(mean, found[:faded], left))
        scatter(result[faded:], index, found[faded:] * left**2 if how.slopes_too else found[faded:])  # as in noise.py
    return result


def voronoi(context: Context, point: Value, *shape: Value, how: Cells) -> Array:
    """`shape` is detail, roughness, lacunarity, smoothness, exponent and randomness."""
    key, centre = (*map(id, (point, *shape)), how), context.centre
    has_slopes = how.distance_only and how.metric == "EUCLIDEAN" and how.feature in ("F1", "F2", "SMOOTH_F1")
    # For a bump, the centre's slopes stand for the searches of both its neighbours.
    if centre and has_slopes and context.viewing.filters_patterns and not any(isinstance(v, Node) for v in shape):
        if key not in centre.shared:
            centre.shared[key] = _fractal(centre, point, shape, replace(how, slopes_too=True))
        rows = centre.shared[key]
        return rows[:1] + dot(rows[1:], context.value(point) - centre.value(point))
    return context.shared[key][:1] if key in context.shared else _fractal(context, point, shape, how)


def _fractal(context: Context, point: Value, shape: tuple[Value, ...], how: Cells) -> Array:
    detail, roughness, lacunarity, smoothness, exponent, randomness = map(context.value, shape)
    roughness, given = saturate(roughness), (saturate(smoothness) / 2, exponent, saturate(randomness))
    detail = np.clip(np.nan_to_num(detail), 0, 15) * (roughness > 0) * (how.feature != "N_SPHERE_RADIUS")
    place, width, edges = context.value(point), footprint(context, point), how.feature == "DISTANCE_TO_EDGE"
    farthest = (1 + given[2]) / 2
    frequency = amplitude = np.ones((1, 1), np.float32)
    for octave in range(math.ceil(detail.max()) + 1):
        found = _filtered(place * frequency, width * frequency, given, how)
        weight = amplitude * saturate(detail + 1 - octave)
        if not octave:
            result, limit = found, farthest if edges else weight
        elif edges:
            result, limit = (
                lerp(result, np.minimum(result, found / frequency), weight),
                lerp(limit, farthest / frequency, weight),
            )
        elif how.slopes_too:
            result, limit = result + np.vstack([found[:1], found[1:] * frequency]) * weight, limit + weight
        else:
            result = np.vstack([result[:4] + found[:4] * weight, lerp(result[4:], found[4:] / frequency, weight)])
            limit = limit + weight
        frequency, amplitude = frequency * lacunarity, amplitude * roughness
    if how.normalized and how.feature != "N_SPHERE_RADIUS":
        summed, distances = (slice(None), slice(None)) if how.slopes_too else (slice(4), slice(1))
        result[summed] = divide(result[summed], limit)
        if not edges:
            most = distance(np.repeat(farthest, len(place), 0), how.metric, exponent[0])
            result[distances] /= most * (1 + (how.feature == "F2"))
    return result
