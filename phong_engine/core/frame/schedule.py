"""Which band a worker takes a step of next. A band waits at each exchange until its neighbours have got there too.

A band stays with one worker, as its half-finished work is in that one's memory. They are dealt out in turn, so that
each worker has some of every part of the picture.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_FEW = 3  # bands for each worker


class Order(NamedTuple):
    band: int  # counted from the top
    below: Any = None  # the rows that its neighbours have left for it, in whatever form they travel
    above: Any = None


class Outcome(NamedTuple):
    """A step ends at an exchange, at the band's end, or at a mere pause."""

    band: int
    edges: tuple[Any, Any] | None = None  # at an exchange: its lowest and its highest rows
    done: bool = False
    picture: Any = None  # at the end, if it is to be shown


@dataclass(eq=False)
class _Task:
    band: int
    exchanges: int = 0  # how many it has got to
    waiting: bool = False
    done: bool = False
    rows: dict[tuple[int, int], Any] = field(default_factory=dict)  # by the exchange and the neighbour that left them


class Schedule:
    """For one round."""

    def __init__(self, bands: int, workers: int) -> None:
        self._tasks, self._free, self._workers = [_Task(band) for band in range(bands)], set(range(workers)), workers

    @property
    def share_done(self) -> float:
        return sum(task.done for task in self._tasks) / len(self._tasks)

    def _neighbours(self, task: _Task) -> list[int]:
        return [band for band in (task.band + 1, task.band - 1) if 0 <= band < len(self._tasks)]

    def _is_ready(self, task: _Task) -> bool:
        needed = self._neighbours(task) if task.waiting else ()
        return not task.done and all((task.exchanges, band) in task.rows for band in needed)

    def orders(self) -> Iterator[tuple[int, Order]]:
        """One for each free worker that can go on.

        The band nearest its end comes first, so that few are held at once. When only a few are left, it is the one
        farthest behind, as the others will soon be waiting for it.
        """
        first = min if sum(not task.done for task in self._tasks) <= _FEW * self._workers else max
        for worker in sorted(self._free):
            ready = filter(self._is_ready, self._tasks[worker :: self._workers])
            if task := first(ready, key=lambda task: task.exchanges, default=None):
                self._free.remove(worker)
                task.waiting = False
                rows = (task.rows.pop((task.exchanges, task.band + step), None) for step in (1, -1))
                yield worker, Order(task.band, *rows)

    def record(self, outcome: Outcome) -> None:
        task = self._tasks[outcome.band]
        self._free.add(task.band % self._workers)
        task.done = outcome.done
        if outcome.edges:
            task.exchanges, task.waiting = task.exchanges + 1, True
            for band in self._neighbours(task):
                self._tasks[band].rows[task.exchanges, task.band] = outcome.edges[band < task.band]
