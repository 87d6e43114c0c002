"""A row of an explanation, and what its symbols mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.arrays import Array

Factor = tuple[str, Array]  # a symbol, and its red, green and blue

# The symbols that are not in the textbook's equation.
MEANINGS = {
    "gloss": "the share of the light that the glossy surface does not mirror away first",
    "slant": "gloss grows as the view grazes it, by Fresnel's equations",
    "widened": "a highlight narrower than a pixel is made wider and dimmer, with a smaller n",
    "skirt": "the faint, wide surround that a rough highlight has in Cycles",
    "spread": "the whole lamp's light, divided by what its center alone would give",
    "sampling": "what the picture's own rays to a soft source found, divided by the rest of the row",
    "air": "the share that fog and haze let through to the camera; 0 on a holdout or a shadow catcher",
    "exposure": "the film's exposure",
    "linked": "0, as light linking or the material's Scene Light keeps this lamp off",
    "wrapped N·L": "N·L, carried past the terminator by subsurface scattering",
    "translucency": "kd for light that arrives on the far side",
    "bounced": "the light that other surfaces pass on",
    "E": "the source's light from all its directions, each times N·L",
    "seen": "the light that arrives along the ray, or the mean over a blurred reflection",
    "matte": "half of kr, as a mirror that is out of bounces turns half matte",
    "tone": "the band that the share of the full light falls in, from 0 to 1",
    "full": "f·Ld where the object is nearest to the lamp",
    "spot": "the highlight's color inside its hard edge, and 0 outside",
    "shade": "how far the point lies in the shadow's color, from 0 to 1",
    "level": "the shadow's color is dimmed in a dim scene",
    "edge": "how far the point lies in the rim, from 0 to 1",
}


def rgb(values: Array | float) -> Array:
    """Of the first point. One value stands for all three channels."""
    values = np.asarray(values, float)
    return np.broadcast_to(values[:, 0] if values.ndim == 2 else values.ravel()[:1], 3)


def triple(values: Array) -> tuple[float, ...]:
    return tuple(np.broadcast_to(values, 3).tolist())


def ratio(a: Array, b: Array, otherwise: float = 0.0) -> Array:
    """A channel that cannot be divided takes the others' mean."""
    known = np.abs(b) > 1e-12
    found = a / np.where(known, b, 1)
    return np.where(known, found, found[known].mean() if known.any() else otherwise)


def unless_one(symbol: str, value: Array) -> list[Factor]:
    return [(symbol, value)] if np.abs(value - 1).max() > 1e-5 else []


@dataclass
class Row:
    name: str
    term: str  # the key of the explanation that it counts towards
    factors: list[Factor]
    light: int | None = None  # or the place of the source, among whose keys that is
    sites: Sequence[dict[str, Any]] = ()  # where the equation was evaluated for it, with the values there

    @property
    def result(self) -> Array:
        return np.prod([value for _, value in self.factors], axis=0)

    def plain(self) -> dict[str, Any]:
        factors = [(symbol, triple(value)) for symbol, value in self.factors]
        return vars(self) | {"factors": factors, "sites": list(self.sites), "result": triple(self.result)}
