"""A camera and lights for a model that has none, and the camera's orbit for a turntable."""

import math
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Vector

from .. import compat
from ..compare import STAND_IN
from ..core.geometry.instances import Instances
from ..core.scene.description import Model
from ..core.scene.graph import Node, constant
from ..core.sources.lamps import Lamp
from ..core.support.arrays import Array, cross, gather, length, transform
from ..sync.cameras import scene_camera
from ..sync.notes import Notes
from ..sync.session import Session
from ..sync.settings import frame_size

_MARGIN = 1.12
_DARK = 0.01  # a white surface under less light than this is saved as under a tenth of white
# Name, direction to the light in the camera's space, strength, and whether it casts shadows.
_RIG = (
    ("Key", (-0.55, 0.65, 0.75), 2.4, True),
    ("Fill", (0.9, 0.05, 0.5), 0.7, False),
    ("Rim", (0.4, 0.6, -0.9), 1.2, False),
)


def _link(scene: Any, name: str, data: Any, matrix: Any) -> Any:
    obj = bpy.data.objects.new(name, data)
    scene.collection.objects.link(obj)
    obj.matrix_world = matrix
    return obj


def _facing(direction: Any, place: Any = (0, 0, 0)) -> Any:
    """A placement whose +Z is the direction."""
    return Matrix.Translation(place) @ Vector(direction).to_track_quat("Z", "Y").to_matrix().to_4x4()


