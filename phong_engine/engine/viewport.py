"""The rendered viewport: notices changes, and draws what has arrived from the refinement."""

import time
from dataclasses import astuple
from typing import Any
from weakref import WeakSet

import bpy
import gpu
from gpu_extras.presets import draw_texture_2d
from mathutils import Matrix

from ..core.live.refinement import Refinement
from ..core.live.refiner import Picture, materials_of
from ..core.scene.camera import Window
from ..core.scene.description import Mesh
from ..core.scene.graph import description
from ..sync.cameras import render_region, viewport_camera
from ..sync.notes import Notes
from ..sync.session import Session
from ..sync.settings import read_settings
from . import reports
from .capture import describe
from .pins import PINS

_POLL_SECONDS = 0.008
_PAINT_SECONDS = 0.1
_PAINT_SHARE = 0.25  # of the time, at most, that goes to reading painted images, so that the brush keeps up
_refining: WeakSet["Viewport"] = WeakSet()
_open: WeakSet["Viewport"] = WeakSet()


def _redraw(addresses: set[int]) -> None:
    manager: Any = bpy.context.window_manager
    for area in (area for window in manager.windows for area in window.screen.areas) if addresses else ():
        for region in area.regions:
            if region.as_pointer() in addresses:
                region.tag_redraw()


def _poll() -> float | None:
    """A timer. Redrawing only when something has arrived leaves the cores to the workers."""
    _redraw({viewport.region for viewport in list(_refining) if viewport.poll()})
    return _POLL_SECONDS if _refining else None


def _follow_brush() -> float | None:
    """Another. Blender tells of a painted image only when the stroke ends."""
    manager: Any = bpy.context.window_manager
    running = (operator.bl_idname for window in manager.windows for operator in window.modal_operators if operator)
    if not _open or "PAINT_OT_image_paint" not in running:
        return _PAINT_SECONDS if _open else None
    for viewport in _open:
        viewport.session.painted |= {image.session_uid for image in bpy.data.images if image.is_dirty}
    _redraw({viewport.region for viewport in _open})
    return max(_PAINT_SECONDS, sum(viewport.read_seconds for viewport in _open) / _PAINT_SHARE)


def _looks_through(space: Any) -> tuple:
    """What changes a viewport's scene with no word from the depsgraph."""
    shading = space.shading
    studio = shading.studiolight_rotate_z, shading.studiolight_intensity, shading.studiolight_background_alpha
    world = None if shading.use_scene_world_render else (shading.selected_studio_light.path, *studio)
    return space.local_view is not None, shading.use_scene_lights_render, world


class Viewport:
    def __init__(self) -> None:
        self.session = Session(Notes())
        self.refinement = Refinement()
        self.region = 0  # its address
        self._view: tuple | None = None  # what the picture was made for; None when the scene has changed
        self._space: tuple = ()
        self.read_seconds = 0.0  # of the last update
        self._texture: Any = None
        self._shown: Picture | None = None  # what that holds
        self._error, self._read_error = "", False  # an error in rendering only lasts until the view changes
        _open.add(self)
        if not bpy.app.timers.is_registered(_follow_brush):
            bpy.app.timers.register(_follow_brush, persistent=True)

    def update(self, context: Any, depsgraph: Any) -> None:
        session, start, view = self.session, time.perf_counter(), None if self._error else self._view
        self._view, self._error, self._read_error = None, "", False
        self._space, contents, messages = _looks_through(context.space_data), session.contents, session.notes.messages
        earlier = messages.copy()
        messages.clear()
        try:
            for _ in session.read(depsgraph, space=context.space_data):
                pass
            # Blender also calls when only the selection has changed. Then the picture stays, with its warnings.
            moved = any(update.is_updated_geometry or update.is_updated_transform for update in depsgraph.updates)
            if view and not moved and description(contents, (Mesh,)) == description(session.contents, (Mesh,)):
                self._view = view
                messages |= earlier
        except Exception as error:
            self._error, self._read_error = describe(error), True
        self.read_seconds = time.perf_counter() - start

    def poll(self) -> bool:
        """Whether there is anything new to draw."""
        has_news = True
        try:
            has_news = not self._error and self.refinement.poll()
        except Exception as error:
            self._error = describe(error)
        if self._error or self.refinement.done:
            _refining.discard(self)
        return has_news

    def draw(self, engine: Any, context: Any, depsgraph: Any) -> None:
        self.region = context.region.as_pointer()
        if self._space != _looks_through(context.space_data) or self.session.painted:
            self.update(context, depsgraph)
        window, size = render_region(context), (context.region.width, context.region.height)
        if window.width < 1 or window.height < 1:
            return
        try:
            if not self._read_error:
                self._work(context, depsgraph, window)
            if not self._error:
                if pin := PINS.get(self.region):
                    pin.follow(context, depsgraph, self.refinement, window)
                self._take_picture(depsgraph)
        except Exception as error:
            self._error = describe(error)
        if self._error:
            engine.update_stats("Phong", self._error)
            return

        count = len(self.session.notes.messages)
        status = [] if self.refinement.done else [f"Refining {self.refinement.progress:.0%}"]
        status += [f"{count} warning{'s' * (count > 1)}: see Render > Warnings"] * bool(count)
        engine.update_stats("", " | ".join(status))
        if not self.refinement.done:
            _refining.add(self)
            if not bpy.app.timers.is_registered(_poll):
                bpy.app.timers.register(_poll, persistent=True)
        if self._texture is None:
            return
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
        view = camera.matrix.tobytes(), astuple(camera)[1:], settings, term, scene.render.threads
        if view != self._view:
            self._view, self._error = view, ""
            refinement.restart(self.session.scene(camera, settings), scene.render.threads, term)
            refinement.poll()

    def _take_picture(self, depsgraph: Any) -> None:
        refinement, notes = self.refinement, self.session.notes
        if (picture := refinement.picture) is self._shown or not (picture and refinement.scene):
            return
        self._shown = picture
        if refinement.progress == 1:
            materials = materials_of(refinement.scene)
            self.session.materials.warn_of([materials[place] for place in picture.shaded])
            for warning in filter(
                None, (reports.NO_EMBREE * picture.lacks_embree, refinement.warning, picture.warning)
            ):
                notes.warn(warning)
            reports.keep(depsgraph.scene.original, notes.messages)
        height, width, _ = picture.pixels.shape
        types: Any = gpu.types  # the stubs have no constructors
        buffer = types.Buffer("FLOAT", picture.pixels.size, picture.pixels.ravel())
        self._texture = types.GPUTexture((width, height), format="RGBA32F", data=buffer)
