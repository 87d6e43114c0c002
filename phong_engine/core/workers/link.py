"""Inside a worker: talking to the process that has started it, and ending with that."""

import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import connection
from pathlib import Path
from typing import Any, NamedTuple

from ..rays import embree
from ..support.arrays import keep_freed_memory
from ..support.errors import Cancelled, RenderError
from .memory import File, Memory

IDLE_SECONDS = 30  # for which a worker is kept for more work
_GRACE_SECONDS = 5  # that it waits beyond those, so that it never leaves just as work is sent
_LOOK_SECONDS = 0.005  # between two looks at the pipe, while it is at work
_WATCH_SECONDS = 0.25

inherited: list[File] = []  # the shared files that this process was given


class Greeting(NamedTuple):
    parent: int
    files: list[File]  # its own comes first
    blender_folder: str | None


class Failure(NamedTuple):
    error: Exception
    is_unfit: bool  # whether the work could not even be unpacked here


class Link:
    def __init__(self) -> None:
        kind = getattr(connection, "PipeConnection", connection.Connection)
        self._connection, self._looked = kind(int(sys.argv[1])), 0.0
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches all of a terminal's processes, and is not for us
        greeting = self.receive(is_idle=False)
        inherited.extend(greeting.files)
        self.memory = Memory(greeting.files[0])
        embree.work_for(greeting.blender_folder)
        keep_freed_memory()
        with suppress(OSError):  # when memory runs out, Linux is to take us and not Blender
            Path("/proc/self/oom_score_adj").write_text("1000")
        if sys.platform != "win32":  # there, see windows.Job
            signal.signal(signal.SIGALRM, lambda *_: os.getppid() == greeting.parent or os._exit(0))
            signal.setitimer(signal.ITIMER_REAL, _WATCH_SECONDS, _WATCH_SECONDS)
        warnings.showwarning = lambda warning, *_, **__: self.send(warning)
        self.send(True)

    def send(self, message: Any) -> None:
        try:
            self._connection.send(message)
        except OSError:
            os._exit(0)

    def receive(self, is_idle: bool) -> Any:
        """The process ends here if its parent has gone, or has had no work for it for long."""
        with suppress(EOFError, OSError):
            if not is_idle or self._connection.poll(IDLE_SECONDS + _GRACE_SECONDS):
                return self._connection.recv()
        os._exit(0)

    def has_mail(self, seconds: float = 0) -> bool:
        """Waits that long for some. It is cheap enough to ask at any time."""
        if not seconds and time.monotonic() - self._looked < _LOOK_SECONDS:
            return False
        try:
            found = self._connection.poll(seconds)
        except OSError:
            os._exit(0)
        self._looked = 0.0 if found else time.monotonic()
        return found

    @contextmanager
    def reporting(self, is_unpacking: bool = False) -> Iterator[None]:
        """An error inside this goes to the parent."""
        try:
            yield
        except Cancelled:
            pass
        except MemoryError:
            self.send(Failure(MemoryError(), False))  # numpy's own kind cannot be pickled
        except RenderError as error:
            self.send(Failure(error, is_unpacking))
        except Exception as error:
            own = RuntimeError(f"{type(error).__name__}: {error}")
            own.add_note(f"In a worker:\n{traceback.format_exc()}")
            self.send(Failure(own, is_unpacking))
