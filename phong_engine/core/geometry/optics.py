"""Reflection and refraction. Directions are unit vectors that point away from the surface."""

import numpy as np

from ..support.arrays import Array, Vectors, dot, normalize, perpendiculars


def reflect(view: Vectors, normal: Vectors) -> Vectors:
    """Mirror a direction about the normal: R = 2(N·V)N − V."""
    return 2 * dot(normal, view) * normal - view


def refract(view: Vectors, normal: Vectors, eta: Array) -> tuple[Vectors, Array]:
    """Snell's law, entering a medium `eta` times as dense: the direction, and where reflection is total."""
    cosine = dot(normal, view)
    square = 1 - (1 - cosine * cosine) / (eta * eta)
    return (cosine / eta - np.copysign(np.sqrt(np.maximum(square, 0)), cosine)) * normal - view / eta, square < 0


def dielectric_reflectance(cosine: Array, eta: Array) -> Array:
    """Fresnel's equations for unpolarised light: the share that is reflected."""
    outer = np.maximum(np.abs(cosine), 1e-6)
    inner = np.sqrt(np.maximum(eta * eta - 1 + outer * outer, 0))  # eta times the refracted ray's cosine
    across = (outer - inner) / (outer + inner)
    along = (eta * eta * outer - inner) / (eta * eta * outer + inner + 1e-20)
    return (across * across + along * along) / 2


def keep_above(direction: Vectors, plane_normal: Vectors) -> Vectors:
    """Fold back the directions that a smooth normal has sent through the triangle's own plane."""
    return direction - 2 * np.minimum(dot(direction, plane_normal), 0) * plane_normal


def visible_facets(view: Vectors, normal: Vectors, alpha: Array, unit: Array) -> Vectors:
    """The normals of a GGX surface's facets, as often as the viewer sees each (Dupuy and Benyoub, 2023)."""
    across, up = perpendiculars(normal)
    x, y, z = np.broadcast_arrays(dot(view, across) * alpha, dot(view, up) * alpha, np.abs(dot(view, normal)))
    # Stretched to a roughness of 1 the facets form a hemisphere, whose mirrored rays fill a spherical cap evenly.
    x, y, z = normalize(np.stack([x, y, z]))
    height = (1 - unit[0]) * (1 + z) - z
    ring, turn = np.sqrt(np.maximum(1 - height * height, 0)), unit[1] * np.float32(2 * np.pi)
    return normalize(
        (across * (ring * np.cos(turn) + x) + up * (ring * np.sin(turn) + y)) * alpha + normal * (height + z)
    )
