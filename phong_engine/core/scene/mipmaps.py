"""An image at half the size, a quarter, and so on (Williams, 1983). Each level is made when it is first read.

The levels lie in one array, with a flag for each strip of rows. Workers share that array, so each makes only the strips
that it finds missing. Two that make the same strip write the same bytes, and so no lock is needed.
"""

import os

import numpy as np

from ..support.arrays import Array, chunks
from ..support.transfer import decode, encode

_STRIP = 32  # rows


def _halved(rows: Array, size: int, part: slice) -> Array:
    """A part of half as many rows, from those under it. Each of the `size` rows counts equally, even if that is odd."""
    if size == 1:
        return rows
    if size % 2 == 0:
        return (rows[::2] + rows[1::2]) / 2
    half, step = size // 2, np.arange(part.start, part.stop, dtype=np.float32)[:, None, None]
    return (rows[:-1:2] * (half - step) + rows[1::2] * half + rows[2::2] * (step + 1)) / size


class Mipmaps:
    """See Texture for the pixels."""

    def __init__(self, pixels: Array, encoded: bool, gamma: float | None) -> None:
        self._image = np.ascontiguousarray(pixels, None if pixels.dtype == np.uint8 else np.float32)
        self._encoded, self._gamma = encoded, gamma
        self._layout: list[tuple[int, int, int]] = []  # for each level from 1: its first texel, height and width
        (height, width), used = pixels.shape[:2], 0
        while max(height, width) > 1:
            height, width = max(height // 2, 1), max(width // 2, 1)
            self._layout.append((used, height, width))
            used += height * (width + 1)  # after its texels comes one for each row, as room for the flags
        self._texels = np.zeros((used, 4), self._image.dtype)
        self._framed: dict[int, Array] = {}

    def level(self, number: int) -> Array:
        if not (number := min(number, len(self._layout))):
            return self._image
        start, height, width = self._layout[number - 1]
        end = start + height * width
        level, made = self._texels[start:end].reshape(height, width, 4), self._texels[end : end + height : _STRIP, 0]
        if not made.all():
            finer, strips = self.level(number - 1), list(chunks(height, _STRIP))
            # Each process takes them in an order of its own, so that they seldom make the same one.
            for strip in sorted(range(len(strips)), key=lambda strip: hash((os.getpid(), strip))):
                if not made[strip]:
                    level[strips[strip]] = self._reduced(finer, strips[strip])
                    made[strip] = 1
        return level

    def framed(self, number: int) -> Array:
        """A level inside a frame of what lies beyond its edges: the image's outermost texels, reduced lengthwise."""
        if number not in self._framed:
            inner, image = self.level(number), self._image
            framed = np.empty((len(inner) + 2, inner.shape[1] + 2, 4), inner.dtype)
            framed[1:-1, 1:-1] = inner
            for end in (0, -1):
                row, column = image[[end]], image[:, [end]]
                for _ in range(number):
                    row, column = (self._reduced(own, slice(0, max(len(own) // 2, 1))) for own in (row, column))
                framed[end, 1:-1], framed[1:-1, end] = row[0], column[:, 0]
                framed[end, [0, -1]] = image[end, [0, -1]]
            self._framed[number] = framed
        return self._framed[number]

    def _reduced(self, finer: Array, part: slice) -> Array:
        """Some rows of the next level, averaged in linear light."""
        (height, width, _), is_bytes = finer.shape, finer.dtype == np.uint8
        values = rows = finer[2 * part.start : 2 * part.stop + height % 2]
        if is_bytes:
            table = np.arange(256, dtype=np.float32) / 255
            values = (decode(table, self._gamma) if self._encoded else table).take(rows, mode="wrap")
            values[..., 3] = rows[..., 3] / np.float32(255)
        values = _halved(_halved(values, height, part).swapaxes(0, 1), width, slice(0, width // 2)).swapaxes(0, 1)
        if not is_bytes:
            return values
        if self._encoded:
            values[..., :3] = encode(values[..., :3], self._gamma)
        return (values * 255 + 0.5).astype(np.uint8)
