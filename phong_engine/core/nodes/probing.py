"""Nodes that read the scene's light or its shape."""

import math
from collections.abc import Iterator

import numpy as np

from ..geometry.optics import reflect
from ..scene.graph import Value
from ..support.arrays import ONE, ZERO, Array, Colors, Vectors, dot, normalize
from .context import SHADOW, Context, SurfaceContext
from .maths import to_vector


def _lamps(context: Context, normal: Vectors) -> Iterator[tuple[Vectors, Colors, Colors]]:
    if context.viewing.probe and isinstance(context, SurfaceContext):  # a shadow ray sends no shadow rays
        yield from context.viewing.probe.lamps(context.surface, normal, shadows=not (context.ray_kind == SHADOW).any())


def lit_color(context: Context, kd: Value, ks: Value, n: Value, normal: Value, blinn: bool) -> Colors:
    """Shader to RGB: the equation's diffuse and specular terms, and the world's light."""
    up, view = context.value(normal), -context.direction
    diffuse, specular = context.viewing.probe.ambient(up) if context.viewing.probe else ZERO, ZERO
    for light, diffuse_light, specular_light in _lamps(context, up):
        incidence = dot(up, light)
        diffuse = diffuse + diffuse_light * np.maximum(incidence, 0)
        if context.value(ks).any():
            cosine = dot(up, normalize(light + view)) if blinn else dot(reflect(view, up), light)
            specular = specular + specular_light * (np.clip(cosine, 0, 1) ** context.value(n) * (incidence > 0))
    return to_vector(context.value(kd) * diffuse + context.value(ks) * specular)


def toon(context: Context, size: Value, smooth: Value, normal: Value, glossy: bool) -> Colors:
    """Even light within a cone round the normal or the mirrored ray, which fades over `smooth`."""
    up = context.value(normal)
    axis = reflect(-context.direction, up) if glossy else up
    inner, fade = (np.clip(context.value(value), 1e-5, 1) * (math.pi / 2) for value in (size, smooth))
    widest = np.minimum(inner + fade, math.pi / 2)
    result = context.viewing.probe.ambient(axis) * (inner / widest + 1) / 2 if context.viewing.probe else ZERO
    for light, *colors in _lamps(context, up):
        angle = np.arccos(np.clip(dot(axis, light), -1, 1))
        share = np.clip(1 - (angle - inner) / fade, 0, 1) * (angle < widest) * (dot(up, light) > 0)
        result = result + colors[glossy] * (share / (2 - 2 * np.cos(widest) + 1e-9))
    return to_vector(result)


def occlusion(context: Context, distance: Value, normal: Value, inside: bool, local: bool) -> Array:
    if not (context.viewing.probe and isinstance(context, SurfaceContext)):
        return ONE
    return context.viewing.probe.openness(
        context.surface, context.value(normal), context.value(distance)[0], inside, local
    )[None]
