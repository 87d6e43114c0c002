"""One input, set up as the options ask."""

import math
import re
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from .. import ENGINE_ID, register
from ..core.frame.job import MAX_PIXELS
from ..core.geometry.triangles import physical_memory
from ..core.support.arrays import Array
from ..core.support.errors import RenderError
from ..engine.final import border
from ..engine.passes import switch_on
from ..looks import LOOKS, apply_look
from ..sync.cameras import unscaled
from ..sync.notes import Notes
from ..sync.settings import frame_size
from .formats.models import Y_UP, open_input
from .formats.palettes import load_palette
from .overrides import override, why_idle
from .request import Request, Take, too_many
from .studio import camera, lights
from .studio.clips import Clips
from .studio.subject import Subject, keep_only, stand_up

_MODEL_SIZE, _SPRITE_SIZE = (1024, 768), (128, 128)
_BYTES_PER_PIXEL = 48  # Blender holds the result, and two copies while it saves
_MOST_POSES = 120  # of a clip, that are looked at to frame it


def _look_named(text: str) -> str:
    def plain(name: str) -> str:
        return re.sub(r"[\W_]", "", name.lower())

    for name, look in LOOKS.items():
        if plain(text) in (plain(name), plain(look.label)):
            return name
    raise RenderError(f"--look {text}: the looks are {', '.join(name.lower().replace('_', '-') for name in LOOKS)}")


def _moved(pose: Array, offset: Array) -> Array:
    moved = pose.astype(np.float64)
    moved[:3, 3] += offset
    return moved


