"""What the commands have a helper do. Arguments and results are plain data."""

import time
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from .. import register
from ..processes import helper
from ..sync.notes import Notes
from . import interrupts
from .formats.models import open_input
from .frames import FrameWriter
from .plan import Plan
from .request import Request, Take
from .shots import Shot
from .work import Listening, Order, carry_out, render_by, render_here

_PROGRESS_SECONDS = 0.1  # between two messages


def _order(plain: dict[str, Any]) -> Order:
    return replace(Order(**plain), request=Request(**plain["request"]))


def _limit(shot: Shot, threads: int) -> None:
    """To this helper's share of the cores, unless the file asks for still fewer."""
    if threads and shot.scene.render.threads > threads:
        shot.scene.render.threads_mode, shot.scene.render.threads = "FIXED", threads


def _to_the_parent() -> Listening:
    """Each message is the name of a member of Listening, with its arguments."""
    told = 0.0

    def progress(share: float, label: str) -> None:
        nonlocal told
        if time.monotonic() - told > _PROGRESS_SECONDS:
            told = time.monotonic()
            helper.tell("progress", [share, label])

    return Listening(lambda line: helper.tell("say", [line]), lambda line: helper.tell("warn", [line]), progress)


@interrupts.watching()
def render_input(order: dict[str, Any], threads: int, hands_over: bool = False) -> dict[str, Any]:
    """Returns the record. If it `hands_over`, the parent is asked to get the frames rendered."""

    def render(plan: Plan, files: dict[Path, Take], listening: Listening) -> None:
        _limit(plan.shot, threads)
        render_here(plan, files, listening)

    chosen = render_by(partial(helper.ask, "frames")) if hands_over else render
    return asdict(carry_out(_order(order), _to_the_parent(), chosen))


@interrupts.watching()
def render_frames(request: dict[str, Any], files: list[tuple[str, list[Any]]], threads: int) -> list[str]:
    """Returns the warnings."""
    shot = Shot(Request(**request), Notes())
    _limit(shot, threads)
    takes = {Path(path): Take(*take) for path, take in files}
    for _ in FrameWriter(shot).render_all(takes, _to_the_parent().progress):
        pass
    return list(shot.notes.messages)


def list_files(order: dict[str, Any], with_outputs: bool, threads: int) -> dict[str, list[str]]:
    """The files that an input reads, and perhaps those that it will write. None if it cannot be rendered."""
    own, reads, writes = _order(order), set[Path](), list[Path]()
    register()
    with suppress(Exception):  # rendering it will report that
        if with_outputs:
            reads = (shot := Shot(own.request, Notes())).files
            writes = Plan(shot, Path(own.pattern), own.preview).targets()
        else:
            reads = open_input(Path(own.request.input), Notes(), encoding=own.request.encoding).files
    return {"reads": list(map(str, reads)), "writes": list(map(str, writes))}
