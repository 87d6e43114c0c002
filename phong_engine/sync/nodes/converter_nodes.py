"""Readers for the nodes that calculate with numbers, vectors and colours."""

from collections.abc import Callable

import numpy as np

from ...core.nodes import color, maths
from ...core.scene.graph import Value, apply
from ...core.support.arrays import Array, lerp
from .input_nodes import channel, rgb
from .tree import Outputs, Reader, grey

_TABLE = 257  # entries for a ramp or curve
_TO_MODE = {"HSV": color.to_hsv, "HSL": color.to_hsl}
_FROM_MODE = {"HSV": color.from_hsv, "HSL": color.from_hsl}


def _plain(function: Callable[..., Array], count: int) -> Callable[[Reader], Outputs]:
    """A node with one output, which is a function of its first inputs."""
    return lambda read: {"*": apply(function, *read.each(*range(count)))}


def _clamped(value: Value, clamp: bool) -> Value:
    return apply(maths.saturate, value) if clamp else value


def math(read: Reader) -> Outputs:
    if read.node.operation not in maths.MATH:
        return {}
    count, function = maths.MATH[read.node.operation]
    return {"*": _clamped(apply(function, *read.each(*range(count))), read.node.use_clamp)}


def vector_math(read: Reader) -> Outputs:
    if read.node.operation not in maths.VECTOR_MATH:
        return {}
    count, function = maths.VECTOR_MATH[read.node.operation]
    last = 3 if read.node.operation in ("SCALE", "REFRACT") else count - 1  # those two end with the Scale socket
    return {"*": apply(function, *read.each(*range(count - 1), last))}


def mix(read: Reader) -> Outputs:
    node = read.node
    kind = {"FLOAT": "Float", "VECTOR": "Vector", "RGBA": "Color"}.get(node.data_type)
    if kind is None:
        return {}
    per_axis = kind == "Vector" and node.factor_mode == "NON_UNIFORM"
    factor = _clamped(read["Factor_Vector" if per_axis else "Factor_Float"], node.clamp_factor)
    value = apply(
        color.BLENDS[node.blend_type] if kind == "Color" else lerp, read[f"A_{kind}"], read[f"B_{kind}"], factor
    )
    return {"*": _clamped(value, kind == "Color" and node.clamp_result)}


def mix_rgb(read: Reader) -> Outputs:
    value = apply(color.BLENDS[read.node.blend_type], read[1], read[2], _clamped(read[0], True))
    return {"*": _clamped(value, read.node.use_clamp)}


def map_range(read: Reader) -> Outputs:
    node = read.node
    first = 0 if node.data_type == "FLOAT" else 6
    given = read.each(*range(first, first + 6))
    return {"*": apply(maths.map_range, *given, curve=node.interpolation_type, limit=node.clamp)}


def clamp(read: Reader) -> Outputs:
    return {"*": apply(maths.clamp, *read.each(0, 1, 2), either_order=read.node.clamp_type == "RANGE")}


def mapping(read: Reader) -> Outputs:
    given = read.each("Vector", "Location", "Rotation", "Scale")
    return {"*": apply(maths.mapping, *given, kind=read.node.vector_type)}


def color_ramp(read: Reader) -> Outputs:
    ramp = read.node.color_ramp
    table = np.array([ramp.evaluate(x) for x in np.linspace(0, 1, _TABLE)], np.float32).T.copy()
    value = apply(color.ramp, read[0], table=table, stepped=ramp.interpolation == "CONSTANT")
    return {"Color": rgb(value), "Alpha": channel(value, 3)}


def rgb_curves(read: Reader) -> Outputs:
    curves = read.node.mapping
    curves.initialize()
    places = [point.location[0] for curve in curves.curves for point in curve.points]
    low, high = min(places), max(*places, min(places) + 1e-3)
    *own, common = curves.curves
    before = [curves.evaluate(common, x) for x in np.linspace(low, high, _TABLE)]
    table = np.array([[curves.evaluate(curve, x) for x in before] for curve in own], np.float32)
    extrapolate = curves.extend == "EXTRAPOLATED"
    return {"*": apply(color.curves, read[0], read[1], table=table, low=low, high=high, extrapolate=extrapolate)}


def separate(read: Reader) -> Outputs:
    convert = _TO_MODE.get(getattr(read.node, "mode", read.node.type[3:]))
    value = apply(convert, read[0]) if convert else read[0]
    return {socket.identifier: channel(value, number) for number, socket in enumerate(read.node.outputs)}


def combine(read: Reader) -> Outputs:
    convert = _FROM_MODE.get(getattr(read.node, "mode", read.node.type[4:]))
    value = apply(maths.combine, *read.each(0, 1, 2))
    return {"*": apply(convert, value) if convert else value}


READERS = {
    "MATH": math,
    "VECT_MATH": vector_math,
    "MIX": mix,
    "MIX_RGB": mix_rgb,
    "MAP_RANGE": map_range,
    "CLAMP": clamp,
    "MAPPING": mapping,
    "VALTORGB": color_ramp,
    "CURVE_RGB": rgb_curves,
    "INVERT": _plain(color.invert, 2),
    "HUE_SAT": _plain(color.hue_saturation, 5),
    "BRIGHTCONTRAST": _plain(color.brightness_contrast, 3),
    "GAMMA": _plain(color.gamma, 2),
    "RGBTOBW": lambda read: {"*": grey(read[0])},
    **dict.fromkeys(("SEPARATE_COLOR", "SEPXYZ", "SEPRGB", "SEPHSV"), separate),
    **dict.fromkeys(("COMBINE_COLOR", "COMBXYZ", "COMBRGB", "COMBHSV"), combine),
}
