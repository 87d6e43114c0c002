"""Few samples in most pixels, and more only where one more or less would show.

Assumes: a pixel's samples tell how much of it each thing covers.
Notices: wires and their shadows, which would break into crawling dashes; edges of things far brighter than white; and
crowds, such as grass and hair.
Falls back: to many times the samples. A crowd is too large for that, so its pixels pool theirs (see `multisampling/`).
"""

import numpy as np

from ..film.film import Film
from ..multisampling.crowds import Crowd, peak
from ..raster.screen import Facets, Screen
from ..scene.camera import Window
from ..sharing.exchange import Steps, surrounded
from ..support.arrays import Array, dilate, gather

MORE, MOST = (8, 16), 256  # times the samples, for each grade of pixel; and in all
REACH = 3
_VISIBLE = 0.02  # the deviation of a pixel's samples, under which no edge in it shows much
_GLARING = 2, 6  # for each grade, the light of a pixel's brightest sample
_STARK = 0.9  # the share of that which the whole pixel has at most
_ACROSS = (0, 2), (2, 0), (2, 2), (2, -2)  # a thin thing ends on both sides along all but one of these steps


def grades(
    screen: Screen, film: Film, crowd: Crowd, seen: tuple[Facets, Facets], shaded: Array, frame: tuple[Window, Window]
) -> Steps[Array]:
    """Each pixel's grade, or 0. `seen` has the facets at its centre and at its nearest sample.

    The `shaded` ones lie near a thin shadow. `frame` is the band, and what all the bands cover.
    """
    mean, square = crowd.moments
    is_uneven, is_divided = square - mean * mean > _VISIBLE**2, crowd.strangers > 0
    is_stark = is_divided & (_STARK * crowd.peak > peak(film))
    glares = sum((crowd.peak > light).view(np.int8) for light in _GLARING) * is_stark
    images = crowd.density == 0, is_uneven & is_divided, np.maximum(glares, is_uneven & shaded), *seen[0], *seen[1]
    padded, own = yield from surrounded(dict(enumerate(images)), REACH, *frame)
    is_clear, shows, result, *facets = padded.values()

    height, width = result.shape
    row, column = np.nonzero(shows & (result == 0))
    thing, ends = Facets(facets[2][row, column], facets[3][row, column]), np.zeros(len(row), np.int8)

    def stands_out(y: int, x: int) -> Array:
        place = np.clip(row + y, 0, height - 1) * width + np.clip(column + x, 0, width - 1)
        return screen.stands_out(thing, Facets(*(gather(image.ravel(), place) for image in facets[:2])))

    for y, x in _ACROSS:
        ends += stands_out(y, x) & stands_out(-y, -x)
    result[row, column] = ends >= len(_ACROSS) - 1
    if result.any():  # the samples of the pixels beside these may have just missed it
        result = dilate(result * is_clear, 1)
    return result[own].ravel()
