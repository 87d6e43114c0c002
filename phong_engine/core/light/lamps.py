"""What a light delivers to a point: the direction L and the factor f of the equation."""

import math
from collections.abc import Callable

import numpy as np

from ..scene.description import Light
from ..support.arrays import (
    TINY,
    Array,
    Vectors,
    column,
    dot,
    inverse,
    length,
    normalize,
    perpendiculars,
    smoothstep,
    transform,
)
from ..support.sampling import Pattern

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


def power(cosine: Array, exponent: Array | float) -> Array:
    """cosine^exponent where the cosine is positive, else 0. It stops short of denormal numbers, which are slow."""
    result = np.log(np.clip(cosine, TINY, 1)) * exponent
    return np.exp(np.maximum(result, -50, out=result), out=result) * (cosine > 0)


class Lamp:
    """A light placed among the geometry."""

    def __init__(self, light: Light, origin: Array) -> None:
        self.light = light
        matrix = np.array(light.matrix[:3], float)
        self.position = column(matrix[:, 3] - origin)
        self.backward = column(normalize(matrix[:, 2]))
        self.to_local = inverse(matrix)[:, :3].astype(np.float32)
        self.physical = light.attenuation == "PHYSICAL"
        self.strength = light.power * _PHYSICAL_SCALE[light.kind] if self.physical else light.intensity
        self.ambient, self.diffuse, self.specular = (
            column(light.color) * column(share) for share in (light.ambient, light.diffuse, light.specular)
        )
        self.sun, self.area = light.kind == "SUN", light.kind == "AREA"
        self.axes = [column(matrix[:, axis] * light.size[axis] / 2) for axis in (0, 1)]
        if self.area:
            self.radius = math.sqrt(sum(float(dot(axis, axis)[0]) for axis in self.axes) / (2 if light.round else 1.5))
        else:
            self.radius = math.tan(min(light.angle / 2, 1.5)) if self.sun else light.radius
        self.shines = self.strength != 0 and bool(self.diffuse.any() or self.specular.any())

    def points(self, pattern: Pattern) -> Array:
        """The version of a pattern that has this lamp's shape."""
        return pattern.square if self.area and not self.light.round else pattern.disc

    def toward(self, position: Vectors) -> Vectors:
        """From points to the lamp's centre; a unit vector for a sun."""
        return self.backward if self.sun else self.position - position

    def face(self, toward: Vectors) -> tuple[Vectors, Vectors]:
        """The half-axes of the lamp's surface. A sphere or sun shows every point a disc."""
        if self.area:
            return self.axes[0], self.axes[1]
        across, up = perpendiculars(normalize(toward))
        return across * self.radius, up * self.radius

    def incident(self, toward: Vectors) -> tuple[Vectors, Array, Array]:
        """L, the distance and f for the light that arrives from one point of the lamp."""
        distance = length(toward) + 1e-18
        direction = toward * (1 / distance)
        return direction, distance, self._falloff(distance) * self._beam(direction)

    def _falloff(self, distance: Array) -> Array:
        light = self.light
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
        light = self.light
        factor: Array | float = 1.0
        if light.kind == "SPOT":
            local = transform(self.to_local, direction)
            edge = math.cos(light.spot_size / 2)
            factor = smoothstep((local[2] / (length(local) + TINY) - edge) / max((1 - edge) * light.spot_blend, 1e-9))
        elif self.area:
            cosine = np.maximum(dot(self.backward, direction), 0)
            factor = cosine if self.physical else (cosine > 0).astype(np.float32)
            if light.spread < math.pi - 1e-3:
                half = max(light.spread / 2, 1e-2)
                slope = np.sqrt(np.maximum(1 - cosine * cosine, 0)) / (cosine + 1e-9)
                factor = factor * np.maximum(math.tan(half) - slope, 0) / (math.tan(half) - half)
        if light.focus and not self.sun:
            factor = factor * power(dot(self.backward, direction), light.focus)
        return factor

    def inside_flaps(self, position: Vectors) -> Array:
        assert self.light.flaps
        local = transform(self.to_local, position - self.position)
        low, high = self.light.flaps
        return np.logical_and.reduce((local >= column(low)) & (local <= column(high)))
