"""From the probes' measurements to a field: each is averaged with the neighbours that it can see."""

import numpy as np

from ..support.arrays import Array, gather, smoothstep
from . import irradiance, lattice
from .field import Field
from .gradients import centred, lowered
from .lattice import Nodes, Spacing
from .placement import Placed
from .sight import ITSELF, Links

_PASSES = 2, 8  # over the first bounce, and over the later ones, which have more noise and less detail
_ALIKE = 2.0, 4.0  # the ratios of brightness between which two probes stop sharing, as at a window


def smoothed(light: Array, links: Links, confidence: Array, unseen: float) -> Array:
    """The sum of the bounces in `Measured.light`."""
    level = irradiance.mean(light).sum(axis=(1, 2)).clip(0) / 3 + np.float32(unseen)
    ratio = gather(level, links.neighbour) / level
    weight = smoothstep((_ALIKE[1] - np.maximum(ratio, 1 / ratio)) / (_ALIKE[1] - _ALIKE[0]))
    weight *= gather(confidence, links.neighbour).astype(np.float32)
    factors = centred(shares := links.shares(weight))
    first, later = (links.summed(light[:, part], factors, passes) for part, passes in enumerate(_PASSES))
    return lowered(first + later, light[:, 0], links, shares)


def field_of(spacing: Spacing, placed: Placed, links: Links, coefficients: Array, unseen: float) -> Field:
    probes = placed.probes
    # List the cells that have a probe at any corner.
    touching = Nodes(np.tile(probes.level, 8), (probes.node[:, None] - lattice.CORNERS[..., None]).reshape(3, -1))
    keys, one = np.unique(touching.keys, return_index=True)
    cells = touching.take(one)
    nodes = lattice.keys(cells.level, cells.node[:, None] + lattice.CORNERS[..., None])
    corners, lacking = lattice.find(probes.keys, nodes), np.append(placed.lacking, 1)[lattice.find(placed.nodes, nodes)]
    # Tell which of them have a closed link between any two corners.
    step = np.einsum("a,akl->kl", [9, 3, 1], lattice.CORNERS[:, None] - lattice.CORNERS[:, :, None]) + ITSELF
    both = (corners[:, None] >= 0) & (corners >= 0)
    is_divided = (both & ~links.is_open[step[..., None], corners[:, None]]).any(axis=(0, 1))
    # What no scout has seen gets the geometric mean, which leans to the dark.
    logarithms = np.log(irradiance.mean(coefficients).clip(0) + unseen)
    weight = placed.asked * placed.confidence + 1e-20
    elsewhere = np.exp((logarithms * weight[:, None]).sum(axis=0) / weight.sum()) - unseen
    return Field(
        spacing,
        probes,
        np.ascontiguousarray(coefficients, np.float32),
        np.append(placed.confidence, 0).astype(np.float32),
        keys,
        np.hstack([corners, np.full((8, 1), -1)]),
        np.hstack([lacking, np.ones((8, 1))], dtype=np.float32),
        np.append(is_divided, False),
        elsewhere.clip(0).astype(np.float32)[:, None],
        unseen,
    )
