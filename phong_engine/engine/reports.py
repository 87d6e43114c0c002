"""The warnings of each scene's last render, for the interface. They are not saved."""

from typing import Any

import bpy
from bpy.app.handlers import persistent

from ..sync.notes import Messages

NO_EMBREE = (
    "Embree could not be loaded, so shadows and rays use Blender's BVH, which is many times slower."
    " Install Phong Engine's zip for this system, or the embreex package"
)
_latest: dict[int, Messages] = {}


def of(scene: bpy.types.Scene) -> Messages:
    return _latest.get(scene.session_uid, {})


def keep(scene: bpy.types.Scene, messages: Messages, add: bool = False) -> None:
    """With `add`, beside those of the render's other view layers."""
    _latest[scene.session_uid] = (of(scene) if add else {}) | messages


@persistent
def forget(scene: bpy.types.Scene, *_: Any) -> None:
    _latest.pop(scene.session_uid, None)
