"""Where the bands are worked on, a step at a time: in each worker, or else in the caller's own process."""

import time
from typing import Any, NamedTuple

from ..film.film import Film
from ..scene.camera import Window
from ..sharing.exchange import Exchange, Steps
from ..support.arrays import Array
from ..support.clock import Monitor
from ..workers.link import Link
from ..workers.parcels import Packed, Packer, Parcel, Unpacker
from .accumulation import Buffer
from .darkroom import Darkroom, Print
from .rounds import Round
from .schedule import Order, Outcome

WAKE, REST, RESTED = "wake", "rest", "rested"  # begins a job; ends it, finished or not; and answers that


class Bench:
    """For one job."""

    def __init__(self) -> None:
        self._buffers: dict[Window, Buffer] = {}  # what the bands keep from round to round
        self._begun: dict[int, tuple[Steps[Print | None], Exchange | None]] = {}

    def begin(self, own: Round, darkroom: Darkroom | None) -> None:
        self.round, self._darkroom = own, darkroom

    def _band(self, window: Window) -> Steps[Print | None]:
        stage = self.round.stage
        yield from stage.build_tracers()
        if not isinstance(film := (yield from self.round.work(window, self._buffers)), Film):
            return film
        assert self._darkroom
        with stage.integrator.tracing.monitor.timing("display"):
            return self._darkroom.print(film, window, stage.integrator.surfaces, final=self.round.progress == 1)

    def step(self, order: Order) -> Outcome:
        band = order.band
        steps, waiting = self._begun.pop(band) if band in self._begun else (self._band(self.round.parts[band]), None)
        reply: Any = waiting and waiting.padded(order.below or {}, order.above or {})
        del waiting
        try:
            request = steps.send(reply)
        except StopIteration as end:
            return Outcome(band, done=True, picture=end.value)
        self._begun[band] = steps, request
        return Outcome(band, request and request.edges())


class Assignment(NamedTuple):
    """What a worker is sent. The rows in its order are parcels."""

    order: Order
    round: Parcel  # with the darkroom
    caches: list[int]  # the numbers of the caller's caches, with this job's first
    read: list[int]  # the numbers of its own parcels that nobody needs any more


class Report(NamedTuple):
    """What it sends back. The rows and the picture in its outcome are parcels."""

    outcome: Outcome
    seconds: dict[str, float]  # by stage
    cpu_seconds: float
    setting_up: float  # the part of those that went on unpacking the round and building its tracers
    shaded: Array  # see MaterialTable


class _Worker:
    def __init__(self, link: Link) -> None:
        self._link, self._monitor = link, Monitor(should_stop=link.has_mail)
        self._unpacker = Unpacker({"monitor": self._monitor})
        self._lasting: dict[int, Any] = {}  # by cache: what its next frame may use again
        self.rest()

    def rest(self) -> None:
        self._bench, self._sent = Bench(), dict[int, Packed]()
        self._round: Parcel | None = None
        self._monitor.timing.seconds.clear()

    def _begin(self, assignment: Assignment) -> None:
        self._lasting = {number: self._lasting.get(number) for number in assignment.caches}
        with self._monitor.timing("sending"):
            self._bench.begin(*self._unpacker.unpack(assignment.round))
        self._round, self._lasting[assignment.caches[0]] = assignment.round, self._bench.round.stage

    def _packed(self, item: Any) -> Parcel | None:
        if not item:
            return None
        packed = Packer(self._link.memory).pack(item)
        self._sent[packed.parcel.number] = packed
        return packed.parcel

    def do(self, assignment: Assignment) -> None:
        start, timing, (band, *rows) = time.process_time(), self._monitor.timing, assignment.order
        for number in assignment.read:
            del self._sent[number]
        with self._link.reporting(is_unpacking=True):
            if assignment.round != self._round:
                self._begin(assignment)
        if assignment.round != self._round:
            return
        with self._link.reporting():
            for _ in self._bench.round.stage.build_tracers():
                self._monitor.check()
            setting_up = time.process_time() - start
            outcome = self._bench.step(Order(band, *(own and self._unpacker.unpack(own) for own in rows)))
            while not (outcome.edges or outcome.done):
                self._monitor.check()
                outcome = self._bench.step(Order(band))
            with timing("sending"):
                edges = outcome.edges and (self._packed(outcome.edges[0]), self._packed(outcome.edges[1]))
                outcome = outcome._replace(edges=edges, picture=self._packed(outcome.picture))
            shaded = self._bench.round.stage.integrator.surfaces.table.shaded
            self._link.send(Report(outcome, timing.seconds, time.process_time() - start, setting_up, shaded))
            timing.seconds.clear()


def serve() -> None:
    """A worker's whole life."""
    worker, message = _Worker(link := Link()), REST
    while True:
        if (message := link.receive(is_idle=message == REST)) == REST:
            link.send(RESTED)
            worker.rest()
        elif message != WAKE:
            worker.do(message)
