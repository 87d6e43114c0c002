"""One band of the frame: every pixel's centre, the soft light that they share, and then the samples at edges."""

from collections.abc import Collection, Iterator

import numpy as np

from ..integrator.batch import Batch
from ..integrator.cryptomatte import ranked
from ..integrator.deferred import Deferred
from ..integrator.film import CATCHER_LAYERS, MATTES, Film
from ..integrator.parts import Integrator
from ..integrator.paths import Paths
from ..raster import rasterizer
from ..raster.screen import Facets, Screen, Visibility
from ..scene.camera import Window
from ..sharing import tiles
from ..sharing.budget import periods
from ..sharing.exchange import Exchange, Images, Steps
from ..support.arrays import BATCH, Array, Vectors, accumulate, chosen, chunks, gather, pick, scatter
from ..support.sampling import CENTRE, JITTER, pixel_offsets, tile_index
from . import edges, fragments, outlines

_MAX_FRAGMENTS = 1 << 22  # see-through fragments held at once


def _shares(integrator: Integrator) -> bool:
    return bool(integrator.lighting.soft) or integrator.blurs


def reach(integrator: Integrator) -> tuple[int, int]:
    """How far away a pixel can affect another: in all, and in one exchange."""
    sizes, margin = periods(integrator.settings), edges.MARGIN * (integrator.settings.samples > 1)
    return (
        (margin + tiles.reach(sizes), max(margin, tiles.widest_exchange(sizes)))
        if _shares(integrator)
        else (margin, margin)
    )


