"""Rendering one input from start to end, and the record of how it went."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Protocol

from ..core.support.errors import RenderError
from ..engine.capture import describe
from ..processes import helper
from ..sync.notes import Notes
from . import interrupts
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
    warn: Callable[[str], None]
    progress: Callable[[float, str], None]


class Renderer(Protocol):
    def __call__(self, plan: Plan, files: dict[Path, Take], listening: Listening) -> None: ...


def render_here(plan: Plan, files: dict[Path, Take], listening: Listening) -> None:
    for path in plan.writer.render_all(files, listening.progress):
        if plan.shows_frames:
            listening.say(f"Wrote {path}")


def render_by(others: Callable[[dict[str, Any]], dict[str, list[str]]]) -> Renderer:
    """Have other processes render the frames; see `farm.share_frames`."""

    def render(plan: Plan, files: dict[Path, Take], listening: Listening) -> None:
        work = {
            "request": asdict(plan.shot.request),
            "files": [(str(path), list(take)) for path, take in files.items()],
        }
        outcome = others(work | {"pixels": math.prod(plan.shot.picture_size()), "shown": plan.shows_frames})
        plan.shot.notes.repeat(dict.fromkeys(outcome["warnings"], 0))
        if outcome["failures"]:
            raise RenderError("; ".join(outcome["failures"][:3]))

    return render


def carry_out(order: Order, listening: Listening, render: Renderer = render_here) -> Record:
    """A failure goes into the record, so that one bad model does not stop a batch."""
    record, notes, start = Record(order.request.input), Notes(listening.warn), time.perf_counter()
    try:
        shot = Shot(order.request, notes)
        interrupts.check()
        (width, height), count = shot.picture_size(), shot.count_pictures()
        if count > _MANY_FRAMES or width * height > _MANY_PIXELS:
            listening.say(f"Rendering {count:,} frame(s) of {width}x{height}")
        helper.lap()
        plan = Plan(shot, Path(order.pattern), order.preview)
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
