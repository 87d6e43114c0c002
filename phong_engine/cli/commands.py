"""What `phong render` and `phong compare` do."""

import json
import math
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from ..compare import Comparison
from ..core.errors import RenderError
from ..processes import write_atomically
from ..sync.notes import Notes
from ..sync.settings import frame_size
from . import farm, outputs
from .console import Console
from .shots import Shot, request_from


def _frames(arguments: Namespace, shot: Shot) -> list[int]:
    scene = shot.scene
    if arguments.turntable:
        return list(range(1, arguments.turntable + 1))
    if arguments.frames == "all":
        return list(range(scene.frame_start, scene.frame_end + 1, scene.frame_step))
    return arguments.frames or [scene.frame_current]


def _to_render(arguments: Namespace, shot: Shot, pattern: Path, console: Console) -> dict[int, Path]:
    """The frames that are still missing. A single still is always rendered."""
    frames = _frames(arguments, shot)
    numbered = len(frames) > 1 or bool(arguments.turntable) or arguments.frames == "all"
    files = {frame: outputs.frame_path(pattern, frame, numbered) for frame in frames}
    if shot.turntable:
        cameras = shot.turntable.describe({view: path.name for view, path in files.items()})
        write_atomically(outputs.cameras_path(pattern), json.dumps(cameras, indent=1))
    if arguments.overwrite or not numbered:
        return files
    missing = {frame: path for frame, path in files.items() if not (path.is_file() and path.stat().st_size)}
    if len(missing) < len(files):
        console.say(f"Keeping {len(files) - len(missing)} frame(s) that already exist; --overwrite renders them again")
    return missing


def render(arguments: Namespace, console: Console) -> None:
    notes, failures = Notes(console.warn), []
    patterns = outputs.patterns(arguments.output, arguments.inputs)

    def shots() -> Iterator[tuple[Shot, dict[int, Path]]]:
        """One bad model does not stop a batch."""
        for path, pattern in zip(arguments.inputs, patterns, strict=True):
            try:
                shot = Shot(request_from(arguments, path), notes)
            except RenderError as error:
                failures.append(str(error))
                continue
            yield shot, _to_render(arguments, shot, pattern, console)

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
