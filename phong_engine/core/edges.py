"""Which pixels need more than the one sample at their centre."""

import numpy as np

from .arrays import Array, gather
from .rasterizer import nearness_of, triangle_of
from .stage import Stage

_LONE_REACH = 4
APRON = _LONE_REACH + 1  # how far away a pixel can affect another's choice
_CONTRAST = 0.02  # second difference of √colour: about five 8-bit levels
_CREASE = 32  # summed difference of two byte normals: about 20°
_STEP = 6  # a jump in depth, in pixel widths


def _neighbours(image: Array) -> list[Array]:
    """The image shifted each of eight ways, with its border repeated."""
    height, width = image.shape
    padded = np.pad(image, 1, mode="edge")
    return [padded[y : y + height, x : x + width] for y in range(3) for x in range(3) if (x, y) != (1, 1)]


def _widen(mask: Array, reach: int) -> Array:
    for _ in range(2):
        wide = mask.copy()
        for step in range(1, reach + 1):
            wide[step:] |= mask[:-step]
            wide[:-step] |= mask[step:]
        mask = wide.T
    return mask


def shadow_edges(fingerprint: Array) -> Array:
    """Pixels next to a change in shadow, and a wider patch around one that is nearly alone in its kind.

    A lone pixel is a glimpse of a thin shadow or of a penumbra's faint rim, which its neighbours missed.
    """
    if fingerprint.min() == fingerprint.max():
        return np.zeros(fingerprint.shape, bool)
    levels = (fingerprint * 16 + 0.5).astype(np.int16)
    unlike = sum((levels != other).view(np.uint8) for other in _neighbours(levels))
    return (unlike > 0) | _widen(unlike >= 6, _LONE_REACH)  # type: ignore[operator, arg-type]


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


def surface_edges(stage: Stage, centre: Array, samples: Array, known: Array) -> None:
    """Mark in `known` the pixels where a sample's key is of another surface than the centre's."""
    facets = stage.facets.view(np.int64)[:, 0]
    middle = triangle_of(centre)
    for keys in samples:
        triangle = triangle_of(keys)
        pixel = np.flatnonzero((triangle != middle) & ~known)
        a, b = gather(facets, gather(triangle, pixel)), gather(facets, gather(middle, pixel))
        turn = np.abs(a.view(np.int8) - b.view(np.int8)).reshape(-1, 8).view(np.uint8)
        crease = turn[:, 0].astype(np.int16) + turn[:, 1] + turn[:, 2] > _CREASE
        other = a.view(np.int32)[1::2] != b.view(np.int32)[1::2]
        near = nearness_of(gather(centre, pixel))
        step = np.abs(nearness_of(gather(keys, pixel)) - near) > _STEP * stage.projection.depth_step(near)
        known[pixel[other | crease | step]] = True
