"""The View Layer tab."""

from typing import Any

from ..core.film.film import TERMS
from ..engine.passes import EXTRAS, MATTE_NAMES, PASSES, switch_of
from .base import Panel, props


class _LayerPanel(Panel):
    bl_context = "view_layer"
    subject = "view_layer"


class PHONG_PT_passes(_LayerPanel):
    bl_label = "Passes"

    def body(self, layout: Any, layer: Any, context: Any) -> None:
        data, light = layout.column(heading="Data", align=True), layout.column(heading="Light", align=True)
        columns = {
            lobe: layout.column(heading=lobe.title(), align=True) for lobe in ("diffuse", "glossy", "transmission")
        }
        for item in (*PASSES[1:], *EXTRAS):
            lobe, _, part = item.key.partition("_")
            if lobe in columns and part:
                columns[lobe].prop(*switch_of(layer, item), text=part.title())
            else:
                (light if item.key in TERMS else data).prop(*switch_of(layer, item), text=item.label)
        data.prop(layer.phong, "use_pass_denoising")
        props(layout, layer, "pass_alpha_threshold")


class PHONG_PT_cryptomatte(_LayerPanel):
    bl_label = "Cryptomatte"
    bl_parent_id = "PHONG_PT_passes"
    bl_options = {"DEFAULT_CLOSED"}

    def body(self, layout: Any, layer: Any, context: Any) -> None:
        props(layout, layer, *(f"use_pass_{key}" for key in MATTE_NAMES), "pass_cryptomatte_depth")


class PHONG_PT_aovs(_LayerPanel):
    bl_label = "Shader AOV"
    bl_parent_id = "PHONG_PT_passes"
    bl_options = {"DEFAULT_CLOSED"}

    def body(self, layout: Any, layer: Any, context: Any) -> None:
        row = layout.row()
        row.template_list("VIEWLAYER_UL_aov", "aovs", layer, "aovs", layer, "active_aov_index", rows=2)
        buttons = row.column(align=True)
        buttons.operator("scene.view_layer_add_aov", icon="ADD", text="")
        buttons.operator("scene.view_layer_remove_aov", icon="REMOVE", text="")


class PHONG_PT_override(_LayerPanel):
    bl_label = "Override"
    bl_options = {"DEFAULT_CLOSED"}

    def body(self, layout: Any, layer: Any, context: Any) -> None:
        props(layout, layer, "material_override", "world_override")
        column = layout.column(heading="Include", align=True)
        for name, label in (
            ("sky", "Environment"),
            ("solid", "Surfaces"),
            ("strand", "Hair"),
            ("motion_blur", "Motion Blur"),
        ):
            column.prop(layer, f"use_{name}", text=label)


CLASSES = PHONG_PT_passes, PHONG_PT_cryptomatte, PHONG_PT_aovs, PHONG_PT_override
