"""Blender's shaders as Phong coefficients. A shader is a dict of those it sets; the others are zero."""

from dataclasses import dataclass

import numpy as np

from ..nodes import inputs
from ..nodes.maths import divide, mean, saturate
from ..scene.graph import Value, apply, complement, equals, look, plus, times
from ..support.arrays import Array, lerp, normalize, smoothstep

Shader = dict[str, Value]

_MAX_BLINN = 4000.0  # the sharpest highlight: a point light in a perfect mirror would vanish
_MAX_KS = 16.0
_ROUGHEST_MIRROR = 0.45
_WEIGHTS = ("ka", "kd", "ks", "emission", "kr", "kt", "clear", "glass", "holdout")
# What does not add up when shaders are mixed is averaged by the weights it belongs to.
_AVERAGED = {"n": ("ks",), "ior": ("kt", "glass"), "frost": ("kt",), "normal": ("ka", "ks", "kr", "kt")}


def _blinn_exponent(roughness: Array) -> Array:
    return np.clip(2 / np.maximum(roughness, 1e-2) ** 4 - 2, 2, _MAX_BLINN)


def _highlight_peak(f0: Array, exponent: Array) -> Array:
    """F0·(n + 2)/8, capped without changing its hue."""
    ks = f0 * (exponent + 2) / 8
    return ks / np.maximum(ks.max(axis=0) / _MAX_KS, 1)


def _mirror_share(roughness: Array) -> Array:
    return 1 - smoothstep(roughness / _ROUGHEST_MIRROR)


def _normal_reflectance(ior: Array) -> Array:
    return ((ior - 1) / (ior + 1)) ** 2


def _frost(roughness: Array, ior: Array) -> Array:
    """Facets that slope by about roughness² bend a ray by that slope times the change of index."""
    spread = 2.5 * roughness * roughness * np.abs(ior - 1) / np.maximum(ior, 1e-2)
    return spread * (spread > 2e-3)


def _weighted_mean(a: Array, a_weight: Array, b: Array, b_weight: Array) -> Array:
    return lerp(a, b, divide(b_weight, a_weight + b_weight))


def scaled(shader: Shader, factor: Value) -> Shader:
    if equals(factor, 0):
        return {}
    return {name: times(value, factor) if name in _WEIGHTS else value for name, value in shader.items()}


def _weight(shader: Shader, names: tuple[str, ...]) -> Value:
    total: Value = 0.0
    for name in names:
        total = plus(total, apply(mean, shader.get(name, 0.0)))
    return total


def added(a: Shader, b: Shader) -> Shader:
    result = {name: plus(a.get(name, 0.0), b.get(name, 0.0)) for name in _WEIGHTS if name in a or name in b}
    for name, weights in _AVERAGED.items():
        if name not in a and name not in b:
            continue
        default = look(inputs.normal) if name == "normal" else a.get(name, b.get(name, 0.0))
        first, second = a.get(name, default), b.get(name, default)
        first_weight, second_weight = _weight(a, weights), _weight(b, weights)
        if first is second or equals(second_weight, 0):
            result[name] = first
        elif equals(first_weight, 0):
            result[name] = second
        else:
            mixed = apply(_weighted_mean, first, first_weight, second, second_weight)
            result[name] = apply(normalize, mixed) if name == "normal" else mixed
    return result


def mixed(factor: Value, a: Shader, b: Shader) -> Shader:
    factor = apply(saturate, factor)
    return added(scaled(a, complement(factor)), scaled(b, factor))


def diffuse(color: Value) -> Shader:
    return {"ka": color, "kd": color}


@dataclass(frozen=True)
class Lobes:
    """The shaders that have a highlight, whose exponent depends on the specular model."""

    blinn: bool

    def highlight(self, f0: Value, roughness: Value) -> Shader:
        """A highlight with about the size and peak of Cycles' GGX lobe."""
        exponent = apply(_blinn_exponent, roughness)
        n = exponent if self.blinn else apply(np.maximum, times(exponent, 0.25), 1.0)
        return {} if equals(f0, 0) else {"ks": apply(_highlight_peak, f0, exponent), "n": n}

    def metal_body(self, color: Value, roughness: Value) -> Shader:
        """A mirror when smooth. What a rough metal would blur, it shows as ambient and some diffuse light."""
        mirror = apply(_mirror_share, roughness)
        blurred = times(color, complement(mirror))
        return {"kr": times(color, mirror), "ka": blurred, "kd": times(blurred, roughness, roughness, 0.5)}

    def glossy(self, color: Value, roughness: Value) -> Shader:
        return self.metal_body(color, roughness) | self.highlight(color, roughness)

    def refraction(self, color: Value, roughness: Value, ior: Value) -> Shader:
        return {"kt": color, "ior": ior, "frost": apply(_frost, roughness, ior)}

    def glass(self, color: Value, roughness: Value, ior: Value) -> Shader:
        highlight = self.highlight(apply(_normal_reflectance, ior), roughness)
        return self.refraction(color, roughness, ior) | highlight | {"glass": 1.0}

    def principled(
        self,
        color: Value,
        metallic: Value = 0.0,
        roughness: Value = 0.5,
        ior: Value = 1.5,
        specular: Value = 0.5,
        tint: Value = 1.0,
        transmission: Value = 0.0,
        emission: Value = 0.0,
        alpha: Value = 1.0,
    ) -> Shader:
        metallic, roughness, transmission, alpha = (
            apply(saturate, v) for v in (metallic, roughness, transmission, alpha)
        )
        glass, plastic = (times(complement(metallic), share) for share in (transmission, complement(transmission)))
        shader = added(scaled(diffuse(color), plastic), scaled(self.metal_body(color, roughness), metallic))
        # Cycles tints by the root at each face, so that a solid has the base colour.
        clear_color = apply(np.sqrt, apply(np.abs, color))
        shader = added(shader, scaled(self.refraction(clear_color, roughness, ior) | {"glass": 1.0}, glass))
        dielectric = times(apply(_normal_reflectance, ior), tint, plus(times(plastic, specular, 2.0), glass))
        shader |= self.highlight(plus(dielectric, times(color, metallic)), roughness) | {"emission": emission}
        return scaled(shader, alpha) | {"clear": complement(alpha)}
