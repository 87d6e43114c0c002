"""Inside a helper: doing the tasks, and talking to the process that gave them."""

import _thread
import importlib
import json
import os
import queue
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

from ..core.support.errors import RenderError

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
        self._out, self._in = open(os.dup(1), "wb"), open(0, "rb", closefd=False)  # noqa: SIM115
        os.dup2(2, 1)
        self._lines: queue.SimpleQueue[bytes] | None = None
        # On Windows a waiting read of standard input blocks the loading of libraries; see windows.Job instead.
        if os.name == "posix":
            self._lines = queue.SimpleQueue()
            threading.Thread(target=self._listen, args=[self._lines], daemon=True).start()

    def _listen(self, lines: queue.SimpleQueue[bytes]) -> None:
        """The pipe closes when the parent goes, however it goes."""
        pieces = Lines()
        while more := os.read(0, 1 << 20):  # a buffered stream that a thread is reading would spoil the exit
            for line in pieces.add(more):
                lines.put(line)
        signal.alarm(TIDYING_SECONDS)  # this ends the process, wherever it may be stuck
        lines.put(b"")
        if self.busy:
            _thread.interrupt_main()

    def send(self, kind: str, value: Any) -> None:
        self._out.write(b"\n" + MARK + json.dumps([kind, value]).encode() + b"\n")
        self._out.flush()

    def receive(self, timeout: float | None = None) -> Any:
        line = self._lines.get(timeout=timeout) if self._lines else self._in.readline()
        if not line:
            raise KeyboardInterrupt
        return json.loads(line)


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
    sys.path += [path for path in task["paths"] if path not in sys.path]
    function = getattr(importlib.import_module(f"phong_engine.{task['module']}"), task["function"])
    lap()
    try:
        tell("result", function(**task["arguments"]))
    except (RenderError, RuntimeError, OSError) as error:
        tell("error", str(error).strip())


def serve() -> None:
    global _parent
    _parent = _Parent()
    with suppress(queue.Empty, KeyboardInterrupt):
        while True:
            task = _parent.receive(2 * IDLE_SECONDS)
            _parent.busy = True
            _do(task)
            _parent.busy = False
