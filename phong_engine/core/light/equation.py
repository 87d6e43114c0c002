"""The Phong equation. One function serves pixels, corners, triangle centres and ray hits.

I = emission + ka·(Ia + Σ La) + Σ f·s·( kd·Ld·(N·L) + W·Ls·S )
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..support.arrays import TINY, Array, Colors, Vectors, dot, gather, pick, scatter
from ..support.sampling import Pattern
from .lamps import Lamp, power

_SMALL = 0.08  # a lamp under this angular radius lights a matte surface like a point, to 0.3%


class Points(NamedTuple):
    """Where the equation is evaluated."""

    position: Vectors
    normal: Vectors  # N
    view: Vectors  # V
    facing: Array  # N·V
    n: Array
    blinn: bool
    fresnel: bool  # whether W varies with the angle

    def take(self, index: Array | None) -> "Points":
        position, normal, view, facing, n = (pick(values, index) for values in self[:5])
        return Points(position, normal, view, facing, n, self.blinn, self.fresnel)


def _factors(points: Points, light: Vectors, f: Array, blur: Array | None = None) -> Array:
    """Rows f·(N·L), f·S and, if W needs it, f·S·(1 − N·L)^5, for light from the direction L.

    `blur` is the angular variance of the patch of lamp that L stands for. It widens the highlight and
    keeps its energy.
    """
    incidence = dot(points.normal, light)  # N·L
    apart = dot(light, points.view)  # L·V
    if points.blinn:
        cosine = (incidence + points.facing) / np.sqrt(np.maximum(2 + 2 * apart, 1e-12))  # N·H
    else:
        cosine = 2 * incidence * points.facing - apart  # R·V
    f = f * (incidence > 0)
    if blur is None:
        highlight = power(cosine, points.n)
    else:
        n = points.n / (1 + points.n * blur * (0.25 if points.blinn else 1))
        highlight = power(cosine, n) * ((n + 1) / (points.n + 1))
    result = np.empty((3 if points.fresnel else 2, len(incidence)), np.float32)
    np.multiply(f, incidence, out=result[0])
    np.multiply(f, highlight, out=result[1])
    if points.fresnel:
        result[2] = result[1] * power(1 - incidence, 5)
    return result


def light_factors(lamp: Lamp, points: Points, pattern: Pattern) -> Array:
    """The factors of one lamp. One with a size is summed over the pattern where that makes a difference."""
    toward = lamp.toward(points.position)
    light, distance, f = lamp.incident(toward)
    if not lamp.radius:
        result = _factors(points, light, f)
    else:
        size = np.minimum(lamp.radius / distance, 1) ** 2  # squared angular radius
        result = _factors(points, light, f, size / 4)
        in_highlight = (size * points.n > 1) & (np.abs(result[1]) * size * points.n > np.abs(f) * 1e-4)
        index = np.flatnonzero((size > _SMALL**2) | in_highlight)
        if len(index) and pattern.rays > 1:
            blur = pick(size, index) * (0.6 / pattern.rays)
            total = _summed(lamp, points.take(index), pick(toward, index), pick(f, index), pattern, blur)
            scatter(result, index, total)
    return result * lamp.inside_flaps(points.position) if lamp.light.flaps else result


def _summed(lamp: Lamp, points: Points, toward: Vectors, f: Array, pattern: Pattern, blur: Array) -> Array:
    across, up = lamp.face(toward)
    total = np.zeros((1, 1), np.float32)
    for x, y in lamp.points(pattern)[:, :, 0].T:
        ray = toward + (across * x + up * y)
        if lamp.area:
            light, _, f = lamp.incident(ray)
        else:
            light = ray / np.sqrt(dot(ray, ray) + TINY)
        total = total + _factors(points, light, f, blur)
    if lamp.area:
        return total / pattern.rays
    # A round source is as bright head-on as its centre alone, although its rim arrives at a slant.
    rim = (lamp.points(pattern)[:, :, 0] ** 2).sum(axis=0)[:, None] * lamp.radius**2
    slant = (1 / np.sqrt(1 + rim / (dot(toward, toward) + 1e-12))).sum(axis=0)
    return total / slant


def reflected(
    lit: Iterable[tuple[Lamp, Array, Array | None]], kd: Colors, ks: Colors, grazing: Colors | None
) -> tuple[Colors, Colors]:
    """The diffuse and specular terms, from each lamp with its factors and its visibility s.

    `grazing` is fresnel·(1 − ks), so that W = ks + grazing·(1 − N·L)^5.
    """
    sums: list[Array] = []
    for lamp, factors, visibility in lit:
        colors = (lamp.diffuse, lamp.specular, lamp.specular)
        for row, (factor, color) in enumerate(zip(factors, colors, strict=False)):
            # White light needs one channel.
            term = (color[:1] if color[0] == color[1] == color[2] else color) * (
                factor if visibility is None else factor * visibility
            )
            sums[row : row + 1] = [sums[row] + term if row < len(sums) else term]
    if not sums:
        return np.zeros((3, 1), np.float32), np.zeros((3, 1), np.float32)
    specular = ks * sums[1]
    return kd * sums[0], specular if grazing is None else specular + grazing * sums[2]


def interpolate(corner_factors: Array, run: Array, weights: Array) -> Array:
    """Gouraud's step: from factors at the three corners of each run's triangle to those of its points."""
    return np.einsum("ijn,jn->in", gather(corner_factors.reshape(len(corner_factors), 3, -1), run), weights)
