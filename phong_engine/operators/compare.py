"""Comparing the open scene with Blender's own engines."""

from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty, StringProperty

from ..cli.compare import ENGINES, Comparison
from .base import LongOperator


class PHONG_OT_compare(LongOperator):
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

    def steps(self, context: Any) -> Generator[str, None, Path]:
        folder = Path(bpy.path.abspath(self.directory) if self.directory else Path(bpy.app.tempdir, "phong_compare"))
        engines = [name for name in ENGINES if name in self.engines]
        comparison = Comparison(context.scene, folder, engines, self.direct_only, self.samples)
        with closing(comparison.run()) as at_work:
            yield from (f"Comparing: rendering with {engine}" for engine in at_work)
        return comparison.page

    def show(self, path: Path) -> None:
        bpy.ops.wm.url_open(url=path.as_uri())


CLASSES = (PHONG_OT_compare,)
