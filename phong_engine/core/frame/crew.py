"""Who carries out a job's orders: a pool of workers, or the job's own process."""

import time
import weakref
from contextlib import suppress
from typing import NamedTuple

from ..rays.obstacles import Built
from ..scene.description import Mesh
from ..scene.texture import Texture
from ..stage.stage import Cache, Stage
from ..support.clock import Monitor
from ..support.errors import RenderError, Unavailable
from ..workers import pool
from ..workers.parcels import Packer, Parcel
from ..workers.process import wait
from .bench import REST, RESTED, WAKE, Assignment, Bench, Report
from .darkroom import Darkroom
from .rounds import Round
from .schedule import Order, Outcome

_MODULE = "frame.bench"
_HEARTBEAT = 0.02  # seconds between the caller's chances to cancel


class Step(NamedTuple):
    """A record for the benchmark."""

    band: int
    cpu_seconds: float
    setting_up: float  # the part of those that each worker spends once, whichever band it begins with


def start_workers(threads: int, count: int) -> None:
    """So that they are ready when a job needs them. That job will report it if they cannot start."""
    with suppress(Unavailable):
        pool.take(_MODULE, threads, count).leave()


class Alone:
    size, is_ready = 1, True

    def __init__(self) -> None:
        self._bench, self._orders = Bench(), list[Order]()

    def begin(self, own: Round, darkroom: Darkroom | None) -> None:
        self._bench.begin(own, darkroom)

    def give(self, worker: int, order: Order) -> None:
        self._orders.append(order)

    def outcomes(self) -> list[Outcome]:
        return [self._bench.step(self._orders.pop())] if self._orders else []

    def halt(self) -> None:
        self._bench = Bench()

    def dismiss(self, patience: float) -> None:
        self.halt()


class Workers:
    """Any of its methods may raise Unavailable, but only before a band has got anywhere."""

    def __init__(self, threads: int, count: int, cache: Cache, monitor: Monitor, steps: list[Step]) -> None:
        self._pool, self._monitor, self._steps = pool.take(_MODULE, threads, count), monitor, steps
        self._abandoned = weakref.finalize(self, self._pool.end)
        self._abandoned.atexit = False
        self._workers, packers = self._pool.workers[:count], self._pool.packers
        self.size, self._is_halted = len(self._workers), False
        # All that the bands need of the meshes is in the stage's geometry.
        packer = Packer(self._pool.memory, lasting=(Stage, Texture, Built), omitted=(Mesh,))
        self._packer = packers.setdefault(cache, packer)
        self._caches = [own.number for own in (self._packer, *packers.values())]
        self._read: list[list[int]] = [[] for _ in self._workers]  # each one's parcels that it may now forget
        self._reading: dict[int, list[Parcel]] = {}  # by band, during its step
        self._senders: dict[Parcel, int] = {}
        for worker in self._workers:
            worker.send(WAKE)

    @property
    def is_ready(self) -> bool:
        """Whether all have started. Until then, the job can still do without them."""
        return all(worker.is_ready for worker in self._workers)

    def begin(self, own: Round, darkroom: Darkroom | None) -> None:
        self._table = own.stage.integrator.surfaces.table
        with self._monitor.timing("sending"):
            self._round = self._packer.pack((own, darkroom), {"monitor": self._monitor})

    def give(self, worker: int, order: Order) -> None:
        self._reading[order.band] = [parcel for parcel in (order.below, order.above) if parcel]
        read, self._read[worker] = self._read[worker], []
        self._workers[worker].send(Assignment(order, self._round.parcel, self._caches, read))

    def outcomes(self) -> list[Outcome]:
        """Waits a moment for some."""
        news = wait(self._workers, _HEARTBEAT)
        return [self._taken(self._workers.index(worker), report) for worker in news for report in worker.messages()]

    def _taken(self, worker: int, report: Report) -> Outcome:
        outcome, seconds = report.outcome, report.seconds
        self._table.shaded |= report.shaded
        for stage, spent in seconds.items():
            self._monitor.timing.seconds[stage] += spent
        self._steps.append(Step(outcome.band, report.cpu_seconds, report.setting_up))
        self._senders |= dict.fromkeys(filter(None, outcome.edges or ()), worker)
        for parcel in self._reading.pop(outcome.band):
            self._read[self._senders.pop(parcel)].append(parcel.number)
        if not outcome.picture:
            return outcome
        self._read[worker].append(outcome.picture.number)
        with self._monitor.timing("sending"):
            return outcome._replace(picture=self._pool.unpacker.unpack(outcome.picture))

    def halt(self) -> None:
        for worker in () if self._is_halted else self._workers:
            worker.send(REST)
        self._is_halted = True

    def dismiss(self, patience: float) -> None:
        """The pool stays warm if all its workers have stopped within so many seconds."""
        deadline, busy = time.monotonic() + patience, self._workers[:]
        try:
            self.halt()
            while busy and time.monotonic() < deadline:
                for worker in wait(busy, _HEARTBEAT):
                    if RESTED in worker.messages():
                        busy.remove(worker)
        except (RenderError, Unavailable, RuntimeError, MemoryError, OSError):  # the last, if Python is ending
            busy = self._workers
        if busy:
            self._abandoned()
        else:
            self._abandoned.detach()
            self._pool.leave()
