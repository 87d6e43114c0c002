"""How far apart two pictures are. Both are (row, column, channel) with values from 0 to 1."""

import math

import numpy as np

from ...core.support.arrays import Array

_RADIUS, _SIGMA = 5, 1.5


def rmse(a: Array, b: Array) -> float:
    return math.sqrt(np.square(a - b).mean())


def psnr(a: Array, b: Array) -> float:
    error = rmse(a, b)
    return -20 * math.log10(error) if error else math.inf


def _local_mean(image: Array) -> Array:
    """Under a Gaussian window, wherever the whole window fits."""
    for _ in range(2):
        radius = min(_RADIUS, (len(image) - 1) // 2)
        weights = np.exp(-((np.arange(-radius, radius + 1) / _SIGMA) ** 2) / 2)
        rows = len(image) - 2 * radius
        image = np.swapaxes(sum(w * image[n : n + rows] for n, w in enumerate(weights / weights.sum())), 0, 1)
    return image


def ssim(a: Array, b: Array) -> float:
    """Structural similarity (Wang et al., 2004), averaged over the channels."""
    mean_a, mean_b = _local_mean(a), _local_mean(b)
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    covariance, variances = _local_mean(a * b) - product, _local_mean(a * a + b * b) - squares
    return float(
        ((2 * product + 0.01**2) * (2 * covariance + 0.03**2) / ((squares + 0.01**2) * (variances + 0.03**2))).mean()
    )
