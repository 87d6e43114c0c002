"""Triangles as the rasterizer wants them: with the slopes of their edges, and the plane of their nearness."""

from collections.abc import Sequence

import numpy as np

from ..scene.camera import Window
from ..support.arrays import Array, gather
from .spans import Fragments, Outlines, Scan, Subset

_FRONT_BIAS = 1 + 2.0**-20  # of two coincident faces, the one that faces the camera wins
# Corner order from lowest to highest, indexed by the bits (y0 > y1, y0 > y2, y1 > y2).
_ORDER = np.array([(0, 1, 2), (0, 2, 1), (0, 1, 2), (2, 0, 1), (1, 0, 2), (0, 1, 2), (1, 2, 0), (2, 1, 0)]).T


class Triangles(Outlines):
    @classmethod
    def set_up(cls, corners: Array, ids: Array, one_sided: Array, mirrored: Array) -> "Triangles":
        """`corners` is (x y nearness, corner, triangle)."""
        (x1, x2), (y1, y2) = corners[:2, 1:] - corners[:2, :1]
        area = x1 * y2 - x2 * y1
        front = (area > 0) ^ mirrored
        keep = np.flatnonzero((area != 0) & (front | ~one_sided))
        a, b, c = gather(corners[1], keep)
        order = gather(_ORDER, (a > b) * 4 + (a > c) * 2 + (b > c))
        x, y, z = gather(corners.reshape(3, -1), order * len(ids) + keep)
        z *= 1 + (_FRONT_BIAS - 1) * front[keep]

        dx, dy = (np.stack([v[1] - v[0], v[2] - v[1], v[2] - v[0]]) for v in (x, y))
        dz1, dz2 = z[1] - z[0], z[2] - z[0]
        area = dx[0] * dy[2] - dx[2] * dy[0]
        scale = 1 / (area + (area == 0))
        plane = np.stack([z[0], (dz1 * dy[2] - dz2 * dy[0]) * scale, (dz2 * dx[0] - dz1 * dx[2]) * scale])
        return cls(x, y, dx / (dy + (dy == 0)), plane, z.max(axis=0), front[keep], ids[keep].astype(np.int64) + 1)

    @classmethod
    def join(cls, parts: Sequence["Triangles"]) -> "Triangles":
        return (
            parts[0]
            if len(parts) == 1
            else cls(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))
        )

    @property
    def size(self) -> int:
        return len(self.label)

    def take(self, index: Array) -> "Triangles":
        return Triangles(*(gather(values, index) for values in self))

    def boxes(self, window: Window, reach: float) -> Array:
        """The first and last column and row of the window whose samples, within `reach`, may hit each triangle."""
        result = np.empty((4, self.size), np.intp)
        spans = (
            (self.x.min(axis=0), self.x.max(axis=0), window.left, window.width),
            (*self.y[::2], window.bottom, window.height),
        )
        for (low, high, start, size), (first, last) in zip(spans, (result[:2], result[2:]), strict=True):
            first[:] = np.clip(np.ceil(low - (reach + start)), 0, size - 1)
            last[:] = np.maximum(np.clip(high + (reach - start), 0, size - 1), first)
        return result

    def areas(self, window: Window) -> Array:
        """The pixels of the window in each bounding box, and one more for each of its rows."""
        left, right = np.clip([self.x.min(axis=0), self.x.max(axis=0)], window.left, window.right)
        low, high = np.clip(self.y[::2], window.bottom - 1, window.top)
        return (right - left + 1) * (high - low)

    def fragments(self, window: Window, offsets: Array, only: Subset | None = None) -> Fragments:
        """All of them at once."""
        parts = [Fragments(*np.empty((2, 0), np.int64)), *Scan(window, np.atleast_2d(offsets), only).fragments(self)]
        return Fragments(*map(np.concatenate, zip(*parts, strict=True)))
