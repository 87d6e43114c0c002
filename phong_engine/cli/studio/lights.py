"""Lights for a model that has none, the world behind it, and a ground for its shadow."""

import math
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ... import compat
from ...authoring.builder import Builder
from ...core.scene.description import Model
from ...core.scene.graph import Node, constant
from ...core.support.arrays import Array, cross, gather, length, transform
from ...core.support.errors import RenderError
from ..compare import STAND_IN
from ..formats.polygons import add_mesh
from .subject import Subject, link

GROUND_INDEX = 32767  # the ground's pass index, by which the maps leave it out
# Name, direction to the light in the camera's space, strength, and whether it casts shadows.
_RIG = (
    ("Key", (-0.55, 0.65, 0.75), 2.4, True),
    ("Fill", (0.9, 0.05, 0.5), 0.7, False),
    ("Rim", (0.4, 0.6, -0.9), 1.2, False),
)
Panel = tuple[str, Array, Array, Array]  # its material's name, its colour, its corners and its area vector


def _facing(direction: Any, place: Any = (0, 0, 0)) -> Any:
    """A placement whose +Z is the direction."""
    return Matrix.Translation(place) @ Vector(direction).to_track_quat("Z", "Y").to_matrix().to_4x4()


def _panels_of(model: Model, radius: float) -> list[Panel]:
    found = []
    for slot, material in enumerate(model.materials):
        if isinstance(material.emission, Node) or constant(material.emission).max() <= 1:
            continue
        own = model.mesh.triangles if model.mesh.slots is None else model.mesh.triangles[:, model.mesh.slots == slot]
        corners = transform(model.matrices[0][:3], gather(model.mesh.positions, own).reshape(3, -1)).reshape(3, 3, -1)
        areas = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
        area = float(length(areas).sum())
        if 0 < area < radius**2 / 2 and length(areas.sum(axis=1)) > 0.99 * area:
            color = np.broadcast_to(constant(material.emission)[:, 0], 3)
            found.append((material.name, color, corners.reshape(3, -1), areas.sum(axis=1)))
    return found


def glowing_panels(subject: Subject) -> list[Panel]:
    """Each small, flat, brightly glowing part: a room's lamp."""
    return [panel for model in subject.session.models for panel in _panels_of(model, subject.radius)]


def _new_world(scene: Any) -> tuple[Builder, Any]:
    scene.world = bpy.data.worlds.new("Studio")
    tree = compat.ensure_nodes(scene.world)
    return Builder(tree), next(node for node in tree.nodes if node.type == "BACKGROUND").inputs[0]


def hide_lamps(scene: Any) -> None:
    for obj in [obj for obj in scene.objects if obj.type == "LIGHT"]:
        obj.hide_render = obj.hide_viewport = True


class Room:
    """A model that its glowing panels light. It stands in the dark."""

    def __init__(self, scene: Any, panels: list[Panel]) -> None:
        self._scene, self._panels, self._has_our_world = scene, panels, scene.world is None
        if self._has_our_world:
            _new_world(scene)[1].default_value = 0.01, 0.01, 0.01, 1

    def add_stand_ins(self) -> None:
        """For the light that the scene's settings leave out: its bounces, and the glow, which not all looks take."""
        scene = self._scene
        if self._has_our_world and not scene.phong.use_bounce:
            scene.world.phong.ambient_source, scene.world.phong.ambient = "CUSTOM", (0.1, 0.1, 0.1)
        if scene.phong.use_bounce and scene.phong.lighting == "FULL":
            return
        for material, color, corners, area in self._panels:
            data: Any = bpy.data.lights.new("Panel", "AREA")
            size = math.sqrt(length(area))
            data.size, data.color, data.energy = size, color / color.max(), math.pi * size**2 * color.max()
            link(scene, "Panel", data, _facing(-area, corners.mean(axis=1) + area / size * 1e-3))[STAND_IN] = True
            if settings := getattr(bpy.data.materials.get(material), "cycles", None):
                settings.emission_sampling = "NONE"


def add_suns(scene: Any, has_ground: bool) -> None:
    """Three, which follow the camera."""
    if scene.world is None:
        _new_world(scene)[1].default_value = 0.1, 0.105, 0.12, 1
    for name, direction, strength, shadows in _RIG:
        data: Any = bpy.data.lights.new(name, "SUN")
        data.energy, data.angle, data.use_shadow = strength, 0.0, shadows
        if shadows and has_ground:  # soft, and from so high that the shadow stays in the picture
            data.angle, direction = 0.15, (-0.25, 0.9, 0.55)
        link(scene, name, data, _facing(direction)).parent = scene.camera


def add_environment(scene: Any, name: str) -> Path:
    """From an image file, or one of Blender's own by name, such as "forest". Returns the file."""
    folder = Path(bpy.utils.system_resource("DATAFILES", path="studiolights/world"))  # type: ignore[attr-defined]
    own = {file.stem: file for file in sorted(folder.glob("*.exr"))}
    path = Path(name) if Path(name).is_file() else own.get(name)
    image: Any = path and bpy.data.images.load(str(path.resolve()))
    if not (path and all(image.size)):
        raise RenderError(
            f"--background {name}: it takes transparent, a color such as #ffffff, an image, or one of {', '.join(own)}"
        )
    build, color = _new_world(scene)
    build.connect(build.node("TexEnvironment", image=image), color)
    return path


def add_ground(scene: Any, subject: Subject) -> None:
    corners = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]) * 4 * subject.radius + subject.foot
    mesh = add_mesh("Ground", corners - (0, 0, 1e-4 * subject.radius), np.array([4]), np.arange(4))
    mesh.materials.append(bpy.data.materials.new("Ground"))
    mesh.materials[0].use_backface_culling = True
    ground = next(obj for obj in scene.objects if obj.data == mesh)
    ground.is_shadow_catcher, ground.pass_index, ground.phong.use_outline = True, GROUND_INDEX, False
    ground.visible_glossy = ground.visible_transmission = False
