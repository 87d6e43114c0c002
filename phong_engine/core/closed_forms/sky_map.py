"""The world as a map of directions: its small bright spots as suns, and the rest blurred to each roughness."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, Colors, Vectors, brightness, dot, gather, lerp, normalize, perpendiculars

Radiance = Callable[[Vectors, float], Colors]  # along directions, averaged over cones that widen by so much

_ROWS = 64  # of the blurred maps, which are twice as wide
ROUGHNESS_STEPS = 9  # blurred maps, from a roughness of 0 to 1
_SUN_WINDOW = math.radians(7)  # a spot that is wider than this gives soft enough light for the sky's own rays
_SUN_SHARE = 0.04  # of the world's power, from which a spot's shadow would show steps among those rays
_SUN_CONTRAST = 3  # how many times brighter than the rim of its window a sun is
_MOST_SUNS = 3  # each costs as much as a lamp
_SUN_CELLS = 96  # across the window, which resolves the real sun


class Sun(NamedTuple):
    direction: Vectors
    irradiance: Colors
    angle: float  # its diameter
    ceiling: float  # the radiance above which light in its window is the sun's


def directions(rows: int) -> tuple[Vectors, Array]:
    """The middle of each cell of a latitude–longitude map, as (3, row, column), and each row's solid angle per cell."""
    latitude = (np.arange(rows) + 0.5) / rows * math.pi - math.pi / 2
    longitude = (np.arange(2 * rows) + 0.5) / rows * math.pi - math.pi
    ring = np.cos(latitude)[:, None]
    grid = np.stack(np.broadcast_arrays(ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)[:, None]))
    return grid.astype(np.float32), (ring * 2 * math.sin(math.pi / rows / 2) * math.pi / rows).astype(np.float32)


def baked(radiance: Radiance, rows: int) -> Colors:
    grid, _ = directions(rows)
    values = radiance(grid.reshape(3, -1), math.pi / rows)
    return np.maximum(np.broadcast_to(values, (3, 2 * rows * rows)), 0).reshape(grid.shape)


def without(suns: list[Sun], direction: Vectors, color: Colors) -> Colors:
    """Radiance less the part that the suns stand for."""
    for sun in suns:
        if (near := dot(sun.direction[:, 0], direction) > math.cos(_SUN_WINDOW)).any():
            color = color * np.where(near, np.minimum(sun.ceiling / (brightness(color) + 1e-20), 1), np.float32(1))
    return color


def _measured(radiance: Radiance, middle: Vectors, ceiling: float) -> tuple[Vectors, float]:
    """The direction and angular diameter of what is brighter than the ceiling round a direction."""
    cell = 2 * math.tan(_SUN_WINDOW) / _SUN_CELLS
    x, y = (np.mgrid[:_SUN_CELLS, :_SUN_CELLS].reshape(2, -1).astype(np.float32) + 0.5 - _SUN_CELLS / 2) * cell
    across, up = perpendiculars(middle)
    fan = normalize(middle + across * x + up * y)
    excess = np.maximum(brightness(radiance(fan, cell)) - ceiling, 0).astype(float) + 1e-20
    centre = normalize((fan * excess).sum(axis=1, keepdims=True) / excess.sum())
    # Half of a disc's light lies within 1/√2 of its radius. Unlike a variance, that ignores a faint halo.
    squares = 2 - 2 * dot(centre, fan)
    order = np.argsort(squares)
    median = squares[order[np.searchsorted(np.cumsum(excess[order]), excess.sum() / 2)]]
    return centre.astype(np.float32), 2 * math.sqrt(2 * max(median, cell * cell / 4))


