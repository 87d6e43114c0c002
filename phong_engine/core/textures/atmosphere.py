"""The two simulated skies: sunlight scattered by air and dust round a planet. Lengths are km, and results CIE XYZ.

Single scattering is Nishita's (1993). Multiple scattering adds García Liñán's fit (2023), at four wavelengths.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..nodes import spectrum
from ..nodes.context import Context
from ..scene.graph import Value
from ..support.arrays import Array, Vectors, column, dot, gather, length, lerp, normalize

_ROWS, _COLUMNS = 97, 13  # of the table, by the root of the elevation and by the azimuth from the sun
_NANOMETRES = np.arange(380.0, 781, 20)
_OZONE = (3, 6, 20, 73, 201, 404, 636, 967, 1548, 2090, 2461, 2736, 2151, 1591, 1124, 735, 465, 331, 225, 149, 168)
_FOUR_XYZ = (53.387, 43.905, 1.6137, 20.763), (22.981, 71.348, 18.423, 2.3614), (0, 0.1025, 31.743, 110.48)


@dataclass(frozen=True)
class Atmosphere:
    multiple: bool
    elevation: float
    altitude: float  # in metres
    air: float
    dust: float
    ozone: float

    @property
    def radii(self) -> tuple[float, float, float]:
        """Of the ground, the viewer and the top."""
        ground, depth = (6371.0, 100.0) if self.multiple else (6360.0, 60.0)
        return ground, ground + min(max(self.altitude / 1000, 1e-3), depth - 1e-3), ground + depth

    def densities(self, height: Array) -> Array:
        """Of air, dust and ozone, on a new last axis."""
        height = np.maximum(height, 1e-4)
        if self.multiple:
            log = np.log(height)
            parts = -0.07771971 * height**1.16364243, -height / 0.73, -((log - 3.22261) ** 2) / 0.18 - log
            return np.exp(np.stack(parts, axis=-1)) * (self.air, self.dust, self.ozone)
        parts = np.exp(-height / 8), np.exp(-height / 1.2), np.maximum(1 - np.abs(height - 25) / 15, 0)
        return np.stack(parts, axis=-1) * (self.air, self.dust, self.ozone)

    def spectra(self) -> tuple[Array, Array, Array]:
        """By wavelength: what air and dust scatter, what all three take out, and the colour of the sun's light."""
        if self.multiple:
            scattered = np.array([(0.006605, 0.01067, 0.01842, 0.03156), (0.021764, 0.02423, 0.028651, 0.03288)])
            absorbed = np.array(
                [(0,) * 4, (3.93e-4, 6.32e-4, 1.09e-3, 1.858e-3), (0.04396, 0.04956, 0.01708, 0.001397)]
            )
            colors = np.array(_FOUR_XYZ) * (1.679, 1.828, 1.986, 1.307)
        else:
            scattered = np.stack([0.054248 * (380 / _NANOMETRES) ** 4, np.full(21, 0.02)])
            absorbed = np.stack([np.zeros(21), np.full(21, 0.0022), np.array(_OZONE) * 1e-6])
            sunlight = spectrum.planck(_NANOMETRES, 5778) / spectrum.planck(np.array(500.0), 5778) * 1.791
            colors = spectrum.observer(_NANOMETRES) * sunlight * 20
        return scattered, absorbed + np.vstack([scattered, scattered[:1] * 0]), colors

    def depth(self, radius: Array, cosine: Array) -> Array:
        """How much of each density lies on the way out from a radius, at a cosine from the zenith."""
        radius, cosine, t = radius[..., None], cosine[..., None], (np.arange(12) + 0.5) / 12
        far = _leaving(radius, cosine, self.radii[2])
        heights = _radius(radius, cosine, far * t * t) - self.radii[0]
        return np.einsum("...sd,...s->...d", self.densities(heights), far * t / 6)


def _leaving(radius: Array | float, cosine: Array, sphere: float, side: int = 1) -> Array:
    """The distance to a sphere's far side, or with side −1 its near one; NaN for a miss."""
    return side * np.sqrt(sphere**2 - radius**2 * (1 - cosine**2)) - radius * cosine


def _radius(start: Array | float, cosine: Array, distance: Array) -> Array:
    return np.sqrt(start**2 + distance * (distance + 2 * start * cosine))


