"""What ink is drawn on: the first surface at each pixel that is more than half opaque, and what shows through glass."""

from typing import NamedTuple

import numpy as np

from ..geometry.optics import refract
from ..geometry.surface import Surface
from ..integrator.hits import Tracing
from ..materials.coefficients import Coefficients
from ..nodes.context import CAMERA, TRANSMITTED
from ..raster import rasterizer
from ..raster.screen import Screen
from ..scene.camera import Rays, Window
from ..shading.shadows import MAX_LAYERS
from ..support.arrays import Array, brightness, gather, normalize, scatter

_CLEAR = 0.3  # the share that glass must pass for lines to show in it


class Sheet(NamedTuple):
    """For each pixel of a window."""

    triangle: Array  # or −1
    rays: Rays  # that meet those
    present: Array | None = None  # which pixels are part of a sheet behind glass

    def hits(self, tracing: Tracing, pixels: Array) -> Coefficients:
        triangle, rays = self.triangle[pixels], self.rays.take(pixels)
        if self.present is None:
            return tracing.surfaces.at(tracing.camera_surface(triangle, rays), np.full(1, CAMERA))
        return tracing.surfaces.hit(triangle, rays, np.full(1, TRANSMITTED))


def in_front(screen: Screen, tracing: Tracing, window: Window, offset: Array) -> Sheet:
    seen, (y, x) = screen.look(window, offset[None]), np.divmod(np.arange(window.size), window.width)
    rays = screen.projection.view.rays(*(np.stack([x + window.left, y + window.bottom]) + offset[:, None]).astype("f"))
    solid, covered = seen.solid[0], np.zeros(window.size, bool)
    sheet = Sheet(screen.triangles(seen, rasterizer.triangle_of(solid)), rays)
    if seen.layered:
        solid_triangle, every, check = sheet.triangle.copy(), np.arange(window.size), tracing.monitor.check
        for index, number in rasterizer.layers(seen.layered, window, seen.offsets, every, solid, covered, check):
            sheet.triangle[index] = screen.triangles(seen, number)
            covered[index] = sheet.hits(tracing, index).opacity > 0.5
        sheet = sheet._replace(triangle=np.where(covered, sheet.triangle, solid_triangle))
    return sheet


def _is_glass(k: Coefficients) -> Array:
    return np.broadcast_to((brightness(k["kt"]) > _CLEAR) & (k["frost"][0] == 0), len(k.surface))


def behind_glass(front: Sheet, tracing: Tracing) -> Sheet | None:
    """Follow the transmitted rays of smooth glass, past all that is see-through."""
    table, shown = tracing.surfaces.table, np.flatnonzero(front.triangle >= 0)
    if not (table.transmits.any() and tracing.settings.max_depth and len(shown)):
        return None
    material = tracing.surfaces.material_of(*tracing.surfaces.shapes.geometry.locate(front.triangle[shown]))
    if not len(pixels := shown[gather(table.transmits, material)]):
        return None
    k, count = front.hits(tracing, pixels), len(front.triangle)
    origin, direction = np.zeros((2, 3, count), np.float32)
    rays = Rays(origin, direction, np.zeros(count, np.float32), front.rays.spread)
    sheet = Sheet(np.full(count, -1, np.int64), rays, np.zeros(count, bool))
    assert sheet.present is not None
    goes_on = bends = _is_glass(k)
    sheet.present[pixels[bends]] = True
    for _ in range(MAX_LAYERS):
        surface, ior = k.surface, np.maximum(k["ior"][0], 1e-2)
        bent, all_reflected = refract(-surface.rays.direction, k.normal * surface.side, ior**surface.side)
        sheet.present[pixels[bends & all_reflected]] = False
        if not len(index := np.flatnonzero(goes_on & ~(bends & all_reflected))):
            break
        own = _onward(surface, np.where(bends, normalize(bent), surface.rays.direction)).take(index)
        pixels = pixels[index]
        for target, values in zip(rays[:3], own[:3], strict=True):
            scatter(np.atleast_2d(target), pixels, np.atleast_2d(values))
        sheet.triangle[pixels] = tracing.obstacles.nearest(own.origin, own.direction)[0]
        if not len(pixels := pixels[sheet.triangle[pixels] >= 0]):
            break
        k = sheet.hits(tracing, pixels)
        unseen = tracing.unseen(np.full(1, TRANSMITTED), np.ones(1, bool), k.surface)
        bends = _is_glass(k) & ~unseen
        goes_on = bends | unseen | (k.opacity <= 0.5)
    return sheet


def _onward(surface: Surface, direction: Array) -> Rays:
    return Rays(surface.off(-surface.side), direction, surface.width, surface.rays.spread)
