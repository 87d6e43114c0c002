"""The procedural textures that are a short formula."""

import math

import numpy as np

from ..nodes.context import Context
from ..nodes.maths import combine, saturate
from ..scene.graph import Value
from ..support.arrays import ONE, Array, Vectors, length, lerp, smoothstep
from ..support.hashing import float_hashes
from .cells import contrast, extents, footprint, pulses
from .noise import fbm

# Each round of the Magic texture replaces one channel by a wave along a diagonal: channel, sign, wave, diagonal.
_MAGIC = (
    (1, -1, np.cos, (1, -1, 1)),
    (0, 1, np.cos, (1, -1, -1)),
    (2, 1, np.sin, (-1, -1, -1)),
    (0, -1, np.cos, (-1, 1, -1)),
    (1, -1, np.sin, (-1, 1, 1)),
    (1, -1, np.cos, (-1, 1, 1)),
    (0, 1, np.cos, (1, 1, 1)),
    (2, 1, np.sin, (1, 1, -1)),
    (0, -1, np.cos, (-1, -1, 1)),
    (1, -1, np.sin, (1, -1, 1)),
)


def checker(context: Context, point: Value) -> Array:
    # The nudge keeps a face that lies on a whole coordinate from flickering between two cells.
    place, extent = (context.value(point) + 1e-6) * 0.999999, extents(context, point)
    if not extent.any():
        return (np.floor(place).astype(np.int64).sum(axis=0, keepdims=True) & 1).astype(np.float32)
    # The pattern is a product of three square waves, each of which can be averaged by itself.
    x, y, z = 2 * pulses(place / 2, 0.5, extent / 2) - 1
    return (0.5 - 0.5 * x * y * z)[None]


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


def white_noise(point: Array) -> Array:
    return float_hashes(point, 3)


def magic(point: Vectors, distortion: Array, depth: int) -> Vectors:
    x, y, z = np.fmod(point, np.float32(2 * math.pi)) * 5
    color = [
        wave * (distortion[0] if depth else 1) for wave in (np.sin(x + y + z), np.cos(y - x - z), -np.cos(z - x - y))
    ]
    for channel, sign, wave, (a, b, c) in _MAGIC[:depth]:
        color[channel] = sign * wave(a * color[0] + b * color[1] + c * color[2]) * distortion[0]
    return 0.5 - np.stack(color) / np.where(distortion != 0, 2 * distortion, np.float32(1))


def wave_phase(point: Vectors, rings: bool, direction: str) -> Array:
    """In radians."""
    point = (point + 1e-6) * 0.999999
    if rings:
        return length(point * np.array([[axis != direction] for axis in "XYZ"], np.float32))[None] * 20
    return (
        point.sum(axis=0, keepdims=True) * 10 if direction == "DIAGONAL" else point["XYZ".index(direction)][None] * 20
    )


def wave(context: Context, phase: Value, point: Value, *shape: Value, profile: str) -> Array:
    """`point` is where the distortion is read; `shape` is its amount, detail and roughness."""
    turns, (amount, detail, roughness) = context.value(phase), map(context.value, shape)
    if amount.any():
        turns = turns + amount * (
            2 * fbm(context.value(point), footprint(context, point), detail, roughness, 2 * ONE, True) - 1
        )
    if profile == "SIN":
        value = 0.5 - 0.5 * np.cos(turns)
    else:
        turns = turns / np.float32(2 * math.pi)
        value = turns - np.floor(turns) if profile == "SAW" else 2 * np.abs(turns - np.rint(turns))
    return lerp(0.5, value, contrast(footprint(context, phase) / 4.5))


def brick(context: Context, point: Value, *shape: Value, offset: tuple[float, int], squash: tuple[float, int]) -> Array:
    """Each brick's tint, and the share of mortar. `offset` and `squash` are an amount for every so many rows."""
    (x, y), (mortar, smooth, bias, width, height) = context.value(point)[:2, None], map(context.value, shape)
    row = np.floor(y / height)
    if offset[1] and squash[1]:
        width = width * np.where(row % squash[1] == 0, np.float32(squash[0]), np.float32(1))
        x = x + width * offset[0] * (row % offset[1] == 0)
    column = np.floor(x / width)
    n = ((row.astype(np.int32) << 16) + (column.astype(np.int32) & 0xFFFF) + 1013) & 0x7FFFFFFF
    n ^= n >> 13
    n = (n * (n * n * np.int32(60493) + np.int32(19990303)) + np.int32(1376312589)) & 0x7FFFFFFF
    tint, x, y = saturate(n.astype(np.float32) / 2.0**31 + bias), x - column * width, y - row * height
    depth = 1 - np.minimum(np.minimum(x, width - x), np.minimum(y, height - y)) / mortar
    share = np.where(depth > 0, smoothstep(depth / (smooth + 1e-20)), np.float32(0))
    if not (extent := extents(context, point)[:2, None]).any():
        return combine(tint, share)

    # Average the joints along each axis. A footprint that spans rows meets the upright ones at any place.
    joint, (along, up) = np.maximum(mortar, 0) * (1 - saturate(smooth) / 2), extent
    upright, level = (
        pulses((place + joint) / size, saturate(2 * joint / size), spans)
        for place, size, spans in ((x, width, along / width), (y, height, up / height))
    )
    upright = lerp(saturate(2 * joint / width), upright, 1 - saturate(up / height - 1))
    # A soft joint that is wider than the footprint needs none of that.
    share = lerp(share, upright + level - upright * level, saturate(np.maximum(along, up) / (mortar * smooth + 1e-20)))
    mean_tint = 0.5 + (bias := np.clip(bias, -1, 1)) - bias * np.abs(bias) / 2
    return combine(lerp(tint, mean_tint, saturate(np.maximum(along / width, up / height) - 0.5)), share)
