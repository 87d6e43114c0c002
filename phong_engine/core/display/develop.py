"""The display stage: normalise, apply gamma, quantise with dither."""

import numpy as np

from ..scene.camera import Window
from ..scene.settings import Display
from ..support.arrays import Array, inverse
from ..support.transfer import decode, encode
from .dither import quantize

# The linear values that Blender's Standard view saves as 0 … 255.
_BYTE_TO_LINEAR = decode(np.arange(256) / 255).astype(np.float32)


def develop(pixels: Array, display: Display, window: Window) -> Array:
    """Process premultiplied RGBA rows that fill `window`. The result is again linear and premultiplied."""
    direct = display.display == "DIRECT"
    if display.normalize == "NONE" and not direct and not display.quantizes:
        return pixels
    alpha = pixels[..., 3:]
    coverage = np.where(alpha > 1e-6, alpha, np.float32(1))
    color = pixels[..., :3] / coverage
    if display.primaries:
        color = np.einsum("ij,...j->...i", inverse(np.pad(display.primaries, ((0, 0), (0, 1))))[:, :3], color).astype(
            np.float32
        )

    if display.normalize == "IMAGE":
        color /= max(float(color.max()), 1e-20)
    elif display.normalize == "PIXEL":
        color /= np.maximum(color.max(axis=2, keepdims=True), 1)
    elif display.normalize == "FIXED":
        color /= max(display.white, 1e-9)

    if direct or display.quantizes:
        shown = encode(np.minimum(color, 1), display.gamma if direct else None)
        if display.quantizes:
            shown = quantize(shown, display, window)
        # Landing on the middle of an 8-bit step leaves Blender's own conversion nothing to round.
        color = _BYTE_TO_LINEAR[(shown * 255 + 0.5).astype(np.uint8)] if direct else decode(shown)
    if display.primaries:
        color = np.einsum("ij,...j->...i", np.array(display.primaries, np.float32), color)
    if display.palette:  # it may have no black for the pixels that show nothing
        coverage = coverage * pixels.any(axis=2, keepdims=True)
    return np.concatenate([color * coverage, alpha], axis=2, dtype=np.float32)
