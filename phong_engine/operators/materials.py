"""Customizing materials, and material presets."""

from typing import Any

import bpy
from bl_operators.presets import AddPresetBase
from bpy.props import BoolProperty, StringProperty

from ..properties.updates import PRESET_VALUES
from ..sync.customize import customize
from .base import editable, finished

PRESET_FOLDER = "phong_engine/material"


def _active_material(context: Any) -> Any:
    return getattr(context, "material", None) or (context.object and context.object.active_material)


class PHONG_OT_customize(bpy.types.Operator):
    """Copy the values and images that the nodes give into Phong settings that you can edit. The nodes stay"""

    bl_idname = "phong.customize"
    bl_label = "Customize"
    bl_options = {"REGISTER", "UNDO"}

    selected: BoolProperty(
        name="Selected Objects", description="Customize every material of the selected objects", options={"SKIP_SAVE"}
    )

    def execute(self, context: Any) -> Any:
        materials = [_active_material(context)]
        if self.selected:
            materials = [slot.material for obj in context.selected_objects for slot in obj.material_slots]
        done = 0
        for material in dict.fromkeys(filter(None, materials)):
            if not editable(material):
                self.report({"WARNING"}, f'Material "{material.name}" is linked from another file and stays as it is')
            elif material.phong.source == "NODES":
                customize(material, context.scene)
                done += 1
        self.report({"INFO"}, f"Customized {done} material(s)")
        return finished(done)


class _PresetOperator(bpy.types.Operator):
    @classmethod
    def poll(cls, context: Any) -> bool:
        return editable(getattr(context, "material", None))


class PHONG_OT_use_material_preset(_PresetOperator):
    """Give the material this preset's coefficients"""

    bl_idname = "phong.use_material_preset"
    bl_label = "Use Material Preset"
    bl_options = {"UNDO", "INTERNAL"}  # Blender's own preset operator makes no undo step

    filepath: StringProperty(name="Preset", description="The preset's file", subtype="FILE_PATH", options={"SKIP_SAVE"})

    def execute(self, context: Any) -> Any:
        return bpy.ops.script.execute_preset(filepath=self.filepath, menu_idname="PHONG_PT_material_presets")


class PHONG_OT_add_material_preset(AddPresetBase, _PresetOperator):  # type: ignore[misc]
    """Add or remove a Phong material preset"""

    bl_idname = "phong.add_material_preset"
    bl_label = "Add Material Preset"
    preset_menu = "PHONG_PT_material_presets"
    preset_subdir = PRESET_FOLDER
    preset_defines = ["phong = bpy.context.material.phong"]
    preset_values = [f"phong.{name}" for name in PRESET_VALUES]


CLASSES = PHONG_OT_customize, PHONG_OT_use_material_preset, PHONG_OT_add_material_preset
