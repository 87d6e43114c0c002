"""Colours from wavelengths. Results are in the primaries of sRGB."""

from functools import cache

import numpy as np

from ..support.arrays import Array, Colors, transform
from .color import ramp

FROM_XYZ = np.array(
    [(3.2404542, -1.5371385, -0.4985314), (-0.969266, 1.8760108, 0.041556), (0.0556434, -0.2040259, 1.0572252)]
)
# The CIE 1931 observer as sums of two-sided Gaussians (Wyman, Sloan and Shirley, 2013): height, middle, two widths.
_OBSERVER = (
    ((1.056, 599.8, 37.9, 31.0), (0.362, 442.0, 16.0, 26.7), (-0.065, 501.1, 20.4, 26.2)),
    ((0.821, 568.8, 46.9, 40.5), (0.286, 530.9, 16.3, 31.1)),
    ((1.217, 437.0, 11.8, 36.0), (0.681, 459.0, 26.0, 13.8)),
)
_COLDEST, _HOTTEST = 800.0, 12_000.0  # kelvin; as in Blender, the colour stays the same beyond


def observer(nanometres: Array) -> Array:
    """X, Y and Z of each wavelength."""
    return np.stack(
        [
            sum(
                a * np.exp(-0.5 * ((nanometres - m) / np.where(nanometres < m, low, high)) ** 2)
                for a, m, low, high in lobes
            )
            for lobes in _OBSERVER
        ]
    )


def planck(nanometres: Array, kelvin: Array | float) -> Array:
    """Spectral radiance, up to a constant."""
    return (nanometres / 1000) ** -5.0 / np.expm1(1.438777e7 / (nanometres * kelvin))


def wavelength(nanometres: Array) -> Colors:
    visible = (nanometres[0] >= 380) & (nanometres[0] <= 780)
    return (np.maximum(transform(FROM_XYZ, observer(nanometres[0])), 0) * visible / 2.52).astype(np.float32)


@cache
def _glows() -> Colors:
    nanometres = np.arange(380.0, 781, 5)
    xyz = observer(nanometres) @ planck(nanometres[:, None], np.linspace(_COLDEST, _HOTTEST, 512))
    return np.maximum(FROM_XYZ @ (xyz / xyz[1]), 0).astype(np.float32)


def blackbody(kelvin: Array) -> Colors:
    """With a luminance of 1."""
    return ramp((kelvin - _COLDEST) / (_HOTTEST - _COLDEST), _glows(), stepped=False)
