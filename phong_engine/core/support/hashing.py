"""Bob Jenkins' lookup3 hash on arrays, seeded as Blender seeds it, so that noise has Blender's pattern."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array

_ROTATIONS = (14, 11, 25, 16, 4, 14, 24)


def jenkins(*keys: ArrayLike) -> Array:
    """A uint32 for each combination of one to three integer keys."""
    seed = np.uint32(0xDEADBEEF + 4 * len(keys) + 13)
    words = np.broadcast_arrays(*(np.atleast_1d(key).astype(np.uint32) for key in (*keys, 0, 0)[:3]))
    state = [word + seed for word in words]
    for step, bits in enumerate(_ROTATIONS):
        target, source = state[(step + 2) % 3], state[(step + 1) % 3]
        target ^= source
        target -= (source << np.uint32(bits)) | (source >> np.uint32(32 - bits))
    return state[2]


def unit_hash(*keys: ArrayLike) -> Array:
    """The hash as a float in 0 … 1."""
    return jenkins(*keys).astype(np.float32) / np.float32(0xFFFFFFFF)
