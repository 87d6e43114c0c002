"""Image files whose values nothing converts. Arrays are (row, column, channel), top row first."""

import struct
import zlib
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.support.arrays import Array
from ...core.support.errors import RenderError
from ...core.support.transfer import encode

_SRGB = np.rint(encode(np.linspace(0, 1, 1 << 16)) * 255).astype(np.uint8)  # in steps of a twentieth of a level or less


def png(pixels: Array) -> bytes:
    """Grey, RGB or RGBA, of 8 or 16 bits, with no word on colour space."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    height, width, channels = pixels.shape
    rows = pixels.astype(pixels.dtype.newbyteorder(">"), order="C").reshape(height, -1).view(np.uint8)
    filtered = np.pad(rows, ((0, 0), (1, 0)), constant_values=2)  # 2: less the row above
    filtered[1:, 1:] -= rows[:-1]
    head = struct.pack(">2I5B", width, height, 8 * pixels.itemsize, {1: 0, 3: 2, 4: 6}[channels], 0, 0, 0)
    body = chunk(b"IHDR", head) + chunk(b"IDAT", zlib.compress(filtered.tobytes(), 3)) + chunk(b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + body


def read(path: Path) -> Array:
    """RGBA from 0 to 1, as it is stored."""
    image: Any = bpy.data.images.load(str(path))
    try:
        image.colorspace_settings.is_data, image.alpha_mode = True, "CHANNEL_PACKED"
        if not all(image.size):
            raise RenderError(f"{path}: cannot be read")
        pixels = np.empty((image.size[1], image.size[0], 4), np.float32)
        image.pixels.foreach_get(pixels.ravel())
        return pixels[::-1]
    finally:
        bpy.data.images.remove(image)


def size(path: Path) -> tuple[int, int]:
    """Zeros if it is no picture."""
    image: Any = bpy.data.images.load(str(path))
    try:
        return image.size[0], image.size[1]
    finally:
        bpy.data.images.remove(image)


def as_bytes(values: Array) -> Array:
    return (np.clip(values, 0, 1) * 255 + 0.5).astype(np.uint8)


def shown(pixels: Array) -> Array:
    """Linear, premultiplied RGBA as the bytes that Blender's Standard view saves."""
    alpha = pixels[..., 3:]
    straight = pixels if (alpha == 1).all() else pixels / np.where(alpha > 0, alpha, np.float32(1))
    result = _SRGB.take((np.clip(straight, 0, 1) * (len(_SRGB) - 1) + 0.5).astype(np.int32), mode="clip")
    result[..., 3:] = as_bytes(alpha)
    return result


def save(pixels: Array, path: Path, file_format: str) -> None:
    """RGB or RGBA from 0 to 1, in one of Blender's formats, as exactly as that allows."""
    height, width, channels = pixels.shape
    image: Any = bpy.data.images.new("Picture", width, height, alpha=channels == 4, float_buffer="EXR" in file_format)
    try:
        rgba = np.dstack([pixels, np.ones((height, width))])[::-1, :, :4]
        image.pixels.foreach_set(rgba.astype(np.float32).ravel())
        image.file_format = file_format
        image.save(filepath=str(path), quality=100 if file_format == "WEBP" else 90)
    finally:
        bpy.data.images.remove(image)
