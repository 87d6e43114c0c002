"""Fast quality, for one band of the frame: every pixel's centre, the light that they share, and then the edges."""

from collections.abc import Collection

import numpy as np

from ..film.film import Film
from ..multisampling import crowds
from ..multisampling.fragments import Centres, Fragments, divided, hairy, see_through, strangers, stratified
from ..raster.screen import Visibility
from ..scene.camera import Window
from ..sharing import tiles
from ..sharing.budget import periods
from ..sharing.exchange import Steps
from ..sharing.neighbours import Neighbours
from ..shortcuts import clouds, edges, fine_detail, haze
from ..shortcuts.batch import Batch
from ..stage.stage import Stage
from ..support.arrays import BATCH, Array, gather
from ..support.sampling import CENTRE, JITTER, pixel_offsets, tile_index
from . import camera_rays
from .camera_rays import Rasterized
from .inking import add_ink
from .shots import Look, Shooter


def reach(stage: Stage) -> tuple[int, int]:
    """How far away a pixel can affect another: in all, and in one exchange."""
    settings = stage.integrator.settings
    sizes, refined = periods(settings), settings.samples > 1
    in_all, at_once = (
        (edges.MARGIN + fine_detail.REACH + crowds.REACH) * refined,
        max(edges.MARGIN, fine_detail.REACH, crowds.WIDEST_EXCHANGE) * refined,
    )
    in_all += 2 * clouds.REACH * stage.shortcuts.has_clouds  # once for the centres, and once for the other samples
    at_once = max(at_once, clouds.REACH * stage.shortcuts.has_clouds)
    if stage.shortcuts.shares:
        return in_all + max(tiles.reach(sizes), haze.REACH), max(at_once, tiles.widest_exchange(sizes), haze.REACH)
    return in_all, at_once


