"""Reference quality: the accumulation buffer of Haeberli and Akeley, 1990.

For each sample, the frame is rasterized from a point of the lens, at a time of the shutter, and with an offset in the
pixel. The integrator shades all that it shows, and the picture is the mean. Panoramas use camera rays instead.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..display import outlines
from ..film.cryptomatte import merged
from ..film.film import DATA_PASSES, Film
from ..integrator.branches import NoBranches
from ..integrator.loop import Integrator
from ..raster.screen import Screen
from ..scene.camera import Window
from ..scene.description import Scene
from ..shortcuts.batch import Batch, Shortcuts
from ..stage.stage import Stage
from ..support.arrays import BATCH, Array
from ..support.sampling import CENTRE, halton_ranks, pixel_offsets
from . import camera_rays

MAX_SAMPLES = 4096  # the sampler has room for so many, with their rays
# As in Cycles, normals and UVs are averaged. A mean of the others would be no surface's, so they come from the centre.
SHARP_PASSES = DATA_PASSES.keys() - {"normal", "uv"}
_FINEST_BUMP = 0.1  # pixels over which a bump's slope is measured at least, or float32 would show


class Samples(NamedTuple):
    """What all pixels have in common, for each sample. A single one lies in the middle of pixel, lens and shutter."""

    offsets: Array  # as rows
    lens: Array | None  # likewise
    times: Array | None

    @classmethod
    def of(cls, scene: Scene) -> "Samples":
        settings, count = scene.settings, scene.settings.samples
        offsets, aperture = (
            pixel_offsets(count, settings.filter_size),
            scene.camera.aperture if settings.use_dof else None,
        )
        if count == 1 or not (aperture or scene.shutter):
            return cls(offsets[halton_ranks(count, 2)], None, None)  # in an order whose first few cover the pixel
        # Halton's points are even in all these together. The smallest bases, which are best, go to the widest blurs.
        ranks = (halton_ranks(count, base) for base in (2, 3, 5, 7, 11))
        times = scene.shutter.times((next(ranks) + 0.5) / count) if scene.shutter else None
        lens = aperture.points((np.stack([next(ranks), next(ranks)]) + 0.5) / count).T if aperture else None
        return cls(offsets[np.stack([next(ranks), next(ranks)], axis=1), 0], lens, times)


class Buffer:
    """The sum of a band's samples so far."""

    def __init__(self, window: Window, passes: Collection[str]) -> None:
        self.window, self._passes, self._count = window, set(passes), 0
        self._sums: dict[str, Array] = {}  # float64, so that the order of the samples does not matter
        self._sharp: dict[str, Array] = {}
        self._seen = Film(0, passes)

    def describe(self, stage: Stage) -> None:
        """Fill in the passes that are not averaged."""
        unlit = replace(stage.integrator, lights=())
        films = self._shaded(stage, unlit, stage.screen, CENTRE, 0, self._passes & SHARP_PASSES)
        self._sharp = {name: np.hstack([film.data[name] for _, film in films]) for name in self._passes & SHARP_PASSES}

    def add(self, stage: Stage, screen: Screen, offsets: Array) -> None:
        """The next samples, which all see the same screen."""
        passes, count, tracing = (
            camera_rays.sums_for(stage, self._passes - SHARP_PASSES),
            len(offsets),
            stage.integrator.tracing,
        )
        ink = None
        if tracing.settings.use_outline:
            with tracing.monitor.timing("outlines"):
                ink = np.stack([outlines.ink(screen, tracing, self.window, offset) for offset in offsets], axis=2)
        for part, film in (films := self._shaded(stage, stage.integrator, screen, offsets, self._count, passes)):
            if ink is not None:
                film.paint(ink[:, part].reshape(4, -1))
            for name, samples in (film.sums | film.data).items():
                if name not in self._sums:
                    self._sums[name] = np.zeros((len(samples), self.window.size))
                self._sums[name][:, part] += samples.reshape(len(samples), -1, count).sum(axis=2, dtype=float)
        self._note_seen(films, count)

    def add_mattes(self, stage: Stage, screen: Screen, offsets: Array) -> None:
        """The same, for a buffer that holds nothing else."""
        unlit = replace(stage.integrator, lights=(), branches=NoBranches())
        plain = replace(stage, shortcuts=Shortcuts(frozenset(), stage.shortcuts.occluders))
        self._note_seen(self._shaded(plain, unlit, screen, offsets, self._count, self._passes), len(offsets))

    def _note_seen(self, films: list[tuple[slice, Film]], count: int) -> None:
        for part, film in films:
            self._seen.take_seen(film, np.arange(part.start, part.stop).repeat(count), np.ones(film.count))
        self._seen.seen = self._seen.seen and merged(self._seen.seen)
        self._count += count

    def _shaded(
        self, stage: Stage, integrator: Integrator, screen: Screen, offsets: Array, first: int, passes: set[str]
    ) -> list[tuple[slice, Film]]:
        """Films of all the samples, each for a run of pixels."""
        window, tracing, view, films = self.window, integrator.tracing, screen.projection.view, []
        footprint = max(tracing.settings.samples**-0.5, _FINEST_BUMP)
        seen = None if view.camera.panorama else screen.look(window, offsets)
        with tracing.monitor.timing("shading"):
            for part in camera_rays.parts(seen, window.size, BATCH) if seen else [slice(0, window.size)]:
                pixels = np.arange(part.start, part.stop)
                paths = camera_rays.paths_through(view, window, pixels, offsets, footprint, first)
                seeds = camera_rays.seeds(window, pixels).repeat(len(offsets))
                paths = paths._replace(seed=seeds, samples=np.full(1, tracing.settings.samples))
                batch = Batch(integrator, stage.shortcuts, Film(paths.size, passes, with_data=True))
                if seen:
                    batch.radiance(camera_rays.Rasterized(screen, seen, tracing).hits(paths, pixels))
                else:
                    paths = paths._replace(passed=np.full(1, view.camera.near, np.float32))
                    batch.radiance(paths=paths.where(view.covers(*camera_rays.coordinates(window, pixels, offsets))))
                batch.settle()
                films.append((part, batch.film))
        return films

    def mean(self) -> Film:
        film = Film(self.window.size, self._passes)
        means = {name: (values / self._count).astype(np.float32) for name, values in self._sums.items()}
        film.sums = {name: values for name, values in means.items() if name not in DATA_PASSES}
        film.data = {name: values for name, values in means.items() if name in DATA_PASSES} | self._sharp
        film.seen = self._seen.seen and [seen._replace(share=seen.share / self._count) for seen in self._seen.seen]
        return film
