"""Going through rounds of work, with workers if there are enough parts for them."""

import sys
from collections.abc import Iterator

from ..geometry.triangles import physical_memory
from ..stage.stage import Cache, Stage
from ..support.clock import Monitor
from ..support.errors import Cancelled, RenderError, Unavailable
from ..workers.process import ON_ONE_CORE
from .crew import Alone, Step, Workers
from .darkroom import Darkroom, Print
from .rounds import Round
from .schedule import Schedule

_WORKER_BYTES, _TRIANGLE_BYTES = 150 << 20, 120  # that a worker needs for itself, and for its own tracers


def _affordable(stage: Stage) -> int:
    """How many workers fit in half of the memory."""
    each = _WORKER_BYTES + _TRIANGLE_BYTES * sum(group.size for group in stage.groups.values())
    return (physical_memory() or sys.maxsize) // 2 // each


class Runner:
    """The first round decides how many workers there are. Only rounds that make films need a darkroom."""

    def __init__(self, cache: Cache, monitor: Monitor, darkroom: Darkroom | None = None) -> None:
        self._cache, self.monitor, self._develops = cache, monitor, darkroom
        self._rounds: Iterator[Round | None] | None = None
        self._round: Round | None = None
        self._crew: Alone | Workers | None = None
        self._schedule: Schedule | None = None
        self._begun_at = 0.0  # the progress before this round
        self._is_cancelled = False
        self.warning = ""  # if workers were wanted and could not be had
        self.patience = 0.25  # the seconds that cancelled workers get to stop, before they are killed
        self.steps: list[Step] = []  # that workers have taken

    def rounds(self, threads: int) -> Iterator[Round | None]:
        """Yields None while it prepares, whenever the caller may look up."""
        raise NotImplementedError

    @property
    def progress(self) -> float:
        if not (self._round and self._schedule):
            return self._begun_at
        done = self._schedule.share_done
        return self._round.progress - (self._round.progress - self._begun_at) * (1 - done)

    @property
    def done(self) -> bool:
        return self.progress == 1

    @property
    def stage(self) -> Stage:
        assert self._round, "the job has not been prepared"
        return self._round.stage

    def _preparing(self, threads: int) -> Iterator[None]:
        """The steps that are left before there is a round to work on."""
        self._rounds = self._rounds or self.rounds(threads)
        while not self.done and (not self._round or (self._schedule and self._schedule.share_done == 1)):
            if following := next(self._rounds):
                self._begun_at, self._round, self._schedule = self.progress, following, None
            else:
                yield

    def halt(self) -> None:
        """Tell the workers to stop, but leave waiting for them until the job is cancelled. It cannot go on."""
        if self._crew:
            self._crew.halt()
        self._is_cancelled = True

    def cancel(self) -> None:
        """For a job that is left between two calls of `run`. It cannot go on."""
        self._dismiss()
        self._is_cancelled = True

    def _dismiss(self) -> None:
        crew, self._crew = self._crew, None
        if crew:
            crew.dismiss(self.patience)

    def _hired(self, own: Round, threads: int) -> Alone | Workers:
        count = min(threads, max(len(own.parts), own.later_parts), _affordable(own.stage))
        if count < 2 or self.warning or own.stage.needs_blender:
            return Alone()
        return Workers(threads, count, self._cache, self.monitor, self.steps)

    def _prints(self, threads: int) -> list[Print]:
        """A moment's work on this round."""
        if self._is_cancelled:
            raise Cancelled
        try:
            return self._advance(threads)
        except Unavailable as why:
            if self.steps:
                raise RenderError(f"The render workers cannot go on: {why}") from None
            self.warning = ON_ONE_CORE.format(why)
            self._dismiss()
            self._schedule = None
            return []

    def _advance(self, threads: int) -> list[Print]:
        assert self._round
        if not self._crew:
            self._crew = self._hired(self._round, threads)
        if not self._schedule:
            self._crew.begin(self._round, self._develops)
            self._schedule = Schedule(len(self._round.parts), self._crew.size)
        self._give_orders(self._crew, self._schedule)
        for outcome in (outcomes := self._crew.outcomes()):
            self._schedule.record(outcome)
        self._give_orders(self._crew, self._schedule)  # at once, so that nobody waits while the caller has a tile
        prints = [outcome.picture for outcome in outcomes if outcome.picture]
        if self._round.found is not None:
            self._round.found.update({outcome.band: outcome.picture.found for outcome in outcomes if outcome.picture})
        return prints

    @staticmethod
    def _give_orders(crew: Alone | Workers, schedule: Schedule) -> None:
        for worker, order in schedule.orders() if crew.is_ready else ():
            crew.give(worker, order)
