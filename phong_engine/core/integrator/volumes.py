"""Step 2: what lies in the air between a ray's origin and its hit. Light is scattered there once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..film.film import Film, Slots
from ..media.contents import ENDLESS, Media
from ..media.shells import Spans
from ..media.way import Mass, Way
from ..shading.shadows import Occluders
from ..sources.interface import Beacon
from ..support.arrays import ONE, ZERO, Array, Colors, accumulate, brightness, chunks, gather, pick, scatter
from .hits import Hits
from .inscatter import Inscatter
from .paths import VOLUME, Paths

_AT_ONCE = 1 << 15  # rays, whose steps and pieces then take some tens of megabytes
_OUTLINE = np.float32(0.2)  # makes an edge of where a volume hides half more than in the next pixel


class Air(NamedTuple):
    """What lies on some rays."""

    passed: Colors = ONE  # the share of what is at their ends that shows
    light: Colors = ZERO  # what is added on the way
    distance: Array = ZERO[0]  # where that comes from
    waiting: Array | None = None  # what a shortcut has still to make light of


class Volumes:
    """Empty space."""

    def along(self, hits: Hits) -> Air:
        return Air()

    def add(self, film: Film, slots: Slots, air: Air, weight: Colors) -> None:
        """Put its light on the film."""


@dataclass(frozen=True, eq=False)
class MarchedVolumes(Volumes):
    media: Media
    lights: Sequence[Sequence[Beacon]]  # each list shares its shadow rays
    ambient: Colors
    occluders: Occluders
    rays: int = 4  # for each list: a ray must find the place on its way as well as the place on the source
    blur: float = 0  # pixels over which their shadows will be averaged

    def along(self, hits: Hits) -> Air:
        return self.through(hits, self.spans(hits))

    def spans(self, hits: Hits) -> Spans:
        """Where the rays are in volumes. The camera's own lie between its clipping planes."""
        paths, view = hits.paths, self.occluders.surfaces.viewing.view
        near, far = ZERO[0], np.minimum(hits.distance, ENDLESS)
        if hits.primary:
            rate = view.depth_rate(paths.rays.direction)
            near = max(view.camera.near - view.start, 0) / rate
            if not self.media.fields.fills_world:  # which, as in Cycles, goes on past the far plane and hides the sky
                far = np.minimum(far, (view.camera.far - view.start) / rate)
        return self.media.spans(*paths.rays[:2], near, np.broadcast_to(far, paths.size), paths.kind)

    def through(self, hits: Hits, spans: Spans) -> Air:
        air = self.empty(hits.paths.size)
        for index, way in self._ways(hits.paths, spans):
            # Dimming, emission and ambient light have closed forms.
            mass = Mass(way)
            scatter(air.passed, index, way.passed)
            scatter(air.light, index, way.emitted + mass.color * self.ambient)
            air.distance[index] = way.distance
            # The sources light some places on the way.
            paths = hits.paths.take(index)
            for number, beacons in enumerate(self.lights if mass.total.any() else ()):
                self.occluders.monitor.check()
                if len((light := Inscatter(beacons, mass, paths.rays, self.media.fineness)).lit):
                    self.shine(air, index[light.lit], light, number, hits)
        return air

    def add(self, film: Film, slots: Slots, air: Air, weight: Colors) -> None:
        film.add(slots, {"background": air.light}, weight)
        if not self.media.is_uneven:
            film.note_detail(slots, air.light * weight)
        elif slots.primary:  # its patterns are filtered, so only its outline can be jagged
            film.note_shadows(slots, brightness((1 - air.passed) * weight) * _OUTLINE)

    def empty(self, count: int) -> Air:
        return Air(np.ones((3, count), np.float32), np.zeros((3, count), np.float32), np.zeros(count, np.float32))

    def _ways(self, paths: Paths, spans: Spans) -> Iterator[tuple[Array, Way]]:
        """The rays that meet anything, a part at a time."""
        meets = np.bincount(spans.ray, minlength=paths.size) > 0
        rays, rank = np.flatnonzero(meets), gather(np.cumsum(meets) - 1, spans.ray)
        for part in chunks(len(rays), _AT_ONCE):
            self.occluders.monitor.check()
            own = spans._replace(ray=rank - part.start).where((rank >= part.start) & (rank < part.stop))
            if way := self.media.way(own, *(pick(v, rays[part]) for v in (*paths.rays[:2], paths.kind))):
                yield rays[part][way.rays], way

    def shine(self, air: Air, index: Array, light: Inscatter, number: int, hits: Hits) -> None:
        """Add one list's light to some of the rays."""
        accumulate(air.light, index, self.sampled(light, number, hits.paths.take(index), np.arange(len(index))))

    def sampled(self, light: Inscatter, number: int, paths: Paths, ray: Array) -> Colors:
        """From random places, for paths that are some of the lit rays."""
        samplers, shares = zip(*paths.split(self.rays), strict=True)
        points = [np.vstack([sampler.point(VOLUME, number, n)[1 - n :] for n in (0, 1)]) for sampler in samplers]
        unit = np.hstack([np.broadcast_to(each, (3, len(ray))) for each in points])
        found = light.sample(self.occluders, np.tile(ray, len(shares)), unit, self.blur)[0]
        return (found.reshape(3, len(shares), -1) * np.stack(shares)).sum(axis=1)
