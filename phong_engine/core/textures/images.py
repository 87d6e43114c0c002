"""Nodes that read images."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..nodes.context import Context
from ..nodes.inputs import object_normal
from ..scene.graph import Value
from ..scene.texture import Texture
from ..support.arrays import Array, Vectors, dot, groups, length, normalize, pick, scatter

MISSING = np.array([[1], [0], [1], [1]], np.float32)  # Blender's magenta
_OVERRIDES = {"NEAREST": "CLOSEST", "BILINEAR": "LINEAR", "THREE_POINT": "THREE_POINT"}


@dataclass(frozen=True)
class Lookup:
    """How a node reads its image. `tiles` holds the UDIM tiles, or the one image under the number 0."""

    tiles: Mapping[int, Texture]
    interpolation: str = "LINEAR"
    extension: str = "REPEAT"
    projection: str = "FLAT"
    divide_alpha: bool = False  # the pixels are premultiplied and straight colour is wanted


def _tube(vector: Vectors) -> Array:
    x, y, z = vector * 2 - 1
    return np.stack([(1 - np.arctan2(x, y) / math.pi) / 2, (z + 1) / 2])


def _sphere(vector: Vectors) -> Array:
    height = normalize(vector * 2 - 1)[2]
    return np.stack([_tube(vector)[0], 1 - np.arccos(np.clip(height, -1, 1)) / math.pi])


def _equirectangular(vector: Vectors) -> Array:
    x, y, z = vector
    return np.stack([0.5 - np.arctan2(y, x) / (2 * math.pi), 0.5 + np.arctan2(z, np.hypot(x, y)) / math.pi])


def _mirror_ball(vector: Vectors) -> Array:
    x, y, z = normalize(vector)
    return (np.stack([x, z]) / np.sqrt(np.maximum(2 - 2 * y, 1e-12)) + 1) / 2


_PROJECTIONS: dict[str, Callable[[Vectors], Array]] = {
    "FLAT": lambda vector: vector[:2],
    "TUBE": _tube,
    "SPHERE": _sphere,
    "EQUIRECTANGULAR": _equirectangular,
    "MIRROR_BALL": _mirror_ball,
}


def _box(context: Context) -> Callable[[Vectors], Array]:
    """Project along the object axis that the normal is closest to."""
    normal = object_normal(context)
    axis = np.abs(normal).argmax(axis=0)

    def project(vector: Vectors) -> Array:
        x, y, z = vector
        u = [np.where(normal[0] < 0, 1 - y, y), np.where(normal[1] > 0, 1 - x, x), np.where(normal[2] > 0, 1 - y, y)]
        return np.stack([np.choose(axis, u), np.where(axis == 2, x, z)])

    return project


def white_outside(rgba: Array, uv: Vectors) -> Array:
    return np.where(((uv[:2] >= 0) & (uv[:2] <= 1)).all(axis=0), rgba, np.float32(1))


def image(context: Context, vector: Value, lookup: Lookup) -> Array:
    """Linear RGBA."""
    project = _box(context) if lookup.projection == "BOX" else _PROJECTIONS[lookup.projection]
    uv = np.nan_to_num(project(context.value(vector)))
    override = _OVERRIDES.get(context.viewing.texture_filter)
    steps = []
    if override != "CLOSEST":  # the consoles that had no filter had no mipmaps either
        steps = [project(context.neighbour(axis).value(vector)) - uv for axis in (0, 1)]
    if lookup.projection in ("TUBE", "SPHERE", "EQUIRECTANGULAR"):
        # Go the short way round the seam, and do not let the crowded columns at a pole blur the rows.
        squeeze = 1 if lookup.projection == "TUBE" else np.sin(uv[1] * math.pi)
        steps = [np.stack([(du - np.rint(du)) * squeeze, dv]) for du, dv in steps]

    def read(texture: Texture, index: Array | None, corner: Array | float, extension: str) -> Array:
        size = np.array([[texture.width], [texture.height]], np.float32)
        texels = np.zeros(1, np.float32)
        for step in steps:
            texels = np.fmax(texels, length(pick(step, index) * size))
        rgba = texture.sample(pick(uv, index) - corner, texels, override or lookup.interpolation, extension)
        if lookup.divide_alpha:
            rgba[:3] /= np.where(rgba[3] > 0, rgba[3], np.float32(1))
        rgba[:3] = texture.decoded(rgba[:3])
        return rgba

    if 0 in lookup.tiles:
        return read(lookup.tiles[0], None, 0.0, lookup.extension)
    cell = np.floor(np.clip(uv, -1, 1000))
    inside = (cell >= 0).all(axis=0) & (cell[0] < 10)
    result = np.repeat(MISSING, uv.shape[1], axis=1)
    for number, index in groups(((1001 + dot(cell, np.array([[1], [10]]))) * inside).astype(np.int64)):
        if number in lookup.tiles:
            scatter(result, index, read(lookup.tiles[number], index, pick(cell, index), "EXTEND"))
    return result
