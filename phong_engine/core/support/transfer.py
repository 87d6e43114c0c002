"""Transfer curves between linear light and display values. A gamma of None stands for sRGB."""

import numpy as np

from .arrays import Array


def decode(values: Array, gamma: float | None = None) -> Array:
    values = np.maximum(values, 0)
    if gamma is not None:
        return values**gamma
    return np.where(values <= 0.04045, values / 12.92, np.exp(2.4 * np.log((values + 0.055) / 1.055)))


def encode(values: Array, gamma: float | None = None) -> Array:
    values = np.maximum(values, 0)
    if gamma is not None:
        return values ** (1 / gamma)
    return np.where(values <= 0.0031308, values * 12.92, 1.055 * np.exp(np.log(values + 1e-20) / 2.4) - 0.055)
