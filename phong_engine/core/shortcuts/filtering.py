"""Textures and highlights are averaged over a pixel's footprint, so that one shading stands for all of it.

Assumes: the mean of the light is the light of the means. Textures filter themselves, if `Viewing` says so.
Notices: patterns that cannot be filtered, which have the trait "sharp", and highlights that still show contrast.
Falls back: to shading every sample, by `edges`.
"""

import numpy as np

from ..geometry.surface import Surface
from ..integrator.paths import Paths
from ..materials.coefficients import Coefficients
from ..materials.gloss import Lobe
from ..support.arrays import product

_SHARP = 100  # the exponent up to which a highlight is wider than a pixel on any but tiny shapes
_WIDEST_CONE = 0.3  # radians
_IN_BLUR = 0.02  # the variance that highlights get inside a blur, whose few rays would show them as dots


def widened(k: Coefficients, lobe: Lobe, anti_aliased: bool, in_blur: bool) -> Lobe:
    """With scene light, a highlight is no narrower than the turn of the normal within a pixel. It keeps its energy."""
    faces, variance = k.surface.faces, np.full(1, _IN_BLUR * in_blur, np.float32)
    if anti_aliased and lobe.n.max() > _SHARP and k.scene_lit.any() and faces.smooth.any():
        turn = faces.spread(faces.curvature) * k.surface.width
        variance = variance + turn**2 * (k.scene_lit & (lobe.n[0] > _SHARP)) / np.float32(6)
    if not variance.any():
        return lobe
    n = lobe.n / (1 + lobe.n * variance * (4 - 3 * k.of_materials(k.table.blinn)).astype(np.float32))
    return lobe._replace(ks=product(lobe.ks, (n + 1) / (lobe.n + 1)), n=n)


def fanned(paths: Paths, surface: Surface) -> Paths:
    """A curved mirror spreads the cone of each ray that leaves it, so that it shows textures averaged (Igehy, 1999)."""
    faces = surface.faces
    if not faces.smooth.any():
        return paths
    turn = faces.spread(faces.curvature) * surface.width
    return paths._replace(rays=paths.rays._replace(spread=paths.rays.spread + np.minimum(2 * turn, _WIDEST_CONE)))
