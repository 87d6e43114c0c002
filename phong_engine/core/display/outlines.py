"""Drawing ink along the `lines`.

Each of the pixel's samples has its own picture with hard lines. Their mean is anti-aliased.
"""

import math
from typing import NamedTuple

import numpy as np

from ..integrator.hits import Tracing
from ..raster.screen import Screen
from ..scene.camera import Window
from ..support.arrays import Array, gather
from .beneath import behind_glass, in_front
from .lines import REACH, Lines, lines

_MOVES = (1, 0), (-1, 0), (0, 1), (0, -1)
_CLOSE = 0.75  # pixels by which a drop may fall short of the best, and still carry on
_ROUNDING = 0.25  # pixels by which a stroke may overshoot, which gives small ones their round ends


class _Drops(NamedTuple):
    """Ink that spreads from pixels. It covers the first in full if its `amount` is 1, and then ring after ring."""

    pixel: Array
    amount: Array
    cost: Array  # of a ring: 2 if the stroke spreads both ways
    side: Array  # that it must keep to, as in Lines
    line: Array


def _drops(found: Lines) -> _Drops:
    """One on each side of a line. Where a silhouette runs out into a border, its ink slides back to the middle."""
    width, side = found.width, found.side * found.silhouette
    cost = 1 + (centred := 1 - np.abs(side))
    waning = centred * cost / 2
    amount = np.append(width * np.where(side > 0, waning, 1), (width - centred) * np.where(side < 0, waning, 1))
    both = (np.tile(values, 2) for values in (cost, found.side, np.arange(len(side))))
    index = np.flatnonzero(amount > 0)
    return _Drops(*(gather(values, index) for values in (np.append(found.near, found.far), amount, *both)))


def _walls(found: Lines, window: Window) -> Array:
    """By move and pixel: 1 where it goes over a silhouette onto the nearer surface, and −1 where it goes off that."""
    walls = np.zeros((len(_MOVES), window.size), np.int8)
    for number, (x, y) in enumerate(_MOVES):
        for start, end, way in ((found.far, found.near, 1), (found.near, found.far, -1)):
            walls[number, start[(found.silhouette > 0.5) & (end - start == y * window.width + x)]] = way
    return walls


def _spread(found: Lines, window: Window) -> Array:
    """Premultiplied RGBA. Each pixel goes to the drop that covers it best."""
    drops, walls = _drops(found), _walls(found, window) if found.side.any() else None
    # Ties go by the place in the frame, so that all bands agree.
    order = np.lexsort((found.far[drops.line], drops.pixel))
    drops = _Drops(*(gather(values, order) for values in drops))
    best, (rows, columns) = np.zeros(window.size, np.int64), np.divmod(drops.pixel, window.width)
    drop, x, y = np.arange(len(rows)), columns, rows
    while len(drop):
        # A claim holds the cover, how far the ink could still go, and the drop's number.
        distance, pixel = np.hypot(x - columns[drop], y - rows[drop]), y * window.width + x
        cover = np.clip(drops.amount[drop] - drops.cost[drop] * np.ceil(distance - _ROUNDING), 0, 1)
        left = drops.amount[drop] / drops.cost[drop] - distance + 2
        claim = np.rint(cover * 4096).astype(np.int64) << 48 | (left * 256).astype(np.int64) << 32 | drop
        np.maximum.at(best, pixel, claim * (cover > 0))
        # Near winners carry on too, as a drop's way to a pixel may lead through another's. None turns back.
        index = np.flatnonzero((cover > 0) & (left > 2) & ((left + _CLOSE) * 256 > best[pixel] >> 32 & 0xFFFF))
        index = index[np.unique(pixel[index].astype(np.int64) << 32 | drop[index], return_index=True)[1]]
        drop, x, y, moved = drop[index], x[index], y[index], []
        for number, (right, up) in enumerate(_MOVES):
            outward = (x - columns[drop]) * right + (y - rows[drop]) * up >= 0
            moved.append(_moved(number, drop[outward], x[outward], y[outward], drops, walls, window))
        drop, x, y = map(np.concatenate, zip(*moved, strict=True))
    rgba, pixel = np.zeros((4, window.size), np.float32), np.flatnonzero(best)
    rgba[3, pixel] = (best[pixel] >> 48) / 4096
    rgba[:3, pixel] = gather(found.color, drops.line[best[pixel] & 0xFFFFFFFF]) * rgba[3, pixel]
    return rgba


def _moved(
    number: int, drop: Array, x: Array, y: Array, drops: _Drops, walls: Array | None, window: Window
) -> tuple[Array, Array, Array]:
    """Ink inside a silhouette crosses none, and ink outside never climbs onto a nearer surface."""
    to_x, to_y = x + _MOVES[number][0], y + _MOVES[number][1]
    free = (to_x >= 0) & (to_x < window.width) & (to_y >= 0) & (to_y < window.height)
    if walls is not None:
        wall, side = walls[number, y * window.width + x], drops.side[drop]
        free &= ~(((side < 0) & (wall != 0)) | ((side > 0) & (wall > 0)))
    return drop[free], to_x[free], to_y[free]


def ink(screen: Screen, tracing: Tracing, window: Window, offset: Array) -> Array:
    """For one sample of each pixel, as premultiplied RGBA."""
    margin = math.ceil(tracing.surfaces.table.styles.ink_reach) + REACH
    front = in_front(screen, tracing, wide := window.grown(margin), offset)
    sheets = filter(None, (front, behind_glass(front, tracing)))
    if not (parts := [found for sheet in sheets if (found := lines(sheet, tracing, wide))]):
        return np.zeros((4, window.size), np.float32)
    found = Lines(*(np.concatenate(values, axis=-1) for values in zip(*parts, strict=True)))
    if tracing.settings.samples == 1:  # without anti-aliasing, a pixel is ink or it is not
        found = found._replace(width=np.floor(found.width + 0.5))
    rgba = _spread(found, wide).reshape(4, wide.height, wide.width)
    return rgba[:, margin:-margin, margin:-margin].reshape(4, -1)
