"""Noticing a picture that is empty, black or burnt."""

import numpy as np

from ..core.support.arrays import Array

_DITHER = 3  # levels by which pixels of one colour may differ
_BLACK, _WHITE = 4, 251  # levels
_MOST = 0.8  # of a figure's pixels; the rest may be its anti-aliased edge
_GLANCE = 32  # pixels along a side that are enough to clear a picture
EMPTY = "is empty: the camera sees no surface. Aim it, or add --ignore-camera; a flat model may be seen edge-on"
BLACK = "is black: no light falls on what it shows, or its materials are black. --lights studio brings light"
BURNT = "is burnt out to white: lamps, world or materials are too bright. Try --set view_settings.exposure=-2"


def _fault(picture: Array, shows_surfaces: bool) -> str | None:
    # 1. Tell the figure from the background, which is transparent or else the colour of all the corners.
    picture = picture.astype(np.int16)
    colors, corners = picture[..., :3], picture[[0, 0, -1, -1], [0, -1, 0, -1]]
    behind = corners[0, :3].max() if np.ptp(corners, axis=0).max() <= _DITHER and corners[0, 3:].all() else None
    is_figure = (picture[..., 3:] > 0).all(axis=2)
    if behind is not None:
        is_figure &= np.abs(colors - corners[0, :3]).max(axis=2) > _DITHER

    # 2. A picture of one colour is either empty, or filled by its figure.
    if not is_figure.any() and not (shows_surfaces and behind is not None):
        return EMPTY
    figure = colors[is_figure] if is_figure.any() else colors[0]

    # 3. Anything lighter than the background shows that there is light, however much else is black.
    level = figure.max(axis=1)
    if (level <= _BLACK).mean() > _MOST and level.max() <= max(behind or 0, 2 * _BLACK):
        return BLACK
    return BURNT if (figure.min(axis=1) >= _WHITE).mean() > _MOST else None


def fault_of(picture: Array, shows_surfaces: bool) -> str | None:
    """What is wrong with 8-bit RGB or RGBA, as the end of a sentence. Most pictures are cleared at a glance."""
    step = -(-max(picture.shape[:2]) // _GLANCE)
    return _fault(picture[::step, ::step], shows_surfaces) and _fault(picture, shows_surfaces)
