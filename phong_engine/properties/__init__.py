"""The settings saved in a .blend. Names, defaults and enum numbers must never change.

Each kind of data-block has a module with its `phong` group. `migration` brings older files up to date.
"""

from contextlib import ExitStack
from typing import Any

import bpy
from bpy.props import PointerProperty

from ..hooks import add_classes
from .bake import PhongBake
from .light import PhongLight
from .material import PhongInside, PhongMaterial
from .object import PhongObject
from .scene import PhongScene, PhongViewLayer
from .sprites import PhongAction, PhongSprites
from .updates import changed
from .world import PhongWorld

GROUPS = {
    "Scene": PhongScene,
    "ViewLayer": PhongViewLayer,
    "Material": PhongMaterial,
    "Light": PhongLight,
    "World": PhongWorld,
    "Object": PhongObject,
}


def install(undo: ExitStack) -> None:
    for group in (PhongInside, *GROUPS.values()):
        for definition in group.__annotations__.values():
            definition.keywords.setdefault("update", changed)
    add_classes(undo, [PhongInside, PhongSprites, PhongAction, PhongBake, *GROUPS.values()])
    scene: Any = bpy.types.Scene
    scene.phong_sprites = PointerProperty(
        name="Sprite Sheet", description="Options of Phong's sheets", type=PhongSprites
    )
    undo.callback(delattr, scene, "phong_sprites")
    scene.phong_bake = PointerProperty(name="Bake", description="Options of Phong's bake to an image", type=PhongBake)
    undo.callback(delattr, scene, "phong_bake")
    for name, group in (GROUPS | {"Action": PhongAction}).items():
        owner = getattr(bpy.types, name)
        owner.phong = PointerProperty(name="Phong", description="Settings of the Phong render engine", type=group)
        undo.callback(delattr, owner, "phong")
