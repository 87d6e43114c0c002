"""Operators, and their entries in Blender's menus.

An operator checks its input and reports; the work is done in `authoring`, `modelling`, `cli` or the core. Long ones
run in steps from a timer, through `base`, so that Esc works.
"""

import os
from contextlib import ExitStack

import bpy

from ..hooks import add_classes, append
from . import bake, bake_image, compare, culprit, explain, looks, materials, sprites, surfaces, wavefront


def install(undo: ExitStack) -> None:
    for module in (bake, bake_image, compare, culprit, explain, looks, materials, sprites, surfaces, wavefront):
        add_classes(undo, module.CLASSES)
    append(undo, bpy.types.VIEW3D_MT_mesh_add, surfaces.draw_menu)
    append(undo, bpy.types.TOPBAR_MT_file_import, wavefront.draw_menu)
    package = os.path.dirname(os.path.dirname(__file__))
    bpy.utils.register_preset_path(package)
    undo.callback(bpy.utils.unregister_preset_path, package)
