"""Running a function of this package in a Blender process of its own, so that its crash is not ours.

This file is also the script that such a process runs.
"""

import importlib
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Generator
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parent
_running: set[subprocess.Popen] = set()


def write_atomically(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    partial.write_text(text, "utf-8")
    os.replace(partial, path)


def _command(task: Path) -> list[str]:
    blender = "bpy" in sys.modules and sys.modules["bpy"].app.binary_path
    if blender:
        return [blender, "--background", "--factory-startup", "--python", __file__, "--", str(task)]
    return [sys.executable, "-P", __file__, str(task)]


def helper_steps(module: str, function: str, arguments: dict[str, Any], timeout: float) -> Generator[None, None, Any]:
    """Yield while the function runs, then return its result. Closing the generator ends the process."""
    from .core.support.errors import RenderError

    embree = importlib.util.find_spec("embreex")
    paths = [str(Path(embree.origin).parents[1])] if embree and embree.origin else []
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "log"), "w+", errors="replace") as log:
        task, answer = Path(folder, "task.json"), Path(folder, "answer.json")
        task.write_text(json.dumps({"paths": paths, "module": module, "function": function, "arguments": arguments}))
        deadline = time.monotonic() + timeout
        process = subprocess.Popen(_command(task), stdin=subprocess.PIPE, stdout=log, stderr=log)
        _running.add(process)
        try:
            while process.poll() is None and not answer.exists():
                if time.monotonic() > deadline:
                    raise RenderError(f"it did not finish within {timeout:g} seconds")
                time.sleep(0.02)
                yield
            if not answer.exists():
                log.seek(0)
                last = "; ".join([line.strip() for line in log if line.strip()][-2:])
                raise RenderError(f"Blender stopped with status {process.returncode}: {last[-300:]}")
            process.wait(10)  # let it tidy up its temporary files
        except subprocess.TimeoutExpired:
            pass
        finally:
            process.kill()
            process.communicate()
            _running.discard(process)
        reply = json.loads(answer.read_text())
    if "error" in reply:
        raise RenderError(reply["error"])
    return reply["result"]


def run_helper(module: str, function: str, arguments: dict[str, Any], timeout: float) -> Any:
    from .core.support.clock import run_through

    return run_through(helper_steps(module, function, arguments, timeout))


def stop_helpers() -> None:
    """End the helpers that any thread of this process waits for."""
    for process in list(_running):
        process.kill()


def _end_with_parent() -> None:
    """The pipe closes when the parent goes, however it goes."""
    os.read(0, 1)
    os._exit(1)


def _serve(task_file: Path) -> None:
    if os.name == "posix":  # on Windows, a waiting read of standard input blocks the loading of libraries
        threading.Thread(target=_end_with_parent, daemon=True).start()
    task = json.loads(task_file.read_text())
    sys.path += task["paths"]
    spec = importlib.util.spec_from_file_location("phong_engine", _PACKAGE / "__init__.py")
    assert spec and spec.loader
    sys.modules["phong_engine"] = importlib.util.module_from_spec(spec)  # this very copy, wherever it is installed
    spec.loader.exec_module(sys.modules["phong_engine"])
    function = getattr(importlib.import_module(f"phong_engine.{task['module']}"), task["function"])
    try:
        reply = {"result": function(**task["arguments"])}
    except (importlib.import_module("phong_engine.core").RenderError, RuntimeError, OSError) as error:
        reply = {"error": str(error).strip()}
    write_atomically(task_file.with_name("answer.json"), json.dumps(reply))


if __name__ == "__main__":
    _serve(Path(sys.argv[-1]))
