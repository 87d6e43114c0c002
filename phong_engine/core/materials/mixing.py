"""Mix Shader and Add Shader. A shader is a dict of the coefficients it sets; the others are zero.

A material has room for two lobes, each a highlight with its reflection: the first, and the coat.
"""

import math
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ..nodes import inputs
from ..nodes.maths import divide, mean, saturate
from ..scene.graph import Node, Value, apply, complement, constant, equals, look, may_be_nonzero, plus, times
from ..support.arrays import Array, lerp, normalize

Shader = dict[str, Value]

_ALIKE = math.log(3)  # lobes whose exponents differ by less than three times are merged into one
_SHARPEST = 0.076  # the roughness under which a lobe gets no narrower
_FROM_TEXTURE = {"n": 40.0, "roughness": 0.4}  # guesses for a lobe whose size varies over the surface
_LOBE = ("ks", "n", "reflectance", "grazing", "roughness")
_WEIGHTS = (
    *("ka", "kd", "ks", "emission", "kr", "kt", "clear", "glass", "holdout", "translucent"),
    *("reflectance", "grazing", "coat_ks", "coat_reflectance", "coat_grazing"),
    *("absorption", "scattering"),
)
# What does not add up when shaders are mixed is averaged by the weights it belongs to.
_AVERAGED = {
    "roughness": ("reflectance", "glass", "kr"),
    "coat_roughness": ("coat_reflectance",),
    "wrap": ("kd",),
    "ior": ("kt", "glass"),
    "frost": ("kt",),
    "anisotropy": ("scattering",),
    "fresnel": ("ks", "kd"),
    "normal": ("ka", "ks", "kr", "kt", "translucent"),
}


def scaled(shader: Shader, factor: Value) -> Shader:
    if equals(factor, 0):
        return {}
    return {name: times(value, factor) if name in _WEIGHTS else value for name, value in shader.items()}


def as_coat(lobe: Shader) -> Shader:
    return {f"coat_{name}": value for name, value in lobe.items()}


def _weight(shader: Shader, names: tuple[str, ...]) -> Value:
    total: Value = 0.0
    for name in names:
        total = plus(total, apply(mean, shader.get(name, 0.0)))
    return total


def _weighted_mean(a: Array, a_weight: Array, b: Array, b_weight: Array) -> Array:
    return lerp(a, b, divide(b_weight, a_weight + b_weight))


def _merged_exponent(ks_a: Array, n_a: Array, ks_b: Array, n_b: Array) -> Array:
    """The geometric mean, by the highlights' energies ks / (n + 1)."""
    a, b = np.maximum(n_a, 0) + 1, np.maximum(n_b, 0) + 1
    return np.exp(_weighted_mean(np.log(a), np.abs(mean(ks_a)) / a, np.log(b), np.abs(mean(ks_b)) / b)) - 1


def _merged_peak(n: Array, ks_a: Array, n_a: Array, ks_b: Array, n_b: Array) -> Array:
    """The ks at which the exponent n holds the energy of both."""
    return (ks_a / (np.maximum(n_a, 0) + 1) + ks_b / (np.maximum(n_b, 0) + 1)) * (n + 1)


def _summed(a: Shader, b: Shader) -> Shader:
    """Coefficient by coefficient."""
    result = {name: plus(a.get(name, 0.0), b.get(name, 0.0)) for name in _WEIGHTS if name in a or name in b}
    for ks, n in (("ks", "n"), ("coat_ks", "coat_n")):
        if n in a and n in b and a[n] is not b[n]:
            both = a.get(ks, 0.0), a[n], b.get(ks, 0.0), b[n]
            result[n] = apply(_merged_exponent, *both)
            result[ks] = apply(_merged_peak, result[n], *both)
        elif n in a or n in b:
            result[n] = (b | a)[n]
    for name, weights in _AVERAGED.items():
        if name not in a and name not in b:
            continue
        neutral: Shader = {"normal": look(inputs.normal), "wrap": 0.0, "fresnel": 0.0}
        default = neutral.get(name, a.get(name, b.get(name, 0.0)))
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


class _Lobe(NamedTuple):
    owner: int  # which of the two shaders it is from
    values: Shader
    leads: bool  # whether it must stay the first lobe, whose roughness blurs the rays of kr and of glass

    def size(self, name: str) -> float:
        value = self.values.get(name, 0.0)
        return _FROM_TEXTURE[name] if isinstance(value, Node) else float(constant(value).mean())


def _lobes(owner: int, shader: Shader) -> list[_Lobe]:
    mirrors = "glass" in shader or ("roughness" in shader and may_be_nonzero(shader.get("kr", 0.0)))
    found = []
    for prefix in ("", "coat_"):
        if values := {name: shader[prefix + name] for name in _LOBE if prefix + name in shader}:
            found.append(_Lobe(owner, values, mirrors and not prefix))
    return found


def _unlikeness(a: _Lobe, b: _Lobe) -> float:
    """The logarithm of the ratio of their exponents; a blur's goes as 1 / roughness⁴."""
    highlights = (a.size("n") + 1e-3) / (b.size("n") + 1e-3)
    blurs = (max(a.size("roughness"), _SHARPEST) / max(b.size("roughness"), _SHARPEST)) ** 4
    sizes = a.values.get("n"), b.values.get("n")
    unknown = sizes[0] is not sizes[1] and any(isinstance(size, Node) for size in sizes)
    return max(*np.abs(np.log(np.abs([highlights, blurs]))), _ALIKE * unknown)


def _grouped(lobes: list[_Lobe]) -> list[list[_Lobe]]:
    """The lobes that become the first one, and perhaps those that become the coat."""

    def apart(pair: tuple[int, int]) -> float:
        return max(_unlikeness(*two) for two in product(groups[pair[0]], groups[pair[1]]))

    groups = [[lobe] for lobe in lobes]
    # Join the two groups that are most alike, until two unlike ones are left, or one.
    while len(groups) > 1:
        first, second = closest = min(combinations(range(len(groups)), 2), key=apart)
        if len(groups) == 2 and apart(closest) >= _ALIKE:
            break
        groups[first] += groups.pop(second)
    # The narrower becomes the coat.
    return sorted(groups, key=lambda group: (not any(lobe.leads for lobe in group), group[0].size("n")))


def added(a: Shader, b: Shader) -> Shader:
    lobes = _lobes(0, a), _lobes(1, b)
    if not all(lobes):
        return _summed(a, b)
    # Take the lobes out of both shaders, and put each back in the place of its group.
    placed: list[Shader] = [{}, {}]
    for place, group in enumerate(_grouped(lobes[0] + lobes[1])):
        for lobe in group:
            placed[lobe.owner] = _summed(placed[lobe.owner], as_coat(lobe.values) if place else lobe.values)
    bodies = ({name: v for name, v in shader.items() if name.removeprefix("coat_") not in _LOBE} for shader in (a, b))
    return _summed(*(body | own for body, own in zip(bodies, placed, strict=True)))


def mixed(factor: Value, a: Shader, b: Shader) -> Shader:
    factor = apply(saturate, factor)
    return added(scaled(a, complement(factor)), scaled(b, factor))
