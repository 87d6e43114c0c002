"""Colours as the eye tells them apart, and a small palette that suits a picture."""

import numpy as np

from ..support.arrays import Array, chunks
from ..support.transfer import decode

# Björn Ottosson's Oklab: linear sRGB to the cones' responses, and their cube roots to lightness and two axes of hue.
_CONES = np.array([[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.6300]], np.float32)
_OPPONENTS = np.array([[0.2105, 0.7936, -0.0041], [1.9780, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]], np.float32)
_HUE = np.array([1, 1.6, 1.6], np.float32)  # in a small picture, a wrong hue jars more than a wrong shade
_APART = 0.075  # two colours that are nearer than this would read as one
_BINS = 32  # along each channel
_RARE = 0.0015  # of the pixels, under which a colour gets no place of its own


def perceived(shown: Array) -> Array:
    """From display values, on the last axis, to a space in which distance is difference. Black to white is 1."""
    cones = np.einsum("ij,...j->...i", _CONES, decode(shown).astype(np.float32))
    return np.einsum("ij,...j->...i", _OPPONENTS * _HUE[:, None], np.cbrt(cones))


def difference(first: Array, second: Array) -> Array:
    """Of perceived colours."""
    step = first - second
    return np.sqrt(np.einsum("...i,...i", step, step))


def nearest(colors: Array, palette: Array) -> Array:
    """The place in the palette of each colour. Both are perceived."""
    flat = colors.reshape(-1, 3)
    found = [difference(flat[part, None], palette).argmin(axis=1) for part in chunks(len(flat), 1 << 12)]
    return np.concatenate(found).reshape(colors.shape[:-1])


def fitted(shown: Array, most: int) -> Array:
    """At most so many colours for (n, 3) display values, from dark to light."""
    # 1. Count the pixels of each colour. The square root lets a small accent stand up to a wide plain.
    bins = np.minimum(shown * _BINS, _BINS - 1).astype(np.int64) @ (_BINS**2, _BINS, 1)
    _, which, counts = np.unique(bins, return_inverse=True, return_counts=True)
    colors = np.stack([np.bincount(which.ravel(), channel) / counts for channel in shown.T], axis=1)
    points, weights = perceived(colors), np.sqrt(counts)

    # 2. Begin with the commonest. Then take again and again the one that is most missed, while it is distinct.
    chosen = [int(counts.argmax())]
    gaps = difference(points, points[chosen[0]])
    while len(chosen) < most and (missed := weights * gaps**2 * (gaps > _APART)).any():
        chosen.append(int(missed.argmax()))
        gaps = np.minimum(gaps, difference(points, points[chosen[-1]]))

    # 3. Move each to the mean of the pixels that it stands for (k-means), and drop those that hardly any do.
    palette = colors[chosen]
    for _ in range(8):
        own = nearest(points, perceived(palette))
        totals = np.bincount(own, counts, len(palette))
        sums = np.stack([np.bincount(own, counts * channel, len(palette)) for channel in colors.T], axis=1)
        kept = totals >= _RARE * len(shown)
        palette = sums[kept] / totals[kept, None]
    return palette[np.argsort(perceived(palette)[:, 0], kind="stable")]
