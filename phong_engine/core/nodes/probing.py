"""Nodes that read the scene's light or its shape."""

import math

import numpy as np

from ..geometry.optics import reflect
from ..scene.graph import Value
from ..scene.material import Material
from ..support.arrays import ONE, ZERO, Array, Colors
from .context import SHADOW, Context, SurfaceContext
from .maths import to_vector


def shaded(context: Context, *inputs: Value, material: Material) -> Colors:
    """Shader to RGB. The `inputs` are the material's own values, so that the graph knows what it needs."""
    if not (context.viewing.probe and isinstance(context, SurfaceContext)):
        return to_vector(ZERO)
    return context.viewing.probe.shaded(context.surface, context.ray_kind, material)


def toon(context: Context, size: Value, smooth: Value, normal: Value, glossy: bool) -> Colors:
    """Even light within a cone round the normal or the mirrored ray, which fades over `smooth`."""
    if not (context.viewing.probe and isinstance(context, SurfaceContext)):
        return to_vector(ZERO)
    up, shadows = context.value(normal), not (context.ray_kind == SHADOW).any()  # a shadow ray sends no shadow rays
    inner, fade = (np.clip(context.value(value)[0], 1e-5, 1) * (math.pi / 2) for value in (size, smooth))
    cone = reflect(-context.direction, up) if glossy else up, inner, fade
    return to_vector(context.viewing.probe.in_cone(context.surface, up, cone, glossy, shadows))


def occlusion(context: Context, distance: Value, normal: Value, inside: bool, local: bool) -> Array:
    if not (context.viewing.probe and isinstance(context, SurfaceContext)):
        return ONE
    return context.viewing.probe.openness(
        context.surface, context.value(normal), context.value(distance)[0], inside, local
    )[None]
