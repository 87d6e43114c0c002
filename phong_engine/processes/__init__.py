"""Running a function of this package in a Blender process of its own, a helper, so that its crash is not ours.

A helper does one task after another. Each is a line of JSON on its standard input. It sends messages back on its
standard output, and the last of them is the result. This is our side of that, and `helper` is the other.
"""

import importlib.util
import json
import os
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ..core.support.clock import run_through
from ..core.support.errors import RenderError
from ..core.workers.pool import cores
from ..core.workers.process import START
from .helper import IDLE_SECONDS, MARK, TIDYING_SECONDS, Lines

if os.name == "nt":
    from ..core.workers import windows

Hear = Callable[[str, Any], Any]  # gets the kind and the value of a message; see helper.tell and helper.ask
_STARTING_SECONDS = 120  # that a helper may take to get to its task, however short the task's own limit
_DYING_SECONDS = 10
_running: set["_Helper"] = set()
_idle: list["_Helper"] = []


class Crash(RenderError):
    """The helper has ended in the middle of its task."""


def _readable(descriptors: list[int], timeout: float) -> bool:
    if os.name != "nt":
        return bool(select.select(descriptors, [], [], timeout)[0])
    deadline = time.monotonic() + timeout
    while not (found := any(map(windows.can_read, descriptors))) and time.monotonic() < deadline:
        time.sleep(0.002)
    return found


class _Helper:
    def __init__(self, verbose: bool) -> None:
        """If `verbose`, Blender's own output goes to our standard error, and otherwise to a log."""
        blender = "bpy" in sys.modules and sys.modules["bpy"].app.binary_path
        command = [blender, "--background", "--factory-startup", "--python"] if blender else [sys.executable, "-P"]
        self.log = tempfile.TemporaryFile("a+", errors="replace")  # noqa: SIM115
        pipe, arguments = subprocess.PIPE, [START, "--", "phong_engine", "processes.helper", "serve"]
        self.process = subprocess.Popen(
            [*command, *arguments], stdin=pipe, stdout=pipe, stderr=None if verbose else self.log
        )
        self._job = windows.Job(self.process.pid) if os.name == "nt" else None
        assert self.process.stdin and self.process.stdout
        self._input, self.output = self.process.stdin, self.process.stdout
        self._lines, self.idle_since = Lines(), 0.0
        _running.add(self)

    def send(self, value: Any) -> None:
        with suppress(OSError):  # it has died, which its task will notice
            self._input.write(json.dumps(value).encode() + b"\n")
            self._input.flush()

    def messages(self) -> Iterator[list[Any]]:
        """Those that have arrived."""
        while _readable([self.output.fileno()], 0) and (more := os.read(self.output.fileno(), 1 << 20)):
            yield from (json.loads(line[len(MARK) :]) for line in self._lines.add(more) if line.startswith(MARK))

    def last_words(self) -> str:
        self.log.seek(0)
        return "; ".join([line.strip() for line in self.log if line.strip()][-2:])[-300:]

    def dismiss(self) -> None:
        """Tell it to tidy up and end."""
        with suppress(OSError):
            self._input.close()

    def end(self, patience: float = 0) -> None:
        self.dismiss()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(patience)
        self.process.kill()
        # Not for ever: Ctrl-C within `poll` can leave Popen's lock taken, and then it never learns of the end.
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_DYING_SECONDS)
        self.output.close()
        self.log.close()
        if self._job:
            self._job.close()
            self._job = None
        _running.discard(self)


def _idle_helper() -> _Helper | None:
    with suppress(IndexError):
        while True:
            helper = _idle.pop()
            if helper.process.poll() is None and time.monotonic() - helper.idle_since < IDLE_SECONDS:
                return helper
            helper.end()
    return None


class Task:
    """A function at work in a helper. `poll` it until it is over, take its `result`, and `close` it in any case.

    `timeout` is the limit on each of its laps. If `patient`, any message starts a new lap. With `reuse`, the helper
    is one that an earlier task has left, and it stays for a while for the next.
    """

    def __init__(
        self,
        module: str,
        function: str,
        arguments: dict[str, Any],
        timeout: float,
        hear: Hear | None = None,
        reuse: bool = False,
        patient: bool = False,
        verbose: bool = False,
    ) -> None:
        self._timeout, self._hear, self._reuse, self._patient = timeout, hear or (lambda *_: None), reuse, patient
        self._outcome: list[Any] | None = None
        self._allow(max(timeout, _STARTING_SECONDS))
        self.helper = (_idle_helper() if reuse else None) or _Helper(verbose)
        embree = importlib.util.find_spec("embreex")  # an extension's wheels are not on a new Blender's path
        paths = [str(Path(embree.origin).parents[1])] if embree and embree.origin else []
        self.helper.send({"module": module, "function": function, "arguments": arguments, "paths": paths})

    def _allow(self, seconds: float) -> None:
        self._allowed, self._deadline = seconds, time.monotonic() + seconds

    def poll(self) -> bool:
        """Pass its messages on. Returns whether it is over."""
        status = self.helper.process.poll()  # first, as its last message may come just before its end
        for kind, value in self.helper.messages():
            if kind in ("result", "error"):
                self._outcome = [kind, value]
            elif kind == "lap":
                self._allow(self._timeout * value)
            elif kind == "ask":
                self.helper.send(self._hear(*value))
            else:
                self._hear(kind, value)
            if self._patient or kind == "ask":
                self._allow(self._allowed)
        return bool(self._outcome) or status is not None or time.monotonic() > self._deadline

    def result(self) -> Any:
        if self._outcome is None:
            if (status := self.helper.process.poll()) is None:
                raise RenderError(f"it did not finish within {self._allowed:g} seconds")
            raise Crash(f"Blender stopped with status {status}: {self.helper.last_words()}".removesuffix(": "))
        if self._outcome[0] == "error":
            raise RenderError(self._outcome[1])
        return self._outcome[1]

    def close(self, patience: float = 0) -> None:
        """One that is still at work gets `patience` seconds to tidy up."""
        if self._outcome and self._reuse:
            self.helper.log.seek(0)
            self.helper.log.truncate()
            self.helper.idle_since = time.monotonic()
            _idle.append(self.helper)
        else:
            self.helper.end(TIDYING_SECONDS if self._outcome else patience)


def wait(tasks: Iterable[Task]) -> None:
    """Until one of them has news, or for a moment."""
    _readable([task.helper.output.fileno() for task in tasks], 0.02)


def helper_steps(
    module: str, function: str, arguments: dict[str, Any], timeout: float, hear: Hear | None = None, reuse: bool = False
) -> Generator[None, None, Any]:
    """Yield while the function runs, then return its result. Closing the generator ends the process."""
    with closing(Task(module, function, arguments, timeout, hear, reuse)) as task:
        while not task.poll():
            wait([task])
            yield
        return task.result()


def run_helper(module: str, function: str, arguments: dict[str, Any], timeout: float, hear: Hear | None = None) -> Any:
    """The process stays for a while, for the next call."""
    return run_through(helper_steps(module, function, arguments, timeout, hear, reuse=True))


def share_of_cores(address: str, slots: dict[str, int]) -> int:
    """For one task of the Dask worker at an address. Those on one machine share it, each with its number of `slots`."""
    beside = sum(count for other, count in slots.items() if urlsplit(other).hostname == urlsplit(address).hostname)
    return max(1, cores() // max(beside, 1))


def stop_helpers() -> None:
    """End all of them, together."""
    _idle.clear()
    for helper in _running:
        helper.dismiss()
    for helper in list(_running):
        helper.end(TIDYING_SECONDS)
