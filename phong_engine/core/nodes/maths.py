"""Nodes that calculate with numbers and vectors. An undefined result is zero, as in Blender."""

from collections.abc import Callable

import numpy as np

from ..geometry.optics import reflect
from ..support.arrays import Array, Vectors, cross, dot, length, lerp, normalize, smoothstep, transform


def channels(values: Array, first: int, count: int = 1) -> Array:
    return values[first : first + count]


def combine(*parts: Array) -> Array:
    return np.concatenate(np.broadcast_arrays(*parts))


def combine_rows(*parts: Array) -> Array:
    """The same for parts of any number of rows."""
    return combine(*(row[None] for part in parts for row in part))


def to_vector(values: Array) -> Vectors:
    return np.broadcast_to(values, (3, values.shape[1]))


def mean(values: Array) -> Array:
    return values.mean(axis=0, keepdims=True)


def saturate(values: Array) -> Array:
    return np.clip(values, 0, 1)


def divide(a: Array, b: Array) -> Array:
    return np.where(b != 0, a / b, np.float32(0))


def _defined(values: Array) -> Array:
    return np.nan_to_num(values, posinf=0, neginf=0)


def _fract(a: Array) -> Array:
    return a - np.floor(a)


def _wrap(a: Array, high: Array, low: Array) -> Array:
    return np.where(high != low, a - (high - low) * np.floor(divide(a - low, high - low)), low)


def _smooth_min(a: Array, b: Array, distance: Array) -> Array:
    overlap = divide(np.maximum(distance - np.abs(a - b), 0), distance)
    return np.minimum(a, b) - overlap**3 * distance / 6


def _refract(incident: Vectors, normal: Vectors, ratio: Array) -> Vectors:
    normal = normalize(normal)
    cosine = dot(normal, incident)
    square = 1 - ratio * ratio * (1 - cosine * cosine)
    return (ratio * incident - (ratio * cosine + np.sqrt(np.abs(square))) * normal) * (square >= 0)


Operation = tuple[int, Callable[..., Array]]  # how many inputs it takes, and what it does

MATH: dict[str, Operation] = {
    "ADD": (2, np.add),
    "SUBTRACT": (2, np.subtract),
    "MULTIPLY": (2, np.multiply),
    "DIVIDE": (2, divide),
    "MULTIPLY_ADD": (3, lambda a, b, c: a * b + c),
    "POWER": (2, lambda a, b: _defined(a**b)),
    "LOGARITHM": (2, lambda a, b: _defined(np.log(a) / np.log(b))),
    "SQRT": (1, lambda a: np.sqrt(np.maximum(a, 0))),
    "INVERSE_SQRT": (1, lambda a: _defined(1 / np.sqrt(a))),
    "ABSOLUTE": (1, np.abs),
    "EXPONENT": (1, np.exp),
    "MINIMUM": (2, np.minimum),
    "MAXIMUM": (2, np.maximum),
    "LESS_THAN": (2, lambda a, b: (a < b).astype(np.float32)),
    "GREATER_THAN": (2, lambda a, b: (a > b).astype(np.float32)),
    "SIGN": (1, np.sign),
    "COMPARE": (3, lambda a, b, c: (np.abs(a - b) <= np.maximum(c, 1e-5)).astype(np.float32)),
    "SMOOTH_MIN": (3, _smooth_min),
    "SMOOTH_MAX": (3, lambda a, b, c: -_smooth_min(-a, -b, c)),
    "ROUND": (1, lambda a: np.floor(a + 0.5)),
    "FLOOR": (1, np.floor),
    "CEIL": (1, np.ceil),
    "TRUNC": (1, np.trunc),
    "FRACT": (1, _fract),
    "MODULO": (2, lambda a, b: _defined(np.fmod(a, b))),
    "FLOORED_MODULO": (2, lambda a, b: _defined(np.mod(a, b))),
    "WRAP": (3, _wrap),
    "SNAP": (2, lambda a, b: np.floor(divide(a, b)) * b),
    "PINGPONG": (2, lambda a, b: np.abs(_fract(divide(a - b, 2 * b)) * 2 * b - b)),
    "SINE": (1, np.sin),
    "COSINE": (1, np.cos),
    "TANGENT": (1, np.tan),
    "ARCSINE": (1, lambda a: np.arcsin(np.clip(a, -1, 1))),
    "ARCCOSINE": (1, lambda a: np.arccos(np.clip(a, -1, 1))),
    "ARCTANGENT": (1, np.arctan),
    "ARCTAN2": (2, np.arctan2),
    "SINH": (1, np.sinh),
    "COSH": (1, np.cosh),
    "TANH": (1, np.tanh),
    "RADIANS": (1, np.radians),
    "DEGREES": (1, np.degrees),
}

