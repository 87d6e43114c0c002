"""Bulk reading of Blender's arrays. The dtype must be Blender's own, or it converts item by item."""

from typing import Any

import numpy as np

from ...core.support.arrays import Array, transform
from ...core.support.transfer import decode
from ..appearance.color_spaces import from_rec709

# An attribute type's field, channels and dtype.
_LAYOUTS: dict[str, tuple[str, int, type]] = {
    "FLOAT": ("value", 1, np.float32),
    "INT": ("value", 1, np.int32),
    "INT8": ("value", 1, np.int32),
    "BOOLEAN": ("value", 1, bool),
    "FLOAT2": ("vector", 2, np.float32),
    "FLOAT_VECTOR": ("vector", 3, np.float32),
    "FLOAT_COLOR": ("color", 4, np.float32),
    "BYTE_COLOR": ("color", 4, np.float32),
    "QUATERNION": ("value", 4, np.float32),
}


def read(collection: Any, field: str, channels: int = 1, dtype: type = np.float32) -> Array:
    """A field of every item, as (channels, items)."""
    flat: Array = np.empty(len(collection) * channels, dtype)
    collection.foreach_get(field, flat)
    return np.ascontiguousarray(flat.reshape(-1, channels).T)


def read_attribute(attribute: Any, gamma: float | None = None) -> Array | None:
    """The values as shader nodes see them, RGBA, or None for a type that they cannot use."""
    if attribute.data_type not in _LAYOUTS:
        return None
    if attribute.data_type == "BYTE_COLOR" and gamma is not None:
        values = read(attribute.data, "color_srgb", 4)
        values[:3] = decode(values[:3], gamma)
        if (primaries := from_rec709()) is not None:
            values[:3] = transform(primaries, values[:3])
        return values
    values = read(attribute.data, *_LAYOUTS[attribute.data_type])
    result = np.zeros((4, values.shape[1]), np.float32)
    result[3] = 1
    result[: 3 if len(values) == 1 else len(values)] = values
    return result
