"""The rendered viewport: notices changes, and draws what the refinement has so far."""

from dataclasses import astuple
from typing import Any

import gpu
from gpu_extras.presets import draw_texture_2d
from mathutils import Matrix

from ..core.scene.camera import Window
from ..sync.cameras import render_region, viewport_camera
from ..sync.notes import Notes
from ..sync.session import Session
from ..sync.settings import read_settings
from . import reports
from .capture import describe
from .pins import PINS
from .refinement import Refinement


class Viewport:
    def __init__(self) -> None:
        self.session = Session(Notes())
        self.refinement = Refinement(self.session.cache)
        self._view: tuple | None = None  # what the picture was made for; None when the scene has changed
        self._local_view = False
        self._texture: Any = None
        self._error = ""

    def update(self, context: Any, depsgraph: Any) -> None:
        self._view, self._error = None, ""
        self._local_view = context.space_data.local_view is not None
        self.session.notes.messages.clear()
        try:
            for _ in self.session.read(depsgraph, space=context.space_data):
                pass
        except Exception as error:
            self._error = describe(error)

    def draw(self, engine: Any, context: Any, depsgraph: Any) -> None:
        if self._local_view != (context.space_data.local_view is not None):
            self.update(context, depsgraph)
        window, size = render_region(context), (context.region.width, context.region.height)
        if window.width < 1 or window.height < 1:
            return
        try:
            if not self._error:
                self._work(context, depsgraph, window)
                if (pin := PINS.get(context.region.as_pointer())) and self.refinement.scene:
                    pin.follow(context, depsgraph, self.refinement.scene, window, self.session.cache)
        except Exception as error:
            self._error = describe(error)
        if self._error:
            engine.update_stats("Phong", self._error)
            return

        job = self.refinement.job
        count = len(self.session.notes.messages)
        status = [] if self.refinement.done else [f"Refining {job.progress if job else 0:.0%}"]
        status += [f"{count} warning{'s' * (count > 1)}: see Render > Warnings"] * bool(count)
        engine.update_stats("", " | ".join(status))
        if not self.refinement.done:
            engine.tag_redraw()
        gpu.state.blend_set("ALPHA_PREMULT")
        engine.bind_display_space_shader(depsgraph.scene)
        # Blender's pixel space is off by a hundredth of a pixel, which would bleed hard pixels into each other.
        with gpu.matrix.push_pop_projection():  # type: ignore[func-returns-value, attr-defined]
            gpu.matrix.load_projection_matrix(Matrix.Identity(4))
            corner = 2 * window.left / size[0] - 1, 2 * window.bottom / size[1] - 1
            draw_texture_2d(self._texture, corner, 2 * window.width / size[0], 2 * window.height / size[1])
        engine.unbind_display_space_shader()
        gpu.state.blend_set("NONE")

    def _work(self, context: Any, depsgraph: Any, window: Window) -> None:
        scene, refinement, looker = depsgraph.scene_eval, self.refinement, context.space_data.camera
        camera = viewport_camera(context.region_data, looker and looker.evaluated_get(depsgraph), scene)
        camera = camera.cropped(window, context.region.width, context.region.height)
        settings = read_settings(scene, depsgraph.view_layer_eval, (window.width, window.height))
        term = scene.phong.viewport_pass.lower()
        view = camera.matrix.tobytes(), astuple(camera)[1:], settings, term
        if view != self._view:
            self._view = view
            refinement.restart(self.session.scene(camera, settings), scene.render.threads, term)
        elif refinement.done or not refinement.advance(scene.render.threads):
            return
        elif refinement.done and refinement.job:
            self.session.materials.warn_of(refinement.job.stage.integrator.surfaces.table.shaded_materials())
            if refinement.job.stage.lacks_embree:
                self.session.notes.warn(reports.NO_EMBREE)
            reports.keep(depsgraph.scene.original, self.session.notes.messages)
        height, width, _ = refinement.pixels.shape
        types: Any = gpu.types  # the stubs have no constructors
        buffer = types.Buffer("FLOAT", refinement.pixels.size, refinement.pixels.ravel())
        self._texture = types.GPUTexture((width, height), format="RGBA32F", data=buffer)
