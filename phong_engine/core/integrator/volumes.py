"""Step 2: what lies in the air between a ray's origin and its hit. Light is scattered there once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..rays.media import Media, Stretches
from ..scene.camera import Rays
from ..shading.shadows import Occluders, ShadowRays
from ..sources.interface import Source
from ..support.arrays import ONE, ZERO, Array, Colors, Vectors, brightness, dot, gather, lerp, pick
from ..support.distribution import UNDER_ONE
from ..support.sobol import Sampler
from .hits import Hits
from .paths import VOLUME

_RAYS = 4  # for each source: a ray must find the place on its way as well as the place on the source
_ALL_ROUND = np.zeros((3, 1), np.float32)


def phase(cosine: Array, g: Array | float) -> Array:
    """Henyey and Greenstein's phase function times π, which makes it the counterpart of N·L."""
    return (1 - g * g) / 4 / (1 + g * g - 2 * g * cosine) ** 1.5


class Volumes:
    """Empty space."""

    def along(self, hits: Hits) -> tuple[Colors, Colors]:
        """The share of what lies at the end of each ray that shows, and the light that is added on the way."""
        return ONE, ZERO


class _Way:
    """The stretches of some rays, and how to choose a place on them."""

    def __init__(self, rays: Rays, stretches: Stretches) -> None:
        self.rays, self.stretches = rays, stretches
        self.lengths = np.diff(stretches.edges, axis=0)
        depth = stretches.extinction * self.lengths  # optical, as (channel, stretch, ray)
        self.before = np.zeros_like(depth)
        np.cumsum(depth[:, :-1], axis=1, out=self.before[:, 1:])
        self.passed = np.exp(-np.minimum(depth.sum(axis=1), 60))
        # Each stretch's length, with every step counted by how much of it shows.
        self.shown = np.exp(-np.minimum(self.before, 60)) * self.lengths * _mean_passed(depth)
        self.mass = brightness(self.shown * stretches.scattering)
        # Places within a stretch thin out as its most far-reaching colour does.
        self.rate = np.where(stretches.scattering > 0, stretches.extinction, np.float32(1e9)).min(axis=0)

    def _of(self, values: Array, stretch: Array) -> Array:
        return values[..., stretch, np.arange(len(stretch))]

    def by_density(self, unit: Array) -> Array:
        """Distances, as dense as the haze that shows."""
        running = np.cumsum(self.mass, axis=0)
        stretch = (running[:-1] <= unit * running[-1]).sum(axis=0)
        mass, rate, length = (self._of(values, stretch) for values in (self.mass, self.rate, self.lengths))
        unit = np.clip((unit * running[-1] - self._of(running, stretch) + mass) / (mass + 1e-30), 0, UNDER_ONE)
        return self._of(self.stretches.edges, stretch) - np.log1p(unit * np.expm1(-rate * length)) / rate

    def _angles(self, centre: Vectors) -> tuple[Array, Array, Array, Array]:
        """Where rays pass a point, how near, and the angles from it to the two ends of their haze."""
        offset, edges, filled = centre - self.rays.origin, self.stretches.edges, self.mass > 0
        closest = dot(offset, self.rays.direction)
        gap = np.sqrt(np.maximum(dot(offset, offset) - closest**2, 1e-8))
        ends = np.where(filled, edges[:-1], np.inf).min(axis=0), np.where(filled, edges[1:], 0).max(axis=0)
        return closest, gap, *(np.arctan2(end - closest, gap) for end in ends)  # type: ignore[return-value]

    def by_angle(self, centre: Vectors, unit: Array) -> Array:
        """Distances, as dense as a lamp's light (Kulla and Fajardo, 2012)."""
        closest, gap, first, last = self._angles(centre)
        return np.clip(closest + gap * np.tan(lerp(first, last, unit)), 0, self.stretches.edges[-1])

    def choose(self, centre: Vectors | None, unit: Array) -> tuple[Array, Colors, Array]:
        """A distance on each ray, the share of the light there that it brings back, and the anisotropy there."""
        if centre is None:
            distance = self.by_density(unit)
        else:  # half of the samples each way
            distance = np.where(unit < 0.5, self.by_density(2 * unit % 1), self.by_angle(centre, 2 * unit % 1))
        stretch = (self.stretches.edges[1:-1] <= distance).sum(axis=0)
        into = distance - self._of(self.stretches.edges, stretch)
        mass, rate, length = (self._of(values, stretch) for values in (self.mass, self.rate, self.lengths))
        density = mass / self.mass.sum(axis=0) * np.exp(-rate * into) / (length * _mean_passed(rate * length) + 1e-30)
        if centre is not None:
            closest, gap, first, last = self._angles(centre)
            density = (density + gap / ((last - first) * (gap * gap + (distance - closest) ** 2) + 1e-30)) / 2
        depth = self._of(self.before, stretch) + self._of(self.stretches.extinction, stretch) * into
        weight = self._of(self.stretches.scattering, stretch) * np.exp(-np.minimum(depth, 60)) / (density + 1e-20)
        return distance, weight, self._of(self.stretches.anisotropy, stretch)


def _mean_passed(depth: Array) -> Array:
    """The mean of exp(−x) from 0 to an optical depth."""
    depth = np.maximum(depth, 1e-6)
    return -np.expm1(-depth) / depth


@dataclass(frozen=True, eq=False)
class SampledVolumes(Volumes):
    media: Media
    sources: Sequence[Source]
    ambient: Colors
    occluders: Occluders

    def along(self, hits: Hits) -> tuple[Colors, Colors]:
        # Dimming, emission and ambient light have closed forms.
        rays = hits.paths.rays
        stretches = self.media.stretches(rays.origin, rays.direction, np.broadcast_to(hits.distance, hits.paths.size))
        way = _Way(rays, stretches)
        light = (way.shown * (stretches.emission + stretches.scattering * self.ambient[..., None])).sum(axis=1)
        # Each source lights a place on the way.
        if len(index := np.flatnonzero(way.mass.sum(axis=0) > 1e-12)):
            paths = hits.paths.take(index)
            hazy = _Way(paths.rays, stretches.take(index))
            for sampler, share in paths.split(_RAYS):
                for number, source in enumerate(self.sources):
                    light[:, index] += self._scattered(hazy, source, sampler, number, share)
        return way.passed, light

    def _scattered(self, way: _Way, source: Source, sampler: Sampler, number: int, share: Array) -> Colors:
        place, aim = (np.broadcast_to(sampler.point(VOLUME, number, n), (2, way.mass.shape[1])) for n in (0, 1))
        distance, weight, g = way.choose(source.centre, place[0])
        position = way.rays.origin + way.rays.direction * distance
        sample = source.sample(position, _ALL_ROUND, aim)
        light = sample.diffuse * weight * (phase(dot(sample.direction, way.rays.direction), g) * share)
        if source.casts_shadows and self.occluders.use_shadows and len(index := np.flatnonzero(light.any(axis=0))):
            rays = ShadowRays(gather(position, index), pick(sample.direction, index), pick(sample.distance, index))
            light[:, index] *= self.occluders.transmittance(rays, source.unshadowing)
        return light
