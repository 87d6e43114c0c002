"""Readers for the nodes that calculate with numbers, vectors and colours."""

from collections.abc import Callable

import numpy as np

from ...core.nodes import color, maths, spaces, spectrum
from ...core.scene.graph import Value, apply, complement, look, marked, plus, times
from ...core.support.arrays import Array, normalize
from .input_nodes import channel, rgb
from .texture_nodes import alpha_above
from .tree import Outputs, Reader, grey, unlinked, working_color

_TABLE = 257  # entries for a ramp or curve
_STEEP = 12  # the slope from which a ramp makes edges out of a smooth texture
_JUMPS = (
    *("GREATER_THAN", "LESS_THAN", "COMPARE", "SIGN", "ROUND", "FLOOR", "CEIL", "TRUNC", "SNAP"),
    *("FRACT", "FRACTION", "MODULO", "FLOORED_MODULO", "WRAP"),
)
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
    operation, (count, _) = read.node.operation, maths.MATH[read.node.operation]
    if operation in ("GREATER_THAN", "LESS_THAN", "ROUND"):
        above = alpha_above(read[0], 0.5 if operation == "ROUND" else read[1])
        if above is not None:
            return {"*": complement(above) if operation == "LESS_THAN" else above}
    value = _clamped(apply(maths.math, *read.each(*range(count)), operation=operation), read.node.use_clamp)
    return {"*": marked(value, "sharp") if operation in _JUMPS else value}


def vector_math(read: Reader) -> Outputs:
    if read.node.operation not in maths.VECTOR_MATH:
        return {}
    count, _ = maths.VECTOR_MATH[read.node.operation]
    last = 3 if read.node.operation in ("SCALE", "REFRACT") else count - 1  # those two end with the Scale socket
    value = apply(maths.math, *read.each(*range(count - 1), last), operation=read.node.operation)
    return {"*": marked(value, "sharp") if read.node.operation in _JUMPS else value}


def mix(read: Reader) -> Outputs:
    node = read.node
    kind = {"FLOAT": "Float", "VECTOR": "Vector", "RGBA": "Color"}.get(node.data_type)
    if kind is None:
        return {}
    per_axis = kind == "Vector" and node.factor_mode == "NON_UNIFORM"
    factor = _clamped(read["Factor_Vector" if per_axis else "Factor_Float"], node.clamp_factor)
    mode = node.blend_type if kind == "Color" else "MIX"
    value = apply(color.blend, read[f"A_{kind}"], read[f"B_{kind}"], factor, mode=mode)
    return {"*": _clamped(value, kind == "Color" and node.clamp_result)}


def mix_rgb(read: Reader) -> Outputs:
    value = apply(color.blend, read[1], read[2], _clamped(read[0], True), mode=read.node.blend_type)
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
    value = marked(value, "sharp") if np.abs(np.diff(table)).max() * _TABLE > _STEEP else value
    return {"Color": rgb(value), "Alpha": channel(value, 3)}


def curves(read: Reader) -> Outputs:
    """RGB, Vector and Float Curves. Only the first has a fourth curve, which comes before the others."""
    mapping = read.node.mapping
    mapping.initialize()
    places = [point.location[0] for curve in mapping.curves for point in curve.points]
    low, high = min(places), max(*places, min(places) + 1e-3)
    before = list(np.linspace(low, high, _TABLE))
    before = [mapping.evaluate(mapping.curves[3], x) for x in before] if len(mapping.curves) == 4 else before
    table = np.array([[mapping.evaluate(curve, x) for x in before] for curve in mapping.curves[:3]], np.float32)
    extrapolate = mapping.extend == "EXTRAPOLATED"
    return {"*": apply(color.curves, read[0], read[1], table=table, low=low, high=high, extrapolate=extrapolate)}


def vector_rotate(read: Reader) -> Outputs:
    kind, invert, centre = read.node.rotation_type, read.node.invert, read["Center"]
    vector = apply(np.subtract, read["Vector"], centre)
    if kind == "EULER_XYZ":
        turned = apply(maths.mapping, vector, 0.0, read["Rotation"], 1.0, kind="TEXTURE" if invert else "VECTOR")
    else:
        axis = read["Axis"] if kind == "AXIS_ANGLE" else tuple(float(name == kind[0]) for name in "XYZ")
        turned = apply(spaces.rotated, vector, axis, times(read["Angle"], -1.0 if invert else 1.0))
    return {"*": plus(turned, centre)}


def vector_transform(read: Reader) -> Outputs:
    node = read.node
    if "LIGHT" in (node.convert_from, node.convert_to):
        return {}
    return {
        "*": look(spaces.converted, read[0], kind=node.vector_type, source=node.convert_from, target=node.convert_to)
    }


def normal(read: Reader) -> Outputs:
    direction = apply(normalize, unlinked(read.node.outputs[0]))
    return {
        "Normal": direction,
        "Dot": apply(maths.math, direction, apply(normalize, read[0]), operation="DOT_PRODUCT"),
    }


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
    **dict.fromkeys(("CURVE_RGB", "CURVE_VEC", "CURVE_FLOAT"), curves),
    "VECTOR_ROTATE": vector_rotate,
    "VECT_TRANSFORM": vector_transform,
    "NORMAL": normal,
    "SQUEEZE": _plain(maths.squeeze, 3),
    "BLACKBODY": lambda read: {"*": working_color(apply(spectrum.blackbody, read[0]))},
    "WAVELENGTH": lambda read: {"*": working_color(apply(spectrum.wavelength, read[0]))},
    "INVERT": _plain(color.invert, 2),
    "HUE_SAT": _plain(color.hue_saturation, 5),
    "BRIGHTCONTRAST": _plain(color.brightness_contrast, 3),
    "GAMMA": _plain(color.gamma, 2),
    "RGBTOBW": lambda read: {"*": grey(read[0])},
    **dict.fromkeys(("SEPARATE_COLOR", "SEPXYZ", "SEPRGB", "SEPHSV"), separate),
    **dict.fromkeys(("COMBINE_COLOR", "COMBXYZ", "COMBRGB", "COMBHSV"), combine),
}
