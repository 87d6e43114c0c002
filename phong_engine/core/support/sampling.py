"""Fixed sample patterns: where in a pixel to look, and where on a lamp to aim."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .arrays import Array

CENTRE = np.zeros((1, 2))
_GOLDEN = (math.sqrt(5) - 1) / 2
_TILE = 16


def _lattice_step(count: int) -> int:
    """The step that spreads the points (i, i·step mod count) farthest apart."""
    index = np.arange(1, count)

    def spacing(step: int) -> int:
        x, y = np.minimum(index, count - index), np.minimum(index * step % count, -index * step % count)
        return int((x * x + y * y).min())

    return max((step for step in range(1, count) if math.gcd(step, count) == 1), key=spacing)


@lru_cache(maxsize=16)
def pixel_offsets(count: int, filter_size: float) -> Array:
    """Equally weighted sample offsets, as rows, spread like Cycles' Blackman–Harris filter of that size."""
    if count == 1:
        return CENTRE
    t = np.linspace(0, 1, 513)
    terms = ((-0.48829, 2 * math.pi), (0.14128, 4 * math.pi), (-0.01168, 6 * math.pi))
    integral = t + sum(weight * np.sin(rate * t) / rate for weight, rate in terms) / 0.35875
    strata = np.interp((np.arange(count) + 0.5) / count, integral, (2 * t - 1) * filter_size)
    step, index = _lattice_step(count), np.arange(count)
    # Of the lattice's shifts, take the one with the least slant.
    rows = min(
        (strata[(index * step + shift) % count] for shift in range(count)),
        key=lambda y: round(abs(strata @ y) + abs(strata**2 @ y) + abs(strata @ y**2), 9),
    )
    return np.column_stack([strata, rows])


class Pattern(NamedTuple):
    """Points within ±1 as (x y, ray, sample): each sample of a pixel sends its own rays."""

    disc: Array
    square: Array
    probing: bool = False
    one_shadow_per_pixel: bool = False  # no shadow ends in these pixels

    @property
    def rays(self) -> int:
        return int(self.disc.shape[1])

    @property
    def samples(self) -> int:
        return int(self.disc.shape[2])

    def indirect(self) -> "Pattern":
        """A lighter pattern, for the penumbras that are seen in mirrors and through glass."""
        return self if self.probing or self.samples < 8 else source_pattern(max(self.rays // 4, 1), self.samples)

    @property
    def thinning(self) -> int:
        """For faint light, one sample in this many is traced and stands for the others of its pixel."""
        return 4 if not self.probing and self.samples >= 8 and self.samples % 4 == 0 else 1


def _disc(area: Array, turn: Array) -> Array:
    angle = 2 * math.pi * turn
    return np.sqrt(area) * np.stack([np.cos(angle), np.sin(angle)])


@lru_cache(maxsize=32)
def source_pattern(rays: int, samples: int = 1) -> Pattern:
    """One stratified set of rays × samples points, dealt out among the samples."""
    ray, sample = np.mgrid[:rays, :samples]
    index = ray * samples + (sample + 3 * ray) % samples
    u, v = (index + 0.5) / index.size, index * _GOLDEN % 1
    even = (np.argsort(np.argsort(v, axis=None)).reshape(v.shape) + 0.5) / index.size
    disc = _disc(u, v)
    disc -= disc.mean(axis=(1, 2), keepdims=True)
    disc /= max(1.0, np.hypot(*disc).max())
    return Pattern(disc.astype(np.float32), (np.stack([u, even]) * 2 - 1).astype(np.float32))


def _tile(x_rate: float, y_rate: float) -> Array:
    y, x = np.divmod(np.arange(_TILE * _TILE), _TILE)
    return (x * x_rate + y * y_rate + 0.3) % 1


def _probes() -> Pattern:
    """One ray per pixel, mostly near the rim and far from its neighbours': they disagree in a penumbra."""
    disc = _disc(_tile(0.318, 0.707) ** 0.4, _tile(0.7549, 0.5698))[:, None]
    square = disc * np.hypot(*disc) / np.abs(disc).max(axis=0)
    return Pattern(disc.astype(np.float32), square.astype(np.float32), probing=True)


PROBES = _probes()
# Where in its pixel each probe starts, so that a shadow thinner than a pixel is met somewhere along its length.
PROBE_OFFSETS = (np.stack([_tile(0.414, _GOLDEN), _tile(_GOLDEN, 0.414)]) - 0.5).astype(np.float32)


def probe_index(x: Array, y: Array) -> Array:
    """Each pixel's entry in the probe tables, anchored to the frame."""
    return (x & (_TILE - 1)) + (y & (_TILE - 1)) * _TILE
