"""Placing the camera for each view."""

import math
from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...core.scene.camera import Camera
from ...core.support.arrays import Array, length
from ...sync.cameras import scene_camera
from ...sync.notes import Notes
from ...sync.settings import frame_size
from ..formats.views import Lens
from .subject import Subject, link

_MARGIN = 1.12
# A little above and aside, in degrees.
ELEVATION, AZIMUTH = math.degrees(math.atan2(0.45, math.hypot(0.55, 1))), math.degrees(math.atan(0.55))


def add_camera(scene: Any, fov: float | None, ortho: bool) -> None:
    data: Any = bpy.data.cameras.new("Camera")
    data.type, data.angle = "ORTHO" if ortho else "PERSP", math.radians(fov) if fov else data.angle
    scene.timeline_markers.clear()
    scene.camera = link(scene, "Camera", data)


def current_camera(scene: Any) -> Camera:
    camera = scene.camera.evaluated_get(bpy.context.evaluated_depsgraph_get())
    return scene_camera(camera, scene.render, frame_size(scene.render), camera.matrix_world, None, Notes())


def _turns(count: int, centre: Array) -> list[Array]:
    """Even steps round the vertical axis through the centre."""
    about = Matrix.Translation(centre.tolist())
    return [np.array(about @ Matrix.Rotation(math.tau * n / count, 4, "Z") @ about.inverted()) for n in range(count)]


def frame(
    scene: Any, subject: Subject, elevation: float, azimuth: float, distance: float | None, views: int, tight: bool
) -> None:
    """Fit the subject into the picture, or into all `views` of a turntable. Unless `tight`, those fit its sphere."""
    turn = Matrix.Rotation(math.radians(azimuth), 3, "Z") @ Matrix.Rotation(math.radians(90 - elevation), 3, "X")
    data, radius, centre, axes = scene.camera.data, subject.radius, subject.centre, np.array(turn)
    left, right, bottom, top = current_camera(scene).frame
    slopes, points = np.array([[right - left], [top - bottom]]) / 2 / _MARGIN, subject.points - centre[:, None]
    turns = _turns(min(views, 72) if tight or data.type == "ORTHO" else 1, centre) if views else [np.eye(4)]
    x, y, z = local = np.hstack([(each[:3, :3] @ axes).T @ points for each in turns])
    if data.type == "ORTHO":
        data.ortho_scale *= float((np.abs(local[:2]) / slopes).max()) or 1
        offset = 0, 0, distance or 3 * radius
    elif distance:
        offset = 0, 0, distance
    elif views and not tight:
        offset = 0, 0, radius / math.sin(math.atan(slopes.min()))
    elif views or tight:
        offset = 0, 0, max((np.abs([x, y]) / slopes + z).max(), z.max() + radius / 10)
    else:  # each side of the view touches the model; the tighter pair of sides sets the distance
        high, low = (local[:2] + slopes * z).max(axis=1), (local[:2] - slopes * z).min(axis=1)
        offset = *(high + low) / 2, max(((high - low) / 2 / slopes[:, 0]).max(), z.max() + radius / 10)
    scene.camera.matrix_world = Matrix.Translation((centre + axes @ offset).tolist()) @ turn.to_4x4()
    data.clip_start, data.clip_end = radius / 100, offset[2] + 4 * radius


def turntable(scene: Any, centre: Array, views: int) -> list[Array]:
    """The camera's poses, beginning where it stands. It is freed from whatever else moves it."""
    bpy.context.evaluated_depsgraph_get()
    camera, start = scene.camera, np.array(scene.camera.matrix_world)
    scene.timeline_markers.clear()
    camera.animation_data_clear()
    camera.constraints.clear()
    camera.parent = None
    return [turn @ start for turn in _turns(views, centre)]


def make_room(scene: Any, poses: Sequence[Array], subject: Subject) -> None:
    """So that the subject is not clipped from any of the poses."""
    data = scene.camera.data
    data.clip_start, data.clip_end = subject.radius / 100, farthest(poses, subject) + 3 * subject.radius


def take_lens(scene: Any, lens: Lens) -> None:
    data, render = scene.camera.data, scene.render
    data.type, data.sensor_fit = "ORTHO" if lens.orthographic else "PERSP", "HORIZONTAL"
    data.lens, data.ortho_scale = lens.fx * data.sensor_width, 1 / lens.fx
    data.shift_x, data.shift_y = -lens.x, lens.y * lens.fx / lens.fy
    stretch = 1 if math.isclose(lens.fx, lens.fy, rel_tol=1e-6) else lens.fy / lens.fx
    render.pixel_aspect_x, render.pixel_aspect_y = max(stretch, 1), max(1 / stretch, 1)


def farthest(poses: Sequence[Array], subject: Subject) -> float:
    """No point of the subject is farther from any of the cameras."""
    return max(float(length(pose[:3, 3] - subject.centre)) for pose in poses) + subject.radius
