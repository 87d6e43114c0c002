"""Ink lines along silhouettes, creases and the borders of materials.

Each of the pixel's samples has its own picture with hard lines. Their mean is anti-aliased.
"""

import math

import numpy as np

from ..integrator.film import Film
from ..integrator.parts import Integrator
from ..nodes.context import CAMERA
from ..raster.rasterizer import nearness_of, triangle_of
from ..raster.screen import Screen
from ..scene.camera import Window
from ..support.arrays import Array, column, dot, gather, length
from ..support.sampling import pixel_offsets

_JUMP = 2.0, 0.3  # how far a point lies off its neighbour's plane at a silhouette: in pixels, and for their distance
_SIDE = column((0.3, 0.5, 0.8))  # of the two pixels at a crease, the one whose normal leans more this way is inked


def _shown(screen: Screen, integrator: Integrator, window: Window, offset: Array) -> tuple[Array, Array]:
    """The triangle and the nearness at each pixel. A see-through surface counts where it is more than half opaque."""
    seen = screen.look(window, offset[None])
    keys, front = seen.solid[0], screen.front(seen)[0]
    if len(index := np.flatnonzero(keys != front)):
        y, x = np.divmod(index, window.width)
        rays = screen.projection.view.rays(
            *(np.stack([x + window.left, y + window.bottom]) + offset[:, None]).astype(np.float32)
        )
        k = integrator.surfaces.at(
            integrator.camera_surface(screen.triangles(seen, triangle_of(front[index])), rays), np.full(1, CAMERA)
        )
        keys[index] = np.where(k.opacity > 0.5, front[index], keys[index])
    return screen.triangles(seen, triangle_of(keys)), nearness_of(keys)


def _lines(screen: Screen, integrator: Integrator, window: Window, offset: Array) -> Array:
    """The pixels on the near side of a line, and those on its other side, as (2, row, column)."""
    triangle, nearness = _shown(screen, integrator, window, offset)
    grid, ink = triangle.reshape(window.height, window.width), np.zeros((2, window.size), bool)
    across, up = np.zeros((2, *grid.shape), bool)
    across[:, :-1], up[:-1] = grid[:, 1:] != grid[:, :-1], grid[1:] != grid[:-1]
    first = np.append(np.flatnonzero(across), np.flatnonzero(up))
    second = np.append(np.flatnonzero(across) + 1, np.flatnonzero(up) + window.width)
    if not len(first):
        return ink.reshape(2, *grid.shape)
    pixels = np.flatnonzero((np.bincount(np.append(first, second), minlength=window.size) > 0) & (triangle >= 0))
    y, x = np.divmod(pixels, window.width)
    rays = screen.projection.view.rays(
        *(np.stack([x + window.left, y + window.bottom]) + offset[:, None]).astype(np.float32)
    )
    k = integrator.surfaces.at(integrator.camera_surface(triangle[pixels], rays), np.full(1, CAMERA))
    surface, faces, place = k.surface, k.surface.faces, np.zeros(window.size, np.intp)
    place[pixels] = np.arange(len(pixels))
    a, b = place[first], place[second]

    label, normal = (
        faces.spread(faces.instance.astype(np.int64) * len(k.table.materials) + k.material),
        surface.normal * surface.side,
    )
    chord = gather(surface.position, a) - gather(surface.position, b)
    off = np.maximum(*(np.abs(dot(gather(surface.plane_normal, end), chord)) for end in (a, b)))
    jump = (
        (triangle[first] < 0)
        | (triangle[second] < 0)
        | (off > _JUMP[0] * gather(surface.width, a) + _JUMP[1] * length(chord))
    )
    crease = dot(gather(normal, a), gather(normal, b)) < math.cos(integrator.settings.outline_crease)
    lean = np.where(label[a] != label[b], label[a] > label[b], dot(_SIDE, gather(normal, a) - gather(normal, b)) > 0)
    in_first = (triangle[first] >= 0) & np.where(jump, nearness[first] > nearness[second], lean)
    outlined = np.broadcast_to(faces.of_instances(faces.shapes.instances.outlined), len(pixels))
    in_first ^= ~jump & ~outlined[np.where(in_first, a, b)]  # where two touch, either may have the line
    near, far = np.where(in_first, first, second), np.where(in_first, second, first)
    drawn = (jump | crease | (label[a] != label[b])) & outlined[place[near]] & (triangle[near] >= 0)
    ink[0, near[drawn]] = ink[1, far[drawn]] = True
    return ink.reshape(2, *grid.shape)


def draw(film: Film, screen: Screen, integrator: Integrator, window: Window) -> None:
    """The ink counts as emission."""
    settings = integrator.settings
    radius = (settings.outline_width - 1) // 2
    wide, offsets = window.grown(radius + 1), pixel_offsets(settings.samples, settings.filter_size)
    cover = np.zeros((window.height, window.width), np.float32)
    for offset in offsets:
        near, far = _lines(screen, integrator, wide, offset)
        line, ink = near | far if settings.outline_width % 2 == 0 else near, np.zeros(cover.shape, bool)
        for y, x in np.ndindex(2 * radius + 1, 2 * radius + 1):
            if math.hypot(x - radius, y - radius) <= radius + 0.25:
                ink |= line[y + 1 :, x + 1 :][: window.height, : window.width]
        cover += ink
    film.paint(cover.ravel() / len(offsets), column(settings.outline_color))
