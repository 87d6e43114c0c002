"""The shadow of glass is found with few rays and no shading.

Assumes: a soft shadow averages over directions anyway; the way through tinted glass is about the same everywhere; and
on glass or polished metal, the shadow of other glass does not show.
Notices: materials whose transparency varies, and any that are see-through without being glass.
Falls back: to shading every face that a ray crosses.
"""

from dataclasses import dataclass

import numpy as np

from ..materials.coefficients import Coefficients
from ..materials.table import SEE_THROUGH
from ..shading.shadows import MAX_LAYERS, Occluders, ShadowRays
from ..support.arrays import NO, Array, Colors, Vectors, brightness, cofactors, cross, dot, gather, lazy, length

_GLASS_LOSS = 0.09  # Fresnel's reflectance of glass, averaged over directions
_STEP_ON = 2e-5  # of the distance from the origin: takes a ray past the surface that it has met
_SHINY = 3, 0.1  # a shiny surface mirrors and transmits so many times what it scatters, and this much more


@dataclass(frozen=True, eq=False)
class QuickOccluders(Occluders):
    def __post_init__(self) -> None:
        if self.surfaces.table.tints.any():
            _ = self._half_chords  # made now, as workers do not get the meshes

    def shiny(self, k: Coefficients) -> Array:
        if not self.obstacles.special:
            return NO
        return k.scene_lit & (
            brightness(k["kd"]) * _SHINY[0] + _SHINY[1] < brightness(k["kt"]) + brightness(k["reflectance"])
        )

    def _may_be_filtered(self, rays: ShadowRays, free: Array) -> Array:
        return super()._may_be_filtered(rays, free & ~rays.shiny if self.surfaces.table.only_glass else free)

    def _crossed(
        self, rays: ShadowRays, triangle: Array, distance: Array, instance: Array, material: Array, most_glass: int
    ) -> tuple[Colors, Vectors]:
        if not 0 < most_glass < MAX_LAYERS or self._mean_filters is None:
            return super()._crossed(rays, triangle, distance, instance, material, most_glass)
        passed, tints = gather(self._mean_filters, material), self.surfaces.table.tints
        if tints.any():
            passed = passed * np.exp(-np.minimum(gather(tints, material) * self._half_chords[instance], 30))
        return passed, rays.origin + rays.direction * (distance + (distance + length(rays.origin)) * _STEP_ON)

    def _way_inside(self, k: Coefficients, distance: Array, instance: Array) -> Array:
        return self._half_chords[instance]

    @lazy
    def _mean_filters(self) -> Colors | None:
        """The share of light that each material passes, if no material's varies over its surface."""
        table = self.surfaces.table
        if table.varying & SEE_THROUGH:
            return None
        clear, kt, glass = (
            np.broadcast_to(table.constants[name], (len(table.constants[name]), len(table.rows)))[:, ::2]
            for name in ("clear", "kt", "glass")
        )
        return np.clip(clear + kt * (1 - np.float32(_GLASS_LOSS) * (glass > 0)), 0, 1)

    @lazy
    def _half_chords(self) -> Array:
        """For each instance of tinted glass, half the mean way through it: 2 · volume ÷ area, by Cauchy's formula."""
        instances, table = self.surfaces.shapes.instances, self.surfaces.table
        halves = np.zeros(len(instances.models))
        for number in np.unique(instances.model[table.any_slot(table.tints.sum(axis=0) > 0)]).tolist():
            a, b, c = instances.models[number].mesh.corners()
            doubled = cross(b - a, c - a)  # each triangle's area, along its normal
            halves[number] = 2 / 3 * abs(dot(a, doubled).sum()) / (length(doubled).sum() + 1e-30)
        return (halves[instances.model] * np.cbrt(np.abs(cofactors(instances.matrix)[1]))).astype(np.float32)
