"""Which pixels need more than the one sample at their centre."""

import numpy as np

from ..raster.rasterizer import differ_in_triangle
from ..raster.screen import Screen
from ..support.arrays import Array, gather, spread_out

_ISOLATED = 6  # disagreeing neighbours
_ISOLATED_REACH = 4
_SPECKLED = 5  # disagreeing neighbours: more than a plain edge gives
_RIM_REACH = 8  # with less, the rim of a penumbra has notches where no probe happened to differ
MARGIN = _RIM_REACH + 1  # how far away a pixel can affect another's choice
_CONTRAST = 0.02  # second difference of √colour: about five 8-bit levels
_CREASE = 32  # summed difference of two byte normals: about 20°
_GENTLE = 16


def _neighbours(image: Array) -> list[Array]:
    """The image shifted each of eight ways, with its border repeated."""
    height, width = image.shape
    padded = np.pad(image, 1, mode="edge")
    return [padded[y : y + height, x : x + width] for y in range(3) for x in range(3) if (x, y) != (1, 1)]


def _widen(mask: Array, reach: int) -> Array:
    return spread_out(mask, reach, reach, np.logical_or) if mask.any() else mask


def _unlike_neighbours(fingerprint: Array) -> Array:
    """How many of its eight neighbours each pixel disagrees with about shadows."""
    count = np.zeros(fingerprint.shape, np.uint8)
    if fingerprint.min() != fingerprint.max():
        levels = np.minimum(fingerprint * 32, 30_000).astype(np.int16)
        for other in _neighbours(levels):
            count += np.abs(levels - other) > 2
    return count


def penumbras(fingerprint: Array) -> Array:
    """Where probes aimed at different points of a lamp disagree, with a wide margin round the faint rim."""
    unlike = _unlike_neighbours(fingerprint)
    return (unlike > 0) | _widen(unlike >= _SPECKLED, _RIM_REACH)


def hard_shadow_edges(screen: Screen, fingerprint: Array, contrast: Array, keys: Array) -> Array:
    """Visible changes in shadow, and the surroundings of each isolated speck of it on an even surface.

    Such a speck is a glimpse of a shadow thinner than a pixel, which the probes next to it have missed.
    """
    unlike = _unlike_neighbours(fingerprint) * contrast
    isolated = unlike >= _ISOLATED
    y, x = np.nonzero(isolated)
    height, width = isolated.shape
    for up, right in ((-1, 0), (1, 0), (0, -1), (0, 1)):
        beside = keys[np.clip(y + up, 0, height - 1), np.clip(x + right, 0, width - 1)]
        isolated[y, x] &= ~screen.other_surface(keys[y, x], beside, _GENTLE)
    return (unlike > 0) | _widen(isolated, _ISOLATED_REACH)


def color_edges(tones: Array) -> Array:
    """Pixels whose tones (channel, row, column) are not about the mean of their neighbours'."""
    result = np.zeros(tones.shape[1:], bool)
    for channel in tones:
        if channel.min() == channel.max():
            continue
        for image, mask in ((channel, result), (channel.T, result.T)):
            step = image[1:] - image[:-1]
            mask[1:-1] |= np.abs(step[1:] - step[:-1]) > _CONTRAST
            if len(step):  # at the frame's border there is one neighbour to go by
                mask[0] |= np.abs(step[0]) > _CONTRAST
                mask[-1] |= np.abs(step[-1]) > _CONTRAST
    return result


def tones_of(combined: Array) -> Array:
    """Roughly what the eye will see, so that one threshold suits dark and bright areas."""
    return np.sqrt(np.clip(combined, 1e-3, 4))


def surface_edges(screen: Screen, centre: Array, samples: Array, known: Array) -> None:
    """Mark in `known` the pixels where a sample's key is of another surface than the centre's."""
    for keys in samples:
        pixel = np.flatnonzero(differ_in_triangle(keys, centre) & ~known)
        known[pixel[screen.other_surface(gather(centre, pixel), gather(keys, pixel), _CREASE)]] = True
