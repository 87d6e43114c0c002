"""Palettes as people save them: GIMP's .gpl, lists of hex colours, JASC .pal and swatch images."""

import re
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ... import compat
from ...core.support.errors import RenderError
from ..exports import pictures
from .text import read_text

SUFFIXES = (".gpl", ".hex", ".png", ".pal", ".txt")
_MOST_COLORS = 1024
_HEX = re.compile(r"(?:#|0x)?([0-9a-f]{8}|[0-9a-f]{6}|[0-9a-f]{3})", re.IGNORECASE)
_Color = tuple[int, ...]


def _numbers(path: Path) -> list[_Color]:
    """Lines of red, green, blue and perhaps a name. Aseprite may add alpha."""
    text, colors = read_text(path), []
    has_alpha = re.search(r"(?im)^\s*Channels:\s*RGBA", text)
    for number, line in enumerate(text.split("\n"), 1):
        words = line.replace(",", " ").replace(";", " ").split()
        if not words or re.match(r"(?i)\s*(#|GIMP|JASC|\w+\s*:)", line) or (len(words) == 1 and number <= 3):
            continue
        if len(words) < 3 or not all(word.isdecimal() and int(word) < 256 for word in words[:3]):
            raise RenderError(f"{path}, line {number}: a color needs three numbers from 0 to 255")
        if not (has_alpha and words[3:4] == ["0"]):
            colors.append(tuple(map(int, words[:3])))
    return colors


def _hexadecimal(path: Path) -> list[_Color]:
    """Eight digits have alpha first in Paint.NET's .txt, and last elsewhere."""
    colors = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        for word in re.findall(r"[^\s,;\"']+", re.sub(r"^\s*;.*|//.*|#(\s.*|$)", "", line)):
            if not (found := _HEX.fullmatch(word)):
                raise RenderError(f"{path}, line {number}: it is not a color such as 1a2b3c")
            digits = found[1] if len(found[1]) > 3 else "".join(2 * digit for digit in found[1])
            colors.append(tuple(bytes.fromhex(digits[-6:] if path.suffix.lower() == ".txt" else digits[:6])))
    return colors


def _swatches(path: Path) -> list[_Color]:
    """In reading order."""
    try:
        pixels = pictures.read(path.resolve()).reshape(-1, 4)
    except RuntimeError:
        raise RenderError(f"{path}: cannot be read") from None
    colors = np.rint(pixels[pixels[:, 3] > 0.5, :3].clip(0, 1) * 255).astype(np.int64)
    first = np.unique(colors @ (1 << 16, 1 << 8, 1), return_index=True)[1]
    return list(map(tuple, colors[np.sort(first)].tolist()))


def load_palette(path: Path) -> Any:
    """A new Blender palette with the file's name."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise RenderError(f"{path}: cannot read this kind of palette; the kinds are {', '.join(SUFFIXES)}")
    read = _swatches if suffix == ".png" else _numbers if suffix in (".gpl", ".pal") else _hexadecimal
    colors = list(dict.fromkeys(read(path)))
    if not 0 < len(colors) <= _MOST_COLORS:
        raise RenderError(f"{path}: it has {len(colors):,} colors, and a palette needs 1 to {_MOST_COLORS:,}")
    palette = bpy.data.palettes.new(path.stem)
    compat.add_palette_colors(palette, [(red / 255, green / 255, blue / 255) for red, green, blue in colors])
    return palette
