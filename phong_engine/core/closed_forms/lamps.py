"""A lamp's light without noise: in closed form, or as a sum over fixed points of it."""

import math

import numpy as np

from ..nodes.context import Viewing
from ..scene.camera import View
from ..scene.description import Light
from ..shading.shadows import Receivers
from ..sharing.budget import Demand
from ..sources.equation import colored, dimmed, factors, summed
from ..sources.interface import DISTANT, Incident, Points
from ..sources.lamps import CLOSEST, Lamp
from ..support.arrays import TINY, Array, Vectors, dot, is_zero, length, normalize, pick, scatter
from ..support.sampling import lamp_points, on_disc
from . import extended
from .interface import ClosedForm, Probes

_SMALL = 0.08  # a lamp under this angular radius lights a matte surface like a point, to 0.3%
_SPECK = 4e-3  # the angular radius under which float32 cannot tell an area lamp's edges apart
_WIDE = 0.15  # the angular radius from which a pixel's own rays are too noisy to show a narrow penumbra
_SLIGHT = 0.03  # of a spot's own blend: a smaller lamp hardly widens that
_OVERLAP = 1.5  # times the patch that each point of a lamp stands for, so that their steps do not show
_POINTLIKE = 0.1  # pixels; a lamp with a smaller radius has no penumbra that would show


