"""The RenderEngine that Blender calls.

`final` renders a view layer for F12 and previews, and `viewport` draws what the core's `live` makes for it. Both read
the scene through `sync`, and leave the rendering to the core's workers.
"""

from contextlib import ExitStack
from typing import Any

import bpy
from bpy.app.handlers import persistent

from .. import ENGINE_ID
from ..core.frame.job import get_ready
from ..core.workers import pool
from ..hooks import add_classes, append
from ..write_lock import unlocked
from . import animation, passes, pins, reports
from .final import render_layer

_IDLE_CHECK_SECONDS = 10.0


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


@persistent
def _start_workers(scene: Any, *_: Any) -> None:
    """They start while Blender evaluates the scene."""
    if scene.render.engine == ENGINE_ID:
        render, shrink = scene.render, scene.render.resolution_percentage / 100 / scene.phong.pixel_size
        get_ready(render.threads, int(render.resolution_x * render.resolution_y * shrink**2))


def _end_idle_workers() -> float:
    pool.end_idle()
    return _IDLE_CHECK_SECONDS


def install(undo: ExitStack) -> None:
    add_classes(undo, [PhongEngine])
    for event in ("render_init", "render_complete", "render_cancel", "load_pre"):
        append(undo, getattr(bpy.app.handlers, event), animation.forget)
    append(undo, bpy.app.handlers.render_init, reports.forget)
    append(undo, bpy.app.handlers.load_pre, pins.forget)
    append(undo, bpy.app.handlers.render_init, _start_workers)
    undo.callback(pool.end_all)
    if not bpy.app.background:
        bpy.app.timers.register(_end_idle_workers, persistent=True)
        undo.callback(bpy.app.timers.unregister, _end_idle_workers)
    undo.callback(animation.forget)
    undo.callback(pins.forget)
