"""Fixed sample patterns: where in a pixel to look, and where on a lamp to aim."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .arrays import Array, gather, groups, pick, scatter

CENTRE = np.zeros((1, 2))
_GOLDEN = (math.sqrt(5) - 1) / 2
TILE = 16  # pixels after which the shadow rays' starting points repeat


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


def halton_ranks(count: int, base: int) -> Array:
    """The numbers under `count`, in the order of Halton's sequence: that of their digits read backwards."""
    index, value, scale = np.arange(count), np.zeros(count), 1.0
    while index.any():
        index, digit = np.divmod(index, base)
        value += digit * (scale := scale / base)
    return np.argsort(np.argsort(value))


def on_disc(unit: Array) -> Array:
    """Points of the unit square spread over the unit disc, keeping their density."""
    angle = unit[1] * np.float32(2 * math.pi)
    return np.sqrt(unit[0]) * np.stack([np.cos(angle), np.sin(angle)])


@lru_cache(maxsize=64)
def lattice(count: int) -> Array:
    """A Fibonacci lattice in the unit square, with one point in each of `count` rows and columns."""
    index = np.arange(count)
    rank = np.argsort(np.argsort(index * _GOLDEN % 1))
    return ((np.stack([index, rank]) + 0.5) / count).astype(np.float32)


@lru_cache(maxsize=32)
def lamp_points(count: int, round: bool) -> Array:
    """Points within ±1 that stand for a whole disc or square, with their mean at its middle."""
    if not round:
        return lattice(count) * 2 - 1
    disc = on_disc(np.stack([lattice(count)[0], np.arange(count) * _GOLDEN % 1]))
    disc -= disc.mean(axis=1, keepdims=True)
    return (disc / max(1.0, np.hypot(*disc).max())).astype(np.float32)


@lru_cache(maxsize=8)
def bayer(size: int) -> Array:
    """The numbers under size², placed so that neighbours differ as much as they can."""
    if size == 1:
        return np.zeros((1, 1), np.int64)
    inner = 4 * bayer(size // 2)
    return np.block([[inner, inner + 2], [inner + 3, inner + 1]])


def lattice_points(counts: Array, index: Array) -> Array:
    """One point for each index, from a lattice of its own size."""
    index = index % counts
    result = np.empty((2, len(index)), np.float32)
    for count, own in groups(counts):
        scatter(result, own, gather(lattice(count), pick(index, own)))
    return result


class LatticeSampler(NamedTuple):
    """One lattice, divided among `samples` samples. Each point of a surface takes the `rays` points of one of them."""

    rays: int
    samples: int | Array  # points that are alone may each have another number
    sample: Array  # the index of each point's
    alone: bool = False  # whether each point's rays must cover the square evenly by themselves

    @property
    def counts(self) -> Array:
        return np.atleast_1d(self.samples)

    def take(self, index: Array | slice) -> "LatticeSampler":
        samples, sample = (values if len(values) == 1 else values[index] for values in (self.counts, self.sample))
        return self._replace(samples=samples, sample=sample)

    def points(self, shuffle: int = 1) -> Array:
        """As (2, ray, point). Another odd `shuffle` gives points that are unrelated to these."""
        if self.alone:  # a small lattice, which each sample moves to another place in its cells
            own = gather(lattice(self.rays), np.arange(self.rays) * shuffle % self.rays)
            within = lattice_points(self.counts, self.sample * shuffle)
            return own[..., None] + (within[:, None] - 0.5) / np.float32(self.rays)
        count = self.rays * (samples := self.counts.item())
        index = np.arange(0, count, samples)[:, None] + self.sample
        return gather(lattice(count), index if shuffle == 1 else index * shuffle % count)


def _tile(x_rate: float, y_rate: float) -> Array:
    y, x = np.divmod(np.arange(TILE * TILE), TILE)
    return (x * x_rate + y * y_rate + 0.3) % 1


# Where in its pixel each shadow ray starts, so that a shadow thinner than a pixel is met somewhere along its length.
JITTER = (np.stack([_tile(0.414, _GOLDEN), _tile(_GOLDEN, 0.414)]) - 0.5).astype(np.float32)


def tile_index(x: Array, y: Array) -> Array:
    """Each pixel's entry in `JITTER`, anchored to the frame."""
    return (x & (TILE - 1)) + (y & (TILE - 1)) * TILE
