"""What is to be pictured: which objects, which way up, and how much room they take."""

import math
from collections.abc import Callable, Collection, Iterable
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...core.geometry.instances import Instances
from ...core.scene.description import Model
from ...core.support.arrays import Array, length, transform
from ...core.support.clock import run_through
from ...core.support.errors import RenderError
from ...sync.notes import Notes
from ...sync.session import Session

_MOST_VERTICES = 3_000_000
_DIRECTIONS = np.array([way for way in np.ndindex(5, 5, 5) if way != (2, 2, 2)], np.float32) - 2


def link(scene: Any, name: str, data: Any, matrix: Any = None) -> Any:
    obj = bpy.data.objects.new(name, data)
    scene.collection.objects.link(obj)
    obj.matrix_world = matrix or Matrix()
    return obj


def keep_only(scene: Any, names: Collection[str], source: str) -> None:
    """Hide all but these objects, their children and the lamps."""
    if missing := [name for name in names if name not in scene.objects]:
        raise RenderError(f'{source} has no object "{missing[0]}"')
    kept = {obj for name in names for obj in (scene.objects[name], *scene.objects[name].children_recursive)}
    for obj in [obj for obj in scene.objects if obj not in kept and obj.type not in ("LIGHT", "CAMERA")]:
        obj.hide_render, obj.visible_camera = True, False


def move_all(scene: Any, matrix: Any) -> None:
    """Through a parent, so that animation goes along."""
    roots = [obj for obj in scene.objects if obj.parent is None]
    parent = link(scene, "Stage", None, matrix)
    for obj in roots:
        obj.parent, obj.matrix_parent_inverse = parent, Matrix()


def stand_up(scene: Any, up: str, was_y_up: bool) -> Array:
    """Turn the file's axis of that name upwards, and return the turn. `was_y_up` if the importer has turned Y."""
    axis = Vector(np.eye(3)["xyz".index(up[-1])] * (-1 if up[0] == "-" else 1))
    turn = Matrix.Rotation(math.pi, 4, "X") if up == "-z" else axis.rotation_difference((0, 0, 1)).to_matrix().to_4x4()
    move_all(scene, turn := turn @ Matrix.Rotation(-math.pi / 2 * was_y_up, 4, "X"))
    return np.rint(np.array(turn, np.float64)[:3, :3])


def outline(instances: Instances) -> Array:
    """Points that span the copies: their vertices, or the corners of their boxes if those are too many."""
    if not len(instances):
        return np.zeros((3, 0))
    if sum(model.mesh.positions.shape[1] * len(model.matrices) for model in instances.models) < _MOST_VERTICES:
        return np.hstack([transform(m[:3], model.mesh.positions) for model in instances.models for m in model.matrices])
    signs = np.array(list(np.ndindex(2, 2, 2))).T * 2 - 1
    return (instances.centre[..., None] + instances.extent[..., None] * signs[:, None]).reshape(3, -1)


def read_shown(session: Session) -> list[Model]:
    """Read the scene as it is posed now. Returns the models that a render would show."""
    run_through(session.read(bpy.context.evaluated_depsgraph_get()))
    hidden = {obj.session_uid for obj in bpy.data.objects if obj.hide_render}
    return [model for model in session.models if model.visible_camera and model.tag not in hidden]


class Subject:
    """What the camera can see, in all of some poses. `session` holds the last of them."""

    def __init__(self, poses: Iterable[Callable[[], None]]) -> None:
        self.session, parts = Session(Notes(), animation=True), list[Array]()
        for pose in poses:
            pose()
            if parts and parts[-1].size:  # of many poses, the outermost points will do
                parts[-1] = parts[-1][:, [np.einsum("i,in", way, parts[-1]).argmax() for way in _DIRECTIONS]]
            parts.append(outline(Instances(read_shown(self.session))))
        self.points = points if (points := np.hstack(parts)).size else np.zeros((3, 1))

    @property
    def centre(self) -> Array:
        return (self.points.min(axis=1) + self.points.max(axis=1)) / 2

    @property
    def radius(self) -> float:
        return float(length(self.points - self.centre[:, None]).max()) or 1.0

    @property
    def foot(self) -> Array:
        """Under the centre, as low as the lowest point."""
        return np.append(self.centre[:2], self.points[2].min())

    def normalize(self, scene: Any) -> None:
        """Centre the box on the origin and make its longest side 1. Lamps light it as before."""
        scale = 1 / (float(np.ptp(self.points, axis=1).max()) or 1)
        move_all(scene, Matrix.Scale(scale, 4) @ Matrix.Translation((-self.centre).tolist()))
        for lamp in {obj.data for obj in scene.objects if obj.type == "LIGHT" and obj.data.type != "SUN"}:
            lamp.energy, lamp.shadow_soft_size = lamp.energy * scale**2, lamp.shadow_soft_size * scale
