"""Handing work to a Dask cluster. Each task runs in a helper, which a worker's thread waits for and uses again."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from typing import Any

import bpy

from .. import processes
from ..core.support.errors import RenderError
from .crew import Hear, Results


def _portable_task() -> Callable[..., Any]:
    """A local function travels as code, so that the scheduler does not need this package."""
    module = processes.__name__

    def task(function: str, arguments: dict[str, Any], timeout: float) -> tuple[list[Any], Any]:
        """Returns the helper's messages, and its result or error. Only a crash is raised, for Dask to try again."""
        import importlib

        import distributed

        own, messages = importlib.import_module(module), list[Any]()
        slots = distributed.get_client().nthreads()
        arguments = arguments | {"threads": own.share_of_cores(distributed.get_worker().address, slots)}
        try:
            return messages, own.run_helper("cli.tasks", function, arguments, timeout, lambda *m: messages.append(m))
        except own.Crash:
            raise
        except own.RenderError as error:
            return messages, error

    return task


class Cluster:
    """Dask gives a lost worker's tasks to the others. A task's messages come when it has ended."""

    def __init__(self, undo: ExitStack, scheduler: str, timeout: int) -> None:
        if bpy.app.binary_path and not bpy.app.online_access:  # the bpy module has no preferences to allow it in
            raise RenderError("--scheduler needs the network: allow Online Access, or start Blender with --online-mode")
        try:
            import distributed
        except ImportError:
            raise RenderError('--scheduler needs Dask: pip install ".[farm]" in a clone of Phong Engine') from None
        try:
            self._client = undo.enter_context(distributed.Client(scheduler, timeout=15))
        except (OSError, ValueError) as error:
            raise RenderError(f"Cannot reach the Dask scheduler at {scheduler}: {error}") from None
        self.slots, self._timeout = sum(self._client.nthreads().values()), timeout

    def results(self, function: str, tasks: Sequence[dict[str, Any]], hear: Hear) -> Results:
        from distributed import KilledWorker, as_completed

        portable = _portable_task()
        futures = {
            self._client.submit(portable, function, arguments, self._timeout, pure=False, retries=1): number
            for number, arguments in enumerate(tasks)
        }
        try:
            for future in as_completed(list(futures)):
                try:
                    messages, result = future.result()
                except ImportError as error:
                    raise RenderError(f"A Dask worker needs Phong Engine installed: {error}") from None
                except (RenderError, KilledWorker, CancelledError) as error:
                    messages, result = [], RenderError(str(error))
                for message in messages:
                    hear(futures[future], *message)
                yield futures.pop(future), result
        finally:
            self._client.cancel(list(futures))
