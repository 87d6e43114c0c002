"""How many rays a pixel deserves. Nothing here depends on the number of lamps, patches or layers of glass."""

from typing import NamedTuple

import numpy as np

from ..scene.settings import Settings
from ..support.arrays import Array

_LARGE_FRAME = 600_000  # pixels; in such a frame shadows are wide enough for a tile of 16 × 16
_FAINT = 0.1  # the share of a sample under which one ray's error does not show
_WEAK = 0.25  # of the rays go to the second surface in a pixel, which is mostly a faint reflection


class Demand(NamedTuple):
    """What something needs to look smooth at the default of 16 soft samples."""

    points: tuple[int, ...]  # of the whole lattice, in each size of tile
    tolerances: tuple[float, ...]  # the error that sends a pixel on from each, as a share of its brightness
    alone: int  # rays for a pixel that cannot fill even the smallest tile
    is_share: bool  # whether the result is a visibility, from 0 to 1, rather than light
    is_crisp: bool = False  # whether it may have edges as sharp as a pixel
    is_shut_out: bool = False  # whether next to none of it arrives, so that it says nothing of the picture's brightness


class Budget(NamedTuple):
    """A pixel starts in the widest tile, and moves to a smaller one with more rays where smoothing would show."""

    rays: tuple[int, ...]  # for a pixel, in each size of tile
    tolerances: tuple[float, ...]
    alone: int
    is_share: bool
    is_crisp: bool
    is_shut_out: bool


def periods(settings: Settings) -> tuple[int, ...]:
    """The sides of the tiles."""
    widest = 16 if settings.width * settings.height >= _LARGE_FRAME else 8
    return (widest, 4, 2) if settings.shadow_samples > 1 else (widest,)


def budget(demand: Demand, settings: Settings, rivals: int = 1, second: bool = False) -> Budget:
    """For one of so many `rivals` that divide the demand, on the first or the `second` surface in each pixel."""
    scale = settings.shadow_samples / 16 * (_WEAK if second else 1)
    sizes = zip(demand.points, periods(settings), strict=False)
    rays = tuple(max(1, round(count / rivals * scale / period**2)) for count, period in sizes)
    tolerances = tuple(each / max(settings.shadow_samples / 16, 1) ** 0.5 for each in demand.tolerances)
    return Budget(rays, tolerances, max(1, round(demand.alone / rivals * scale)), *demand[3:])


def rays_alone(share: Array, samples: Array, settings: Settings, primary: bool = False) -> Array:
    """For points that no pixel can help, and that make up these shares of one of their pixel's samples.

    The camera itself finds such points only on thin things, where the next sample is somewhere else and is no help.
    """
    many, few = (max(1, round(settings.shadow_samples / 16 * rays)) for rays in (8, 3))
    rays = np.where((samples == 1) | primary, many, few)
    return np.where(share < _FAINT, -(-rays // 8), rays)
