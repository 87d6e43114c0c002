"""The skies of Preetham, Shirley and Smits (1999), and of Hošek and Wilkie (2012). Results are CIE XYZ."""

import math
from functools import cache
from pathlib import Path

import numpy as np

from ..support.arrays import Array, Triple, Vectors, column, dot, normalize

# Perez's five coefficients for Y, x and y, each as slope and intercept in the turbidity.
_PEREZ = np.array(
    [
        [(0.1787, -1.463), (-0.3554, 0.4275), (-0.0227, 5.3251), (0.1206, -2.5771), (-0.067, 0.3703)],
        [(-0.0193, -0.2592), (-0.0665, 0.0008), (-0.0004, 0.2125), (-0.0641, -0.8989), (-0.0033, 0.0452)],
        [(-0.0167, -0.2608), (-0.095, 0.0092), (-0.0079, 0.2102), (-0.0441, -1.6537), (-0.0109, 0.0529)],
    ]
)
# x and y at the zenith, by falling powers of the turbidity and of the sun's angle from it.
_ZENITH = np.array(
    [
        [
            (0.00166, -0.00375, 0.00209, 0),
            (-0.02903, 0.06377, -0.03202, 0.00394),
            (0.11693, -0.21196, 0.06052, 0.25886),
        ],
        [(0.00275, -0.0061, 0.00317, 0), (-0.04214, 0.0897, -0.04153, 0.00516), (0.15346, -0.26756, 0.0667, 0.26688)],
    ]
)


def _cosines(direction: Vectors, sun: Triple, sun_angle: float) -> tuple[Array, Array]:
    """From the zenith and from the sun. Below the horizon the sky repeats the horizon's height."""
    turn, direction = math.atan2(sun[1], sun[0]), normalize(direction)
    toward = column((math.sin(sun_angle) * math.cos(turn), math.sin(sun_angle) * math.sin(turn), math.cos(sun_angle)))
    return np.maximum(direction[2], 1e-3), np.clip(dot(toward, direction), -1, 1)


def preetham(direction: Vectors, sun: Triple, turbidity: float) -> Array:
    angle = math.acos(min(max(sun[2], -1), 1))
    a, b, c, d, e = (_PEREZ @ (turbidity, 1)).T[..., None].astype(np.float32)

    def perez(up: Array | float, near: Array | float) -> Array:
        return (1 + a * np.exp(b / up)) * (1 + c * np.exp(d * np.arccos(near)) + e * near * near)

    luminance = (4.0453 * turbidity - 4.971) * math.tan((4 / 9 - turbidity / 120) * (math.pi - 2 * angle))
    hue = _ZENITH @ angle ** np.arange(3.0, -1, -1) @ (turbidity**2, turbidity, 1)
    zenith = column((0.06 * (luminance - 0.2155 * turbidity + 2.4192), *hue))
    level, x, y = zenith / perez(1.0, math.cos(angle)) * perez(*_cosines(direction, sun, angle))
    return np.stack([x, y, 1 - x - y]) * (level / y)


def clear_sky_terms(direction: Vectors, sun: Triple) -> Array:
    """Smooth functions of the height and of the angle from the sun, as (term, direction)."""
    up, near = _cosines(direction, sun, math.acos(min(max(sun[2], 0), 1)))
    apart = np.arccos(near)
    heights = np.stack([np.ones_like(up), np.sqrt(up), up, np.exp(-0.06 / (up + 0.01)), np.exp(-0.3 / (up + 0.01))])
    halos = np.stack([near, near * near, np.exp(-2 * apart), np.exp(-6 * apart)])
    return np.vstack([heights, halos, halos * heights[1]])


def weather_terms(sun: Triple, turbidity: float, albedo: float) -> Array:
    """Chebyshev polynomials of the sun's height and of the turbidity, without and with the ground's albedo."""
    height = (math.asin(min(max(sun[2], 0), 1)) / (math.pi / 2)) ** (1 / 3)
    haze = math.log10(min(max(turbidity, 1), 10))
    terms = np.polynomial.chebyshev.chebvander2d(2 * height - 1, 2 * haze - 1, (5, 4)).reshape(6, 5)
    return np.append(terms, terms[:3, :2] * albedo)


@cache
def _clear_sky_table() -> Array:
    return np.loadtxt(Path(__file__).with_name("clear_sky.txt"))


def hosek_wilkie(direction: Vectors, sun: Triple, turbidity: float, albedo: float) -> Array:
    """A least-squares fit to the logarithm of Cycles' pictures of this sky, which scripts/fit_sky.py makes."""
    weights = (weather_terms(sun, turbidity, albedo) @ _clear_sky_table()).reshape(3, -1)
    return np.exp(np.einsum("ct,tn->cn", weights.astype(np.float32), clear_sky_terms(direction, sun)))
