"""Frames as an animated GIF, WebP or MP4."""

import struct
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ... import compat
from ...core.support.arrays import Array
from ...core.support.errors import RenderError
from ...files import scratch_folder
from ...looks import use_exact_colors
from . import pictures
from .gif import durations, gif

_MOST_FPS = 32767


def _chunk(kind: bytes, data: bytes) -> bytes:
    return kind + struct.pack("<I", len(data)) + data + b"\0" * (len(data) % 2)


def _threes(*numbers: int) -> bytes:
    return b"".join(number.to_bytes(3, "little") for number in numbers)


def _webp(frames: Sequence[Array], rate: Fraction, folder: Path) -> bytes:
    """Blender writes each frame as a lossless still, whose picture chunk goes into the animation as it is."""
    height, width, _ = frames[0].shape
    parts = [b"WEBP", _chunk(b"VP8X", b"\x12\0\0\0" + _threes(width - 1, height - 1)), _chunk(b"ANIM", bytes(6))]
    for number, milliseconds in enumerate(durations(len(frames), max(1000 / float(rate), 1))):
        pictures.save(frames[number] / 255, file := folder / f"{number}.webp", "WEBP")
        still = file.read_bytes()
        picture = still[still.index(b"VP8L") :]
        picture = _chunk(b"VP8L", picture[8 : 8 + int.from_bytes(picture[4:8], "little")])
        parts.append(_chunk(b"ANMF", _threes(0, 0, width - 1, height - 1, milliseconds) + b"\x02" + picture))
    return _chunk(b"RIFF", b"".join(parts))


def _mp4(frames: Sequence[Array], rate: Fraction, folder: Path) -> bytes:
    """Through Blender's sequencer, over black. H.264 needs even sides."""
    if not bpy.app.build_options.codec_ffmpeg:
        raise RenderError("This Blender was built without FFmpeg, so it cannot write MP4")
    scene: Any = bpy.data.scenes.new("Preview")
    try:
        render, editor = scene.render, scene.sequence_editor_create()
        strips = editor.strips if hasattr(editor, "strips") else editor.sequences
        for number, frame in enumerate(frames):
            even = np.pad(frame, ((0, len(frame) % 2), (0, frame.shape[1] % 2), (0, 0)), "edge")
            (folder / f"{number}.png").write_bytes(pictures.png(even))
        strip = strips.new_image("Frames", str(folder / "0.png"), 1, 1)
        for number in range(1, len(frames)):
            strip.elements.append(f"{number}.png")
        use_exact_colors(scene)
        compat.set_file_format(render.image_settings, "FFMPEG")
        render.ffmpeg.format, render.ffmpeg.codec, render.ffmpeg.constant_rate_factor = "MPEG4", "H264", "HIGH"
        render.resolution_y, render.resolution_x, render.resolution_percentage = *even.shape[:2], 100
        period = (1 / rate).limit_denominator(_MOST_FPS)  # in whole numbers, which reach FFmpeg unrounded
        render.fps, render.fps_base, scene.frame_end = period.denominator, period.numerator, len(frames)
        render.filepath = str(folder / "movie.mp4")
        bpy.ops.render.render(animation=True, scene=scene.name)
    finally:
        bpy.data.scenes.remove(scene)
    return (folder / "movie.mp4").read_bytes()


def movie(frames: Sequence[Array], rate: Fraction, suffix: str) -> bytes:
    """From 8-bit RGBA frames, at so many a second."""
    if suffix == ".gif":
        return gif(frames, 1000 / float(rate))
    with scratch_folder() as folder:
        return (_webp if suffix == ".webp" else _mp4)(frames, rate, folder)
