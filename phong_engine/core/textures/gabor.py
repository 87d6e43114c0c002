"""Gabor noise: windowed waves scattered over a lattice, summed as phasors (Lagae 2009, Tricard 2019)."""

import math

import numpy as np

from ..support.arrays import Array, chunks, normalize, pick
from ..support.hashing import float_hash, float_hashes
from .cells import Lattice, cells_of, offsets

_WAVES = 8  # in each cell


def _directions(seeds: Array, lattice: Lattice, orientation: Array, isotropy: Array) -> Array:
    """Each wave's direction, as (axis, point, wave)."""
    if len(seeds) == 3:
        angle = orientation + (lattice.spread(float_hash(*seeds), 0) - 0.5) * math.pi * isotropy
        return np.concatenate([np.cos(angle), np.sin(angle)])
    x, y, z = normalize(orientation)
    tilt, turn = lattice.spread(float_hashes(seeds, 2), 1) * math.pi * isotropy
    tilt, turn = tilt + np.arccos(np.clip(z, -1, 1)), turn + np.arctan2(y, x)
    return np.stack([np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)])


def _phasor(point: Array, frequency: Array, isotropy: Array, orientation: Array) -> Array:
    cells, _, inside = lattice = cells_of(point)
    around = offsets(len(point), -1, 1).repeat(_WAVES, axis=1)[:, None]
    wave = np.broadcast_to(np.arange(around.shape[2]) % _WAVES * 3, (1, cells.shape[1], around.shape[2]))
    turns, places, signs = (
        np.concatenate([cells[..., None] + around, wave + number]).astype(np.float32) for number in range(3)
    )
    centres = (
        float_hashes(places, 3) if len(point) == 3 else np.stack([float_hash(*places), float_hash(*places[[2, 0, 1]])])
    )
    step = inside[..., None] - lattice.spread(centres + around.astype(np.float32), 1)
    square = np.minimum(np.einsum("dpw,dpw->pw", step, step), 1) * np.float32(math.pi)
    height = (
        np.exp(-square)
        * (1 + np.cos(square))
        * lattice.spread(np.copysign(np.float32(0.5), float_hash(*signs) - 0.5), 0)
    )
    direction = _directions(turns, lattice, orientation[..., None], isotropy[..., None])
    angle = (step * direction).sum(axis=0) * (2 * math.pi * frequency.T)
    return np.stack([(height * np.cos(angle)).sum(axis=1), (height * np.sin(angle)).sum(axis=1)])


def gabor(point: Array, frequency: Array, anisotropy: Array, orientation: Array) -> Array:
    """The rows value, phase and intensity."""
    shape = np.maximum(frequency, 1e-3), 1 - np.clip(anisotropy, 0, 1), orientation
    count = max(values.shape[1] for values in (point, *shape))
    point = np.broadcast_to(np.clip(np.nan_to_num(point), -1e9, 1e9), (len(point), count))
    parts = (np.arange(part.start, part.stop) for part in chunks(count, 1024))
    x, y = np.hstack([_phasor(*(pick(values, part) for values in (point, *shape))) for part in parts])
    deviations = 6 * 2 ** (-(len(point) - 2) / 4)  # six of the sum's, which is 1 in the plane
    return np.stack([y / deviations / 2 + 0.5, np.arctan2(y, x) / (2 * math.pi) + 0.5, np.hypot(x, y) / deviations])
