"""The scene's light and shape, for the nodes that ask."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..closed_forms import visibility
from ..closed_forms.interface import ClosedForm
from ..closed_forms.lamps import ClosedLamp
from ..closed_forms.sky import MappedSky
from ..geometry.surface import Surface
from ..nodes.context import ALONE
from ..rays.tracer import FAR
from ..shading.shadows import NOBODY, Occluders, Receivers
from ..sources.interface import Points
from ..support.arrays import ONE, ZERO, Array, Colors, Vectors, dot, gather, groups, perpendiculars, pick, scatter
from ..support.hashing import float_hashes
from ..support.sampling import LatticeSampler, lattice, on_disc
from .toon import Cone, InCone

_OCCLUSION_RAYS = 2  # times the soft samples, if all points use the same ones so that there is no noise
_TOON_RAYS = 2  # likewise, to each soft source
_OWN_OCCLUSION_RAYS = 4  # if each point has its own


@dataclass(frozen=True, eq=False)
class SceneProbe:
    all_lamps: Sequence[ClosedLamp]
    sky: MappedSky | None
    flat_light: Colors
    occluders: Occluders
    samples: int | None  # the soft samples; None if each point is to have rays of its own, which converges
    surrounding: Sequence[ClosedForm] = ()  # the sky and all that glows

    def receivers(self, surface: Surface) -> Receivers:
        side, lift = surface.side, surface.lift(surface.side)
        lift = np.zeros((3, 1), np.float32) if lift is None else lift
        return Receivers(surface.off(side), surface.normal * side, surface.plane_normal * side, surface.width, lift)

    def in_cone(
        self, surface: Surface, normal: Vectors, cone: tuple[Vectors, Array, Array], glossy: bool, shadows: bool
    ) -> Colors:
        own, view = Cone(*cone), self.occluders.surfaces.viewing.view
        result = self.flat_light * ((own.inner / own.widest + 1) / 2)
        soft = [lamp for lamp in self.all_lamps if lamp.is_soft(view)]
        hard, receivers = [lamp for lamp in self.all_lamps if lamp not in soft], self.receivers(surface)
        for light, *colors in self.lamps(surface, receivers, normal, np.full(1, shadows), hard):
            result = result + colors[glossy] * own.factor(light, normal)
        # A source with a size gives its diffuse light, times the share of that which its probes bring.
        soft = [lamp for lamp in soft if lamp.specular.any() or not glossy]
        occluders = self.occluders if shadows else replace(self.occluders, use_shadows=False)
        receivers = receivers._replace(normal=normal, mirror=own.rows())
        points = Points(surface.position, normal, normal, ONE[0], (), False, False, True)
        sampler = LatticeSampler(_TOON_RAYS * (self.samples or 16), 1, np.zeros(1, np.intp), alone=True)
        for source in map(InCone, (*soft, *self.surrounding)):
            light = source.light(points).diffuse * visibility.mean(occluders, source, receivers, sampler)
            result = result + (light if source.unlit is None else light * ~surface.faces.of_instances(source.unlit))
        return result

    def lamps(
        self,
        surface: Surface,
        receivers: Receivers,
        normal: Vectors,
        shadows: Array,
        lamps: Sequence[ClosedLamp],
        own: Array = NOBODY,
    ) -> Iterator[tuple[Vectors, Colors, Colors]]:
        """For each lamp: L, f·s·Ld and f·s·Ls. The points that take `shadows` get hard ones, but not their `own`."""
        for lamp in lamps:
            light = lamp.incident(lamp.toward(surface.position))[0]
            arriving = lamp.light(Points(surface.position, light, light, ONE[0], (), False, False, True)).diffuse
            if lamp.unlit is not None:
                arriving = arriving * ~surface.faces.of_instances(lamp.unlit)
            if shadows.any() and lamp.casts_shadows and self.occluders.exist:
                seen = np.zeros((self.occluders.colors, len(surface)), np.float32) + ~shadows
                if len(index := np.flatnonzero(np.broadcast_to((dot(normal, light) > 0) & shadows, len(surface)))):
                    passed = visibility.of_centre(self.occluders, lamp, receivers.take(index), pick(own, index))
                    scatter(seen, index, passed)
                arriving = arriving * seen
            yield light, arriving, arriving * (lamp.specular / np.where(lamp.diffuse == 0, np.float32(1), lamp.diffuse))

    def ambient(self, normal: Vectors) -> Colors:
        if self.sky is None:
            return self.flat_light
        return self.flat_light + self.sky.light(Points(ZERO, normal, normal, ZERO[0], (), False, False)).diffuse

    def openness(
        self, surface: Surface, normal: Vectors, distance: Array, inside: bool, local: bool, turns: Array = ALONE
    ) -> Array:
        count = _OWN_OCCLUSION_RAYS if self.samples is None else _OCCLUSION_RAYS * self.samples
        shift = float_hashes(surface.position, 2) if self.samples is None else ZERO
        side, normal = (-surface.side, -normal) if inside else (surface.side, normal)
        origin, (across, up), free = surface.off(side), perpendiculars(normal), np.zeros(len(surface), np.float32)
        limit = np.where(distance > 0, distance, FAR).astype(np.float32)
        for parts, index in groups(np.gcd(count, turns[1])):
            own, blocked = surface.take(index), ZERO[0]
            start, *axes, turn, moved, reach = (
                pick(v, index) for v in (origin, across, up, normal, turns[0], shift, limit)
            )
            for points in lattice(count).reshape(2, -1, parts).swapaxes(0, 1):
                self.occluders.monitor.check()
                x, y = on_disc((gather(points, turn % parts) + moved) % 1)
                direction = axes[0] * x + axes[1] * y + axes[2] * np.sqrt(np.maximum(1 - x * x - y * y, 0))
                blocked = blocked + self._blocked(own, start, direction, reach, local)
            scatter(free[None], index, (1 - blocked * np.float32(parts / count))[None])
        return free

    def _blocked(self, surface: Surface, origin: Vectors, direction: Vectors, limit: Array, local: bool) -> Array:
        obstacles, shapes = self.occluders.obstacles, surface.faces.shapes
        if local:
            triangle = obstacles.nearest(origin, direction, limit)[0]
            return (triangle >= 0) & (
                shapes.geometry.locate(np.maximum(triangle, 0))[0] == surface.faces.spread(surface.faces.instance)
            )
        blocked = (
            obstacles.plain.tracer.blocked(origin, direction, limit)
            if obstacles.plain
            else np.zeros(len(surface), bool)
        )
        if obstacles.special and len(index := np.flatnonzero(~blocked & obstacles.special.in_reach(origin, direction))):
            triangle = obstacles.special.nearest(gather(origin, index), pick(direction, index), pick(limit, index))[0]
            blocked[index] = (triangle >= 0) & gather(
                shapes.instances.casts_shadow, shapes.geometry.locate(np.maximum(triangle, 0))[0]
            )
        return blocked
