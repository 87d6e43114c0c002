"""Which pixels hold detail that needs shading at every sample: shadow edges, highlights, reflections, sharp
patterns.
"""

import numpy as np

from ..raster.screen import Facets, Screen
from ..support.arrays import Array, dilate, gather

_ISOLATED = 6  # disagreeing neighbours: more than a plain edge gives
_ISOLATED_REACH = 4  # pixels along a thin shadow within which some ray is sure to meet it
MARGIN = _ISOLATED_REACH + 1  # how far away a pixel can affect another's choice
_CONTRAST = 0.02  # second difference of √colour: about five 8-bit levels
_ONE_SIDED = 4  # times that, as a plain difference, for a pixel with one neighbour on its surface
_GENTLE = 16  # summed difference of two byte normals: about 10°


def tones_of(light: Array) -> Array:
    """Roughly what the eye will see, so that one threshold suits dark and bright areas."""
    return np.sqrt(np.clip(light, 1e-3, 4))


def _unlike_neighbours(fingerprint: Array) -> Array:
    """How many of its eight neighbours each pixel disagrees with about shadows."""
    height, width = fingerprint.shape
    count = np.zeros(fingerprint.shape, np.uint8)
    if fingerprint.min() != fingerprint.max():
        levels = np.minimum(fingerprint * 32, 30_000).astype(np.int16)
        padded = np.pad(levels, 1, mode="edge")
        for y, x in np.ndindex(3, 3):
            if (x, y) != (1, 1):
                count += np.abs(levels - padded[y : y + height, x : x + width]) > 2
    return count


def shadow_edges(screen: Screen, fingerprint: Array, contrast: Array, facets: Facets) -> Array:
    """Visible changes in shadow, and the surroundings of each isolated speck of it on an even surface.

    Such a speck is a glimpse of a shadow thinner than a pixel, which the rays next to it have missed.
    """
    unlike = _unlike_neighbours(fingerprint) * contrast
    isolated = unlike >= _ISOLATED
    y, x = np.nonzero(isolated)
    height, width = isolated.shape
    for up, right in ((-1, 0), (1, 0), (0, -1), (0, 1)):
        beside = np.clip(y + up, 0, height - 1) * width + np.clip(x + right, 0, width - 1)
        isolated[y, x] &= ~screen.other_surface(facets.take(y * width + x), facets.take(beside), _GENTLE)
    return (unlike > 0) | dilate(isolated, _ISOLATED_REACH) if isolated.any() else unlike > 0


def _uneven(tones: Array, vertical: bool) -> Array:
    """Pixels whose tones (channel, row, column) are not about the mean of their two neighbours'."""
    result = np.zeros(tones.shape[1:], bool)
    for channel in tones:
        if channel.min() == channel.max():
            continue
        image, mask = (channel, result) if vertical else (channel.T, result.T)
        step = image[1:] - image[:-1]
        mask[1:-1] |= np.abs(step[1:] - step[:-1]) > _CONTRAST
        if len(step):  # at the frame's border there is one neighbour to go by
            mask[0] |= np.abs(step[0]) > _CONTRAST
            mask[-1] |= np.abs(step[-1]) > _CONTRAST
    return result


def contrasts(screen: Screen, tones: Array, detail: Array | None, facets: Facets) -> tuple[Array, Array]:
    """Where the tones are uneven, and where they are so within one surface and in the `detail` too.

    The edge between two surfaces is no such place: one shading of each is enough there.
    """
    height, width = tones.shape[1:]
    anywhere, within = np.zeros((2, height, width), bool)
    signal = (tones if detail is None else detail).reshape(-1, height * width)
    threshold = (
        _CONTRAST if detail is None else _CONTRAST / 2
    )  # detail is a brightness, which hides some of a hue's change
    for vertical in (False, True):
        uneven = _uneven(tones, vertical)
        anywhere |= uneven
        pixel = np.flatnonzero(uneven)
        place, stride, last = (pixel // width, width, height - 1) if vertical else (pixel % width, 1, width - 1)
        own, steps, joined = facets.take(pixel), [], []
        for beside, inside in ((pixel - stride, place > 0), (pixel + stride, place < last)):
            joined.append(inside & ~screen.other_surface(own, facets.take(beside)))
            steps.append((gather(signal, beside) - gather(signal, pixel)) * joined[-1])
        limit = np.where(joined[0] & joined[1], threshold, _CONTRAST * _ONE_SIDED)
        within.ravel()[pixel[np.abs(steps[0] + steps[1]).max(axis=0) > limit]] = True
    return anywhere, within
