"""The integrator's random numbers: Sobol's sequence with Owen's scrambling, by hashing (Burley, 2020).

Each choice that a path makes has its own scrambling, so choices are unrelated to each other and to other pixels'.
Yet for one choice, the samples of a pixel cover the unit square evenly, which is why noise falls so fast.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from .arrays import Array, gather

_BITS = 16  # of a sample's index: room for 4096 samples with 16 rays each
_MASK = np.uint32((1 << _BITS) - 1)
_FINE_BITS = 8  # that a float32 has left, and that place a point within its cell


def hashed(seed: Array, *keys: Array | int) -> Array:
    """Another uint32 seed for each combination of a seed and keys, by Wellons' `lowbias32`."""
    for key in keys:
        seed = seed + np.asarray(key).astype(np.uint32) * np.array([0x9E3779B9], np.uint32) + np.uint32(1)
        for shift, factor in ((16, 0x7FEB352D), (15, 0x846CA68B), (16, 1)):
            seed = (seed ^ seed >> np.uint32(shift)) * np.uint32(factor)
    return seed


@cache
def _tables() -> tuple[Array, Array]:
    """For each index: its bits in reverse, and Sobol's second coordinate with its bits in reverse."""
    index = np.arange(1 << _BITS, dtype=np.uint32)
    mirrored, second, column = np.zeros_like(index), np.zeros_like(index), 1
    for place in range(_BITS):
        bit = index >> np.uint32(place) & np.uint32(1)
        mirrored |= bit << np.uint32(_BITS - 1 - place)
        second ^= bit * np.uint32(column)
        column ^= column << 1  # Pascal's triangle, modulo 2
    return mirrored, second


def _scrambled(bits: Array, seed: Array) -> Array:
    """Flips each bit by a hash of those below it (Laine and Karras, 2011, with Vegdahl's constants)."""
    bits = (bits ^ bits * np.uint32(0x3D20ADEA)) + seed
    bits *= seed >> np.uint32(16) | np.uint32(1)
    bits ^= bits * np.uint32(0x05526C56)
    bits ^= bits * np.uint32(0x53A22864)
    return bits


class Sampler(NamedTuple):
    sample: Array  # which of its pixel's samples each path belongs to
    seed: Array  # uint32, the same in all of those samples

    def point(self, *choice: int) -> Array:
        """A point of the unit square for each path, as (2, path). The numbers name the choice that it is for."""
        mirrored, second = _tables()
        seed = hashed(self.seed, *choice)
        # Shuffle the samples, so that their order differs from choice to choice.
        index = gather(mirrored, _scrambled(gather(mirrored, self.sample), seed) & _MASK)
        rows = []
        for axis, bits in enumerate((index, gather(second, index))):
            # Scramble each coordinate. The high bits of the hash, which that leaves over, become its finest ones.
            bits = _scrambled(bits, hashed(seed, axis))
            rows.append(gather(mirrored, bits & _MASK) << np.uint32(_FINE_BITS) | bits >> np.uint32(32 - _FINE_BITS))
        return np.stack(rows).astype(np.float32) * np.float32(0.5 ** (_BITS + _FINE_BITS))
