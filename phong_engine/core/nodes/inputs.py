"""Nodes that read the surface: coordinates, attributes, normals and the angle of view."""

from dataclasses import replace

import numpy as np

from ..geometry.optics import dielectric_reflectance, reflect
from ..scene.graph import AttributeKey, Value, has_trait
from ..support.arrays import Array, Vectors, cofactors, cross, dot, length, lerp, normalize, transform
from .context import Context, SurfaceContext

DISPLACED = "displaced", ""  # the attribute that holds how far each vertex has been moved, in object space


def attribute(context: Context, key: AttributeKey, missing: float = 0.0) -> Array:
    return context.attribute(key, missing)


def named_attribute(context: Context, otherwise: Value, key: AttributeKey) -> Array:
    """A mesh that lacks the attribute gets the colour `otherwise`, and is opaque."""
    values = context.attribute(key, missing=np.nan)
    if not (missing := np.isnan(values[3])).any():
        return values
    color = context.value(otherwise)
    return np.where(missing, np.vstack([color, np.ones_like(color[:1])]), values)


def uv_tangent(context: Context, key: AttributeKey) -> Vectors:
    """The direction of growing u."""
    along, up = transform(context.matrix()[:, :3], context.attribute(key)[:3]), context.normal()
    return normalize(along - up * dot(up, along))


def instance_property(context: Context, name: str) -> Array:
    return context.property(name)


def object_attribute(context: Context, key: AttributeKey) -> Array:
    return context.property(" ".join(key))


def material_index(context: Context) -> Array:
    return np.full((1, 1), context.pass_index if isinstance(context, SurfaceContext) else 0, np.float32)


def position(context: Context) -> Vectors:
    return context.position()


def normal(context: Context) -> Vectors:
    return context.normal()


def true_normal(context: Context) -> Vectors:
    return context.plane_normal()


def incoming(context: Context) -> Vectors:
    return -context.direction


def backfacing(context: Context) -> Array:
    return context.back()[None].astype(np.float32)


def parametric(context: Context) -> Vectors:
    if not isinstance(context, SurfaceContext):
        return np.zeros((3, 1), np.float32)
    first, second, _ = context.surface.weights
    return np.stack([first, second, np.zeros_like(first)])


def tangent(context: Context, generated: Value) -> Vectors:
    """Round the object's Z axis."""
    x, y, _ = context.value(generated) - 0.5
    around = _to_world(context, np.stack([-y, x, np.zeros_like(x)]))
    return cross(context.normal(), normalize(cross(around, context.normal())))


def location(context: Context) -> Vectors:
    return context.matrix()[:, 3]


def object_space(context: Context) -> Vectors:
    return context.object_space()


def object_normal(context: Context) -> Vectors:
    return normalize(transform(context.matrix()[:, :3].swapaxes(0, 1), context.normal()))


def camera_space(context: Context) -> Vectors:
    return context.camera_space()


def window(context: Context) -> Vectors:
    view = context.viewing.view
    x, y = (view.project(context.window_space()) + 0.5) / [[view.width], [view.height]]
    return np.stack([x, y, np.zeros_like(x)]).astype(np.float32)


def reflection(context: Context) -> Vectors:
    return reflect(-context.direction, context.normal()) if isinstance(context, SurfaceContext) else -context.direction


def ray_is(context: Context, kinds: tuple[int, ...]) -> Array:
    return np.isin(context.ray_kind, kinds)[None].astype(np.float32)


def fresnel(context: Context, ior: Value, normal: Value) -> Array:
    eta = np.maximum(context.value(ior), 1e-5)
    cosine = dot(context.direction, context.value(normal))
    return dielectric_reflectance(cosine, np.where(context.back(), 1 / eta, eta))


def layer_fresnel(context: Context, blend: Value, normal: Value) -> Array:
    return fresnel(context, 1 / np.maximum(1 - context.value(blend), 1e-5), normal)


def layer_facing(context: Context, blend: Value, normal: Value) -> Array:
    bias = np.clip(context.value(blend), 0, 1 - 1e-5)
    exponent = np.where(bias < 0.5, 2 * bias, 0.5 / (1 - bias))
    return 1 - np.abs(dot(context.direction, context.value(normal))) ** exponent


