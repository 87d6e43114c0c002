"""Scan conversion: triangles become row spans, spans become fragments, and the nearest fragment wins.

A sample on an edge belongs to the triangle on its right, or above it if the edge is level. Both
triangles at an edge compute its crossing from the same numbers in the same order, so a mesh has no
holes and no sample is covered twice.

A fragment is one int64 key: the high bits of its float64 nearness, then its triangle's number plus
one. The largest key is the nearest fragment, and ties go to the later triangle.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..scene.camera import Window
from ..support.arrays import Array, chunks, gather, pick, ranges

_ID_MASK = (1 << 27) - 1  # leaves nearness 25 bits of precision, a little more than float32's
_FRONT_BIAS = 1 + 2.0**-20  # of two coincident faces, the one that faces the camera wins
_BATCH_TRIANGLES = 1 << 15  # drawn at once, so that their spans stay in the processor's cache
_BATCH_AREA = 1 << 19  # pixels of bounding box
_SMALL_BATCH = 1 << 16  # fragments, with each span counted as four
_DEEP = 5  # layers of bounding boxes from which sorting by depth pays
# Corner order from lowest to highest, indexed by the bits (y0 > y1, y0 > y2, y1 > y2).
_ORDER = np.array([(0, 1, 2), (0, 2, 1), (0, 1, 2), (2, 0, 1), (1, 0, 2), (0, 1, 2), (1, 2, 0), (2, 1, 0)]).T


def triangle_of(keys: Array) -> Array:
    """Each key's triangle, or −1 for none."""
    return (keys & _ID_MASK) - 1


def differ_in_triangle(a: Array, b: Array) -> Array:
    return (a ^ b) & _ID_MASK != 0


def keys_of(nearness: Array, triangle: Array) -> Array:
    return nearness.view(np.int64) & ~_ID_MASK | (triangle + 1)


def nearness_of(keys: Array) -> Array:
    return keys.view(np.float64)


class Subset(NamedTuple):
    """Some of a window's pixels, in order."""

    pixels: Array
    before: Array  # for each pixel of the window, and for its end, how many of them come earlier

    @classmethod
    def of(cls, mask: Array) -> "Subset":
        return cls(np.flatnonzero(mask), np.concatenate([[0], np.cumsum(mask)]))


class Triangles(NamedTuple):
    """Screen triangles with their corners sorted from lowest to highest."""

    x: Array  # (corner, triangle)
    y: Array
    slope: Array  # dx/dy of the lower, the upper and the long edge
    plane: Array  # nearness at the lowest corner, then its change per column and per row
    nearest: Array
    front: Array
    label: Array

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

    def fragments(self, window: Window, offsets: Array, only: Subset | None = None) -> tuple[Array, Array]:
        """The place and key of each fragment. Places count the pixels, or those in `only`, once for each offset."""
        if len(offsets := np.atleast_2d(offsets)) == 1:
            return self._fragments(window, offsets.T, np.zeros(1, np.intp), only)
        sample, triangle = np.divmod(np.arange(len(offsets) * self.size), self.size)
        first_place = sample * (len(only.pixels) if only else window.size)
        return self.take(triangle)._fragments(window, gather(offsets.T, sample), first_place, only)

    def _fragments(self, window: Window, offset: Array, first_place: Array, only: Subset | None) -> tuple[Array, Array]:
        """Each triangle's samples are `offset` from the centres."""
        first, middle, last = np.clip(np.ceil(self.y - offset[1]), window.bottom, window.top).astype(np.intp)
        row, triangle = ranges(first, last - first)
        dx, dy = pick(offset, triangle)

        # Each span runs between the long edge and the lower or upper short one.
        y = row + dy
        short = triangle + (row >= gather(middle, triangle)) * self.size
        x0, above = gather(self.x[0], triangle), y - gather(self.y[0], triangle)
        one = x0 + above * gather(self.slope[2], triangle)
        other = gather(self.x.ravel(), short) + (y - gather(self.y.ravel(), short)) * gather(self.slope.ravel(), short)
        left = np.clip(np.ceil(np.minimum(one, other) - dx), window.left, window.right)
        right = np.clip(np.ceil(np.maximum(one, other) - dx), window.left, window.right)
        line = (row - window.bottom) * window.width - window.left
        start, stop = line + left.astype(np.intp), line + right.astype(np.intp)
        if only:
            start, stop = gather(only.before, start), gather(only.before, stop)
        spans = np.flatnonzero(stop > start)
        triangle, line, start, stop, x0, above = (gather(v, spans) for v in (triangle, line, start, stop, x0, above))

        z0, per_column, per_row = gather(self.plane, triangle)
        pixel, span = ranges(start, stop - start)
        nearness = gather(per_column, span)
        nearness *= gather(only.pixels, pixel) if only else pixel
        nearness += gather(z0 + (pick(offset[0], triangle) - x0 - line) * per_column + above * per_row, span)
        keys = nearness.view(np.int64)
        keys &= ~_ID_MASK
        keys |= gather(gather(self.label, triangle), span)
        if first_place.any():
            pixel += gather(gather(first_place, triangle), span)
        return pixel, keys


def _batch_size(areas: Array) -> int:
    """How many of the next triangles fit a batch; at least one."""
    return max(1, int(np.searchsorted(np.cumsum(areas[:_BATCH_TRIANGLES]), _BATCH_AREA)))


def _together(triangles: Triangles, window: Window, samples: int, share: float) -> Iterator[slice]:
    """Runs of samples to draw at once, in a `share` of the window. A few triangles would take a call for each."""
    rows = float(np.diff(np.clip(triangles.y[::2], window.bottom, window.top), axis=0).sum()) + triangles.size
    work = 4 * rows + float(triangles.areas(window).sum()) * share
    return chunks(samples, max(1, int(_SMALL_BATCH / (work + 1))))


