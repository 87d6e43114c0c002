"""Look presets, palettes, and the settings that a note offers to put right."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import StringProperty
from bpy_extras.io_utils import ImportHelper

from .. import ENGINE_ID
from ..cli.formats import palettes
from ..core import RenderError
from ..looks import LOOKS, apply_look, use_exact_colors
from ..properties.fields import choice
from .base import editable, finished


class _SceneOperator(bpy.types.Operator):
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return editable(context.scene)


class PHONG_OT_apply_look(_SceneOperator):
    """Set the scene's Phong options and color management for a style"""

    bl_idname = "phong.apply_look"
    bl_label = "Apply Look"

    look: choice(
        "Look", "The style", [(name, look.label, look.description, n) for n, (name, look) in enumerate(LOOKS.items())]
    )

    def execute(self, context: Any) -> Any:
        context.scene.render.engine = ENGINE_ID
        apply_look(context.scene, self.look)
        return finished()


class PHONG_OT_exact_colors(_SceneOperator):
    """Switch to the Standard view, with no look, exposure, curves or dither of Blender's own"""

    bl_idname = "phong.exact_colors"
    bl_label = "Use Exact Colors"

    def execute(self, context: Any) -> Any:
        use_exact_colors(context.scene)
        return finished()


class PHONG_OT_use_bounce(_SceneOperator):
    """Add the light that matte surfaces pass on, so that rooms and shadows fill in"""

    bl_idname = "phong.use_bounce"
    bl_label = "Turn On Bounced Light"

    def execute(self, context: Any) -> Any:
        context.scene.phong.use_bounce = True
        return finished()


class PHONG_OT_load_palette(_SceneOperator, ImportHelper):  # type: ignore[misc]
    """Limit the picture to the colors of a .gpl, .hex, .pal or PNG file"""

    bl_idname = "phong.load_palette"
    bl_label = "Load Palette"

    filter_glob: StringProperty(default=";".join(f"*{suffix}" for suffix in palettes.SUFFIXES), options={"HIDDEN"})

    def execute(self, context: Any) -> Any:
        try:
            context.scene.phong.palette = palettes.load_palette(Path(bpy.path.abspath(self.filepath)))  # type: ignore[attr-defined]
        except RenderError as error:
            self.report({"ERROR"}, str(error))
            return finished(False)
        return finished()


CLASSES = PHONG_OT_apply_look, PHONG_OT_load_palette, PHONG_OT_exact_colors, PHONG_OT_use_bounce
