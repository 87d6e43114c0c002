"""Blender's colour spaces, as its OpenColorIO configuration defines them."""

from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Color

from ... import compat
from ...core.support.arrays import Array
from ...core.support.transfer import decode

# Colours that tell a plain curve and matrix from any other transform.
_PROBES = np.array([(0.02,) * 3, (0.2,) * 3, (0.6,) * 3, (0.9, 0.1, 0.3), (0.15, 0.7, 0.5)], np.float32)
_UNITS = (1, 0, 0), (0, 1, 0), (0, 0, 1)
_TOLERANCE = 1e-3  # configurations round their matrices to about this


class Decoding(NamedTuple):
    """How 8-bit values become the working space's linear light."""

    is_data: bool = False
    encoded: bool = False  # by the sRGB curve
    primaries: Array | None = None  # the matrix that follows the curve, if any
    processor: Any = None  # for a space that is no such curve and matrix
    known: bool = True


def _unless_identity(matrix: Array) -> Array | None:
    return None if np.abs(matrix - np.eye(3)).max() < _TOLERANCE else matrix.astype(np.float32)


def from_rec709() -> Array | None:
    """The matrix from sRGB's primaries to the working space's, or None if they are the same."""
    return _unless_identity(np.array([Color(row).from_rec709_linear_to_scene_linear() for row in _UNITS]).T)


def luminance_weights() -> tuple[float, ...]:
    return tuple(Color(row).from_scene_linear_to_xyz_d65()[1] for row in _UNITS)


@cache
def _configuration(candidates: tuple[str, ...]) -> Any:
    """The first that loads. None in the bpy wheel of Blender 4.2, which alone lacks the Python binding."""
    if ocio := compat.bundled_module("PyOpenColorIO"):
        for path in candidates:
            with suppress(ocio.Exception, ocio.ExceptionMissingFile):
                return ocio.Config.CreateFromFile(path)
    return None


def decoding_of(image: bpy.types.Image) -> Decoding:
    space: Any = image.colorspace_settings
    if space.is_data:
        return Decoding(is_data=True)
    return _decoding(space.name or "sRGB", compat.working_space(), compat.color_configurations())


@cache
def _decoding(name: str, working_space: str, configurations: tuple[str, ...]) -> Decoding:
    configuration = _configuration(configurations)
    space = configuration and configuration.getColorSpace(name)
    if not space:
        plain = {"Non-Color": Decoding(is_data=True), "Linear Rec.709": Decoding(primaries=from_rec709())}
        return plain.get(name, Decoding(encoded=True, primaries=from_rec709(), known=name == "sRGB"))
    if space.isData():  # Blender 4 denies it for a space that was saved under an alias, such as Raw
        return Decoding(is_data=True)
    processor = configuration.getProcessor(name, working_space).getDefaultCPUProcessor()
    results = np.vstack([np.eye(3, dtype=np.float32), _PROBES])
    processor.applyRGB(results)
    matrix = results[:3].T
    for encoded, linear in ((True, decode(_PROBES)), (False, _PROBES)):
        if np.abs(linear @ matrix.T - results[3:]).max() < _TOLERANCE:
            return Decoding(encoded=encoded, primaries=_unless_identity(matrix))
    return Decoding(processor=processor)
