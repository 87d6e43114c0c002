"""The ambient light that a probe gives a surface of any normal, in nine numbers for each channel.

Light from a direction L gives max(0, N·L) = (N·L + |N·L|)/2. The first half is linear in N, and so exact. The second
is fitted by a quadratic, as spherical harmonics would (Ramamoorthi and Hanrahan, 2001), but by one that is exact along
the axes, which most walls and floors face.
"""

import numpy as np

from ..support.arrays import Array, Vectors

TERMS = 9
_MIXED = np.float32(15 / 16)  # the harmonics' factor of Nx·Ny·Lx·Ly


def of_light(direction: Vectors) -> Array:
    """The coefficients of unit light from each direction, as (term, direction)."""
    return np.concatenate([direction / 2, np.abs(direction) / 2, _MIXED * direction * np.roll(direction, 1, axis=0)])


def basis(normal: Vectors) -> Array:
    """What they are multiplied by, as (term, point)."""
    return np.concatenate([normal, normal * normal, normal * np.roll(normal, 1, axis=0)])


def mean(coefficients: Array) -> Array:
    """Over all normals, of coefficients as (…, term)."""
    return coefficients[..., 3:6].mean(axis=-1)