class Studio:
    def __init__(self, scene: Any) -> None:
        self.scene, session = scene, Session(Notes())
        for _ in session.read(bpy.context.evaluated_depsgraph_get()):
            pass
        self.models, self.has_lights = session.models, bool(session.lights)
        self.points = self._outline(Instances(self.models))
        self.centre = (self.points.min(axis=1) + self.points.max(axis=1)) / 2
        self.radius = float(length(self.points - self.centre[:, None]).max()) or 1.0
        lamps = (Lamp(light, np.zeros(3)) for light in session.lights)
        self.is_dark = sum(map(self._light_from, lamps)) < _DARK
        self.panels = [panel for model in self.models for panel in self._glowing_panels(model)]

    def _light_from(self, lamp: Lamp) -> float:
        """The mean of f over points of the scene."""
        points = self.points[:, :: max(1, self.points.shape[1] // 1000)].astype(np.float32)
        return float(np.abs(lamp.incident(lamp.toward(points))[2]).mean() * lamp.diffuse.max())

    @staticmethod
    def _outline(instances: Instances) -> Array:
        """Points that span the scene: its vertices, or the corners of its boxes if those are too many."""
        if not len(instances):
            return np.zeros((3, 1))
        if sum(model.mesh.positions.shape[1] * len(model.matrices) for model in instances.models) < 3_000_000:
            return np.hstack(
                [transform(m[:3], model.mesh.positions) for model in instances.models for m in model.matrices]
            )
        signs = np.array(list(np.ndindex(2, 2, 2))).T * 2 - 1
        return (instances.centre[..., None] + instances.extent[..., None] * signs[:, None]).reshape(3, -1)

    def _glowing_panels(self, model: Model) -> list[tuple[Array, Array, Array]]:
        """The colour, corners and area vector of each small, flat, brightly glowing part: a room's lamp."""
        found = []
        for slot, material in enumerate(model.materials):
            if isinstance(material.emission, Node) or constant(material.emission).max() <= 1:
                continue
            own = (
                model.mesh.triangles if model.mesh.slots is None else model.mesh.triangles[:, model.mesh.slots == slot]
            )
            corners = transform(model.matrices[0][:3], gather(model.mesh.positions, own).reshape(3, -1)).reshape(
                3, 3, -1
            )
            areas = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
            area = float(length(areas).sum())
            if 0 < area < self.radius**2 / 2 and length(areas.sum(axis=1)) > 0.99 * area:
                found.append(
                    (np.broadcast_to(constant(material.emission)[:, 0], 3), corners.reshape(3, -1), areas.sum(axis=1))
                )
        return found

    def add_camera(self, all_round: bool) -> None:
        """Frame the model from the front: a room straight on, anything else from a little above and aside."""
        data: Any = bpy.data.cameras.new("Camera")
        direction = (0, -1, 0) if self.panels else (0.55, -1, 0.45)
        camera = self.scene.camera = _link(self.scene, "Camera", data, _facing(direction))
        render, turn = self.scene.render, np.array(_facing(direction))[:3, :3]
        frame = scene_camera(camera, render, (render.resolution_x, render.resolution_y), np.eye(4), None, Notes()).frame
        slopes = np.array([[frame[1]], [frame[3]]]) / _MARGIN
        if all_round:
            offset = np.array([0, 0, self.radius / math.sin(math.atan(slopes.min()))])
        else:
            # Each side of the view touches the model; the tighter pair of sides sets the distance.
            local = turn.T @ (self.points - self.centre[:, None])
            high, low = (local[:2] + slopes * local[2]).max(axis=1), (local[:2] - slopes * local[2]).min(axis=1)
            offset = np.array(
                [*(high + low) / 2, max(((high - low) / 2 / slopes[:, 0]).max(), local[2].max() + self.radius / 10)]
            )
        camera.matrix_world = _facing(direction, self.centre + turn @ offset)
        data.clip_start, data.clip_end = self.radius / 100, offset[2] + 4 * self.radius

    def add_lights(self) -> None:
        """A lamp under each glowing panel, since emission lights nothing; else three suns that follow the camera."""
        scene = self.scene
        if scene.world is None:
            scene.world = bpy.data.worlds.new("Studio")
            background = next(node for node in compat.ensure_nodes(scene.world).nodes if node.type == "BACKGROUND")
            background.inputs[0].default_value = (0.1, 0.105, 0.12, 1)
            if self.panels:  # a room stands in the dark, and ambient light stands for its bounces
                background.inputs[0].default_value = (0.01, 0.01, 0.01, 1)
                scene.world.phong.ambient_source, scene.world.phong.ambient = "CUSTOM", (0.1, 0.1, 0.1)
        for color, corners, area in self.panels:
            data: Any = bpy.data.lights.new("Panel", "AREA")
            size = math.sqrt(length(area))
            data.size, data.color, data.energy = size, color / color.max(), math.pi * size**2 * color.max()
            place = corners.mean(axis=1) + area / size * 1e-3
            _link(scene, "Panel", data, _facing(-area, place))[STAND_IN] = True
        for name, direction, strength, shadows in () if self.panels else _RIG:
            data = bpy.data.lights.new(name, "SUN")
            data.energy, data.angle, data.use_shadow = strength, 0.0, shadows
            _link(scene, name, data, _facing(direction)).parent = scene.camera


class Turntable:
    """Carries the camera round the vertical axis through the middle of the scene."""

    def __init__(self, scene: Any, centre: Array, views: int) -> None:
        self.scene, self.centre, self.views, self.camera = scene, Vector(centre.tolist()), views, scene.camera
        bpy.context.evaluated_depsgraph_get()
        self.start = self.camera.matrix_world.copy()
        scene.timeline_markers.clear()
        self.camera.animation_data_clear()
        self.camera.constraints.clear()
        self.camera.parent = None

    def _turn(self, view: int) -> Any:
        turn = Matrix.Rotation(math.tau * (view - 1) / self.views, 4, "Z")
        return Matrix.Translation(self.centre) @ turn @ Matrix.Translation(-self.centre)

    def show(self, view: int) -> None:
        self.camera.matrix_world = self._turn(view) @ self.start

    def describe(self, files: dict[int, str]) -> dict[str, Any]:
        render = self.scene.render
        width, height = frame_size(render)
        camera = scene_camera(self.camera, render, (width, height), self.start, None, Notes())
        left, right, bottom, top = camera.frame
        fx, fy = width / (right - left), height / (top - bottom)
        return {
            "width": width,
            "height": height,
            "projection": "orthographic" if camera.orthographic else "perspective",
            "intrinsics": [[fx, 0, -left * fx], [0, fy, top * fy], [0, 0, 1]],
            "frames": [
                {"file": name, "camera_to_world": (np.array(self._turn(view)) @ camera.matrix).tolist()}
                for view, name in files.items()
            ],
        }
