"""Nodes that read images."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from ..nodes.context import Context, SurfaceContext
from ..nodes.inputs import object_normal
from ..scene.graph import Value
from ..scene.texture import Texture
from ..support.arrays import Array, Vectors, accumulate, dot, gather, groups, length, lerp, normalize, pick, scatter

MISSING = np.array([[1], [0], [1], [1]], np.float32)  # Blender's magenta
_ROUND = 1.6  # how many times longer than wide a footprint may be for one tap
_OVERRIDES = {"NEAREST": "CLOSEST", "BILINEAR": "LINEAR", "THREE_POINT": "THREE_POINT"}


@dataclass(frozen=True)
class Lookup:
    """How a node reads its image. `tiles` holds the UDIM tiles, or the one image under the number 0."""

    tiles: Mapping[int, Texture]
    interpolation: str = "LINEAR"
    extension: str = "REPEAT"
    projection: str = "FLAT"
    divide_alpha: bool = False  # the pixels are premultiplied and straight colour is wanted
    blend: float = 0.0  # between the sides of a box
    threshold: float | None = None  # alpha becomes the share of the footprint where it is above this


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


def _box_weights(normal: Vectors, blend: float) -> Array:
    """How much of each axis' projection shows: one near an axis, two near an edge, and three near a corner."""
    share = np.abs(normal) / (np.abs(normal).sum(axis=0) + 1e-20)
    if blend <= 0:
        return (np.arange(3)[:, None] == share.argmax(axis=0)).astype(np.float32)
    limit, least = (1 + blend) / 2, share.min(axis=0)
    pair = np.clip((share / (1 - least) - 1 + limit) / blend, 0, 1) * (np.arange(3)[:, None] != share.argmin(axis=0))
    alone = (least < (1 - limit) * (1 - least)) | (pair.max(axis=0) == 1)
    return np.where(alone, pair, ((2 - limit) * share + limit - 1) / blend)


def _box_side(normal: Vectors, axis: int, vector: Vectors) -> Array:
    u, flipped = vector[int(axis != 1)], normal[axis] < 0 if axis == 0 else normal[axis] > 0
    return np.stack(np.broadcast_arrays(np.where(flipped, 1 - u, u), vector[0 if axis == 2 else 2]))


def white_outside(rgba: Array, uv: Vectors) -> Array:
    return np.where(((uv[:2] >= 0) & (uv[:2] <= 1)).all(axis=0), rgba, np.float32(1))


def image(context: Context, vector: Value, lookup: Lookup) -> Array:
    """Linear RGBA."""
    if lookup.projection != "BOX":
        return _projected(context, vector, lookup, _PROJECTIONS[lookup.projection])
    normal = object_normal(context)
    weights = _box_weights(normal, lookup.blend)
    result = np.zeros((4, max(normal.shape[1], context.value(vector).shape[1])), np.float32)
    for axis, weight in enumerate(np.broadcast_to(weights, (3, result.shape[1]))):
        if len(index := np.flatnonzero(weight)):
            side = _projected(context, vector, lookup, partial(_box_side, normal, axis), index)
            accumulate(result, index, side * gather(weight, index))
    return result


def _projected(
    context: Context, vector: Value, lookup: Lookup, project: Callable[[Vectors], Array], only: Array | None = None
) -> Array:
    place = context.value(vector)
    uv = project(place)
    override = _OVERRIDES.get(context.viewing.texture_filter)
    steps = [np.zeros((2, 1), np.float32)] * 2
    if override != "CLOSEST":  # the consoles that had no filter had no mipmaps either
        steps = [project(place + step) - uv for step in context.steps(vector)]
    if lookup.projection in ("TUBE", "SPHERE", "EQUIRECTANGULAR"):
        # Go the short way round the seam, and do not let the crowded columns at a pole blur the rows.
        squeeze = 1 if lookup.projection == "TUBE" else np.sin(uv[1] * math.pi)
        steps = [np.stack([(du - np.rint(du)) * squeeze, dv + 0 * squeeze]) for du, dv in steps]
    smooth = context.viewing.filters_patterns and isinstance(context, SurfaceContext) and not override
    if smooth and lookup.interpolation == "CLOSEST" and lookup.projection == "FLAT":
        # The image may be an atlas: keep the footprint well inside what the triangle covers of it.
        corners = np.stack(np.broadcast_arrays(*context.at_corners(vector)))[:, :2]
        room = np.minimum(uv - corners.min(axis=0), corners.max(axis=0) - uv).min(axis=0) / 4
        steps = [step * np.clip(room / (length(step) + 1e-20), 0, 1) for step in steps]
    uv, *steps = (pick(values if np.isfinite(values).all() else np.nan_to_num(values), only) for values in (uv, *steps))

    def read(texture: Texture, index: Array | None, corner: Array | float, extension: str) -> Array:
        own = replace(lookup, interpolation=override or lookup.interpolation, extension=extension)
        return _filtered(
            texture, pick(uv, index) - corner, *(pick(step, index) for step in steps), lookup=own, taps=smooth
        )

    if 0 in lookup.tiles:
        return read(lookup.tiles[0], None, 0.0, lookup.extension)
    cell = np.floor(np.clip(uv, -1, 1000))
    inside = (cell >= 0).all(axis=0) & (cell[0] < 10)
    result = np.repeat(MISSING, uv.shape[1], axis=1)
    for number, index in groups(((1001 + dot(cell, np.array([[1], [10]]))) * inside).astype(np.int64)):
        if number in lookup.tiles:
            scatter(result, index, read(lookup.tiles[number], index, pick(cell, index), "EXTEND"))
    return result


def _filtered(texture: Texture, uv: Array, *steps: Array, lookup: Lookup, taps: bool) -> Array:
    """With `taps`, a long footprint is read as a row of round ones."""
    size = np.array([[texture.width], [texture.height]], np.float32)
    first, second = (length(step * size) for step in steps)
    short, long = np.minimum(first, second), np.maximum(first, second)
    if not taps or long.max() <= _ROUND:
        return _tap(texture, uv, long, lookup)
    ratio, along = long / np.maximum(short, 1), np.where(first > second, *steps)
    result = np.empty((4, len(long)), np.float32)
    for number, index in groups((ratio > _ROUND).astype(np.int16) + (ratio > 2 * _ROUND)):
        count, middle, step = 1 << number, pick(uv, index), pick(along, index)
        texels = np.maximum(pick(short, index), pick(long, index) / max(count, _ROUND))
        places = (middle + step * ((tap + 0.5) / count - 0.5) if number else middle for tap in range(count))
        scatter(result, index, reduce(np.add, (_tap(texture, place, texels, lookup) for place in places)) / count)
    return result


def _tap(texture: Texture, uv: Array, texels: Array, lookup: Lookup) -> Array:
    if lookup.threshold is not None:
        rgba = texture.sample(uv, texels * 0, lookup.interpolation, lookup.extension)
        rgba[3] = rgba[3] > lookup.threshold
        if texels.max() > 1:
            share = texture.above(lookup.threshold).sample(uv, texels, "LINEAR", lookup.extension)[3]
            rgba[3] = lerp(rgba[3], share, np.clip(texels - 1, 0, 1))
        return rgba
    rgba = texture.sample(uv, texels, lookup.interpolation, lookup.extension)
    if lookup.divide_alpha:
        rgba[:3] /= np.where(rgba[3] > 0, rgba[3], np.float32(1))
    rgba[:3] = texture.decoded(rgba[:3])
    return rgba
