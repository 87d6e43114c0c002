"""Final renders and previews: one view layer into Blender's render result."""

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ..core.frame.darkroom import Tile
from ..core.frame.job import Job
from ..core.scene.camera import Camera, Window
from ..core.scene.description import Scene
from ..core.support.clock import Clock
from ..core.support.errors import Cancelled, RenderError
from ..sync.cameras import panorama_of, scene_camera
from ..sync.motion import VELOCITY, Pose, with_motion
from ..sync.notes import Notes
from ..sync.session import Session
from ..sync.settings import WHOLE_FRAME_NOTE, read_settings
from ..sync.switches import warn_of_switches
from . import animation, darkness, passes, reports
from .capture import Listener, current_listener, describe
from .compositing import passes_read
from .motion import NEEDS_REFERENCE, Exposure, anything_moves, stepping

_STATS_INTERVAL = 0.25


def border(render: Any, width: int, height: int) -> Window:
    """The pixels that Blender expects: it multiplies in float32 and drops the fraction."""
    if not render.use_border:
        return Window(0, 0, width, height)
    shares = render.border_min_x, render.border_min_y, render.border_max_x, render.border_max_y
    return Window(
        *(int(np.float32(share) * np.float32(size)) for share, size in zip(shares, (width, height) * 2, strict=True))
    )


def _is_strokes(scene: Any) -> bool:
    """Freestyle has its lines rendered as a scene of their own, which is not among the file's."""
    return scene.name.startswith("FRS") and scene.name not in bpy.data.scenes


def render_layer(engine: Any, depsgraph: Any) -> None:
    is_aside = _is_strokes(depsgraph.scene)
    listener = Listener() if is_aside else current_listener()
    shared = (engine.is_animation and not is_aside) or listener.sessions is not None
    session = animation.session_for(depsgraph, listener.sessions) if shared else Session(Notes())

    def show(message: str) -> None:
        listener.warnings.append(message)
        if not listener.quiet:
            engine.report({"WARNING"}, message)

    session.notes.show = None if engine.is_preview else show
    try:
        with closing(_Layer(engine, depsgraph, session, listener).steps()) as steps:  # type: ignore[type-var]
            for _ in steps:
                if engine.test_break():
                    break
    except Cancelled:
        pass
    except (Exception, KeyboardInterrupt) as error:  # Blender would print it, and save the frame as it stands
        listener.error, listener.interrupted = describe(error), isinstance(error, KeyboardInterrupt)
        engine.error_set(listener.error)
        engine.report({"ERROR"}, listener.error)
    finally:
        session.notes.show = None
        if not (engine.is_preview or is_aside):
            reports.keep(depsgraph.scene.original, session.notes.messages, add=True)


