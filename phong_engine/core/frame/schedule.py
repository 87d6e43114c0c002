"""Which band a thread works on next. A band waits at each exchange until its neighbours have got there too."""

import time
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from ..sharing.exchange import Exchange, Images, Steps

T = TypeVar("T")


@dataclass(eq=False)
class Task(Generic[T]):
    steps: Steps[T]
    below: "Task[T] | None" = None
    above: "Task[T] | None" = None
    waiting: Exchange | None = None
    exchanges: int = 0  # how many it has got to
    busy: bool = False
    done: bool = False
    # By exchange, the rows that its neighbours have left for it.
    from_below: dict[int, Images] = field(default_factory=dict)
    from_above: dict[int, Images] = field(default_factory=dict)

    @property
    def ready(self) -> bool:
        if self.busy or self.done or not self.waiting:
            return not (self.busy or self.done)
        sides = (self.below, self.from_below), (self.above, self.from_above)
        return all(neighbour is None or self.exchanges in rows for neighbour, rows in sides)

    def work(self, deadline: float) -> T | None:
        """Runs on a thread, until the next exchange, the deadline or the end. Returns the result at the end."""
        reply: Any = None
        if self.waiting:
            reply = self.waiting.padded(
                self.from_below.pop(self.exchanges, {}), self.from_above.pop(self.exchanges, {})
            )
            self.waiting = None
        try:
            while (request := self.steps.send(reply)) is None:
                reply = None
                if time.perf_counter() > deadline:
                    return None
        except StopIteration as end:
            self.done, self.below, self.above = True, None, None
            return end.value
        self.waiting, self.exchanges = request, self.exchanges + 1
        low, high = request.edges()
        if self.below:
            self.below.from_above[self.exchanges] = low
        if self.above:
            self.above.from_below[self.exchanges] = high
        return None


def chained(steps: list[Steps[T]]) -> list[Task[T]]:
    """Tasks for bands that are listed from the top down."""
    tasks = [Task(each) for each in steps]
    for upper, lower in zip(tasks, tasks[1:], strict=False):  # noqa: RUF007
        upper.below, lower.above = lower, upper
    return tasks


def next_task(tasks: list[Task[T]]) -> Task[T] | None:
    """The one nearest its end comes first, so that few bands are held at once."""
    return max((task for task in tasks if task.ready), key=lambda task: task.exchanges, default=None)
