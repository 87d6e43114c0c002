"""The pictures of one view after another."""

import math
import time
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..explaining.pixel import explain
from ..frame.darkroom import Tile, assemble
from ..frame.job import Job
from ..scene.description import Scene
from ..scene.material import Material
from ..stage.stage import Cache
from ..support.arrays import Array

_QUICK_SECONDS = 0.025  # what shading the quick picture should take
_QUICK_PIXELS = 8_000, 500_000
_PATIENCE = 5.0  # seconds for cancelled workers: a new one would have to build its tracers again


class Picture(NamedTuple):
    pixels: Array  # RGBA from the bottom up, to be stretched over the view
    progress: float = 0.0
    # These come with the finished one.
    shaded: tuple[int, ...] = ()  # the materials that it shows, by their places in `materials_of`
    lacks_embree: bool = False
    warning: str = ""


def materials_of(scene: Scene) -> list[Material]:
    return list(dict.fromkeys(material for model in scene.models for material in model.materials))


def _shown(tile: Tile, term: str) -> Tile:
    """One term of the equation may stand in for the whole picture."""
    pixels = tile.passes["combined"]
    return Tile(
        tile.window, {"combined": pixels if term == "combined" else np.dstack([tile.passes[term], pixels[..., 3]])}
    )


class Refiner:
    def __init__(self, band_pixels: int, should_stop: Callable[[], bool] = bool) -> None:
        self._band_pixels, self._should_stop = band_pixels, should_stop
        self._cache, self._quick_pixels = Cache(), 40_000.0
        self._halted = ExitStack()  # the last final job. The next quick picture does not wait for its workers to stop

    def quick(self, scene: Scene, term: str) -> Picture:
        """One sample, no mirrors, the last picture's bounced light, and as many pixels as time allowed last time."""
        settings = scene.settings
        shrink = max(math.sqrt(settings.width * settings.height / self._quick_pixels), settings.pixel_size)
        width, height = max(1, round(settings.width / shrink)), max(1, round(settings.height / shrink))
        quick = replace(settings, width=width, height=height, pixel_size=1, samples=1, shadow_samples=1, max_depth=0)
        quick = replace(
            quick, use_shadows=settings.use_shadows and self._cache.traces_quickly, use_dof=False, quality="FAST"
        )
        quick, bounce = replace(quick, use_bounce=False), self._cache.probes.last if settings.use_bounce else None
        if shrink > settings.pixel_size:  # enlarged dither would flash
            quick = replace(quick, display=replace(settings.display, levels=0, palette=()))
        quick = replace(quick, display=replace(quick.display, use_sprite=False))

        job = Job(replace(scene, settings=quick), {term} - {"combined"}, cache=self._cache, bounce=bounce)
        job.prepare(1)
        frame: dict[str, Array] = {}
        start = time.perf_counter()
        for tile in filter(None, job.run(1)):
            assemble(frame, job.region, _shown(tile, term))
        speedup = np.clip(_QUICK_SECONDS / (time.perf_counter() - start), 0.3, 1.3)
        self._quick_pixels = float(np.clip(width * height * speedup, *_QUICK_PIXELS))
        return Picture(frame["combined"])

    def final(self, scene: Scene, term: str, threads: int, quick: Picture) -> Generator[Picture | None, None, None]:
        """It replaces the quick one, band by band, in one array. Yields None whenever the caller may look up."""
        self._halted.close()
        job = Job(scene, {term} - {"combined"}, None, self._cache, self._band_pixels, should_stop=self._should_stop)
        job.patience, pixels, shape = _PATIENCE, quick.pixels, (job.region.height, job.region.width)
        try:
            for tile in self._halted.enter_context(closing(job.run(threads))):
                if tile and pixels is quick.pixels:
                    rows, columns = (np.arange(new) * old // new for old, new in zip(pixels.shape, shape, strict=False))
                    pixels = pixels.take(columns, axis=1).take(rows, axis=0)
                if tile:
                    assemble({"combined": pixels}, job.region, _shown(tile, term))
                yield Picture(pixels, job.progress) if tile and not job.done else None
        finally:
            job.halt()
        shaded = set(job.stage.integrator.surfaces.table.shaded_materials())
        places = tuple(place for place, material in enumerate(materials_of(scene)) if material in shaded)
        yield Picture(pixels, 1.0, places, job.stage.lacks_embree, job.warning)

    def explain(self, scene: Scene, pixel: tuple[int, int]) -> dict[str, Any]:
        return explain(scene, *pixel, self._cache, threads=1)
