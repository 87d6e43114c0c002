"""Fast quality, for one band of the frame: every pixel's centre, the light that they share, and then the edges."""

from collections.abc import Collection

import numpy as np

from ..display import outlines
from ..film.film import Film
from ..integrator.paths import Paths
from ..multisampling import crowds
from ..multisampling.fragments import Centres, Fragments, divided, hairy, see_through, strangers, stratified
from ..raster.screen import Visibility
from ..scene.camera import Window
from ..sharing import tiles
from ..sharing.budget import periods
from ..sharing.exchange import Steps
from ..sharing.neighbours import Neighbours
from ..shortcuts import edges, fine_detail
from ..shortcuts.batch import SHORTCUTS, Batch
from ..stage.stage import Stage
from ..support.arrays import BATCH, ZERO, Array, accumulate, chunks, column, gather, scatter
from ..support.sampling import CENTRE, JITTER, pixel_offsets, tile_index
from . import camera_rays
from .camera_rays import Rasterized

_FOOTPRINT = 0.5, 8  # a sample's width in pixels, with up to so many samples: they make up the pixel between them


def reach(stage: Stage) -> tuple[int, int]:
    """How far away a pixel can affect another: in all, and in one exchange."""
    settings = stage.integrator.settings
    sizes, refined = periods(settings), settings.samples > 1
    in_all, at_once = (
        (edges.MARGIN + fine_detail.REACH + crowds.REACH) * refined,
        max(edges.MARGIN, fine_detail.REACH, crowds.WIDEST_EXCHANGE) * refined,
    )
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
                offsets = self._offsets()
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

    def _refine(self, film: edges.HintedFilm, seen: Visibility, batch_size: int) -> Steps[None]:
        screen, settings, frame = self.screen, self.settings, (self.window, self.area)
        with self.timing("edge search"):
            front = screen.front(seen)[0]
            centres, unrefined = Centres(seen, front, screen.facets(seen, front)), film.copy()
        search = edges.detailed(screen, film, centres.facets, settings.samples, *frame)
        detailed, shaded = yield from self.timing.of("edge search", search)
        detailed |= "edges" not in self.stage.shortcuts.names
        seen = screen.look(self.window, self._offsets(), seen.solid[0], detailed)
        with self.timing("edge search"):
            parts, whole, hair = self._divided(centres, seen, detailed)
            others = np.bincount(parts.pixel, parts.share, self.window.size).astype(np.float32)
            kept = (1 - others) * ~whole
            crowd = crowds.Crowd(film, kept, others + strangers(screen, centres, seen, whole, hair), settings.samples)
            film.scale(kept)
        yield from self._shade(film, crowd, seen, parts, whole, batch_size)
        if "fine_detail" not in self.stage.shortcuts.names:
            return

        yield from self.timing.of("edge search", crowd.gauge(*frame))
        grading = fine_detail.grades(screen, film, crowd, centres, seen, shaded, frame)
        grades = yield from self.timing.of("edge search", grading)
        for grade, more in enumerate(fine_detail.MORE, 1):
            if (wanted := grades == grade).any():
                seen, finer = screen.look_closer(self.window, self._offsets(more), wanted), unrefined.copy()
                with self.timing("edge search"):
                    in_shadow = shaded & (more < fine_detail.MORE[-1])  # glare outweighs a shadow
                    parts, whole = self._divided_finely(finer, centres, seen, wanted, detailed, in_shadow)
                yield from self._shade(finer, None, seen, parts, whole, batch_size)
                film.replace(finer, wanted)
        yield from self.timing.of("edge search", crowd.pool(film, *frame))

    def _offsets(self, times: int = 1) -> Array:
        samples = self.settings.samples
        return pixel_offsets(max(min(times * samples, fine_detail.MOST), samples), self.settings.filter_size)

    def _divided(self, centres: Centres, seen: Visibility, detailed: Array) -> tuple[Fragments, Array, Array]:
        """The further surfaces in most pixels, the pixels that are shaded whole instead, and those with hair."""
        redirects, hair = self.tracing.surfaces if self.settings.max_depth else None, hairy(self.screen, seen)
        whole = detailed | hair
        return divided(self.screen, centres, seen, whole, redirects, self.settings.samples), whole, hair

    def _divided_finely(
        self, film: Film, centres: Centres, seen: Visibility, wanted: Array, detailed: Array, shaded: Array
    ) -> tuple[Fragments, Array]:
        """The same for many samples, which are there to tell how much each surface covers, and seldom to be shaded.

        The `film` of the centres keeps only their shares of the `wanted` pixels.
        """
        parts, whole, _ = self._divided(centres, seen, detailed)
        film.scale((1 - np.bincount(parts.pixel, parts.share, film.count).astype(np.float32)) * (wanted & ~whole))
        everywhere = wanted & whole & (shaded | see_through(self.screen, centres, seen))
        strata = stratified(self.screen, seen, wanted & whole & ~everywhere, self._offsets())
        return Fragments(*map(np.concatenate, zip(parts, strata, strict=True))), everywhere

    def _shade(
        self, film: Film, crowd: crowds.Crowd | None, seen: Visibility, parts: Fragments, whole: Array, batch_size: int
    ) -> Steps[None]:
        for part in chunks(len(parts.pixel), batch_size):
            yield None
            with self.timing("shading"):
                self._add_fragments(film, crowd, seen, Fragments(*(values[part] for values in parts)))
        pixels = np.flatnonzero(whole)
        for part in camera_rays.parts(seen, len(pixels), batch_size):
            yield None
            with self.timing("shading"):
                self._replace_pixels(film, crowd, seen, pixels[part])

    def _seeded(self, paths: Paths, pixel: Array) -> Paths:
        """With all shortcuts taken, nothing is left to chance."""
        if len(self.stage.shortcuts.names) == len(SHORTCUTS):
            return paths
        return paths._replace(seed=camera_rays.seeds(self.window, pixel))

    def _batch(self, count: int, seen: Visibility) -> Batch:
        return Batch(self.stage.integrator, self.stage.shortcuts, Film(count, self.passes), len(seen.offsets))

    def _add_fragments(self, film: Film, crowd: crowds.Crowd | None, seen: Visibility, parts: Fragments) -> None:
        """Each stands for its share of a whole pixel, so its footprint is a whole pixel's."""
        shift, places = (
            gather(seen.offsets.T.astype(np.float32), parts.sample),
            camera_rays.places(self.window, parts.pixel),
        )
        x, y = (place.astype(np.float32) + offset for place, offset in zip(places, shift, strict=True))
        paths = Paths(self.screen.projection.view.rays(x, y), np.arange(len(x)), parts.sample)
        batch = self._batch(len(x), seen)
        batch.radiance(
            Rasterized(self.screen, seen, self.tracing).solid_hits(self._seeded(paths, parts.pixel), parts.key)
        )
        batch.settle(self.neighbours, parts.pixel)
        film.take_seen(batch.film, parts.pixel, parts.share)
        if crowd:
            crowd.note(batch.film, parts.pixel, parts.share)
        for name, samples in batch.film.sums.items():
            accumulate(film.sums[name], parts.pixel, samples * parts.share, repeats=True)

    def _replace_pixels(self, film: Film, crowd: crowds.Crowd | None, seen: Visibility, pixels: Array) -> None:
        """With the mean of all their samples."""
        count, owners = len(seen.offsets), pixels.repeat(len(seen.offsets))
        footprint = _FOOTPRINT[0] * min(_FOOTPRINT[1] / self.settings.samples, 1) ** 0.5
        paths = camera_rays.paths_through(self.screen.projection.view, self.window, pixels, seen.offsets, footprint)
        batch = self._batch(len(owners), seen)
        batch.film.per_pixel = count
        batch.radiance(Rasterized(self.screen, seen, self.tracing).hits(self._seeded(paths, owners), pixels))
        batch.settle(self.neighbours, owners)
        film.take_seen(batch.film, owners, share := np.full(len(owners), 1 / count, np.float32))
        if crowd:
            crowd.note(batch.film, owners, share)
        for name, samples in batch.film.sums.items():
            scatter(film.sums[name], pixels, np.einsum("cps->cp", samples.reshape(len(samples), -1, count)) / count)
