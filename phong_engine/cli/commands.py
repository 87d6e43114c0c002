"""What `phong render` and `phong compare` do."""

import json
import time
from argparse import Namespace
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import asdict
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TextIO

from ..core.support.errors import RenderError
from ..files import patiently, refuse_unless_ours
from ..sync.notes import Notes
from . import outputs
from .arguments import TIMEOUT
from .clashes import Clashes
from .cluster import Cluster
from .compare import Comparison
from .console import Console
from .crew import Crew, Workers
from .farm import share_frames, share_inputs
from .inputs import expanded
from .request import request_from
from .shots import Shot
from .work import Listening, Order, Record, carry_out, render_by, render_here


def _open_log(undo: ExitStack, path: Path) -> TextIO:
    path.parent.mkdir(parents=True, exist_ok=True)
    return undo.enter_context(patiently(path, lambda: path.open("w", encoding="utf-8", buffering=1)))


def _records(
    orders: list[Order], is_batch: bool, workers: Workers, planner: Workers | None, listening: Listening
) -> Generator[Record, None, None]:
    """A batch stays out of this process. With a `planner`, too few inputs for the workers are divided by frame."""
    if not is_batch:
        for order in orders:
            yield carry_out(
                order, listening, render_by(partial(share_frames, workers, listening)) if planner else render_here
            )
    elif planner and len(orders) < max(workers.slots, 2):
        yield from share_inputs(planner, orders, listening, workers)
    else:
        yield from share_inputs(workers, orders, listening)


def render(arguments: Namespace, console: Console) -> None:
    notes, start, (inputs, is_batch) = Notes(console.warn), time.perf_counter(), expanded(arguments.inputs)
    patterns = outputs.patterns(arguments.output, inputs, is_batch, apart=arguments.nerf)
    orders = [
        Order(request_from(arguments, item.path), str(pattern), arguments.overwrite, arguments.preview)
        for item, pattern in zip(inputs, patterns, strict=True)
    ]
    failures, warned, files = list[str](), 0, 0
    with ExitStack() as undo:
        crew = partial(Crew, undo, timeout=arguments.timeout, verbose=arguments.verbose)
        workers: Workers = crew(arguments.jobs)
        clashes, log = Clashes(orders, workers, console), None
        if arguments.scheduler:
            workers = Cluster(undo, arguments.scheduler, arguments.timeout or TIMEOUT)
            if not workers.slots:
                console.say("Waiting for a Dask worker")
        if arguments.log:
            refuse_unless_ours(Path(arguments.log), "a log", lambda content: content.startswith(b'{"input":'))
        clashes.part_outputs()
        clashes.guard_textures()
        if arguments.log:
            clashes.refuse_as_log(Path(arguments.log))
            log = _open_log(undo, Path(arguments.log))

        lost = [Record(inputs[number].path, error=error) for number, error in clashes.failures.items()]
        orders = [order for number, order in enumerate(clashes.orders) if number not in clashes.failures]
        planner = crew(1) if arguments.jobs > 1 or arguments.scheduler else None
        records = _records(orders, is_batch, workers, planner, Listening(console.say, notes.warn, console.progress))
        for record in chain(lost, undo.enter_context(closing(records))):
            failures += filter(None, [record.error])
            warned, files = warned + bool(record.warnings), files + len(record.outputs)
            if log:
                print(json.dumps(asdict(record)), file=log)
    if is_batch:
        tally = f"{len(inputs) - len(failures):,} done, {len(failures):,} failed, {warned:,} with warnings"
        console.say(f"{len(inputs):,} input(s): {tally}; {files:,} file(s) in {time.perf_counter() - start:.1f} s")
    if failures:
        notes.repeat(dict.fromkeys(failures[1:], 0))
        raise RenderError(failures[0])


def compare(arguments: Namespace, console: Console) -> None:
    notes = Notes(console.warn)
    shot = Shot(request_from(arguments, arguments.input), notes)
    if arguments.frame is not None:
        shot.scene.frame_set(arguments.frame)
    timeout = arguments.timeout or TIMEOUT
    options = arguments.engines, arguments.direct_only, arguments.samples, arguments.run_scripts, timeout
    comparison = Comparison(shot.scene, Path(arguments.output), *options, title=Path(arguments.input).name)
    for engine in comparison.run():
        console.progress(len(comparison.results) / (len(arguments.engines) + 1), engine)
    for result in comparison.results:
        for message in (*result.warnings, *filter(None, [result.error])):
            notes.warn(f"{result.label}: {message}")
    console.say(f"Wrote {comparison.page}")