VECTOR_MATH: dict[str, Operation] = MATH | {
    "CROSS_PRODUCT": (2, cross),
    "PROJECT": (2, lambda a, b: b * divide(dot(a, b), dot(b, b))),
    "REFLECT": (2, lambda a, b: -reflect(a, normalize(b))),
    "REFRACT": (3, _refract),
    "FACEFORWARD": (3, lambda a, b, c: np.where(dot(c, b) < 0, a, -a)),
    "DOT_PRODUCT": (2, lambda a, b: dot(a, b)[None]),
    "DISTANCE": (2, lambda a, b: length(a - b)[None]),
    "LENGTH": (1, lambda a: length(a)[None]),
    "SCALE": (2, np.multiply),
    "NORMALIZE": (1, normalize),
    "FRACTION": (1, _fract),
}

INTEGER_MATH: dict[str, Operation] = MATH | {
    "NEGATE": (2, lambda a, b: -a),
    "DIVIDE_FLOOR": (2, lambda a, b: np.floor(divide(a, b))),
    "DIVIDE_CEIL": (2, lambda a, b: np.ceil(divide(a, b))),
    "DIVIDE_ROUND": (2, lambda a, b: np.trunc(divide(a, b) + np.copysign(0.5, a * b) * (b != 0))),
    "GCD": (2, lambda a, b: np.gcd(a.astype(np.int32), b.astype(np.int32)).astype(np.float32)),
    "LCM": (2, lambda a, b: np.lcm(a.astype(np.int32), b.astype(np.int32)).astype(np.float32)),
}

_LOGIC: dict[str, Callable[[Array, Array], Array]] = {
    "AND": np.logical_and,
    "OR": np.logical_or,
    "NOT": lambda a, b: ~a,
    "NAND": lambda a, b: ~(a & b),
    "NOR": lambda a, b: ~(a | b),
    "XNOR": np.equal,
    "XOR": np.not_equal,
    "IMPLY": lambda a, b: ~a | b,
    "NIMPLY": lambda a, b: a & ~b,
}


def math(*values: Array, operation: str) -> Array:
    """Of numbers or vectors."""
    return VECTOR_MATH[operation][1](*values)


def integer_math(*values: Array, operation: str) -> Array:
    return np.trunc(INTEGER_MATH[operation][1](*values))


def logic(a: Array, b: Array, operation: str) -> Array:
    return _LOGIC[operation](*np.broadcast_arrays(a != 0, b != 0)).astype(np.float32)


def component(vector: Vectors, index: Array) -> Array:
    return (vector * (np.arange(3)[:, None] == index)).sum(axis=0, keepdims=True)


def any_channel(color: Array) -> Array:
    """1 where a colour is not black."""
    return np.sign(np.abs(color).max(axis=0, keepdims=True))


def squeeze(value: Array, width: Array, centre: Array) -> Array:
    return 1 / (1 + np.exp((centre - value) * width))


def clamp(value: Array, low: Array, high: Array, either_order: bool) -> Array:
    if either_order:
        low, high = np.minimum(low, high), np.maximum(low, high)
    return np.minimum(np.maximum(value, low), high)


def map_range(
    value: Array, low: Array, high: Array, to_low: Array, to_high: Array, steps: Array, curve: str, limit: bool
) -> Array:
    t = divide(value - low, high - low)
    if curve == "STEPPED":
        t = divide(np.floor(t * (steps + 1)), steps)
    elif curve == "SMOOTHSTEP":
        t = smoothstep(t)
    elif curve == "SMOOTHERSTEP":
        t = saturate(t)
        t = t * t * t * (t * (t * 6 - 15) + 10)
    result = lerp(to_low, to_high, t)
    return clamp(result, to_low, to_high, either_order=True) if limit else result


def mapping(vector: Vectors, location: Vectors, rotation: Vectors, scale: Vectors, kind: str) -> Vectors:
    (cx, cy, cz), (sx, sy, sz) = np.cos(rotation), np.sin(rotation)
    matrix = np.array(
        [
            [cy * cz, sx * sy * cz - cx * sz, cx * sy * cz + sx * sz],
            [cy * sz, sx * sy * sz + cx * cz, cx * sy * sz - sx * cz],
            [-sy, sx * cy, cx * cy],
        ]
    )
    if kind == "TEXTURE":
        return divide(transform(matrix.swapaxes(0, 1), vector - location), scale)
    if kind == "NORMAL":
        return normalize(transform(matrix, divide(vector, scale)))
    turned = transform(matrix, vector * scale)
    return turned + location if kind == "POINT" else turned


def affine(vector: Vectors, matrix: Array) -> Vectors:
    return transform(matrix, vector)
