"""Where the time of a render goes, and whether it should go on."""

import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from .errors import Cancelled

T = TypeVar("T")
Y = TypeVar("Y")
S = TypeVar("S")


class Clock:
    """Seconds by stage, summed over workers. A stage inside another does not count towards the outer one."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._inner = 0.0

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        outer, self._inner = self._inner, 0.0
        start = time.perf_counter()
        try:
            yield
        finally:
            elapsed = time.perf_counter() - start
            self.seconds[stage] += elapsed - self._inner
            self._inner = outer + elapsed

    def of(self, stage: str, steps: Generator[Y, S, T]) -> Generator[Y, S, T]:
        """Time work that pauses, without its pauses."""
        passing: list[Any] = [None]  # what goes to and fro may be large, so no name holds on to it
        while True:
            with self(stage):
                try:
                    passing.append(steps.send(passing.pop()))
                except StopIteration as end:
                    return end.value
            passing.append((yield passing.pop()))


@dataclass(frozen=True)
class Monitor:
    """What every long piece of work reports to."""

    timing: Clock = field(default_factory=Clock)
    should_stop: Callable[[], bool] = bool  # by default it never should

    def check(self) -> None:
        if self.should_stop():
            raise Cancelled


def run_through(steps: Generator[None, None, T]) -> T:
    """The result of work that pauses often, for a caller with no use for the pauses."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value