def find_suns(radiance: Radiance, image: Colors) -> tuple[list[Sun], Colors]:
    """The suns of a baked world, and the map that is left."""
    grid, solid = directions(image.shape[1])
    power, suns = float((brightness(image) * solid).sum()), list[Sun]()
    while len(suns) < _MOST_SUNS:
        level = brightness(image)
        middle = grid.reshape(3, -1)[:, level.argmax(), None]
        cosine = dot(middle[:, 0], grid)
        ceiling = _SUN_CONTRAST * float(
            level[(cosine < math.cos(_SUN_WINDOW * 0.8)) & (cosine > math.cos(_SUN_WINDOW * 1.3))].mean()
        )
        if float((np.maximum(level - ceiling, 0) * solid)[cosine > math.cos(_SUN_WINDOW)].sum()) <= _SUN_SHARE * power:
            break
        centre, angle = _measured(radiance, middle, ceiling)
        (sun,), image = taken_out([Sun(centre, image[:, 0, :1], angle, ceiling)], image)
        suns.append(sun)
    return suns, image


def taken_out(suns: list[Sun], image: Colors) -> tuple[list[Sun], Colors]:
    """The suns with the light that they have in a baked world, and the map that is left."""
    (grid, solid), found = directions(image.shape[1]), []
    for sun in suns:
        rest = without([sun], grid, image)
        found.append(sun._replace(irradiance=((image - rest) * solid).sum(axis=(1, 2))[:, None]))
        image = rest
    return found, image


def reduced(image: Colors) -> Colors:
    """A baked map at the size of the blurred ones."""
    step, solid = image.shape[1] // _ROWS, directions(image.shape[1])[1]
    return (image * solid).reshape(3, _ROWS, step, 2 * _ROWS, step).sum(axis=(2, 4)) / directions(_ROWS)[1]


def blurred(image: Colors, kernel: Callable[[Array], Array]) -> Colors:
    """The mean of a reduced map round each direction, weighted by a function of the cosine.

    Between two rows the kernel depends only on the difference in longitude, so each pair is one FFT.
    """
    weights, spectrum = kernel(_cosines()) * directions(_ROWS)[1], np.fft.rfft(image)
    gains = np.fft.rfft(weights).real
    real, imaginary = (np.einsum("abk,cbk->cak", gains, part.copy()) for part in (spectrum.real, spectrum.imag))
    whole = weights.sum(axis=(1, 2))[:, None]
    return (np.maximum(np.fft.irfft(real + 1j * imaginary), 0) / whole).astype(np.float32)


@cache
def _cosines() -> Array:
    """Between the first cell of each row, and every cell."""
    grid = directions(_ROWS)[0]
    return np.einsum("ia,ibc->abc", grid[:, :, 0], grid)


def ggx_kernel(roughness: float) -> Callable[[Array], Array]:
    """The lobe of a surface seen head-on."""
    square = max(roughness, 0.05) ** 4
    return lambda cosine: np.maximum(cosine, 0) / ((1 + np.minimum(cosine, 1)) / 2 * (square - 1) + 1) ** 2


def table_of(maps: list[Colors]) -> Array:
    """Maps with a rim of the cells that lie across the seam and the poles, laid end to end for `look_up`."""
    stack = np.pad(np.stack(maps, axis=1), ((0, 0), (0, 0), (1, 1), (0, 0)), "edge")
    return np.pad(stack, ((0, 0), (0, 0), (0, 0), (1, 1)), "wrap").reshape(3, -1).astype(np.float32)


def look_up(table: Array, direction: Vectors, level: Array | None = None) -> Colors:
    """Interpolated between cells, and between the maps at a fractional `level`."""
    width, size = 2 * _ROWS + 2, (2 * _ROWS + 2) * (_ROWS + 2)
    x = np.arctan2(direction[1], direction[0]) * np.float32(_ROWS / math.pi) + np.float32(_ROWS + 0.5)
    y = np.arcsin(np.clip(direction[2], -1, 1)) * np.float32(_ROWS / math.pi) + np.float32(_ROWS / 2 + 0.5)
    column, row = np.floor(x), np.floor(y)
    cell, x, y = (row * width + column).astype(np.intp), x - column, y - row

    def bilinear(start: Array) -> Colors:
        low, high = (lerp(gather(table, start + up), gather(table, start + (up + 1)), x) for up in (0, width))
        return lerp(low, high, y)

    if level is None:
        return bilinear(cell)
    lower = np.floor(level)
    cell = cell + lower.astype(np.intp) * size
    return bilinear(cell) if (level == lower).all() else lerp(bilinear(cell), bilinear(cell + size), level - lower)
