"""Shading the samples that a band takes besides its centres. Those of all kinds and all looks share their batches."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..film.film import Film
from ..integrator.hits import Hits
from ..integrator.paths import Paths
from ..multisampling.crowds import Crowd
from ..multisampling.fragments import Fragments
from ..nodes.context import ALONE
from ..raster.screen import Visibility
from ..sharing.exchange import Steps
from ..sharing.neighbours import Neighbours
from ..shortcuts import clouds, haze
from ..shortcuts.batch import Batch
from ..stage.stage import Stage
from ..support.arrays import Array, accumulate, chunks, gather, joined, packed
from . import camera_rays

_FOOTPRINT = 0.5, 8  # a sample's width in pixels, with up to so many samples: they make up the pixel between them


class Look(NamedTuple):
    """What some samples see, and which of them to shade: fragments, and all those of the pixels in a mask."""

    seen: Visibility
    fragments: Fragments
    whole: Array
    shares: Array | None = None  # of the latter, as (sample, pixel), if they are not all the same


class _Shots(NamedTuple):
    """Samples of one look, each a share of its pixel. They are fragments with a `key`, or else all of some `pixels`."""

    seen: Visibility
    paths: Paths
    pixel: Array
    share: Array
    key: Array | None = None

    @property
    def pixels(self) -> Array:
        return self.pixel[:: len(self.seen.offsets)]

    @property
    def turns(self) -> Array:
        """See Film."""
        return np.stack(np.broadcast_arrays(self.paths.sample, self.paths.samples)) if self.key is None else ALONE


@dataclass(frozen=True, eq=False)
class Shooter:
    stage: Stage
    neighbours: Neighbours
    ratios: haze.Ratios | None
    anchors: clouds.Anchors | None
    passes: Collection[str]
    batch_size: int  # the most samples that are shaded without a pause

    def add(self, film: Film, looks: Sequence[Look], crowd: Crowd | None = None) -> Steps[None]:
        """Add the samples' shares to the band's film, and tell the crowd of them."""
        shots = (each for look in looks for each in self._shots(look))
        for run in packed(shots, lambda each: each.paths.size, self.batch_size):
            yield None
            with self.stage.integrator.tracing.monitor.timing("shading"):
                self._add(film, run, crowd)

    def _shots(self, look: Look) -> Iterator[_Shots]:
        (seen, fragments, whole, shares), view, window = look, self.stage.screen.projection.view, self.neighbours.window
        count, pixels = len(seen.offsets), np.flatnonzero(whole)
        # A fragment stands for its share of a whole pixel, so its footprint is a whole pixel's.
        for part in chunks(len(fragments.pixel), self.batch_size):
            pixel, sample, key, share = (values[part] for values in fragments)
            places = np.stack(window.places(pixel), dtype=np.float32)
            x, y = places + gather(seen.offsets.T.astype(np.float32), sample)
            paths = Paths(view.rays(x, y), np.arange(len(x)), sample, samples=np.full(1, count))
            yield _Shots(seen, paths, pixel, share, key)
        footprint = _FOOTPRINT[0] * min(_FOOTPRINT[1] / self.stage.integrator.settings.samples, 1) ** 0.5
        for part in camera_rays.parts(seen, len(pixels), self.batch_size):
            paths = camera_rays.paths_through(view, window, pixels[part], seen.offsets, footprint)
            share = np.full(paths.size, 1 / count, np.float32) if shares is None else shares[:, pixels[part]].T.ravel()
            yield _Shots(seen, paths, pixels[part].repeat(count), share)

    def _hits(self, run: list[tuple[slice, _Shots]]) -> Iterator[Hits]:
        """The see-through layers of each, and then what is solid in all of them at once."""
        stage, tracing, solid = self.stage, self.stage.integrator.tracing, []
        for slots, shots in run:
            found = camera_rays.Rasterized(stage.screen, shots.seen, tracing)
            paths = shots.paths._replace(slot=np.arange(slots.start, slots.stop))
            paths = camera_rays.seeded(stage, self.neighbours.window, paths, shots.pixel)
            if shots.key is None:
                solid.append((yield from found.layers(paths, shots.pixels)))
            else:
                solid.append((paths, found.triangles(shots.key)))
        left, triangles = zip(*solid, strict=True)
        yield from camera_rays.solid_hits(tracing, Paths.join(left), np.concatenate(triangles))

    def _add(self, film: Film, run: list[tuple[slice, _Shots]], crowd: Crowd | None) -> None:
        parts = [shots for _, shots in run]
        pixel, share = np.concatenate([each.pixel for each in parts]), np.concatenate([each.share for each in parts])
        turns = (
            joined([each.turns for each in parts], [each.paths.size for each in parts])
            if "occlusion" in self.passes
            else ALONE
        )
        integrator = haze.for_samples(self.stage.integrator, self.ratios, pixel)
        integrator = clouds.interpolating(integrator, self.anchors, pixel)
        batch = Batch(integrator, self.stage.shortcuts, Film(len(pixel), self.passes, turns=turns))
        batch.radiance(self._hits(run))
        batch.settle(self.neighbours, pixel)
        film.take_seen(batch.film, pixel, share)
        if crowd:
            crowd.note(batch.film, pixel, share)
        for name, values in batch.film.sums.items():
            for slots, shots in run:
                if shots.key is None:  # each pixel's samples lie together
                    samples = values[:, slots].reshape(len(values), -1, count := len(shots.seen.offsets))
                    accumulate(
                        film.sums[name], shots.pixels, np.einsum("cps,ps->cp", samples, shots.share.reshape(-1, count))
                    )
                else:
                    accumulate(film.sums[name], shots.pixel, values[:, slots] * shots.share, repeats=True)
