"""Probes float above the surfaces that they light. Their gradient tells how the light changes on the way down."""

import numpy as np

from ..support.arrays import Array
from . import irradiance
from .sight import STEPS, Links

_HEIGHT = np.float32(0.7)  # spacings from a surface to its probes, less a little, as a gradient overshoots in corners
_PASSES = 3  # of smoothing, as differences have more noise than values
_STIFF = 0.02  # keeps the gradient at zero along an axis that has only one layer of probes
_MOST = np.float32(0.3)  # share of the light that it may add or take


def gradient(coefficients: Array, links: Links, weight: Array) -> Array:
    """For each spacing, as (probe, axis, channel, term): a plane is fitted through each probe's neighbours."""
    shares = links.shares(weight)
    steps = STEPS.T[:, None].astype(np.float32) - np.einsum("sp,as->pa", shares, STEPS.astype(np.float32))
    spread = np.einsum("sp,spa,spb->pab", shares, steps, steps) + _STIFF * np.eye(3, dtype=np.float32)
    factors = np.einsum("pab,spb->spa", np.linalg.inv(spread), steps * shares[..., None])
    return np.einsum("spa,spct->pact", factors, coefficients[links.neighbour])


def lowered(smooth: Array, raw: Array, links: Links, weight: Array) -> Array:
    """Coefficients that give E(N) − h·N·∇E(N), for every normal N."""
    slopes, axis = gradient(raw, links, weight), np.arange(3)
    # N·∇ turns the linear terms into quadratic and mixed ones. Along the axes it turns the quadratic into linear ones.
    last = np.roll(axis, 1)
    terms = slopes[:, axis, :, axis + 3], slopes[:, axis, :, axis], slopes[:, axis, :, last] + slopes[:, last, :, axis]
    change = -_HEIGHT * np.concatenate(terms).transpose(1, 2, 0)
    for _ in range(_PASSES):
        change = links.averaged(change, weight)
    # Limit it on each of the six sides.
    most = _MOST * irradiance.sides(smooth).clip(1e-20)
    ahead, behind = most * np.tanh(irradiance.sides(change) / most)
    limit = most.min(axis=0) + np.roll(most.min(axis=0), 1, axis=-1)
    return smooth + np.dstack([(ahead - behind) / 2, (ahead + behind) / 2, limit * np.tanh(change[..., 6:] / limit)])
