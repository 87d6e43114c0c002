"""Crowded pixels: in grass and hair each sample meets another surface, so their mean has grain.

Such pixels pool their samples. How far is set by Lee's filter (1980): by the share of the variance among neighbours
that the spread within each pixel accounts for. True detail stays, and with more samples the pooling fades away.
"""

import numpy as np

from ..film.film import Film
from ..scene.camera import Window
from ..sharing.exchange import Images, Steps, surrounded
from ..support.arrays import ZERO, Array, accumulate, brightness, dilate, gather, scatter, smoothstep

_AROUND = 3  # pixels over which the statistics are taken
_CROWDED = 0.2, 0.4  # the share of the samples that meet another surface than their centre; a plain edge gives 0.1
_TAPS = [(y, x, (2 - abs(y)) * (2 - abs(x)) / 16) for y in (-1, 0, 1) for x in (-1, 0, 1) if x or y]
_PASSES = {1: 0.64, 2: 0.05}  # by the distance of its taps, the share of a pixel's own noise that a pass would remove
_DOUBT = 1.5  # the statistics are noisy too, and a little blur shows less than a patch of grain
WIDEST_EXCHANGE = _AROUND + 2 * max(_PASSES)
REACH = _AROUND + sum(_AROUND + 2 * step for step in _PASSES)


def _level(light: Array) -> Array:
    return np.clip(brightness(light[:3]), 0, 2)


def _peak(film: Film) -> Array:
    red, green, blue, _ = film.sums["combined"]
    return np.maximum(np.maximum(red, green), blue)


class Crowd:
    """What the samples of a band's pixels say of their own error. `film` holds the centres, which have a `share`."""

    def __init__(self, film: Film, share: Array, strangers: Array, samples: int) -> None:
        level = _level(film.sums["combined"])
        self.peak = _peak(film) * (share > 0)  # of each pixel's brightest sample
        self.moments, self.strangers, self._samples = np.stack([level, level * level]) * share, strangers, samples
        self.density = ZERO[0]  # from 0 where the pixels round about are not crowded, to 1

    def note(self, film: Film, pixel: Array, share: Array) -> None:
        """More samples, each a share of its pixel."""
        level = _level(film.sums["combined"])
        np.maximum.at(self.peak, pixel, _peak(film))
        accumulate(self.moments, pixel, np.stack([level, level * level]) * share, repeats=True)

    def gauge(self, window: Window, area: Window) -> Steps[None]:
        """Find the `density`. `area` is what all the bands cover."""
        padded, own = yield from surrounded({0: self.strangers}, _AROUND, window, area)
        share = box(padded[0])[own].ravel()
        self.density, index = np.zeros_like(share), np.flatnonzero(share > _CROWDED[0])
        self.density[index] = smoothstep((share[index] - _CROWDED[0]) / (_CROWDED[1] - _CROWDED[0]))

    def pool(self, film: Film, window: Window, area: Window) -> Steps[None]:
        mean, square = self.moments
        # Samples on one surface are spread evenly over it, so only the strangers count as random ones.
        variance = np.maximum(square - mean * mean, 0) * np.minimum(self.strangers, 1) / max(self._samples - 1, 1)
        for step, share in _PASSES.items():
            images: Images = {"variance": variance, "density": self.density}
            images.update(film.sums.items())
            padded, own = yield from surrounded(images, _AROUND + 2 * step, window, area)
            if self.density.any():
                _pool(film, padded, own, step, share)


def _pool(film: Film, padded: Images, own: slice, step: int, share: float) -> None:
    """One pass over the film, which is the `own` rows of the images."""
    columns = np.flatnonzero(dilate(padded["density"].max(axis=0)[None], _AROUND + step)[0])  # no others matter
    padded = {key: image.take(columns, axis=-1) for key, image in padded.items()}
    level, noise = _level(padded["combined"]), padded["variance"] * np.float32(share)

    # Of what the pass would take from each pixel, find how much is noise.
    (height, width), rim = level.shape, np.pad(level, step, "edge")
    taken = sum((rim[step + y * step :, step + x * step :][:height, :width] - level) * weight for y, x, weight in _TAPS)
    strength = np.minimum(_DOUBT * box(noise) / (box(np.square(taken)) + 1e-12), 1) * padded["density"]

    # What a pixel takes from a neighbour, that neighbour loses: no light is made or lost.
    row, column = np.nonzero(strength[own])
    slot = row * (film.count // (own.stop - own.start)) + gather(columns, column)
    row, strength = row + own.start, strength.ravel()
    pixel, flows = row * width + column, []
    for y, x, weight in _TAPS:
        inside = (
            (row + y * step >= 0) & (row + y * step < height) & (column + x * step >= 0) & (column + x * step < width)
        )
        other = pixel + (y * width + x) * step * inside
        flows.append((other, np.minimum(gather(strength, pixel), gather(strength, other)) * np.float32(weight)))
    for name, values in film.sums.items():
        image = padded[name].reshape(len(values), -1)
        middle = gather(image, pixel)
        scatter(values, slot, sum(((gather(image, o) - middle) * rate for o, rate in flows), middle))


def box(image: Array, reach: int = _AROUND) -> Array:
    """The mean of the square round each pixel."""
    side = 2 * reach + 1
    return _runs(_runs(np.pad(image, reach, "edge"), side).T, side).T / np.float32(side * side)


def _runs(rows: Array, count: int) -> Array:
    """The sum of each `count` rows that follow each other, by doubling: two runs of half that, and perhaps one row."""
    if count == 1:
        return rows
    halves, length = _runs(rows, count // 2), len(rows) - count + 1
    both = halves[:length] + halves[count // 2 :][:length]
    return both + rows[count - 1 :] if count % 2 else both