def may_show(behind: Array, boxes: Array, nearest: Array) -> Array:
    """Which triangles come nearer than some pixel of an image of nearness in their boxes (left, right, bottom, top)."""
    left, right, bottom, top = boxes
    level = np.log2(np.maximum(right - left, top - bottom).astype(np.float32) + 1).astype(np.intp)
    # Level k holds the farthest sample in the square of side 2^k that begins at each pixel.
    table = np.empty((int(level.max(initial=0)) + 1, *behind.shape), np.float32)
    table[0] = behind
    for number in range(1, len(table)):
        step, wide = 1 << (number - 1), table[number - 1].copy()
        np.minimum(wide[:, :-step], table[number - 1][:, step:], out=wide[:, :-step])
        table[number] = wide
        np.minimum(wide[:-step], wide[step:], out=table[number][:-step])
    side, start = 1 << level, level * behind.size
    columns, rows = (left, np.maximum(right + 1 - side, left)), (bottom, np.maximum(top + 1 - side, bottom))
    corners = [gather(table.ravel(), start + y * behind.shape[1] + x) for y in rows for x in columns]
    return nearest * (1 + 1e-6) >= np.min(corners, axis=0)


def farthest(keys: Array, window: Window, only: Subset | None) -> Array:
    """The nearness of each pixel's farthest sample, as an image. Nothing shows where there are no samples."""
    image = np.full(window.size, np.inf, np.float32)
    image[only.pixels if only else ...] = nearness_of(keys.min(axis=0) & ~_ID_MASK)
    return image.reshape(window.height, window.width)


def empty_keys(window: Window, samples: int, far: float, only: Subset | None = None) -> Array:
    return np.full(
        (samples, len(only.pixels) if only else window.size), np.float64(max(far, 0.0)).view(np.int64) & ~_ID_MASK
    )


def draw(
    keys: Array,
    triangles: Triangles,
    window: Window,
    offsets: Array,
    check: Callable[[], None],
    only: Subset | None = None,
) -> None:
    """Draw into `keys`, one row per offset. `check` is called often and may raise to stop."""
    areas, groups = triangles.areas(window), [np.arange(triangles.size)]
    deep = areas.sum() > _DEEP * window.size
    crowded = deep or triangles.size * len(offsets) > window.size
    share = keys.shape[1] / window.size
    areas = areas * (share + 0.05 * bool(only))
    if crowded:  # draw first what is likely to hide the rest, and then drop what is hidden
        order = np.argsort(-triangles.nearest.astype(np.float32)) if deep else groups[0]
        groups = [order[gather(triangles.front, order) == side] for side in (True, False)]
        boxes = triangles.boxes(window, float(np.abs(offsets).max()))
    unchecked = 0.0  # the work done since the last search for hidden triangles
    while groups := [group for group in groups if len(group)]:
        count = _batch_size(gather(areas, groups[0][:_BATCH_TRIANGLES]))
        batch, groups[0] = triangles.take(groups[0][:count]), groups[0][count:]
        for run in _together(batch, window, len(offsets), share):
            check()
            np.maximum.at(keys[run].reshape(-1), *batch.fragments(window, offsets[run], only))
        left = sum(map(len, groups))
        unchecked += len(offsets) * (batch.areas(window).sum() * share + 8 * count)
        if crowded and left and (unchecked > 8 * left if deep else not len(groups[0])):
            waiting, unchecked = np.concatenate(groups), 0.0
            shows = may_show(farthest(keys, window, only), gather(boxes, waiting), gather(triangles.nearest, waiting))
            groups = [group[part] for group, part in zip(groups, np.split(shows, [len(groups[0])]), strict=False)]


def layers(
    triangles: Triangles,
    window: Window,
    offsets: Array,
    pixels: Array,
    solid: Array,
    covered: Array,
    check: Callable[[], None],
) -> Iterator[tuple[Array, Array]]:
    """Peel the fragments in front of the solid ones, nearest first, as (samples, their triangles).

    Samples are numbered pixel by pixel through `pixels`; `solid` has their keys. Those that the caller
    marks in `covered` between layers get no more.
    """
    wanted = np.zeros(window.size, bool)
    wanted[pixels] = True
    only = None if len(pixels) == window.size else Subset.of(wanted)
    waiting = np.flatnonzero(triangles.y[2] >= window.bottom + offsets[:, 1].min())
    waiting = waiting[triangles.y[0][waiting] <= window.top + offsets[:, 1].max()]
    areas, found = triangles.areas(window), [np.empty((2, 0), np.int64)]
    while len(waiting):
        count = _batch_size(gather(areas, waiting[:_BATCH_TRIANGLES]))
        batch, waiting = triangles.take(waiting[:count]), waiting[count:]
        for run in _together(batch, window, len(offsets), len(pixels) / window.size):
            check()
            place, key = batch.fragments(window, offsets[run], only)
            number, pixel = np.divmod(place, len(pixels)) if run.stop > run.start + 1 else (0, place)
            sample = pixel * len(offsets) + (number + run.start)
            # A decal that lies exactly on a solid face shows.
            visible = (key | _ID_MASK) >= gather(solid, sample)
            found.append(gather(np.stack([sample, key]), np.flatnonzero(visible)))
    sample, key = np.concatenate(found, axis=1)
    while len(sample):
        front = np.zeros(len(solid), np.int64)
        np.maximum.at(front, sample, key)
        hit = np.flatnonzero(front)
        yield hit, triangle_of(gather(front, hit))
        rest = np.flatnonzero((key < gather(front, sample)) & ~gather(covered, sample))
        sample, key = gather(sample, rest), gather(key, rest)
