"""A worker, as the process that has started it sees it."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing import connection
from pathlib import Path
from typing import Any

from ..rays import embree
from ..support.errors import RenderError, Unavailable
from .link import IDLE_SECONDS, Failure, Greeting, inherited
from .memory import File

if sys.platform == "win32":
    from . import windows

START = str(Path(__file__).with_name("start.py"))
ON_ONE_CORE = "Rendering on one core, as worker processes cannot be used: {}"
_PACKAGE = __name__.rpartition(".core.")[0]
_STARTING_SECONDS = 60
_DYING_SECONDS = 10
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")
# Page faults are a tenth of a new worker's time. This has glibc keep what numpy frees, and take it in large pages.
_MALLOC = {"hugetlb": 1, "top_pad": 8 << 20, "mmap_threshold": 32 << 20, "trim_threshold": 64 << 20}
_TUNABLES = {"GLIBC_TUNABLES": ":".join(f"glibc.malloc.{name}={value}" for name, value in _MALLOC.items())}


def python() -> list[str]:
    """The command for our own Python. In Blender that is the one it ships."""
    if not sys.executable:
        raise OSError("Python does not know where its program is")
    # A virtual environment's program on Windows only starts the real one, which would then not be our child.
    is_launcher = sys.platform == "win32" and sys.prefix != sys.base_prefix
    return [getattr(sys, "_base_executable", sys.executable) if is_launcher else sys.executable, "-P"]


def _environment() -> dict[str, str]:
    """It is to find the modules that we find, and no others. Compiling them anew would triple its time to start."""
    ignored = "PYTHON" if sys.flags.ignore_environment else "PYTHONDONTWRITEBYTECODE"
    kept = {name: value for name, value in os.environ.items() if not name.startswith(ignored)}
    folders = [folder for folder in sys.path if isinstance(folder, str) and folder]
    return _TUNABLES | kept | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(folders)}


class Worker:
    """It runs `serve` of a module in the core, writes to its `own` file, and may read the `others`."""

    def __init__(self, module: str, own: File, others: Sequence[File]) -> None:
        files = [own, *others, *inherited]
        self.is_ready, self._since = False, time.monotonic()
        self.connection, theirs = connection.Pipe()
        with theirs:
            self._log = tempfile.TemporaryFile("a+", errors="replace")  # noqa: SIM115
            options: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": self._log, "stderr": self._log}
            if sys.platform == "win32":
                options |= windows.handing_over(theirs.fileno())
            else:
                options["pass_fds"] = [theirs.fileno(), *(file.descriptor for file in files)]
            try:
                command = [*python(), "-S", START, str(theirs.fileno()), _PACKAGE, f"core.{module}", "serve"]
                self.process = subprocess.Popen(command, env=_environment(), **options)
            except BaseException:
                self.connection.close()
                self._log.close()
                raise
        if sys.platform == "win32":
            self._job = windows.Job(self.process.pid)
        self.send(Greeting(os.getpid(), files, embree.blender_folder()))

    @property
    def is_fresh(self) -> bool:
        """Whether it is alive, and not about to leave for want of work."""
        return self.process.poll() is None and time.monotonic() - self._since < IDLE_SECONDS

    def send(self, message: Any) -> None:
        with suppress(OSError):  # it has died, which `messages` will tell
            self.connection.send_bytes(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def messages(self) -> list[Any]:
        """Those that have arrived. Its warnings, its errors and its death are raised here."""
        found = []
        try:
            while self.connection.poll():
                found.append(self.connection.recv())
                self._since = time.monotonic()
                if not self.is_ready:
                    self.is_ready = found.pop()
                elif isinstance(found[-1], Warning):
                    warnings.warn(found.pop(), stacklevel=1)
                elif isinstance(found[-1], Failure):
                    raise Unavailable(found[-1].error) if found[-1].is_unfit else found[-1].error
        except (EOFError, ConnectionError):
            raise self._death() from None
        if not self.is_ready and time.monotonic() - self._since > _STARTING_SECONDS:
            raise Unavailable(f"none answered within {_STARTING_SECONDS} seconds")
        return found

    def _death(self) -> Exception:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        self._log.seek(0)
        status, words = self.process.returncode, [line.strip() for line in self._log if line.strip()][-1:]
        how = ": ".join([f"stopped with status {status}", *(line[-200:] for line in words)])
        if sys.platform != "win32" and status == -signal.SIGKILL:
            how = "was killed, perhaps for want of memory; fewer threads need less"
        return RenderError(f"A render worker {how}") if self.is_ready else Unavailable(f"one {how}")

    def end(self) -> None:
        """It has nothing to tidy up."""
        self.process.kill()
        # Not for ever: Ctrl-C within `poll` can leave Popen's lock taken, and then it never learns of the end.
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_DYING_SECONDS)
        self.connection.close()
        self._log.close()
        if sys.platform == "win32":
            self._job.close()


def wait(workers: Sequence[Worker], seconds: float) -> list[Worker]:
    """Those that have news, as soon as there are any."""
    ready = connection.wait([worker.connection for worker in workers], seconds)
    return [worker for worker in workers if worker.connection in ready or not worker.is_ready]
