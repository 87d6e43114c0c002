"""A whole frame: bands shared among workers, handed over as they finish."""

import math
import sys
import time
import warnings
from collections.abc import Callable, Collection, Generator, Iterator
from dataclasses import replace

from ..film.film import AOV, PASSES
from ..geometry.triangles import physical_memory
from ..scene.camera import Camera, Window
from ..scene.description import Scene
from ..shortcuts.batch import taken
from ..stage.stage import Cache, Stage
from ..support.arrays import BATCH, Array, keep_freed_memory
from ..support.clock import Clock, Monitor
from ..support.errors import Cancelled, RenderError, Unavailable
from ..workers.pool import cores
from ..workers.process import ON_ONE_CORE
from .accumulation import MAX_SAMPLES
from .crew import Alone, Step, Workers, start_workers
from .darkroom import Darkroom, Print, Tile, assemble
from .rounds import Round, Rounds, blurring, most_workers
from .schedule import Schedule

MAX_PIXELS = 1 << 30  # 16 GB of RGBA
_WORKER_BYTES, _TRIANGLE_BYTES = 150 << 20, 120  # that a worker needs for itself, and for its own tracers


def _check(scene: Scene, passes: Collection[str]) -> None:
    settings = scene.settings
    if unknown := {name for name in passes if name not in PASSES and not name.startswith(AOV)}:
        raise RenderError(f"Unknown pass {min(unknown)!r}: choose from {', '.join(PASSES)}")
    if min(settings.width, settings.height) < 1 or settings.width * settings.height > MAX_PIXELS:
        raise RenderError(f"The frame is {settings.width}×{settings.height}; it may have 1 to {MAX_PIXELS:,} pixels")
    if not 1 <= settings.samples <= MAX_SAMPLES:
        raise RenderError(f"A pixel may have 1 to {MAX_SAMPLES} samples, not {settings.samples}")


def _reduced(scene: Scene) -> Scene:
    """With a pixel size, a small frame is rendered. Its last column and row may overhang the real one."""
    settings, scale = scene.settings, scene.settings.pixel_size
    width, height = math.ceil(settings.width / scale), math.ceil(settings.height / scale)

    def widened(camera: Camera) -> Camera:
        left, right, bottom, top = camera.frame
        right = left + (right - left) * width * scale / settings.width
        return replace(camera, frame=(left, right, bottom, bottom + (top - bottom) * height * scale / settings.height))

    shutter = scene.shutter and replace(scene.shutter, cameras=tuple(map(widened, scene.shutter.cameras)))
    return replace(
        scene, camera=widened(scene.camera), settings=replace(settings, width=width, height=height), shutter=shutter
    )


def get_ready(threads: int, pixels: int) -> None:
    """Start the workers that a frame of this size will need, and do not wait for them."""
    if (count := min(threads, most_workers(pixels))) > 1:
        start_workers(threads, count)


def _affordable(stage: Stage) -> int:
    """How many workers fit in half of the memory."""
    each = _WORKER_BYTES + _TRIANGLE_BYTES * sum(group.size for group in stage.groups.values())
    return (physical_memory() or sys.maxsize) // 2 // each


