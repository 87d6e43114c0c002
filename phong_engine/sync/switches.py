"""The switches that Phong does not follow, where they would change the picture. See docs/switches.md."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.scene.description import Scene
from ..core.scene.material import Material
from .cycles import cycles_setting
from .notes import Notes


def material_problems(material: Any, made: Material) -> Iterator[str]:
    if (
        made.has("clear")
        and not made.medium
        and not material.use_transparent_shadow
        and material.phong.source == "NODES"
    ):
        yield "Transparent Shadows cannot be turned off; its shadow follows its alpha"
    if material.use_backface_culling_shadow:
        yield "backface culling for shadows is not supported; both sides cast them"


def _lamp_problems(obj: Any, scene: Scene, materials: list[Material]) -> Iterator[str]:
    data = obj.data
    if data.type != "SUN" and data.use_custom_distance:
        reach = max(
            (np.linalg.norm(m.matrices[:, :3, 3] - obj.matrix_world.translation, axis=1).max() for m in scene.models),
            default=0,
        )
        if reach > data.cutoff_distance:
            yield "EEVEE's Custom Distance is not supported; it lights farther"
    # Blender gives a factor of 0 to every lamp of a file from before 4.2, and Cycles pays no heed to it.
    if data.transmission_factor not in (0, 1) and any(material.has("translucent") for material in materials):
        yield "its transmission factor is not supported"
    size = data.size if data.type == "AREA" else data.type != "SUN" and data.shadow_soft_size
    if obj.visible_camera and size and (scene.camera.planes(0) @ (*obj.matrix_world.translation, 1) > 0).all():
        yield "a lamp cannot be shown to the camera; put a glowing mesh there"


def warn_of_switches(depsgraph: Any, scene: Scene, shaded: list[Material], notes: Notes) -> None:
    """Those of the lamps and the world."""
    for name in dict.fromkeys(light.name for light in scene.lights):
        obj = depsgraph.objects.get(name)
        for problem in _lamp_problems(obj, scene, shaded) if obj and obj.type == "LIGHT" else ():
            notes.warn(f'Light "{name}": {problem}', obj)
    world = depsgraph.scene.world
    if world and not cycles_setting(world, "use_shadows", True) and scene.settings.lighting == "FULL":
        notes.warn(f'World "{world.name}": its shadows cannot be turned off; set its Ambient Light to Custom', world)
