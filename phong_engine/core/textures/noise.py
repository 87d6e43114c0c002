"""Perlin's noise in one to four dimensions, and Musgrave's ways of summing its octaves."""

import math
from collections.abc import Iterable, Iterator
from functools import cache, reduce
from itertools import accumulate, repeat
from operator import iadd, imul

import numpy as np

from ..nodes.context import Context
from ..nodes.maths import saturate
from ..scene.graph import Node, Value
from ..support.arrays import ZERO, Array, chosen, chunks, dot, gather, lerp, packed, pick, scatter
from ..support.hashing import float_hash, jenkins
from .cells import cells_of, contrast, footprint

_RANGE = 0.25, 0.6616, 0.982, 0.8344  # by dimension: brings the noise to about ±1
_AT_ONCE = 1 << 15  # points, whose corners then take a few megabytes
_ENDS = np.array([0, 1], np.int32)
_FEW = 1 << 12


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
    for part in chunks(point.shape[1], _AT_ONCE):
        # 1. Hash the corners of each cell. Arrays of corners are (… y, x, cell or point), with two ends on each axis.
        cells, _, inside = lattice = cells_of(point[:, part])
        ends = [_ENDS.reshape(2, *[1] * (axis + 1)) for axis in range(dimensions)]
        hashes = (jenkins(*map(np.add, cells, ends)) & (table.shape[1] - 1)).astype(np.intp)
        # 2. Each corner has a plane through itself. Find its height at the point.
        rises = (
            imul(lattice.spread(gather(row, hashes)), place - end.astype(np.float32))
            for row, place, end in zip(table, inside, ends, strict=True)
        )
        values = reduce(iadd, rises)[None]  # in place, which keeps them in the processor's cache
        if slopes_too:
            values = np.concatenate([values, lattice.spread(gather(table, hashes))])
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


def _several(points: Iterable[Array], slopes_too: bool) -> Iterator[Array]:
    """`perlin` of each. Those that are few go together, as a call takes as long as a thousand points do."""
    for run in packed(points, lambda each: each.shape[1], _FEW):
        whole = run[0][1] if len(run) == 1 else np.hstack([each for _, each in run])
        values = perlin(whole, slopes_too) if whole.size else ZERO
        yield from (values[:, place] for place, _ in run)


def _octaves(
    point: Array, width: Array, detail: Array, lacunarity: Array, slopes_too: bool = False
) -> Iterator[tuple[Array, Array]]:
    """Each octave's noise, and how much of it counts: a fractional `detail` fades the last one in."""
    frequencies = list(accumulate(repeat(lacunarity, math.ceil(detail.max())), np.multiply, initial=ZERO + 1))
    lefts = [contrast(width * frequency) for frequency in frequencies]
    shown = [chosen(left[0] != 0) for left in lefts]
    places = (
        pick(point, index) * pick(frequency, index) if index is None or len(index) else point[:, :0]
        for frequency, index in zip(frequencies, shown, strict=True)
    )
    for octave, found in enumerate(_several(places, slopes_too)):
        left, index = lefts[octave], shown[octave]
        if index is None:
            values = found * left
        elif len(index):
            values = np.zeros((len(found), left.shape[1]), np.float32)
            scatter(values, index, found * gather(left, index))
        else:
            values = ZERO
        if len(values) > 1:  # a slope that is taken across a whole pixel fades sooner than a value
            values[1:] *= left * frequencies[octave]
        yield values, saturate(detail + 1 - octave)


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
    amplitude: Array = ZERO + 1
    total, limit, result, detail = ZERO, ZERO, ZERO, np.clip(np.nan_to_num(detail), 0, 15)
    for octave, (values, share) in enumerate(_octaves(point, width, detail, lacunarity, slopes_too)):
        total = total + values * amplitude
        limit = limit + amplitude
        if octave + 1 > detail.min():  # before that, every point takes the next octave whole
            result = lerp(result, total * (0.5 / limit) if normalized else total, share)
        amplitude = amplitude * np.maximum(roughness, 0)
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
    return point + np.vstack(list(_several((point + _start(len(point), n) for n in range(len(point))), False))) * amount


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
    return _musgrave(kind, _octaves(place, width, detail, lacunarity), np.maximum(roughness, 0), offset, gain)
