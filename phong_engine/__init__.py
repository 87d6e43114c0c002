"""Phong Engine: classic Phong lighting for Blender. Importing this package does not import Blender."""

from collections.abc import Collection
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import bpy

    from .core.support.arrays import Array

ENGINE_ID = "PHONG"


def register() -> None:
    """Add the engine, its settings, panels and operators to Blender. Calling it again does nothing."""
    from . import registration

    registration.register()


def unregister() -> None:
    from . import registration

    registration.unregister()


def render_arrays(
    scene: "bpy.types.Scene | None" = None, passes: Collection[str] = (), view_layer: str | None = None
) -> "dict[str, Array]":
    """Render a Blender scene (the current one by default) with Phong, whichever engine it is set to.

    Returns float32 arrays of (row, column, channel), top row first: "combined" and each of `passes`.
    """
    from .engine.capture import capture

    register()
    return capture(scene, passes, view_layer)
