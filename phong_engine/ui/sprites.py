"""The Sprite Sheet panel of the Output tab."""

from typing import Any

from .base import Panel, props


class PHONG_PT_sprite_sheet(Panel):
    bl_label = "Sprite Sheet"
    bl_context = "output"
    bl_options = {"DEFAULT_CLOSED"}

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        options = scene.phong_sprites
        props(layout, options, "size", "directions", "elevation", "azimuth", "use_ortho")
        props(layout, options, "animation", "lights", "use_ground_shadow", "use_normals", "preview")
        layout.prop(options, "filepath", text="")
        layout.operator("phong.sprite_sheet", icon="RENDER_ANIMATION")


CLASSES = (PHONG_PT_sprite_sheet,)
