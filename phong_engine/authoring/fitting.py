"""An exposure and a palette that suit what the camera sees, for sprites."""

import zlib
from collections.abc import Callable, Iterable
from typing import Any

import bpy
import numpy as np

from .. import compat
from ..core.display import palettes
from ..core.display.develop import as_shown
from ..core.display.sprites import as_line
from ..core.support.arrays import Array
from ..core.support.transfer import encode
from ..sync.metering import seen_colors
from ..sync.settings import read_display

# A palette's custom properties: the checksum of the colours that it was given, and the exposure that they were for.
_MARK, _EXPOSURE = "phong_fitted", "phong_exposure"
_FIGURE_COLORS, _BACKGROUND_COLORS = 23, 8
_BRIGHTEST, _MIDDLE = 0.85, 0.25  # where a figure's lightest twentieth and its median should lie, in linear light
_IN_LINES = 16  # about one pixel in so many is darkened by an inner line


def _checksum(palette: Any) -> str:
    return str(zlib.crc32(np.rint(np.array(compat.palette_colors(palette)) * 255).astype(np.uint8).tobytes()))


def is_fitted(palette: Any) -> bool:
    """Whether it was made here, and is still as it was made."""
    return palette is not None and palette.library is None and palette.get(_MARK) == _checksum(palette)


def is_edited(palette: Any) -> bool:
    return palette is not None and _MARK in palette and not is_fitted(palette)


def _white_level(colors: Array) -> float:
    """The lightest parts are nearly white. If the rest is then dark, they give way a little."""
    middle, brightest = np.percentile(colors.max(axis=1), (50, 95))
    white = brightest / _BRIGHTEST
    return float(max(min(white, np.sqrt(white * middle / _MIDDLE)), 0.7 * white, 1e-6))


def _unused_palette() -> Any:
    """An empty one. Another scene may use one that was fitted to it."""
    for palette in bpy.data.palettes:
        if is_fitted(palette) and palette.users <= palette.use_fake_user:
            palette.colors.clear()
            return palette
    return bpy.data.palettes.new("Phong Sprite")


def has_fitted_exposure(scene: Any) -> bool:
    """Whether the white level is still the one that its palette was made with."""
    settings = scene.phong
    return is_fitted(settings.palette) and settings.palette[_EXPOSURE] == f"{settings.normalize} {settings.white:.5g}"


def _colors(scene: Any, figure: Array, behind: Array) -> Array:
    """As display values, with the ink first."""
    display = read_display(scene)
    shown = as_shown(figure, display)
    found = [np.minimum(encode(np.array([scene.phong.outline_color])), 1)]
    found += [palettes.fitted(np.vstack([shown, as_line(shown[::_IN_LINES])]), _FIGURE_COLORS)]
    found += [palettes.fitted(as_shown(behind, display), _BACKGROUND_COLORS)] if len(behind) else []
    return np.rint(np.vstack(found) * 255) / 255


def fit_colors(
    scene: Any, poses: Iterable[Callable[[], None]] = (lambda: None,), exposure: bool = True, palette: bool = True
) -> None:
    """Over some poses. A palette of the user's own is kept. If no light is seen, ours stays empty until there is."""
    settings, (figure, behind) = scene.phong, seen_colors(scene, poses)
    if exposure and figure.any():
        settings.normalize, settings.white = "FIXED", _white_level(figure)
    if settings.palette is None or is_fitted(settings.palette):
        settings.palette = None
        if palette:
            own = _unused_palette()
            compat.add_palette_colors(own, map(tuple, _colors(scene, figure, behind).tolist() if figure.any() else ()))
            own[_MARK], own[_EXPOSURE] = _checksum(own), f"{settings.normalize} {settings.white:.5g}"
            settings.palette = own
