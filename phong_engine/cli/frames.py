"""Rendering a shot's takes to files."""

import shutil
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from .. import compat
from ..core.support.errors import RenderError
from ..core.support.transfer import decode
from ..engine.capture import Listener, listening
from ..files import replace, scratch_folder
from ..hooks import set_until
from ..processes import helper
from . import interrupts
from .exports import maps, pictures
from .outputs import FORMATS, beside
from .request import Take
from .shots import Shot
from .studio.camera import current_camera

_UNSEEN, _FEW_PIXELS = 3.5 / 255, 0.001  # a difference, and the share of a picture's pixels that may have more


class FrameWriter:
    def __init__(self, shot: Shot) -> None:
        self.shot, self.scene, self.request = shot, shot.scene, shot.request
        self.maps = list(dict.fromkeys([*self.request.maps, *["normal"] * self.request.normal_sheet]))
        self._listener = Listener(maps.passes_for(self.maps), keep_pixels=bool(self.maps), quiet=True, sessions={})

    def written_for(self, path: Path) -> list[Path]:
        """The files that rendering a frame to the path writes."""
        render = self.scene.render
        files = [path]
        if render.use_multiview and render.image_settings.views_format == "INDIVIDUAL":
            views = render.stereo_views if render.views_format == "STEREO_3D" else render.views
            files += [path.with_stem(path.stem + view.file_suffix) for view in views if view.use]
        files += [file.with_suffix(".exr") for file in files if self.request.passes]
        return list(dict.fromkeys(files + [beside(path, f"_{kind}.png") for kind in self.maps]))

    def render(self, take: Take, path: Path, progress: Callable[[float], None] | None = None) -> None:
        """Files appear whole or not at all, and `path` last, so a frame that exists is a frame that is done."""
        helper.lap()
        self.shot.show(take)
        self._listener.progress = progress
        self._listener.warnings.clear()
        path.parent.mkdir(parents=True, exist_ok=True)
        with listening(self._listener):
            outcome: Any = bpy.ops.render.render()
        interrupts.check()
        if "FINISHED" not in outcome:
            raise RenderError("Blender cancelled the render")
        with ExitStack() as undo:
            # A folder from tempfile would leave its owner-only access on the frames, on Windows.
            folder = path.parent / f".phong-{uuid.uuid4().hex}"
            undo.callback(shutil.rmtree, folder, ignore_errors=True)
            folder.mkdir()
            self._save_all(folder / path.name)
            for file in sorted(folder.iterdir(), key=lambda file: file.name == path.name):
                replace(file, path.parent / file.name)
        for warning in self._listener.warnings:
            self.shot.notes.warn(warning)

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
            (self._save_over_color if self.request.background_color else self._save)(path, file_format)
        if self.request.passes:
            self._save(path.with_suffix(".exr"), "OPEN_EXR_MULTILAYER")
        for kind in self.maps:
            scale = self.shot.depth_scale if kind == "depth" else 1
            values = maps.encoded(kind, self._listener.frame, current_camera(self.scene).matrix, scale)
            beside(path, f"_{kind}.png").write_bytes(pictures.png(values[::-1]))

    def _save(self, path: Path, file_format: str) -> None:
        settings = self.scene.render.image_settings
        if settings.file_format != file_format:
            compat.set_file_format(settings, file_format)
            settings.color_depth = "32" if "EXR" in file_format else "8"
        with ExitStack() as undo, listening(Listener()):
            if self.scene.render.film_transparent and file_format not in ("JPEG", "BMP"):
                set_until(undo, settings, color_mode="RGBA")
            result = next(image for image in bpy.data.images if image.type == "RENDER_RESULT")
            result.save_render(str(path.resolve()), scene=self.scene)

    def _save_over_color(self, path: Path, file_format: str) -> None:
        """The colour goes in after the view transform, which could not be made to give it exactly."""
        is_linear, color = file_format == "OPEN_EXR", np.array(self.request.background_color) / 255
        with scratch_folder() as folder:
            self._save(folder / f"{path.stem}.{'exr' if is_linear else 'png'}", file_format if is_linear else "PNG")
            for file in folder.iterdir():  # one for each eye
                rgb, alpha = np.split(pictures.read(file), [3], axis=2)
                shown = rgb + decode(color) * (1 - alpha) if is_linear else rgb * alpha + color * (1 - alpha)
                pictures.save(shown, path.with_stem(file.stem), file_format)
