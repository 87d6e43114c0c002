"""Image files whose values nothing converts. Arrays are (row, column, channel), top row first."""

import struct
import zlib
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.support.arrays import Array
from ...core.support.errors import RenderError


def png(pixels: Array) -> bytes:
    """Grey, RGB or RGBA, of 8 or 16 bits, with no word on colour space."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    height, width, channels = pixels.shape
    rows = pixels.astype(pixels.dtype.newbyteorder(">"), order="C").reshape(height, -1).view(np.uint8)
    filtered = np.insert(np.diff(rows, axis=0, prepend=np.uint8(0)), 0, 2, axis=1)  # 2: less the row above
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


def as_bytes(values: Array) -> Array:
    return (np.clip(values, 0, 1) * 255 + 0.5).astype(np.uint8)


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
