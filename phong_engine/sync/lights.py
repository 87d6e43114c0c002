"""Blender's lights."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import compat
from ..core.scene.description import Light
from ..core.scene.graph import Node, constant
from ..core.support.arrays import Array
from .cycles import cycles_setting
from .images import Images
from .nodes.output import compile_tree
from .notes import Notes


def _node_tint(data: Any, images: Images, notes: Notes) -> Array:
    tree = compat.node_tree(data)
    if tree is None:
        return np.ones(3)
    emission = compile_tree(tree, images, lambda problem: notes.warn(f'Light "{data.name}": {problem}', data)).get(
        "emission", 0.0
    )
    if isinstance(emission, Node):
        notes.warn(f'Light "{data.name}": textures on lights are not supported; its plain color is used', data)
        return np.ones(3)
    return constant(emission)[:, 0]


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


def shines(data: Any, matrix: Array) -> bool:
    """A portal only guides Cycles' sampling, and an area light needs an area."""
    if data.type != "AREA":
        return True
    sides = np.linalg.norm(matrix[:3, :2], axis=0) * _shape(data)["size"]
    return bool(sides.all()) and not cycles_setting(data, "is_portal", False)


def read_light(obj: Any, matrix: Array, images: Images, notes: Notes) -> Light:
    data, settings = obj.data, obj.data.phong
    linking = obj.light_linking
    if linking.receiver_collection or linking.blocker_collection:
        notes.warn(f'Light "{obj.name}": light linking is not supported; it lights everything', obj)
    color, power = compat.light_emission(data)
    red, green, blue = _node_tint(data, images, notes) * color
    plain = ("attenuation", "intensity", "c", "c0", "c1", "c2", "focus")
    light = Light(
        kind=data.type,
        matrix=matrix,
        color=(red, green, blue),
        power=power,
        ambient=tuple(settings.ambient),
        diffuse=tuple(settings.diffuse) if obj.visible_diffuse else (0, 0, 0),
        specular=tuple(settings.specular) if obj.visible_glossy else (0, 0, 0),
        flaps=(tuple(settings.flap_min), tuple(settings.flap_max)) if settings.use_flaps else None,
        use_shadow=data.use_shadow,
        **{name: getattr(settings, name) for name in plain},
        **_shape(data),
    )
    return light if compat.light_is_normalized(data) else replace(light, power=power * _surface_area(light))
