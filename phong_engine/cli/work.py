"""Rendering one input from start to end, and the record of how it went."""

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

from ..core.support.errors import RenderError
from ..engine.capture import describe
from ..processes import write_atomically
from ..sync.notes import Notes
from . import interrupts
from .frames import FrameWriter
from .plan import Plan
from .request import Request, Take
from .shots import Shot

_MANY_FRAMES, _MANY_PIXELS = 10_000, 100_000_000  # from here, getting ready takes long enough to be announced


@dataclass
class Record:
    """A line of the log."""

    input: str
    outputs: list[str] = field(default_factory=list)
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


@dataclass(frozen=True)
class Order:
    """Plain data, like its request."""

    request: Request
    pattern: str
    overwrite: bool = False
    preview: str | None = None
    used: Mapping[str, str] = field(default_factory=dict)  # other inputs' files that may be in the way, with the input


@dataclass
class Listening:
    say: Callable[[str], None]
    warn: Callable[[str], None] | None = None
    progress: Callable[[float, str], None] | None = None


class Renderer(Protocol):
    def __call__(self, plan: Plan, files: dict[Path, Take], listening: Listening) -> None: ...


def render_here(plan: Plan, files: dict[Path, Take], listening: Listening) -> None:
    for done, (path, take) in enumerate(files.items()):

        def progress(part: float, done: int = done, name: str = path.name) -> None:
            if listening.progress:
                listening.progress((done + part) / len(files), name)

        try:
            plan.writer.render(take, path, progress)
        except RenderError as error:
            raise RenderError(f"{plan.shot.request.input}, frame {take.frame or take.view or 0}: {error}") from None
        if plan.shows(path):
            listening.say(f"Wrote {path}")


def carry_out(order: Order, listening: Listening, render: Renderer = render_here) -> Record:
    """A failure goes into the record, so that one bad model does not stop a batch."""
    record, notes, start = Record(order.request.input), Notes(listening.warn), time.perf_counter()
    try:
        plan = Plan(Shot(order.request, notes), Path(order.pattern), order.preview)
        interrupts.check()
        width, height = plan.shot.picture_size()
        if len(plan.files) > _MANY_FRAMES or width * height > _MANY_PIXELS:
            listening.say(f"Rendering {len(plan.files):,} frame(s) of {width}x{height}")
        files = plan.begin({Path(path): user for path, user in order.used.items()}, order.overwrite)
        if kept := len(plan.files) - len(files):
            listening.say(f"Keeping {kept} frame(s) that already exist; --overwrite renders them again")
        render(plan, files, listening)
        for path in plan.finish():
            listening.say(f"Wrote {path}")
        record.outputs = list(map(str, plan.outputs()))
    except Exception as error:
        interrupts.check()
        record.error = str(error) if isinstance(error, RenderError | OSError) else f"{record.input}: {describe(error)}"
    record.seconds, record.warnings = round(time.perf_counter() - start, 3), list(notes.messages)
    return record


def _limit(shot: Shot, threads: int) -> None:
    if threads and shot.scene.render.threads_mode == "AUTO":
        shot.scene.render.threads_mode, shot.scene.render.threads = "FIXED", threads


def input_task(order: dict[str, Any], threads: int, progress_file: str = "") -> dict[str, Any]:
    """Runs in a helper process, which keeps the share that is done in the `progress_file`."""

    def render(plan: Plan, files: dict[Path, Take], listening: Listening) -> None:
        _limit(plan.shot, threads)
        render_here(plan, files, listening)

    lines: list[str] = []
    listening = Listening(lines.append)
    if progress_file:
        listening.progress = lambda share, _: write_atomically(Path(progress_file), f"{share:.0%}")
    record = carry_out(replace(Order(**order), request=Request(**order["request"])), listening, render)
    return {"record": asdict(record), "lines": lines}


def frames_task(request: dict[str, Any], files: list[tuple[str, list[Any]]], threads: int) -> list[str]:
    """Runs in a helper process. Returns the warnings."""
    shot = Shot(Request(**request), Notes())
    _limit(shot, threads)
    writer = FrameWriter(shot)
    for path, take in files:
        writer.render(Take(*take), Path(path))
    return list(shot.notes.messages)
