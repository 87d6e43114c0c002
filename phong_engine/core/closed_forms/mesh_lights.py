"""Mesh lights in closed form: their light on surfaces, and their pictures in rough mirrors.

Each has probes of its own, because what hides a light from a surface need not hide it from the surface's reflection.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..materials.coefficients import Surfaces
from ..materials.gloss import Lobe
from ..materials.microfacets import Mirror
from ..nodes.context import DIFFUSE, GLOSSY
from ..patches.aiming import Aimed, aimed
from ..patches.cuts import Cut, cut
from ..patches.lobes import Lobes
from ..patches.tree import PatchTree
from ..scene.camera import Rays
from ..scene.settings import Settings
from ..shading.points import ShadingPoints
from ..shading.shadows import Receivers
from ..sharing.budget import Demand
from ..sources.equation import factors
from ..sources.interface import Incident, Points
from ..sources.mesh_lights import MeshLights
from ..support.arrays import (
    ZERO,
    Array,
    Colors,
    brightness,
    chunks,
    gather,
    is_zero,
    pick,
    product,
    scatter,
    smoothstep,
)
from .extended import above_horizon
from .interface import OWN_HUE, ClosedForm, Probes

_TOLERANCE = 0.005  # of a cut, at 16 soft samples
_FAINT = 5e-5  # and the light that does not show: a sixth of the first 8-bit level
_FOR_PROBES = 8  # times that is enough to deal out rays
_AT_ONCE = 1 << 13  # points, whose cuts then fit the processor's cache


def _reflected(points: ShadingPoints, lobe: Lobe, is_first: bool) -> Colors:
    """The share of a lobe that is a reflection, and no highlight. The first lobe is also that of glass."""
    if not (is_first and points.k.has("glass")):
        return lobe.mirrored
    glass = points.k["glass"]
    return np.maximum(lobe.mirrored, np.where(lobe.albedo.max(axis=0) > 0, glass, np.sign(glass)))


class PatchLights(ClosedForm):
    """The diffuse term, and the highlights that are too wide or too faint for a reflection."""

    name, scene_only, is_an_object = MeshLights.name, True, True
    demand = Demand((256, 192, 96), (0.015, 0.03), 24, is_share=True, is_crisp=True)

    def __init__(
        self, tree: PatchTree, surfaces: Surfaces, settings: Settings, is_diffuse: bool = True, is_glossy: bool = True
    ) -> None:
        """The tree is as one or both of those kinds of ray see the patches."""
        self.is_diffuse, self._is_glossy, self._ray_kind = is_diffuse, is_glossy, DIFFUSE if is_diffuse else GLOSSY
        slack = min(16 / settings.shadow_samples, 4)
        self._tree, self._tolerance = tree, _TOLERANCE * slack
        self._faint = np.full(1, _FAINT * slack / max(settings.exposure * settings.view_gain, 1), np.float32)
        self._surfaces = replace(surfaces, viewing=replace(surfaces.viewing, filters_textures=True))
        hues = tree.side_hues[:, tree.side_levels > 0]
        self.colors = 3 if np.ptp(hues, axis=1).max() > OWN_HUE or tree.patches.from_nodes.any() else 1

    def _cuts(self, lobes: Lobes, tolerance: float, faint: Array = ZERO[0]) -> Iterator[tuple[Array, Lobes, Cut]]:
        """For the points that have a lobe, a part at a time."""
        index = np.flatnonzero(lobes.normal.any(axis=0))
        for part in chunks(len(index), _AT_ONCE):
            own = lobes.take(index[part])
            yield index[part], own, cut(self._tree, own, tolerance, pick(faint, index[part]))

    def _shown(self, lobes: Lobes, faint: Array) -> Iterator[tuple[Array, Lobes, Cut]]:
        """The same, but light fades out between twice `faint` and `faint`. Where none is left, no rays are needed."""
        for index, own, lamps in self._cuts(lobes, self._tolerance, faint):
            light = np.bincount(lamps.point, lamps.f * lamps.cosine(own), len(index)).astype(np.float32)
            shown = gather(smoothstep(light / pick(faint, index) - 1), lamps.point)
            lamps = lamps._replace(f=lamps.f * shown)
            if shown.any():
                yield index, own, lamps if shown.all() else lamps.take(np.flatnonzero(shown))

    def terms(self, points: ShadingPoints) -> tuple[Colors, Colors]:
        shares = [1 - _reflected(points, lobe, not number) for number, lobe in enumerate(points.lobes)]
        shares = shares if self._is_glossy else [ZERO] * len(shares)
        highlights = (product(lobe.ks, share) for lobe, share in zip(points.lobes, shares, strict=True))
        if not any(color.any() for color in (points.kd * self.is_diffuse, *highlights)):
            return ZERO, ZERO
        diffuse, specular = points.reflected(self.incident_on(points), shares)
        return diffuse if self.is_diffuse else ZERO, specular if self._is_glossy else ZERO

    def light(self, points: Points) -> Incident:
        lobes, result = Lobes.matte(points.position, points.normal), list(Incident())
        for index, _, lamps in self._shown(lobes, self._faint):
            own = points.take(gather(index, lamps.point))
            white = factors(own, lamps.direction, lamps.f, lamps.size / 3) if points.n else Incident()
            white = white._replace(diffuse=(lamps.f * above_horizon(own, lamps.direction, lamps.sine))[None])
            for number, term in enumerate(white):
                if not is_zero(term):
                    if result[number] is ZERO:
                        result[number] = np.zeros(lobes.position.shape, np.float32)
                    scatter(result[number], index, lamps.summed(term[0], len(index)))
        return Incident(*result)

    def probes(self, receivers: Receivers, unit: Array, alone: bool) -> Probes:
        return self._probes(Lobes.matte(receivers.origin, receivers.normal), unit)

    def _probes(self, lobes: Lobes, unit: Array) -> Probes:
        rays, count = unit.shape[1], lobes.position.shape[1]
        rows, unit = np.zeros((10, rays, count), np.float32), np.broadcast_to(unit, (2, rays, count))
        for index, own, lamps in self._cuts(lobes, self._tolerance * _FOR_PROBES):
            if found := aimed(self._tree, own, lamps, gather(unit, index)):
                lights = found.radiance * found.share, self._true_radiance(own, found) * found.share
                values = np.vstack([found.direction, found.distance, *lights]).reshape(10 * rays, -1)
                rows.reshape(10 * rays, count)[:, gather(index, found.point[: values.shape[1]])] = values
        weight, brought = (light if self.colors == 3 else brightness(light)[None] for light in (rows[4:7], rows[7:]))
        return Probes(rows[:3], rows[3], weight, brought)

    def _true_radiance(self, lobes: Lobes, found: Aimed) -> Colors:
        """Nodes are read where each ray lands."""
        patches, radiance = self._tree.patches, found.radiance.copy()
        if len(index := np.flatnonzero(gather(patches.from_nodes, found.patch) & (found.share > 0))):
            point, patch, direction = (gather(values, index) for values in found[:3])
            rays = Rays(gather(lobes.position, point), direction, np.sqrt(gather(patches.area, patch)) / 2, 0.0)
            k = self._surfaces.hit(gather(patches.triangle, patch), rays, np.full(1, self._ray_kind))
            scatter(radiance, index, np.maximum(k["emission"], 0))
        return radiance


class MirroredPatches(PatchLights):
    """The rough reflections. Their lobes are taken for stretched cosines, and the probes make up the difference."""

    name, needs_mirrors = f"{MeshLights.name}, mirrored", True
    most_glass = 0  # what lies behind glass is left to the mirrored ray, which bends

    def terms(self, points: ShadingPoints) -> tuple[Colors, Colors]:
        if (mirror := points.rough_mirror) is None:
            return ZERO, ZERO
        light = np.zeros((3, len(points.surface)), np.float32)
        faint = self._faint / (mirror.share.max(axis=0) + np.float32(1e-9))
        for index, lobes, lamps in self._shown(Lobes.of_mirror(points.surface.position, mirror), faint):
            scatter(light, index, lamps.summed(lamps.f * lamps.cosine(lobes), len(index)))
        return ZERO, light * mirror.share

    def light(self, points: Points) -> Incident:
        return Incident()

    def probes(self, receivers: Receivers, unit: Array, alone: bool) -> Probes:
        found = self._probes(lobes := Lobes.of_mirror(receivers.origin, Mirror.from_rows(receivers.mirror)), unit)
        gain = lobes.gain(Mirror.from_rows(receivers.mirror[:, None]), found.direction)
        return found._replace(brought=found.brought * gain)
