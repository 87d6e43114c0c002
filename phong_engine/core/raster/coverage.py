"""The pixels in which a sample could meet another triangle than the centre does.

Take the square round a pixel that holds all its samples. If all the centres in it show one triangle, that
triangle covers the square. Another can then be in front somewhere only if one of its edges is.
"""

import math

import numpy as np

from ..scene.camera import Window
from ..support.arrays import Array, chunks, gather, ranges, spread_out
from .rasterizer import differ_in_triangle, may_show, nearness_of
from .triangles import Triangles

_DENSE = 8  # pixels per triangle under which the search costs more than it saves


def may_differ(triangles: Triangles, window: Window, centres: Array, offsets: Array) -> Array:
    """A mask of the window's pixels, from the keys at their centres. It may mark too many, but never too few."""
    reach = math.ceil(np.abs(offsets).max())
    if triangles.size * _DENSE > window.size:
        return np.ones(window.size, bool)
    keys = centres.reshape(window.height, window.width)
    # A mark stands for the cell between its pixel's centre and the three above and to the right of it.
    cells = np.zeros(keys.shape, bool)
    cells[:, :-1] = differ_in_triangle(keys[:, 1:], keys[:, :-1])
    cells[:-1] |= differ_in_triangle(keys[1:], keys[:-1])
    farthest = spread_out(nearness_of(keys).astype(np.float32), 2 * reach + 1, 2 * reach + 1, np.minimum)
    triangles = triangles.take(np.flatnonzero(may_show(farthest, triangles.boxes(window, 1), triangles.nearest)))
    for part in chunks(triangles.size, 1 << 12):
        cell, nearness = _edge_points(triangles.take(np.arange(part.start, part.stop)), window)
        cells.ravel()[cell[nearness >= gather(farthest.ravel(), cell)]] = True
    result = spread_out(cells, reach, reach + 1, np.logical_or)
    result[:reach] = result[-reach:] = result[:, :reach] = result[:, -reach:] = True
    return result.ravel()


def _edge_points(triangles: Triangles, window: Window) -> tuple[Array, Array]:
    """Points at most a pixel apart along the edges: each one's cell, and a bound on the nearness round it."""
    x, y, (z0, per_column, per_row) = triangles.x, triangles.y, triangles.plane
    corners = np.stack([x - window.left, y - window.bottom, z0 + (x - x[0]) * per_column + (y - y[0]) * per_row])
    start, change = corners.reshape(3, -1), (corners[:, [1, 2, 0]] - corners).reshape(3, -1)

    # Each edge is inside the window from the share `enter` of its length to the share `leave`.
    rate = 1 / np.where(change[:2] == 0, 1e-30, change[:2])
    low, high = (-0.25 - start[:2]) * rate, (np.array([[window.width], [window.height]]) - 0.75 - start[:2]) * rate
    enter, leave = np.minimum(low, high).max(axis=0, initial=0), np.maximum(low, high).min(axis=0, initial=1)
    inside = np.flatnonzero(enter <= leave)
    start, change, enter, leave = (gather(v, inside) for v in (start, change, enter, leave))
    start, change = start + change * enter, change * (leave - enter)

    counts = np.abs(change[:2]).max(axis=0).astype(np.intp) + 1
    step = change / counts
    start += step / 2
    start[2] += np.abs(step[2]) / 2 + np.abs(start[2]) * 1e-4 + np.abs(change[2]) * 1e-4
    number, edge = ranges(np.zeros_like(counts), counts)
    start, step, number = (values.astype(np.float32) for values in (start, step, number))
    x, y, nearness = gather(start, edge) + gather(step, edge) * number
    return y.astype(np.intp) * window.width + x.astype(np.intp), nearness
