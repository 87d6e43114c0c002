"""The samples of some pixels as paths, and what the rasterizer has found along them as hits."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..film.film import CATCHER_SUMS
from ..integrator.hits import Hits, Tracing
from ..integrator.paths import Paths
from ..raster import rasterizer
from ..raster.screen import Screen, Visibility
from ..scene.camera import View, Window
from ..shortcuts.batch import SHORTCUTS
from ..stage.stage import Stage
from ..support.arrays import Array, Colors, chosen, chunks, gather, scatter
from ..support.sobol import hashed

_MAX_FRAGMENTS = 1 << 22  # see-through fragments held at once
_COVERED = 1e-4  # the weight under which nothing more shows behind see-through layers


def sums_for(stage: Stage, passes: set[str]) -> set[str]:
    """What a film must gather for these passes."""
    return passes | CATCHER_SUMS.keys() if stage.integrator.surfaces.shapes.instances.catches.any() else passes


def coordinates(window: Window, pixels: Array, offsets: Array) -> tuple[Array, Array]:
    """Of all samples of some pixels. Each pixel's lie together."""
    x, y = (
        (v.astype(np.float32)[:, None] + offsets[:, axis].astype(np.float32)).ravel()
        for axis, v in enumerate(window.places(pixels))
    )
    return x, y


def seeds(window: Window, pixels: Array) -> Array:
    """They go by the place in the frame, so that workers, bands and borders do not change a pixel."""
    return hashed(np.zeros(1, np.uint32), *window.places(pixels))


def seeded(stage: Stage, window: Window, paths: Paths, pixels: Array) -> Paths:
    """With all shortcuts taken, nothing is left to chance."""
    return paths if len(stage.shortcuts.names) == len(SHORTCUTS) else paths._replace(seed=seeds(window, pixels))


def paths_through(
    view: View, window: Window, pixels: Array, offsets: Array, footprint: float, first_sample: int = 0
) -> Paths:
    x, y = coordinates(window, pixels, offsets)
    samples = first_sample + np.arange(len(offsets), dtype=np.int64)
    sample = np.tile(samples, len(pixels)) if len(offsets) > 1 else samples
    return Paths(view.rays(x, y, footprint), np.arange(len(x)), sample, samples=np.full(1, len(offsets)))


def parts(seen: Visibility, pixels: int, samples: int) -> Iterator[slice]:
    """Batches of so many pixels with at most so many samples; fewer where see-through layers would fill the memory."""
    if seen.layered:
        depth = float(seen.layered.areas(seen.window).sum()) / seen.window.size
        samples = min(samples, int(_MAX_FRAGMENTS / max(depth, 1)))
    return chunks(pixels, max(1, samples // len(seen.offsets)))


def solid_hits(tracing: Tracing, paths: Paths, triangle: Array) -> Iterator[Hits]:
    """Given the triangle that each path meets, or −1."""
    if (hit := triangle >= 0).any():
        index = chosen(hit)
        yield _hits(tracing, paths.take(index), triangle if index is None else gather(triangle, index))
    if not hit.all():
        yield Hits(paths.where(~hit), None, primary=True, rasterized=True)


def _hits(tracing: Tracing, paths: Paths, triangle: Array) -> Hits:
    return Hits(paths, tracing.camera_surface(triangle, paths.rays), primary=True, rasterized=True)


@dataclass(frozen=True, eq=False)
class Rasterized:
    screen: Screen
    seen: Visibility
    tracing: Tracing

    def hits(self, paths: Paths, pixels: Array) -> Iterator[Hits]:
        """Of all samples of some pixels: see-through layers from front to back, and then what is solid."""
        yield from solid_hits(self.tracing, *(yield from self.layers(paths, pixels)))

    def layers(self, paths: Paths, pixels: Array) -> Generator[Hits, None, tuple[Paths, Array]]:
        """The see-through layers alone. Returns what is left of the paths, and the solid triangles behind."""
        seen, window = self.seen, self.seen.window
        solid = gather(seen.solid, gather(seen.only.before, pixels) if seen.only else pixels).T.ravel()
        if not seen.layered:
            return paths, self.triangles(solid)
        weight, covered = np.ones((3, len(solid)), np.float32), np.zeros(len(solid), bool)

        def peel(index: Array, share: Colors) -> None:
            scatter(weight, index, left := gather(weight, index) * share)
            covered[index] = left.max(axis=0) < _COVERED

        first, last = int(pixels[0]) // window.width, int(pixels[-1]) // window.width
        rows = window._replace(bottom=window.bottom + first, top=window.bottom + last + 1)
        paths, inside, check = paths._replace(weight=weight), pixels - first * window.width, self.tracing.monitor.check
        for index, number in rasterizer.layers(seen.layered, rows, seen.offsets, inside, solid, covered, check):
            own, triangle = (
                paths.take(index)._replace(weight=gather(weight, index)),
                self.screen.triangles(seen, number),
            )
            yield _hits(self.tracing, own, triangle)._replace(peel=partial(peel, index))
        index = np.flatnonzero(~covered | (rasterizer.triangle_of(solid) < 0))
        return paths.take(index), self.triangles(gather(solid, index))

    def triangles(self, keys: Array) -> Array:
        return self.screen.triangles(self.seen, rasterizer.triangle_of(keys))
