"""What the user sees: a progress bar on a terminal, a line per file otherwise, and none of Blender's chatter."""

import ctypes
import os
import sys
import time
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from typing import Self, TextIO

_BAR = 30
_WIDTH = 78  # of its line, which is blanked with spaces: an old Windows console knows no escape codes
_STATUS_SECONDS = 3


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)  # Blender prints through C's own buffers


class Console:
    def __init__(self, verbose: bool) -> None:
        self.verbose = verbose
        self._undo, self._bar_shown, self._start = ExitStack(), False, time.monotonic()
        self._status_said = 0.0

    def __enter__(self) -> Self:
        _flush()
        self._out, self._err = self._take(1), self._take(2)
        if not self.verbose:  # a Windows console's stream fails once its descriptor leads elsewhere
            nowhere = self._undo.enter_context(open(os.devnull, "w", errors="replace"))
            self._undo.enter_context(redirect_stdout(nowhere))
            self._undo.enter_context(redirect_stderr(nowhere))
        self._undo.callback(_flush)
        self._undo.callback(self._clear)
        return self

    def __exit__(self, *error: object) -> None:
        self._undo.close()

    def _take(self, descriptor: int) -> TextIO:
        """Keep a stream for ourselves, and send whatever else is written to it nowhere."""
        own = self._undo.enter_context(open(os.dup(descriptor), "w", buffering=1, errors="backslashreplace"))  # noqa: SIM115
        if not self.verbose:
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), descriptor)
            self._undo.callback(os.dup2, own.fileno(), descriptor)
        return own

    def _clear(self) -> None:
        if self._bar_shown:
            print(f"\r{'':{_WIDTH}}\r", end="", file=self._err, flush=True)
            self._bar_shown = False

    def say(self, message: str) -> None:
        self._clear()
        print(message, file=self._out)

    def warn(self, message: str) -> None:
        self._clear()
        print(f"phong: warning: {message}", file=self._err)

    def progress(self, share: float, label: str = "") -> None:
        if self._err.isatty() and not self.verbose:
            filled, seconds = round(share * _BAR), time.monotonic() - self._start
            line = f"[{'#' * filled}{'-' * (_BAR - filled)}] {share:4.0%} {seconds:4.0f} s  {label[-30:]}"
            print(f"\r{line:{_WIDTH}}", end="", file=self._err, flush=True)
            self._bar_shown = True

    def status(self, done: int, total: int, label: str) -> None:
        """Progress of work that writes no file: the bar, or a line at its start and every few seconds."""
        self.progress(done / total, label)
        if not done or (not self._bar_shown and time.monotonic() - self._status_said > _STATUS_SECONDS):
            self._status_said = time.monotonic()
            self.say(f"{label}: {done:,} of {total:,} input(s)")
