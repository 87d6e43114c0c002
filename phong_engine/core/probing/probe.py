"""The scene's light and shape, for the nodes that ask."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..closed_forms import visibility
from ..closed_forms.lamps import ClosedLamp
from ..closed_forms.sky import MappedSky
from ..geometry.surface import Surface
from ..nodes.context import ALONE
from ..rays.tracer import FAR
from ..shading.shadows import Occluders, Receivers
from ..sources.interface import Points
from ..support.arrays import ONE, ZERO, Array, Colors, Vectors, dot, gather, groups, perpendiculars, pick, scatter
from ..support.hashing import float_hashes
from ..support.sampling import lattice, on_disc

_OCCLUSION_RAYS = 2  # times the soft samples, if all points use the same ones so that there is no noise
_OWN_OCCLUSION_RAYS = 4  # if each point has its own


@dataclass(frozen=True, eq=False)
class SceneProbe:
    """Every shadow is hard here, as cel shading wants it."""

    all_lamps: Sequence[ClosedLamp]
    sky: MappedSky | None
    flat_light: Colors
    occluders: Occluders
    samples: int | None  # the soft samples; None if each point is to have rays of its own, which converges

    def lamps(self, surface: Surface, normal: Vectors, shadows: bool) -> Iterator[tuple[Vectors, Colors, Colors]]:
        side, lift = surface.side, surface.lift(surface.side)
        lift = np.zeros((3, 1), np.float32) if lift is None else lift
        receivers = Receivers(
            surface.off(side), surface.normal * side, surface.plane_normal * side, surface.width, lift
        )
        for lamp in self.all_lamps:
            light = lamp.incident(lamp.toward(surface.position))[0]
            arriving = lamp.light(Points(surface.position, light, light, ONE[0], (), False, False, True)).diffuse
            if lamp.unlit is not None:
                arriving = arriving * ~surface.faces.of_instances(lamp.unlit)
            if shadows and lamp.casts_shadows and self.occluders.obstacles.name:
                seen = np.zeros((self.occluders.colors, len(surface)), np.float32)
                if len(index := np.flatnonzero(np.broadcast_to(dot(normal, light) > 0, len(surface)))):
                    scatter(seen, index, visibility.of_centre(self.occluders, lamp, receivers.take(index)))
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
