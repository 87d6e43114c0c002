"""Colour beyond the islands' edges, so that a filtered texture shows no dark seams there."""

from collections.abc import Generator

import numpy as np

from ..support.arrays import Array


def extended(pixels: Array, covered: Array, margin: int) -> Generator[None, None, tuple[Array, Array]]:
    """Ring by ring, a texel takes the mean of its neighbours that have a colour. Also gives which now have one."""
    # A rim round the image keeps each row from running into the next.
    values, known, free = np.pad(pixels, ((1, 1), (1, 1), (0, 0))), np.pad(covered, 1), np.pad(~covered, 1).ravel()
    width, rows, is_known = known.shape[1], values.reshape(-1, pixels.shape[2]), known.ravel()
    steps = np.array([y * width + x for y in (-1, 0, 1) for x in (-1, 0, 1) if x or y])[:, None]
    ring = np.flatnonzero(free & np.logical_or.reduce([np.roll(is_known, step) for step in steps[:, 0]]))
    for _ in range(margin):
        if not len(ring):
            break
        counts = is_known[around := ring + steps]
        rows[ring] = (rows[around] * counts[..., None]).sum(axis=0) / counts.sum(axis=0)[:, None]
        is_known[ring], free[ring] = True, False
        ring = np.unique(around[free[around]])
        yield
    return values[1:-1, 1:-1], known[1:-1, 1:-1]
