"""Bringing the settings of a file that an earlier release saved up to date, format by format.

A scene with no format is from release 1, or has just been made. So new scenes are stamped before any can arrive from
a file, and whatever is unstamped afterwards is old.
"""

import importlib
import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from typing import Any

import bpy
from bpy.app.handlers import persistent

from .. import ENGINE_ID
from ..hooks import append

FORMAT = 3
_TELLS_OF_IMPORTS = hasattr(bpy.app.handlers, "blend_import_post")  # from Blender 4.3


def _to_format_2(scene: Any) -> None:
    """A scene that was set up for Phong keeps its picture: release 1 had only lamps and flat ambient light."""
    if scene.render.engine == ENGINE_ID and not scene.phong.is_property_set("lighting"):
        scene.phong.lighting = "CLASSIC"


_STEPS: dict[int, Callable[[Any], None]] = {2: _to_format_2}  # format 3 only adds settings


def _unstamped() -> list[Any]:
    """While an extension is being enabled, `bpy.data` is a stand-in that hides the open file."""
    data: Any = bpy.data if hasattr(bpy.data, "scenes") else importlib.import_module("_bpy").data
    return [scene for scene in data.scenes if scene.phong.format < FORMAT]


def _bring_up_to_date(scenes: Iterable[Any]) -> None:
    """For a linked scene this lasts until the file is closed, and is done again when it is opened."""
    for scene in scenes:
        for number, step in _STEPS.items():
            if scene.phong.format < number:
                step(scene)
        scene.phong.format = FORMAT


def _is_from_a_library(scene: Any) -> bool:
    """Blender 4.2 keeps a file that was appended from among its libraries, so look there for an old namesake."""
    names = {scene.name, re.sub(r"\.\d+$", "", scene.name)}
    for library in (library for library in bpy.data.libraries if library.session_uid < scene.session_uid):
        temporary: Any = bpy.data.temp_data()
        with temporary as scratch, suppress(OSError):
            with scratch.libraries.load(bpy.path.abspath(library.filepath), link=True) as (held, wanted):
                wanted.scenes = list(names.intersection(held.scenes))
            if any(own.phong.format < FORMAT and own.render.engine == ENGINE_ID for own in wanted.scenes):
                return True
    return False


@persistent
def stamp(*_: Any) -> None:
    """Blender saves no untouched value, so the format must be written to tell our files from release 1's."""
    for scene in _unstamped():
        if not _TELLS_OF_IMPORTS and scene.render.engine == ENGINE_ID and (scene.library or _is_from_a_library(scene)):
            _bring_up_to_date([scene])
        scene.phong.format = FORMAT


@persistent
def migrate(*_: Any) -> None:
    _bring_up_to_date(_unstamped())


def install(undo: ExitStack) -> None:
    """After the engine, as a scene cannot tell that it is set to an engine that Blender does not know."""
    handlers: Any = bpy.app.handlers
    append(undo, handlers.load_post, migrate)
    append(undo, handlers.save_pre, stamp)
    if _TELLS_OF_IMPORTS:
        append(undo, handlers.blend_import_pre, stamp)
        append(undo, handlers.blend_import_post, migrate)
    else:
        append(undo, handlers.depsgraph_update_post, stamp)
        append(undo, handlers.render_init, stamp)
    undo.callback(stamp)
    migrate()
