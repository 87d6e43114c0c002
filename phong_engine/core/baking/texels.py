"""One band of a lightmap. The texels' centres share their rays as pixels do, and then every sample is shaded."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..bounce.sight import hidden
from ..film.film import Film
from ..frame import camera_rays
from ..frame.darkroom import Print
from ..frame.rounds import Buffers
from ..geometry.surface import Surface
from ..integrator.hits import Hits
from ..integrator.paths import Paths
from ..rays.obstacles import Group
from ..scene.camera import Window
from ..sharing.exchange import Exchange, Steps
from ..sharing.neighbours import Neighbours
from ..shortcuts.batch import Batch
from ..stage.stage import Stage
from ..support.arrays import Array, Colors, brightness, groups, length
from ..support.sampling import CENTRE, lattice
from .layout import Layout

_RAISED = np.float32(0.25)  # texels
_APART = 12  # texels' widths between the points of two neighbours, from which they are on different islands


class Texels(NamedTuple):
    pixels: Array  # premultiplied RGBA, as (row, column, channel)
    covered: Array  # as (row, column)
    shown: Array  # for each instance, how many texels' centres it has
    overlapping: Array  # and how many it shares with another triangle


class _Samples(NamedTuple):
    """At most one in each texel of a band."""

    texel: Array
    surface: Surface


@dataclass(frozen=True, eq=False)
class Baking:
    stage: Stage
    layout: Layout
    stand_ins: Array  # for each material of the stage's table

    def band(self, window: Window, buffers: Buffers) -> Steps[Print]:
        layout, count = self.layout.take(np.flatnonzero(self.layout.touching(window))), self._count
        neighbours = None
        if self.stage.shortcuts.shares:
            neighbours = yield from self._shared(layout, window)
        sums, hits = np.zeros((4, window.size)), np.zeros(window.size)
        for number, offset in enumerate(lattice(count).T.astype(float) - 0.5):
            yield None
            if samples := self._samples(layout, window, offset, count**-0.5):
                sums[:, samples.texel] += self._shaded(samples, window, number, neighbours)
                hits[samples.texel] += 1
        # Samples that miss the layout do not count, so an island keeps its colour up to its edge.
        shape = window.height, window.width
        pixels = (sums / np.maximum(hits, 1)).T.reshape(*shape, 4).astype(np.float32)
        return Print(None, found=Texels(pixels, hits.reshape(shape) > 0, *self._overlaps(layout, window)))

    @property
    def _count(self) -> int:
        return self.stage.integrator.settings.samples

    def _samples(self, layout: Layout, window: Window, offset: Array, footprint: float) -> _Samples | None:
        tracing = self.stage.integrator.tracing
        place = layout.drawn(window, offset, tracing.monitor.check)
        if not len(texel := np.flatnonzero(place >= 0)):
            return None
        x, y = np.stack(window.places(texel)) + offset[:, None]
        return _Samples(texel, layout.points(tracing.surfaces.shapes, place[texel], x, y, footprint))

    def _hits(self, samples: _Samples, paths: Paths, opacity: Array) -> Iterator[Hits]:
        """For each stand-in. What shows through a surface is left out, and taken off its `opacity`."""

        def peel(slot: Array, share: Colors) -> None:
            opacity[slot] -= brightness(share)

        surfaces, faces = self.stage.integrator.surfaces, samples.surface.faces
        material = surfaces.material_of(faces.instance, faces.stored)
        surfaces.table.shaded[material] = True
        for part, index in groups(faces.spread(self.stand_ins[material])):
            own = paths.take(index)
            yield Hits(own, samples.surface.take(index), False, True, partial(peel, own.slot), part=part)

    def _shared(self, layout: Layout, window: Window) -> Steps[Neighbours]:
        """The soft shadows and the blurs at the texels' centres."""
        stage, centres = self.stage, self._samples(layout, window, CENTRE[0], 1.0)
        partings = yield from _partings(centres, window, stage.integrator.tracing.obstacles.plain)
        batch, neighbours = (
            Batch(stage.integrator, stage.shortcuts, Film(window.size, ())),
            Neighbours(window, partings),
        )
        if centres:
            paths = Paths(centres.surface.rays, centres.texel, np.zeros(1, np.int64))
            batch.radiance(self._hits(centres, paths, np.ones(window.size, np.float32)))
        yield from batch.share(neighbours)
        return neighbours

    def _shaded(self, samples: _Samples, window: Window, number: int, neighbours: Neighbours | None) -> Array:
        """RGBA, as rows."""
        (texel, surface), stage = samples, self.stage
        result = np.ones((4, len(texel)), np.float32)
        paths = Paths(surface.rays, np.arange(len(texel)), np.full(1, number), samples=np.full(1, self._count))
        hits = self._hits(samples, camera_rays.seeded(stage, window, paths, texel), result[3])
        batch = Batch(stage.integrator, stage.shortcuts, Film(len(texel), ()))
        batch.radiance(hits)
        batch.settle(neighbours, texel)
        result[:3] = batch.film.sums["combined"][:3]
        return result

    def _overlaps(self, layout: Layout, window: Window) -> tuple[Array, Array]:
        """A texel has several triangles if its first is not its last."""
        tracing = self.stage.integrator.tracing
        shapes, check = tracing.surfaces.shapes, tracing.monitor.check
        first, last = (layout.drawn(window, CENTRE[0], check, reverse) for reverse in (False, True))
        instance, count = shapes.geometry.locate(layout.triangle)[0], len(shapes.instances)
        shown, overlapping = np.append(first[first >= 0], last[first != last]), np.append(first, last)
        overlapping = overlapping[np.tile(first != last, 2)]
        return np.bincount(instance[shown], minlength=count), np.bincount(instance[overlapping], minlength=count)


def _partings(centres: _Samples | None, window: Window, solid: Group | None) -> Steps[Array]:
    """Where texels must not share: as (rightwards, upwards and downwards, texel).

    Unlike pixels, two that lie on one plane may have a wall between them, or belong to islands that lie far apart.
    """
    image = np.zeros((4, window.size), np.float32)
    if centres:  # raised, so that the way to a neighbour does not cut the edges of a curved surface
        texel, surface = centres
        image[:3, texel] = surface.position + surface.plane_normal * (surface.margin + _RAISED * surface.width)
        image[3, texel] = surface.width
    rows = (yield Exchange({0: image.reshape(4, window.height, window.width)}, 1))[0].reshape(4, -1)
    # The steps from each texel to the next, which for the upward ones begins in the row below the band.
    width, found = window.width, []
    for first, step in ((width, 1), (0, width)):
        start, end = rows[:, first : width + window.size], rows[:, first + step : width + window.size + step]
        way, are_both = end[:3] - start[:3], (start[3] > 0) & (end[3] > 0)
        is_parted = are_both & (length(way) > _APART * np.minimum(start[3], end[3]))
        if solid and len(index := np.flatnonzero(are_both & ~is_parted)):
            is_parted[index] = hidden(solid, start[:3, index], end[:3, index])
        found.append(is_parted)
    return np.stack([found[0], found[1][width:], found[1][:-width]])
