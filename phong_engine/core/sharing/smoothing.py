"""A filter that stays on the surface, and weighs every place of a tile of pixels equally.

Neighbouring pixels hold different rays of one lattice that repeats with a period. Passes of ¼ ½ ¼ at steps of … 4, 2, 1
give each place in the tile the same weight, so the result is the whole lattice's: it has no noise. Where the surface
ends, the tap on the other side takes the missing one's weight, as it holds the same rays.
"""

from collections.abc import Iterator

import numpy as np

from ..support.arrays import Array, Vectors, dot

_BEND = 0.85  # the least cosine between the normals of neighbours on one surface: 32°
_TILT = 0.06  # how far their chord may leave the mean plane, for its length
_STEP = 0.3  # and beyond that, in footprints


def same_surface(position: Vectors, normal: Vectors, width: Array, other: Vectors, other_normal: Vectors) -> Array:
    """On a smooth surface the chord between two points is at right angles to their mean normal.

    Zero normals match none.
    """
    chord = other - position
    off = np.abs(dot(normal + other_normal, chord)) * 0.5
    return (dot(normal, other_normal) > _BEND) & (off <= _TILT * np.sqrt(dot(chord, chord)) + _STEP * width)


class Taps:
    """The passes along one axis of a (row, column) image. `links` says which pixels join the next on that axis."""

    def __init__(self, links: Array, vertical: bool) -> None:
        self._stride = links.shape[1] if vertical else 1
        self._joined = {1: links.ravel()}
        self._weights: dict[int, tuple[Array, Array, Array]] = {}

    def _reaches(self, step: int) -> Array:
        if step not in self._joined:
            half, offset = self._reaches(step // 2), step // 2 * self._stride
            self._joined[step] = np.zeros_like(half)
            self._joined[step][:-offset] = half[:-offset] & half[offset:]
        return self._joined[step]

    def _of(self, step: int) -> tuple[Array, Array, Array]:
        """The weights of the tap ahead and of the tap behind, and which pixels have neither."""
        if step not in self._weights:
            ahead, offset = self._reaches(step), step * self._stride
            behind = np.zeros_like(ahead)
            behind[offset:] = ahead[:-offset]
            both = (ahead & behind) * np.float32(0.25)
            self._weights[step] = ahead * np.float32(0.5) - both, behind * np.float32(0.5) - both, ~(ahead | behind)
        return self._weights[step]

    def apply(self, rows: Array, step: int) -> None:
        """One pass over (channel, pixel), in place."""
        ahead, behind, _ = self._of(step)
        offset = step * self._stride
        for row in rows:
            change = row[offset:] - row[:-offset]
            row[:-offset] += change * ahead[:-offset]
            change *= behind[offset:]
            row[offset:] -= change

    def smooth(self, image: Array, period: int) -> Array:
        """All passes over (channel, row, column), in place."""
        for step in _steps(period):
            self.apply(image.reshape(len(image), -1), step)
        return image

    def complete(self, share: Array, period: int) -> Array:
        """Carry along, in place, how much of the tile each pixel has been able to reach."""
        for step in _steps(period):
            self.apply(share.reshape(1, -1), step)
            share.reshape(-1)[self._of(step)[2]] *= 0.5
        return share

    def bias(self, image: Array, period: int) -> Array:
        """About how far smoothing has moved a (row, column) image: what one more pass would do to it."""
        again = image.copy()
        self.apply(again.reshape(1, -1), period // 2)
        return np.abs(again - image)


def _steps(period: int) -> Iterator[int]:
    """The longest first: each pass halves the period, so that the next one's two taps hold the same rays."""
    return (1 << level for level in reversed(range(period.bit_length() - 1)))


def unsmoothing(own: Array, one: Array, other: Array, has_one: Array, has_other: Array) -> Array:
    """What takes back most of a last pass along one axis, given the neighbours that each pixel has (Tukey's twicing).

    The pass has removed all that alternates from pixel to pixel, so the rays' pattern cannot return.
    """
    one, other = (own - one) * has_one, (own - other) * has_other
    # Between two, a pixel is not taken past either, which would ring. Beside one, the pass has moved it halfway there.
    between = np.clip((one + other) / 4, -np.maximum(np.maximum(one, other), 0), -np.minimum(np.minimum(one, other), 0))
    return np.where(has_one * has_other > 0, between, one + other)
