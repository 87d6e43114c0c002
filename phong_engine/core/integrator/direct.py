"""Step 5: the light that comes straight from a source.

Some light can be found in two ways: by aiming at the source, or by aiming along a highlight or a rough reflection.
Both are tried, and each counts by how likely it was to find that light (multiple importance sampling; Veach, 1997).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..geometry.optics import reflect
from ..geometry.solid_angles import about
from ..geometry.surface import Surface
from ..materials.coefficients import Coefficients
from ..materials.microfacets import SMOOTH
from ..scene.settings import MODES
from ..shading.modes import Sites
from ..shading.points import Lit, ShadingPoints
from ..shading.shadows import MAX_LAYERS, Occluders, ShadowRays
from ..sources.equation import dimmed, power, reflected, sampled
from ..sources.interface import Incident, LightSample, Source
from ..sources.world import Backdrop
from ..support.arrays import (
    ONE,
    ZERO,
    Array,
    Colors,
    Vectors,
    dot,
    gather,
    is_zero,
    normalize,
    pick,
    product,
    scatter,
    total,
)
from .hits import Hits
from .paths import HIGHLIGHT, SOURCE, Paths

_NARROW = 20  # the exponent from which a highlight is too narrow for a large source's own samples to find


class Light(Protocol):
    def illuminate(self, points: ShadingPoints, hits: Hits) -> Lit:
        """What it gives the points, with its shadows."""


class _Highlight(NamedTuple):
    """Directions to the light, as dense as a highlight is bright, for the points where it is `narrow`."""

    points: ShadingPoints
    n: Array
    narrow: Array

    def sample(self, unit: Array) -> Vectors:
        normal, view, blinn = self._frame
        drop = -np.expm1(np.log1p(-unit[0]) / (self.n + 1))
        spread = about(np.where(blinn, normal, reflect(view, normal)), drop, unit[1])
        return np.where(blinn, reflect(view, spread), spread)

    def density(self, direction: Vectors) -> Array:
        normal, view, blinn = self._frame
        half = normalize(view + direction)
        cosine = np.where(blinn, dot(normal, half), dot(reflect(view, normal), direction))
        stretch = np.where(blinn, 4 * dot(view, half) + 1e-9, np.float32(1))  # of solid angles, from H to L
        return power(cosine, self.n) * (self.n + 1) * self.narrow / (2 * math.pi * stretch)

    @property
    def _frame(self) -> tuple[Vectors, Vectors, Array]:
        k = self.points.k
        return self.points.normal, self.points.viewer.direction, k.of_materials(k.table.blinn)


@dataclass(frozen=True, eq=False)
class SampledLight:
    source: Source
    number: int  # among the frame's sources, which keeps their random numbers apart
    occluders: Occluders

    def illuminate(self, points: ShadingPoints, hits: Hits) -> Lit:
        source, position, normal, result = self.source, points.surface.position, points.sampling_normal, Lit()
        if source.scene_only and not points.k.scene_lit.any():
            return result
        highlights = self._highlights(points)
        for sampler, share in hits.paths.split(source.rays):
            unit = np.broadcast_to(sampler.point(SOURCE, self.number, points.far_side), (2, len(points.surface)))
            result = result.plus(self._toward_source(points, unit, highlights, share))
            for number, highlight in enumerate(highlights):
                direction = highlight.sample(sampler.point(HIGHLIGHT, self.number, number))
                sample = source.along(position, normal, np.broadcast_to(direction, position.shape))
                result = result.plus(self._along_highlight(points, sample, highlights, share * highlight.narrow))
        return result

    def _toward_source(self, points: ShadingPoints, unit: Array, highlights: list[_Highlight], share: Array) -> Lit:
        sample = self.source.sample(points.surface.position, points.sampling_normal, unit)

        def at(sites: Sites, index: Array | None) -> Incident:
            if sites.owner is None:
                return sampled(sites.points, sample.take(index))
            own = gather(pick(unit, index), sites.owner)  # a corner aims at the same part of the source as its point
            return sampled(sites.points, self.source.sample(sites.points.position, sites.points.normal, own))

        diffuse, specular = self._terms(points, at, sample, highlights)
        return self._shadowed(points, sample, diffuse, specular, self._mirrored(points, sample), share)

    def _along_highlight(
        self, points: ShadingPoints, sample: LightSample, highlights: list[_Highlight], share: Array
    ) -> Lit:
        def at(sites: Sites, index: Array | None) -> Incident:
            return (
                sampled(sites.points, sample.take(index))._replace(diffuse=ZERO, skirt=ZERO)
                if sites.owner is None
                else Incident()
            )

        return self._shadowed(points, sample, ZERO, self._terms(points, at, sample, highlights)[1], ZERO, share)

    def _peaks(self, points: ShadingPoints) -> list[Colors]:
        """Each highlight's ks. A source that rays meet shows in a reflection instead, where there is one."""
        return [
            product(lobe.ks, points.is_bare(lobe)[None] * ONE) if self.source.is_met else lobe.ks
            for lobe in points.lobes
        ]

    def _highlights(self, points: ShadingPoints) -> list[_Highlight]:
        """Those that are worth aiming along."""
        per_pixel = (points.mode == MODES.index("PHONG")) & self.source.can_aim
        found = [
            _Highlight(points, np.maximum(lobe.n[0], 0), per_pixel & (lobe.n[0] >= _NARROW) & ks.any(axis=0))
            for lobe, ks in zip(points.lobes, self._peaks(points), strict=True)
        ]
        return [highlight for highlight in found if highlight.narrow.any()]

    def _terms(
        self,
        points: ShadingPoints,
        at: Callable[[Sites, Array | None], Incident],
        sample: LightSample,
        highlights: list[_Highlight],
    ) -> tuple[Colors, Colors]:
        """The equation, unshadowed. A highlight counts for the same whichever way its sample was found."""
        light = points.incident(at, self.source.scene_only, self.source.unlit, shared_sites=False)
        if highlights:
            others = sum(highlight.density(sample.direction) for highlight in highlights)
            weight = (sample.density / (sample.density + others + 1e-30))[None]
            light = dimmed(light, weight)._replace(diffuse=light.diffuse, skirt=light.skirt)
        if not self.source.is_met:
            return points.reflected(light)
        ks, coat_ks, *_ = *self._peaks(points), ZERO, ZERO
        return reflected(light, points.kd, ks, coat_ks, points.grazing * ks.any(axis=0))

    def _mirrored(self, points: ShadingPoints, sample: LightSample) -> Colors:
        """The source in rough reflections. Their own rays bring the rest of it: see `MetSources`."""
        result = ZERO
        for mirror in points.mirrors if self.source.is_met else ():
            if (rough := (mirror.roughness > SMOOTH) & points.samples_reflections).any() and mirror.share.any():
                density, weight = mirror.response(sample.direction)
                part = rough * weight * density * sample.density / (sample.density + density + 1e-30)
                result = total(result, mirror.share * sample.specular * (math.pi * part))
        return result

    def _shadowed(
        self,
        points: ShadingPoints,
        sample: LightSample,
        diffuse: Colors,
        specular: Colors,
        mirrored: Colors,
        share: Array,
    ) -> Lit:
        diffuse, specular, mirrored = (product(term, share[None]) for term in (diffuse, specular, mirrored))
        unshadowed = ZERO if self.source.is_an_object else diffuse
        if not (self.source.casts_shadows and self.occluders.use_shadows):
            return Lit(diffuse, total(specular, mirrored), unshadowed)
        wanted = diffuse.any(axis=0) | specular.any(axis=0) | mirrored.any(axis=0)
        seen = self._seen(points, sample, wanted, MAX_LAYERS)
        # What lies behind glass is left to the mirrored ray, which bends.
        if not is_zero(mirrored) and self.occluders.obstacles.special:
            filtered = mirrored.any(axis=0) & seen.any(axis=0) & (seen < 1).any(axis=0)
            mirrored = mirrored * np.where(filtered, self._seen(points, sample, filtered, 0), seen)
        else:
            mirrored = product(mirrored, seen)
        return Lit(product(diffuse, seen), total(product(specular, seen), mirrored), unshadowed)

    def _seen(self, points: ShadingPoints, sample: LightSample, wanted: Array | np.bool_, most_glass: int) -> Colors:
        """The visibility s, from a shadow ray for each of the wanted points."""
        if not len(index := np.flatnonzero(np.broadcast_to(wanted, len(points.surface)))):
            return ZERO
        rays = ShadowRays.toward(
            sample.take(index), gather(points.surface.position, index), points.receivers().take(index)
        )
        seen = np.zeros((self.occluders.colors, len(points.surface)), np.float32)
        scatter(seen, index, self.occluders.transmittance(rays, self.source.unshadowing, most_glass))
        return seen


@dataclass(frozen=True, eq=False)
class MetSources:
    """What rays see of the world and of emitting surfaces, less the part that `SampledLight` has brought already."""

    sources: Sequence[Source]
    backdrop: Backdrop

    def world(self, paths: Paths) -> Colors:
        return product(self.backdrop.radiance(paths.rays, paths.kind), self._share(paths, None))

    def emission(self, paths: Paths, k: Coefficients) -> Colors:
        """The share of it that counts."""
        return self._share(paths, k.surface)

    def _share(self, paths: Paths, surface: Surface | None) -> Colors:
        if not paths.density.any():
            return ONE
        others = sum((source.density(paths.rays, paths.normal, surface) for source in self.sources), ZERO[0])
        return np.where(paths.density > 0, paths.density / (paths.density + others + 1e-30), np.float32(1))[None]
