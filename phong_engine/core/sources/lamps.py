"""What a lamp delivers to a point: the direction L and the factor f of the equation."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..geometry.instances import Instances
from ..geometry.solid_angles import about
from ..nodes.context import DIFFUSE, GLOSSY, LampContext, Viewing
from ..scene.description import Light, World
from ..scene.graph import Node, constant, has_trait
from ..support.arrays import (
    ONE,
    TINY,
    Array,
    Colors,
    Vectors,
    column,
    dot,
    inverse,
    length,
    normalize,
    perpendiculars,
    product,
    smoothstep,
    transform,
)
from ..support.sampling import on_disc
from .equation import power
from .interface import DISTANT, LightSample, Source

_NARROW = math.radians(75)  # the spread under which most of a nearby lamp may lie outside a point's cone
CLOSEST = 1e-12  # the least divisor, for a lamp that touches a surface


def _polynomial(light: Light, d: Array) -> Array:
    return 1 / np.maximum(light.c0 + light.c1 * d + light.c2 * d * d, CLOSEST)


# Falloff with distance d, before it is multiplied by the light's intensity.
_FALLOFF: dict[str, Callable[[Light, Array], Array]] = {
    "NONE": lambda light, d: np.ones_like(d),
    "DISTANCE": lambda light, d: 1 / np.maximum(d + light.c, CLOSEST),
    "INVERSE_SQUARE": lambda light, d: 1 / (d * d + CLOSEST),
    "POLYNOMIAL": _polynomial,
    "CLAMPED": lambda light, d: np.minimum(_polynomial(light, d), 1),
}
_PHYSICAL_SCALE = {"SUN": 1 / math.pi, "POINT": 0.25 / math.pi**2, "SPOT": 0.25 / math.pi**2, "AREA": 1 / math.pi**2}


def _plain(color: Colors) -> Colors:
    """White light needs one channel."""
    return color[:1] if (color == color[0]).all() else color


class Lamp(Source):
    """A light placed among the geometry."""

    def __init__(self, light: Light, origin: Array, viewing: Viewing | None = None, scene_only: bool = False) -> None:
        self.settings, self.name, self.viewing = light, light.name, viewing
        self.casts_shadows, self.scene_only = light.use_shadow, scene_only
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
        self._asks_for_the_ray = has_trait([light.tint], "ray")
        self.in_volumes = self.diffuse if light.volume is None else _plain(color * column(light.volume))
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
        self.can_aim = self.radius > 0
        self.shines = self.strength != 0 and bool(self.diffuse.any() or self.specular.any() or self.in_volumes.any())

    def link(self, instances: Instances, world: World) -> None:
        self.unlit, self.unshadowing = (
            instances.naming(field, self.settings.tag) for field in ("unlit_by", "unshadowing")
        )
        if self.unlit is not None or self.settings.tag in world.unlit_by:
            unlit = np.zeros(len(instances), bool) if self.unlit is None else self.unlit
            self.unlit = np.append(unlit, self.settings.tag in world.unlit_by)

    def sample(self, position: Vectors, normal: Vectors, unit: Array) -> LightSample:
        toward = self.toward(position)
        if not self.radius:
            direction, distance, f = self.incident(toward)
            return self._sample(position, direction, DISTANT if self.sun else distance, f, DISTANT)
        if self.area:
            middle, across, up, share = self._face(toward)
            x, y = on_disc(unit) if self._is_round else unit * 2 - 1
            ray = middle + across * x + up * y
            return self._of_area(position, ray, share, self._on_lamp(ray - toward, 1e-9))
        drop = self._cap(length(toward)) * unit[0]
        return self._of_ball(position, about(normalize(toward), drop, unit[1]), drop)

    def along(self, position: Vectors, normal: Vectors, direction: Vectors) -> LightSample:
        toward = self.toward(position)
        if not self.area:
            chord = direction - normalize(toward)
            return self._of_ball(position, direction, dot(chord, chord) / 2)
        height, steepness = dot(self.backward, toward), dot(self.backward, direction)
        ray = direction * (np.abs(height) / np.maximum(steepness, 1e-6))
        x, y = (np.abs(place) for place in self._on_face(ray - toward))
        inside = (np.hypot(x, y) if self.settings.round else np.maximum(x, y)) <= 1
        return self._of_area(position, ray, self._face(toward)[3], inside & (height > 0))

    def _cap(self, distance: Array) -> Array:
        """1 − cos of the angular radius of a sphere, or of a disc that faces the point."""
        square = self.radius**2
        is_disc = self.sun or self.settings.soft_falloff
        sine = np.minimum(square / (distance * distance + square * is_disc + CLOSEST), 1)  # squared
        return sine / (1 + np.sqrt(1 - sine))

    def _of_ball(self, position: Vectors, direction: Vectors, drop: Array) -> LightSample:
        """`drop` is 1 − cos of the angle from its centre."""
        distance = length(self.toward(position))
        cap, cosine = self._cap(distance), 1 - drop
        if self.sun:
            reach = DISTANT
        elif self.settings.soft_falloff:
            reach = distance / np.maximum(cosine, 1e-6)
        else:  # to the sphere's near side, or from inside it to its far side
            half_chord = np.sqrt(np.maximum(self.radius**2 - distance * distance * drop * (2 - drop), 0))
            reach = np.maximum(distance * cosine - np.copysign(half_chord, distance - self.radius), CLOSEST)
        # It is as bright head-on as its centre alone, although its rim arrives at a slant.
        f = self.falloff(distance) * self.beam(direction) * (drop <= cap) / (1 - cap / 2)
        return self._sample(position, direction, reach, f, 1 / (2 * math.pi * cap + 1e-20))

    def _of_area(self, position: Vectors, ray: Vectors, share: Array, inside: Array | float) -> LightSample:
        """`ray` ends in its plane. Samples cover a `share` of its area."""
        direction, distance, f = self.incident(ray)
        seen = self._face_area * share * np.abs(dot(self.backward, direction)) / (distance * distance + CLOSEST)
        return self._sample(position, direction, distance, f * share * inside, 1 / (seen + 1e-20))

    def _sample(self, position: Vectors, direction: Vectors, distance: Array, f: Array, density: Array) -> LightSample:
        reach = np.where(distance < DISTANT, distance, ONE[0])  # a sun's nodes are told a length of 1
        diffuse, specular = (product(color, f[None]) for color in self._colors(position, direction, reach))
        return LightSample(direction, distance, diffuse, specular, density)

    def _colors(self, position: Vectors, direction: Vectors, distance: Array) -> tuple[Colors, Colors]:
        """Ld and Ls, as its flaps and its nodes let them through."""
        return self._tinted(
            self.inside_flaps(position)[None] * ONE if self.settings.flaps else ONE, direction, distance
        )

    def colors_towards(self, position: Vectors) -> tuple[Colors, Colors]:
        """Ld and Ls from its centre, with no regard to its flaps."""
        return self._tinted(ONE, *self.incident(self.toward(position))[:2])

    def _tinted(self, passed: Colors, direction: Vectors, distance: Array) -> tuple[Colors, Colors]:
        light, diffuse, specular = self.settings, passed, passed
        if isinstance(light.tint, Node) and self.viewing:
            seen = partial(LampContext, self.viewing, light.matrix, direction, distance)
            tint = seen(DIFFUSE).result(light.tint)
            glossy = seen(GLOSSY).result(light.tint) if self._asks_for_the_ray else tint
            diffuse, specular = product(diffuse, tint), product(specular, glossy)
        return product(self.diffuse, diffuse), product(self.specular, specular)

    @property
    def _face_area(self) -> float:
        return 4 * self._half[0] * self._half[1] * (math.pi / 4 if self.settings.round else 1)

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
        return np.clip(0.5 + (1 - np.hypot(*self._on_face(offset))) * self._half[0] / (2 * cell + TINY), 0, 1)

    def _on_face(self, offset: Vectors) -> list[Array]:
        """The coordinates of offsets from an area lamp's middle, in which its edges lie at ±1."""
        return [
            dot(unit.ravel(), offset) / (half + CLOSEST) for unit, half in zip(self._units, self._half, strict=False)
        ]

    def incident(self, toward: Vectors) -> tuple[Vectors, Array, Array]:
        """L, the distance and f for the light that arrives from one point of the lamp."""
        distance = length(toward) + 1e-18
        direction = toward * (1 / distance)
        return direction, distance, self.falloff(distance) * self.beam(direction)

    def falloff(self, distance: Array) -> Array:
        light = self.settings
        if self.sun:
            return np.full(1, self.strength, np.float32)
        if not self.physical:
            return self.strength * _FALLOFF[light.attenuation](light, distance)
        square = distance * distance
        if self.area or not light.radius:
            return self.strength / (square + CLOSEST)
        if light.soft_falloff:
            return self.strength / (square + light.radius**2)
        return self.strength / np.maximum(square, light.radius**2)

    def beam(self, direction: Vectors, blur: Array | None = None) -> Array | float:
        """The directional controls: a spot's cone, an area's face and spread, and Warn's focus."""
        light = self.settings
        factor: Array | float = 1.0
        if light.kind == "SPOT":
            factor = self._cone(direction, blur)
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

    def _cone(self, direction: Vectors, blur: Array | None = None) -> Array:
        """A spot's factor, perhaps averaged over the directions within a small angle."""
        local, edge = transform(self.to_local, direction), math.cos(self.settings.spot_size / 2)
        cosine, width = local[2] / (length(local) + TINY), max((1 - edge) * self.settings.spot_blend, 1e-9)
        if blur is None:
            return smoothstep((cosine - edge) / width)
        # Variances add up: that of a smooth step is a twentieth of its width squared, and a disc's a quarter of r².
        widened = np.sqrt(width * width + 5 * blur * blur * (np.maximum(1 - cosine * cosine, 0) + blur * blur / 4))
        return smoothstep((cosine - edge - width / 2) / widened + 0.5)

    def inside_flaps(self, position: Vectors) -> Array:
        assert self.settings.flaps
        local = transform(self.to_local, position - self.position)
        low, high = self.settings.flaps
        return np.logical_and.reduce((local >= column(low)) & (local <= column(high)))
