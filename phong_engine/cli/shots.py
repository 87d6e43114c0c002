"""One input, set up as the options ask."""

import math
import re
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from .. import ENGINE_ID, register
from ..authoring import fitting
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
from .exports.cameras import described
from .formats.models import Y_UP, open_input
from .formats.palettes import load_palette
from .formats.views import read_views
from .overrides import override, why_idle
from .request import Request, Take, too_many
from .studio import camera, lights, rehearsal
from .studio.playlist import Playlist
from .studio.subject import Subject, keep_only, stand_up

_MODEL_SIZE, _SPRITE_SIZE, _DRAWN_SIZE = (1024, 768), (128, 128), (64, 64)
_FITTED_TAKES = 16  # from which a sprite's colours are chosen
_BYTES_PER_PIXEL = 48  # Blender holds the result, and two copies while it saves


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
        views = read_views(Path(request.views), notes) if request.views else None
        self._lenses = views.lenses if views and not (request.fov or request.ortho) else [None]
        self.has_one_lens = len(set(self._lenses)) == 1
        scene, self.files, self._origin = open_input(path, notes, request.run_scripts, request.encoding)
        self.scene, self.is_model, render = scene, path.suffix.lower() != ".blend", scene.render
        self.files |= {Path(name) for name in (request.views, request.palette) if name}
        if bpy.app.autoexec_fail:
            notes.warn(f"{path} has scripts or Python drivers, which were not run; --run-scripts allows them")
        render.engine = ENGINE_ID
        cell = _DRAWN_SIZE if request.look and _look_named(request.look) == "SPRITE" else _SPRITE_SIZE
        usual: Any = (views and views.size) or (request.sheet and cell) or (self.is_model and _MODEL_SIZE)
        if size := request.size or usual:
            render.resolution_x, render.resolution_y, render.resolution_percentage = size[0], size[1], 100
        self.poses: list[Array] = []  # of the camera, for each view
        self._arrange_subject(path)
        if views:
            self.poses = [_moved(pose, -self._origin) for pose in views.poses]
        if self._origin.any() and "position" in request.passes:
            notes.warn(f"{path}: it is far from the origin, so its Position pass counts from {self._origin.tolist()}")
        self._choose_camera()
        self._is_ours = scene.camera is None or request.chooses_view or bool(request.up or request.normalize)
        if self.is_model and not self._is_ours:
            self._is_ours = not rehearsal.camera_will_do(scene, self._playlist.poses(), request, notes)
        if self._is_ours and not request.camera:
            camera.add_camera(scene, request.fov, request.ortho)
            self._frame()
        self._room: lights.Room | None = None
        self._light()
        self._apply_settings()
        if self._is_ours and not request.camera and request.settings:  # they may have changed the lens or the size
            self._frame()
            self._override()
        if request.turntable:
            self.poses = camera.turntable(scene, self.subject.centre, request.turntable)
        self._refuse_if_huge()
        if scene.phong.use_sprite and (request.look or (request.sheet and fitting.is_fitted(scene.phong.palette))):
            self._fit_colors()

    def _arrange_subject(self, path: Path) -> None:
        request, scene = self.request, self.scene
        if request.objects:
            keep_only(scene, request.objects, request.input)
        self._playlist = Playlist(scene, request, self.notes)
        self.clips, self.frames = self._playlist.clips, self._playlist.frames
        self.files.update(self._playlist.files)
        if request.up:
            self._origin = stand_up(scene, request.up, path.suffix.lower() in Y_UP) @ self._origin
        for name, value in request.settings:  # those that decide which frames there are
            if name.removeprefix("scene.") in ("frame_start", "frame_end", "frame_step"):
                override(scene, name, value)
        self._playlist.trim()
        if request.normalize:
            self.subject.normalize(scene)
            self._origin = np.zeros(3)
            del self.subject

    def count_pictures(self) -> int:
        """Refuses a job that could not be planned."""
        count = sum(len(self.frames(clip)) for clip in self.clips) * max(len(self.poses), 1)
        if problem := too_many(count):
            raise RenderError(f"{self.request.input}: {problem}")
        return count

    @cached_property
    def subject(self) -> Subject:
        now = self.scene.frame_current
        subject = Subject(self._playlist.poses())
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

    def _frame(self) -> None:
        request = self.request
        if request.views:
            camera.make_room(self.scene, self.poses, self.subject)
            if self._lenses[0]:
                camera.take_lens(self.scene, self._lenses[0])
            self.show(Take(view=1))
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
            if not has_lamps or (
                self.is_model and not rehearsal.lamps_will_do(scene, self.subject, request, self.notes)
            ):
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
            if request.sheet and scene.phong.use_sprite:  # the cell's size is the sprite's
                scene.phong.pixel_size = 1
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

    def _fit_colors(self) -> None:
        """One exposure and one palette for all takes. What the user has set stays."""
        poses, views, now = self._playlist.poses(), range(1, len(self.poses) + 1) or [None], self.scene.frame_current
        count = min(len(poses) * len(views), _FITTED_TAKES)

        def show(number: int) -> None:
            self.show(Take(view=views[number * max(len(views), count) // count % len(views)]))
            poses[number * len(poses) // count]()

        given = {name.rpartition(".")[2] for name, _ in self.request.settings}
        takes = [partial(show, number) for number in range(count)]
        exposure = bool(self.request.look) or fitting.has_fitted_exposure(self.scene)
        exposure = exposure and not given & {"normalize", "white", "film_exposure"}
        fitting.fit_colors(self.scene, takes, exposure, palette=not given & {"palette", "levels"})
        self.scene.frame_set(now)
        self._override()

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
        if take.view is not None:
            self.scene.camera.matrix_world = Matrix(self.poses[take.view - 1].tolist())
            if not self.has_one_lens and (lens := self._lenses[take.view - 1]):
                camera.take_lens(self.scene, lens)
        self._playlist.show(take)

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
        usual, found = camera.current_camera(self.scene), {}
        for name, take in files.items():
            if take.view is None or not self.has_one_lens:
                self.show(take)
                own = camera.current_camera(self.scene)
            else:
                own = replace(usual, matrix=unscaled(self.poses[take.view - 1]))
            found[name] = replace(own, matrix=_moved(own.matrix, self._origin))
        depth = {"depth_scale": self.depth_scale} if "depth" in self.request.maps else {}
        return described(usual, found, frame_size(self.scene.render), **depth)
