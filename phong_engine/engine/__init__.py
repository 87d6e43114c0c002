"""The RenderEngine that Blender calls.

`final` renders a view layer for F12 and previews, and `viewport` draws while `refinement` works in time slices. Both
read the scene through `sync` and hand it to a `Job` of the core.
"""

from contextlib import ExitStack
from typing import Any

import bpy

from .. import ENGINE_ID
from ..hooks import add_classes, append
from ..write_lock import unlocked
from . import animation, passes, pins, reports
from .final import render_layer


class PhongEngine(bpy.types.RenderEngine):
    bl_idname = ENGINE_ID
    bl_label = "Phong"
    bl_use_preview = True
    bl_use_postprocess = True
    bl_use_eevee_viewport = True  # Material Preview mode is EEVEE's, as under Cycles
    bl_use_custom_freestyle = True  # or Blender would draw the strokes with EEVEE, which needs a GPU
    bl_use_shading_nodes_custom = False

    viewport: Any = None

    def render(self, depsgraph: Any) -> None:  # type: ignore[override]
        render_layer(self, depsgraph)

    def update_render_passes(self, scene: Any = None, renderlayer: Any = None) -> None:
        for item in passes.enabled(scene, renderlayer):
            self.register_pass(scene, renderlayer, item.name, len(item.channels), item.channels, item.socket)

    def view_update(self, context: bpy.types.Context, depsgraph: Any) -> None:
        from .viewport import Viewport  # it needs the gpu module, which a headless Blender may lack

        self.viewport = self.viewport or Viewport()
        unlocked(self.viewport.update, context, depsgraph)

    def view_draw(self, context: bpy.types.Context, depsgraph: Any) -> None:
        if self.viewport is None:
            self.view_update(context, depsgraph)
        unlocked(self.viewport.draw, self, context, depsgraph)


def install(undo: ExitStack) -> None:
    add_classes(undo, [PhongEngine])
    for event in ("render_init", "render_complete", "render_cancel", "load_pre"):
        append(undo, getattr(bpy.app.handlers, event), animation.forget)
    append(undo, bpy.app.handlers.render_init, reports.forget)
    append(undo, bpy.app.handlers.load_pre, pins.forget)
    undo.callback(animation.forget)
    undo.callback(pins.forget)
