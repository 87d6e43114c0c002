"""Rendering a shot's takes to files."""

import math
import shutil
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from .. import compat
from ..core.support.arrays import Array
from ..core.support.errors import RenderError
from ..engine.capture import Listener, listening
from ..engine.darkness import is_reason
from ..files import replace, scratch_folder, write_atomically
from ..hooks import set_until
from ..processes import helper
from ..sync.cameras import unscaled
from . import interrupts
from .exports import maps, pictures, results
from .faults import BLACK, BURNT, fault_of
from .outputs import FORMATS, beside
from .request import Take
from .shots import Shot
from .studio.camera import current_camera
from .tours import Tour, can_tour

_UNSEEN, _FEW_PIXELS = 3.5 / 255, 0.001  # a difference, and the share of a picture's pixels that may have more
_TOUR_PIXELS = 1 << 20  # of the views that wait in memory for the end of their tour
_ONE_CORE_PIXELS = 256 * 256  # up to which workers would add much CPU time, and save none


class FrameWriter:
    def __init__(self, shot: Shot) -> None:
        self.shot, self.scene, self.request = shot, shot.scene, shot.request
        self.maps = list(dict.fromkeys([*self.request.maps, *["normal"] * self.request.normal_sheet]))
        self._listener = Listener(maps.passes_for(self.maps), quiet=True, sessions={})

    def written_for(self, path: Path) -> list[Path]:
        """The files that rendering a frame to the path writes."""
        render = self.scene.render
        files = [path]
        if render.use_multiview and render.image_settings.views_format == "INDIVIDUAL":
            views = render.stereo_views if render.views_format == "STEREO_3D" else render.views
            files += [path.with_stem(path.stem + view.file_suffix) for view in views if view.use]
        files += [file.with_suffix(".exr") for file in files if self.request.passes]
        return list(dict.fromkeys(files + [beside(path, f"_{kind}.png") for kind in self.maps]))

    def render_all(self, files: Mapping[Path, Take], progress: Callable[[float, str], None]) -> Iterator[Path]:
        """Yields each path when it is written. `progress` gets the share of all that is done, and the name at work."""
        done = 0

        def report(paths: list[Path], share: float) -> None:
            progress((done + share * len(paths)) / len(files), paths[min(int(share * len(paths)), len(paths) - 1)].name)

        for group in self._groups(files):
            try:
                self._render_group(group, partial(report, list(group)))
            except RenderError as error:
                take = next(iter(group.values()))
                raise RenderError(f"{self.request.input}, frame {take.frame or take.view or 0}: {error}") from None
            done += len(group)
            yield from group

    def render(self, take: Take, path: Path, progress: Callable[[float], None] | None = None) -> None:
        self._render_group({path: take}, progress)

    def _tours(self, path: Path) -> bool:
        return path.suffix.lower() == ".png" and can_tour(self.shot)

    def _groups(self, files: Mapping[Path, Take]) -> Iterator[dict[Path, Take]]:
        """The files that one render can make: some views of one pose, or else a single one."""
        if not (files and self._tours(next(iter(files)))):
            yield from ({path: take} for path, take in files.items())
            return
        poses, most = defaultdict(list), max(_TOUR_PIXELS // math.prod(self.shot.picture_size()), 1)
        for path, take in files.items():
            poses[take.clip, take.frame].append((path, take))
        for views in poses.values():
            yield from (dict(views[first : first + most]) for first in range(0, len(views), most))

    def _render_group(self, files: dict[Path, Take], progress: Callable[[float], None] | None) -> None:
        """Files appear whole or not at all, and a frame's own file last, so a frame that exists is done."""
        helper.lap()
        path, take = next(iter(files.items()))
        self.shot.show(take)
        path.parent.mkdir(parents=True, exist_ok=True)
        if self._tours(path):
            self._tour(files, progress)
        else:
            self._run(progress)
            self._save_frame(path)
        for warning in self._listener.warnings:
            self.shot.notes.warn(warning)

    def _run(self, progress: Callable[[float], None] | None, tour: Tour | None = None) -> None:
        listener = self._listener
        listener.progress, listener.in_turn, listener.shows_surfaces = progress, tour.scenes if tour else None, False
        listener.keep_pixels = bool(self.maps or tour)
        listener.warnings.clear()
        with listening(listener):
            outcome: Any = bpy.ops.render.render()
        interrupts.check()
        if "FINISHED" not in outcome:
            raise RenderError("Blender cancelled the render")

    def _tour(self, files: dict[Path, Take], progress: Callable[[float], None] | None) -> None:
        views = [take.view or 1 for take in files.values()]
        tour = Tour(self.shot, views, self._listener)
        with ExitStack() as undo:
            if math.prod(self.shot.picture_size()) <= _ONE_CORE_PIXELS:
                set_until(undo, self.scene.render, threads_mode="FIXED", threads=1)
            self._run(progress and (lambda share: progress((len(tour.stops) + share) / len(views))), tour)
        for path, view, stop in zip(files, views, tour.stops, strict=True):
            for kind in self.maps:
                values = self._map(kind, stop.passes, unscaled(self.shot.poses[view - 1]))
                write_atomically(beside(path, f"_{kind}.png"), pictures.png(stop.extended(values)))
            write_atomically(path, pictures.png(picture := stop.picture(self.request.background_color)))
            self._warn_of(fault_of(picture, stop.shows_surfaces), path)

    def _save_frame(self, path: Path) -> None:
        with ExitStack() as undo:
            # A folder from tempfile would leave its owner-only access on the frames, on Windows.
            folder = path.parent / f".phong-{uuid.uuid4().hex}"
            undo.callback(shutil.rmtree, folder, ignore_errors=True)
            folder.mkdir()
            self._save_all(folder / path.name)
            self._warn_of(self._fault_of_result(folder / path.name), path)
            for file in sorted(folder.iterdir(), key=lambda file: file.name == path.name):
                replace(file, path.parent / file.name)

    def _fault_of_result(self, saved: Path) -> str | None:
        """Our own pixels raise the doubt. The view transform and the compositor come later, so the file settles it."""
        glance, shows_surfaces = self._listener.glance.get("combined"), self._listener.shows_surfaces
        if glance is None or not glance.size:
            return None
        gain = np.array([2**self.scene.view_settings.exposure] * 3 + [1], np.float32)
        fault = fault_of(pictures.shown(glance * gain), shows_surfaces)
        if not fault or saved.suffix.lower() == ".exr":  # which has room for any light
            return None if fault == BURNT or compat.compositor(self.scene) else fault
        return fault_of(pictures.as_bytes(pictures.read(saved)), shows_surfaces) if saved.is_file() else fault

    def _warn_of(self, fault: str | None, path: Path) -> None:
        """Once for each kind, unless the engine has already told why."""
        told = [*self._listener.warnings, *self.shot.notes.messages]
        if fault and not any(fault in each or (fault == BLACK and is_reason(each)) for each in told):
            name = "a frame" if path.parent.name.endswith(".frames") else path.name
            self.shot.notes.warn(f"{self.request.input}: {name} {fault}")

    def _map(self, kind: str, passes: Mapping[str, Array], camera: Array) -> Array:
        return maps.encoded(kind, passes, camera, self.shot.depth_scale if kind == "depth" else 1)

    def reproduces(self, take: Take, path: Path) -> bool:
        """Whether rendering a take gives the picture that is in a file, as far as an eye could tell."""
        with scratch_folder() as folder:
            self.render(take, folder / path.name)
            try:
                old, new = pictures.read(path), pictures.read(folder / path.name)
            except (RenderError, RuntimeError):  # Blender hands out no pixels of a multilayer EXR
                return False
        return old.shape == new.shape and bool((np.abs(old - new).max(axis=2) > _UNSEEN).mean() <= _FEW_PIXELS)

    def _save_all(self, path: Path) -> None:
        file_format = FORMATS[path.suffix.lower()]
        if not (self.request.passes and file_format == "OPEN_EXR"):
            color = self.request.background_color
            (partial(results.save_over, color) if color else results.save)(self.scene, path, file_format)
        if self.request.passes:
            results.save(self.scene, path.with_suffix(".exr"), "OPEN_EXR_MULTILAYER")
        for kind in self.maps:
            values = self._map(kind, self._listener.frame, current_camera(self.scene).matrix)
            beside(path, f"_{kind}.png").write_bytes(pictures.png(values[::-1]))
