"""Handing work to Dask. Each task runs in a Blender process, which a worker's threads only wait for and use again."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..core.support.errors import RenderError
from ..processes import stop_helpers
from .plan import Plan
from .request import Take
from .work import Listening, Order, Record

_BATCH_FRAMES = 8, 256  # the most in a batch, for large and for tiny frames
_BATCH_PIXELS = 8 * 1920 * 1080
_INPUT_FRAMES = 24  # a whole input gets the time limit of so many frames


def batch_size(pixels: int, total: int, slots: int) -> int:
    """How many frames of that size repay starting Blender, and still leave two batches of the total per slot."""
    large, tiny = _BATCH_FRAMES
    worthwhile = min(max(large, _BATCH_PIXELS // max(pixels, 1)), tiny)
    return max(1, min(worthwhile, math.ceil(total / max(slots, 1) / 2)))


def _portable_task() -> Callable[..., Any]:
    """A local function travels as code, so that the scheduler does not need this package."""
    module = stop_helpers.__module__

    def task(function: str, arguments: dict[str, Any], timeout: float) -> Any:
        import importlib

        import distributed

        run_helper = importlib.import_module(module).run_helper
        threads = max(1, (os.cpu_count() or 1) // distributed.get_worker().state.nthreads)
        return run_helper("cli.work", function, arguments | {"threads": threads}, timeout)

    return task


def _client(undo: ExitStack, jobs: int, scheduler: str | None) -> Any:
    try:
        import distributed
    except ImportError:
        raise RenderError(
            '--jobs and --scheduler need Dask: pip install ".[farm]" in a clone of Phong Engine'
        ) from None
    if scheduler:
        try:
            return undo.enter_context(distributed.Client(scheduler, timeout=15))
        except (OSError, ValueError) as error:
            raise RenderError(f"Cannot reach the Dask scheduler at {scheduler}: {error}") from None
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = undo.enter_context(distributed.LocalCluster(n_workers=1, threads_per_worker=jobs, **options))
    return undo.enter_context(distributed.Client(cluster))


class Farm:
    """Dask gives a lost worker's tasks to the others."""

    def __init__(self, undo: ExitStack, jobs: int, scheduler: str | None, timeout: int, listening: Listening) -> None:
        self._client, self._timeout = _client(undo, jobs, scheduler), timeout
        self._futures: dict[Any, Any] = {}
        self.slots = sum(self._client.nthreads().values())
        if not self.slots:
            listening.say("Waiting for a Dask worker")
        undo.callback(stop_helpers)
        undo.callback(lambda: self._client.cancel(list(self._futures)))  # first, or Dask would try stopped ones again

    def _results(self, function: str, tasks: list[tuple[dict[str, Any], int]]) -> Iterator[tuple[int, Any]]:
        """Each task's place in the list, with its result or its error. A task comes with its count of frames."""
        from distributed import KilledWorker, as_completed

        portable = _portable_task()
        for number, (arguments, frames) in enumerate(tasks):
            future = self._client.submit(portable, function, arguments, self._timeout * frames, pure=False, retries=1)
            self._futures[future] = number
        for future in as_completed(list(self._futures)):
            try:
                result = future.result()
            except ImportError as error:
                raise RenderError(f"A Dask worker needs Phong Engine installed: {error}") from None
            except (RenderError, KilledWorker, CancelledError) as error:
                result = RenderError(str(error))
            yield self._futures.pop(future), result

    def render(self, plan: Plan, files: dict[Path, Take], listening: Listening) -> None:
        """Share out one input's frames."""
        request, pairs = plan.shot.request, [(str(path), take) for path, take in files.items()]
        size = batch_size(math.prod(plan.shot.picture_size()), len(files), self.slots)
        batches, failures = [pairs[start : start + size] for start in range(0, len(pairs), size)], []
        tasks = [({"request": asdict(request), "files": [(p, list(t)) for p, t in own]}, len(own)) for own in batches]
        for done, (number, result) in enumerate(self._results("frames_task", tasks), 1):
            if isinstance(result, RenderError):
                failures.append(f"{request.input}, from {Path(batches[number][0][0]).name}: {result}")
                continue
            plan.shot.notes.repeat(dict.fromkeys(result, 0))
            for path in (path for path, _ in batches[number] if plan.shows(Path(path))):
                listening.say(f"Wrote {path}")
            if listening.progress:
                listening.progress(done / len(batches), "")
        if failures:
            raise RenderError("; ".join(failures[:3]))

    def carry_out(self, orders: list[Order], listening: Listening) -> Iterator[Record]:
        """Share out whole inputs, each of which is then loaded only once."""
        tasks = [({"order": asdict(order)}, _INPUT_FRAMES) for order in orders]
        for number, result in self._results("input_task", tasks):
            if isinstance(result, RenderError):
                yield Record(orders[number].request.input, error=f"{orders[number].request.input}: {result}")
                continue
            for line in result["lines"]:
                listening.say(line)
            yield Record(**result["record"])
