"""The world as a source of light. Half of its rays go where it is bright, and half where the surface faces."""

import math

import numpy as np

from ..geometry.solid_angles import about
from ..geometry.surface import Surface
from ..nodes.context import DIFFUSE, GLOSSY
from ..scene.camera import Rays
from ..scene.graph import description, has_trait
from ..support.arrays import ZERO, Array, Vectors, brightness, dilate, dot, gather
from ..support.distribution import ImageDistribution
from .interface import DISTANT, LightSample, Source
from .world import Backdrop

PICTURE_ROWS, PATTERN_ROWS = 256, 64  # of a map of the world: an image may hold a sun, a gradient does not
_BRIGHTEST_CELLS, _FINER = 2048, 8  # so many are divided again, this finely, as the sun is smaller than a cell
_SPILL = 0.25  # of a cell's brightness may reach into the next without showing at its middle
_EVEN_SHARE = 0.1  # of the mean is added everywhere, for whatever the map has missed


def _direction(point: Array) -> Vectors:
    """Of points of the unit square, whose sides are longitude and latitude."""
    longitude, latitude = (2 * point[0] - 1) * math.pi, (point[1] - 0.5) * math.pi
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]).astype(np.float32)


def _middles(rows: int, columns: int) -> Array:
    y, x = np.divmod(np.arange(rows * columns), columns)
    return np.stack([(x + 0.5) / columns, (y + 0.5) / rows])


class BrightDirections:
    """Directions, as dense as the world is bright. It depends on the world alone, and so is kept."""

    def __init__(self, backdrop: Backdrop) -> None:
        self._made_for = description(backdrop.world.background)
        rows = PICTURE_ROWS if has_trait([backdrop.world.background], "picture") else PATTERN_ROWS
        self._cell = np.array([[0.5 / rows], [1 / rows]])

        def level(point: Array, spread: float) -> Array:
            values = brightness(np.abs(backdrop.as_light((DIFFUSE, GLOSSY), _direction(point), spread)))
            return np.broadcast_to(values, point.shape[1]).astype(float)

        # Measure the whole world, and its brightest cells again.
        self._middles = middles = _middles(rows, 2 * rows)
        coarse = level(middles, math.pi / rows)
        floor = _EVEN_SHARE * coarse.mean() + 1e-20
        coarse = np.maximum(coarse, _SPILL * dilate(coarse.reshape(rows, -1), 1).ravel())
        cells = np.argsort(-coarse, kind="stable")[:_BRIGHTEST_CELLS]
        side = _FINER + 2  # with a rim, as each part counts as bright if one beside it is: a sun's edge may cross it
        places = middles[:, cells, None] + ((_middles(side, side) - 0.5) * self._cell * (side / _FINER))[:, None]
        fine = level(places.reshape(2, -1), math.pi / rows / _FINER).reshape(-1, side, side)
        fine = np.lib.stride_tricks.sliding_window_view(fine, (3, 3), axis=(1, 2)).max(axis=(3, 4))
        coarse[cells] = fine.mean(axis=(1, 2))

        # The other cells share the first of the fine images, which is even.
        self._image = np.zeros(len(coarse), np.intp)
        self._image[cells] = np.arange(len(cells)) + 1
        solid = np.cos((middles[1] - 0.5) * math.pi)
        self._coarse = ImageDistribution(((coarse + floor) * solid).reshape(1, rows, 2 * rows))
        self._fine = ImageDistribution(np.concatenate([np.ones_like(fine[:1]), fine + floor]))

    def serves(self, backdrop: Backdrop) -> bool:
        return self._made_for == description(backdrop.world.background)

    def sample(self, unit: Array) -> Vectors:
        cell, place = self._coarse.locate(self._coarse.sample(np.zeros(1, np.intp), unit))
        place = self._fine.sample(gather(self._image, cell), place)
        return _direction(gather(self._middles, cell) + (place - 0.5) * self._cell)

    def density(self, direction: Vectors) -> Array:
        x, y, z = direction.astype(float)
        ring = np.hypot(x, y)
        point = np.stack([np.arctan2(y, x) / (2 * math.pi), np.arctan2(z, ring) / math.pi]) + 0.5
        cell, place = self._coarse.locate(point)
        on_map = self._coarse.density(np.zeros(1, np.intp), point) * self._fine.density(self._image[cell], place)
        return (on_map / (2 * math.pi**2 * ring + 1e-12)).astype(np.float32)


class Sky(Source):
    name, scene_only, is_met, can_aim = "World", True, True, True
    rays = 8  # few of them find a window

    def __init__(self, backdrop: Backdrop, bright: BrightDirections) -> None:
        self._backdrop, self._bright = backdrop, bright

    def _facing_share(self, normal: Vectors) -> Array:
        """Of the rays, those that are spread by the cosine. A world of one colour has no bright parts."""
        return np.any(normal, axis=0, keepdims=True)[0] * np.float32(1 if self._backdrop.is_plain else 0.5)

    def sample(self, position: Vectors, normal: Vectors, unit: Array) -> LightSample:
        share = self._facing_share(normal)
        facing = unit[0] < share
        first = np.where(facing, unit[0] / (share + 1e-30), (unit[0] - share) / (1 - share + 1e-30))
        direction = about(normal, 1 - np.sqrt(1 - np.clip(first, 0, 1)), unit[1])
        if not facing.all():
            direction = np.where(facing, direction, self._bright.sample(np.stack([first, unit[1]])))
        return self.along(position, normal, direction)

    def along(self, position: Vectors, normal: Vectors, direction: Vectors) -> LightSample:
        rays = Rays(position, direction, ZERO[0], 0.0)
        density = self.density(rays, normal, None)
        f = (density > 0) / (math.pi * density + np.float32(1e-20))
        diffuse = self._backdrop.radiance(rays, np.full(1, DIFFUSE)) * f
        specular = self._backdrop.radiance(rays, np.full(1, GLOSSY)) * f if self._backdrop.asks_for_the_ray else diffuse
        return LightSample(direction, DISTANT, diffuse, specular, density)

    def density(self, rays: Rays, normal: Vectors, surface: Surface | None) -> Array:
        if surface is not None:
            return ZERO[0]
        share = self._facing_share(normal)
        density = share * np.maximum(dot(normal, rays.direction), 0) / np.float32(math.pi)
        return density if (share == 1).all() else density + (1 - share) * self._bright.density(rays.direction)
