"""Sprite sheets, with their description in the JSON format of Aseprite."""

import json
import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ... import VERSION
from ...core.support.arrays import Array
from ...core.support.errors import RenderError

MOST_SIDE = 8192  # of a texture that WebGL can be counted on to load
_MOST_PIXELS = 1 << 28
_APP = "Phong Engine"


def is_ours(description: bytes) -> bool:
    return bool(json.loads(description)["meta"]["app"] == _APP)


class Layout(NamedTuple):
    """Each tag begins a row. If each has only one cell, they share a row."""

    tags: Sequence[str]  # of each cell, in order
    width: int
    height: int
    columns: int | None = None  # after which a row wraps
    padding: int = 0

    def _rows(self) -> list[int]:
        """How many cells each has."""

        def wrapped(counts: Sequence[int], columns: int) -> list[int]:
            return [min(columns, count - first) for count in counts for first in range(0, count, columns)]

        counts = [len(list(cells)) for _, cells in groupby(self.tags)]
        counts = counts if max(counts) > 1 else [len(counts)]
        if self.columns:
            return wrapped(counts, self.columns)
        across, down = (
            max((MOST_SIDE + self.padding) // (side + self.padding), 1) for side in (self.width, self.height)
        )
        # Rows that are too long wrap evenly. If they are then too many, the tags follow each other without a break.
        rows = wrapped(counts, math.ceil(max(counts) / math.ceil(max(counts) / across)))
        total = len(self.tags)
        return rows if len(rows) <= down else wrapped([total], min(across, max(max(rows), math.ceil(total / down))))

    def corners(self) -> list[tuple[int, int]]:
        right, down = self.width + self.padding, self.height + self.padding
        return [(column * right, row * down) for row, count in enumerate(self._rows()) for column in range(count)]

    def size(self) -> tuple[int, int]:
        width, height = np.add(np.max(self.corners(), axis=0), (self.width, self.height)).tolist()
        if width * height > _MOST_PIXELS:
            raise RenderError(f"A sheet of {width}x{height} is too large; use a smaller size, or fewer frames")
        return width, height

    def packed(self, cells: Iterable[Array]) -> Array:
        sheet = np.zeros((*self.size()[::-1], 4), np.uint8)
        for (x, y), cell in zip(self.corners(), cells, strict=True):
            sheet[y : y + self.height, x : x + self.width] = cell
        return sheet

    def described(self, image: str, milliseconds: int, pivot: Sequence[float]) -> dict[str, Any]:
        size = {"w": self.width, "h": self.height}
        whole = {"x": 0, "y": 0} | size
        frames = [
            {"filename": str(number), "frame": {"x": x, "y": y} | size, "rotated": False, "trimmed": False}
            | {"spriteSourceSize": whole, "sourceSize": size, "duration": milliseconds}
            for number, (x, y) in enumerate(self.corners())
        ]
        runs = {name: [n for n, _ in cells] for name, cells in groupby(enumerate(self.tags), key=lambda cell: cell[1])}
        key = {"frame": 0, "bounds": whole, "pivot": {"x": round(pivot[0]), "y": round(pivot[1])}}
        meta = {
            "app": _APP,
            "version": VERSION,
            "image": image,
            "format": "RGBA8888",
            "size": dict(zip("wh", self.size(), strict=True)),
            "scale": "1",
            "frameTags": [
                {"name": name, "from": n[0], "to": n[-1], "direction": "forward"} for name, n in runs.items()
            ],
            "layers": [{"name": "Render", "opacity": 255, "blendMode": "normal"}],
            "slices": [{"name": "pivot", "color": "#0000ffff", "keys": [key]}],
        }
        animations = {name: list(map(str, numbers)) for name, numbers in runs.items()}  # where PixiJS looks for them
        return {"frames": frames, "animations": animations, "meta": meta}
