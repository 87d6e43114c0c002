"""The sky as it comes through openings (Bitterli, Novák and Jarosz, 2015).

Few of the sky's own probes would pass a window. So each opening has a *portal*, a rectangle that shines like a lamp and
has probes of its own, and the rest of the sky leaves out what is seen through it. The sum is the same wherever the
portals lie; only its noise is less if they fit.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..geometry.solid_angles import vector_form_factor
from ..materials.microfacets import Mirror
from ..patches.lobes import Lobes
from ..scene.camera import Rays
from ..scene.description import Light
from ..shading.points import ShadingPoints
from ..shading.shadows import Receivers
from ..sharing.budget import Demand
from ..sources.equation import dimmed, summed
from ..sources.interface import Incident, Points
from ..support.arrays import (
    ZERO,
    Array,
    Colors,
    Vectors,
    column,
    dot,
    length,
    lerp,
    normalize,
    product,
    smoothstep,
    total,
)
from .extended import flat_lamp
from .interface import ClosedForm, Probes
from .sky import MappedSky

MOST_PORTALS = 16
_NEAR = 0.1, 0.7  # of its shorter half side: the distances between which a portal takes over from the rest of the sky
_ROUGH = 0.1, 0.2  # over which the rays of a reflection, which would find it by chance, give way to a closed form


class Portal(NamedTuple):
    middle: Vectors
    axes: Array  # (axis, vector, 1): along its two sides, and then outwards
    half: tuple[float, float]

    @classmethod
    def of(cls, lamp: Light, origin: Array) -> "Portal":
        """An area lamp that shines inwards."""
        x, y, z = lamp.matrix[:3, :3].T
        outwards = np.cross(x, y) * math.copysign(1, np.cross(x, y) @ z)
        axes = np.stack([x, np.cross(outwards, x), outwards])
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        sides = np.abs(axes[:2] @ np.stack([x, y]).T) @ lamp.size
        return cls(column(lamp.matrix[:3, 3] - origin), axes[..., None].astype(np.float32), tuple((sides / 2).tolist()))

    @property
    def corners(self) -> Array:
        """As (3, corner, 1)."""
        across, up = (axis * side for axis, side in zip(self.axes, self.half, strict=False))
        return self.middle[:, None] + np.stack([across + up, across - up, -across - up, up - across], axis=1)

    def seen_from(self, position: Vectors) -> tuple[Array, Array, Array]:
        """Its middle, along its own axes."""
        x, y, height = (dot(axis, self.middle - position) for axis in self.axes)
        return x, y, height

    def share(self, position: Vectors) -> Array:
        """How much of the light through it is its own. Close by it looks large, and would leave a seam."""
        x, y, height = self.seen_from(position)
        beside = (np.maximum(np.abs(place) - side, 0) ** 2 for place, side in zip((x, y), self.half, strict=True))
        distance = np.sqrt(sum(beside, height * height)) / np.float32(min(self.half))
        return smoothstep((distance - _NEAR[0]) / (_NEAR[1] - _NEAR[0])) * (height > 0)

    def crossed(self, origin: Vectors, direction: Vectors) -> Array:
        """Which rays go out through it. Several may have one origin, as (3, ray, point)."""
        x, y, height = self.seen_from(origin)
        axes = self.axes[..., None] if direction.ndim == 3 else self.axes
        across, up, out = (dot(axis, direction) for axis in axes)
        inside = np.abs(across * height - x * out) < self.half[0] * out
        return inside & (np.abs(up * height - y * out) < self.half[1] * out) & (height > 0)

    def aim(self, origin: Vectors, unit: Array) -> tuple[Vectors, Array]:
        """Ways to it, even in longitude and then in the sine of the latitude, and each one's solid angle."""
        x, y, height = self.seen_from(origin)
        height = np.maximum(height, np.float32(1e-9))
        left, right = (np.arctan2(x + side, height) for side in (-self.half[0], self.half[0]))
        longitude = lerp(left, right, unit[0])
        reach = height / np.maximum(outwards := np.cos(longitude), np.float32(1e-6))
        low, high = ((y + side) / np.hypot(y + side, reach) for side in (-self.half[1], self.half[1]))
        sine = lerp(low, high, unit[1])
        ring, (across, up, out) = np.sqrt(np.maximum(1 - sine * sine, 0)), self.axes[..., None]
        direction = across * (np.sin(longitude) * ring) + up * sine + out * (outwards * ring)
        return direction * (reach / np.maximum(ring, np.float32(1e-6))), (right - left) * (high - low)


def _claims(portals: Sequence[Portal], origin: Vectors, direction: Vectors) -> Array:
    """The sum of the shares of the portals that each ray goes through."""
    return sum((portal.crossed(origin, direction) * portal.share(origin) for portal in portals), ZERO[0])


def _in_closed_form(roughness: Array) -> Array:
    return smoothstep((roughness - _ROUGH[0]) / (_ROUGH[1] - _ROUGH[0]))


