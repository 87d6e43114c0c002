"""Models far from the origin, as surveys and maps have them.

Blender's float32 has steps of half a metre at a northing of 5,400,000. So such a model is read again, with one round
offset taken from its far positions while they still have all their digits. Which way the importer turns and scales
the file need not be known: the offset in Blender's space is how far the model has moved.
"""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.support.arrays import Array

_FAR = 1024  # times its own size, from where rounding reaches a quarter of a pixel at 4K
_ROUNDING = 2.0**-21  # the most that a few operations in float32 add, as a share of the distance
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


def _rounded(place: Array) -> Array:
    """To a power of ten that is coarser than float32's rounding there, and so is still round in another metric unit."""
    step = 10.0 ** math.ceil(math.log10(2 * _ROUNDING * (float(np.linalg.norm(place)) or 1)))
    return np.round(place / step) * step


def pulled_in(arrays: Sequence[Any]) -> list[Array]:
    """Each array holds x, y and z in turn. The vectors near the farthest of all lose its offset; the others stay."""
    parts = [np.array(array, np.float64).reshape(-1, 3) for array in arrays]
    rows = np.nan_to_num(np.vstack([np.zeros(3), *parts]), posinf=0, neginf=0)
    offset = _rounded(rows[np.abs(rows).max(axis=1).argmax()])
    reach = np.abs(offset).max() / 100
    return [part - offset * (np.abs(part - offset).max(axis=1, keepdims=True) < reach) for part in parts]


def pulled_in_text(text: str, pattern: str) -> str:
    """The pattern's one group holds the numbers of whole vectors."""
    pieces = re.split(f"({pattern})", text)  # text, a match, its numbers, text, ...
    moved = pulled_in([_NUMBER.findall(numbers) for numbers in pieces[2::3]])
    for place, vectors in zip(range(1, len(pieces), 3), moved, strict=True):
        (whole, numbers), values = pieces[place : place + 2], iter(vectors.ravel().tolist())
        before, _, after = whole.rpartition(numbers)
        pieces[place : place + 2] = before + _NUMBER.sub(lambda _: repr(next(values)), numbers), after  # noqa: B023
    return "".join(pieces)


class Box(NamedTuple):
    """Round all that is in the scene."""

    centre: Array
    size: float

    @classmethod
    def of_scene(cls) -> "Box":
        instances: Any = bpy.context.evaluated_depsgraph_get().object_instances
        corners = [
            np.array(each.object.bound_box) @ matrix[:3, :3].T + matrix[:3, 3]
            for each in instances
            if each.object.type in ("MESH", "POINTCLOUD", "CURVES")
            for matrix in [np.array(each.matrix_world, np.float64)]
        ]
        points = np.vstack(corners or [np.zeros(3)])
        return cls((points.min(axis=0) + points.max(axis=0)) / 2, float(np.ptp(points, axis=0).max()))

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.centre))

    @property
    def is_far(self) -> bool:
        return _FAR * self.size < self.distance < math.inf

    def offset_to(self, near: "Box") -> Array | None:
        """What was taken from this model to give that one. None if its parts have not all moved alike."""
        error, offset = _ROUNDING * self.distance, self.centre - near.centre
        if not (abs(near.size - self.size) <= 2 * error and near.distance < self.distance / _FAR + self.size):
            return None
        return _rounded(offset) if np.abs(_rounded(offset) - offset).max() <= error else offset
