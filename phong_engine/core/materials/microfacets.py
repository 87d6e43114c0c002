"""A rough mirror: tiny facets with GGX's slopes, which hide each other as Smith's model has it (Heitz, 2014)."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..geometry.optics import dielectric_reflectance, keep_above, reflect, visible_facets
from ..support.arrays import ONE, Array, Colors, Vectors, cross, dot, gather, lerp, normalize
from ..support.sampling import lattice

SMOOTH = 0.01  # the roughness under which a reflection is blurred by less than a pixel of any frame
SHARP = 0.08  # the roughness under which a reflection is blurred by less than a degree, and one ray may do
EVEN = np.array([[1], [0], [1.5]], np.float32)  # see Mirror.fresnel
_STEPS = 32  # of the table of energies, in cosine and in roughness


def _slant(cosine: Array, alpha: Array) -> Array:
    return np.sqrt(alpha * alpha + (1 - alpha * alpha) * cosine * cosine)


def _unmasked(facing: Array, rise: Array, alpha: Array) -> Array:
    """Of the facets that the viewer sees, the share that the light reaches too. The cosines are N·V and N·L."""
    rise = np.maximum(rise, 0)
    toward_viewer, toward_light = _slant(facing, alpha), _slant(rise, alpha)
    return (facing + toward_viewer) * rise / (toward_viewer * rise + toward_light * facing + 1e-20)


@cache
def _energies() -> Array:
    """By roughness and N·V: the share of the light that leaves after meeting one facet."""
    facing, roughness = np.linspace(1e-3, 1, _STEPS + 1)[:, None], np.linspace(SMOOTH, 1, _STEPS + 1)[:, None, None]
    view, up = (
        np.stack([np.sqrt(1 - facing**2), 0 * facing, facing])[:, None],
        np.array([0.0, 0, 1]).reshape(3, 1, 1, 1),
    )
    rise = reflect(view, visible_facets(view, up, roughness**2, lattice(512)[:, None, None]))[2]
    return _unmasked(facing, rise, roughness**2).mean(axis=2).astype(np.float32).ravel()


def _energy(facing: Array, roughness: Array) -> Array:
    (column, x), (row, y) = (np.divmod(np.clip(v, 0, 0.9999) * _STEPS, 1) for v in (facing, roughness))
    cell, table = (row * (_STEPS + 1) + column).astype(np.intp), _energies()
    low, high = (lerp(gather(table, start), gather(table, start + 1), x) for start in (cell, cell + _STEPS + 1))
    return lerp(low, high, y)


class Mirror(NamedTuple):
    share: Colors  # of its surroundings that it shows
    middle: Vectors  # the direction that it would mirror if it were smooth
    normal: Vectors
    roughness: Array
    # Rows a, b and an index: a facet mirrors a + b × that dielectric's reflectance, as a multiple of the mean.
    fresnel: Array = EVEN

    @classmethod
    def from_rows(cls, rows: Array) -> "Mirror":
        """Of all its fields but the share."""
        return cls(ONE, rows[:3], rows[3:6], rows[6], rows[7:])

    @property
    def _view(self) -> Vectors:
        return keep_above(reflect(self.middle, self.normal), self.normal)

    def sample(self, unit: Array) -> Vectors:
        view = self._view
        return reflect(view, visible_facets(view, self.normal, self.roughness**2, unit))

    def response(self, direction: Vectors) -> tuple[Array, Array]:
        """The density with which `sample` gives directions, and how much a ray in each counts.

        What facets hide from each other is given back evenly, so that a white mirror loses no light.
        """
        view, alpha = self._view, np.maximum(self.roughness, SMOOTH) ** 2
        facing, facet = dot(view, self.normal), normalize(view + direction)
        tilt = cross(facet, self.normal)  # its length is the sine, which float32 keeps better than the cosine
        slopes = 1 / (math.pi * (dot(tilt, tilt) / alpha + alpha * dot(facet, self.normal) ** 2) ** 2 + 1e-20)
        weight = _unmasked(facing, dot(direction, self.normal), alpha) / _energy(facing, self.roughness)
        if self.fresnel is not EVEN:
            start, slope, ior = self.fresnel
            weight = weight * (start + slope * dielectric_reflectance(dot(view, facet), np.maximum(ior, 1)))
        return slopes / (2 * (facing + _slant(facing, alpha))), weight
