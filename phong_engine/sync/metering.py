"""How brightly the surfaces in the camera's view are lit, and how far away they are. Both come from a tiny draft."""

from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ..core import Display, RenderError, render
from ..core.support.arrays import Array
from ..core.support.clock import run_through
from .cameras import scene_camera
from .notes import Notes
from .session import Session
from .settings import frame_size, read_settings

_SIDE = 64  # pixels


def _draft(scene: Any) -> dict[str, Array] | None:
    layer = bpy.context.view_layer if scene == bpy.context.scene else scene.view_layers[0]
    with bpy.context.temp_override(scene=scene, view_layer=layer):
        depsgraph = bpy.context.evaluated_depsgraph_get()
    if scene.camera is None:
        return None
    session = Session(Notes())
    camera = scene_camera(
        scene.camera, scene.render, frame_size(scene.render), scene.camera.matrix_world, None, Notes()
    )
    settings = replace(read_settings(scene, layer, (_SIDE, _SIDE)), samples=1, pixel_size=1, display=Display())
    try:
        run_through(session.read(depsgraph))
        return render(session.scene(camera, replace(settings, use_shadows=False, max_depth=0)), ["depth"])
    except RenderError:
        return None


def highlight_level(scene: Any) -> float | None:
    """The value that a twentieth of the surfaces exceed. None if there are none."""
    if (frame := _draft(scene)) is None:
        return None
    values = frame["combined"][frame["depth"][..., 0] < 1e9, :3].max(axis=1, initial=0)
    return float(np.percentile(values, 95)) if values.any() else None


def subject_distance(scene: Any) -> float | None:
    """That of the nearest quarter of what shows in the middle of the view, or else anywhere in it."""
    if (frame := _draft(scene)) is None:
        return None
    middle = slice(3 * _SIDE // 8, 5 * _SIDE // 8)
    depths = (depth[depth < 1e9] for depth in (frame["depth"][middle, middle], frame["depth"]))
    return next((float(np.percentile(depth, 25)) for depth in depths if len(depth)), None)
