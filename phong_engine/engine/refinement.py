"""The viewport's picture: a quick small one at once, then the final one in time slices."""

import math
import time
from dataclasses import replace

import numpy as np

from ..core.frame.darkroom import Tile, assemble
from ..core.frame.job import Job
from ..core.scene.description import Scene
from ..core.stage.stage import Cache
from ..core.support.arrays import Array

_QUICK_SECONDS = 0.025  # what shading the quick picture should take
_SLICE_SECONDS = 0.06
_QUICK_PIXELS = 8_000, 500_000
_BAND_PIXELS = 24_000


class Refinement:
    """`pixels` is always something to show: RGBA from the bottom up, to be stretched over the view."""

    def __init__(self, cache: Cache) -> None:
        self.cache = cache
        self.pixels: Array = np.zeros((1, 1, 4), np.float32)
        self.job: Job | None = None
        self.scene: Scene | None = None
        self._quick_pixels = 40_000.0
        self._terms: list[str] = []  # the one that is shown in place of the whole picture

    @property
    def done(self) -> bool:
        return self.job is not None and self.job.done

    def restart(self, scene: Scene, threads: int, term: str = "combined") -> None:
        """Render the quick picture: one sample, no mirrors, and as many pixels as time allowed last time."""
        self.scene, self.job, settings = scene, None, scene.settings
        self._terms = [term] * (term != "combined")
        shrink = max(math.sqrt(settings.width * settings.height / self._quick_pixels), settings.pixel_size)
        width, height = max(1, round(settings.width / shrink)), max(1, round(settings.height / shrink))
        quick = replace(settings, width=width, height=height, pixel_size=1, samples=1, shadow_samples=1, max_depth=0)
        quick = replace(
            quick, use_shadows=settings.use_shadows and self.cache.traces_quickly, use_dof=False, quality="FAST"
        )
        if shrink > settings.pixel_size:  # enlarged dither would flash
            quick = replace(quick, display=replace(settings.display, levels=0, palette=()))

        job = Job(replace(scene, settings=quick), self._terms, cache=self.cache)
        job.prepare(threads)
        frame: dict[str, Array] = {}
        start = time.perf_counter()
        for tile in filter(None, job.run(threads)):
            assemble(frame, job.region, self._shown(tile))
        self.pixels = frame["combined"]
        speedup = np.clip(_QUICK_SECONDS / (time.perf_counter() - start), 0.3, 1.3)
        self._quick_pixels = float(np.clip(width * height * speedup, *_QUICK_PIXELS))

    def advance(self, threads: int) -> bool:
        """Work on the final picture for a moment. Returns whether `pixels` changed."""
        assert self.scene
        self.job = job = self.job or Job(self.scene, self._terms, cache=self.cache, band_pixels=_BAND_PIXELS)
        tiles = list(filter(None, job.run(threads, _SLICE_SECONDS)))
        height, width = job.region.height, job.region.width
        if tiles and self.pixels.shape[:2] != (height, width):
            rows, columns = (
                np.arange(new) * old // new for old, new in zip(self.pixels.shape, (height, width), strict=False)
            )
            self.pixels = self.pixels.take(columns, axis=1).take(rows, axis=0)
        for tile in tiles:
            assemble({"combined": self.pixels}, job.region, self._shown(tile))
        return bool(tiles)

    def _shown(self, tile: Tile) -> Tile:
        pixels = tile.passes["combined"]
        for term in self._terms:
            pixels = np.dstack([tile.passes[term], pixels[..., 3]])
        return Tile(tile.window, {"combined": pixels})
