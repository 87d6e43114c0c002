"""Scan conversion: a triangle becomes rows of pixels, a row becomes a span for each sample, and a span fragments.

A sample on an edge belongs to the triangle on its right, or above it if the edge is level. Both
triangles at an edge compute its crossing from the same numbers in the same order, so a mesh has no
holes and no sample is covered twice.

A fragment is one int64 key: the high bits of its float64 nearness, then its triangle's number plus one.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..scene.camera import Window
from ..support.arrays import Array, chunks, gather, ranges

ID_MASK = (1 << 27) - 1  # of a key. It leaves nearness 25 bits of precision, a little more than float32's
_SLACK = 1e-6  # pixels, so that rounding never leaves out a row or a column
_ROWS = 1 << 13  # that are bounded at once
_WORK = 1 << 17  # fragments that are made at once, which then stay in the processor's cache
_SPAN = 4  # fragments that take as long as a span does
_LEVELS = 5  # of a DepthTable


class Outlines(NamedTuple):
    """Screen triangles with their corners sorted from lowest to highest."""

    x: Array  # (corner, triangle)
    y: Array
    slope: Array  # dx/dy of the lower, the upper and the long edge
    plane: Array  # nearness at the lowest corner, then its change per column and per row
    nearest: Array
    front: Array
    label: Array


class Subset(NamedTuple):
    """Some of a window's pixels, in order."""

    pixels: Array
    before: Array  # for each pixel of the window, and for its end, how many of them come earlier

    @classmethod
    def of(cls, mask: Array) -> "Subset":
        return cls(np.flatnonzero(mask), np.concatenate([[0], np.cumsum(mask)]))


class DepthTable:
    """Level k holds the farthest sample that has been drawn in the 2^k pixels that begin at each."""

    def __init__(self, farthest: Array) -> None:
        self._table = table = np.empty((_LEVELS + 1, len(farthest)), np.float32)
        table[0], table[-1] = farthest, 0  # nothing hides a longer run
        for level in range(_LEVELS - 1):
            table[level + 1] = table[level]
            np.minimum(table[level, : -(1 << level)], table[level, 1 << level :], out=table[level + 1, : -(1 << level)])

    def may_show(self, start: Array, stop: Array, nearest: Array) -> Array:
        """Whether something may come in front of any sample in each run of pixels."""
        level = np.minimum(np.frexp((stop - start).astype(np.float32))[1] - 1, _LEVELS).astype(np.intp)
        first = level * self._table.shape[1]
        ends = (gather(self._table.ravel(), first + pixel) for pixel in (start, stop - (1 << level)))
        return nearest * (1 + 1e-6) >= np.minimum(*ends)


class Fragments(NamedTuple):
    place: Array  # these count the pixels that are drawn, once for each offset
    key: Array


class _Rows(NamedTuple):
    """Rows of pixels, each with a triangle that some of their samples may meet."""

    row: Array
    triangle: Array

    def take(self, index: Array | slice) -> "_Rows":
        return _Rows(self.row[index], self.triangle[index])