class Band:
    def __init__(self, stage: Stage, window: Window, area: Window, passes: Collection[str]) -> None:
        """`area` is the part of the frame that all the bands cover."""
        self.stage, self.screen, self.window, self.area = stage, stage.screen, window, area
        self.tracing, self.settings = stage.integrator.tracing, stage.integrator.settings
        self.timing, self.passes = self.tracing.monitor.timing, camera_rays.sums_for(stage, set(passes))
        self.neighbours = Neighbours(window)
        self.ratios = haze.Ratios(window) if stage.shortcuts.has_haze else None
        self.anchors = clouds.Anchors(window, self.settings) if stage.shortcuts.has_clouds else None

    def render(self, batch_size: int) -> Steps[Film]:
        """Pauses after each `batch_size` of samples."""
        settings, centres = self.settings, self.screen.look(self.window, CENTRE)
        film = yield from self._centres(centres)
        shooter = Shooter(self.stage, self.neighbours, self.ratios, self.anchors, self.passes, batch_size)
        if settings.samples > 1:
            yield from self._refine(film, centres, shooter)
        if settings.use_outline:
            yield from add_ink(film, self.window, self._offsets(), shooter)
        return film

    def _centres(self, centres: Visibility) -> Steps[edges.HintedFilm]:
        integrator, shortcuts, refined = self.stage.integrator, self.stage.shortcuts, self.settings.samples > 1
        smoothed = shortcuts.shares or integrator.surfaces.table.is_filtered.any() or not integrator.backdrop.is_plain
        film = edges.HintedFilm(
            self.window.size, self.passes, refined and bool(smoothed), integrator.backdrop.is_filtered
        )
        jitter, view, pixels = None, self.screen.projection.view, np.arange(self.window.size)
        if refined and self.tracing.obstacles.name and shortcuts.hard:
            jitter = gather(view.across(*JITTER) / view.pixel, tile_index(*self.window.places(pixels)))
        integrator = haze.for_centres(integrator, self.ratios)
        batch = Batch(clouds.interpolating(integrator, self.anchors, pixels), shortcuts, film, jitter=jitter)
        if self.anchors:
            self._shade(batch, centres, self.anchors.pixels)
            yield from self.timing.of("sharing", self.anchors.publish())
            pixels = np.delete(pixels, self.anchors.pixels)
        self._shade(batch, centres, pixels)
        if shortcuts.shares:
            yield from self.timing.of("sharing", batch.share(self.neighbours))
        if isinstance(integrator.volumes, haze.Sharing):
            yield from self.timing.of("sharing", integrator.volumes.share(film))
            if self.anchors and refined:
                yield from self.timing.of("sharing", self.anchors.publish(self.ratios))
        return film

    def _shade(self, batch: Batch, centres: Visibility, pixels: Array) -> None:
        with self.timing("shading"):
            for own in (pixels[part] for part in camera_rays.parts(centres, len(pixels), BATCH)):
                paths = camera_rays.paths_through(self.screen.projection.view, self.window, own, CENTRE, 1.0)
                paths = camera_rays.seeded(self.stage, self.window, paths._replace(slot=own), own)
                batch.radiance(Rasterized(self.screen, centres, self.tracing).hits(paths, own))

    def _refine(self, film: edges.HintedFilm, seen: Visibility, shooter: Shooter) -> Steps[None]:
        screen, settings, frame = self.screen, self.settings, (self.window, self.area)
        # Find the pixels that show contrast, and rasterize all the samples.
        with self.timing("edge search"):
            front = screen.front(seen)[0]
            centres = Centres(seen, front, screen.facets(seen, front))
        search = edges.detailed(screen, film, centres.facets, settings.samples, *frame)
        detailed, shaded = yield from self.timing.of("edge search", search)
        detailed |= "edges" not in self.stage.shortcuts.names
        seen = screen.look(self.window, self._offsets(), seen.solid[0], detailed)

        # A centre keeps the share of its pixel that shows its surface. The rest is shaded now.
        with self.timing("edge search"):
            look, kept, hair = self._divided(centres, seen, detailed)
            others = (1 - kept) * ~look.whole + strangers(screen, centres, seen, look.whole, hair)
            crowd, unrefined = crowds.Crowd(film, kept, others, settings.samples), film.copy()
            film.scale(kept)
        yield from shooter.add(film, [look], crowd)
        if "fine_detail" not in self.stage.shortcuts.names:
            return

        # Do the same again with more samples where there is fine detail, and let crowded pixels pool theirs.
        yield from self.timing.of("edge search", crowd.gauge(*frame))
        grading = fine_detail.grades(screen, film, crowd, centres, seen, shaded, frame)
        grades = yield from self.timing.of("edge search", grading)
        if grades.any():
            looks, kept = self._closer_looks(centres, grades, detailed, shaded)
            unrefined.scale(kept)
            yield from shooter.add(unrefined, looks)
            film.replace(unrefined, grades > 0)
        yield from self.timing.of("edge search", crowd.pool(film, *frame))

    def _offsets(self, times: int = 1) -> Array:
        samples = self.settings.samples
        return pixel_offsets(max(min(times * samples, fine_detail.MOST), samples), self.settings.filter_size)

    def _divided(self, centres: Centres, seen: Visibility, detailed: Array) -> tuple[Look, Array, Array]:
        """What to shade, the share of each pixel that its centre keeps, and the pixels with hair."""
        redirects, hair = self.tracing.surfaces if self.settings.max_depth else None, hairy(self.screen, seen)
        whole = detailed | hair
        parts = divided(self.screen, centres, seen, whole, redirects, self.settings.samples)
        kept = (1 - np.bincount(parts.pixel, parts.share, self.window.size).astype(np.float32)) * ~whole
        return Look(seen, parts, whole), kept, hair

    def _closer_looks(
        self, centres: Centres, grades: Array, detailed: Array, shaded: Array
    ) -> tuple[list[Look], Array]:
        """One for each grade, and the centres' shares of their pixels.

        Their many samples are there to tell how much each surface covers, and seldom to be shaded.
        """
        screen, looks, shares = self.screen, [], np.zeros(self.window.size, np.float32)
        for grade, more in enumerate(fine_detail.MORE, 1):
            if (wanted := grades == grade).any():
                seen = screen.look_closer(self.window, self._offsets(more), wanted)
                with self.timing("edge search"):
                    (_, parts, whole, _), kept, _ = self._divided(centres, seen, detailed)
                    in_shadow = shaded & (more < fine_detail.MORE[-1])  # glare outweighs a shadow
                    everywhere = wanted & whole & (in_shadow | see_through(screen, centres, seen))
                    strata = stratified(screen, seen, wanted & whole & ~everywhere, self._offsets())
                    looks.append(
                        Look(seen, Fragments(*map(np.concatenate, zip(parts, strata, strict=True))), everywhere)
                    )
                    shares += kept * wanted
        return looks, shares
