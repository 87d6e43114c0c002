"""Ink lines along silhouettes, creases and the borders of materials.

Each of the pixel's samples has its own picture with hard lines. Their mean is anti-aliased.
"""

import math

import numpy as np

from ..geometry.surface import Surface
from ..integrator.hits import Tracing
from ..raster.screen import Screen
from ..scene.camera import Window
from ..support.arrays import Array, column, dot, gather, length
from .beneath import Sheet, behind_glass, in_front

_JUMP = 2.0, 0.3  # how far a point lies off its neighbour's plane at a silhouette: in pixels, and for their distance
_SIDE = column((0.3, 0.5, 0.8))  # of the two pixels at a crease, the one whose normal leans more this way is inked


def _pairs(sheet: Sheet, window: Window) -> tuple[Array, Array]:
    """The neighbouring pixels of a sheet that show different triangles."""
    triangle = sheet.triangle.reshape(window.height, window.width)
    across, up = np.zeros((2, *triangle.shape), bool)
    across[:, :-1], up[:-1] = triangle[:, 1:] != triangle[:, :-1], triangle[1:] != triangle[:-1]
    left, below = np.flatnonzero(across), np.flatnonzero(up)
    first, second = np.append(left, below), np.append(left + 1, below + triangle.shape[1])
    both = slice(None) if sheet.present is None else sheet.present[first] & sheet.present[second]
    return first[both], second[both]


def _jumps(surface: Surface, a: Array, b: Array) -> Array:
    """Whether pairs of points lie on two sides of a silhouette."""
    chord = gather(surface.position, a) - gather(surface.position, b)
    off = np.maximum(*(np.abs(dot(gather(surface.plane_normal, end), chord)) for end in (a, b)))
    return off > _JUMP[0] * gather(surface.width, a) + _JUMP[1] * length(chord)


def _lines(sheet: Sheet, tracing: Tracing, window: Window) -> Array:
    """The pixels on the near side of a line, and those on its other side, as (2, row, column)."""
    triangle, (first, second) = sheet.triangle, _pairs(sheet, window)
    sides = np.zeros((2, window.size), bool)
    if not len(first):
        return sides.reshape(2, window.height, window.width)
    pixels = np.flatnonzero((np.bincount(np.append(first, second), minlength=window.size) > 0) & (triangle >= 0))
    k = sheet.hits(tracing, pixels)
    surface, faces, place = k.surface, k.surface.faces, np.zeros(window.size, np.intp)
    place[pixels] = np.arange(len(pixels))
    a, b, depth = place[first], place[second], np.full(window.size, np.inf, np.float32)
    depth[pixels] = tracing.surfaces.viewing.view.depth(surface.position)

    # A line runs between two pixels at a silhouette, a crease, or the border of an object or a material.
    label = faces.spread(faces.instance.astype(np.int64) * len(k.table.materials) + k.material)
    normal = surface.normal * surface.side
    jump = (triangle[first] < 0) | (triangle[second] < 0) | _jumps(surface, a, b)
    crease = dot(gather(normal, a), gather(normal, b)) < math.cos(tracing.settings.outline_crease)
    # It belongs to the nearer of them, or where two touch to either that has outlines.
    lean = np.where(label[a] != label[b], label[a] > label[b], dot(_SIDE, gather(normal, a) - gather(normal, b)) > 0)
    in_first = (triangle[first] >= 0) & np.where(jump, depth[first] < depth[second], lean)
    outlined = np.broadcast_to(faces.of_instances(faces.shapes.instances.outlined), len(pixels))
    in_first ^= ~jump & ~outlined[np.where(in_first, a, b)]
    near, far = np.where(in_first, first, second), np.where(in_first, second, first)
    drawn = (jump | crease | (label[a] != label[b])) & outlined[place[near]] & (triangle[near] >= 0)
    sides[0, near[drawn]] = sides[1, far[drawn]] = True
    return sides.reshape(2, window.height, window.width)


def ink(screen: Screen, tracing: Tracing, window: Window, offset: Array) -> Array:
    """For one sample of each pixel: 1 where it is inked, and else 0."""
    width = tracing.settings.outline_width
    radius = (width - 1) // 2
    front = in_front(screen, tracing, wide := window.grown(radius + 1), offset)
    sheets = filter(None, (front, behind_glass(front, tracing)))
    near, far = np.any([_lines(sheet, tracing, wide) for sheet in sheets], axis=0)
    line, inked = near | far if width % 2 == 0 else near, np.zeros((window.height, window.width), bool)
    for y, x in np.ndindex(2 * radius + 1, 2 * radius + 1):
        if math.hypot(x - radius, y - radius) <= radius + 0.25:
            inked |= line[y + 1 :, x + 1 :][: window.height, : window.width]
    return inked.ravel().astype(np.float32)
