"""The display stage: normalise, apply gamma, quantise with dither."""

import numpy as np

from ..scene.camera import Window
from ..scene.settings import Display
from ..support.arrays import Array, inverse
from ..support.transfer import decode, encode
from .dither import quantize

# The linear values that Blender's Standard view saves as 0 … 255.
_BYTE_TO_LINEAR = decode(np.arange(256) / 255).astype(np.float32)


def _normalised(color: Array, display: Display) -> Array:
    """In the display's primaries. `color` is used up."""
    if display.primaries:
        color = np.einsum("ij,...j->...i", inverse(np.pad(display.primaries, ((0, 0), (0, 1))))[:, :3], color).astype(
            np.float32
        )
    if display.normalize == "IMAGE":
        color /= max(float(color.max()), 1e-20)
    elif display.normalize == "PIXEL":
        color /= np.maximum(color.max(axis=-1, keepdims=True), 1)
    elif display.normalize == "FIXED":
        color /= max(display.white, 1e-9)
    return color


def _in_scene_primaries(color: Array, display: Display) -> Array:
    return np.einsum("ij,...j->...i", np.array(display.primaries, np.float32), color) if display.primaries else color


def as_shown(color: Array, display: Display) -> Array:
    """From linear RGB, which is used up, to display values."""
    return encode(np.minimum(_normalised(color, display), 1), display.gamma if display.display == "DIRECT" else None)


def as_light(shown: Array, display: Display) -> Array:
    """What Blender must be given, if it is to save these display values."""
    # Landing on the middle of an 8-bit step leaves Blender's own conversion nothing to round.
    light = _BYTE_TO_LINEAR[(shown * 255 + 0.5).astype(np.uint8)] if display.display == "DIRECT" else decode(shown)
    return _in_scene_primaries(light, display)


def develop(pixels: Array, display: Display, window: Window) -> Array:
    """Process premultiplied RGBA rows that fill `window`. The result is again linear and premultiplied."""
    direct = display.display == "DIRECT"
    if display.normalize == "NONE" and not direct and not display.quantizes:
        return pixels
    alpha = pixels[..., 3:]
    coverage = np.where(alpha > 1e-6, alpha, np.float32(1))
    color = pixels[..., :3] / coverage
    if direct or display.quantizes:
        shown = as_shown(color, display)
        color = as_light(quantize(shown, display, window) if display.quantizes else shown, display)
    else:
        color = _in_scene_primaries(_normalised(color, display), display)
    if display.palette:  # it may have no black for the pixels that show nothing
        coverage = coverage * pixels.any(axis=2, keepdims=True)
    return np.concatenate([color * coverage, alpha], axis=2, dtype=np.float32)