class RestOfSky(ClosedForm):
    """The whole sky, but its probes count the portals as closed."""

    name, scene_only, demand = MappedSky.name, True, MappedSky.demand._replace(is_shut_out=True)

    def __init__(self, sky: MappedSky, portals: Sequence[Portal]) -> None:
        self._sky, self._portals, self.colors = sky, portals, sky.colors

    def light(self, points: Points) -> Incident:
        return self._sky.light(points)

    def terms(self, points: ShadingPoints) -> tuple[Colors, Colors]:
        return self._sky.terms(points)

    def probes(self, receivers: Receivers, unit: Array, alone: bool) -> Probes:
        found = self._sky.probes(receivers, unit, alone)
        left = np.maximum(1 - _claims(self._portals, receivers.origin, found.direction), 0)
        return found._replace(brought=found.weight * left)


class Portals(ClosedForm):
    """They are taken to shine with the sky's mean colour, and their probes make up the difference."""

    name, scene_only, is_an_opening = f"{MappedSky.name}, through openings", True, True
    demand = Demand((256, 192, 96), (0.015, 0.03), 24, is_share=True, is_crisp=True)

    def __init__(self, sky: MappedSky, portals: Sequence[Portal]) -> None:
        self._sky, self._portals, self.colors = sky, portals, sky.colors

    def _white(self, portal: Portal, points: Points) -> Incident:
        light = flat_lamp(points, portal.middle - points.position, portal.axes, portal.half, False, 1 / math.pi)
        return dimmed(light, portal.share(points.position)[None])

    def light(self, points: Points) -> Incident:
        return dimmed(reduce(summed, (self._white(portal, points) for portal in self._portals)), self._sky.mean)

    def terms(self, points: ShadingPoints) -> tuple[Colors, Colors]:
        return points.reflected(self.incident_on(points), [1 - lobe.traced for lobe in points.lobes])

    def probes(self, receivers: Receivers, unit: Array, alone: bool) -> Probes:
        lobes = Lobes.matte(receivers.origin, receivers.normal)
        way, angle = self._aimed(lobes, unit)
        weight = angle * np.maximum(dot(receivers.normal[:, None], normalize(way)), 0)
        return self._probes(receivers, way, weight, weight)

    def _probes(self, receivers: Receivers, way: Vectors, weight: Array, true_weight: Array) -> Probes:
        direction = normalize(way)
        # Portals in a row divide the light that passes them all.
        claims = np.maximum(_claims(self._portals, receivers.origin, direction), 1) if len(self._portals) > 1 else 1
        brought = product(self._sky.against_mean(direction), (true_weight / claims)[None])
        return Probes(direction, length(way), np.broadcast_to(weight, (self.colors, *weight.shape)), brought)

    def _filled(self, portal: Portal, lobes: Lobes) -> Array:
        """The share of each lobe that is a portal's."""
        points = Points(lobes.position, lobes.normal, lobes.normal, ZERO[0], (), False, False)
        return np.maximum(self._white(portal, points).diffuse[0], 0)

    def _aimed(self, lobes: Lobes, unit: Array) -> tuple[Vectors, Array]:
        """The first coordinate picks a portal, by its light. What is left of it goes on to pick a direction."""
        origin = lobes.position
        if len(self._portals) == 1:
            return self._portals[0].aim(origin, unit)
        lights = [self._filled(portal, lobes) for portal in self._portals]
        whole = sum(lights, np.float32(1e-30))
        left, way, weight = unit[0] * whole, ZERO[None], ZERO
        for portal, light in zip(self._portals, lights, strict=True):
            if (own := (left >= 0) & (left < light)).any():
                places = np.stack(np.broadcast_arrays(left * own / (light + 1e-30), unit[1]))
                aimed, angle = portal.aim(origin, places)
                way = way + aimed * own
                weight = weight + angle * own * (portal.share(origin) * whole / (light + 1e-6 * whole))
            left = left - light
        shape = unit.shape[1], origin.shape[1]
        return np.broadcast_to(way, (3, *shape)), np.broadcast_to(weight, shape)


class MirroredPortals(Portals):
    """Their pictures in the rough mirrors that are traced, whose own rays then leave them out."""

    name, needs_mirrors = f"{Portals.name}, mirrored", True

    def light(self, points: Points) -> Incident:
        return Incident()

    def terms(self, points: ShadingPoints) -> tuple[Colors, Colors]:
        if (mirror := points.rough_mirror) is None:
            return ZERO, ZERO
        lobes = Lobes.of_mirror(points.surface.position, mirror)
        share = total(*(own.share * _in_closed_form(own.roughness) for own in points.mirrors))
        return ZERO, share * self._sky.mean * sum(self._filled(portal, lobes) for portal in self._portals)

    def left_to(self, rays: Rays, roughness: Array) -> Array:
        """How much of the sky the rays of a reflection are to show."""
        return 1 - np.minimum(_claims(self._portals, rays.origin, rays.direction), 1) * _in_closed_form(roughness)

    def probes(self, receivers: Receivers, unit: Array, alone: bool) -> Probes:
        lobes = Lobes.of_mirror(receivers.origin, Mirror.from_rows(receivers.mirror))
        way, angle = self._aimed(lobes, unit)
        gain = lobes.gain(Mirror.from_rows(receivers.mirror[:, None]), direction := normalize(way))
        return self._probes(receivers, way, weight := angle * lobes.density(direction), weight * gain)

    def _filled(self, portal: Portal, lobes: Lobes) -> Array:
        corners = normalize(lobes.stretched(portal.corners - lobes.position[:, None]))
        halves = (vector_form_factor(corners[:, half], lobes.normal)[2] for half in ([0, 1, 2], [0, 2, 3]))
        return sum(halves) * portal.share(lobes.position)
