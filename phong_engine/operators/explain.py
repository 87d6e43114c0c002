"""Choosing the point that the viewport explains."""

from typing import Any

import bpy

from .. import ENGINE_ID
from ..engine.pins import PINS, Pin
from .base import finished


def view_regions(context: Any) -> list[Any]:
    """A quad view has four."""
    return [region for region in context.area.regions if region.type == "WINDOW"]


def _unpin(context: Any) -> bool:
    context.area.tag_redraw()
    removed = [PINS.pop(region.as_pointer(), None) for region in view_regions(context)]
    return any(removed)


class _ViewOperator(bpy.types.Operator):
    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Use this in a 3D viewport, with Phong as the engine")
        return context.engine == ENGINE_ID and context.area is not None and context.area.type == "VIEW_3D"


class PHONG_OT_explain(_ViewOperator):
    """Click a surface to see its vectors, its lobes and the equation's numbers, which then follow every change"""

    bl_idname = "phong.explain"
    bl_label = "Explain This Pixel"

    def invoke(self, context: Any, event: Any) -> Any:
        self._pressed = False
        if context.space_data.shading.type != "RENDERED":
            context.space_data.shading.type = "RENDERED"
        context.window.cursor_modal_set("EYEDROPPER")
        context.workspace.status_text_set("Click or drag on a surface. Esc cancels")
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> Any:
        if event.type in ("ESC", "RIGHTMOUSE") or (
            self._pressed and (event.type, event.value) == ("LEFTMOUSE", "RELEASE")
        ):
            self.cancel(context)
            return finished(self._pressed)
        self._pressed |= (event.type, event.value) == ("LEFTMOUSE", "PRESS")
        if not self._pressed:
            return {"PASS_THROUGH"}
        for region in view_regions(context):
            x, y = event.mouse_x - region.x, event.mouse_y - region.y
            if 0 <= x < region.width and 0 <= y < region.height:
                _unpin(context)
                PINS[region.as_pointer()] = Pin((x, y))
        return {"RUNNING_MODAL"}

    def cancel(self, context: Any) -> None:
        context.window.cursor_modal_restore()
        context.workspace.status_text_set(None)


class PHONG_OT_hide_explanation(_ViewOperator):
    """Stop explaining the point"""

    bl_idname = "phong.hide_explanation"
    bl_label = "Hide Explanation"

    def execute(self, context: Any) -> Any:
        return finished(_unpin(context))


CLASSES = PHONG_OT_explain, PHONG_OT_hide_explanation
