"""Shadow rays: how much light gets from one point to another, through cut-outs, glass and haze."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.optics import dielectric_reflectance
from ..materials.coefficients import Coefficients, Surfaces
from ..materials.table import SEE_THROUGH
from ..media.contents import Media
from ..nodes.context import SHADOW
from ..rays.obstacles import Group, Obstacles
from ..rays.tracer import EmbreeTracer
from ..scene.camera import Rays
from ..sources.interface import LightSample
from ..support.arrays import (
    NO,
    ONE,
    ZERO,
    Array,
    Colors,
    Vectors,
    dot,
    gather,
    is_zero,
    lazy,
    length,
    normalize,
    pick,
    scatter,
)
from ..support.clock import Monitor

MAX_LAYERS = 256  # see-through surfaces that one ray may cross
NO_MIRROR = np.zeros((10, 1), np.float32)
NOBODY = np.full(1, -1, np.int64)
_SHORT_OF_LAMP = 1 - 2e-4  # so that the wall a lamp lies on does not hide it
_DARK = 1e-3  # a ray that is dimmed to this has ended


class Receivers(NamedTuple):
    """Points that shadow rays leave from."""

    origin: Vectors  # just off the surface, on its lit side
    normal: Vectors
    plane: Vectors  # the triangle's own normal on that side
    width: Array = ZERO[0]  # of the footprint
    lift: Vectors = np.zeros((3, 1), np.float32)  # see Surface.lift
    wraps: Array = NO  # the points whose light may reach past the terminator
    catcher: Array = NO  # the points of shadow catchers, on which other catchers cast nothing
    shiny: Array = NO  # see Occluders.shiny
    mirror: Array = NO_MIRROR  # see ShadingPoints.mirror_rows

    def take(self, index: Array | None) -> "Receivers":
        return Receivers(*(pick(values, index) for values in self))


class ShadowRays(NamedTuple):
    origin: Vectors
    direction: Vectors
    distance: Array
    catcher: Array = NO  # as in Receivers
    shiny: Array = NO
    width: Array = ZERO[0]  # over which the patterns on what they cross may be averaged
    marched: Array = ~NO  # whether volumes count
    own: Array = NOBODY  # the instance that casts no shadow on each ray

    @classmethod
    def toward(cls, sample: LightSample, position: Vectors, receivers: Receivers) -> "ShadowRays":
        """To the samples that were taken for some positions. Each ray starts a little aside, but ends there."""
        origin, aimed = lifted(receivers, receivers.origin, sample.direction)
        way = aimed + (position - origin) / np.maximum(sample.distance, 1e-9)
        return cls(origin, normalize(way), sample.distance * length(way), receivers.catcher)

    @property
    def are_choosy(self) -> Array:
        """Which of them pass some opaque things."""
        return self.catcher | (self.own >= 0)

    def take(self, index: Array | None) -> "ShadowRays":
        return ShadowRays(*(pick(values, index) for values in self))


def lifted(receivers: Receivers, origin: Vectors, direction: Vectors) -> tuple[Vectors, Vectors]:
    """Shadow rays that are not caught by the facets of their own smooth surface."""
    if is_zero(receivers.lift) and not receivers.wraps.any():
        return origin, direction
    incidence = dot(receivers.normal, direction)
    # Only grazing light needs the lift. Elsewhere it would just displace shadows.
    origin = origin + receivers.lift * np.clip(1.5 - 2 * incidence, 0, 1)
    if receivers.wraps.any():
        direction = normalize(direction - receivers.normal * (np.minimum(incidence, 0) * receivers.wraps))
    return origin, direction


def passed_straight(k: Coefficients) -> Colors:
    """kt for a ray that goes straight on, and so leaves glass at the angle at which it came in."""
    if not k.has("glass"):
        return k["kt"]
    reflectance = dielectric_reflectance(dot(k.surface.normal, k.surface.rays.direction), np.maximum(k["ior"][0], 1e-2))
    return k["kt"] * (1 - reflectance * (k["glass"] > 0))


@dataclass(frozen=True, eq=False)
class Occluders:
    """What may stand between a point and a source."""

    obstacles: Obstacles
    surfaces: Surfaces
    monitor: Monitor
    use_shadows: bool
    media: Media | None = None

    @property
    def exist(self) -> bool:
        return self.use_shadows and bool(self.obstacles.name or self.media)

    @lazy
    def colors(self) -> int:
        """The channels of a transmittance."""
        table = self.surfaces.table
        if self.media and not self.media.fields.is_grey:
            return 3
        if not self.obstacles.special:
            return 1
        if table.varying & SEE_THROUGH or table.tints.any():
            return 3
        return max(len(table.constants[name]) for name in ("clear", "kt"))

    def shiny(self, k: Coefficients) -> Array:
        """The points whose rays need not look for glass. Here there are none."""
        return NO

    def transmittance(
        self, rays: ShadowRays, ignored: Array | None = None, most_glass: int = MAX_LAYERS, averaged: bool = False
    ) -> Colors:
        """The `ignored` instances cast nothing. Only so many faces of glass count; with 0, glass is opaque.

        For `averaged`, see `Media.passed`.
        """
        self.monitor.check()
        rays = rays._replace(distance=rays.distance * _SHORT_OF_LAMP, shiny=rays.shiny if most_glass else NO)
        plain, count = self.obstacles.plain, rays.origin.shape[1]
        # Most rays are settled by whether they meet anything opaque.
        with self.monitor.timing("shadow rays"):
            free = ~plain.tracer.blocked(*rays[:3]) if plain else np.ones(count, bool)
        doubtful = self._may_be_filtered(rays, free)
        if (choosy := rays.are_choosy | (ignored is not None)).any():  # what has blocked these may not count
            again = ~free & choosy
            free, doubtful = free | again, doubtful | again
        result = free.astype(np.float32)[None]
        # The others go from surface to surface.
        if len(index := np.flatnonzero(doubtful)):
            result = np.repeat(result, self.colors, axis=0)
            scatter(result, index, self._filtered(rays.take(index), ignored, most_glass))
        if self.media and len(index := np.flatnonzero(result.any(axis=0) & rays.marched)):
            result = np.array(np.broadcast_to(result, (self.colors, count)))
            result[:, index] *= self.media.passed(*rays.take(index)[:3], ignored, averaged)
        return result

    def _may_be_filtered(self, rays: ShadowRays, free: Array) -> Array:
        special = self.obstacles.special
        return free & special.in_reach(rays.origin, rays.direction) if special and free.any() else NO

    def _filtered(self, rays: ShadowRays, ignored: Array | None, most_glass: int) -> Colors:
        """Dim rays by each surface on their way."""
        shapes, table = self.surfaces.shapes, self.surfaces.table
        casts = shapes.instances.casts_shadow if ignored is None else shapes.instances.casts_shadow & ~ignored
        everything = ignored is not None or rays.are_choosy.any()
        tracer = self.obstacles if everything or not self.obstacles.special else self.obstacles.special
        # A ray may stop at its last face of glass only if nothing but more glass can follow.
        enough = most_glass if most_glass and table.only_glass and not everything else MAX_LAYERS
        index = np.arange(rays.origin.shape[1])
        result, glass_faces = np.ones((self.colors, len(index)), np.float32), np.zeros(len(index), np.int16)
        if isinstance(tracer, Group) and tracer.kind is EmbreeTracer:  # its any-hit query is far quicker
            with self.monitor.timing("shadow rays"):
                rays = rays.take(index := np.flatnonzero(tracer.tracer.blocked(*rays[:3])))
        for _ in range(MAX_LAYERS):
            if not len(index):
                break
            self.monitor.check()
            with self.monitor.timing("shadow rays"):
                triangle, distance = tracer.nearest(*rays[:3])
            if not len(hit := np.flatnonzero(triangle >= 0)):
                break
            rays, triangle, distance, index = rays.take(hit), *(gather(v, hit) for v in (triangle, distance, index))
            instance, stored = shapes.geometry.locate(triangle)
            material = self.surfaces.material_of(instance, stored)
            passed, origin = self._crossed(rays, triangle, distance, instance, material, most_glass)
            counts = gather(casts, instance) & ~(rays.catcher & gather(shapes.instances.catches, instance))
            counts &= instance != rays.own
            is_glass = gather(table.refracts, material) & counts
            glass_faces[index] += is_glass
            counts &= ~is_glass | (gather(glass_faces, index) <= (most_glass or MAX_LAYERS))
            left = gather(result, index) * np.where(counts, passed[: self.colors], ONE)
            scatter(result, index, left)
            rays = rays._replace(origin=origin, distance=rays.distance - distance)
            ended = gather(glass_faces, index) >= enough
            alive = np.flatnonzero((left.max(axis=0) > _DARK) & (rays.distance > 0) & ~ended)
            rays, index = rays.take(alive), gather(index, alive)
        return result

    def _crossed(
        self, rays: ShadowRays, triangle: Array, distance: Array, instance: Array, material: Array, most_glass: int
    ) -> tuple[Colors, Vectors]:
        """What the surfaces that rays have met let through, and where the rays go on from."""
        k = self.surfaces.hit(triangle, Rays(rays.origin, rays.direction, rays.width, 0.0), np.full(1, SHADOW))
        passed = np.clip(k["clear"] + passed_straight(k) if most_glass else k["clear"], 0, 1)
        if k.table.tints.any():
            way = self._way_inside(k, distance, instance)
            passed = passed * np.exp(-np.minimum(gather(k.table.tints, material) * way, 30))
        return passed, k.surface.off(-k.surface.side)

    def _way_inside(self, k: Coefficients, distance: Array, instance: Array) -> Array:
        """How far through tinted glass each face counts for. A ray that leaves was inside since its last face."""
        return distance * k.surface.back
