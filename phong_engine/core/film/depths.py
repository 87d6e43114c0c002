"""A deep picture (Lokovic and Veach, 2000): how each pixel divides among the depths that it shows, for the lens."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, gather, pick

DEEP = "deep"  # among a film's passes, this has it keep records
# The first row of each: RGB, what is taken off alpha, the share of the pixel, the share that a flat mirror shows, and
# that of the surfaces which the colour passes describe.
LIGHT, HOLE, COVER, MIRROR, SURFACE = 0, 3, 4, 5, 6
ON_TOP = np.full(1, np.nan, np.float32)  # the depth of ink, which goes with the nearest thing round it
_ALIKE = 0.15, 0.05  # blurs that differ by no more than so many pixels, plus this share, count as one
_STEPS = 4  # for each doubling of a blur; within one step, a pixel's parts are merged
_FAINT = 1e-5


class Record(NamedTuple):
    """Something that was added to some samples."""

    slot: Array
    depth: Array
    in_mirror: Array
    row: int
    values: Array


class Parts(NamedTuple):
    """The parts of the pixels that show several depths."""

    pixel: Array
    blur: Array  # the radius of the circle of confusion in pixels, negative behind the focus
    in_mirror: Array
    shares: Array  # as rows: of its pixel's red, green, blue and alpha, then COVER, MIRROR and SURFACE

    def take(self, index: Array) -> "Parts":
        return Parts(*(gather(values, index) for values in self))


def divided(records: Sequence[Record], combined: Array, blur_at: Callable[[Array], Array]) -> tuple[Array, Parts]:
    """The blur of each pixel's first surface, and the parts. `combined` is what the film has come to."""
    # 1. Find the pixels in which anything lies at another depth than the first surface.
    count, blurs = combined.shape[1], [blur_at(each.depth) for each in records]
    first, is_split = np.zeros(count, np.float32), np.zeros(count, bool)
    # Asking for a colour pass must not change the picture.
    of_picture = [pair for pair in zip(records, blurs, strict=True) if pair[0].row != SURFACE]
    for record, blur in of_picture[::-1]:
        if record.depth is not ON_TOP:
            first[record.slot] = blur
    for record, blur in of_picture:
        alike = np.abs(blur - gather(first, record.slot)) <= _ALIKE[0] + _ALIKE[1] * np.abs(blur)
        alike &= ~record.in_mirror
        is_split[record.slot[~alike & (np.abs(record.values).max(axis=0) > _FAINT)]] = True
    if not is_split.any():
        return first, Parts(np.zeros(0, np.intp), first[:0], is_split[:0], np.zeros((SURFACE + 1, 0), np.float32))

    # 2. Sum their records, by pixel and depth.
    picks = [np.flatnonzero(gather(is_split, each.slot)) for each in records]

    def joined(arrays: Iterable[Array]) -> Array:
        return np.concatenate([np.broadcast_to(pick(a, own), len(own)) for a, own in zip(arrays, picks, strict=True)])

    pixel, blur = joined(each.slot for each in records).astype(np.int64), joined(blurs)
    step = np.nan_to_num(np.rint(np.copysign(np.log2(1 + np.abs(blur)), blur) * _STEPS), nan=127).astype(np.int64)
    keys = (pixel << 1 | joined(each.in_mirror for each in records)) << 8 | (step + 128)
    keys, group = np.unique(keys, return_inverse=True)
    values, start = np.zeros((SURFACE + 1, len(pixel)), np.float32), 0
    for record, index in zip(records, picks, strict=True):
        rows = slice(record.row, HOLE if record.row == LIGHT else record.row + 1)
        values[rows, start : start + len(index)] = pick(record.values, index)
        start += len(index)
    weight = np.abs(values[:SURFACE]).sum(axis=0) + 1e-20
    blur = (np.bincount(group, blur * weight) / np.bincount(group, weight)).astype(np.float32)
    sums = np.stack([np.bincount(group, row) for row in values]).astype(np.float32)
    return first, _shares(Parts(keys >> 9, blur, keys >> 8 & 1 > 0, sums), combined)


def _shares(parts: Parts, combined: Array) -> Parts:
    """From sums. What has come to a pixel with no record, such as a catcher's shadow, is divided by area."""
    pixel, sums = parts.pixel, parts.shares

    def of_pixels(values: Array) -> Array:
        return np.stack([gather(np.bincount(pixel, row).astype(np.float32), pixel) for row in values])

    areas = np.maximum(sums[COVER:SURFACE], 0)
    cover = (areas[:1] + np.float32(1e-12)) * ~parts.in_mirror
    amounts, whole = np.vstack([np.abs(sums[:HOLE]), np.maximum(cover - sums[HOLE], 0)]), of_pixels(cover)
    amounts += cover / whole * (np.maximum(gather(combined, pixel) - of_pixels(amounts), 0) + np.float32(1e-12))
    surface = sums[SURFACE:] + cover * np.float32(1e-6)
    shares = np.vstack([amounts / of_pixels(amounts), areas / whole, surface / of_pixels(surface)])
    return parts._replace(shares=shares).take(np.flatnonzero(shares.max(axis=0) > _FAINT))
