"""Nodes that turn vectors, carry them between spaces, or measure the triangle under a point."""

import numpy as np

from ..scene.graph import Value
from ..support.arrays import ZERO, Array, Vectors, cofactors, cross, dot, length, normalize, transform
from .context import Context, SurfaceContext


def rotated(vector: Vectors, axis: Vectors, angle: Array) -> Vectors:
    """Rodrigues' formula. A zero axis turns nothing."""
    unit, angle = normalize(axis), angle * (length(axis) > 0)
    return vector * np.cos(angle) + cross(unit, vector) * np.sin(angle) + unit * dot(unit, vector) * (1 - np.cos(angle))


def _to_world(context: Context, space: str) -> Array:
    if space == "OBJECT":
        return context.matrix()
    matrix = context.viewing.view.camera.matrix[:3] * (1, 1, -1, 1) if space == "CAMERA" else np.eye(4)[:3]
    return matrix.astype(np.float32)[..., None]


def converted(context: Context, vector: Value, kind: str, source: str, target: str) -> Vectors:
    """A POINT, VECTOR or NORMAL from one of the spaces WORLD, OBJECT and CAMERA to another."""
    value = context.value(vector)
    if source == target:
        return value
    out, back = _to_world(context, source), _to_world(context, target)
    if kind == "NORMAL":
        cofactor, determinant = cofactors(out)
        return normalize(transform(back[:, :3].swapaxes(0, 1), transform(cofactor / determinant, value)))
    value = transform(out[:, :3], value) + (out[:, 3] - back[:, 3] if kind == "POINT" else 0)
    cofactor, determinant = cofactors(back)
    return transform(cofactor.swapaxes(0, 1) / determinant, value)


def wireframe(context: Context, size: Value, in_pixels: bool) -> Array:
    if not isinstance(context, SurfaceContext):
        return ZERO
    surface, half = context.surface, context.value(size) / 2
    first, second = surface.faces.gradients
    heights = 1 / np.stack([length(first + second), length(first), length(second)])
    if in_pixels:
        view = context.viewing.view
        half = half * view.pixel * (1 if view.camera.orthographic else dot(view.backward, view.eye - surface.position))
    return ((surface.weights * heights).min(axis=0) < half).astype(np.float32)


def curvature(context: Context) -> Array:
    if not isinstance(context, SurfaceContext):
        return ZERO
    return context.surface.faces.spread(context.surface.faces.curvature)[None]


def tangent(context: Context, direction: Value) -> Vectors:
    """A direction in object space, laid on the surface. Cycles carries it to the world as if it were a normal."""
    cofactor, determinant = cofactors(context.matrix())
    along = transform(cofactor / determinant, context.value(direction)[:3])
    return cross(context.normal(), normalize(cross(along, context.normal())))


def ray_length(context: Context) -> Array:
    return context.ray_length()[None]


def light_falloff(strength: Array, smooth: Array, distance: Array, power: int) -> Array:
    distance = np.where(distance < 1e20, distance, np.float32(1))  # a sun has none
    return strength * distance**power * (distance * distance / (np.maximum(smooth, 0) + distance * distance + 1e-20))
