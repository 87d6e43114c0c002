"""Particle systems: their hair, and what nodes may ask of a particle."""

from collections.abc import Collection, Iterator
from itertools import chain, repeat
from typing import Any

import numpy as np

from ...core.geometry.strands import Strands
from ...core.scene.description import Attribute, Mesh
from ...core.scene.graph import AttributeKey, finite
from ...core.support.arrays import Array, Vectors, inverse, lerp, transform
from ...core.support.hashing import unit_hash
from ...core.support.transfer import decode
from .derived import derived_attribute
from .shapes import strand_shape

PARTICLE_FACTS = ("life", "place", "speed", "spin")


def particle_facts(system: Any, number: int, frame: float) -> tuple[float, ...]:
    """Four values for each of PARTICLE_FACTS. A child particle has none of its own."""
    if system is None or number >= len(system.particles):
        return (0.0,) * 16
    own = system.particles[number]
    life = number, float(unit_hash(number, 0)[0]), frame - own.birth_time, own.lifetime
    return *life, *own.location, own.size, *own.velocity, 0.0, *own.angular_velocity, 0.0


def hair_modifiers(obj: Any, rendering: bool) -> Iterator[Any]:
    for modifier in obj.modifiers:
        if modifier.type == "PARTICLE_SYSTEM" and (modifier.show_render if rendering else modifier.show_viewport):
            settings = modifier.particle_system.settings
            if settings.type == "HAIR" and settings.render_type == "PATH":
                yield modifier


def _numbers(system: Any) -> range:
    """Where there are children, they replace their parents."""
    parents, children = len(system.particles), len(system.child_particles)
    return range(parents, parents + children) if children and system.settings.child_type != "NONE" else range(parents)


def _strands(obj: Any, system: Any, rendering: bool) -> Strands:
    settings, numbers, place = system.settings, _numbers(system), system.co_hair
    steps = (1 << (settings.render_step if rendering else settings.display_step)) + 1
    steps += settings.kink_extra_steps if settings.kink == "SPIRAL" else 0
    # Blender hands the paths out point by point only.
    values = chain.from_iterable(
        place(obj, particle_no=number, step=step)[:] for number in numbers for step in range(steps)
    )
    points = np.fromiter(values, np.float32, len(numbers) * steps * 3).reshape(-1, steps, 3)
    for step in range(1, steps):  # past the end of a shortened hair, the answer is zero
        points[:, step] = np.where(points[:, step].any(axis=1, keepdims=True), points[:, step], points[:, step - 1])
    local = transform(inverse(np.array(obj.matrix_world, float)), points.reshape(-1, 3).T)
    strands = Strands(
        finite(local), np.zeros(0), np.arange(len(numbers) + 1) * steps, np.arange(local.shape[1], dtype=np.int32)
    )
    way, whole = strands.lengths()
    power = 1 + settings.shape if settings.shape < 0 else 1 / max(1 - settings.shape, 1e-3)
    radii = (
        lerp(settings.tip_radius, settings.root_radius, np.maximum(1 - way / (whole + 1e-20), 0) ** power)
        * settings.radius_scale
        / 2
    )
    radii[steps - 1 :: steps] *= not settings.use_close_tip
    return strands._replace(radii=radii.astype(np.float32))


def _at_roots(obj: Any, modifier: Any, key: AttributeKey, strands: Strands) -> Array | None:
    """The emitter's attribute where each hair grows."""
    system, data, (kind, name) = modifier.particle_system, obj.data, key
    if kind == "generated":
        centre, size = np.array(data.texspace_location)[:, None], np.array(data.texspace_size)[:, None]
        return finite((strands.points[:, strands.offsets[:-1]] - centre) / (2 * size + 1e-20) + 0.5)
    parents = (
        chain(system.particles, repeat(system.particles[0]))
        if _numbers(system).start == 0
        else repeat(system.particles[0])
    )
    pairs = zip(_numbers(system), parents, strict=False)
    uvs = [
        number
        for number, layer in enumerate(data.uv_layers)
        if layer.name == name or (not name and layer.active_render)
    ]
    if uvs and kind in ("uv", "named"):
        return np.array(
            [system.uv_on_emitter(modifier, particle=own, particle_no=n, uv_no=uvs[0])[:] for n, own in pairs],
            np.float32,
        ).T
    layer = data.vertex_colors.find(name or data.attributes.default_color_name)
    if layer >= 0 and kind in ("color", "named"):
        colors = np.array(
            [system.mcol_on_emitter(modifier, own, particle_no=n, vcol_no=layer)[:] for n, own in pairs], np.float32
        ).T
        return np.vstack([decode(colors), np.ones_like(colors[:1])])
    return None


def hair_mesh(obj: Any, modifier: Any, rendering: bool, eye: Vectors, wanted: Collection[AttributeKey]) -> Mesh | None:
    if not len(_numbers(modifier.particle_system)):
        return None
    strands = _strands(obj, modifier.particle_system, rendering)
    if (shape := strand_shape(strands, obj.name, eye)) is None:
        return None
    mesh = Mesh(shape.positions, shape.triangles, shape.normals, is_hair=True)
    for key in wanted:
        if key[0] == "derived" and (attribute := derived_attribute(None, shape, key[1])):
            mesh.attributes[key] = attribute
        elif (values := _at_roots(obj, modifier, key, strands)) is not None:
            mesh.attributes[key] = Attribute(np.ascontiguousarray(values), shape.index("CURVE"))
    return mesh
