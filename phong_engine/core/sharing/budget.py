"""How many rays a pixel deserves. Nothing here depends on the number of lamps, patches or layers of glass."""

from typing import NamedTuple

import numpy as np

from ..scene.settings import Settings
from ..support.arrays import Array

MOST_SOFT_LAMPS = 4  # past this, lamps share their rays in groups
_LARGE_FRAME = 600_000  # pixels; in such a frame shadows are wide enough for a tile of 16 × 16
_WEAK = 0.25  # of the rays go to the second surface in a pixel, which is mostly a faint reflection


class Budget(NamedTuple):
    """A pixel starts in the widest tile, and moves to a smaller one with more rays where smoothing would show."""

    rays: tuple[int, ...]  # for a pixel, in each size of tile
    tolerances: tuple[float, ...]  # the error that sends it on from each, as a share of its brightness
    is_share: bool  # whether the result is a visibility, from 0 to 1, rather than light
    is_crisp: bool = False  # whether it may have edges as sharp as a pixel


def periods(settings: Settings) -> tuple[int, ...]:
    """The sides of the tiles."""
    widest = 16 if settings.width * settings.height >= _LARGE_FRAME else 8
    return (widest, 4, 2) if settings.shadow_samples > 1 else (widest,)


def budget(kind: str, settings: Settings, lamps: int = 1, second: bool = False) -> Budget:
    """For a "lamp" among so many, the "sky", the "glow", or a "blur" in a rough mirror or frosted glass."""
    tiles = periods(settings)
    # The points of the whole lattice in each tile, at the default of 16 samples.
    points, tolerances = {
        "lamp": ((256 / lamps, 256 / lamps, 256 / lamps), (0.005, 0.005)),
        "sky": ((512, 256, 96), (0.015, 0.05)),
        "glow": ((384, 160, 64), (0.03, 0.08)),
        "blur": ((64, 32, 16), (0.03, 0.05)),
    }[kind]
    scale = settings.shadow_samples / 16 * (_WEAK if second else 1)
    rays = tuple(max(1, round(count * scale / period**2)) for count, period in zip(points, tiles, strict=False))
    return Budget(rays, tolerances, is_share=kind in ("lamp", "sky"), is_crisp=kind == "lamp")


def rays_alone(share: Array, samples: int) -> Array:
    """For points that no pixel can help, and that make up these shares of one of their pixel's samples."""
    return np.where(share < 0.1, 1, 8 if samples == 1 else 3)
