"""Choosing in proportion to weights, by inverting their running sum. Points that were spread evenly stay so."""

import numpy as np

from .arrays import Array, gather

_GAP = 0.15  # of a deviation
UNDER_ONE = 1 - 2.0**-24  # the largest float32 below 1


def item_at(running: Array, first: Array, end: Array, mark: Array) -> Array:
    """The item from first … end − 1 that holds a mark, given the running sum of all weights from 0."""
    # A binary search, of all marks in step. np.searchsorted would branch for each, and search the whole sum.
    last = end - 1
    item = np.array(np.broadcast_arrays(first, mark)[0], np.intp)
    for bit in reversed(range(int(np.max(last - first, initial=0)).bit_length())):
        item += (running.take(item + (1 << bit), mode="clip") <= mark).astype(np.intp) << bit
    return np.minimum(item, last)


def choose(running: Array, first: Array, end: Array, unit: Array) -> tuple[Array, Array]:
    """One of those items for each number from 0 to 1, and how far into it that falls."""
    low, high = gather(running, first), gather(running, end)
    item = item_at(running, first, end, mark := low + unit * (high - low))
    start = gather(running, item)
    return item, np.clip((mark - start) / (gather(running, item + 1) - start + 1e-300), 0, UNDER_ONE)


class ImageDistribution:
    """Points of the unit square, as dense as one of several positive images (image, row, column) is bright."""

    def __init__(self, images: Array) -> None:
        _, self._rows, self._columns = images.shape
        density = images / images.mean(axis=(1, 2), keepdims=True, dtype=float)
        self._density = density.ravel()
        self._by_row, self._by_cell = (np.append(0, np.cumsum(v)) for v in (density.sum(axis=2), density))

    def sample(self, image: Array, unit: Array) -> Array:
        """First a row, and then a cell in it."""
        row, y = choose(self._by_row, image * self._rows, (image + 1) * self._rows, unit[1])
        cell, x = choose(self._by_cell, row * self._columns, (row + 1) * self._columns, unit[0])
        return np.stack([(cell % self._columns + x) / self._columns, (row % self._rows + y) / self._rows])

    def locate(self, point: Array) -> tuple[Array, Array]:
        """Each point's cell, and its place in that."""
        size = np.array([[self._columns], [self._rows]])
        (column, row), place = np.divmod(np.clip(point, 0, UNDER_ONE) * size, 1)
        return (row * self._columns + column).astype(np.intp), place

    def density(self, image: Array, point: Array) -> Array:
        return gather(self._density, image * (self._rows * self._columns) + self.locate(point)[0])


def moments(position: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted middle of some points, as a column, and their variance along each axis."""
    middle = np.average(position, axis=1, weights=weights)[:, None]
    return middle, np.average((position - middle) ** 2, axis=1, weights=weights)


def halves(position: Array, weights: Array) -> list[Array]:
    """Masks of the points on either side of a cut across their widest axis; only one if they coincide.

    The cut goes through a wide gap near their middle, so that separate things stay whole, or else through the middle.
    """
    middle, variances = moments(position, weights)
    place = (position - middle)[variances.argmax()] / (np.sqrt(variances.max()) + 1e-30)  # in deviations
    ordered = np.sort(place)
    gaps, cuts = np.diff(ordered), (ordered[1:] + ordered[:-1]) / 2
    worth = gaps * np.maximum(1 - np.abs(cuts), 0)
    below = place < (cuts[worth.argmax()] if worth.max(initial=0) > _GAP else 0)
    return [side for side in (below, ~below) if side.any()]