class Scan:
    """Of a window whose pixels, or `only` some of them, have a sample at each offset from their centres."""

    def __init__(self, window: Window, offsets: Array, only: Subset | None = None) -> None:
        self._window, self._only, (self._dx, self._dy) = window, only, offsets.T.astype(float)
        self._pixels = len(only.pixels) if only else window.size

    def fragments(self, triangles: Outlines, drawn: DepthTable | None = None) -> Iterator[Fragments]:
        """A part at a time. Some of those behind what has been `drawn` are left out."""
        window, reach = self._window, np.array([[self._dy.max() + _SLACK], [self._dy.min() - _SLACK]])
        first, last = np.clip(np.ceil(triangles.y[::2] - reach), window.bottom, window.top).astype(np.intp)
        rows = _Rows(*ranges(first, last - first))
        if not len(rows.row):
            return
        if len(self._dx) == 1:  # bounding a row would take longer than drawing it
            lengths = gather(np.minimum(np.ptp(triangles.x, axis=0) / 2, window.width), rows.triangle)
        else:
            parts = [self._bounded(triangles, rows.take(part), drawn) for part in chunks(len(rows.row), _ROWS)]
            row, triangle, lengths = map(np.concatenate, zip(*parts, strict=True))
            rows = _Rows(row, triangle)
        work = np.cumsum(lengths + _SPAN) * len(self._dx)
        ends = np.searchsorted(work, np.arange(0, work[-1] + _WORK if len(work) else 0, _WORK), "right")
        for start, stop in pairwise(np.unique(ends).tolist()):
            yield self._filled(triangles, rows.take(slice(start, stop)))

    def _run(self, row: Array, left: Array, right: Array) -> tuple[Array, Array]:
        """From whole columns to the numbers of the pixels that are drawn. The right end is one past the last."""
        window = self._window
        line = (row - window.bottom) * window.width - window.left
        start, stop = (line + np.clip(end, window.left, window.right).astype(np.intp) for end in (left, right))
        return (gather(self._only.before, start), gather(self._only.before, stop)) if self._only else (start, stop)

    def _bounded(self, triangles: Outlines, rows: _Rows, drawn: DepthTable | None) -> tuple[Array, Array, Array]:
        """Drop the rows in which no sample can show the triangle. Also gives how many pixels each may have."""
        x, y, slope = (gather(values, rows.triangle) for values in (triangles.x[:2], triangles.y, triangles.slope))
        # Between a row's lowest and highest sample, a triangle is widest at one of those, or at its middle corner.
        low = np.maximum(rows.row + self._dy.min(), y[0])
        high = np.minimum(rows.row + self._dy.max(), y[2])
        low, high = np.minimum(low, y[2]), np.maximum(high, y[0])
        left, right = _crossings(x, y, slope, np.stack([low, np.minimum(np.maximum(y[1], low), high), high]))
        left, right = left.min(axis=0) - (self._dx.max() + _SLACK), right.max(axis=0) - (self._dx.min() - _SLACK)
        start, stop = self._run(rows.row, np.ceil(left), np.ceil(right))
        shows = stop > start
        if drawn:
            shows &= drawn.may_show(start, np.maximum(stop, start + 1), gather(triangles.nearest, rows.triangle))
        index = np.flatnonzero(shows)
        return gather(rows.row, index), gather(rows.triangle, index), gather(stop - start, index)

    def _filled(self, triangles: Outlines, rows: _Rows) -> Fragments:
        # 1. Find each sample's span in each row. These arrays are (sample, row).
        x, y, slope = (gather(values, rows.triangle) for values in (triangles.x[:2], triangles.y, triangles.slope))
        height = rows.row.astype(float) + self._dy[:, None]
        left, right = _crossings(x, y, slope, height)
        for end in (left, right):
            end -= self._dx[:, None]
            np.ceil(end, out=end)

        # 2. Keep those that hold a pixel.
        index = np.flatnonzero((right > left) & (height >= y[0]) & (height < y[2]))
        sample = index // len(rows.row)
        own = index - sample * len(rows.row)
        start, stop = self._run(gather(rows.row, own), gather(left.ravel(), index), gather(right.ravel(), index))
        if self._only:
            kept = np.flatnonzero(stop > start)
            index, sample, own, start, stop = (gather(values, kept) for values in (index, sample, own, start, stop))

        # 3. Nearness grows evenly along a span. Find what it would be at the window's pixel 0.
        z0, per_column, per_row = gather(triangles.plane, rows.triangle)
        line = (rows.row - self._window.bottom) * self._window.width - self._window.left
        base = (height - y[0]) * per_row
        base += z0 + (self._dx[:, None] - (x[0] + line)) * per_column

        # 4. Make a fragment for each pixel of each span.
        place, span = ranges(start, stop - start)
        row = gather(own, span)
        nearness = gather(per_column, row)
        nearness *= gather(self._only.pixels, place) if self._only else place
        nearness += gather(gather(base.ravel(), index), span)
        if len(self._dx) > 1:
            place += gather(sample * self._pixels, span)
        keys = nearness.view(np.int64)
        keys &= ~ID_MASK
        keys |= gather(gather(triangles.label, rows.triangle), row)
        return Fragments(place, keys)


def _crossings(x: Array, y: Array, slope: Array, height: Array) -> tuple[Array, Array]:
    """Where level lines enter and leave triangles: at the long edge, and at the lower or the upper short one."""
    above = height - y[0]
    long, short = above * slope[2], above * slope[0]
    long += x[0]
    short += x[0]
    upper = np.subtract(height, y[1], out=above)
    is_upper = upper >= 0
    upper *= slope[1]
    upper += x[1]
    np.putmask(short, is_upper, upper)
    return np.minimum(long, short, out=upper), np.maximum(long, short, out=long)
