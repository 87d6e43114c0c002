"""Animated GIF, which nothing that Blender ships can write."""

import struct
from collections.abc import Sequence

import numpy as np

from ...core.support.arrays import Array

_CLEAR, _END, _MOST_CODES = 256, 257, 4096
_HOLE = 255  # the transparent entry of the palette
_PACK = np.array([1 << 16, 1 << 8, 1])


def _palette(frames: Sequence[Array]) -> tuple[Array, Array]:
    """Up to 255 colours, by halving the widest group, and the entry for each 24-bit colour that occurs."""
    codes = np.unique(np.concatenate([np.unique(frame[frame[..., 3] > 127, :3] @ _PACK) for frame in frames]))
    colors, groups = codes[:, None] // _PACK % 256, [np.arange(len(codes))] if len(codes) else []
    spreads = [1.0] * len(groups)
    while 0 < len(groups) < _HOLE and spreads[widest := int(np.argmax(spreads))] > 0:
        group, _ = groups.pop(widest), spreads.pop(widest)
        values = colors[group, colors[group].var(axis=0).argmax()]
        for half in filter(len, (group[values <= values.mean()], group[values > values.mean()])):
            groups.append(half)
            spreads.append(float(colors[half].var(axis=0).sum()) * len(half) ** 0.5)
    palette, entries = np.zeros((256, 3), np.uint8), np.zeros(1 << 24, np.uint8)
    for number, group in enumerate(groups):
        palette[number], entries[codes[group]] = colors[group].mean(axis=0).round(), number
    corner = frames[0][0, 0, :3]  # a plain background keeps its very colour
    palette[entries[corner @ _PACK]] = corner if frames[0][0, 0, 3] > 127 else palette[entries[corner @ _PACK]]
    return palette, entries


def _compressed(entries: bytes) -> bytes:
    """Lempel, Ziv and Welch's code, in GIF's blocks."""
    table: dict[int, int] = {}
    codes, widths, run = [_CLEAR], [9], entries[0]
    for entry in entries[1:]:
        if (longer := table.get(run << 8 | entry)) is not None:
            run = longer
            continue
        codes.append(run)
        widths.append((_END + len(table)).bit_length())
        table[run << 8 | entry], run = _END + 1 + len(table), entry
        if _END + 1 + len(table) == _MOST_CODES:
            codes.append(_CLEAR)
            widths.append(12)
            table.clear()
    codes += run, _END
    widths += (_END + len(table)).bit_length(), (_END + 1 + len(table)).bit_length()
    bits = (np.array(codes)[:, None] >> np.arange(12) & 1)[np.arange(12) < np.array(widths)[:, None]]
    data = np.packbits(bits.astype(np.uint8), bitorder="little").tobytes()
    blocks = (data[start : start + 255] for start in range(0, len(data), 255))
    return b"\x08" + b"".join(bytes([len(block)]) + block for block in blocks) + b"\x00"


def durations(count: int, each: float) -> list[int]:
    """Whole numbers that add up to the right time at every frame, so that a film keeps its rate."""
    return np.diff(np.floor(np.arange(count + 1) * each + 0.5)).astype(np.int64).tolist()


def gif(frames: Sequence[Array], milliseconds: float) -> bytes:
    """From 8-bit RGBA. It loops."""
    (height, width, _), (palette, entries) = frames[0].shape, _palette(frames)
    parts = [b"GIF89a", struct.pack("<2H3B", width, height, 0xF7, _HOLE, 0), palette.tobytes()]
    parts.append(b"\x21\xff\x0bNETSCAPE2.0\x03\x01\x00\x00\x00")
    # In hundredths of a second. Browsers show a frame of under two for ten.
    for frame, delay in zip(frames, durations(len(frames), np.clip(milliseconds / 10, 2, 65535)), strict=True):
        parts.append(struct.pack("<4BH2B", 0x21, 0xF9, 4, 0b1001, delay, _HOLE, 0))
        parts.append(struct.pack("<B4HB", 0x2C, 0, 0, width, height, 0))
        shown = np.where(frame[..., 3] > 127, entries[frame[..., :3] @ _PACK], _HOLE)
        parts.append(_compressed(shown.astype(np.uint8).tobytes()))
    return b"".join(parts) + b";"
