"""Helpers on this machine, each of which does task after task until one crashes it or hangs."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, Protocol

import bpy

from ..core.support.errors import RenderError
from ..core.workers.pool import cores
from ..processes import Crash, Task, stop_helpers, wait
from ..processes.helper import TIDYING_SECONDS
from .arguments import TIMEOUT

Hear = Callable[[int, str, Any], Any]  # gets the task's place in the list, and the kind and value of its message
Results = Generator[tuple[int, Any], None, None]


class Workers(Protocol):
    slots: int  # how many tasks they do at once

    def results(self, function: str, tasks: Sequence[dict[str, Any]], hear: Hear) -> Results:
        """Call a function of `cli.tasks` with each set of arguments. Yields its place, and its result or error."""


class Crew:
    def __init__(self, undo: ExitStack, slots: int, timeout: int | None, verbose: bool) -> None:
        """With no `timeout`, a task is only given up when it shows no progress for long."""
        self.slots = slots
        limit = timeout or TIMEOUT
        self._task = partial(Task, "cli.tasks", timeout=limit, patient=not timeout, reuse=True, verbose=verbose)
        scene: Any = bpy.context.scene
        self._threads = max(1, min(scene.render.threads, cores()) // slots) if slots > 1 else 0
        undo.callback(stop_helpers)

    def results(self, function: str, tasks: Sequence[dict[str, Any]], hear: Hear) -> Results:
        """A crash may be the doing of an earlier task, so a task gets a second try."""
        waiting, retried, running = deque(range(len(tasks))), set[int](), dict[int, Task]()
        try:
            while waiting or running:
                while waiting and len(running) < self.slots:
                    arguments = tasks[number := waiting.popleft()] | {"threads": self._threads}
                    running[number] = self._task(function, arguments, hear=partial(hear, number))
                wait(running.values())
                for number in [number for number, task in running.items() if task.poll()]:
                    try:
                        result = running[number].result()
                    except RenderError as error:
                        result = error
                    running.pop(number).close()
                    if isinstance(result, Crash) and number not in retried:
                        retried.add(number)
                        waiting.appendleft(number)
                    else:
                        yield number, result
        finally:
            for task in running.values():
                task.helper.dismiss()
            for task in running.values():
                task.close(TIDYING_SECONDS)
