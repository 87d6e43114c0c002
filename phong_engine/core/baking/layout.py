"""Triangles laid out on an image by their UVs, and the surface points that its texels show."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..geometry.faces import Shapes
from ..geometry.scatter import areas
from ..geometry.surface import Surface
from ..raster import rasterizer
from ..raster.triangles import Triangles
from ..scene.camera import Window
from ..support.arrays import Array, gather

_STACKED = 4e-6  # each triangle lies so much nearer than the next, so that a heap of them is quick to draw
_INSIDE = np.float32(1e-4)  # the least weight of a corner, which keeps a point off the walls that meet at an edge


class Layout(NamedTuple):
    """As on the screen, a texel's middle has whole coordinates."""

    window: Window  # the whole image
    triangle: Array  # the geometry's
    corners: Array  # (x y, corner, triangle)
    area: Array  # in the world

    @classmethod
    def of(cls, shapes: Shapes, triangle: Array, uv: Array, size: tuple[int, int]) -> "Layout":
        return cls(Window(0, 0, *size), triangle, uv * np.reshape(size, (2, 1, 1)) - 0.5, areas(shapes, triangle))

    def take(self, index: Array) -> "Layout":
        return Layout(self.window, *(gather(values, index) for values in self[1:]))

    @property
    def _signed_texels(self) -> Array:
        (x1, x2), (y1, y2) = self.corners[:, 1:] - self.corners[:, :1]
        return (x1 * y2 - x2 * y1) / 2

    @property
    def texels(self) -> Array:
        """How many each triangle covers."""
        return np.abs(self._signed_texels)

    @property
    def overhangs(self) -> Array:
        """Which triangles reach more than a texel beyond the image."""
        size = np.reshape(self.window[2:], (2, 1, 1))
        return ((self.corners < -1.5) | (self.corners > size + 0.5)).any(axis=(0, 1))

    def touching(self, window: Window) -> Array:
        """Which triangles may show in a part of the image."""
        (left, bottom), (right, top) = self.corners.min(axis=1) + 0.5, self.corners.max(axis=1) + 0.5
        inside = (right > window.left) & (left < window.right) & (top > window.bottom) & (bottom < window.top)
        return inside & (self.texels > 1e-9) & (self.area > 0)

    def drawn(self, window: Window, offset: Array, check: Callable[[], None], reverse: bool = False) -> Array:
        """The place in the layout of each texel's triangle, or −1. Of several it is the first, or the last."""
        number, keys = np.arange(len(self.triangle)), rasterizer.empty_keys(window, 1, 0.0)
        nearness = np.exp((number if reverse else number[::-1]) * _STACKED)
        corners, no = np.vstack([self.corners, np.tile(nearness, (1, 3, 1))]), np.zeros(len(number), bool)
        rasterizer.draw(keys, Triangles.set_up(corners, number, no, no), window, offset[None], check)
        return rasterizer.triangle_of(keys[0])

    def points(self, shapes: Shapes, place: Array, x: Array, y: Array, footprint: float) -> Surface:
        """Where some triangles lie at these coordinates. The `footprint` is in texels."""
        own = self.take(place)
        # A corner's barycentric weight is the share of the triangle that lies opposite it.
        (x0, x1, x2), (y0, y1, y2) = own.corners - np.stack([x, y])[:, None]
        weights = np.stack([x1 * y2 - x2 * y1, x2 * y0 - x0 * y2, x0 * y1 - x1 * y0]) / (2 * own._signed_texels)
        weights = np.maximum(weights.astype(np.float32), _INSIDE)
        width = np.sqrt(own.area / own.texels).astype(np.float32) * np.float32(footprint)
        return Surface.at(shapes, own.triangle, weights / weights.sum(axis=0), width)
