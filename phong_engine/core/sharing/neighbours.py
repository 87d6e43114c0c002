"""Laying points out by pixel, and finding a pixel near a point that has done its work for it."""

from collections.abc import Sequence

import numpy as np

from ..scene.camera import Window
from ..support.arrays import NO, Array, gather, pick, scatter
from .tiles import Sheet


def strongest(slots: Sequence[Array], priorities: Sequence[Array], count: int) -> list[Array]:
    """For each list of points, those with the highest priority in their slot: one for a slot, and none for zero."""
    best, owner = np.zeros(count, np.float32), np.full(count, -1, np.int64)
    priorities = [
        np.broadcast_to(priority, len(slot)).astype(np.float32)
        for slot, priority in zip(slots, priorities, strict=True)
    ]
    for slot, priority in zip(slots, priorities, strict=True):
        np.maximum.at(best, slot, priority)
    starts = np.cumsum([0, *map(len, slots)])
    for slot, priority, start in reversed(list(zip(slots, priorities, starts, strict=False))):
        index = np.flatnonzero((priority == gather(best, slot)) & (priority > 0))
        owner[gather(slot, index)] = index + start
    return [
        np.flatnonzero(gather(owner, slot) == np.arange(start, start + len(slot)))
        for slot, start in zip(slots, starts, strict=False)
    ]


def others(index: Array, count: int) -> Array:
    mask = np.ones(count, bool)
    mask[index] = False
    return np.flatnonzero(mask)


def laid_out(values: Sequence[Array], slots: Sequence[Array], count: int, shared: bool = True) -> Array:
    """Values of points by pixel, and zero elsewhere. One that all points share may stay `shared`."""
    if shared and all(each.shape[-1] == 1 and np.array_equal(each, values[0]) for each in values):
        return values[0]
    if len(slots) == 1 and len(slots[0]) == count and (slots[0][1:] > slots[0][:-1]).all():
        return np.broadcast_to(values[0], (*values[0].shape[:-1], count))
    image = np.zeros((*max(each.shape[:-1] for each in values), count), values[0].dtype)
    for each, slot in zip(values, slots, strict=True):
        scatter(image.reshape(-1, count), slot, np.atleast_2d(each))
    return image


class Neighbours:
    """What the centres of a band's pixels have found, for its other samples to use."""

    def __init__(self, window: Window, partings: Array = NO) -> None:
        self.window, self.partings = window, partings  # see Sheet
        self.sheets: dict[int, Sheet] = {}

    def look_up(self, keys: Sequence[int], pixel: Array, found: Array, *guide: Array) -> None:
        """Fill `found` with the results of each point's own pixel, or of one beside it that shows the same surface.

        The `guide` is what `Sheet.matches` needs of the points.
        """
        left, columns = np.arange(len(pixel)), self.window.width
        for right, up in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)):
            for sheet in (self.sheets[key] for key in keys if key in self.sheets):
                own = gather(pixel, left)
                aside = np.clip(own % columns + right, 0, columns - 1) - own % columns if right else 0
                place = own + (up + 1) * columns + aside
                fits = sheet.matches(place, *(pick(values, left) for values in guide))
                scatter(found, left[fits], gather(sheet.results, place[fits]))
                if not len(left := left[~fits]):
                    return
