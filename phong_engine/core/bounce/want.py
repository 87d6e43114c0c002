"""Whether much of a frame is black for want of bounced light. It is judged from a sparse grid of its pixels."""

import math
from collections.abc import Callable

import numpy as np

from ..integrator.branches import Branches
from ..integrator.hits import Tracing, Wavefront
from ..integrator.paths import Paths
from ..scene.camera import Window
from ..support.arrays import Array, brightness
from .gathering import Gatherer

_GRID = 24  # pixels that are looked at, across a square of the frame's area
_BLACK = 2e-3  # light that is six 8-bit levels
_MUCH = 1 / 3  # of the frame
_RAYS = 32  # from each black point
_AMPLE = 10 * _BLACK  # a point counts for no more, so that a few bright ones cannot speak for all
_WORTH = 1 / 5  # of the frame must gain that much


def _on_grid(window: Window, whole: Window) -> tuple[Array, Array]:
    """Columns and rows."""
    step = max(round(math.sqrt(whole.size) / _GRID), 1)
    x, y = (np.arange(low, high) for low, high in (window[::2], window[1::2]))
    return x[x % step == step // 2], y[y % step == step // 2]


def black_pixels(image: Array, window: Window, whole: Window, gain: float) -> Array:
    """Their places, as (x y, pixel), in RGBA rows that show a window of the whole frame."""
    x, y = np.meshgrid(*_on_grid(window, whole))
    pixels = image[y - window.bottom, x - window.left]
    return np.stack([x, y])[:, (pixels[..., :3].max(axis=2) * gain < _BLACK) & (pixels[..., 3] > 0.5)]


def _looked_at(whole: Window) -> int:
    return math.prod(map(len, _on_grid(whole, whole)))


def is_much(count: int, whole: Window) -> bool:
    return count > _MUCH * _looked_at(whole)


def would_light(tracing: Tracing, gatherer: Callable[[], Gatherer], black: Array, whole: Window) -> bool:
    """The gatherer is made only if it is needed, as its sources take time to prepare."""
    view, settings, each = tracing.surfaces.viewing.view, tracing.settings, np.arange(black.shape[1])
    near = np.full(1, max(view.camera.near - view.start, 0), np.float32)
    (rays := Wavefront(tracing, Branches())).add(Paths(view.rays(*black.astype(np.float32)), each, each, passed=near))
    # Find the pixels that show a surface, which is not black by itself.
    found = []
    for hits in rays:
        if (surface := hits.surface) is not None:
            k = tracing.surfaces.at(surface, hits.paths.kind)
            rays.pass_through(hits, k, k["clear"])
            ka = brightness(k["ka"] * hits.paths.weight) * (k.of_materials(k.table.shading) > 0)
            ka = ka * ~surface.faces.of_instances(surface.faces.shapes.instances.holdout)
            index = np.flatnonzero(ka := np.broadcast_to(ka, len(surface)))
            found.append(np.vstack([surface.off(surface.side), surface.plane_normal * surface.side, ka])[:, index])
    if not is_much(sum(own.shape[1] for own in found), whole):
        return False
    # See what the frame would gain. The dark round a spot lamp's pool gains too little.
    points = np.hstack(found).astype(np.float32)
    light = gatherer().at_points(points[:3], points[3:6], _RAYS) * points[6] * settings.exposure * settings.view_gain
    return bool(np.minimum(light, _AMPLE).sum() > _WORTH * _AMPLE * _looked_at(whole))