def tangent_normal_map(context: Context, color: Value, strength: Value, key: AttributeKey) -> Vectors:
    if not isinstance(context, SurfaceContext):
        return context.normal()
    surface, amount = context.surface, context.value(strength)[0]
    x, y, z = context.value(color) * 2 - 1
    frame, matrix = context.attribute(key), context.matrix()[:, :3]
    # The map is applied in object space, where it was baked.
    up = normalize(transform(matrix.swapaxes(0, 1), surface.normal))
    along = normalize(frame[:3] - up * dot(up, frame[:3]))
    local = (along * x + cross(up, along) * (np.sign(frame[3]) * y)) * amount + up * lerp(1, z, np.clip(amount, 0, 1))
    return _to_world(context, local) * surface.side


def _to_world(context: Context, normal: Vectors) -> Vectors:
    cofactor, determinant = cofactors(context.matrix())
    cofactor = cofactor / (np.abs(cofactor).max(axis=(0, 1)) * np.sign(determinant))
    return normalize(transform(cofactor, normal))


def space_normal_map(context: Context, color: Value, strength: Value, space: str) -> Vectors:
    mapped = context.value(color) * 2 - 1
    if space.startswith("BLENDER"):
        mapped = mapped * np.array([[1], [-1], [-1]], np.float32)
    mapped = _to_world(context, mapped) if space.endswith("OBJECT") else normalize(mapped)
    mapped = np.where(context.back(), -mapped, mapped)
    return normalize(lerp(context.normal(), mapped, np.maximum(context.value(strength), 0)))


def _is_pattern(height: Value) -> bool:
    """Such a bump is filtered even with one sample: across a pixel, finer detail gives only noise, at a high price."""
    return has_trait([height], "filtered") and not has_trait([height], "picture")


def bump(context: Context, height: Value, strength: Value, distance: Value, normal: Value) -> Vectors:
    """Tilt the normal against the slope of the height, measured across the footprint."""
    base = context.value(normal)
    if not isinstance(context, SurfaceContext):
        return base
    short, long = context.surface.footprint
    size = length(short) + 1e-20
    own = context.filtering if context.viewing.filters_textures and _is_pattern(height) else context
    rise = [(own.neighbour(axis).value(height) - own.value(height)) / size for axis in (0, 1)]
    short, long = short / size, long / size
    across_long, across_short = cross(long, base), cross(base, short)
    area = dot(short, across_long)
    slope = (rise[0] * across_long + rise[1] * across_short) * np.sign(area)
    tilted = normalize(np.abs(area) * base - context.value(distance) * slope)
    return normalize(lerp(base, tilted, np.maximum(context.value(strength), 0)))


def height_of(context: Context, displacement: Value) -> Array:
    return dot(context.value(displacement), context.normal())[None]


def at_rest(context: Context, value: Value, key: AttributeKey) -> Array:
    """A value as it was where each point lay before its mesh was displaced. Its normals are still those of then."""
    if not isinstance(context, SurfaceContext):
        return context.value(value)
    surface, offset = context.surface, transform(context.matrix()[:, :3], context.attribute(key)[:3])
    approach = np.copysign(np.abs(dot(surface.normal, context.direction)) + np.float32(1e-9), surface.approach)
    surface = replace(
        surface,
        position=surface.position - offset,
        plane_normal=surface.normal,
        approach=approach,
        known_weights=surface.weights,
    )
    return SurfaceContext(context.viewing, surface, context.ray_kind, context.pass_index).value(value)


def from_tangent_space(context: Context, offset: Value, key: AttributeKey) -> Vectors:
    """A displacement along the tangent, the normal and the bitangent, in the object's units."""
    (x, y, z), frame, up = context.value(offset), context.attribute(key), object_normal(context)
    along = normalize(frame[:3] - up * dot(up, frame[:3]))
    return transform(context.matrix()[:, :3], along * x + up * y + cross(up, along) * (np.sign(frame[3]) * z))
