"""Running a function of this package in a Blender process of its own, so that its crash is not ours.

This file is also the script that such a process runs.
"""

import importlib
import importlib.util
import json
import os
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parent
_IDLE_SECONDS = 20  # for which a helper waits for another task
_running: set["_Helper"] = set()
_idle: list["_Helper"] = []


def write_atomically(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    partial.write_bytes(content.encode() if isinstance(content, str) else content)
    os.replace(partial, path)


class _Helper:
    """A process that does one task after another. Each is a line on its standard input, and it ends when that does."""

    def __init__(self) -> None:
        blender = "bpy" in sys.modules and sys.modules["bpy"].app.binary_path
        command = [blender, "--background", "--factory-startup", "--python"] if blender else [sys.executable, "-P"]
        self.log = tempfile.TemporaryFile("a+", errors="replace")  # noqa: SIM115
        self.process = subprocess.Popen([*command, __file__], stdin=subprocess.PIPE, stdout=self.log, stderr=self.log)
        self.idle_since = 0.0
        _running.add(self)

    def steps(self, task: dict[str, Any], timeout: float) -> Generator[None, None, dict[str, Any]]:
        from .core.support.errors import RenderError

        embree, deadline = importlib.util.find_spec("embreex"), time.monotonic() + timeout
        paths = [str(Path(embree.origin).parents[1])] if embree and embree.origin else []
        with tempfile.TemporaryDirectory() as folder:
            answer = Path(folder, "answer.json")
            assert self.process.stdin
            with suppress(OSError):  # it has died, which the wait below reports
                self.process.stdin.write(json.dumps(task | {"paths": paths, "answer": str(answer)}).encode() + b"\n")
                self.process.stdin.flush()
            while self.process.poll() is None and not answer.exists():
                if time.monotonic() > deadline:
                    raise RenderError(f"it did not finish within {timeout:g} seconds")
                time.sleep(0.02)
                yield
            if not answer.exists():
                self.log.seek(0)
                last = "; ".join([line.strip() for line in self.log if line.strip()][-2:])
                raise RenderError(f"Blender stopped with status {self.process.returncode}: {last[-300:]}")
            self.log.truncate(0)
            return json.loads(answer.read_text())

    def end(self, patience: float = 0) -> None:
        """With some patience, it tidies up its temporary files first."""
        with suppress(subprocess.TimeoutExpired, OSError, ValueError):
            self.process.communicate(timeout=patience)
        self.process.kill()
        self.process.wait()
        self.log.close()
        _running.discard(self)


def _helper() -> _Helper:
    with suppress(IndexError):
        while True:
            helper = _idle.pop()
            if helper.process.poll() is None and time.monotonic() - helper.idle_since < _IDLE_SECONDS:
                return helper
            helper.end()
    return _Helper()


def helper_steps(
    module: str, function: str, arguments: dict[str, Any], timeout: float, reuse: bool = False
) -> Generator[None, None, Any]:
    """Yield while the function runs, then return its result. Closing the generator ends the process."""
    from .core.support.errors import RenderError

    helper = _helper() if reuse else _Helper()
    try:
        reply = yield from helper.steps({"module": module, "function": function, "arguments": arguments}, timeout)
    except BaseException:
        helper.end()
        raise
    if reuse:
        helper.idle_since = time.monotonic()
        _idle.append(helper)
    else:
        helper.end(10)
    if "error" in reply:
        raise RenderError(reply["error"])
    return reply["result"]


def run_helper(module: str, function: str, arguments: dict[str, Any], timeout: float) -> Any:
    """The process stays for a while, for the next call."""
    from .core.support.clock import run_through

    return run_through(helper_steps(module, function, arguments, timeout, reuse=True))


def stop_helpers() -> None:
    """End the idle helpers, and those that any thread of this process waits for."""
    with suppress(IndexError):
        while True:
            _idle.pop().end(10)
    for helper in list(_running):
        helper.process.kill()


def _do(task: dict[str, Any]) -> dict[str, Any]:
    if "phong_engine" not in sys.modules:
        sys.path += task["paths"]
        spec = importlib.util.spec_from_file_location("phong_engine", _PACKAGE / "__init__.py")
        assert spec and spec.loader
        sys.modules["phong_engine"] = importlib.util.module_from_spec(spec)  # this very copy, wherever it is installed
        spec.loader.exec_module(sys.modules["phong_engine"])
    function = getattr(importlib.import_module(f"phong_engine.{task['module']}"), task["function"])
    try:
        return {"result": function(**task["arguments"])}
    except (importlib.import_module("phong_engine.core").RenderError, RuntimeError, OSError) as error:
        return {"error": str(error).strip()}


def _serve() -> None:
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    busy, stream = threading.Event(), open(0, "rb", buffering=0, closefd=False)  # noqa: SIM115

    def listen() -> None:
        """The pipe closes when the parent goes, however it goes."""
        for line in stream:
            busy.set()
            lines.put(line)
        lines.put(b"")
        if busy.is_set():
            os._exit(1)

    if listens := os.name == "posix":  # on Windows, a waiting read of standard input blocks the loading of libraries
        threading.Thread(target=listen, daemon=True).start()
    with suppress(queue.Empty):
        while line := lines.get(timeout=2 * _IDLE_SECONDS) if listens else stream.readline():
            task = json.loads(line)
            reply = _do(task)
            busy.clear()
            write_atomically(Path(task["answer"]), json.dumps(reply))


if __name__ == "__main__":
    _serve()
