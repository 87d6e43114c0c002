"""Quantising display values in 0 … 1 to levels or a palette, with dithers that keep the mean tone."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..scene.camera import Window
from ..scene.settings import Display
from ..support.arrays import Array, chunks, gather
from ..support.hashing import jenkins, unit_hash
from ..support.sampling import bayer

_MIX = 64  # palette colours mixed to stand for one colour
_GAIN = 0.25  # making up for the error slowly keeps far-off colours out of a mix


def _thresholds(order: Array) -> Array:
    """Evenly spaced thresholds, rising with `order`."""
    ranks = np.argsort(np.argsort(order, axis=None, kind="stable")).reshape(order.shape)
    return ((ranks + 0.5) / ranks.size).astype(np.float32)


@lru_cache(maxsize=1)
def _bayer() -> Array:
    return _thresholds(bayer(8))


@lru_cache(maxsize=4)
def _halftone(size: int) -> Array:
    """A screen of round dots at 45°. Four cells that grow in turn give a small screen enough tones."""
    wave = np.cos((np.arange(size) + 0.5) * 2 * np.pi / size)
    cell = _thresholds(np.outer(wave, wave) + unit_hash(*np.ogrid[:size, :size]) * 1e-6)  # ties fall at random
    turn = np.kron([[0, 2], [3, 1]], np.ones((size, size)))
    return _thresholds(np.tile(cell, (2, 2)) + turn * 1e-5)


def _threshold(display: Display, window: Window) -> Array:
    """Each pixel's threshold, from its place in the whole frame."""
    y, x = np.ogrid[window.bottom : window.top, window.left : window.right]
    if display.dither == "RANDOM":
        return (jenkins(x, y) >> 8).astype(np.float32) / (1 << 24)
    tile = _bayer() if display.dither == "BAYER" else _halftone(display.halftone_size)
    return tile[y % len(tile), x % len(tile)]


def _nearest(colors: Array, palette: Array) -> Array:
    """The index of the palette row closest to each colour of (3, n). `argmin` would take three times as long."""
    scores = palette @ colors
    scores -= (palette * palette).sum(axis=1, keepdims=True) / 2
    numbers = np.arange(len(palette), dtype=np.min_scalar_type(len(palette)))[:, None]
    return ((scores == scores.max(axis=0)) * numbers).max(axis=0)


def _ordered_palette(values: Array, palette: Array, threshold: Array | None) -> Array:
    """Find for each colour a mix of palette colours with that mean; the threshold picks one, dark to light."""
    palette = palette[np.argsort(palette @ (0.3, 0.59, 0.11), kind="stable")]
    packed = (values * 255 + 0.5).astype(np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32)
    distinct, which = np.unique(packed.ravel(), return_inverse=True)
    colors = ((distinct >> np.array([[16], [8], [0]]) & 255) / 255).astype(np.float32)
    count = 1 if threshold is None else _MIX
    mixes = np.empty((len(distinct), count), np.int16)
    for part in chunks(len(distinct), 1 << 12):
        aim = colors[:, part].copy()
        for step in range(-(count // 2), count):  # the first steps only let the aim settle, and are overwritten
            mixes[part, step] = choice = _nearest(aim, palette)
            aim += (colors[:, part] - gather(palette.T, choice)) * max(_GAIN, -2.5 * step / count)
    mixes.sort(axis=1)
    rank = 0 if threshold is None else (threshold * _MIX).astype(np.intp)
    return palette[mixes[which.reshape(values.shape[:2]), rank]]


def _diffuse(values: Array, snap: Callable[[Array], Array]) -> Array:
    """Floyd–Steinberg from the top left. Pixels with equal x + 2y are independent, so each such line is one step."""
    height, width, _ = values.shape
    stride = width + 2
    work = np.zeros((height + 1, stride, 3), np.float32)
    work[:height, 1:-1] = values[::-1]
    flat = work.reshape(-1, 3)
    for line in range(width + 2 * height - 2):
        first, last = max(0, (line - width + 2) // 2), min(height - 1, line // 2)
        start, stop = first * width + line + 1, last * width + line + 2  # a row down and two back is `width` on
        wanted = np.clip(flat[start:stop:width], -0.5, 1.5)  # a colour the palette lacks must not pile up error
        flat[start:stop:width] = got = snap(wanted)
        error = (wanted - got) / 16
        for shift, share in ((1, 7), (stride - 1, 3), (stride, 5), (stride + 1, 1)):
            flat[start + shift : stop + shift : width] += error * share
    return work[height - 1 :: -1, 1:-1]


def quantize(values: Array, display: Display, window: Window) -> Array:
    """`values` is (row, column, RGB) and fills `window`."""
    palette, steps = np.array(display.palette, np.float32), display.levels - 1
    if display.dither == "DIFFUSION":
        if display.palette:
            return _diffuse(values, lambda colors: palette[_nearest(colors.T, palette)])
        return _diffuse(values, lambda colors: np.clip(np.floor(colors * steps + 0.5), 0, steps) / steps)
    threshold = None if display.dither == "NONE" else _threshold(display, window)
    if display.palette:
        return _ordered_palette(values, palette, threshold)
    return np.minimum(np.floor(values * steps + (0.5 if threshold is None else threshold[..., None])), steps) / steps
