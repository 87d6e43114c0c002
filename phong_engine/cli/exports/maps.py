"""Masks, albedo, depth and normals as whole numbers. docs/batches.md gives the encodings."""

from collections.abc import Collection, Mapping

import numpy as np

from ...core.support.arrays import Array
from ...core.support.transfer import encode
from ..studio.lights import GROUND_INDEX
from .pictures import as_bytes

_PASSES = {"mask": (), "albedo": ("diffuse_color",), "depth": (), "normal": ("normal",)}


def passes_for(maps: Collection[str]) -> set[str]:
    return {name for kind in maps for name in ("depth", "object_index", *_PASSES[kind])}


def encoded(kind: str, passes: Mapping[str, Array], camera: Array, depth_scale: float) -> Array:
    """`camera` is its matrix. All are zero where the pixel's centre sees nothing."""
    seen = (passes["depth"] < 1e9) & (passes["object_index"] != GROUND_INDEX)
    if kind == "mask":
        return seen * np.uint8(255)
    if kind == "albedo":
        return as_bytes(encode(np.clip(passes["diffuse_color"], 0, 1))) * seen
    if kind == "depth":
        return np.clip(np.rint(passes["depth"] / depth_scale), 1, 65535).astype(np.uint16) * seen
    normal = np.einsum("...i,ij->...j", passes["normal"], camera[:3, :3])
    size = np.linalg.norm(normal, axis=-1, keepdims=True)
    normal = np.where(size < 0.999, normal / (size + 1e-12), normal)  # Reference quality averages it over the pixel
    return np.rint((np.clip(normal, -1, 1) + 1) / 2 * 65535).astype(np.uint16) * seen
