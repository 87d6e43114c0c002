"""Keeping Blender's lock on writes from sticking.

Blender locks its data while it calls a draw function, with one flag for all threads, which each call into Python saves
and restores. A preview or F12 that starts on its thread during a draw restores "locked" when it ends, for good.
The flag is off while a property's getter runs, so our long draws run inside one. It can still stick during a draw that
is not wrapped, such as that of a stock panel, most of all on a loaded machine.
"""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import bpy

from .properties import updates


def unlocked(work: Callable[..., None], *arguments: Any) -> None:
    """Call the function with the flag off. It must still write nothing."""
    raised: list[Exception] = []

    def call() -> None:
        try:
            work(*arguments)
        except Exception as error:  # Blender would swallow it
            raised.append(error)

    updates.PENDING.append(call)
    _ = bpy.context.window_manager.phong_unlocked  # type: ignore[union-attr]
    if raised:
        raise raised.pop()


def install(undo: ExitStack) -> None:
    owner: Any = bpy.types.WindowManager
    owner.phong_unlocked = bpy.props.BoolProperty(get=updates.run_pending, options={"HIDDEN"})  # type: ignore[func-returns-value]
    undo.callback(delattr, owner, "phong_unlocked")
