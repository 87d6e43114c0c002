"""The Sprite Sheet panel of the Output tab."""

from typing import Any

import bpy

from ..cli.studio.clips import listed_actions
from .base import Panel, props

_names: dict[int, str] = {}  # of the listed clips, from filtering them until they are drawn


class PHONG_UL_clips(bpy.types.UIList):
    """The file's actions, with one row for those that make a clip together."""

    def filter_items(self, context: Any, data: Any, property: str) -> tuple[list[int], list[int]]:  # type: ignore[override]
        names = listed_actions()
        _names.clear()
        _names.update({action.session_uid: name for action, name in names.items()})
        wanted = self.filter_name.lower()
        shown = (action in names and wanted in names[action].lower() for action in data.actions)
        return [self.bitflag_filter_item * is_shown for is_shown in shown], []

    def draw_item(self, context: Any, layout: Any, data: Any, action: Any, icon: Any, owner: Any, key: Any) -> None:  # type: ignore[override]
        layout.use_property_split = False
        layout.prop(action.phong, "use_in_sheet", text=_names.get(action.session_uid, action.name), translate=False)


class PHONG_PT_sprite_sheet(Panel):
    bl_label = "Sprite Sheet"
    bl_context = "output"
    bl_options = {"DEFAULT_CLOSED"}

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        options = scene.phong_sprites
        props(layout, options, "size", "directions", "elevation", "azimuth", "use_ortho", "animation")
        if options.animation == "ACTIONS":
            layout.template_list("PHONG_UL_clips", "", bpy.data, "actions", options, "active_clip", rows=4)
            layout.operator("phong.add_clips", icon="IMPORT")
        props(layout, options, "use_in_place", "use_loop", active=options.animation != "STILL")
        props(layout, options, "lights", "use_ground_shadow", "columns", "padding", "use_normals", "preview")
        layout.prop(options, "filepath", text="")
        layout.operator("phong.sprite_sheet", icon="RENDER_ANIMATION")


CLASSES = (PHONG_UL_clips, PHONG_PT_sprite_sheet)
