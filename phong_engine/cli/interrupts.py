"""Ctrl-C and SIGTERM. Blender swallows exceptions while it calls Python, so they are remembered too."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType

_received: list[int] = []


def _stop(number: int, frame: FrameType | None) -> None:
    _received.append(number)
    if len(_received) == 1:  # a second one must not cut the tidying up short
        raise KeyboardInterrupt


def check() -> None:
    if _received:
        raise KeyboardInterrupt


def exit_status() -> int:
    """As a shell reports it: 130 for Ctrl-C, 143 for SIGTERM."""
    return 128 + (_received[0] if _received else signal.SIGINT)


@contextmanager
def watching() -> Iterator[None]:
    """Whatever else an interrupt leads to inside this, KeyboardInterrupt comes out."""
    _received.clear()
    with ExitStack() as undo:
        undo.callback(check)
        with suppress(ValueError):  # only the main thread may handle signals
            for number in (signal.SIGINT, signal.SIGTERM):
                undo.callback(signal.signal, number, signal.signal(number, _stop) or signal.SIG_DFL)
        yield