class Band:
    def __init__(
        self, screen: Screen, integrator: Integrator, window: Window, area: Window, passes: Collection[str]
    ) -> None:
        """`area` is the part of the frame that all the bands cover."""
        self.screen, self.integrator, self.window, self.area = screen, integrator, window, area
        self.settings, self.timing = integrator.settings, integrator.monitor.timing
        self.passes = {*passes, *(CATCHER_LAYERS if integrator.surfaces.shapes.instances.catches.any() else ())}
        self.deferred = Deferred(integrator, window)

    def render(self, batch_size: int) -> Steps[Film]:
        """Pauses after each `batch_size` of samples."""
        integrator, refined = self.integrator, self.settings.samples > 1
        centres = self.screen.look(self.window, CENTRE)
        smoothed = (
            _shares(integrator) or integrator.surfaces.table.is_filtered.any() or not integrator.backdrop.is_plain
        )
        film = Film(self.window.size, self.passes, first_pass=True, detail=refined and bool(smoothed))
        batch = Batch(integrator, film)
        with self.timing("shading"):
            for part in self._parts(centres, self.window.size, BATCH):
                self._shade_pixels(batch, centres, np.arange(part.start, part.stop), part.start, jitters=refined)
        if _shares(integrator):
            yield from self.timing.of("sharing", self.deferred.share(batch))
        if refined:
            yield from self._refine(film, centres, batch_size)
        if self.settings.use_outline:
            yield None
            with self.timing("outlines"):
                outlines.draw(film, self.screen, integrator, self.window)
        for kind in self.passes.intersection(MATTES):
            film.data[kind] = ranked(
                integrator.surfaces, kind, film.seen or (), self.window.size, self.settings.matte_levels
            )
        return film

    def _refine(self, film: Film, centres: Visibility, batch_size: int) -> Steps[None]:
        screen, settings = self.screen, self.settings
        with self.timing("edge search"):
            front = screen.front(centres)[0]
            facets = screen.facets(centres, front)
        whole = yield from self._detailed(film, facets)
        seen = screen.look(self.window, pixel_offsets(settings.samples, settings.filter_size), centres.solid[0], whole)
        with self.timing("edge search"):
            if seen.layered or centres.layered:  # see-through layers are peeled for all of a pixel's samples or none
                nearest, layered = screen.front(seen), front != centres.solid[0]
                layered[seen.only.pixels if seen.only else ...] |= (nearest != seen.solid).any(axis=0)
                whole[fragments.other_surfaces(screen, front, facets, seen, nearest, whole | ~layered)[0]] = True
                facets = screen.facets(centres, centres.solid[0])
                whole[
                    fragments.other_surfaces(screen, centres.solid[0], facets, seen, seen.solid, whole | ~layered)[0]
                ] = True
            others = fragments.other_surfaces(screen, centres.solid[0], facets, seen, seen.solid, whole)
            others = self._without_rims(others, seen, centres, whole)
            parts = fragments.grouped(screen, *others, settings.samples)
            film.scale((1 - np.bincount(parts.pixel, parts.share, self.window.size).astype(np.float32)) * ~whole)

        for part in chunks(len(parts.pixel), batch_size):
            yield None
            with self.timing("shading"):
                self._add_fragments(film, seen, fragments.Fragments(*(values[part] for values in parts)))
        pixels = np.flatnonzero(whole)
        for part in self._parts(seen, len(pixels), batch_size):
            yield None
            with self.timing("shading"):
                batch = Batch(
                    self.integrator, Film(len(pixels[part]) * settings.samples, self.passes), settings.samples
                )
                self._shade_pixels(batch, seen, pixels[part])
                self.deferred.settle(batch, pixels[part].repeat(settings.samples))
                owners = pixels[part].repeat(settings.samples)
                film.take_seen(batch.film, owners, np.full(len(owners), 1 / settings.samples))
                for name, samples in batch.film.layers.items():
                    sums = np.einsum("cps->cp", samples.reshape(len(samples), -1, settings.samples))
                    scatter(film.layers[name], pixels[part], sums / settings.samples)

    def _without_rims(
        self, others: fragments.Samples, seen: Visibility, centres: Visibility, whole: Array
    ) -> fragments.Samples:
        """What glass or a mirror shows changes too fast at its rim for one shading, so such pixels become `whole`."""
        surfaces, (pixel, sample, key, facets) = self.integrator.surfaces, others
        if not (len(pixel) and surfaces.table.redirects.any() and self.settings.max_depth):
            return others
        for visibility, keys in ((seen, key), (centres, gather(centres.solid[0], pixel))):
            triangle = self.screen.triangles(visibility, rasterizer.triangle_of(keys))
            material = surfaces.material_of(*surfaces.shapes.geometry.locate(np.maximum(triangle, 0)))
            whole[pixel[gather(surfaces.table.redirects, material) & (triangle >= 0)]] = True
        index = np.flatnonzero(~gather(whole, pixel))
        return gather(pixel, index), gather(sample, index), gather(key, index), facets.take(index)

    def _detailed(self, film: Film, facets: Facets) -> Steps[Array]:
        """The pixels that need shading at every sample."""
        window, margin = self.window, edges.MARGIN
        with self.timing("edge search"):
            light = (
                film.layers["combined"]
                if "caught" not in film.layers
                else film.layers["combined"] + film.layers["caught"][[0, 1, 2, 0]]
            )
            images = {
                "tones": edges.tones_of(light),
                "shadows": film.shadows,
                "words": facets.words,
                "nearness": facets.nearness,
            }
            images["detail"] = None if film.detail is None else edges.tones_of(film.detail)
            given: Images = {
                key: image.reshape(-1, window.height, window.width)
                for key, image in images.items()
                if image is not None
            }
        padded = yield Exchange(given, margin)
        with self.timing("edge search"):
            rows = window.grown(margin).within(self.area).slices(window.grown(margin))[0]
            padded = {key: image[:, rows] for key, image in padded.items()}
            around = Facets(padded["words"].ravel(), padded["nearness"].ravel())
            anywhere, within = edges.contrasts(self.screen, padded["tones"], padded.get("detail"), around)
            within |= edges.shadow_edges(self.screen, padded["shadows"][0], anywhere, around)
            return within[margin - rows.start :][: window.height].ravel()

    def _parts(self, seen: Visibility, count: int, samples: int) -> Iterator[slice]:
        """Batches of pixels, smaller where many see-through layers would fill the memory."""
        if seen.layered:
            depth = float(seen.layered.areas(seen.window).sum()) / seen.window.size
            samples = min(samples, int(_MAX_FRAGMENTS / max(depth, 1)))
        return chunks(count, max(1, samples // len(seen.offsets)))

    def _place(self, pixels: Array) -> tuple[Array, Array]:
        row = pixels // self.window.width
        return pixels - row * self.window.width + self.window.left, row + self.window.bottom

    def _add_fragments(self, film: Film, seen: Visibility, parts: fragments.Fragments) -> None:
        """Each stands for its share of a whole pixel, so its footprint is a whole pixel's."""
        view, shift = self.integrator.surfaces.viewing.view, gather(seen.offsets.T.astype(np.float32), parts.sample)
        x, y = (
            place.astype(np.float32) + offset for place, offset in zip(self._place(parts.pixel), shift, strict=True)
        )
        batch = Batch(self.integrator, Film(len(x), self.passes), self.settings.samples)
        self._shade_solid(batch, seen, Paths(view.rays(x, y), np.arange(len(x)), parts.sample), parts.key, None, None)
        self.deferred.settle(batch, parts.pixel)
        film.take_seen(batch.film, parts.pixel, parts.share)
        for name, samples in batch.film.layers.items():
            accumulate(film.layers[name], parts.pixel, samples * parts.share, repeats=True)

    def _shade_pixels(
        self, batch: Batch, seen: Visibility, pixels: Array, first_slot: int = 0, jitters: bool = False
    ) -> None:
        """Shade all samples of some pixels; each pixel's samples lie together on the film."""
        integrator, window, offsets = self.integrator, seen.window, seen.offsets
        view, (x, y), jitter = integrator.surfaces.viewing.view, self._place(pixels), None
        if jitters and integrator.obstacles.name and integrator.lighting.hard:
            jitter = gather(view.across(*JITTER) / view.pixel, tile_index(x, y))
        rows = window._replace(bottom=int(y[0]), top=int(y[-1]) + 1)
        hand = np.zeros(1, np.int64) if len(offsets) == 1 else np.tile(np.arange(len(offsets)), len(pixels))
        x, y = (
            (v.astype(np.float32)[:, None] + offsets[:, axis].astype(np.float32)).ravel()
            for axis, v in enumerate((x, y))
        )
        # Several samples make up the pixel's width between them.
        paths = Paths(view.rays(x, y, 1.0 if len(offsets) == 1 else 0.5), np.arange(len(x)) + first_slot, hand)
        solid = gather(seen.solid, gather(seen.only.before, pixels) if seen.only else pixels).T.ravel()
        covered = None
        if seen.layered:
            paths, covered = paths._replace(weight=np.ones((3, len(solid)), np.float32)), np.zeros(len(solid), bool)
            inside = pixels - (rows.bottom - window.bottom) * window.width
            for index, number in rasterizer.layers(
                seen.layered, rows, offsets, inside, solid, covered, integrator.monitor.check
            ):
                own = paths.take(index)
                left = own.weight * batch.camera_hits(
                    own, self.screen.triangles(seen, number), None if jitter is None else pick(jitter, index)
                )
                scatter(paths.weight, index, left)
                covered[index] = left.max(axis=0) < 1e-4
        self._shade_solid(batch, seen, paths, solid, jitter, covered)

    def _shade_solid(
        self, batch: Batch, seen: Visibility, paths: Paths, keys: Array, jitter: Vectors | None, covered: Array | None
    ) -> None:
        number = rasterizer.triangle_of(keys)
        if (hit := number >= 0 if covered is None else (number >= 0) & ~covered).any():
            index = chosen(hit)
            triangle = self.screen.triangles(seen, number if index is None else gather(number, index))
            batch.camera_hits(
                paths.take(index),
                triangle,
                None if jitter is None else pick(jitter, index),
                goes_on=bool(len(seen.traced)),
            )
        if (missed := number < 0).any():
            batch.camera_misses(paths.take(chosen(missed)))
        batch.finish()
