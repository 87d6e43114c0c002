"""The View Layer tab."""

from typing import Any

from ..core.integrator.film import TERMS
from ..engine.passes import PASSES, switch_of
from .base import Panel, props


class _LayerPanel(Panel):
    bl_context = "view_layer"
    subject = "view_layer"


class PHONG_PT_passes(_LayerPanel):
    bl_label = "Passes"

    def body(self, layout: Any, layer: Any, context: Any) -> None:
        data, light = layout.column(heading="Data", align=True), layout.column(heading="Light", align=True)
        for item in PASSES[1:]:
            (light if item.key in TERMS else data).prop(*switch_of(layer, item), text=item.label)
        props(layout, layer, "pass_alpha_threshold")


class PHONG_PT_override(_LayerPanel):
    bl_label = "Override"
    bl_options = {"DEFAULT_CLOSED"}

    def body(self, layout: Any, layer: Any, context: Any) -> None:
        props(layout, layer, "material_override", "world_override")


CLASSES = PHONG_PT_passes, PHONG_PT_override
