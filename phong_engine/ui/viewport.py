"""The viewport's sidebar and shading popover."""

from typing import Any

from ..engine.pins import PINS
from ..operators.explain import view_region
from .base import Panel


class _ViewportPanel(Panel):
    bl_space_type = "VIEW_3D"

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        layout.prop(scene.phong, "viewport_pass", text="Pass")
        row = layout.row(align=True)
        row.operator("phong.explain", icon="EYEDROPPER")
        if view_region(context).as_pointer() in PINS:
            row.operator("phong.hide_explanation", text="", icon="X")


class PHONG_PT_viewport(_ViewportPanel):
    bl_label = "Equation"
    bl_region_type = "UI"
    bl_category = "Phong"


class PHONG_PT_viewport_shading(_ViewportPanel):
    bl_label = "Phong"
    bl_region_type = "HEADER"
    bl_parent_id = "VIEW3D_PT_shading"


CLASSES = PHONG_PT_viewport, PHONG_PT_viewport_shading