class _Layer:
    """The render of one view layer."""

    def __init__(self, engine: Any, depsgraph: Any, session: Session, listener: Listener) -> None:
        self.engine, self.depsgraph, self.session, self.listener = engine, depsgraph, session, listener
        self.scene, self.clock = depsgraph.scene_eval, Clock()
        self.wanted = {item.name: item for item in passes.worth_making(self.scene, self.layer, engine.is_animation)}
        self.size = engine.resolution_x, engine.resolution_y
        self.region = border(engine.render, *self.size)  # that of the scene whose compositor asks for this one
        multiview = self.scene.render.use_multiview
        self.views = [view.name for view in engine.get_result().views] if multiview else [engine.active_view_get()]
        self.settings = read_settings(self.scene, self.layer, self.size)
        if engine.is_preview:
            self.settings = replace(self.settings, shadow_samples=4, samples=4)
        elif _is_strokes(self.scene):
            self.settings = replace(self.settings, use_outline=False, use_vertex_snap=False, max_depth=0)
        self.around: list[tuple[Pose, list[Camera]]] = []  # a frame earlier and later, for the Vector pass
        self.exposure: Exposure | None = None

    @property
    def layer(self) -> Any:
        """Never kept: when a step in time cuts to another camera, Blender frees it and makes a new one."""
        return self.depsgraph.view_layer_eval

    @property
    def keys(self) -> set[str]:
        return {*(item.key for item in self.wanted.values()), *self.listener.passes} - {"combined"}

    @property
    def looker(self) -> Any:
        if (obj := self.engine.camera_override or self.scene.camera) is None:
            raise RenderError(f'Scene "{self.scene.name}" has no camera')
        return obj

    def steps(self) -> Iterator[None]:
        if self.region.width < 1 or self.region.height < 1:
            return
        self._warn_of_settings()
        wants_blur = self.scene.render.use_motion_blur and self.layer.use_motion_blur and not _is_strokes(self.scene)
        self.engine.update_stats("", "Reading the scene")
        with self.clock("sync"):
            yield from self._read(
                wants_blur and (self.settings.quality == "REFERENCE" or bool(panorama_of(self.looker)))
            )
        for number, view in enumerate(self.views):
            self.engine.active_view_set(view)
            described = self._described(number)
            if self.listener.instead:
                self.listener.instead(described)
                return
            if self.listener.in_turn:
                for each in self.listener.in_turn(described):
                    yield from self._render(each, number, Window(0, 0, each.settings.width, each.settings.height))
                return
            yield from self._render(described, number, self.region)
        if wants_blur and not self.exposure and anything_moves(self.engine, self.depsgraph):
            self.session.notes.warn(NEEDS_REFERENCE)

    def _warn_of_settings(self) -> None:
        notes, name = self.session.notes, self.layer.name
        for read in () if self.engine.is_preview else passes_read(self.scene, name):
            if read not in self.wanted:
                notes.warn(f'The compositor reads the pass "{read}" of "{name}", which is off or not supported')
        if self.engine.render.use_border and self.settings.display.needs_whole_frame:
            notes.warn(WHOLE_FRAME_NOTE)

    def _read(self, blurs: bool) -> Iterator[None]:
        engine, depsgraph, session = self.engine, self.depsgraph, self.session
        looker, attributes = self.looker.original, [("uv", "")] * ("uv" in self.keys)  # a marker may cut to another
        attributes += self.listener.attributes
        if vectors := "vector" in self.keys:
            with stepping(engine, self.scene) as step_to:
                for step in (-1, 1):
                    step_to(step)
                    yield from (other := Session(Notes())).read(depsgraph, tracked=True)
                    self.around.append(
                        (Pose(other.models, other.tracks), self._cameras(looker.evaluated_get(depsgraph)))
                    )
        yield from session.read(depsgraph, attributes + [VELOCITY] * vectors, tracked=blurs or vectors)
        if blurs:
            self.exposure = Exposure(session)
            yield from self.exposure.read(
                engine, depsgraph, looker, lambda: self._cameras(looker.evaluated_get(depsgraph))
            )
        if session.has_strokes and "Depth" not in self.wanted:  # Blender needs it to hide strokes behind our surfaces
            engine.add_pass("Depth", 1, "Z", layer=self.layer.name)
            self.wanted["Depth"] = passes.PASSES[1]

    def _camera(self, obj: Any, notes: Notes) -> Camera:
        """Of the active view."""
        matrix = self.engine.camera_model_matrix(obj, use_spherical_stereo=False)
        shift = self.engine.camera_shift_x(obj, use_spherical_stereo=False) if obj.type == "CAMERA" else None
        return scene_camera(obj, self.scene.render, self.size, matrix, shift, notes)

    def _cameras(self, obj: Any) -> list[Camera]:
        cameras = []
        for view in self.views:
            self.engine.active_view_set(view)
            cameras.append(self._camera(obj, Notes()))
        return cameras

    def _described(self, view: int) -> Scene:
        camera = self._camera(self.looker, self.session.notes)
        if self.engine.is_preview and not self.session.models:  # a world: show a wide view of it
            camera = Camera.look_at((0, 0, 0), (0, 1, 0.2), fov=110, aspect=self.size[0] / self.size[1])
        if camera.panorama and len(self.views) > 1 and self.looker.data.stereo.use_spherical_stereo:
            self.session.notes.warn(f'Camera "{self.looker.name}": spherical stereo is not supported', self.looker)
        scene = self.session.scene(camera, self.settings)
        if self.around:
            (poses, (before, after)), render = zip(*self.around, strict=True), self.scene.render
            now, fps = Pose(self.session.models, self.session.tracks), render.fps / render.fps_base
            scene = replace(
                scene, models=with_motion(scene.models, now, poses, fps), neighbours=(before[view], after[view])
            )
        return self.exposure.applied(scene, view) if self.exposure else scene

    def _render(self, described: Scene, view: int, region: Window) -> Iterator[None]:
        engine, listener, shown = self.engine, self.listener, 0.0
        job = Job(described, self.keys, region, self.session.cache, clock=self.clock, should_stop=engine.test_break)
        is_new = not engine.is_preview and darkness.NO_BOUNCE not in self.session.notes.messages
        job.minds_the_dark = is_new and not self.settings.use_bounce and self.settings.lighting != "CLASSIC"
        with closing(job.run(self.scene.render.threads)) as tiles:
            for tile in tiles:
                if tile:
                    if job.stage.lacks_embree:  # at once, as the wait may be long
                        self.session.notes.warn(reports.NO_EMBREE)
                    if not listener.in_turn:
                        with self.clock("result"):
                            _write(engine, tile, region, self.layer.name, self.views[view], self.wanted)
                    listener.add(tile, region, first_view=view == 0)
                    for report in filter(None, (engine.update_progress, listener.progress)):
                        report((view + job.progress) / len(self.views))
                    if job.done or time.perf_counter() - shown > _STATS_INTERVAL:
                        shown = time.perf_counter()
                        engine.update_stats("", f"{job.stage.summary()} | {job.progress:.0%}")
                yield
        self._report(described, job)

    def _report(self, described: Scene, job: Job) -> None:
        notes, surfaces = self.session.notes, job.stage.integrator.surfaces
        self.session.materials.warn_of(shaded := surfaces.table.shaded_materials())
        warn_of_switches(self.depsgraph, described, shaded, notes)
        if job.warning:
            notes.warn(job.warning)
        if why := darkness.reason(described, job):
            notes.warn(why)
        if self.keys & passes.MATTE_NAMES.keys():
            passes.write_manifests(self.engine.get_result(), self.layer.name, self.keys, surfaces)
        self.listener.statistics, self.listener.seconds = job.stage.summary(), dict(self.clock.seconds)
        self.listener.steps = job.steps
        self.listener.shows_surfaces |= bool(shaded)


def _write(engine: Any, tile: Tile, region: Window, layer: str, view: str, names: dict[str, passes.Pass]) -> None:
    window = tile.window
    left, bottom = window.left - region.left, window.bottom - region.bottom
    result = engine.begin_result(left, bottom, window.width, window.height, layer=layer, view=view)
    for name, item in names.items():
        target = result.layers[0].passes.find_by_name(name, view)
        if target is not None:
            target.rect.foreach_set(
                np.ascontiguousarray(
                    tile.passes[item.key][..., item.first : item.first + len(item.channels)], np.float32
                ).ravel()
            )
    engine.end_result(result)
