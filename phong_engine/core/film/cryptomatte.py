"""Cryptomatte (Friedman and Jones, 2015): the things in each pixel, by a hash of their names, with their shares."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..materials.coefficients import Surfaces
from ..support.arrays import Array, runs
from ..support.hashing import murmur
from .film import Seen


@lru_cache(maxsize=1 << 14)
def name_id(name: str) -> int:
    """The bits of a float that is neither denormal, infinite nor NaN."""
    value = murmur(name)
    return value & ~(0xFF << 23) | min(max(value >> 23 & 0xFF, 1), 254) << 23


def names(surfaces: Surfaces, kind: str) -> list[str]:
    """Of each material, or each model."""
    if kind.endswith("material"):
        return [material.name for material in surfaces.table.materials]
    return [(kind.endswith("asset") and model.asset) or model.name for model in surfaces.shapes.instances.models]


def ranked(surfaces: Surfaces, kind: str, seen: Sequence[Seen], count: int, levels: int) -> Array:
    """As (2 · level, pixel), the largest share first."""
    result = np.zeros((2 * levels, count), np.float32)
    if not seen:
        return result
    pixel, share, instance, material = map(np.concatenate, zip(*seen, strict=True))
    ids = np.array([name_id(name) for name in names(surfaces, kind)], np.int64)
    ids = ids[material if kind.endswith("material") else surfaces.shapes.instances.model[instance]]
    keys, group = np.unique(pixel.astype(np.int64) << 32 | ids, return_inverse=True)
    shares = np.bincount(group, share)
    order = np.lexsort((-shares, keys >> 32))
    keys, shares, pixel = keys[order], shares[order], keys[order] >> 32
    starts, run = runs(pixel[1:] != pixel[:-1])
    rank = np.arange(len(pixel)) - starts[run]
    kept = (rank < levels) & (shares > 1e-6)
    result[2 * rank[kept], pixel[kept]] = (keys[kept] & 0xFFFFFFFF).astype(np.uint32).view(np.float32)
    result[2 * rank[kept] + 1, pixel[kept]] = shares[kept]
    return result


def merged(seen: Sequence[Seen]) -> list[Seen]:
    """The same, with one entry for each instance and material in a pixel, however many samples have seen it."""
    if not seen:
        return []
    pixel, share, instance, material = map(np.concatenate, zip(*seen, strict=True))
    keys = (pixel.astype(np.int64) * (int(instance.max()) + 1) + instance) * (int(material.max()) + 1) + material
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return [Seen(pixel[first], np.bincount(group, share), instance[first], material[first])]
