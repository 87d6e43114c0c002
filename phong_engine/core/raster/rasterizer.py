"""The depth buffer. It keeps each sample's largest key: the nearest fragment. Ties go to the later triangle."""

from collections.abc import Callable, Iterator

import numpy as np

from ..scene.camera import Window
from ..support.arrays import Array, gather
from .spans import ID_MASK, DepthTable, Scan, Subset
from .triangles import Triangles

_BATCH_TRIANGLES = 1 << 15  # drawn at once
_BATCH_AREA = 1 << 19  # pixels of bounding box
_DEEP = 5  # layers of bounding boxes from which sorting by depth pays


def triangle_of(keys: Array) -> Array:
    """Each key's triangle, or −1 for none."""
    return (keys & ID_MASK) - 1


def differ_in_triangle(a: Array, b: Array) -> Array:
    return (a ^ b) & ID_MASK != 0


def keys_of(nearness: Array, triangle: Array) -> Array:
    return nearness.view(np.int64) & ~ID_MASK | (triangle + 1)


def nearness_of(keys: Array) -> Array:
    return keys.view(np.float64)


def _batch_size(areas: Array) -> int:
    """How many of the next triangles fit a batch; at least one."""
    return max(1, int(np.searchsorted(np.cumsum(areas[:_BATCH_TRIANGLES]), _BATCH_AREA)))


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
    image[only.pixels if only else ...] = nearness_of(keys.min(axis=0) & ~ID_MASK)
    return image.reshape(window.height, window.width)


def empty_keys(window: Window, samples: int, far: float, only: Subset | None = None) -> Array:
    return np.full(
        (samples, len(only.pixels) if only else window.size), np.float64(max(far, 0.0)).view(np.int64) & ~ID_MASK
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
    scan, drawn = Scan(window, offsets, only), None
    unchecked = 0.0  # the work done since the last search for hidden triangles
    while groups := [group for group in groups if len(group)]:
        count = _batch_size(gather(areas, groups[0][:_BATCH_TRIANGLES]))
        work = gather(areas, groups[0][:count]).sum()
        batch, groups[0] = triangles.take(groups[0][:count]), groups[0][count:]
        for fragments in scan.fragments(batch, drawn):
            check()
            np.maximum.at(keys.reshape(-1), *fragments)
        left = sum(map(len, groups))
        unchecked += len(offsets) * (work + 8 * count)
        if crowded and left and (unchecked > 8 * left if deep else not len(groups[0])):
            waiting, unchecked = np.concatenate(groups), 0.0
            behind = farthest(keys, window, only)
            shows = may_show(behind, gather(boxes, waiting), gather(triangles.nearest, waiting))
            if deep and len(offsets) > 1:
                drawn = DepthTable(gather(behind.ravel(), only.pixels) if only else behind.ravel())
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
        check()
        place, key = batch.fragments(window, offsets, only)
        number = place // len(pixels)
        sample = (place - number * len(pixels)) * len(offsets) + number
        # A decal that lies exactly on a solid face shows.
        visible = np.flatnonzero((key | ID_MASK) >= gather(solid, sample))
        found.append(np.stack([gather(sample, visible), gather(key, visible)]))
    sample, key = np.concatenate(found, axis=1)
    while len(sample):
        front = np.zeros(len(solid), np.int64)
        np.maximum.at(front, sample, key)
        hit = np.flatnonzero(front)
        yield hit, triangle_of(gather(front, hit))
        rest = np.flatnonzero((key < gather(front, sample)) & ~gather(covered, sample))
        sample, key = gather(sample, rest), gather(key, rest)
