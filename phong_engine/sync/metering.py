"""How bright the surfaces in the camera's view are, their colours, and how far away they are, from tiny drafts."""

from collections.abc import Callable, Iterable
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

_SIDE, _COLOR_SIDE = 64, 128  # pixels


def _draft(
    scene: Any, session: Session | None = None, side: int = _SIDE, in_full: bool = False
) -> dict[str, Array] | None:
    layer = bpy.context.view_layer if scene == bpy.context.scene else scene.view_layers[0]
    with bpy.context.temp_override(scene=scene, view_layer=layer):
        depsgraph = bpy.context.evaluated_depsgraph_get()
    if scene.camera is None:
        return None
    session = session or Session(Notes())
    camera = scene_camera(
        scene.camera, scene.render, frame_size(scene.render), scene.camera.matrix_world, None, Notes()
    )
    settings = replace(read_settings(scene, layer, (side, side)), samples=1, pixel_size=1, display=Display())
    try:
        run_through(session.read(depsgraph))
        settings = (
            replace(settings, use_outline=False) if in_full else replace(settings, use_shadows=False, max_depth=0)
        )
        return render(session.scene(camera, settings), ["depth"], threads=1)
    except RenderError:
        return None


def highlight_level(scene: Any) -> float | None:
    """The value that a twentieth of the surfaces exceed. None if there are none."""
    if (frame := _draft(scene)) is None:
        return None
    values = frame["combined"][frame["depth"][..., 0] < 1e9, :3].max(axis=1, initial=0)
    return float(np.percentile(values, 95)) if values.any() else None


def seen_colors(scene: Any, poses: Iterable[Callable[[], None]]) -> tuple[Array, Array]:
    """The linear colours that the camera sees in some poses, as (n, 3): those of surfaces, and those behind them."""
    session, found = Session(Notes(), animation=True), [np.zeros((0, 5), np.float32)]
    for pose in poses:
        pose()
        if frame := _draft(scene, session, _COLOR_SIDE, in_full=True):
            found.append(np.dstack([frame["combined"], frame["depth"]]).reshape(-1, 5))
    pixels = np.concatenate(found)
    pixels = pixels[pixels[:, 3] > 0.99]
    return pixels[pixels[:, 4] < 1e9, :3], pixels[pixels[:, 4] >= 1e9, :3]


def subject_distance(scene: Any) -> float | None:
    """That of the nearest quarter of what shows in the middle of the view, or else anywhere in it."""
    if (frame := _draft(scene)) is None:
        return None
    middle = slice(3 * _SIDE // 8, 5 * _SIDE // 8)
    depths = (depth[depth < 1e9] for depth in (frame["depth"][middle, middle], frame["depth"]))
    return next((float(np.percentile(depth, 25)) for depth in depths if len(depth)), None)
