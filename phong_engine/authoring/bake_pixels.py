"""Writing linear light into one of Blender's images."""

from typing import Any

import numpy as np

from ..core.support.arrays import Array
from ..core.support.transfer import encode
from ..sync.appearance.color_spaces import decoding_of
from ..sync.notes import Notes
from .bake_targets import OURS


def _as_bytes(image: Any, pixels: Array, gamma: float | None, notes: Notes) -> Array:
    """The reverse of how a texture is read. An 8-bit image has straight alpha."""
    decoding, alpha = decoding_of(image), pixels[..., 3:]
    color = pixels[..., :3] / np.where(alpha > 1e-6, alpha, np.float32(1))
    if is_unknown := decoding.processor is not None or not decoding.known:
        notes.warn(f'Image "{image.name}": 8-bit {image.colorspace_settings.name} is written as sRGB', image)
    if decoding.primaries is not None:
        color = np.einsum("ij,...j->...i", np.linalg.inv(decoding.primaries), color)
    return np.dstack([encode(color, gamma) if decoding.encoded or is_unknown else color, alpha]).clip(0, 1)


def store(image: Any, pixels: Array, where: Array | None, gamma: float | None, notes: Notes) -> None:
    """All at once, or only `where` a mask says. The pixels are premultiplied, and a `gamma` takes sRGB's place."""
    pixels = pixels if image.is_float else _as_bytes(image, pixels, gamma, notes)
    if where is not None:
        old = np.empty(pixels.shape, np.float32)
        image.pixels.foreach_get(old.ravel())
        pixels = np.where(where[..., None], pixels, old)
    image.pixels.foreach_set(np.ascontiguousarray(pixels, np.float32).ravel())
    image.update()
    image.update_tag()
    # One that has no file would be lost with the session. The user's own are left for the user to save, as by Cycles.
    if image.get(OURS) and (image.packed_file or image.source == "GENERATED"):
        image.pack()
