"""Handing frames to Dask. Each batch runs in a Blender process of its own, which a worker's threads only wait for."""

import math
import os
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..core.support.errors import RenderError
from ..processes import stop_helpers
from ..sync.notes import Notes
from .console import Console
from .shots import Request, Shot

_BATCH_FRAMES = 8, 256  # the most in a batch, for large and for tiny frames
_BATCH_PIXELS = 8 * 1920 * 1080


def batch_size(pixels: int, total: int, slots: int) -> int:
    """How many frames of that size repay starting Blender, and still leave two batches of the total per slot."""
    large, tiny = _BATCH_FRAMES
    worthwhile = min(max(large, _BATCH_PIXELS // max(pixels, 1)), tiny)
    return max(1, min(worthwhile, math.ceil(total / max(slots, 1) / 2)))


def render_batch(request: dict[str, Any], files: list[tuple[int, str]], threads: int) -> dict[str, Any]:
    """Runs in the helper process."""
    notes = Notes()
    shot = Shot(Request(**request), notes)
    if threads and shot.scene.render.threads_mode == "AUTO":
        shot.scene.render.threads_mode, shot.scene.render.threads = "FIXED", threads
    for frame, path in files:
        shot.render(frame, Path(path))
    return {"warnings": list(notes.messages)}


def _portable_task() -> Callable[..., Any]:
    """A local function travels as code, so that the scheduler does not need this package."""
    module = stop_helpers.__module__

    def task(arguments: dict[str, Any], timeout: float) -> Any:
        import importlib

        import distributed

        run_helper = importlib.import_module(module).run_helper
        threads = max(1, (os.cpu_count() or 1) // distributed.get_worker().state.nthreads)
        return run_helper("cli.farm", "render_batch", arguments | {"threads": threads}, timeout)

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


def distribute(
    work: list[tuple[Request, dict[int, Path], int]],
    jobs: int,
    scheduler: str | None,
    timeout: int,
    console: Console,
    notes: Notes,
) -> list[str]:
    """Render each request's files, of so many pixels, and return the failures.

    Dask gives a lost worker's batches to the others.
    """
    total, done, failures = sum(len(files) for _, files, _ in work), 0, []
    batches: dict[Any, tuple[str, list[tuple[int, str]]]] = {}
    with ExitStack() as undo:
        client = _client(undo, jobs, scheduler)
        from distributed import KilledWorker, as_completed

        slots = sum(client.nthreads().values())
        if not slots:
            console.say("Waiting for a Dask worker")
        undo.callback(stop_helpers)
        undo.callback(lambda: client.cancel(list(batches)))  # first, or Dask would try the stopped ones again
        task_function = _portable_task()
        for request, files, pixels in work:
            size = batch_size(pixels, total, slots)
            pairs = [(frame, str(path)) for frame, path in files.items()]
            for batch in (pairs[start : start + size] for start in range(0, len(pairs), size)):
                task = {"request": asdict(request), "files": batch}
                future = client.submit(task_function, task, timeout * len(batch), pure=False, retries=1)
                batches[future] = request.input, batch
        for future in as_completed(batches):
            name, batch = batches[future]
            try:
                for warning in future.result()["warnings"]:
                    notes.warn(warning)
            except ImportError as error:
                raise RenderError(f"A Dask worker needs Phong Engine installed: {error}") from None
            except (RenderError, KilledWorker, CancelledError) as error:
                failures.append(f"{name}, from frame {batch[0][0]}: {error}")
                continue
            for _, path in batch:
                console.say(f"Wrote {path}")
            done += len(batch)
            console.progress(done / total)
    return failures
