"""The settings saved in a .blend. Names, defaults and enum numbers must never change."""

from contextlib import ExitStack

import bpy
from bpy.props import PointerProperty

from ..hooks import add_classes
from . import migration
from .light import PhongLight
from .material import PhongInside, PhongMaterial
from .object import PhongObject
from .scene import PhongScene, PhongViewLayer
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
    add_classes(undo, [PhongInside, *GROUPS.values()])
    for name, group in GROUPS.items():
        owner = getattr(bpy.types, name)
        owner.phong = PointerProperty(name="Phong", description="Settings of the Phong render engine", type=group)
        undo.callback(delattr, owner, "phong")
    migration.install(undo)
