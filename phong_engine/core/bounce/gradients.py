"""Probes float above the surfaces that they light. Their gradient tells how the light changes on the way down."""

import numpy as np

from ..support.arrays import Array
from . import irradiance
from .lattice import LIFT
from .sight import STEPS, Links

_PASSES = 3  # of smoothing, as differences have more noise than values
_STIFF = 0.02  # keeps the gradient at zero along an axis that has only one layer of probes
_STIFF_VALUE = 0.3  # a value follows the plane less than half way, or it would keep too much of its noise
_MOST = np.float32(0.3)  # share of the light that it may add or take


def _plane(shares: Array, stiffness: float) -> tuple[Array, Array]:
    """A plane is fitted through each probe's neighbours, by least squares.

    Gives the way to their middle, as (probe, axis), and each link's factor in the slope, as (step, probe, axis).
    """
    middle = np.einsum("sp,as->pa", shares, STEPS.astype(np.float32))
    steps = STEPS.T[:, None].astype(np.float32) - middle
    spread = np.einsum("sp,spa,spb->pab", shares, steps, steps) + stiffness * np.eye(3, dtype=np.float32)
    return middle, np.einsum("pab,spb->spa", np.linalg.inv(spread), steps * shares[..., None])


def centred(shares: Array) -> Array:
    """Beside a wall the neighbours are all on one side. These factors carry their mean back to the probe's place."""
    middle, slope = _plane(shares, _STIFF_VALUE)
    return shares - np.einsum("pa,spa->sp", middle, slope)


def lowered(smooth: Array, raw: Array, links: Links, shares: Array) -> Array:
    """Coefficients that give E(N) − h·N·∇E(N), for every normal N."""
    slopes, axis = np.einsum("spa,spct->pact", _plane(shares, _STIFF)[1], raw[links.neighbour]), np.arange(3)
    # N·∇ turns the linear terms into quadratic and mixed ones. Along the axes it turns the quadratic into linear ones.
    last = np.roll(axis, 1)
    terms = slopes[:, axis, :, axis + 3], slopes[:, axis, :, axis], slopes[:, axis, :, last] + slopes[:, last, :, axis]
    change = links.summed(np.float32(-LIFT) * np.concatenate(terms).transpose(1, 2, 0), shares, _PASSES)
    # Limit it on each of the six sides.
    most = _MOST * irradiance.sides(smooth).clip(1e-20)
    ahead, behind = most * np.tanh(irradiance.sides(change) / most)
    limit = most.min(axis=0) + np.roll(most.min(axis=0), 1, axis=-1)
    return smooth + np.dstack([(ahead - behind) / 2, (ahead + behind) / 2, limit * np.tanh(change[..., 6:] / limit)])
