"""One input, set up as the options ask, and its frames rendered to files."""

import os
import re
import shutil
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy

from .. import ENGINE_ID, compat, register
from ..core.frame.job import MAX_PIXELS
from ..core.geometry.triangles import physical_memory
from ..core.support.errors import RenderError
from ..engine.capture import Listener, listening
from ..engine.final import border
from ..engine.passes import PASSES, switch_of
from ..formats.models import open_input
from ..hooks import set_until
from ..looks import LOOKS, apply_look
from ..sync.notes import Notes
from ..sync.settings import frame_size
from . import interrupts
from .outputs import FORMATS
from .overrides import override
from .studio import Studio, Turntable

_MODEL_SIZE = 1024, 768
_BYTES_PER_PIXEL = 48  # Blender holds the result, and two copies while it saves


@dataclass(frozen=True)
class Request:
    """Plain data, so that another process can set up the very same scene."""

    input: str
    size: Sequence[int] | None = None
    camera: str | None = None
    look: str | None = None
    settings: Sequence[Sequence[str]] = ()
    passes: Sequence[str] = ()
    turntable: int | None = None
    encoding: str = ""
    run_scripts: bool = False


def _look_named(text: str) -> str:
    def plain(name: str) -> str:
        return re.sub(r"[\W_]", "", name.lower())

    for name, look in LOOKS.items():
        if plain(text) in (plain(name), plain(look.label)):
            return name
    raise RenderError(f"--look {text}: the looks are {', '.join(name.lower().replace('_', '-') for name in LOOKS)}")


class Shot:
    def __init__(self, request: Request, notes: Notes) -> None:
        register()
        self.request, self.notes = request, notes
        path = Path(request.input)
        scene, self.files = open_input(path, notes, request.run_scripts, request.encoding)
        self.scene = scene
        is_model, render = path.suffix.lower() != ".blend", scene.render
        if bpy.app.autoexec_fail:
            notes.warn(f"{path} has scripts or Python drivers, which were not run; --run-scripts allows them")
        render.engine = ENGINE_ID
        if size := request.size or (is_model and _MODEL_SIZE):
            render.resolution_x, render.resolution_y, render.resolution_percentage = *size, 100
        self._choose_camera()
        self.turntable: Turntable | None = None
        unframed = scene.camera is None
        if unframed or is_model or request.turntable:
            studio = Studio(scene)
            if unframed:
                studio.add_camera(all_round=bool(request.turntable))
            if is_model and studio.has_lights and studio.is_dark:
                notes.warn(f"{path}: its lamps are too weak to light it, so three suns are added")
            if (not studio.has_lights and (unframed or is_model)) or (is_model and studio.is_dark):
                studio.add_lights()
            if request.turntable:
                self.turntable = Turntable(scene, studio.centre, request.turntable)
        if request.look:
            apply_look(scene, _look_named(request.look))
        for name, value in request.settings:
            override(scene, name, value)
        for layer in scene.view_layers:
            for item in PASSES:
                if item.key in request.passes:
                    setattr(*switch_of(layer, item), True)
        self._refuse_if_huge()
        self._listener = Listener(quiet=True, sessions={})

    def picture_size(self) -> tuple[int, int]:
        render = self.scene.render
        size = frame_size(render)
        window = border(render, *size)
        return (window.width, window.height) if render.use_crop_to_border else size

    def written_for(self, path: Path) -> list[Path]:
        """The files that rendering a frame to the path writes."""
        render = self.scene.render
        files = [path]
        if render.use_multiview and render.image_settings.views_format == "INDIVIDUAL":
            views = render.stereo_views if render.views_format == "STEREO_3D" else render.views
            files += [path.with_stem(path.stem + view.file_suffix) for view in views if view.use]
        return files + [file.with_suffix(".exr") for file in files if self.request.passes]

    def _refuse_if_huge(self) -> None:
        """Blender makes its result before it calls an engine, and takes a minute to fail at it."""
        width, height = frame_size(self.scene.render)
        needed, memory = width * height * _BYTES_PER_PIXEL * (1 + len(self.request.passes) / 2), physical_memory()
        if width * height > MAX_PIXELS or (memory and needed > memory):
            raise RenderError(
                f"A frame of {width}x{height} is too large: it needs about {needed / 2**30:.0f} GB of memory"
            )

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

    def render(self, frame: int, path: Path, progress: Callable[[float], None] | None = None) -> None:
        """Files appear whole or not at all, and `path` last, so a frame that exists is a frame that is done."""
        if self.turntable:
            self.turntable.show(frame)
        else:
            self.scene.frame_set(frame)
        self._listener.progress = progress
        path.parent.mkdir(parents=True, exist_ok=True)
        file_format = FORMATS[path.suffix.lower()]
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
            if self.request.passes:
                self._save(Path(folder, path.name).with_suffix(".exr"), "OPEN_EXR_MULTILAYER")
            if not (self.request.passes and file_format == "OPEN_EXR"):
                self._save(Path(folder, path.name), file_format)
            for file in sorted(Path(folder).iterdir(), key=lambda file: file.name == path.name):
                os.replace(file, path.parent / file.name)
        for warning in self._listener.warnings:
            self.notes.warn(warning)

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


def request_from(arguments: Any, path: str) -> Request:
    """The request that a command's parsed arguments make for one input."""
    shared = {name: getattr(arguments, name) for name in ("size", "camera", "look", "encoding", "run_scripts")}
    own = {name: getattr(arguments, name) for name in ("passes", "turntable") if hasattr(arguments, name)}
    return Request(os.path.abspath(path), settings=arguments.set, **shared, **own)
