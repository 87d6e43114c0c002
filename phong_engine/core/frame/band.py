"""Fast quality, for one band of the frame: every pixel's centre, the light that they share, and then the edges."""

from collections.abc import Collection

import numpy as np

from ..display import outlines
from ..film.film import Film
from ..integrator.paths import Paths
from ..raster.screen import Visibility
from ..scene.camera import Window
from ..sharing import tiles
from ..sharing.budget import periods
from ..sharing.exchange import Steps
from ..sharing.neighbours import Neighbours
from ..shortcuts import crowds, edges
from ..shortcuts.batch import SHORTCUTS, Batch
from ..shortcuts.fragments import Fragments, divided, hairy, strangers
from ..stage.stage import Stage
from ..support.arrays import BATCH, ZERO, Array, accumulate, chunks, column, gather, scatter
from ..support.sampling import CENTRE, JITTER, pixel_offsets, tile_index
from . import camera_rays
from .camera_rays import Rasterized

_SAMPLE_FOOTPRINT = 0.5  # pixels: several samples make up the pixel's width between them


def reach(stage: Stage) -> tuple[int, int]:
    """How far away a pixel can affect another: in all, and in one exchange."""
    settings = stage.integrator.settings
    sizes, refined = periods(settings), settings.samples > 1
    in_all, at_once = (edges.MARGIN + crowds.REACH) * refined, max(edges.MARGIN, crowds.WIDEST_EXCHANGE) * refined
    if stage.shortcuts.shares:
        return in_all + tiles.reach(sizes), max(at_once, tiles.widest_exchange(sizes))
    return in_all, at_once


