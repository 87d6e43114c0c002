"""Bringing the settings of a file that an earlier release saved up to date, format by format."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import bpy
from bpy.app.handlers import persistent

from .. import ENGINE_ID
from ..hooks import append

FORMAT = 2


def _to_format_2(scene: Any) -> None:
    """A scene that was set up for Phong keeps its picture: release 1 had only lamps and flat ambient light."""
    if scene.render.engine == ENGINE_ID and not scene.phong.is_property_set("lighting"):
        scene.phong.lighting = "CLASSIC"


_STEPS: dict[int, Callable[[Any], None]] = {2: _to_format_2}


@persistent
def stamp(*_: Any) -> None:
    """Blender saves no untouched value, so the format must be written to tell our files from release 1's."""
    for scene in getattr(bpy.data, "scenes", ()):
        if scene.library is None and scene.phong.format < FORMAT:
            scene.phong.format = FORMAT


@persistent
def migrate(*_: Any) -> None:
    for scene in getattr(bpy.data, "scenes", ()):  # while Blender starts, an extension sees no data
        for number, step in _STEPS.items():
            if scene.phong.format < number:
                step(scene)
    stamp()


def install(undo: ExitStack) -> None:
    append(undo, bpy.app.handlers.load_post, migrate)
    append(undo, bpy.app.handlers.save_pre, stamp)
    undo.callback(stamp)
    migrate() if getattr(bpy.data, "filepath", "") else stamp()
