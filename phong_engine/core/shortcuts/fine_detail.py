"""Few samples in most pixels, and more only where one more or less would show.

Assumes: a pixel's samples tell how much of it each thing covers.
Notices: wires and their shadows, which would break into crawling dashes; edges of things far brighter than white; and
crowds, such as grass and hair.
Falls back: to many times the samples. A crowd is too large for that, so its pixels pool theirs (see `multisampling/`).
"""

from collections.abc import Iterator

import numpy as np

from ..film.film import Film
from ..multisampling.crowds import Crowd, box
from ..multisampling.fragments import Centres, see_through
from ..raster.screen import Facets, Screen, Visibility
from ..scene.camera import Window
from ..sharing.exchange import Steps, surrounded
from ..support.arrays import Array, dilate, gather

MORE, MOST = (3, 8, 16), 256  # times the samples, for each grade of pixel; and in all
_AROUND, _CLUTTER = 10, 0.4  # pixels, and the share of those that are fine or crowded too; one wire or tube gives less
REACH = 3 + _AROUND
_VISIBLE = 0.06  # the deviation of √light among a pixel's samples, under which no edge in it shows much
_GLARING = 2, 6  # for the two highest grades, the light of a pixel's brightest sample
_STARK = 0.9  # the share of that which the whole pixel has at most
_DARKER = 0.05  # the share by which a thin shadow must be, to count
_ACROSS = (0, 2), (2, 0), (2, 2), (2, -2)  # a thin thing ends on both sides along all but one of these steps


def grades(
    screen: Screen,
    film: Film,
    crowd: Crowd,
    centres: Centres,
    seen: Visibility,
    shaded: Array,
    frame: tuple[Window, Window],
) -> Steps[Array]:
    """Each pixel's grade, or 0. The `shaded` ones lie near a thin shadow.

    `frame` is the band, and what all the bands cover.
    """
    # Only where a pixel's samples differ can their number matter.
    mean, square = crowd.moments
    index = np.flatnonzero((crowd.strangers > 0) | shaded)
    own_mean, is_divided, brightest = gather(mean, index), gather(crowd.strangers, index) > 0, gather(crowd.peak, index)
    is_uneven = gather(square, index) - own_mean * own_mean > (2 * _VISIBLE) ** 2 * (own_mean + 0.01)
    is_stark = is_divided & (_STARK * brightest > gather(film.sums["combined"][:3], index).max(axis=0))
    signs = np.zeros((3, film.count), np.int8)
    signs[0, index] = sum((brightest > light).view(np.int8) for light in _GLARING) * is_stark
    signs[1:, index] = is_uneven & is_divided, is_uneven & gather(shaded, index)
    nearest = Facets(*(values.copy() for values in centres.facets))
    nearest.words[seen.pixels], nearest.nearness[seen.pixels] = screen.nearest(seen)
    images = signs, mean, crowd.density == 0, *centres.facets, *nearest
    padded, own = yield from surrounded(dict(enumerate(images)), REACH, *frame)
    (result, may_be_wire, may_be_shadow), level, is_clear, *facets = padded.values()

    # Look for what is thin.
    wires, shadows = (np.flatnonzero((mask > 0) & (result == 0)) for mask in (may_be_wire, may_be_shadow))
    facets = [image.ravel() for image in facets]
    result.put(wires, _is_wire(screen, wires, result.shape, Facets(*facets[:2]), Facets(*facets[2:])))
    result.put(shadows, result.take(shadows) | _is_dark_line(shadows, level))
    if not (result := result * is_clear).any():
        return result[own].ravel()
    result = dilate(result, 1)  # the samples of the pixels beside these may have just missed it
    is_cluttered = box(((result > 0) | ~is_clear).astype(np.float32), _AROUND)[own].ravel() > _CLUTTER
    result = result[own].ravel()
    # Clutter hides some of the error, and see-through layers are shaded at every sample: both get fewer.
    return np.where(see_through(screen, centres, seen), 1, result + ~is_cluttered) * (result > 0)


def _sides(pixels: Array, shape: tuple[int, ...]) -> Iterator[tuple[Array, Array]]:
    """For each step across some pixels of an image, the pixels on both sides."""
    height, width = shape
    row, column = np.divmod(pixels, width)
    rows = {step: np.clip(row + step, 0, height - 1) * width for step in (-2, 0, 2)}
    columns = {step: np.clip(column + step, 0, width - 1) for step in (-2, 0, 2)}
    for y, x in _ACROSS:
        yield rows[y] + columns[x], rows[-y] + columns[-x]


def _is_wire(screen: Screen, pixels: Array, shape: tuple[int, ...], centres: Facets, nearest: Facets) -> Array:
    """Given what the centres and the nearest samples of an image see."""
    thing, ends = nearest.take(pixels), np.zeros(len(pixels), np.int8)
    for first, second in _sides(pixels, shape):
        ends += screen.stands_out(thing, centres.take(first)) & screen.stands_out(thing, centres.take(second))
    return ends >= len(_ACROSS) - 1


def _is_dark_line(pixels: Array, level: Array) -> Array:
    """Darker than both its sides, by more than they differ. The edge of a wide shadow is not."""
    own, ends = level.take(pixels), np.zeros(len(pixels), np.int8)
    for sides in _sides(pixels, level.shape):
        first, second = map(level.take, sides)
        ends += np.minimum(first, second) - own > np.abs(first - second) + _DARKER * own
    return ends >= len(_ACROSS) - 1
