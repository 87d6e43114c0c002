"""Lamps with a size, in closed form: one evaluation in place of a sum over their surface."""

import math

import numpy as np

from ..geometry.solid_angles import mean_cosine
from ..sources.equation import factors
from ..sources.interface import Incident, Points
from ..support.arrays import Array, Vectors, dot, length, lerp, smoothstep

_EDGE = 0.8  # tanh(0.8·x) is close to erf(x/√2), the edge of a lamp seen through a Gaussian lobe
_CRISP = 1.5, 5.0  # (lamp's radius ÷ lobe's deviation)², between which the lamp's own shape takes over


def above_horizon(points: Points, light: Vectors, sine: Array) -> Array:
    """The mean of max(0, N·L) over a round source whose angular radius has this sine."""
    incidence = dot(points.normal, light)
    return mean_cosine(incidence if points.wrap is None else (incidence + points.wrap) / (1 + points.wrap) ** 2, sine)


def _lobe(points: Points, n: Array) -> tuple[Array, Array]:
    """A highlight's exponent as Phong's, and its integral over all directions of the light."""
    if points.blinn:
        return n / 4, 8 * math.pi / (n + 4) * np.abs(points.facing)
    return n, 2 * math.pi / (n + 1)


def _crispness(size: Array, n: Array) -> Array:
    return smoothstep((size * n - _CRISP[0]) / (_CRISP[1] - _CRISP[0]))


def round_lamp(points: Points, light: Vectors, f: Array, tangent: Array) -> Incident:
    """A sphere or a sun, whose angular radius has this tangent."""
    sine = tangent / np.sqrt(1 + tangent * tangent)
    size = sine * sine
    terms = list(factors(points, light, f, size / 4))
    above = above_horizon(points, light, sine)
    terms[0] = (f * above)[None]
    for number, exponent in enumerate(points.n, 1):
        n, integral = _lobe(points, exponent)
        if float(np.max(size)) * float(np.max(n)) > _CRISP[0]:
            chord = length(2 * points.facing * points.normal - points.view - light)  # from the mirrored ray to L
            inside = 1 + np.tanh((2 * np.sin(np.arctan(tangent) / 2) - chord) * (_EDGE * np.sqrt(n)))
            crisp = f * (above > 0) * inside * (integral / (2 * math.pi * size + 1e-12))
            terms[number] = lerp(terms[number], crisp, _crispness(size, n))
    return Incident(*terms)


def _edge(offset: Array, height: Array, start: Array, end: Array) -> Array:
    """The angle that an edge subtends, divided by its distance."""
    square = offset * offset + height * height
    distance = np.sqrt(square) + 1e-12
    return np.arctan2((end - start) * distance, square + start * end) / distance


def flat_lamp(
    points: Points, toward: Vectors, axes: Array, half: tuple[float, float], round: bool, radiance: float
) -> Incident:
    """A rectangle or an ellipse. `axes` holds its unit x, y and z as (axis, vector, 1); it shines along −z."""
    x, y, height = (dot(axis, toward) for axis in axes)
    height = np.maximum(height, 0)
    # Lambert's formula gives the vector irradiance of a polygon. An ellipse counts as the rectangle of its area.
    a, b = (side * math.sqrt(math.pi) / 2 if round else side for side in half)
    left, right, low, high = x - a, x + a, y - b, y + b
    edges = (
        _edge(left, height, low, high),
        _edge(right, height, low, high),
        _edge(low, height, left, right),
        _edge(high, height, left, right),
    )
    rise = right * edges[1] - left * edges[0] + high * edges[3] - low * edges[2]
    vector = axes[0] * (height * (edges[0] - edges[1])) + axes[1] * (height * (edges[2] - edges[3])) + axes[2] * rise
    norm = length(vector) + 1e-20
    light, size = vector / norm, np.minimum(norm / (2 * math.pi), 1) * (height > 0)  # the form factor, seen head-on
    f = size * (math.pi * radiance)
    terms = list(factors(points, light, f, size / 3))
    above = above_horizon(points, light, np.sqrt(size))
    terms[0] = (f * above)[None]

    for number, exponent in enumerate(points.n, 1):
        n, integral = _lobe(points, exponent)
        if float(np.max(size)) * float(np.max(n)) > _CRISP[0]:
            # The lobe lands on the lamp's plane as a Gaussian; the share of it on the lamp is what shows.
            mirrored = 2 * points.facing * points.normal - points.view
            along_x, along_y, steepness = (dot(axis, mirrored) for axis in axes)
            reach = 1 / np.maximum(steepness, 1e-3)
            covers, places, sharpness = [], [], []
            for along, middle, side in ((along_x * reach, x, half[0]), (along_y * reach, y, half[1])):
                places.append(along * height - middle)
                sharpness.append(_EDGE * np.sqrt(n / (1 + along * along)) / (height * reach + 1e-12))
                covers.append(
                    (np.tanh((side - places[-1]) * sharpness[-1]) + np.tanh((side + places[-1]) * sharpness[-1])) / 2
                )
            cover = covers[0] * covers[1]
            if round:
                rim = np.minimum(sharpness[0] * half[0], sharpness[1] * half[1])
                cover *= 0.5 + 0.5 * np.tanh((1 - np.hypot(places[0] / half[0], places[1] / half[1])) * rim + 1)
            crisp = cover * ((steepness > 1e-3) & (above > 0)) * (integral * radiance)
            terms[number] = lerp(terms[number], crisp, _crispness(size, n))
    return Incident(*terms)