class ClosedLamp(Lamp, ClosedForm):
    """One with a size is summed over `samples` points, where that shows."""

    # A penumbra may be as narrow as a pixel, so even the smallest tile holds the whole lattice.
    demand = Demand((256, 256, 256), (0.005, 0.005), 64, is_share=True, is_crisp=True)
    most_glass, corner_rays = 4, 4

    def __init__(
        self, light: Light, origin: Array, samples: int, viewing: Viewing | None = None, scene_only: bool = False
    ) -> None:
        super().__init__(light, origin, viewing, scene_only)
        self.samples = samples

    def looks_small(self, position: Vectors) -> Array:
        return _WIDE * length(self.toward(position)) >= self.radius

    def is_soft(self, view: View) -> bool:
        pixel = view.pixel
        if not (self.sun or view.camera.orthographic):
            pixel *= float(length(self.position - view.eye)[0])
        return self.samples > 1 and self.radius > (0 if self.sun else _POINTLIKE * pixel)

    def light(self, points: Points) -> Incident:
        toward = self.toward(points.position)
        light, distance, f = self.incident(toward)
        if self.radius and self.settings.kind == "SPOT" and self.samples > 1:
            f = self._with_soft_rim(toward, light, distance, f)
        if not self.radius:
            white = factors(points, light, f)
        elif points.scene_lit and not self.area:
            white = extended.round_lamp(points, light, f, self.radius / distance)
        elif points.scene_lit and self._is_plain_area and self.radius > _SPECK * float(distance.min()):
            white = extended.flat_lamp(
                points, toward, self._units, self._half, self.settings.round, self.strength / self._face_area
            )
        else:
            white = self._with_size(points, toward, light, distance, f)
        return colored(white, *self._colors(points.position, light, distance))

    @property
    def _is_plain_area(self) -> bool:
        return self.physical and not self._spreads and not self.settings.focus and min(self._half) > 0

    def _with_soft_rim(self, toward: Vectors, light: Vectors, distance: Array, f: Array) -> Array:
        """Each point of a spot has the whole cone, so its size blurs the rim."""
        size = np.minimum(self.radius / distance, 1)
        on_rim = self._cone(light, 2 * size) % 1 > 0  # neither wholly inside nor outside
        blend = self.settings.spot_blend * math.tan(self.settings.spot_size / 4)  # about its angle
        if len(index := np.flatnonzero(on_rim & (size > blend * _SLIGHT))):
            middle, across, up, _ = self._face(pick(toward, index))
            blur = pick(size, index) * (_OVERLAP / math.sqrt(self.samples))
            places = lamp_points(self.samples, True).T
            beams = (self.beam(normalize(middle + across * x + up * y), blur) for x, y in places)
            f[index] = self.falloff(pick(distance, index)) * sum(beams) / self.samples
        return f

    def _with_size(self, points: Points, toward: Vectors, light: Vectors, distance: Array, f: Array) -> Incident:
        """The lamp's centre stands for it, except where it looks large or its shape shows in a highlight."""
        size = np.minimum(self.radius / distance, 1) ** 2  # squared angular radius
        result, large = factors(points, light, f, size / 4), size > _SMALL**2
        for n, highlight in zip(points.n, result[1:], strict=False):
            large = large | ((size * n > 1) & (np.abs(highlight[0]) * size * n > np.abs(f) * 1e-4))
        if self._narrow:
            large = size > 0
        index = np.flatnonzero(np.broadcast_to(large, result.diffuse.shape[1]))
        if len(index) and self.samples > 1:
            blur = pick(size, index) * (0.6 / self.samples)  # the variance of the patch that each point stands for
            for term, values in zip(
                result, self._summed(points.take(index), pick(toward, index), pick(f, index), blur), strict=True
            ):
                if not is_zero(values):
                    scatter(term, index, values)
        return result

    def _summed(self, points: Points, toward: Vectors, f: Array, blur: Array) -> Incident:
        middle, across, up, share = self._face(toward)
        places = lamp_points(self.samples, self._is_round)
        result = Incident()
        for x, y in places.T:
            ray = middle + (across * x + up * y)
            if self.area:
                light, _, f = self.incident(ray)
                f = f * self._on_lamp(ray - toward, length(across) / math.sqrt(self.samples))
            else:
                light = ray / np.sqrt(dot(ray, ray) + TINY)
            result = summed(result, factors(points, light, f, blur))
        if self.area:
            return dimmed(result, (share / self.samples)[None])
        # A round source is as bright head-on as its centre alone, although its rim arrives at a slant.
        rim = (places**2).sum(axis=0)[:, None] * self.radius**2
        return dimmed(result, 1 / (1 / np.sqrt(1 + rim / (dot(toward, toward) + 1e-12))).sum(axis=0, keepdims=True))

    def probes(self, receivers: Receivers, unit: Array, alone: bool) -> Probes:
        normal = receivers.normal
        if receivers.wraps.any():  # such points take light from under their horizon
            normal = np.where(receivers.wraps, normalize(self.toward(receivers.origin)), normal)
        return self.probes_from(receivers.origin, normal, unit)

    def probes_from(self, origin: Vectors, normal: Vectors, unit: Array) -> Probes:
        toward = self.toward(origin)
        middle, across, up, _ = self._face(toward)
        x, y = on_disc(unit) if self._is_round else unit * 2 - 1
        ray = middle[:, None] + across[:, None] * x + up[:, None] * y
        distance = length(ray) + 1e-18
        direction = ray * (1 / distance)
        weight = np.maximum(dot(normal[:, None], direction), 0)
        if self.area:
            weight = (
                weight
                * self.beam(direction)
                * self._on_lamp(ray - toward[:, None], 1e-9)
                / (distance * distance + CLOSEST)
            )
        return Probes(direction, DISTANT if self.sun else distance, weight[None])

    def importance(self, position: Vectors, normal: Vectors) -> Array:
        """About how much light reaches points, and zero only where none does."""
        light, distance, f = self.incident(self.toward(position))
        slack = self.radius / distance  # part of a large lamp may be in sight when its middle is not
        if self._spreads:
            f = self.falloff(distance) * (dot(self.backward, light) > 0)
        elif self.radius and self.settings.kind == "SPOT":
            f = self.falloff(distance) * self.beam(light, 2 * np.minimum(slack, 1))
        return np.abs(f) * np.maximum(dot(normal, light) + np.minimum(slack, 1), 0)
