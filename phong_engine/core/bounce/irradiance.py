"""The ambient light that a probe gives a surface of any normal, in nine numbers for each channel.

Light from a direction L gives max(0, N·L) = (N·L + |N·L|)/2. The first half is linear in N, and so exact. The second
is fitted by a quadratic, as spherical harmonics would (Ramamoorthi and Hanrahan, 2001), but by one that is exact along
the axes, which most walls and floors face.
"""

import numpy as np

from ..support.arrays import Array, Vectors, dot

TERMS = 9
_FLAT = 1e-6
_MIXED = np.float32(15 / 16)  # the harmonics' factor of Nx·Ny·Lx·Ly


def of_light(direction: Vectors) -> Array:
    """The coefficients of unit light from each direction, as (term, direction)."""
    return np.concatenate([direction / 2, np.abs(direction) / 2, _MIXED * direction * np.roll(direction, 1, axis=0)])


def basis(normal: Vectors) -> Array:
    """What they are multiplied by, as (term, point)."""
    return np.concatenate([normal, normal * normal, normal * np.roll(normal, 1, axis=0)])


def above_horizon(bumped: Vectors, normal: Vectors) -> Array:
    """The basis for a bumped normal. Part of its hemisphere dips under the surface, where a probe sees that surface."""
    dipped = (1 - dot(bumped, normal)) / 2
    return basis(bumped) - dipped * basis(-normal) if dipped.max(initial=0) > _FLAT else basis(bumped)


def mean(coefficients: Array) -> Array:
    """Over all normals, of coefficients as (…, term)."""
    return coefficients[..., 3:6].mean(axis=-1)


def sides(coefficients: Array) -> Array:
    """For the normals along and against each axis, as (side, …, axis)."""
    return np.stack([coefficients[..., 3:6] + coefficients[..., :3], coefficients[..., 3:6] - coefficients[..., :3]])
