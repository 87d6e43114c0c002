"""The visibility s of the equation: how much of a lamp each point sees."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..materials.coefficients import Surfaces
from ..nodes.context import SHADOW
from ..rays.obstacles import Obstacles
from ..rays.paths import unbent_weights
from ..rays.tracer import FAR
from ..scene.camera import Rays
from ..support.arrays import TINY, Array, Colors, Vectors, dot, gather, length, pick, scatter
from ..support.clock import Monitor
from ..support.sampling import Pattern
from .lamps import Lamp

MAX_LAYERS = 256  # see-through surfaces that one ray may cross
_SHORT_OF_LAMP = 1 - 2e-4  # so that the wall a lamp lies on does not hide it


@dataclass(frozen=True, eq=False)
class Occluders:
    """What may stand between a point and a light."""

    obstacles: Obstacles
    surfaces: Surfaces
    monitor: Monitor


class Receivers(NamedTuple):
    origin: Vectors  # just off the surface, on its lit side
    normal: Vectors
    lift: Vectors | None  # see Surface.lift
    wraps: Array | None  # the points whose interpolated light may reach past the terminator
    sample: Array  # each point's column of the pattern

    def take(self, index: Array | None) -> "Receivers":
        return Receivers(*(None if values is None else pick(values, index) for values in self))  # type: ignore[arg-type]


def visibility(occluders: Occluders, lamp: Lamp, receivers: Receivers, pattern: Pattern) -> Colors:
    """One channel, or three if a see-through surface tints the light."""
    origin, normal = receivers.origin, receivers.normal
    toward = lamp.toward(origin)
    if receivers.lift is not None:
        # Only grazing light needs the lift. Elsewhere it would just displace shadows.
        incidence = dot(normal, toward) / (length(toward) + TINY)
        origin = origin + receivers.lift * np.clip(1.5 - 2 * incidence, 0, 1)
        toward = lamp.toward(origin)
    if receivers.wraps is not None:
        toward = toward - normal * (np.minimum(dot(normal, toward), 0) * receivers.wraps)
    if not lamp.radius:
        return _transmittance(occluders, lamp, origin, toward)

    across, up = lamp.face(toward)
    points = lamp.points(pattern)
    if pattern.rays == 1:
        x, y = gather(points[:, 0], receivers.sample)
        offset = across * x + up * y
        # A ray aimed under the horizon tells nothing: try the opposite side of the lamp.
        offset *= np.copysign(np.float32(1), dot(normal, toward + offset))
        return _transmittance(occluders, lamp, origin, toward + offset)

    seen = total = np.zeros((1, 1), np.float32)
    for number in range(pattern.rays):
        x, y = gather(points[:, number], receivers.sample)
        ray = toward + across * x + up * y
        # Each ray counts by the light it would bring.
        weight = np.maximum(dot(normal, ray), 0)
        if lamp.area:
            _, distance, f = lamp.incident(ray)
            weight = weight * np.abs(f) / distance
        weight += 1e-20
        seen, total = seen + weight * _transmittance(occluders, lamp, origin, ray), total + weight
    return seen / total


def _transmittance(occluders: Occluders, lamp: Lamp, origin: Vectors, ray: Vectors) -> Colors:
    occluders.monitor.check()
    distance = length(ray) + 1e-18
    direction = ray * (1 / distance)
    limit = np.full(1, FAR, np.float32) if lamp.sun else distance * _SHORT_OF_LAMP
    plain, count = occluders.obstacles.plain, origin.shape[1]
    with occluders.monitor.timing("shadow rays"):
        free = ~plain.tracer.blocked(origin, direction, limit) if plain else np.ones(count, bool)
    result = free.astype(np.float32)[None]
    special = occluders.obstacles.special
    if special and len(index := np.flatnonzero(free & special.in_reach(origin, direction))):
        result = _filtered(occluders, result, index, origin, direction, limit)
    return result


def _filtered(
    occluders: Occluders, result: Colors, index: Array, origin: Vectors, direction: Vectors, limit: Array
) -> Colors:
    """Dim the chosen rays by each special surface on their way."""
    assert occluders.obstacles.special
    origin, direction, limit = gather(origin, index), pick(direction, index), pick(limit, index)
    for _ in range(MAX_LAYERS):
        occluders.monitor.check()
        with occluders.monitor.timing("shadow rays"):
            triangle, distance = occluders.obstacles.special.nearest(origin, direction, limit)
        hit = np.flatnonzero(triangle >= 0)
        if not len(hit):
            break
        rays = Rays(gather(origin, hit), pick(direction, hit), np.zeros(1, np.float32), 0.0)
        k = occluders.surfaces.hit(gather(triangle, hit), rays, np.full(1, SHADOW))
        surface, index = k.surface, gather(index, hit)
        passed = k["clear"] + unbent_weights(k)[1]
        casts = surface.faces.of_instances(surface.faces.shapes.instances.casts_shadow)
        result = result if len(result) == 3 else np.repeat(result, 3, axis=0)
        left = gather(result, index) * np.where(casts, np.clip(passed, 0, 1), np.float32(1))
        scatter(result, index, left)

        remaining = pick(limit, hit) - gather(distance, hit)
        alive = np.flatnonzero((left.max(axis=0) > 1e-3) & (remaining > 0))
        if not len(alive):
            break
        origin, direction = gather(surface.off(-surface.side), alive), pick(rays.direction, alive)
        index, limit = gather(index, alive), gather(remaining, alive)
    return result
