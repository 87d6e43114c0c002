"""Procedural textures."""

import math

import numpy as np

from ..nodes.maths import saturate
from ..support.arrays import Array, Vectors, gather, length, lerp
from ..support.hashing import jenkins, unit_hash

# Perlin's sixteen gradients: the edges of a cube, four of them twice.
_GRADIENTS = np.array(
    [
        (1, -1, 1, -1, 1, -1, 1, -1, 0, 0, 0, 0, 1, 0, -1, 0),
        (1, 1, -1, -1, 0, 0, 0, 0, 1, -1, 1, -1, 1, -1, 1, -1),
        (0, 0, 0, 0, 1, 1, -1, -1, 1, 1, -1, -1, 0, 1, 0, -1),
    ],
    np.float32,
)
_PERLIN_RANGE = 0.982  # brings the noise to about ±1


def checker(vector: Vectors, scale: Array) -> Array:
    # The nudge keeps a face that lies on a whole coordinate from flickering between two cells.
    cell = np.floor((vector * scale + 1e-6) * 0.999999).astype(np.int64)
    return (cell.sum(axis=0, keepdims=True) & 1).astype(np.float32)


def gradient(vector: Vectors, kind: str) -> Array:
    x, y, _ = vector
    if kind.endswith(("SPHERICAL", "SPHERE")):
        value = np.maximum(0.999999 - length(vector), 0) ** (1 if kind == "SPHERICAL" else 2)
    elif kind == "RADIAL":
        value = np.arctan2(y, x) / (2 * math.pi) + 0.5
    elif kind == "DIAGONAL":
        value = (x + y) / 2
    else:
        x = saturate(x)
        value = {"LINEAR": x, "QUADRATIC": x * x, "EASING": x * x * (3 - 2 * x)}[kind]
    return saturate(value)[None]


def _perlin(point: Vectors) -> Array:
    point = np.nan_to_num(np.fmod(point, 100_000))
    floor = np.floor(point)
    cell, inside = floor.astype(np.int32), point - floor
    fade = inside * inside * inside * (inside * (inside * 6 - 15) + 10)

    def corner(x: int, y: int, z: int) -> Array:
        gx, gy, gz = gather(_GRADIENTS, (jenkins(cell[0] + x, cell[1] + y, cell[2] + z) & 15).astype(np.intp))
        return gx * (inside[0] - x) + gy * (inside[1] - y) + gz * (inside[2] - z)

    rows = [lerp(corner(0, y, z), corner(1, y, z), fade[0]) for z in (0, 1) for y in (0, 1)]
    return lerp(lerp(rows[0], rows[1], fade[1]), lerp(rows[2], rows[3], fade[1]), fade[2]) * _PERLIN_RANGE


def _offset(seed: int) -> Vectors:
    """Where in the noise each further channel starts."""
    bits = np.array([seed, 0, 1, 2], np.float32).view(np.uint32)
    return (100 + 100 * unit_hash(bits[0], bits[1:]))[:, None]


def noise(
    vector: Vectors,
    scale: Array,
    detail: Array,
    roughness: Array,
    lacunarity: Array,
    distortion: Array,
    channel: int,
    normalized: bool,
) -> Array:
    """One channel of fractal Brownian motion. A fractional `detail` fades the last octave in."""
    point = vector * scale
    if distortion.any():
        point = point + np.stack([_perlin(point + _offset(seed)) for seed in range(3)]) * distortion
    if channel:
        point = point + _offset(2 + channel)
    detail, roughness = np.clip(np.nan_to_num(detail), 0, 15), np.maximum(roughness, 0)
    total, limit, amplitude = np.zeros_like(detail), np.zeros_like(detail), np.ones_like(detail)
    result = total
    for octave in range(math.ceil(detail.max()) + 1):
        total, limit = total + _perlin(point) * amplitude, limit + amplitude
        result = lerp(result, total / limit / 2 + 0.5 if normalized else total, saturate(detail + 1 - octave))
        point, amplitude = point * lacunarity, amplitude * roughness
    return result
