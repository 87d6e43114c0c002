"""Perlin's noise in one to four dimensions, and Musgrave's ways of summing its octaves."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import repeat

import numpy as np

from ..nodes.context import Context
from ..nodes.maths import saturate
from ..scene.graph import Node, Value
from ..support.arrays import NO, ZERO, Array, chosen, chunks, dot, gather, lerp, scatter
from ..support.hashing import float_hash, jenkins
from .cells import cells_of, contrast, footprint

_RANGE = 0.25, 0.6616, 0.982, 0.8344  # by dimension: brings the noise to about ±1
_AT_ONCE = 1 << 14  # points, whose corners then stay in the processor's cache
_ENDS = np.array([0, 1], np.int32)
_FEW = 1 << 14


@cache
def _gradients(dimensions: int) -> Array:
    """As (axis, hash). The low bits of a hash give the signs, and the high ones the axes."""
    table = np.zeros((dimensions, (16, 8, 16, 32)[dimensions - 1]), np.float32)
    for h, gradient in enumerate(table.T):
        signs = [-1 if h >> bit & 1 else 1 for bit in range(4)]
        if dimensions == 1:
            gradient[0] = (1 + h % 8) * signs[3]
        elif dimensions == 2:
            gradient[[h // 4, 1 - h // 4]] = signs[0], 2 * signs[1]
        elif dimensions == 3:
            gradient[[h // 8, 1 if h < 4 else 0 if h in (12, 14) else 2]] = signs[:2]
        else:
            gradient[[h // 24, 1 + h // 16, 2 if h < 8 else 3]] = signs[:3]
    return table * np.float32(_RANGE[dimensions - 1])


def perlin(point: Array, slopes_too: bool = False) -> Array:
    """One row of values, and perhaps a row of slopes for each axis."""
    dimensions, table = len(point), _gradients(len(point))
    if not np.abs(point).max(initial=0) < 100_000:
        point = np.nan_to_num(np.fmod(point, 100_000))
    result = np.empty((1 + dimensions * slopes_too, point.shape[1]), np.float32)
    for part in chunks(point.shape[1], _AT_ONCE // (1 + slopes_too)):
        # 1. Hash the corners of each cell. Arrays of corners are (… y, x, cell or point), with two ends on each axis.
        cells, _, inside = lattice = cells_of(point[:, part])
        ends = [_ENDS.reshape(2, *[1] * (axis + 1)) for axis in range(dimensions)]
        hashes = (jenkins(*map(np.add, cells, ends)) & (table.shape[1] - 1)).astype(np.intp)
        # 2. Each corner has a plane through itself. Find its height at the point.
        values = np.empty((len(result), *[2] * dimensions, inside.shape[1]), np.float32)
        for axis, (row, place, end) in enumerate(zip(table, inside, ends, strict=True)):
            slope = lattice.spread(gather(row, hashes))
            if slopes_too:
                values[1 + axis] = slope
            np.multiply(slope, place - end.astype(np.float32), out=slope if axis else values[0])
            if axis:
                values[0] += slope
        # 3. Blend them along one axis after the other.
        fades = ((inside * 6 - 15) * inside + 10) * inside * inside * inside
        for axis in reversed(range(dimensions)):
            low, values = values[:, 0], values[:, 1]
            values -= low
            if slopes_too:
                low[1 + axis] += values[0] * (30 * (inside[axis] * (1 - inside[axis])) ** 2)
            values *= fades[axis]
            values += low
        result[:, part] = values
    return result


def _several(points: Array, slopes_too: bool, wanted: Array = ~NO) -> Array:
    """`perlin` of (axis, set, point), as (row, set, point), and zero where it is not `wanted`."""
    flat, index = points.reshape(len(points), -1), chosen(np.broadcast_to(wanted, points.shape[1:]))
    if index is None:
        values = perlin(flat, slopes_too)
    else:
        values = np.zeros((1 + len(points) * slopes_too, flat.shape[1]), np.float32)
        scatter(values, index, perlin(gather(flat, index), slopes_too))
    return values.reshape(len(values), *points.shape[1:])


def _runs(sets: int, points: int) -> Iterator[slice]:
    """Sets of few points go together, as a call of `perlin` takes as long as thousands of points do."""
    return chunks(sets, max(1, _FEW // max(points, 1)))


def _powers(base: Array, detail: Array) -> Array:
    """A row for each octave."""
    powers = np.ones((math.ceil(detail.max()) + 1, base.shape[1]), np.float32)
    powers[1:] = base
    return np.cumprod(powers, axis=0)


def _shares(detail: Array) -> Array:
    """How much of each octave counts: a fractional `detail` fades the last one in."""
    return saturate(detail + 1 - np.arange(math.ceil(detail.max()) + 1, dtype=np.float32)[:, None])


def _octaves(point: Array, width: Array, frequencies: Array, slopes_too: bool = False) -> Iterator[Array]:
    """Each one's noise, less what is finer than the `width`."""
    count, narrowest = max(each.shape[1] for each in (point, width, frequencies)), np.abs(width).min()
    is_shown = contrast(narrowest * np.abs(frequencies).min(axis=1)) > 0
    for run in _runs(len(frequencies), count):
        if not is_shown[run].any():
            yield from repeat(ZERO, run.stop - run.start)
            continue
        left = contrast(width * (frequency := frequencies[run]))
        values = _several(np.broadcast_to(point, (len(point), count))[:, None] * frequency, slopes_too, left != 0)
        values *= left
        if slopes_too:  # a slope that is taken across a whole pixel fades sooner than a value
            values[1:] *= left * frequency
        yield from values.swapaxes(0, 1)


