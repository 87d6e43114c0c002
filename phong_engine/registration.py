"""Adding everything to Blender, and taking it out again."""

import atexit
from contextlib import ExitStack

import bpy

from . import cli, engine, operators, properties, ui, write_lock
from .authoring import stand_ins
from .properties import migration

_installed = ExitStack()


def register() -> None:
    if hasattr(bpy.types.Scene, "phong"):
        return
    with ExitStack() as undo:
        for part in (properties, write_lock, stand_ins, engine, migration, operators, ui, cli):
            part.install(undo)
        if not bpy.app.binary_path:  # the bpy module hangs on exit while a render engine is registered
            atexit.register(unregister)
            undo.callback(atexit.unregister, unregister)
        _installed.push(undo.pop_all())


def unregister() -> None:
    _installed.close()
