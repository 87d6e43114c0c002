"""Interleaved sampling (Keller and Heidrich, 2001), in three dimensions.

The pixels of a tile divide one lattice of points between them, and all tiles have the same. A blur that is as wide as a
tile then holds the whole lattice wherever it lies, and so leaves no noise. Each quarter of a tile holds a coarser one.
"""

import numpy as np

from ..support.arrays import Array
from ..support.sampling import bayer

_STEPS = np.array([[(5**0.5 - 1) / 2], [2**0.5 - 1]])  # the two numbers that are least like fractions
_UNLIKE = 0.12  # the difference of two guides at which they count half


def lattice_of(column: Array, row: Array, period: int, rays: int) -> Array:
    """Points of the unit cube, as (3, ray, …). Each row and each column of a quarter spreads evenly by itself."""
    half = period // 2
    (right, x), (upper, y) = (np.divmod(v % period, half) for v in (column, row))
    index = np.arange(count := rays * period * period)
    ranks = np.vstack([index, (index * _STEPS % 1).argsort().argsort()])  # so that each axis is cut evenly
    points = ((ranks + 0.5) / count).astype(np.float32).reshape(3, rays, -1)
    return points[..., ((x * (half // 2 | 1) + y) % half * half + y) * 4 + bayer(2)[upper, right]]


def likeness(one: Array, other: Array) -> Array:
    square = np.minimum(np.square((one - other) * np.float32(1 / _UNLIKE)), 1e6)
    return 1 / (1 + square * square)


def blended(images: Array, guide: Array, known: Array, side: int) -> Array:
    """Sums over a square of pixels, of those that are known and whose guide is alike. Only ratios mean anything.

    They are taken twice, as one box would show as squares round any sample that stands out.
    """
    half = side // 2
    for _ in range(4):  # along columns and along rows, in turn
        sums = images.copy(order="K")
        for step in range(1, half + 1):
            weight = likeness(guide[step:], guide[:-step]) * (known[step:] & known[:-step])
            weight *= 0.5 if step == half else 1  # the two ends are the same place in the tile
            sums[:, step:] += images[:, :-step] * weight
            sums[:, :-step] += images[:, step:] * weight
        images, guide, known = sums.swapaxes(1, 2), guide.T, known.T
    return images