class Job:
    """Renders `region` of the frame. The pixels do not depend on the region, the bands or the workers.

    `threads` is how many cores it may use, and 0 is all. With one, or for a small frame, it stays in this process.
    There a step may be long, so it also asks `should_stop` in the middle of one, and then raises Cancelled.
    """

    def __init__(
        self,
        scene: Scene,
        passes: Collection[str] = (),
        region: Window | None = None,
        cache: Cache | None = None,
        band_pixels: int = BATCH,
        clock: Clock | None = None,
        should_stop: Callable[[], bool] = bool,
    ) -> None:
        _check(scene, passes)
        settings, shortcuts = scene.settings, taken(scene)
        self.region = region or Window(0, 0, settings.width, settings.height)
        self.monitor = Monitor(clock or Clock(), should_stop)
        self._scene, self._cache, self._batch = _reduced(scene), cache or Cache(), band_pixels
        has_lens = settings.use_dof and scene.camera.aperture is not None
        self._accumulates = not shortcuts or (has_lens and "lens" not in shortcuts)
        self._darkroom = Darkroom(self._scene, passes, self.region, has_lens and not self._accumulates, self.monitor)
        self._rounds: Iterator[Round | None] | None = None
        self._round: Round | None = None
        self._crew: Alone | Workers | None = None
        self._schedule: Schedule | None = None
        self._begun_at = 0.0  # the progress before this round
        self._negatives: list[Print] = []
        self._is_cancelled = False
        self.brightest = 0.0  # of the finished pixels, before the display stage
        self.warning = ""  # if workers were wanted and could not be had
        self.patience = 0.25  # the seconds that cancelled workers get to stop, before they are killed
        self.steps: list[Step] = []  # that workers have taken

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
        if self._rounds is None:
            darkroom = self._darkroom
            rounds = Rounds(
                self._scene, darkroom.needed_passes, darkroom.needed, self._cache, self.monitor, threads, self._batch
            )
            self._rounds = rounds.accumulated() if self._accumulates else rounds.fast()
        while not self.done and (not self._round or (self._schedule and self._schedule.share_done == 1)):
            if following := next(self._rounds):
                self._begun_at, self._round, self._schedule = self.progress, following, None
            else:
                yield

    def prepare(self, threads: int = 0) -> None:
        """Do at once the work that `run` would begin with."""
        for _ in self._preparing(threads or cores()):
            pass

    def run(self, threads: int = 0, seconds: float = math.inf) -> Generator[Tile | None, None, None]:
        """Yield tiles, and None whenever the caller should look up. Closing the generator cancels the job.

        A later tile replaces an earlier one at the same place. After `seconds` no more work is begun, and a later call
        carries on.
        """
        deadline, threads = time.perf_counter() + seconds, threads or cores()
        keep_freed_memory()
        try:
            if not self._round:
                get_ready(threads, self._darkroom.needed.size)
            while not self.done and time.perf_counter() < deadline:
                for _ in self._preparing(threads):
                    yield None
                    if time.perf_counter() > deadline:
                        return
                yield from self._work(threads)
            if self.done:
                yield from self._finishing(threads)
        except BaseException:
            self.cancel()
            raise

    def _finishing(self, threads: int) -> Iterator[Tile | None]:
        """What needs the whole frame."""
        with self.monitor.timing("display"):
            passes, work = self._darkroom.joined(self._negatives)
        if work and self._crew:
            self._round, self._schedule, self._begun_at = blurring(self.stage, work, self._crew.size), None, 1.0
            while not (self._schedule and self._schedule.share_done == 1):
                yield from self._work(threads)
        self._dismiss()
        with self.monitor.timing("display"):
            tile = self._darkroom.last_tile(passes, self._negatives)
        yield tile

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
        count = min(threads, len(own.parts), _affordable(own.stage))
        if count < 2 or self.warning or own.stage.needs_blender:
            return Alone()
        return Workers(threads, count, self._cache, self.monitor, self.steps)

    def _work(self, threads: int) -> Iterator[Tile | None]:
        """A moment's work on this round."""
        if self._is_cancelled:
            raise Cancelled
        try:
            prints = self._advance(threads)
        except Unavailable as why:
            if self.steps:
                raise RenderError(f"The render workers cannot go on: {why}") from None
            self.warning = ON_ONE_CORE.format(why)
            self._dismiss()
            self._schedule, prints = None, []
        for own in prints:
            self.brightest = max(self.brightest, own.brightest)
            self._negatives += [own._replace(tile=None)] if own.negative or own.blurred else []
        yield from (own.tile for own in prints if own.tile)
        yield None

    def _advance(self, threads: int) -> list[Print]:
        assert self._round
        if not self._crew:
            self._crew = self._hired(self._round, threads)
        if not self._schedule:
            self._crew.begin(self._round, self._darkroom)
            self._schedule = Schedule(len(self._round.parts), self._crew.size)
        self._give_orders(self._crew, self._schedule)
        for outcome in (outcomes := self._crew.outcomes()):
            self._schedule.record(outcome)
        self._give_orders(self._crew, self._schedule)  # at once, so that nobody waits while the caller has a tile
        return [outcome.picture for outcome in outcomes if outcome.picture]

    @staticmethod
    def _give_orders(crew: Alone | Workers, schedule: Schedule) -> None:
        for worker, order in schedule.orders() if crew.is_ready else ():
            crew.give(worker, order)


def render(
    scene: Scene, passes: Collection[str] = (), threads: int = 0, region: Window | None = None
) -> dict[str, Array]:
    """Render to float32 arrays of (row, column, channel), top row first: "combined" (RGBA) and each of `passes`.

    `threads` is how many cores it may use, and 0 is all.
    """
    job = Job(scene, passes, region)
    frame: dict[str, Array] = {}
    for tile in filter(None, job.run(threads)):
        assemble(frame, job.region, tile)
    if job.warning:
        warnings.warn(job.warning, stacklevel=2)
    return {name: pixels[::-1] for name, pixels in frame.items()}
