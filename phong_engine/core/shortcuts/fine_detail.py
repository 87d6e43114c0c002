"""Few samples in most pixels, and more only where one more or less would show.

Assumes: a pixel's samples tell how much of it each thing covers.
Notices: wires and their shadows, which would break into crawling dashes; edges of things far brighter than white; and
crowds, such as grass and hair.
Falls back: to many times the samples. A crowd is too large for that, so its pixels pool theirs (see `multisampling/`).
"""

import numpy as np

from ..film.film import Film
from ..multisampling.crowds import Crowd, box, peak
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
    mean, square = crowd.moments
    is_uneven, is_divided = square - mean * mean > (2 * _VISIBLE) ** 2 * (mean + 0.01), crowd.strangers > 0
    is_stark = is_divided & (_STARK * crowd.peak > peak(film))
    glares = sum((crowd.peak > light).view(np.int8) for light in _GLARING) * is_stark
    nearest = Facets(*(values.copy() for values in centres.facets))
    nearest.words[seen.pixels], nearest.nearness[seen.pixels] = screen.nearest(seen)
    images = np.maximum(glares, is_uneven & shaded), is_uneven & is_divided, crowd.density == 0
    padded, own = yield from surrounded(dict(enumerate((*images, *centres.facets, *nearest))), REACH, *frame)
    result, may_be_thin, is_clear, *facets = padded.values()

    row, column = np.nonzero(may_be_thin & (result == 0))
    result[row, column] = _is_thin(screen, row, column, Facets(*facets[:2]), Facets(*facets[2:]))
    if not (result := result * is_clear).any():
        return result[own].ravel()
    result = dilate(result, 1)  # the samples of the pixels beside these may have just missed it
    is_cluttered = box(((result > 0) | ~is_clear).astype(np.float32), _AROUND)[own].ravel() > _CLUTTER
    result = result[own].ravel()
    # Clutter hides some of the error, and see-through layers are shaded at every sample: both get fewer.
    return np.where(see_through(screen, centres, seen), 1, result + ~is_cluttered) * (result > 0)


def _is_thin(screen: Screen, row: Array, column: Array, centres: Facets, nearest: Facets) -> Array:
    """For some pixels, given images of what the centres and the nearest samples see."""
    (height, width), ends = centres.words.shape, np.zeros(len(row), np.int8)
    thing = Facets(*(image[row, column] for image in nearest))

    def stands_out(y: int, x: int) -> Array:
        place = np.clip(row + y, 0, height - 1) * width + np.clip(column + x, 0, width - 1)
        return screen.stands_out(thing, Facets(*(gather(image.ravel(), place) for image in centres)))

    for y, x in _ACROSS:
        ends += stands_out(y, x) & stands_out(-y, -x)
    return ends >= len(_ACROSS) - 1
