"""The visibility s of the equation: how much of a source each point sees."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.optics import dielectric_reflectance
from ..materials.coefficients import Coefficients, Surfaces
from ..nodes.context import SHADOW
from ..rays.media import Media
from ..rays.obstacles import Group, Obstacles
from ..rays.tracer import FAR, EmbreeTracer
from ..scene.camera import Rays
from ..sources.interface import Source
from ..sources.lamps import Lamp
from ..support.arrays import (
    CHUNK,
    ONE,
    ZERO,
    Array,
    Colors,
    Vectors,
    chunks,
    cofactors,
    cross,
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
from ..support.sampling import Deal

MAX_LAYERS = 256  # see-through surfaces that one ray may cross
_SHORT_OF_LAMP = 1 - 2e-4  # so that the wall a lamp lies on does not hide it
_DARK = 1e-3  # a ray that is dimmed to this has ended
_MOST_GLASS = {"lamp": 4, "sky": 2, "glow": 2}  # faces of glass that a ray of a soft shadow counts
_GLASS_LOSS = 0.09  # Fresnel's reflectance of glass, averaged over directions
_SLIDE_LIFT = 0.03  # footprints: keeps a ray that slides along a gently hollow surface above it
_STEP_ON = 2e-5  # of the distance from the origin: takes a ray past the surface that it has met


class Receivers(NamedTuple):
    """Points that shadow rays leave from."""

    origin: Vectors  # just off the surface, on its lit side
    normal: Vectors
    plane: Vectors  # the triangle's own normal on that side
    width: Array  # of the footprint
    lift: Vectors  # see Surface.lift
    wraps: Array  # the points whose light may reach past the terminator
    catcher: Array  # the points of shadow catchers, on which other catchers cast nothing
    shiny: Array = np.zeros(1, bool)  # the points with so little diffuse light that the shadow of glass would not show

    def take(self, index: Array | None) -> "Receivers":
        return Receivers(*(pick(values, index) for values in self))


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

    @lazy
    def _plain_filters(self) -> Colors | None:
        """The share of light that each material passes, if no material's varies over its surface."""
        table = self.surfaces.table
        if table.varying & {"clear", "kt", "glass"}:
            return None
        clear, kt, glass = (
            np.broadcast_to(table.constants[name], (len(table.constants[name]), len(table.rows)))[:, ::2]
            for name in ("clear", "kt", "glass")
        )
        return np.clip(clear + kt * (1 - np.float32(_GLASS_LOSS) * (glass > 0)), 0, 1)

    @lazy
    def colors(self) -> int:
        """The channels of a visibility."""
        if self.media and not self.media.is_grey:
            return 3
        if not self.obstacles.special:
            return 1
        return 3 if self._plain_filters is None or self.surfaces.table.tints.any() else len(self._plain_filters)

    @lazy
    def only_glass(self) -> bool:
        """Whether glass is all that lets light through."""
        return not (self.surfaces.table.flags("clear") & ~self.surfaces.table.is_filled).any()

    @lazy
    def _half_chords(self) -> Array:
        """For each copy of tinted glass, half the mean way through it: 2 · volume ÷ area, by Cauchy's formula."""
        instances, table = self.surfaces.shapes.instances, self.surfaces.table
        halves = np.zeros(len(instances.models))
        for number in np.unique(instances.model[table.any_slot(table.tints.sum(axis=0) > 0)]).tolist():
            mesh = instances.models[number].mesh
            a, b, c = gather(mesh.positions - mesh.bounds.mean(axis=0)[:, None], mesh.triangles).swapaxes(0, 1)
            halves[number] = abs(dot(a, cross(b, c)).sum()) / (1.5 * length(cross(b - a, c - a)).sum() + 1e-30)
        return (halves[instances.model] * np.cbrt(np.abs(cofactors(instances.matrix)[1]))).astype(np.float32)

    def hard(self, lamp: Lamp, receivers: Receivers) -> Colors:
        """The visibility of a lamp's centre."""
        toward = lamp.toward(receivers.origin)
        distance = length(toward) + 1e-18
        origin, direction = _aimed(receivers, receivers.origin, toward * (1 / distance))
        if origin is not receivers.origin and not lamp.sun:
            distance = dot(lamp.position - origin, direction)
            direction = direction if receivers.wraps.any() else normalize(lamp.position - origin)
        limit = np.full(1, FAR, np.float32) if lamp.sun else distance * _SHORT_OF_LAMP
        return self._between(lamp, origin, direction, limit, receivers.catcher, receivers.shiny, exact=True)

    def soft(self, source: Source, receivers: Receivers, deal: Deal, alone: bool, slide: Array | None = None) -> Array:
        """The mean over each point's rays of their weight times their visibility, and then of their weight.

        `slide` holds two steps along the surface, as (2, 3, points), within which the rays' origins are spread.
        """
        colors, count = max(source.colors, self.colors), receivers.origin.shape[1]
        sums = np.zeros((colors + (1 if source.kind == "glow" else source.colors), count), np.float32)
        for part in chunks(count, max(1, CHUNK // deal.rays)):
            self.monitor.check()
            own, hands = Receivers(*(v if v.shape[-1] == 1 else v[..., part] for v in receivers)), deal.take(part)
            normal = own.normal
            if own.wraps.any() and isinstance(source, Lamp):  # such points take light from under their horizon
                normal = np.where(own.wraps, normalize(source.toward(own.origin)), normal)
            direction, distance, weight = source.sample(own.origin, normal, hands.points(), alone)
            shape = deal.rays, part.stop - part.start  # points may share their ray to a sun
            direction, distance, weight = (
                np.broadcast_to(v, (*v.shape[:-2], *shape)) for v in (direction, distance, weight)
            )
            sums[colors:, part] = 1 if source.kind == "glow" else weight.mean(axis=1)
            if not (self.use_shadows and self.obstacles.name):
                sums[:colors, part] = weight.mean(axis=1)
                continue
            origin = own.origin[:, None]
            if slide is not None:
                x, y = hands.points(shuffle=37) - 0.5
                origin = (
                    origin
                    + (own.plane * (own.width * _SLIDE_LIFT))[:, None]
                    + slide[0][:, None, part] * x
                    + slide[1][:, None, part] * y
                )
            origin, lifted = _aimed(Receivers(*(v[..., None, :] for v in own)), origin, direction)
            if source.kind != "glow":
                direction = lifted
            else:  # from its new start, a ray must still stop short of the glowing surface
                direction = direction * distance + (own.origin[:, None] - origin)
                distance = length(direction) + 1e-18
                direction *= 1 / distance
            worth = np.flatnonzero(weight.max(axis=0) > 0)
            origin, direction = (
                gather(np.broadcast_to(v, direction.shape).reshape(3, -1), worth) for v in (origin, direction)
            )
            catcher, shiny = [
                pick(v, worth % distance.shape[1]) if v.any() else v[:1] for v in (own.catcher, own.shiny)
            ]
            seen = np.zeros((self.colors, distance.size), np.float32)
            if len(worth):
                scatter(
                    seen,
                    worth,
                    self._between(
                        source, origin, direction, gather(distance.ravel(), worth) * _SHORT_OF_LAMP, catcher, shiny
                    ),
                )
            sums[:colors, part] = (weight * seen.reshape(-1, *distance.shape)).mean(axis=1)
        return sums

    def _between(
        self,
        source: Source,
        origin: Vectors,
        direction: Vectors,
        limit: Array,
        catcher: Array,
        shiny: Array,
        exact: bool = False,
    ) -> Colors:
        """What the rays let through. Unless `exact`, glass dims them by its mean over directions."""
        self.monitor.check()
        plain, special, count = self.obstacles.plain, self.obstacles.special, origin.shape[1]
        with self.monitor.timing("shadow rays"):
            free = ~plain.tracer.blocked(origin, direction, limit) if plain else np.ones(count, bool)
        doubtful = free & ~(shiny & self.only_glass) if special else np.zeros(1, bool)
        if special and doubtful.any():
            doubtful &= special.in_reach(origin, direction)
        if source.unshadowing is not None or catcher.any():  # what has blocked these may not count
            again = ~free & (catcher | (source.unshadowing is not None))
            free, doubtful = free | again, doubtful | again
        result = free.astype(np.float32)[None]
        if len(index := np.flatnonzero(doubtful)):
            result = np.repeat(result, self.colors, axis=0)
            rays = gather(origin, index), pick(direction, index), pick(limit, index)
            faces = MAX_LAYERS if exact else _MOST_GLASS[source.kind]
            scatter(result, index, self._filtered(*rays, source.unshadowing, pick(catcher, index), faces))
        if self.media and len(index := np.flatnonzero(result.any(axis=0))):
            result = np.array(np.broadcast_to(result, (self.colors, count)))
            result[:, index] *= self.media.passed(gather(origin, index), pick(direction, index), pick(limit, index))
        return result

    def _filtered(
        self, origin: Vectors, direction: Vectors, limit: Array, ignored: Array | None, catcher: Array, faces: int
    ) -> Colors:
        """Dim rays by each surface on their way, as far as so many `faces` of glass."""
        shapes, table = self.surfaces.shapes, self.surfaces.table
        casts = shapes.instances.casts_shadow if ignored is None else shapes.instances.casts_shadow & ~ignored
        everything = ignored is not None or catcher.any()
        tracer = self.obstacles if everything or not self.obstacles.special else self.obstacles.special
        index = np.arange(origin.shape[1])
        result = np.ones((self.colors, len(index)), np.float32)
        if isinstance(tracer, Group) and isinstance(tracer.tracer, EmbreeTracer):  # its any-hit query is far quicker
            with self.monitor.timing("shadow rays"):
                index = np.flatnonzero(tracer.tracer.blocked(origin, direction, limit))
            if not len(index):
                return result
            origin, direction, limit = gather(origin, index), pick(direction, index), pick(limit, index)
        for layer in range(MAX_LAYERS):
            self.monitor.check()
            with self.monitor.timing("shadow rays"):
                triangle, distance = tracer.nearest(origin, direction, limit)
            if not len(hit := np.flatnonzero(triangle >= 0)):
                break
            triangle, distance, index = gather(triangle, hit), gather(distance, hit), gather(index, hit)
            origin, direction, limit = gather(origin, hit), pick(direction, hit), pick(limit, hit) - distance
            instance, stored = shapes.geometry.locate(triangle)
            material = self.surfaces.material_of(instance, stored)
            if faces == MAX_LAYERS or self._plain_filters is None:
                k = self.surfaces.hit(triangle, Rays(origin, direction, ZERO[0], 0.0), np.full(1, SHADOW))
                passed, origin = np.clip(k["clear"] + passed_straight(k), 0, 1), k.surface.off(-k.surface.side)
            else:
                passed = gather(self._plain_filters, material)
                origin = origin + direction * (distance + (distance + length(origin)) * _STEP_ON)
            if table.tints.any():
                passed = passed * np.exp(-np.minimum(gather(table.tints, material) * self._half_chords[instance], 30))
            if layer + 1 >= faces:
                limit = np.where(gather(table.refracts, material), 0, limit)
            counts = gather(casts, instance) & ~(pick(catcher, index) & gather(shapes.instances.catches, instance))
            left = gather(result, index) * np.where(counts, passed[: self.colors], ONE)
            scatter(result, index, left)
            if not len(alive := np.flatnonzero((left.max(axis=0) > _DARK) & (limit > 0))):
                break
            origin, direction, limit, index = (
                gather(origin, alive),
                pick(direction, alive),
                gather(limit, alive),
                gather(index, alive),
            )
        return result


def _aimed(receivers: Receivers, origin: Vectors, direction: Vectors) -> tuple[Vectors, Vectors]:
    """Shadow rays that are not caught by the facets of their own smooth surface."""
    if is_zero(receivers.lift) and not receivers.wraps.any():
        return origin, direction
    incidence = dot(receivers.normal, direction)
    # Only grazing light needs the lift. Elsewhere it would just displace shadows.
    origin = origin + receivers.lift * np.clip(1.5 - 2 * incidence, 0, 1)
    if receivers.wraps.any():
        direction = normalize(direction - receivers.normal * (np.minimum(incidence, 0) * receivers.wraps))
    return origin, direction
