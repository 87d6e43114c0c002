"""What `phong render` and `phong compare` do."""

import json
import math
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..compare import Comparison
from ..core.support.errors import RenderError
from ..formats.models import open_input
from ..processes import write_atomically
from ..sync.notes import Notes
from ..sync.settings import frame_size
from . import farm, interrupts, outputs
from .console import Console
from .resuming import Ledger
from .shots import Shot, request_from

_MANY_FRAMES, _MANY_PIXELS = 10_000, 100_000_000  # from here, getting ready takes long enough to be announced


def _frames(arguments: Namespace, shot: Shot) -> list[int]:
    scene = shot.scene
    if arguments.turntable:
        return list(range(1, arguments.turntable + 1))
    if arguments.frames == "all":
        return list(range(scene.frame_start, scene.frame_end + 1, scene.frame_step))
    return arguments.frames or [scene.frame_current]


def _same_cameras(path: Path, cameras: dict[str, Any]) -> bool:
    try:
        written = json.loads(path.read_text("utf-8"))
        old, new = ([frame["camera_to_world"] for frame in each["frames"]] for each in (written, cameras))
        return len(old) == len(new) and np.allclose(old, new, rtol=1e-4, atol=1e-6)
    except (OSError, ValueError, KeyError, TypeError):
        return True


def _to_render(
    arguments: Namespace, shot: Shot, pattern: Path, used: dict[Path, str], console: Console
) -> dict[int, Path]:
    """The frames that are still missing. A single still is always rendered."""
    frames = _frames(arguments, shot)
    width, height = shot.picture_size()
    if len(frames) > _MANY_FRAMES or width * height > _MANY_PIXELS:
        console.say(f"Rendering {len(frames):,} frame(s) of {width}x{height}")
    numbered = len(frames) > 1 or bool(arguments.turntable) or arguments.frames == "all"
    files = {frame: outputs.frame_path(pattern, frame, numbered) for frame in frames}
    cameras_file = outputs.cameras_path(pattern)
    written = [file for path in files.values() for file in shot.written_for(path)]
    outputs.protect(used, written + [cameras_file] * bool(shot.turntable))
    if not numbered:
        return files

    ledger = Ledger(shot, pattern, outputs.frames_on_disk(pattern))
    cameras = shot.turntable and shot.turntable.describe({view: path.name for view, path in files.items()})
    if cameras and not _same_cameras(cameras_file, cameras):
        ledger.disown()
    if not arguments.overwrite:
        ledger.refuse_foreign(files.values())
    ledger.save(replaced=files.values() if arguments.overwrite else ())
    if cameras:
        write_atomically(cameras_file, json.dumps(cameras, indent=1))
    if arguments.overwrite:
        return files
    done = {path for path in ledger.present if all(map(Path.is_file, shot.written_for(path)))}
    missing = {frame: path for frame, path in files.items() if path not in done}
    if len(missing) < len(files):
        console.say(f"Keeping {len(files) - len(missing)} frame(s) that already exist; --overwrite renders them again")
    return missing


def _files_of_all(arguments: Namespace, patterns: list[Path]) -> dict[Path, str]:
    """One input's picture may be another's texture. That takes loading them all, so only if it could be."""
    used = {Path(os.path.abspath(path)): path for path in arguments.inputs}
    if len(patterns) > 1 and any(pattern.exists() or outputs.frames_on_disk(pattern) for pattern in patterns):
        for path in arguments.inputs:
            with suppress(RenderError):
                used |= dict.fromkeys(open_input(Path(path), Notes(), encoding=arguments.encoding)[1], path)
            interrupts.check()
    return used


def render(arguments: Namespace, console: Console) -> None:
    notes, failures = Notes(console.warn), []
    patterns = outputs.patterns(arguments.output, arguments.inputs)
    used = _files_of_all(arguments, patterns)

    def shots() -> Iterator[tuple[Shot, dict[int, Path]]]:
        """One bad model does not stop a batch."""
        for path, pattern in zip(arguments.inputs, patterns, strict=True):
            try:
                shot = Shot(request_from(arguments, path), notes)
                interrupts.check()
                used.update(dict.fromkeys(shot.files, path))
                files = _to_render(arguments, shot, pattern, used, console)
            except RenderError as error:
                interrupts.check()
                failures.append(str(error))
                continue
            yield shot, files

    if arguments.jobs > 1 or arguments.scheduler:
        work = [(shot.request, files, math.prod(frame_size(shot.scene.render))) for shot, files in shots()]
        failures += farm.distribute(work, arguments.jobs, arguments.scheduler, arguments.timeout, console, notes)
    else:
        for number, (shot, files) in enumerate(shots()):
            for done, (frame, path) in enumerate(files.items()):
                start, share = (number + done / len(files)) / len(patterns), 1 / len(files) / len(patterns)
                try:
                    shot.render(frame, path, lambda part: console.progress(start + part * share, path.name))  # noqa: B023
                except RenderError as error:
                    interrupts.check()
                    failures.append(f"{shot.request.input}, frame {frame}: {error}")
                    break
                console.say(f"Wrote {path}")
    if failures:
        for failure in failures[1:]:
            notes.warn(failure)
        raise RenderError(failures[0])


def compare(arguments: Namespace, console: Console) -> None:
    notes = Notes(console.warn)
    shot = Shot(request_from(arguments, arguments.input), notes)
    if arguments.frame is not None:
        shot.scene.frame_set(arguments.frame)
    options = arguments.engines, arguments.direct_only, arguments.samples, arguments.run_scripts, arguments.timeout
    comparison = Comparison(shot.scene, Path(arguments.output), *options, title=Path(arguments.input).name)
    for engine in comparison.run():
        console.progress(len(comparison.results) / (len(arguments.engines) + 1), engine)
    for result in comparison.results:
        for message in (*result.warnings, *filter(None, [result.error])):
            notes.warn(f"{result.label}: {message}")
    console.say(f"Wrote {comparison.page}")
