"""Cycles' diffuse, glossy and transmission passes. For each, (direct + indirect) × colour is its part of the picture.

Direct light is what a source gives a surface, or what the surface's own mirrored or transmitted ray finds of one.
"""

from collections.abc import Collection

import numpy as np

from ..support.arrays import Array

_LOBES = ("diffuse", "glossy", "transmission")
COLORS = tuple(f"{lobe}_color" for lobe in _LOBES)
LIGHTS = tuple(f"{lobe}_{way}" for lobe in _LOBES for way in ("direct", "indirect"))
BOUNCED = "bounced"
SUMS = (BOUNCED, "transmitted", "direct_transmitted", "direct_mirrored")  # parts of "ambient" and "rays", kept for them
_BLACK = 1e-6  # a colour under this cannot be divided by


def needed_for(passes: Collection[str]) -> tuple[str, ...]:
    """The sums that the passes are made from."""
    return ("ambient", "diffuse", "specular", "rays", *SUMS, *COLORS) if set(passes) & set(LIGHTS) else ()


def divided(sums: dict[str, Array]) -> dict[str, Array]:
    """The passes, from a film's sums. Where light has no colour to be divided by, that becomes white."""
    mirrored = sums["rays"] - sums["transmitted"]
    parts = (
        (sums["ambient"] + sums["diffuse"] - sums[BOUNCED], sums[BOUNCED]),
        (sums["specular"] + sums["direct_mirrored"], mirrored - sums["direct_mirrored"]),
        (sums["direct_transmitted"], sums["transmitted"] - sums["direct_transmitted"]),
    )
    passes = {}
    for lobe, (direct, indirect) in zip(_LOBES, parts, strict=True):
        color = sums[f"{lobe}_color"]
        passes[f"{lobe}_color"] = color = np.where((color < _BLACK) & (np.abs(direct + indirect) > _BLACK), 1, color)
        scale = (color >= _BLACK) / np.maximum(color, _BLACK)
        passes |= {f"{lobe}_direct": direct * scale, f"{lobe}_indirect": indirect * scale}
    return passes
