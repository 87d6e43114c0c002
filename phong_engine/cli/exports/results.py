"""Saving Blender's render result, with its colour management."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ... import compat
from ...core.support.transfer import decode
from ...engine.capture import Listener, listening
from ...files import scratch_folder
from ...hooks import set_until
from . import pictures


def save(scene: Any, path: Path, file_format: str) -> None:
    settings = scene.render.image_settings
    if settings.file_format != file_format:
        compat.set_file_format(settings, file_format)
        settings.color_depth = "32" if "EXR" in file_format else "8"
    with ExitStack() as undo, listening(Listener()):
        if scene.render.film_transparent and file_format not in ("JPEG", "BMP"):
            set_until(undo, settings, color_mode="RGBA")
        result = next(image for image in bpy.data.images if image.type == "RENDER_RESULT")
        result.save_render(str(path.resolve()), scene=scene)


def save_over(background: Sequence[int], scene: Any, path: Path, file_format: str) -> None:
    """The colour goes in after the view transform, which could not be made to give it exactly."""
    is_linear, color = file_format == "OPEN_EXR", np.array(background) / 255
    with scratch_folder() as folder:
        save(scene, folder / f"{path.stem}.{'exr' if is_linear else 'png'}", file_format if is_linear else "PNG")
        for file in folder.iterdir():  # one for each eye
            rgb, alpha = np.split(pictures.read(file), [3], axis=2)
            shown = rgb + decode(color) * (1 - alpha) if is_linear else rgb * alpha + color * (1 - alpha)
            pictures.save(shown, path.with_stem(file.stem), file_format)
