"""What `phong render` and `phong compare` do."""

import json
import os
import time
from argparse import Namespace
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TextIO

from ..compare import Comparison
from ..core.support.errors import RenderError
from ..formats.models import open_input
from ..sync.notes import Notes
from . import interrupts, outputs
from .console import Console
from .farm import Farm
from .inputs import Input, expanded
from .request import request_from
from .shots import Shot
from .work import Listening, Order, Record, carry_out, render_here


def _in_the_way(inputs: Sequence[Input], patterns: list[Path], encoding: str) -> list[dict[str, str]]:
    """For each pattern, the files of any input that have a like name: one's picture may be another's texture.

    Finding out takes loading them all, so it is done only if such a file exists.
    """
    listings = {folder: outputs.listing(folder) for folder in {pattern.parent for pattern in patterns}}
    alike = [
        [pattern.with_name(name) for name in listings[pattern.parent] if name.casefold().startswith(start)]
        for pattern in patterns
        for start in [pattern.stem.partition("#")[0].rstrip("_-. ").casefold()]
    ]
    users: dict[object, str] = {}
    for item in inputs if len(inputs) > 1 and any(alike) else ():
        with suppress(RenderError):
            files = open_input(Path(item.path), Notes(), encoding=encoding)[1]
            users |= dict.fromkeys(map(outputs.identity, files), item.path)
        interrupts.check()
    return [{str(path): user for path in paths if (user := users.get(outputs.identity(path)))} for paths in alike]


def _open_log(undo: ExitStack, name: str) -> TextIO:
    path = Path(name)
    with suppress(FileNotFoundError), path.open("rb") as earlier:
        if earlier.read(9) not in (b"", b'{"input":'):
            raise RenderError(f"{path} is not a log of Phong's and will not be overwritten")
    path.parent.mkdir(parents=True, exist_ok=True)
    return undo.enter_context(path.open("w", encoding="utf-8", buffering=1))


def _records(
    arguments: Namespace, orders: list[Order], console: Console, notes: Notes
) -> Generator[Record, None, None]:
    with ExitStack() as undo:
        farm, listening = None, Listening(console.say, notes.warn)
        if arguments.jobs > 1 or arguments.scheduler:
            farm = Farm(undo, arguments.jobs, arguments.scheduler, arguments.timeout, listening)
        if farm and len(orders) >= max(farm.slots, 2):
            for done, record in enumerate(farm.carry_out(orders, listening), 1):
                console.progress(done / len(orders), os.path.basename(record.input))
                yield record
            return
        for number, order in enumerate(orders):
            listening.progress = lambda part, label: console.progress((number + part) / len(orders), label)  # noqa: B023
            yield carry_out(order, listening, farm.render if farm else render_here)


def render(arguments: Namespace, console: Console) -> None:
    notes, start, (inputs, is_batch) = Notes(console.warn), time.perf_counter(), expanded(arguments.inputs)
    patterns = outputs.patterns(arguments.output, inputs, is_batch)
    orders = [
        Order(request_from(arguments, item.path), str(pattern), arguments.overwrite, arguments.preview, used)
        for item, pattern, used in zip(inputs, patterns, _in_the_way(inputs, patterns, arguments.encoding), strict=True)
    ]
    failures, warned, files = list[str](), 0, 0
    with ExitStack() as undo:
        log = _open_log(undo, arguments.log) if arguments.log else None
        for record in undo.enter_context(closing(_records(arguments, orders, console, notes))):
            notes.repeat(dict.fromkeys(record.warnings, 0))
            failures += filter(None, [record.error])
            warned, files = warned + bool(record.warnings), files + len(record.outputs)
            if log:
                print(json.dumps(asdict(record)), file=log)
    if is_batch:
        tally = f"{len(orders) - len(failures):,} done, {len(failures):,} failed, {warned:,} with warnings"
        console.say(f"{len(orders):,} input(s): {tally}; {files:,} file(s) in {time.perf_counter() - start:.1f} s")
    if failures:
        notes.repeat(dict.fromkeys(failures[1:], 0))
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
