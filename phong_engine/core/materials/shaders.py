"""Blender's shaders as Phong coefficients."""

import math
from dataclasses import dataclass

import numpy as np

from ..nodes import inputs, spaces
from ..nodes.maths import mean, saturate
from ..scene.graph import Value, apply, complement, equals, look, plus, times
from ..support.arrays import Array, column, lerp, smoothstep
from .mixing import Shader, added, as_coat, scaled

_MAX_BLINN = 4000.0  # the sharpest highlight: a point light in a perfect mirror would vanish
_MAX_FILTERED_BLINN = 60_000.0  # with scene light a highlight is widened to its pixel, so it may be sharper
_MAX_KS = 16.0  # more would leave jagged edges on a highlight that is not widened
_ROUGHEST_MIRROR = 0.45  # without scene light, where a mirror has faded out
_LEAST_FROST = 0.01  # half a degree: less does not show
_WRAP = 0.6  # the wrap of a surface that curves as tightly as its light travels
_PIGMENTS = column((0.506, 0.841, 1.653)), column((0.343, 0.733, 1.924))  # what eumelanin and pheomelanin absorb


def conductor_reflectance(ior: Array, extinction: Array) -> Array:
    return ((ior - 1) ** 2 + extinction**2) / ((ior + 1) ** 2 + extinction**2)


def melanin_absorption(melanin: Array, redness: Array) -> Array:
    return -np.log(np.maximum(1 - melanin, 1e-4)) * lerp(*_PIGMENTS, redness)


def _blinn_exponent(roughness: Array, most: float) -> Array:
    return np.clip(2 / np.maximum(roughness, 1e-2) ** 4 - 2, 2, most)


def _highlight_peak(f0: Array, exponent: Array, most: float) -> Array:
    """F0·(n + 2)/8, capped without changing its hue."""
    ks = f0 * ((exponent + 2) / 8)
    return ks if math.isinf(most) else ks / np.maximum(ks.max(axis=0) / most, 1)


def _mirror_share(roughness: Array) -> Array:
    return 1 - smoothstep(roughness / _ROUGHEST_MIRROR)


def _normal_reflectance(ior: Array) -> Array:
    return ((ior - 1) / (ior + 1)) ** 2


def _frost(roughness: Array, ior: Array) -> Array:
    """Facets that slope by about roughness² bend a ray by that slope times the change of index."""
    spread = 2.5 * roughness * roughness * np.abs(ior - 1) / np.maximum(ior, 1e-2)
    return spread * (spread > _LEAST_FROST)


def diffuse(color: Value) -> Shader:
    return {"ka": color, "kd": color}


def subsurface(color: Value, radius: Value, weight: Value = 1.0) -> Shader:
    """Light that travels under a curved surface comes out past the terminator."""
    reach = apply(saturate, times(apply(mean, radius), look(spaces.curvature)))
    return diffuse(color) | {"wrap": times(reach, weight, _WRAP)}


def _sheen_albedo(facing: Array, roughness: Array) -> Array:
    """A Gaussian in N·V, fitted to Zeltner, Burley and Chiang's layer of fibres (2022) by the MaterialX project."""
    r = np.clip(roughness, 0.01, 1)
    width = r * (0.0206607 + 1.58491 * r) / (0.0379424 + r * (1.32227 + r))
    middle = r * (-0.193854 + r * (-1.14885 + r * (1.7932 - 0.95943 * r * r))) / (0.046391 + r)
    floor = r * (0.000654023 + (-0.0207818 + 0.119681 * r) * r) / (1.26264 + r * (-1.92021 + r))
    return saturate(np.exp(-0.5 * ((facing - middle) / width) ** 2) / (width * math.sqrt(2 * math.pi)) + floor)


def rim(color: Value, roughness: Value, normal: Value) -> Value:
    """Sheen, as a diffuse colour that grows towards the silhouette."""
    return times(color, apply(_sheen_albedo, complement(look(inputs.layer_facing, 0.5, normal)), roughness))


def under(shader: Shader, passed: Value) -> Shader:
    """What is left of a shader under a layer. What the camera sees through is not dimmed."""
    return scaled(shader, passed) | {name: shader[name] for name in ("clear", "glass", "grazing") if name in shader}


@dataclass(frozen=True)
class Lobes:
    """The shaders that have a highlight, whose exponent depends on the specular model."""

    blinn: bool
    scene_lit: bool = False  # whether reflections have Fresnel's weights, and blur instead of fading

    def highlight(self, f0: Value, roughness: Value) -> Shader:
        """A highlight with about the size and peak of Cycles' GGX lobe."""
        exponent = apply(_blinn_exponent, roughness, most=_MAX_FILTERED_BLINN if self.scene_lit else _MAX_BLINN)
        n = exponent if self.blinn else apply(np.maximum, times(exponent, 0.25), 1.0)
        ks = apply(_highlight_peak, f0, exponent, most=math.inf if self.scene_lit else _MAX_KS)
        return {} if equals(f0, 0) else {"ks": ks, "n": n} | ({"roughness": roughness} if self.scene_lit else {})

    def reflection(self, f0: Value, grazing: Value) -> Shader:
        return {"reflectance": f0, "grazing": grazing} if self.scene_lit and not equals(f0, 0) else {}

    def metal_body(self, color: Value, roughness: Value) -> Shader:
        """Without scene light: a mirror when smooth, and ambient and some diffuse light in place of a blur."""
        if self.scene_lit:
            return {}
        mirror = apply(_mirror_share, roughness)
        blurred = times(color, complement(mirror))
        return {"kr": times(color, mirror), "ka": blurred, "kd": times(blurred, roughness, roughness, 0.5)}

    def coat(self, weight: Value, roughness: Value, ior: Value) -> Shader:
        f0 = times(weight, apply(_normal_reflectance, ior))
        return as_coat(self.highlight(f0, roughness) | self.reflection(f0, weight))

    def glossy(self, color: Value, roughness: Value, grazing: Value = 0.0) -> Shader:
        return self.metal_body(color, roughness) | self.highlight(color, roughness) | self.reflection(color, grazing)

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
        f0 = times(apply(_normal_reflectance, ior), tint)
        opaque = plus(times(f0, plastic, specular, 2.0), times(color, metallic))  # glass has its own Fresnel weights
        shader |= self.highlight(plus(opaque, times(f0, glass)), roughness) | {"emission": emission}
        shader |= self.reflection(opaque, plus(times(plastic, apply(np.sign, specular)), metallic))
        return scaled(shader, alpha) | {"clear": complement(alpha)}
