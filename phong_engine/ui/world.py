"""The World tab."""

from typing import Any

from .base import Panel, props, surface_nodes


class _WorldPanel(Panel):
    bl_context = "world"
    subject = "world"


class PHONG_PT_world_preview(_WorldPanel):
    bl_label = "Preview"
    bl_options = {"DEFAULT_CLOSED"}

    def body(self, layout: Any, world: Any, context: Any) -> None:
        layout.template_preview(world)


class PHONG_PT_world_surface(_WorldPanel):
    bl_label = "Surface"

    def body(self, layout: Any, world: Any, context: Any) -> None:
        if not surface_nodes(layout, world):
            layout.prop(world, "color")


class PHONG_PT_world_ambient(_WorldPanel):
    bl_label = "Ambient Light"

    def body(self, layout: Any, world: Any, context: Any) -> None:
        props(layout, world.phong, "ambient_source")
        props(layout, world.phong, "ambient", active=world.phong.ambient_source == "CUSTOM")


class PHONG_PT_world_fog(_WorldPanel):
    bl_label = "Fog"

    def body(self, layout: Any, world: Any, context: Any) -> None:
        settings = world.phong
        layout.prop(settings, "fog")
        if settings.fog != "NONE":
            layout.prop(settings, "fog_color")
            props(
                layout,
                settings,
                *(("fog_start", "fog_end") if settings.fog == "LINEAR" else ("fog_density",)),
                align=True,
            )


class PHONG_PT_world_mist(_WorldPanel):
    bl_label = "Mist Pass"
    bl_options = {"DEFAULT_CLOSED"}

    def body(self, layout: Any, world: Any, context: Any) -> None:
        props(layout, world.mist_settings, "start", "depth", "falloff", active=context.view_layer.use_pass_mist)


CLASSES = (
    PHONG_PT_world_preview,
    PHONG_PT_world_surface,
    PHONG_PT_world_ambient,
    PHONG_PT_world_fog,
    PHONG_PT_world_mist,
)
