"""Depth of field, as a blur of the finished picture, which is deep: each pixel is divided among the depths it shows.

Assumes: what a blurred foreground uncovers looks like what lies round it, and a curved mirror's picture lies on it.
Notices: thin things, veils, panes and flat mirrors, as parts of a pixel at depths of their own; and mattes, whose ids
cannot be blurred.
Falls back: for mattes, to looking from many points of the lens.

The picture is cut into slices by how blurred they are; each is blurred, and laid over those behind. A slice is judged
against what could be seen of it, so sharp things do not bleed into a blurred background (Ikoma et al., 2021).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..film.depths import COVER, HOLE, MIRROR, Parts
from ..scene.camera import Aperture, Camera, Window
from ..support.arrays import TINY, Array, accumulate, gather, lerp

_WIDEST = 0.06  # of the frame's longer side: the largest radius of a blur
_FIRST, _GROWTH = 0.9, 1.5  # the radii of the slices, in pixels
_FINEST = 4.0  # a wider blur is made on a smaller picture
_STEPS = 1, 3, 9, 27  # pixels along its row and column, at which a hidden pixel looks for one that shows
_UNSEEN = 0.004  # a share of a pixel
_SMALL = np.float32(1e-6)


def _radii(size: int) -> Array:
    count = max(1, math.ceil(math.log(max(_WIDEST * size, 8) / _FIRST, _GROWTH)))
    radii = _FIRST * _GROWTH ** np.arange(count + 1)
    return np.concatenate([-radii[::-1], [0], radii])


def _reach(radius: float, aperture: Aperture) -> int:
    return math.ceil(2.5 * abs(radius) * max(1 / aperture.ratio, 1))


def reach(size: int, aperture: Aperture) -> int:
    """How far a pixel's light may be spread, in a frame with that longer side."""
    return _reach(_radii(size)[-1], aperture)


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


def blur_at(camera: Camera, frame: tuple[int, int], depth: Array) -> Array:
    """The radius of the circle of confusion in pixels, negative behind the focus."""
    aperture, widest = camera.aperture, np.float32(_radii(max(frame))[-1])
    assert aperture
    spread = 1 - depth / aperture.focus if camera.orthographic else 1 / np.maximum(depth, 1e-6) - 1 / aperture.focus
    scale = np.float32(aperture.radius * frame[1] / (camera.frame[3] - camera.frame[2]))
    return np.clip(spread * scale, -widest, widest)


def _guess_hidden(picture: Array, seen: Array, wide: Array, foreground: Array, radius: float) -> None:
    """Where a foreground hides more of a picture than it does round about, fill that in.

    `seen` is how much of each pixel shows. The guess comes from the nearest, or else from the `wide` blur of them.
    """
    hidden = np.maximum(1 - (seen + _SMALL) / (wide[-1] + _SMALL), 0) * foreground
    row, column = np.nonzero(hidden > _UNSEEN)
    guess, (height, width) = wide[:, row, column] / np.float32(1 + radius) ** 3, seen.shape
    for step in (step for step in _STEPS if step < 1 + radius):
        for y, x in ((0, step), (step, 0), (0, -step), (-step, 0)):
            other = np.clip(row + y, 0, height - 1), np.clip(column + x, 0, width - 1)
            guess += picture[:, other[0], other[1]] * (seen[other] / np.float32(step**3))
    picture[:, row, column] = lerp(picture[:, row, column], guess / (guess[-1] + TINY), hidden[row, column])


@dataclass(frozen=True)
class Lens:
    """Its images are (channel, row, column), over a window of a frame with that longer `size`."""

    aperture: Aperture
    size: int
    window: Window
    check: Callable[[], None]

    def defocused(self, images: Array, rows: Array, blur: Array, parts: Parts) -> Array:
        """A pixel has one `blur`, unless it is in `parts`. `rows` names the share that divides each channel."""
        if not parts.in_mirror.any():
            return self._composited(images, rows, blur, parts)
        # A mirror's outline has the blur of its own depth, and its picture that of what it shows.
        own, mirrored = (parts.take(np.flatnonzero(mask)) for mask in (~parts.in_mirror, parts.in_mirror))
        mirrors, lights = np.zeros((1, *blur.shape), np.float32), np.flatnonzero(rows < HOLE)
        mirrors.ravel()[parts.pixel] = 1
        result = self._composited(np.concatenate([images, mirrors]), np.append(rows, MIRROR), blur, own)
        if len(lights):
            result[lights] += self._composited(images[lights], rows[lights], None, mirrored) * result[-1]
        return result[:-1]

    def _composited(self, images: Array, rows: Array, blur: Array | None, parts: Parts) -> Array:
        """Without a `blur` there are only the parts, and the picture goes on a little beyond them."""
        images = np.ascontiguousarray(np.concatenate([images, np.ones_like(images[:1])]))
        rows = np.append(rows, COVER)
        result, behind = np.zeros_like(images), np.zeros_like(images)  # their last channel is how much is covered
        for radius, (down, across), own in self._slices(images, rows, blur, parts):
            self.check()
            so_far, unblurred = result[:, down, across], behind[:, down, across]
            stack = np.concatenate([own, unblurred if radius > 0 else unblurred[-1:]])
            corner = self.window.bottom + down.start, self.window.left + across.start
            blurred, back = np.split(_blurred(stack, radius, self.aperture, corner), [len(own)])
            if radius > 0:
                _guess_hidden(so_far, unblurred[-1], back, own[-1] > 0, radius)
            blurred /= blurred[-1] + back[-1] + _SMALL
            so_far *= 1 - blurred[-1]
            so_far += blurred
            unblurred += own
        if blur is None:
            around = _blurred(behind, _radii(self.size)[-1], Aperture(1, 1), (self.window.bottom, self.window.left))
            result += around * ((1 - result[-1]) / (around[-1] + _SMALL))
        return result[:-1] / np.maximum(result[-1], _SMALL)

    def _slices(
        self, images: Array, rows: Array, blur: Array | None, parts: Parts
    ) -> Iterator[tuple[float, tuple[slice, slice], Array]]:
        """From back to front: each one's radius, the box that its blur stays in, and its share of the images there."""
        radii = _radii(self.size)

        def level_of(radius: Array) -> Array:
            """Sharing a pixel between two slices by the square of the radius keeps the blur's variance."""
            return np.interp(radius * np.abs(radius), radii * np.abs(radii), np.arange(len(radii))).astype(np.float32)

        level, levels = np.full_like(images[0], -1) if blur is None else level_of(blur), level_of(parts.blur)
        level.flat[parts.pixel] = -1
        for number, radius in enumerate(radii.tolist()):
            present, index = np.abs(level - number) < 1, np.flatnonzero(np.abs(levels - number) < 1)
            present.ravel()[pixel := gather(parts.pixel, index)] = True
            if not present.any():
                continue
            y, x = (np.flatnonzero(present.any(axis=axis)) for axis in (1, 0))
            margin = _reach(radius, self.aperture)
            down, across = (slice(max(found[0] - margin, 0), found[-1] + 1 + margin) for found in (y, x))
            own = images[:, down, across] * np.maximum(1 - np.abs(level[down, across] - number), 0)
            shares = gather(parts.shares, index)[rows] * (1 - np.abs(gather(levels, index) - number))
            y, x = np.divmod(pixel, level.shape[1])
            place, flat = (y - down.start) * own.shape[2] + x - across.start, own.reshape(len(own), -1)
            accumulate(flat, place, gather(images.reshape(len(images), -1), pixel) * shares, repeats=True)
            yield radius, (down, across), flat.reshape(own.shape)
