"""Directions spread evenly over a cone or over what is seen of a triangle."""

import numpy as np

from ..support.arrays import Array, Vectors, cross, dot, normalize, perpendiculars


def about(axis: Vectors, drop: Array, turn: Array) -> Vectors:
    """The directions whose cosine with the axis is 1 − `drop`, a share of a `turn` round it."""
    (across, up), angle = perpendiculars(axis), turn * np.float32(2 * np.pi)
    return axis * (1 - drop) + (across * np.cos(angle) + up * np.sin(angle)) * np.sqrt(drop * (2 - drop))


def solid_angle(a: Vectors, b: Vectors, c: Vectors) -> Array:
    """Of the triangles whose corners lie in these directions (Van Oosterom and Strackee, 1983)."""
    return 2 * np.arctan2(np.abs(dot(a, cross(b, c))), 1 + dot(a, b) + dot(b, c) + dot(c, a))


def in_triangle(a: Vectors, b: Vectors, c: Vectors, unit: Array) -> Vectors:
    """Arvo's method (1995), in the form that Peters gave it (2021). Small triangles need float64."""
    # Cut the edge from a to c where the part of the triangle on a's side has the first coordinate's share of it.
    half, volume = solid_angle(a, b, c) * unit[0] / 2, np.abs(dot(a, cross(b, c)))
    midway = normalize(
        a * (volume * np.cos(half) - dot(a + b, c) * np.sin(half)) + c * ((1 + dot(a, b)) * np.sin(half))
    )
    cut = 2 * dot(a, midway) * midway - a
    # Go along the arc from b to that point, evenly in the cosine.
    drop = dot(cut - b, cut - b) / 2 * unit[1]
    return b * (1 - drop) + normalize(cut - b * dot(b, cut)) * np.sqrt(np.maximum(drop * (2 - drop), 0))
