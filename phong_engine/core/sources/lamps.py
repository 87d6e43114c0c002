"""What a light delivers to a point: the direction L and the factor f of the equation."""

import math
from collections.abc import Callable

import numpy as np

from ..geometry.instances import Instances
from ..nodes.context import LampContext, Viewing
from ..scene.camera import View
from ..scene.description import Light
from ..scene.graph import Node, constant
from ..support.arrays import (
    ONE,
    TINY,
    Array,
    Colors,
    Vectors,
    column,
    dot,
    inverse,
    is_zero,
    length,
    normalize,
    perpendiculars,
    pick,
    product,
    scatter,
    smoothstep,
    transform,
)
from ..support.sampling import lamp_points, on_disc
from . import extended
from .equation import factors, power, scaled, summed
from .interface import Incident, LightSample, Points

_SMALL = 0.08  # a lamp under this angular radius lights a matte surface like a point, to 0.3%
_SPECK = 4e-3  # the angular radius under which float32 cannot tell an area lamp's edges apart
_NARROW = math.radians(75)  # the spread under which most of a nearby lamp may lie outside a point's cone
_POINTLIKE = 0.1  # pixels; a lamp with a smaller radius has no penumbra that would show
_FAR = np.float32(1e30)
_CLOSEST = 1e-12  # the least divisor, for a lamp that touches a surface


def _polynomial(light: Light, d: Array) -> Array:
    return 1 / np.maximum(light.c0 + light.c1 * d + light.c2 * d * d, _CLOSEST)


# Falloff with distance d, before it is multiplied by the light's intensity.
_FALLOFF: dict[str, Callable[[Light, Array], Array]] = {
    "NONE": lambda light, d: np.ones_like(d),
    "DISTANCE": lambda light, d: 1 / np.maximum(d + light.c, _CLOSEST),
    "INVERSE_SQUARE": lambda light, d: 1 / (d * d + _CLOSEST),
    "POLYNOMIAL": _polynomial,
    "CLAMPED": lambda light, d: np.minimum(_polynomial(light, d), 1),
}
_PHYSICAL_SCALE = {"SUN": 1 / math.pi, "POINT": 0.25 / math.pi**2, "SPOT": 0.25 / math.pi**2, "AREA": 1 / math.pi**2}


def _plain(color: Colors) -> Colors:
    """White light needs one channel."""
    return color[:1] if (color == color[0]).all() else color


