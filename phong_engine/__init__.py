"""Phong Engine: classic Phong lighting for Blender. Importing this package does not import Blender."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import bpy

    from .core.support.arrays import Array

ENGINE_ID = "PHONG"
VERSION = "1.3.0"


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


def explain(x: int, y: int, scene: "bpy.types.Scene | None" = None) -> dict[str, Any]:
    """The equation at the pixel in column x and row y from the top, with that point's numbers, lamp by lamp.

    `ambient`, `emission`, `rays`, `background`, `rest`, and `diffuse` and `specular` of all `lights` add up to `color`.
    So do the `rows`, each of which is the product of its `factors`.
    """
    from .core.explaining import pixel
    from .engine.capture import described

    register()
    return pixel.explain(described(scene), x, y)
