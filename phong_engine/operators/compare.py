"""Comparing the open scene with Blender's own engines."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty, StringProperty

from ..compare import ENGINES, Comparison
from ..core import RenderError
from .base import finished


class PHONG_OT_compare(bpy.types.Operator):
    """Render this frame with Phong and Blender's engines, and open a page that compares them"""

    bl_idname = "phong.compare"
    bl_label = "Compare"

    engines: EnumProperty(
        name="Engines",
        description="The engines to compare Phong with",
        items=[(name, ENGINES[name], f"Compare with {ENGINES[name]}") for name in ENGINES if name != "phong"],
        options={"ENUM_FLAG"},
        default={"cycles", "eevee"},
    )
    direct_only: BoolProperty(
        name="Direct Light Only", description="Leave out bounced light and the world in all engines"
    )
    samples: IntProperty(name="Samples", description="Samples for Cycles and EEVEE", default=32, min=1)
    directory: StringProperty(
        name="Folder", description="Where the page goes; empty for a temporary one", subtype="DIR_PATH"
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("The scene needs a camera")
        return context.scene.camera is not None

    def invoke(self, context: Any, event: Any) -> Any:
        return context.window_manager.invoke_props_dialog(self)

    def execute(self, context: Any) -> Any:
        folder = Path(bpy.path.abspath(self.directory) if self.directory else Path(bpy.app.tempdir, "phong_compare"))
        engines = [name for name in ENGINES if name in self.engines]
        self._comparison = Comparison(context.scene, folder, engines, self.direct_only, self.samples)
        self._steps, self._timer = self._comparison.run(), None
        if self.options.is_invoke and not bpy.app.background:
            self._timer = context.window_manager.event_timer_add(0.2, window=context.window)
            context.window_manager.modal_handler_add(self)
            return {"RUNNING_MODAL"}
        while (result := self._step(context)) is None:
            pass
        return result

    def modal(self, context: Any, event: Any) -> Any:
        if event.type == "ESC":
            self.cancel(context)
            return finished(False)
        result = self._step(context) if event.type == "TIMER" else None
        if result == finished():
            bpy.ops.wm.url_open(url=self._comparison.page.as_uri())
        return result or {"PASS_THROUGH"}

    def cancel(self, context: Any) -> None:
        self._steps.close()
        if self._timer:
            context.window_manager.event_timer_remove(self._timer)
            context.workspace.status_text_set(None)

    def _step(self, context: Any) -> Any:
        """The operator's result, or None while there is more to do."""
        try:
            engine = next(self._steps, None)
        except (RenderError, OSError) as error:
            self.cancel(context)
            self.report({"ERROR"}, str(error))
            return finished(False)
        if engine is None:
            self.cancel(context)
            self.report({"INFO"}, f"Wrote {self._comparison.page}")
            return finished()
        if self._timer:
            context.workspace.status_text_set(f"Comparing: rendering with {engine}. Esc stops")
        return None


CLASSES = (PHONG_OT_compare,)
