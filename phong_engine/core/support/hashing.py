"""The hashes behind Blender's patterns, on arrays and seeded as Blender seeds them."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array

# The rotations in Jenkins' hash.
_FINAL = 14, 11, 25, 16, 4, 14, 24
_MIX = 4, 6, 8, 16, 19, 4


def _rotated(word: Array, bits: int) -> Array:
    result = word << np.uint32(bits)
    result |= word >> np.uint32(32 - bits)
    return result


def jenkins(*keys: ArrayLike) -> Array:
    """Bob Jenkins' lookup3: a uint32 for each combination of one to four integer keys."""
    seed = np.uint32(0xDEADBEEF + 4 * len(keys) + 13)
    words = [np.atleast_1d(key).astype(np.uint32, copy=False) for key in (*keys, 0, 0)[: max(3, len(keys))]]
    state = [word + seed for word in words[:3]]  # each grows to the whole shape only as the others are mixed into it
    if len(keys) == 4:
        for step, bits in enumerate(_MIX):
            target, other, source = ((step + place) % 3 for place in range(3))
            state[target] = state[target] - state[source]
            state[target] ^= _rotated(state[source], bits)
            state[source] = state[source] + state[other]
        state[0] = state[0] + words[3]
    for step, bits in enumerate(_FINAL):
        target, source = (step + 2) % 3, (step + 1) % 3
        state[target] = state[target] ^ state[source]
        state[target] -= _rotated(state[source], bits)
    return state[2]


def unit_hash(*keys: ArrayLike) -> Array:
    """The hash as a float in 0 … 1."""
    return jenkins(*keys).astype(np.float32) * np.float32(2.0**-32)


def float_hash(*keys: ArrayLike) -> Array:
    """The same, of the bits of floats."""
    return unit_hash(*(np.atleast_1d(np.asarray(key, np.float32)).view(np.uint32) for key in keys))


def float_hashes(point: Array, count: int) -> Array:
    """`count` unrelated floats for each point of one to four coordinates."""
    if len(point) == 3 and count > 1:  # the hashes with a fourth key share half of their work
        fourth = np.arange(1, count).reshape(-1, *[1] * np.ndim(point[0]))
        return np.concatenate([float_hash(*point)[None], float_hash(*point, fourth)])
    if len(point) < 4:
        return np.stack([float_hash(*point, *([number] if number else [])) for number in range(count)])
    orders = ((0, 1, 2, 3), (2, 0, 3, 1), (3, 2, 1, 0)) if count < 4 else [np.roll(range(4), n) for n in range(4)]
    return np.stack([float_hash(*point[list(order)]) for order in orders[:count]])


def pcg(cell: Array) -> Array:
    """Jarzynski and Olano's hash of two to four integers, as that many floats in 0 … 1."""
    v = cell.astype(np.int32) * np.int32(1664525) + np.int32(1013904223)
    for turn in range(2):
        v ^= v >> 16 if turn else 0
        if len(v) == 2:
            v[0] += v[1] * np.int32(1664525)
            v[1] += v[0] * np.int32(1664525)
        else:
            for axis, (a, b) in enumerate(((1, -1), (2, 0), (0, 1), (1, 2))[: len(v)]):
                v[axis] += v[a] * v[b]
    return (v & 0x7FFFFFFF).astype(np.float32) / np.float32(0x7FFFFFFF)


def murmur(text: str) -> int:
    """MurmurHash3 in 32 bits, which names things in a Cryptomatte."""
    data, value, mask = text.encode(), 0, 0xFFFFFFFF
    for start in range(0, len(data), 4):
        word = int.from_bytes(block := data[start : start + 4], "little") * 0xCC9E2D51 & mask
        value ^= (word << 15 | word >> 17) * 0x1B873593 & mask
        if len(block) == 4:
            value = ((value << 13 | value >> 19) * 5 + 0xE6546B64) & mask
    value ^= len(data)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        value = (value ^ value >> shift) * factor & mask
    return value