@lru_cache(maxsize=2)
def _table(sky: Atmosphere) -> Array:
    """The light from air, from dust, and from further scattering, before their phase functions: (9, cell)."""
    (ground, eye, top), (scattered, lost, colors) = sky.radii, sky.spectra()
    rise = (
        np.linspace(-1, 1, _ROWS)[:, None, None] if sky.multiple else np.linspace(0, 1, _ROWS // 2 + 1)[:, None, None]
    )
    up, steps = np.sin(rise * np.abs(rise) * math.pi / 2), 64 if sky.multiple else 32
    floor = _leaving(eye, up, ground, -1)
    step = np.where(floor > 0, floor, _leaving(eye, up, top)) / steps
    distance = (np.arange(steps) + 0.5) * step
    radius = _radius(eye, up, distance)
    turn, (flat, high) = np.linspace(0, math.pi, _COLUMNS)[:, None], (math.cos(sky.elevation), math.sin(sky.elevation))
    cosine = (eye * high + distance * (np.sqrt(1 - up * up) * np.cos(turn) * flat + up * high)) / radius  # of the sun
    amount = sky.densities(radius - ground) * step[..., None]
    own = np.clip(amount @ lost, 1e-9, 50)
    seen = np.exp(-np.cumsum(own, axis=2)) * (np.expm1(own) / own if sky.multiple else 1)
    sunlight = np.exp(-(sky.depth(radius, cosine) @ lost))
    air, dust = (seen * amount[..., number, None] * scattered[number] for number in (0, 1))
    again = np.zeros_like(sunlight)
    if sky.multiple:
        cosines, zenith = np.linspace(-1, 1, 256), np.ones(1)
        landing = np.exp(-(sky.depth(np.full(256, ground), cosines) @ lost))[
            np.rint((cosine + 1) * 127.5).astype(np.intp)
        ]
        rising = np.exp((sky.depth(radius, zenith) - sky.depth(zenith * ground, zenith)) @ lost)
        bounced = (1 - np.sqrt(np.maximum(1 - (ground / radius) ** 2, 0))) * cosine * (0.3 / (2 * math.pi))
        again = bounced[..., None] * landing * rising + np.multiply.outer(
            0.02 / (1 + 5 * np.exp(-17.92 * cosine)), (0.217, 0.347, 0.594, 1)
        )
    else:
        sunlight *= ~((cosine < 0) & (radius**2 * (1 - cosine**2) < ground**2))[..., None]
    parts = air * sunlight, dust * sunlight, (air + dust) * again
    table = np.concatenate([np.einsum("rcw,kw->krc", part.sum(axis=2), colors) for part in parts])
    if not sky.multiple:  # under the horizon, its colour fades out
        fade = np.maximum(1 - 2.5 * np.sin(np.linspace(1, 0, _ROWS // 2 + 1)[:-1, None] ** 2 * math.pi / 2), 0) ** 3
        table = np.concatenate([table[:, :1] * fade, table], axis=1)
    return table.reshape(9, -1).astype(np.float32)


def _toward(elevation: float, rotation: float) -> Vectors:
    return column(
        (math.cos(elevation) * math.sin(rotation), math.cos(elevation) * math.cos(rotation), math.sin(elevation))
    )


def scattered_light(direction: Vectors, sky: Atmosphere, rotation: float) -> Array:
    direction, table = normalize(direction), _table(sky)
    elevation = np.arcsin(np.clip(direction[2], -1, 1))
    turn = np.abs((np.arctan2(direction[0], direction[1]) - rotation + math.pi) % (2 * math.pi) - math.pi)
    y = np.clip((np.copysign(np.sqrt(np.abs(elevation) / (math.pi / 2)), elevation) + 1) / 2, 0, 0.9999) * (_ROWS - 1)
    x = np.minimum(turn / math.pi, 0.9999) * (_COLUMNS - 1)
    cell = (np.floor(y) * _COLUMNS + np.floor(x)).astype(np.intp)
    low, high = (lerp(gather(table, cell + up), gather(table, cell + up + 1), x - np.floor(x)) for up in (0, _COLUMNS))
    air, dust, again = lerp(low, high, y - np.floor(y)).reshape(3, 3, -1)
    if sky.multiple:
        near = dot(_toward(sky.elevation, rotation), direction)
        forward = 0.36 / (4 * math.pi) / (1.64 - 1.6 * near) ** 1.5  # Henyey and Greenstein's, with g = 0.8
    else:
        near = math.cos(sky.elevation) * np.cos(turn) * np.cos(np.maximum(elevation, 0)) + math.sin(
            sky.elevation
        ) * np.maximum(direction[2], 0)
        forward = 0.01956 * (1 + near * near) / (1.5776 - 1.52 * near) ** 1.5  # Cornette and Shanks', with g = 0.76
    return air * (3 / (16 * math.pi) * (1 + near * near)) + dust * forward + again


def sun_disc(context: Context, vector: Value, sky: Atmosphere, rotation: float, size: float) -> Array:
    """A disc that is smaller than the footprint is spread over it, so that its light is never missed."""
    direction, (ground, eye, _), (_, lost, colors) = normalize(context.value(vector)), sky.radii, sky.spectra()
    height = sky.elevation if sky.multiple else max(sky.elevation, 0)
    depth = sky.depth(np.full(1, eye), np.full(1, math.sin(height)))[0] * (1, 1, sky.multiple)
    irradiance = column(colors @ np.exp(-(depth @ lost)) * (sky.multiple or sky.elevation + size / 2 > 0))
    true, apart = 2 * math.sin(max(size, 1e-4) / 4), length(direction - _toward(sky.elevation, rotation))
    if not apart.min() < true + 0.1:
        return irradiance * 0
    radius = np.clip(2 * length(context.steps(vector)[0]), true, true + 0.1)
    inside = np.maximum(1 - (apart / radius) ** 2, 0)
    limb = (0.4 + 0.6 * np.sqrt(inside)) * (inside > 0)
    shape = np.where(radius > true * 1.001, 2.4 * inside * inside, limb)
    return irradiance * (shape * (direction[2] > -math.sqrt(1 - (ground / eye) ** 2)) / (math.pi * radius * radius))
