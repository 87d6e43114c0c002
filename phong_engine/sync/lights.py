"""Blender's lights."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import compat
from ..core.scene.description import Light
from ..core.scene.graph import Value
from ..core.support.arrays import Array
from .appearance.images import Images
from .cycles import cycles_setting
from .nodes.output import compile_tree
from .notes import Notes


def _node_tint(data: Any, images: Images, notes: Notes) -> Value:
    if (tree := compat.node_tree(data)) is None:
        return 1.0
    return compile_tree(tree, images, lambda problem: notes.warn(f'Light "{data.name}": {problem}', data)).surface.get(
        "emission", 0.0
    )


def _shape(data: Any) -> dict[str, Any]:
    if data.type == "SUN":
        return {"angle": data.angle}
    if data.type == "AREA":
        height = data.size_y if data.shape in ("RECTANGLE", "ELLIPSE") else data.size
        return {"size": (data.size, height), "round": data.shape in ("DISK", "ELLIPSE"), "spread": data.spread}
    sphere = {"radius": data.shadow_soft_size, "soft_falloff": data.use_soft_falloff}
    return sphere | {"spot_size": data.spot_size, "spot_blend": data.spot_blend} if data.type == "SPOT" else sphere


def _surface_area(light: Light) -> float:
    """What the power is multiplied by when it is not normalised."""
    if light.kind == "AREA":
        area = float(np.prod(np.linalg.norm(light.matrix[:3, :2], axis=0) * light.size))
        return area * math.pi / 4 if light.round else area
    if light.kind == "SUN":
        return math.pi * math.sin(light.angle / 2) ** 2 or 1.0
    return 4 * math.pi * light.radius**2 or 4.0


def has_area(data: Any, matrix: Array) -> bool:
    """An area light needs one."""
    return data.type != "AREA" or bool((np.linalg.norm(matrix[:3, :2], axis=0) * _shape(data)["size"]).all())


def read_portal(data: Any, matrix: Array) -> Light | None:
    """A portal gives no light. It marks an opening that the sky shines through."""
    is_portal = data.type == "AREA" and cycles_setting(data, "is_portal", False)
    return Light("AREA", matrix, **_shape(data)) if is_portal else None


def read_light(obj: Any, instancer: Any, matrix: Array, images: Images, notes: Notes) -> Light:
    """A lamp that is no instance is its own `instancer`."""
    data, settings = obj.data, obj.data.phong
    color, power = compat.light_emission(data)
    plain = ("attenuation", "intensity", "c", "c0", "c1", "c2", "focus")
    light = Light(
        kind=data.type,
        matrix=matrix,
        color=color,
        name=obj.name,
        tint=_node_tint(data, images, notes),
        power=power,
        ambient=tuple(settings.ambient),
        diffuse=tuple(settings.diffuse * (data.diffuse_factor * obj.visible_diffuse * instancer.visible_diffuse)),
        specular=tuple(settings.specular * (data.specular_factor * obj.visible_glossy * instancer.visible_glossy)),
        volume=tuple(
            settings.diffuse * (data.volume_factor * obj.visible_volume_scatter * instancer.visible_volume_scatter)
        ),
        flaps=(tuple(settings.flap_min), tuple(settings.flap_max)) if settings.use_flaps else None,
        use_shadow=data.use_shadow,
        **{name: getattr(settings, name) for name in plain},
        **_shape(data),
    )
    return light if compat.light_is_normalized(data) else replace(light, power=power * _surface_area(light))