class Lamp:
    """A light placed among the geometry. One with a size is summed over `samples` points, where that shows."""

    kind, colors = "lamp", 1

    def __init__(
        self, light: Light, origin: Array, samples: int = 1, viewing: Viewing | None = None, scene_only: bool = False
    ) -> None:
        self.settings, self.name, self.samples, self.viewing = light, light.name, samples, viewing
        self.casts_shadows, self.scene_only = light.use_shadow, scene_only
        self.unlit: Array | None = None
        self.unshadowing: Array | None = None
        matrix = np.array(light.matrix[:3], float)
        self.position = column(matrix[:, 3] - origin)
        self.backward = column(normalize(matrix[:, 2]))
        self.to_local = inverse(matrix)[:, :3].astype(np.float32)
        self.physical = light.attenuation == "PHYSICAL"
        self.strength = light.power * _PHYSICAL_SCALE[light.kind] if self.physical else light.intensity
        color = column(light.color) * (ONE if isinstance(light.tint, Node) else constant(light.tint))
        self.ambient, self.diffuse, self.specular = (
            _plain(color * column(share)) for share in (light.ambient, light.diffuse, light.specular)
        )
        self.sun, self.area = light.kind == "SUN", light.kind == "AREA"
        self.axes = [column(matrix[:, axis] * light.size[axis] / 2) for axis in (0, 1)]
        self._half = float(length(self.axes[0])[0]), float(length(self.axes[1])[0])
        self._units = np.stack([*map(normalize, self.axes), self.backward])
        if self.area:
            self.radius = math.sqrt(sum(side * side for side in self._half) / (2 if light.round else 1.5))
        else:
            self.radius = math.tan(min(light.angle / 2, 1.5)) if self.sun else light.radius
        self._spreads = self.area and light.spread < math.pi - 1e-3
        self._narrow = self.area and light.spread < _NARROW
        self.shines = self.strength != 0 and bool(self.diffuse.any() or self.specular.any())

    def link(self, instances: Instances) -> None:
        self.unlit, self.unshadowing = (
            instances.naming(field, self.settings.tag) for field in ("unlit_by", "unshadowing")
        )

    def is_soft(self, view: View) -> bool:
        pixel = view.pixel
        if not (self.sun or view.camera.orthographic):
            pixel *= float(length(self.position - view.eye)[0])
        return self.samples > 1 and self.radius > (0 if self.sun else _POINTLIKE * pixel)

    def light(self, points: Points) -> Incident:
        toward = self.toward(points.position)
        light, distance, f = self.incident(toward)
        if not self.radius:
            white = factors(points, light, f)
        elif points.scene_lit and not self.area:
            white = extended.round_lamp(points, light, f, self.radius / distance)
        elif points.scene_lit and self._is_plain_area and self.radius > _SPECK * float(distance.min()):
            area = 4 * self._half[0] * self._half[1] * (math.pi / 4 if self.settings.round else 1)
            white = extended.flat_lamp(
                points, toward, self._units, self._half, self.settings.round, self.strength / area
            )
        else:
            white = self._with_size(points, toward, light, distance, f)
        if self.settings.flaps:
            white = scaled(white, self.inside_flaps(points.position)[None])
        if isinstance(self.settings.tint, Node) and self.viewing:
            white = scaled(
                white, LampContext(self.viewing, self.settings.matrix, light, distance).result(self.settings.tint)
            )
        return Incident(product(self.diffuse, white.diffuse), *(product(self.specular, term) for term in white[1:]))

    @property
    def _is_plain_area(self) -> bool:
        return self.physical and not self._spreads and not self.settings.focus and min(self._half) > 0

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
            return scaled(result, (share / self.samples)[None])
        # A round source is as bright head-on as its centre alone, although its rim arrives at a slant.
        rim = (places**2).sum(axis=0)[:, None] * self.radius**2
        return scaled(result, 1 / (1 / np.sqrt(1 + rim / (dot(toward, toward) + 1e-12))).sum(axis=0, keepdims=True))

    def sample(self, origin: Vectors, normal: Vectors, unit: Array, alone: bool) -> LightSample:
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
                * self._beam(direction)
                * self._on_lamp(ray - toward[:, None], 1e-9)
                / (distance * distance + _CLOSEST)
            )
        return LightSample(direction, np.full(distance.shape, _FAR) if self.sun else distance, weight[None])

    def importance(self, position: Vectors, normal: Vectors) -> Array:
        """About how much light reaches points, and zero only where none does."""
        light, distance, f = self.incident(self.toward(position))
        slack = self.radius / distance  # part of a large lamp may be in sight when its middle is not
        if self._spreads:
            f = self.falloff(distance) * (dot(self.backward, light) > 0)
        return np.abs(f) * np.maximum(dot(normal, light) + np.minimum(slack, 1), 0)

    @property
    def _is_round(self) -> bool:
        return not self.area or (self.settings.round and not self._narrow)

    def toward(self, position: Vectors) -> Vectors:
        """From points to the lamp's centre; a unit vector for a sun."""
        return self.backward if self.sun else self.position - position

    def _face(self, toward: Vectors) -> tuple[Vectors, Vectors, Vectors, Array]:
        """The part of the lamp that can light each point: the way to its middle, its half-axes, and its share of the
        area.

        A sphere or sun shows every point a disc. Of a narrow beam's lamp, only a patch lies within the spread.
        """
        if not self.area:
            across, up = perpendiculars(normalize(toward))
            return toward, across * self.radius, up * self.radius, ONE[0]
        if not self._narrow:
            return toward, self.axes[0], self.axes[1], ONE[0]
        reach = np.maximum(dot(self.backward, toward), 0) * math.tan(max(self.settings.spread / 2, 1e-2))
        middle, halves, share = toward, [], ONE[0] * (4 / math.pi if self.settings.round else 1)
        for unit, half in zip(self._units, self._half, strict=False):
            under = -dot(unit, toward)
            low, high = np.clip(under - reach, -half, half), np.clip(under + reach, -half, half)
            middle, share = middle + unit * ((low + high) / 2), share * (high - low) / (2 * half + TINY)
            halves.append(unit * ((high - low) / 2))
        return middle, halves[0], halves[1], share

    def _on_lamp(self, offset: Vectors, cell: Array | float) -> Array | float:
        """The patch of a narrow beam is square, and may overhang an ellipse.

        `cell` is the radius that each point stands for.
        """
        if not (self._narrow and self.settings.round):
            return 1.0
        x, y = (dot(unit.ravel(), offset) / (half + TINY) for unit, half in zip(self._units, self._half, strict=False))
        return np.clip(0.5 + (1 - np.hypot(x, y)) * self._half[0] / (2 * cell + TINY), 0, 1)

    def incident(self, toward: Vectors) -> tuple[Vectors, Array, Array]:
        """L, the distance and f for the light that arrives from one point of the lamp."""
        distance = length(toward) + 1e-18
        direction = toward * (1 / distance)
        return direction, distance, self.falloff(distance) * self._beam(direction)

    def falloff(self, distance: Array) -> Array:
        light = self.settings
        if self.sun:
            return np.full(1, self.strength, np.float32)
        if not self.physical:
            return self.strength * _FALLOFF[light.attenuation](light, distance)
        square = distance * distance
        if self.area or not light.radius:
            return self.strength / (square + _CLOSEST)
        if light.soft_falloff:
            return self.strength / (square + light.radius**2)
        return self.strength / np.maximum(square, light.radius**2)

    def _beam(self, direction: Vectors) -> Array | float:
        """The directional controls: a spot's cone, an area's face and spread, and Warn's focus."""
        light = self.settings
        factor: Array | float = 1.0
        if light.kind == "SPOT":
            local = transform(self.to_local, direction)
            edge = math.cos(light.spot_size / 2)
            factor = smoothstep((local[2] / (length(local) + TINY) - edge) / max((1 - edge) * light.spot_blend, 1e-9))
        elif self.area:
            cosine = np.maximum(dot(self.backward[:, 0], direction), 0)
            factor = cosine if self.physical else (cosine > 0).astype(np.float32)
            if self._spreads:
                half = max(light.spread / 2, 1e-2)
                slope = np.sqrt(np.maximum(1 - cosine * cosine, 0)) / (cosine + 1e-9)
                factor = factor * np.maximum(math.tan(half) - slope, 0) / (math.tan(half) - half)
        if light.focus and not self.sun:
            factor = factor * power(dot(self.backward[:, 0], direction), light.focus)
        return factor

    def inside_flaps(self, position: Vectors) -> Array:
        assert self.settings.flaps
        local = transform(self.to_local, position - self.position)
        low, high = self.settings.flaps
        return np.logical_and.reduce((local >= column(low)) & (local <= column(high)))
