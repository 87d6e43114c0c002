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
from ..core.support.clock import Clock
from ..core.support.errors import RenderError
from ..sync.cameras import scene_camera
from ..sync.notes import Notes
from ..sync.session import Session
from ..sync.settings import WHOLE_FRAME_NOTE, read_settings
from ..sync.switches import warn_of_switches
from . import animation, darkness, passes, reports
from .capture import Listener, current_listener, describe
from .compositing import passes_read
from .motion import anything_moves, with_motion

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
        with closing(_steps(engine, depsgraph, session, listener)) as steps:  # type: ignore[type-var]
            for _ in steps:
                if engine.test_break():
                    break
    except (Exception, KeyboardInterrupt) as error:  # Blender would print it, and save the frame as it stands
        listener.error, listener.interrupted = describe(error), isinstance(error, KeyboardInterrupt)
        engine.error_set(listener.error)
        engine.report({"ERROR"}, listener.error)
    finally:
        session.notes.show = None
        if not (engine.is_preview or is_aside):
            reports.keep(depsgraph.scene.original, session.notes.messages, add=True)


def _steps(engine: Any, depsgraph: Any, session: Session, listener: Listener) -> Iterator[None]:
    scene, layer, clock = depsgraph.scene_eval, depsgraph.view_layer_eval, Clock()
    wanted = {item.name: item for item in passes.enabled(scene, layer)}
    keys = {*(item.key for item in wanted.values()), *listener.passes} - {"combined"}
    size = engine.resolution_x, engine.resolution_y
    region = border(engine.render, *size)  # that of the scene whose compositor asks for this one
    if region.width < 1 or region.height < 1:
        return
    settings = read_settings(scene, layer, size)
    if engine.is_preview:
        settings = replace(settings, shadow_samples=4, samples=4)
    elif _is_strokes(scene):
        settings = replace(settings, use_outline=False, use_vertex_snap=False, max_depth=0)
    for name in () if engine.is_preview else passes_read(scene, layer.name):
        if name not in wanted:
            session.notes.warn(
                f'The compositor reads the pass "{name}" of "{layer.name}", which is off or not supported'
            )
    if engine.render.use_border and settings.display.needs_whole_frame:
        session.notes.warn(WHOLE_FRAME_NOTE)

    engine.update_stats("", "Reading the scene")
    with clock("sync"):
        around, frame, subframe = [], scene.frame_current, scene.frame_subframe
        for step in (-1, 1, 0) if "vector" in keys else ():
            engine.frame_set(frame + step, subframe)
            if step:
                yield from (other := Session(Notes())).read(depsgraph)
                around.append(other.scene(_camera(engine, depsgraph.scene_eval, Notes()), settings))
        yield from session.read(depsgraph, [("uv", "")] if "uv" in keys else ())
    if session.has_strokes and "Depth" not in wanted:  # Blender needs it to hide strokes behind our surfaces
        engine.add_pass("Depth", 1, "Z", layer=layer.name)
        wanted["Depth"] = passes.PASSES[1]
        keys.add("depth")

    views = (
        [view.name for view in engine.get_result().views] if scene.render.use_multiview else [engine.active_view_get()]
    )
    for number, view in enumerate(views):
        engine.active_view_set(view)
        camera = _camera(engine, scene, session.notes)
        if engine.is_preview and not session.models:  # a world: show a wide view of it
            camera = Camera.look_at((0, 0, 0), (0, 1, 0.2), fov=110, aspect=size[0] / size[1])
        described = with_motion(session.scene(camera, settings), *around) if around else session.scene(camera, settings)
        if listener.instead:
            listener.instead(described)
            return
        job = Job(described, keys, region, session.cache, clock=clock)
        shown = 0.0
        with closing(job.run(scene.render.threads)) as tiles:
            for tile in tiles:
                if tile:
                    if job.stage.lacks_embree:  # at once, as the wait may be long
                        session.notes.warn(reports.NO_EMBREE)
                    with clock("result"):
                        _write(engine, tile, region, layer.name, view, wanted)
                    listener.add(tile, region, first_view=number == 0)
                    for report in filter(None, (engine.update_progress, listener.progress)):
                        report((number + job.progress) / len(views))
                    if job.done or time.perf_counter() - shown > _STATS_INTERVAL:
                        shown = time.perf_counter()
                        engine.update_stats("", f"{job.stage.summary()} | {job.progress:.0%}")
                yield
        session.materials.warn_of(shaded := job.stage.integrator.surfaces.table.shaded_materials())
        warn_of_switches(depsgraph, described, shaded, session.notes)
        if why := darkness.reason(described, job):
            session.notes.warn(why)
        if keys & passes.MATTE_NAMES.keys():
            passes.write_manifests(engine.get_result(), layer.name, keys, job.stage.integrator.surfaces)
        listener.statistics, listener.seconds = job.stage.summary(), dict(clock.seconds)
    if scene.render.use_motion_blur and layer.use_motion_blur and anything_moves(engine, depsgraph):
        session.notes.warn("Motion blur is not supported and is left out")


def _camera(engine: Any, scene: Any, notes: Notes) -> Camera:
    obj = engine.camera_override or scene.camera
    if obj is None:
        raise RenderError(f'Scene "{scene.name}" has no camera')
    matrix = engine.camera_model_matrix(obj, use_spherical_stereo=False)
    shift = engine.camera_shift_x(obj, use_spherical_stereo=False) if obj.type == "CAMERA" else None
    return scene_camera(obj, scene.render, (engine.resolution_x, engine.resolution_y), matrix, shift, notes)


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