class Band:
    def __init__(self, stage: Stage, window: Window, area: Window, passes: Collection[str]) -> None:
        """`area` is the part of the frame that all the bands cover."""
        self.stage, self.screen, self.window, self.area = stage, stage.screen, window, area
        self.tracing, self.settings = stage.integrator.tracing, stage.integrator.settings
        self.timing, self.passes = self.tracing.monitor.timing, camera_rays.sums_for(stage, set(passes))
        self.neighbours = Neighbours(window)

    def render(self, batch_size: int) -> Steps[Film]:
        """Pauses after each `batch_size` of samples."""
        settings, centres = self.settings, self.screen.look(self.window, CENTRE)
        film = yield from self._centres(centres)
        if settings.samples > 1:
            yield from self._refine(film, centres, batch_size)
        if settings.use_outline:
            yield None
            with self.timing("outlines"):
                offsets = pixel_offsets(settings.samples, settings.filter_size)
                cover = sum((outlines.ink(self.screen, self.tracing, self.window, each) for each in offsets), ZERO[0])
                film.paint(cover / np.float32(len(offsets)), column(settings.outline_color))
        return film

    def _centres(self, centres: Visibility) -> Steps[edges.HintedFilm]:
        integrator, shortcuts, refined = self.stage.integrator, self.stage.shortcuts, self.settings.samples > 1
        smoothed = shortcuts.shares or integrator.surfaces.table.is_filtered.any() or not integrator.backdrop.is_plain
        film = edges.HintedFilm(
            self.window.size, self.passes, refined and bool(smoothed), integrator.backdrop.is_filtered
        )
        jitter, view = None, self.screen.projection.view
        with self.timing("shading"):
            if refined and self.tracing.obstacles.name and shortcuts.hard:
                place = tile_index(*camera_rays.places(self.window, np.arange(self.window.size)))
                jitter = gather(view.across(*JITTER) / view.pixel, place)
            batch = Batch(integrator, shortcuts, film, jitter=jitter)
            for part in camera_rays.parts(centres, self.window.size, BATCH):
                pixels = np.arange(part.start, part.stop)
                paths = camera_rays.paths_through(view, self.window, pixels, CENTRE, 1.0)._replace(slot=pixels)
                batch.radiance(Rasterized(self.screen, centres, self.tracing).hits(self._seeded(paths, pixels), pixels))
        if shortcuts.shares:
            yield from self.timing.of("sharing", batch.share(self.neighbours))
        return film

    def _refine(self, film: edges.HintedFilm, centres: Visibility, batch_size: int) -> Steps[None]:
        screen, settings = self.screen, self.settings
        with self.timing("edge search"):
            front = screen.front(centres)[0]
            facets = screen.facets(centres, front)
        whole = yield from self.timing.of("edge search", edges.detailed(screen, film, facets, self.window, self.area))
        whole |= "edges" not in self.stage.shortcuts.names
        seen = screen.look(self.window, pixel_offsets(settings.samples, settings.filter_size), centres.solid[0], whole)
        with self.timing("edge search"):
            redirects = self.tracing.surfaces if settings.max_depth else None
            whole |= (hair := hairy(screen, seen))
            parts = divided(screen, centres, front, facets, seen, whole, redirects)
            others = np.bincount(parts.pixel, parts.share, self.window.size).astype(np.float32)
            kept = (1 - others) * ~whole
            others += strangers(screen, front, facets, seen, whole & ~hair) + hair
            crowd = crowds.Crowd(film, kept, others, settings.samples)
            film.scale(kept)

        for part in chunks(len(parts.pixel), batch_size):
            yield None
            with self.timing("shading"):
                self._add_fragments(film, crowd, seen, Fragments(*(values[part] for values in parts)))
        pixels = np.flatnonzero(whole)
        for part in camera_rays.parts(seen, len(pixels), batch_size):
            yield None
            with self.timing("shading"):
                self._replace_pixels(film, crowd, seen, pixels[part])
        if "edges" in self.stage.shortcuts.names:
            yield from self.timing.of("edge search", crowd.pool(film, self.window, self.area))

    def _seeded(self, paths: Paths, pixel: Array) -> Paths:
        """With all shortcuts taken, nothing is left to chance."""
        if len(self.stage.shortcuts.names) == len(SHORTCUTS):
            return paths
        return paths._replace(seed=camera_rays.seeds(self.window, pixel))

    def _batch(self, count: int) -> Batch:
        return Batch(self.stage.integrator, self.stage.shortcuts, Film(count, self.passes), self.settings.samples)

    def _add_fragments(self, film: Film, crowd: crowds.Crowd, seen: Visibility, parts: Fragments) -> None:
        """Each stands for its share of a whole pixel, so its footprint is a whole pixel's."""
        shift, places = (
            gather(seen.offsets.T.astype(np.float32), parts.sample),
            camera_rays.places(self.window, parts.pixel),
        )
        x, y = (place.astype(np.float32) + offset for place, offset in zip(places, shift, strict=True))
        paths = Paths(self.screen.projection.view.rays(x, y), np.arange(len(x)), parts.sample)
        batch = self._batch(len(x))
        batch.radiance(
            Rasterized(self.screen, seen, self.tracing).solid_hits(self._seeded(paths, parts.pixel), parts.key)
        )
        batch.settle(self.neighbours, parts.pixel)
        film.take_seen(batch.film, parts.pixel, parts.share)
        crowd.note(batch.film, parts.pixel, parts.share)
        for name, samples in batch.film.sums.items():
            accumulate(film.sums[name], parts.pixel, samples * parts.share, repeats=True)

    def _replace_pixels(self, film: Film, crowd: crowds.Crowd, seen: Visibility, pixels: Array) -> None:
        """With the mean of all their samples."""
        count, owners = self.settings.samples, pixels.repeat(self.settings.samples)
        paths = camera_rays.paths_through(
            self.screen.projection.view, self.window, pixels, seen.offsets, _SAMPLE_FOOTPRINT
        )
        batch = self._batch(len(owners))
        batch.radiance(Rasterized(self.screen, seen, self.tracing).hits(self._seeded(paths, owners), pixels))
        batch.settle(self.neighbours, owners)
        film.take_seen(batch.film, owners, share := np.full(len(owners), 1 / count, np.float32))
        crowd.note(batch.film, owners, share)
        for name, samples in batch.film.sums.items():
            scatter(film.sums[name], pixels, np.einsum("cps->cp", samples.reshape(len(samples), -1, count)) / count)
