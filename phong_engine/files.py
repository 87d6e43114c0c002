"""Writing files whole, and never over somebody else's."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from .core.support.errors import RenderError

T = TypeVar("T")
_PATIENCE = 10  # seconds


def patiently(path: Path, action: Callable[[], T]) -> T:
    """Windows refuses to change a file while a viewer, an indexer or a virus scanner has it open, so wait for them."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            return action()
        except PermissionError:
            if os.name != "nt":
                raise
            if time.monotonic() > deadline:
                raise RenderError(f"{path} is open in another program, or may not be written") from None
            time.sleep(0.05)


def replace(source: Path, target: Path) -> None:
    patiently(target, lambda: os.replace(source, target))


def write_atomically(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        replace(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder. If another program has a file in it open at the end, that is no failure."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def refuse_unless_ours(path: Path, kind: str, is_ours: Callable[[bytes], object]) -> None:
    """For a file whose name somebody else may well have chosen too. `is_ours` gets its contents, and may raise."""
    content = patiently(path, path.read_bytes) if path.is_file() else b""
    with suppress(ValueError, LookupError, TypeError):
        if not content or is_ours(content):
            return
    raise RenderError(f"{path} is not {kind} of Phong's and will not be overwritten")
