"""The viewport's sidebar and shading popover."""

from typing import Any

from ..engine.pins import PINS
from ..operators.explain import view_regions
from .base import Panel, props


class _ViewportPanel(Panel):
    bl_space_type = "VIEW_3D"

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        layout.prop(scene.phong, "viewport_pass", text="Pass")
        row = layout.row(align=True)
        row.operator("phong.explain", icon="EYEDROPPER")
        if any(region.as_pointer() in PINS for region in view_regions(context)):
            row.operator("phong.hide_explanation", text="", icon="X")


class PHONG_PT_viewport(_ViewportPanel):
    bl_label = "Equation"
    bl_region_type = "UI"
    bl_category = "Phong"


class PHONG_PT_viewport_shading(_ViewportPanel):
    bl_label = "Phong"
    bl_region_type = "HEADER"
    bl_parent_id = "VIEW3D_PT_shading"


class PHONG_PT_viewport_lighting(Panel):
    bl_label = "Lighting"
    bl_space_type = "VIEW_3D"
    bl_region_type = "HEADER"
    bl_parent_id = "VIEW3D_PT_shading"
    subject = "space_data"

    @classmethod
    def applies(cls, space: Any) -> bool:
        return space.shading.type == "RENDERED"

    def body(self, layout: Any, space: Any, context: Any) -> None:
        shading, layout.use_property_split = space.shading, False
        props(layout, shading, "use_scene_lights_render", "use_scene_world_render")
        if not shading.use_scene_world_render:
            layout.template_icon_view(shading, "studio_light", scale=3, scale_popup=3)
            column = layout.column()
            column.prop(shading, "studiolight_rotate_z", text="Rotation")
            props(column, shading, "studiolight_intensity", "studiolight_background_alpha")


CLASSES = PHONG_PT_viewport, PHONG_PT_viewport_lighting, PHONG_PT_viewport_shading
