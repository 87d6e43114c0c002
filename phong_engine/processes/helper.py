"""Inside a helper: doing the tasks, and talking to the process that gave them."""

import importlib
import json
import os
import select
import signal
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from ..core.support.errors import RenderError
from ..core.workers.process import python
from ..importing import import_from

MARK = b"\x1ephong "  # begins a message, and tells it from what Blender prints as it starts
IDLE_SECONDS = 20  # for which a helper is kept for another task
TIDYING_SECONDS = 3  # that a helper gets to remove its unfinished files


class Lines:
    """Puts the pieces that come out of a pipe together."""

    def __init__(self) -> None:
        self._pending = bytearray()

    def add(self, piece: bytes) -> list[bytes]:
        """Returns the lines that it has completed."""
        self._pending += piece
        if b"\n" not in piece:
            return []
        *whole, self._pending = self._pending.split(b"\n")
        return list(map(bytes, whole))


class _Parent:
    """The two pipes to the parent. From here on, whatever else is printed goes to standard error."""

    def __init__(self) -> None:
        self.busy = False
        self._out, self._in, self._lines, self._waiting = open(os.dup(1), "wb"), 0, Lines(), list[bytes]()  # noqa: SIM115
        os.dup2(2, 1)
        self._watchdog: subprocess.Popen[bytes] | None = None
        if sys.platform != "win32":
            signal.signal(signal.SIGUSR1, self._dismissed)
            script = str(Path(__file__).with_name("watchdog.py"))
            command = [*python(), "-I", "-S", script, str(os.getpid()), str(TIDYING_SECONDS)]
            self._watchdog = subprocess.Popen(command, stdout=subprocess.PIPE)
            assert self._watchdog.stdout
            self._in = self._watchdog.stdout.fileno()

    def _dismissed(self, *_: Any) -> None:
        """As Ctrl-C would. Blender's own handler for that, which Python does not know of, is left out."""
        if self.busy:
            (handler if callable(handler := signal.getsignal(signal.SIGINT)) else signal.default_int_handler)(
                signal.SIGINT, None
            )

    def close(self) -> None:
        if self._watchdog:
            self._watchdog.kill()
            self._watchdog.wait()

    def send(self, kind: str, value: Any) -> None:
        self._out.write(b"\n" + MARK + json.dumps([kind, value]).encode() + b"\n")
        self._out.flush()

    def receive(self, timeout: float | None = None) -> Any:
        while not self._waiting:
            has_waited_enough = self._watchdog and not select.select([self._in], [], [], timeout)[0]
            if has_waited_enough or not (more := os.read(self._in, 1 << 20)):
                raise KeyboardInterrupt
            self._waiting = self._lines.add(more)
        return json.loads(self._waiting.pop(0))


_parent: _Parent | None = None


def tell(kind: str, value: Any = None) -> None:
    """Send a message for the task's `hear`. Outside a helper nobody listens."""
    if _parent:
        _parent.send(kind, value)


def ask(kind: str, value: Any) -> Any:
    """Have the task's `hear` called, and wait for what it returns."""
    assert _parent
    tell("ask", [kind, value])
    return _parent.receive()


def lap(steps: int = 1) -> None:
    """The work has moved on, so its time limit starts again, and now holds for so many steps together."""
    tell("lap", steps)


def _do(task: dict[str, Any]) -> None:
    import_from("embreex", task["paths"])
    function = getattr(importlib.import_module(f"phong_engine.{task['module']}"), task["function"])
    lap()
    try:
        tell("result", function(**task["arguments"]))
    except (RenderError, RuntimeError, OSError) as error:
        tell("error", str(error).strip())


def serve() -> None:
    global _parent
    _parent = _Parent()
    with suppress(KeyboardInterrupt), closing(_parent):
        while True:
            task = _parent.receive(2 * IDLE_SECONDS)
            _parent.busy = True
            _do(task)
            _parent.busy = False
