"""Directions spread evenly over a cone or over what is seen of a triangle, and the light that a triangle gives."""

import numpy as np

from ..support.arrays import Array, Vectors, cross, dot, gather, length, normalize, perpendiculars, scatter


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


def _arc(a: Vectors, b: Vectors) -> Vectors:
    """The angle between two directions, along the normal of their plane."""
    normal = cross(a, b - a)  # the difference keeps the precision of a short arc
    sine = length(normal) + np.float32(1e-20)
    return normal * (np.arctan2(sine, dot(a, b)) / sine)


def vector_form_factor(corners: Array, normal: Vectors) -> Vectors:
    """Of the part of each triangle above a horizon, by Lambert's formula (1760). `corners` are directions.

    It points at the triangle, and its dot product with the normal is the share of the irradiance that comes from there.
    """
    heights = dot(corners, normal[:, None])
    a, b, c = corners.swapaxes(0, 1)
    result = (_arc(a, b) + _arc(b, c) + _arc(c, a)) * (heights.min(axis=0) >= 0)
    if len(index := np.flatnonzero((heights.min(axis=0) < 0) & (heights.max(axis=0) > 0))):
        # Cut the edges that cross the horizon, and close the outline along it.
        starts, high = gather(corners, index), gather(heights, index)
        ends, low = np.roll(starts, -1, axis=1), np.roll(high, -1, axis=0)
        cuts = normalize(starts * np.abs(low) + ends * np.abs(high))
        sets, rises = ((cuts * ((one > 0) & (other <= 0))).sum(axis=1) for one, other in ((high, low), (low, high)))
        edges = _arc(np.where(high > 0, starts, cuts), np.where(low > 0, ends, cuts))
        scatter(result, index, edges.sum(axis=1) + _arc(sets, rises))
    return result * (np.sign(dot(result, normal)) / np.float32(2 * np.pi))


def mean_cosine(cosine: Array, sine: Array) -> Array:
    """The mean of max(0, N·L) over a round source, from N·L at its middle and the sine of its angular radius."""
    partly = np.clip(cosine + sine, 0, 2 * sine)
    return partly * partly / (4 * sine + 1e-12) + np.maximum(cosine - sine, 0)
