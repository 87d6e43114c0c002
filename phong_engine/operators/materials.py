"""Making materials Custom or nodes again, and material presets."""

from typing import Any

import bpy
from bl_operators.presets import AddPresetBase
from bpy.props import BoolProperty, StringProperty

from ..authoring.bsdf import phong_bsdf
from ..authoring.conversion import to_nodes
from ..properties.updates import PRESET_VALUES
from ..sync.appearance.customize import customize
from .base import editable, finished

PRESET_FOLDER = "phong_engine/material"


def _active_material(context: Any) -> Any:
    return getattr(context, "material", None) or (context.object and context.object.active_material)


class PHONG_OT_customize(bpy.types.Operator):
    """Edit Phong's coefficients, starting from the colors and images that the nodes give. The nodes stay"""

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


class PHONG_OT_to_nodes(bpy.types.Operator):
    """Turn the Custom settings into a Phong BSDF node, so that any texture can drive them"""

    bl_idname = "phong.to_nodes"
    bl_label = "Convert to Phong BSDF"
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("The active material must be Custom, and not linked from another file")
        material = _active_material(context)
        return editable(material) and material.phong.source == "CUSTOM"

    def execute(self, context: Any) -> Any:
        to_nodes(_active_material(context), context.scene)
        return finished()


class PHONG_OT_add_bsdf(bpy.types.Operator):
    """Add a shader whose inputs are the coefficients of Phong's equation. Cycles and EEVEE approximate it"""

    bl_idname = "phong.add_bsdf"
    bl_label = "Phong BSDF"
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        space = context.space_data
        return getattr(space, "tree_type", "") == "ShaderNodeTree" and editable(space.edit_tree)

    def execute(self, context: Any) -> Any:
        tree = context.space_data.edit_tree
        for other in tree.nodes:
            other.select = False
        node = tree.nodes.active = tree.nodes.new("ShaderNodeGroup")
        node.node_tree, node.location, node.width = phong_bsdf(), context.space_data.cursor_location, 180
        return finished()

    def invoke(self, context: Any, event: Any) -> Any:
        context.space_data.cursor_location_from_region(event.mouse_region_x, event.mouse_region_y)
        self.execute(context)
        operators: Any = bpy.ops.node
        operators.translate_attach_remove_on_cancel("INVOKE_DEFAULT")
        return finished()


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
        settings = context.material.phong
        if settings.source == "NODES":
            customize(context.material, context.scene)
        tint = tuple(settings.kd)
        result = bpy.ops.script.execute_preset(filepath=self.filepath, menu_idname="PHONG_PT_material_presets")
        if settings.kd_map and sum(settings.kd) > sum(settings.kr) + sum(settings.kt):  # the image is the color
            settings.kd = tint
        return result


class PHONG_OT_add_material_preset(AddPresetBase, _PresetOperator):  # type: ignore[misc]
    """Add or remove a Phong material preset"""

    bl_idname = "phong.add_material_preset"
    bl_label = "Add Material Preset"
    preset_menu = "PHONG_PT_material_presets"
    preset_subdir = PRESET_FOLDER
    preset_defines = ["phong = bpy.context.material.phong"]
    preset_values = [f"phong.{name}" for name in PRESET_VALUES]


CLASSES = (
    PHONG_OT_customize,
    PHONG_OT_to_nodes,
    PHONG_OT_add_bsdf,
    PHONG_OT_use_material_preset,
    PHONG_OT_add_material_preset,
)
