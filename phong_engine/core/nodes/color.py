"""Nodes that work on colours."""

from collections.abc import Callable

import numpy as np

from ..support.arrays import Array, Colors, column, dot, gather, lerp
from .maths import combine, divide, saturate

_LUMINANCE = column((0.2126729, 0.7151522, 0.0721750))


def luminance(color: Colors, weights: Colors = _LUMINANCE) -> Array:
    return dot(weights, color)[None]


def to_hsv(color: Colors) -> Colors:
    red, green, blue = color
    high = color.max(axis=0)
    spread = high - color.min(axis=0)
    sector = np.select([red == high, green == high], [green - blue, 2 * spread + blue - red], 4 * spread + red - green)
    return np.stack([divide(sector, 6 * spread) % 1, divide(spread, high), high])


def _pure(hue: Array) -> Colors:
    return saturate(np.abs((hue * 6 + column((0, 4, 2))) % 6 - 3) - 1)


def from_hsv(color: Colors) -> Colors:
    hue, saturation, value = color
    return value * lerp(1, _pure(saturate(hue)), saturation)


def to_hsl(color: Colors) -> Colors:
    high, low = color.max(axis=0), color.min(axis=0)
    lightness = np.minimum((high + low) / 2, 1)
    room = np.where(lightness > 0.5, 2 - high - low, high + low)
    return np.stack([to_hsv(color)[0], divide(high - low, room), lightness])


def from_hsl(color: Colors) -> Colors:
    hue, saturation, lightness = color
    return (_pure(saturate(hue)) - 0.5) * (1 - np.abs(2 * lightness - 1)) * saturation + lightness


def _borrow(a: Colors, b: Colors, rows: tuple[int, ...]) -> Colors:
    """a with some of b's hue (0), saturation (1) and value (2)."""
    own, other = to_hsv(a), to_hsv(b)
    return from_hsv(combine(*((other if row in rows else own)[row : row + 1] for row in range(3))))


def _if_coloured(test: Colors, then: Colors, otherwise: Colors) -> Colors:
    return np.where(to_hsv(test)[1] != 0, then, otherwise)


def _dodge(a: Colors, b: Colors, t: Array) -> Colors:
    room = 1 - t * b
    return np.where(a == 0, a, np.where(room <= 0, np.float32(1), np.minimum(a / room, 1)))


def _burn(a: Colors, b: Colors, t: Array) -> Colors:
    room = lerp(1, b, t)
    return np.where(room <= 0, np.float32(0), saturate(1 - (1 - a) / room))


def _faded(full: Callable[[Colors, Colors], Colors]) -> Callable[[Colors, Colors, Array], Colors]:
    return lambda a, b, t: lerp(a, full(a, b), t)


BLENDS: dict[str, Callable[[Colors, Colors, Array], Colors]] = {
    "MIX": lerp,
    "DARKEN": _faded(np.minimum),
    "MULTIPLY": _faded(np.multiply),
    "BURN": _burn,
    "LIGHTEN": _faded(np.maximum),
    "SCREEN": _faded(lambda a, b: a + b - a * b),
    "DODGE": _dodge,
    "ADD": _faded(np.add),
    "OVERLAY": _faded(lambda a, b: np.where(a < 0.5, 2 * a * b, 1 - 2 * (1 - a) * (1 - b))),
    "SOFT_LIGHT": _faded(lambda a, b: (1 - a) * a * b + a * (a + b - a * b)),
    "LINEAR_LIGHT": _faded(lambda a, b: a + 2 * b - 1),
    "DIFFERENCE": _faded(lambda a, b: np.abs(a - b)),
    "EXCLUSION": lambda a, b, t: np.maximum(lerp(a, a + b - 2 * a * b, t), 0),
    "SUBTRACT": _faded(np.subtract),
    "DIVIDE": _faded(lambda a, b: np.where(b != 0, a / b, a)),
    "HUE": _faded(lambda a, b: _if_coloured(b, _borrow(a, b, (0,)), a)),
    "SATURATION": _faded(lambda a, b: _if_coloured(a, _borrow(a, b, (1,)), a)),
    "COLOR": _faded(lambda a, b: _if_coloured(b, _borrow(a, b, (0, 1)), a)),
    "VALUE": _faded(lambda a, b: _borrow(a, b, (2,))),
}


def blend(a: Colors, b: Colors, amount: Array, mode: str) -> Colors:
    return BLENDS[mode](a, b, amount)


def invert(amount: Array, color: Colors) -> Colors:
    return lerp(color, 1 - color, amount)


def hue_saturation(hue: Array, saturation: Array, value: Array, amount: Array, color: Colors) -> Colors:
    h, s, v = to_hsv(color)
    changed = from_hsv(combine((h + hue + 0.5) % 1, saturate(s * saturation), v * value))
    return np.maximum(lerp(color, changed, amount), 0)


def brightness_contrast(color: Colors, brightness: Array, contrast: Array) -> Colors:
    return np.maximum((1 + contrast) * color + brightness - contrast / 2, 0)


def gamma(color: Colors, exponent: Array) -> Colors:
    return np.where(exponent == 0, np.float32(1), np.where(color > 0, color**exponent, color))


def ramp(position: Array, table: Array, stepped: bool) -> Array:
    """Look up (channels, entries) spread evenly over 0 … 1."""
    last = table.shape[1] - 1
    place = saturate(np.nan_to_num(position[0])) * last
    index = place.astype(np.intp)
    low = gather(table, index)
    return low if stepped else lerp(low, gather(table, np.minimum(index + 1, last)), place - np.floor(place))


def curves(amount: Array, color: Colors, table: Array, low: float, high: float, extrapolate: bool) -> Colors:
    """Send each channel through its row of a table that spans low … high."""
    last = table.shape[1] - 1
    place = np.nan_to_num(color - low) / (high - low) * last
    place = place if extrapolate else np.clip(place, 0, last)
    start = np.clip(np.floor(place), 0, last - 1)
    index = start.astype(np.intp) + np.arange(len(table))[:, None] * (last + 1)
    return lerp(color, lerp(gather(table.ravel(), index), gather(table.ravel(), index + 1), place - start), amount)
