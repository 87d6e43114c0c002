"""Depth of field, as a blur of the finished picture.

Assumes: a pixel has one depth, and what a blurred foreground uncovers looks like what lies round it.
Notices: nothing, and so has no fall back. Thin things, glass and mattes need Reference quality.

The picture is cut into slices by how blurred they are; each is blurred, and laid over those behind. A slice is judged
against what could be seen of it, so sharp things do not bleed into a blurred background (Ikoma et al., 2021).
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..scene.camera import Aperture, Camera, Window
from ..support.arrays import Array

_WIDEST = 0.06  # of the frame's longer side: the largest radius of a blur
_FIRST, _GROWTH = 0.9, 1.5  # the radii of the slices, in pixels
_FINEST = 4.0  # a wider blur is made on a smaller picture
_SMALL = np.float32(1e-6)


def _radii(size: int) -> Array:
    count = max(1, math.ceil(math.log(max(_WIDEST * size, 8) / _FIRST, _GROWTH)))
    radii = _FIRST * _GROWTH ** np.arange(count + 1)
    return np.concatenate([-radii[::-1], [0], radii])


def reach(size: int, aperture: Aperture) -> int:
    """How far a pixel's light may be spread, in a frame with that longer side."""
    return math.ceil(2.5 * _radii(size)[-1] * max(1 / aperture.ratio, 1))


@lru_cache(maxsize=64)
def _kernel(radius: float, aperture: Aperture) -> Array:
    """The aperture's picture. A negative radius turns it round."""
    half, fine = math.ceil(abs(radius) * max(1 / aperture.ratio, 1) - 0.5), 8
    y, x = (np.mgrid[: (2 * half + 1) * fine, : (2 * half + 1) * fine] + 0.5) / fine - half - 0.5
    x, y = x * aperture.ratio / radius, y / radius
    edge: Array | float = 1.0
    if aperture.blades >= 3:
        sector = 2 * math.pi / aperture.blades
        edge = math.cos(sector / 2) / np.cos((np.arctan2(y, x) - aperture.rotation) % sector - sector / 2)
    inside = (np.hypot(x, y) <= edge).reshape(2 * half + 1, fine, -1, fine).sum(axis=(1, 3)).astype(np.float32)
    inside[half, half] += 1e-3
    return inside / inside.sum()


def _convolved(images: Array, kernel: Array) -> Array:
    half, (_, rows, columns) = len(kernel) // 2, images.shape
    result, width = np.zeros_like(images), columns + 2 * half
    padded = np.zeros((rows + 2 * half + 1, width), np.float32)
    flat, (total, part) = padded.ravel(), np.empty((2, rows * width), np.float32)
    for image, target in zip(images, result, strict=True):
        padded[half : half + rows, half : half + columns], total[:] = image, 0
        for weight in np.unique(kernel[kernel > 0]):
            part[:] = 0
            for y, x in np.argwhere(kernel[::-1, ::-1] == weight).tolist():
                part += flat[y * width + x :][: rows * width]
            part *= weight
            total += part
        target[:] = total.reshape(rows, width)[:, :columns]
    return result


def _doubled(images: Array, axis: int) -> Array:
    images = np.moveaxis(images, axis, 0)
    result = (
        np.empty((2 * len(images), *images.shape[1:]), np.float32)
        if axis == 1
        else np.moveaxis(np.empty((*images.shape[1:], 2 * len(images)), np.float32), 2, 0)
    )
    result[::2] = result[1::2] = images * np.float32(0.75)
    quarter = images * np.float32(0.25)
    result[2::2] += quarter[:-1]
    result[1:-1:2] += quarter[1:]
    return np.moveaxis(result, 0, axis)


def _blurred(images: Array, radius: float, aperture: Aperture, corner: tuple[int, int]) -> Array:
    """(channel, row, column). `corner` is the first row and column in the frame, to which the halving is anchored."""
    if abs(radius) <= _FINEST:
        return _convolved(images, _kernel(radius, aperture)) if radius else images
    (_, rows, columns), (y, x) = images.shape, (start % 2 + 2 for start in corner)
    even = np.pad(images, ((0, 0), (y, (rows + y) % 2 + 2), (x, (columns + x) % 2 + 2)))
    even = even[:, ::2] + even[:, 1::2]
    small = _blurred(
        (even[..., ::2] + even[..., 1::2]) / 4, radius / 2, aperture, (corner[0] // 2 - 1, corner[1] // 2 - 1)
    )
    return _doubled(_doubled(small, 2), 1)[:, y : y + rows, x : x + columns]


def defocused(
    light: Array, depth: Array, camera: Camera, frame: tuple[int, int], window: Window, check: Callable[[], None]
) -> Array:
    """`light` is (channel, row, column) over a window of the frame, and `depth` is at the pixels' centres."""
    aperture = camera.aperture
    assert aperture
    around = np.pad(depth, 1, "edge")  # a pixel that a nearer thing partly covers goes with that thing
    depth = np.minimum.reduce([depth, around[2:, 1:-1], around[:-2, 1:-1], around[1:-1, 2:], around[1:-1, :-2]])
    spread = 1 - depth / aperture.focus if camera.orthographic else 1 / np.maximum(depth, 1e-6) - 1 / aperture.focus
    radii = _radii(max(frame))
    spread = spread * (aperture.radius * frame[1] / (camera.frame[3] - camera.frame[2]))
    # Sharing a pixel between two slices by the square of the radius keeps the blur's variance.
    level = np.interp(spread * np.abs(spread), radii * np.abs(radii), np.arange(len(radii))).astype(np.float32)
    light = np.concatenate([light, np.ones_like(light[:1])])
    result = np.zeros_like(light)  # its last channel is how much is covered
    for number, radius in enumerate(radii.tolist()):
        check()
        present = np.abs(level - number) < 1
        if not present.any():
            continue
        margin = math.ceil(2.5 * abs(radius) * max(1 / aperture.ratio, 1))
        y, x = (np.flatnonzero(present.any(axis=axis)) for axis in (1, 0))
        rows, columns = (slice(max(found[0] - margin, 0), found[-1] + 1 + margin) for found in (y, x))
        share, behind = (
            np.maximum(1 - np.abs(level[rows, columns] - number), 0),
            np.clip(number - level[rows, columns], 0, 1),
        )
        own, so_far = light[:, rows, columns], result[:, rows, columns]
        stack = np.concatenate([own * share, own * behind if radius > 0 else behind[None]])
        blurred, back = np.split(
            _blurred(stack, radius, aperture, (window.bottom + rows.start, window.left + columns.start)), [len(own)]
        )
        if radius > 0:
            so_far += back * ((1 - so_far[-1]) * (share > 0) / (back[-1] + _SMALL))
        blurred = blurred / (blurred[-1] + back[-1] + _SMALL)
        so_far *= 1 - blurred[-1]
        so_far += blurred
    return result[:-1] / np.maximum(result[-1], _SMALL)
