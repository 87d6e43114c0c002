"""OFF files, as ModelNet and Geomview write them."""

import re
from pathlib import Path

import numpy as np

from ...core.support.arrays import Array
from ...core.support.errors import RenderError
from .polygons import add_mesh, paint
from .text import read_text


def _colors(rows: list[list[str]]) -> Array:
    colors = np.array(rows, float)
    return colors / 255 if colors.max() > 1 else colors


def import_off(path: Path, pull: bool = False) -> None:
    """In many of ModelNet's files the counts follow the keyword with no line end, as in OFF490 518 0."""
    text = re.sub("#.*", "", read_text(path))
    head = re.match(r"\s*(?:ST)?(C?)(N?)OFF\s*(\d+)\s+(\d+)[^\n]*", text, re.IGNORECASE)
    if head is None:
        raise RenderError(f"{path}: it is no OFF file")
    lines, count = list(filter(None, map(str.split, text[head.end() :].split("\n")))), int(head[3])
    vertices, faces = lines[:count], lines[count : count + int(head[4])]
    try:
        positions = np.array([row[:3] for row in vertices], float).reshape(count, 3)
        polygons = [row for row in faces if int(row[0]) > 2]
        sizes = np.array([int(row[0]) for row in polygons], np.int64)
        corners = np.array([word for row in polygons for word in row[1 : int(row[0]) + 1]], np.int64)
        if len(faces) < int(head[4]) or len(corners) < sizes.sum():
            raise ValueError
        if len(corners) and not 0 <= corners.min() <= corners.max() < count:
            raise RenderError(f"{path}: a face names a vertex that is not there")
        mesh = add_mesh(path.stem, positions, sizes, corners, pull)
        if head[1]:
            paint(mesh, _colors([row[6 if head[2] else 3 :][:3] for row in vertices]), "POINT")
        elif polygons and all(len(row) > int(row[0]) + 3 for row in polygons):
            paint(mesh, _colors([row[int(row[0]) + 1 :][:3] for row in polygons]).repeat(sizes, axis=0), "CORNER")
    except (ValueError, OverflowError):
        raise RenderError(f"{path}: it is cut short, or has something other than numbers") from None