class Shot:
    def __init__(self, request: Request, notes: Notes) -> None:
        register()
        self.request, self.notes, path = request, notes, Path(request.input)
        views = camera.read_views(Path(request.views)) if request.views else None
        if views and (request.fov or request.ortho):
            views.pop("intrinsics", None)
        scene, self.files, self._origin = open_input(path, notes, request.run_scripts, request.encoding)
        self.scene, self.is_model, render = scene, path.suffix.lower() != ".blend", scene.render
        self.files |= {Path(name) for name in (request.views, request.palette) if name}
        if bpy.app.autoexec_fail:
            notes.warn(f"{path} has scripts or Python drivers, which were not run; --run-scripts allows them")
        render.engine = ENGINE_ID
        usual: Any = (views and views["size"]) or (request.sheet and _SPRITE_SIZE) or (self.is_model and _MODEL_SIZE)
        if size := request.size or usual:
            render.resolution_x, render.resolution_y, render.resolution_percentage = size[0], size[1], 100
        self.poses: list[Array] = []  # of the camera, for each view
        self.has_one_lens = True
        self._arrange_subject(path)
        if views:
            views["poses"] = [_moved(pose, -self._origin) for pose in views["poses"]]
        if self._origin.any() and "position" in request.passes:
            notes.warn(f"{path}: it is far from the origin, so its Position pass counts from {self._origin.tolist()}")
        self._choose_camera()
        self._is_ours = scene.camera is None or request.chooses_view or bool(request.up or request.normalize)
        if self._is_ours and not request.camera:
            camera.add_camera(scene, request.fov, request.ortho)
            self._frame(views)
        self._room: lights.Room | None = None
        self._light()
        self._apply_settings()
        if self._is_ours and not request.camera and request.settings:  # they may have changed the lens or the size
            self._frame(views)
            self._override()
        if request.turntable:
            self.poses = camera.turntable(scene, self.subject.centre, request.turntable)
        self.poses = views["poses"] if views else self.poses
        self._refuse_if_huge()

    def _arrange_subject(self, path: Path) -> None:
        request, scene = self.request, self.scene
        self._clips = Clips(path.suffix.lower() in (".glb", ".gltf")) if request.is_animated else None
        self.clips: list[str | None] = [None]
        if self._clips and request.action:
            self.clips = [*self._clips.named(request.action, request.input)]
        if self._clips and self.is_model:
            scene.frame_start, scene.frame_end = self._clips.span(None) or (1, 1)
        if request.objects:
            keep_only(scene, request.objects, request.input)
        if request.up:
            self._origin = stand_up(scene, request.up, path.suffix.lower() in Y_UP) @ self._origin
        if request.normalize:
            self.subject.normalize(scene)
            self._origin = np.zeros(3)
            del self.subject

    def _whole(self, clip: str | None) -> range:
        span = clip and self._clips and self._clips.span(clip)
        first, last = span or (self.scene.frame_start, self.scene.frame_end)
        return range(first, last + 1, self.scene.frame_step)

    def frames(self, clip: str | None) -> list[int]:
        asked = self.request.frames or ("all" if clip else [self.scene.frame_current])
        return list(self._whole(clip) if isinstance(asked, str) else asked)

    def count_pictures(self) -> int:
        """Refuses a job that could not be planned."""
        count = sum(len(self.frames(clip)) for clip in self.clips) * max(len(self.poses), 1)
        if problem := too_many(count):
            raise RenderError(f"{self.request.input}: {problem}")
        return count

    @cached_property
    def subject(self) -> Subject:
        """Over the whole of each clip, so that any frames of it have the same scale."""
        takes, now = [Take()], self.scene.frame_current
        if self.request.is_animated:
            spans = {clip: self._whole(clip) for clip in self.clips}
            takes = [Take(c, None, n) for c, span in spans.items() for n in span[:: len(span) // _MOST_POSES + 1]]
        subject = Subject(partial(self.show, take) for take in takes or [Take()])
        if self.request.is_animated:
            self.scene.frame_set(now)
        return subject

    def _choose_camera(self) -> None:
        scene, name = self.scene, self.request.camera
        cameras = {obj.name: obj for obj in scene.objects if obj.type == "CAMERA"}
        if name is None:
            scene.camera = scene.camera or next(iter(cameras.values()), None)
        elif name in cameras:
            scene.timeline_markers.clear()
            scene.camera = cameras[name]
        else:
            raise RenderError(f'{self.request.input} has no camera "{name}"; it has {", ".join(cameras) or "none"}')

    def _frame(self, views: dict[str, Any] | None) -> None:
        request = self.request
        if views:
            camera.take_lens(self.scene, views, self.subject)
            self.scene.camera.matrix_world = Matrix(views["poses"][0].tolist())
            return
        usual = (0.0, 0.0) if lights.glowing_panels(self.subject) else (camera.ELEVATION, camera.AZIMUTH)  # a room
        elevation = usual[0] if request.elevation is None else request.elevation
        azimuth = usual[1] if request.azimuth is None else request.azimuth
        tight = request.is_animated if request.turntable else request.chooses_view
        camera.frame(self.scene, self.subject, elevation, azimuth, request.distance, request.turntable or 0, tight)

    def _light(self) -> None:
        request, scene = self.request, self.scene
        if request.background:
            scene.render.film_transparent = not request.environment
        elif request.sheet:
            scene.render.film_transparent = True
        if request.environment:
            self.files.add(lights.add_environment(scene, request.environment))
        if request.lights == "studio":
            lights.hide_lamps(scene)
            lights.add_suns(scene, request.ground_shadow)
        elif not (request.lights or request.environment) and (self.is_model or self._is_ours):
            has_lamps = bool(self.subject.session.lights)
            if too_weak := has_lamps and self.is_model and lights.is_dark(self.subject):
                self.notes.warn(f"{request.input}: its lamps are too weak to light it, so three suns are added")
            if too_weak or not has_lamps:
                if panels := lights.glowing_panels(self.subject):
                    self._room = lights.Room(scene, panels)
                else:
                    lights.add_suns(scene, request.ground_shadow)
        if request.ground_shadow:
            lights.add_ground(scene, self.subject)

    def _apply_settings(self) -> None:
        request, scene = self.request, self.scene
        if request.look:
            apply_look(scene, _look_named(request.look))
        if request.palette:
            scene.phong.palette = load_palette(Path(request.palette))
        is_dataset = self.is_model and (request.turntable or request.views) and not request.look
        if request.background_color or request.sheet or is_dataset or (request.turntable and request.is_animated):
            scene.render.dither_intensity = 0
        self._override()
        if self._room:
            self._room.add_stand_ins()
            self._override()  # the user's own ambient light wins
        for name, _ in request.settings:
            if why := why_idle(scene, name, request):
                self.notes.warn(f"--set {name} has no effect: {why}")
        for layer in scene.view_layers:
            switch_on(layer, request.passes)

    def _override(self) -> None:
        for name, value in self.request.settings:
            override(self.scene, name, value)

    def _refuse_if_huge(self) -> None:
        """Blender makes its result before it calls an engine, and takes a minute to fail at it."""
        width, height = frame_size(self.scene.render)
        needed, memory = width * height * _BYTES_PER_PIXEL * (1 + len(self.request.passes) / 2), physical_memory()
        if width * height > MAX_PIXELS or (memory and needed > memory):
            raise RenderError(
                f"A frame of {width}x{height} is too large: it needs about {needed / 2**30:.0f} GB of memory"
            )

    def picture_size(self) -> tuple[int, int]:
        render = self.scene.render
        size = frame_size(render)
        window = border(render, *size)
        return (window.width, window.height) if render.use_crop_to_border else size

    def show(self, take: Take) -> None:
        if self._clips:
            self._clips.play(take.clip)
        if take.view is not None:
            self.scene.camera.matrix_world = Matrix(self.poses[take.view - 1].tolist())
        if take.frame is not None:
            self.scene.frame_set(take.frame)

    @cached_property
    def depth_scale(self) -> float:
        """The length of one step of a depth map: a power of two, the same for all takes."""
        if self._is_ours or self.poses:
            far = camera.farthest(self.poses or [camera.current_camera(self.scene).matrix], self.subject)
        else:
            far = camera.current_camera(self.scene).far
        return 2.0 ** math.ceil(math.log2(far / 65535))

    def cameras(self, files: dict[str, Take]) -> dict[str, Any]:
        """The description of the camera for each of the files."""
        size, frames, fixed = frame_size(self.scene.render), [], camera.current_camera(self.scene)
        lens = camera.intrinsics(fixed, *size).tolist()
        described = {"width": size[0], "height": size[1], "intrinsics": lens}
        described |= {"projection": "orthographic" if fixed.orthographic else "perspective"}
        described |= {"depth_scale": self.depth_scale} if "depth" in self.request.maps else {}
        for name, take in files.items():
            entry: dict[str, Any] = {"file": name}
            if take.view is None:
                self.show(take)
                own = camera.current_camera(self.scene)
                entry["camera_to_world"] = _moved(own.matrix, self._origin).tolist()
                entry |= {"intrinsics": camera.intrinsics(own, *size).tolist()} if own.frame != fixed.frame else {}
            else:
                entry["camera_to_world"] = _moved(unscaled(self.poses[take.view - 1]), self._origin).tolist()
            frames.append(entry)
        return described | {"frames": frames}