def fbm(
    point: Array,
    width: Array,
    detail: Array,
    roughness: Array,
    lacunarity: Array,
    normalized: bool,
    slopes_too: bool = False,
) -> Array:
    """Fractal Brownian motion."""
    detail = np.clip(np.nan_to_num(detail), 0, 15)
    amplitudes, shares = _powers(np.maximum(roughness, 0), detail), _shares(detail)
    weights = amplitudes * shares
    if normalized:  # blend the sums with and without the last octave, each divided by its own amplitudes
        whole, part = amplitudes * (shares == 1), amplitudes * (shares > 0)
        weights = lerp(whole / whole.sum(axis=0), part / part.sum(axis=0), detail % 1) / 2
    octaves = zip(_octaves(point, width, _powers(lacunarity, detail), slopes_too), weights, strict=True)
    result = sum((values * weight for values, weight in octaves if values is not ZERO), ZERO * 0)
    result[0] += 0.5 * normalized
    return result


def _musgrave(kind: str, octaves: Iterator[tuple[Array, Array]], roughness: Array, offset: Array, gain: Array) -> Array:
    """Each octave's weight depends on what the earlier ones have made."""
    value: Array
    weight: Array
    value, weight, amplitude = ZERO + (kind == "MULTIFRACTAL"), ZERO + 1, ZERO + 1
    for octave, (noise, share) in enumerate(octaves):
        if kind == "MULTIFRACTAL":
            value = value * (1 + share * amplitude * noise)
        elif kind == "HETERO_TERRAIN":
            value = value + share * amplitude * (noise + offset) * (value if octave else 1)
        elif kind == "HYBRID_MULTIFRACTAL":
            signal = (noise + offset) * amplitude * np.minimum(weight, 1) * (weight > 1e-3)
            value, weight = value + share * signal, gain * signal
        else:
            signal = (offset - np.abs(noise)) ** 2 * weight
            value, weight = value + signal * amplitude * (share == 1), saturate(signal * gain)
        amplitude = amplitude * roughness
    return value


@cache
def _start(dimensions: int, seed: int) -> Array:
    """Where in the noise each further channel starts."""
    return (100 + 100 * (float_hash(seed) if dimensions == 1 else float_hash(seed, range(dimensions))))[:, None]


def distorted(point: Array, amount: Array) -> Array:
    starts = np.stack([_start(len(point), axis) for axis in range(len(point))], axis=1)
    runs = _runs(len(point), point.shape[1])
    return point + np.vstack([_several(point[:, None] + starts[:, run], False)[0] for run in runs]) * amount


def noise(
    context: Context, point: Value, moved: Value, *shape: Value, kind: str, channel: int, normalized: bool
) -> Array:
    """One channel at the `moved` point. `shape` is detail, roughness, lacunarity, offset and gain."""
    detail, roughness, lacunarity, offset, gain = map(context.value, shape)
    detail = np.clip(np.nan_to_num(detail), 0, 15)
    start = _start(dimensions := len(context.value(moved)), dimensions - 1 + channel) if channel else 0
    place, centre = context.value(moved) + start, context.centre or context
    if kind == "FBM":
        summing = footprint(context, point), detail, roughness, lacunarity, normalized
        key = *map(id, (point, moved, *shape)), channel, normalized
        # For a bump, the centre's slopes stand for the noise at both its neighbours.
        if context.centre and context.viewing.filters_patterns and not any(isinstance(v, Node) for v in shape):
            if key not in centre.shared:
                centre.shared[key] = fbm(centre.value(moved) + start, *summing, slopes_too=True)
            rows = centre.shared[key]
            return rows[:1] + dot(rows[1:], context.value(moved) - centre.value(moved)) if len(rows) > 1 else rows
        return context.shared[key][:1] if key in context.shared else fbm(place, *summing)
    width = ZERO if kind == "RIDGED_MULTIFRACTAL" else footprint(context, point)  # its octaves do not average to zero
    octaves = zip(_octaves(place, width, _powers(lacunarity, detail)), _shares(detail), strict=True)
    return _musgrave(kind, octaves, np.maximum(roughness, 0), offset, gain)
