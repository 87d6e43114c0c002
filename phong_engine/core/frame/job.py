"""A whole frame: bands on a pool of threads, handed over as they finish."""

import math
import os
import time
from collections.abc import Collection, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace

from ..film.film import AOV, PASSES, Film
from ..scene.camera import Camera, Window
from ..scene.description import Scene
from ..sharing.exchange import Steps
from ..shortcuts.batch import taken
from ..stage.stage import Cache, Stage
from ..support.arrays import BATCH, Array, keep_freed_memory
from ..support.clock import Clock, Monitor
from ..support.errors import RenderError
from .accumulation import MAX_SAMPLES
from .darkroom import Darkroom, Tile, assemble
from .rounds import Round, Rounds
from .schedule import Task, chained, next_task

MAX_PIXELS = 1 << 30  # 16 GB of RGBA
_HEARTBEAT = 0.05  # seconds between the caller's chances to cancel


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


class Job:
    """Renders `region` of the frame. The pixels do not depend on the region, the bands or the threads."""

    def __init__(
        self,
        scene: Scene,
        passes: Collection[str] = (),
        region: Window | None = None,
        cache: Cache | None = None,
        band_pixels: int = BATCH,
        clock: Clock | None = None,
    ) -> None:
        _check(scene, passes)
        settings, shortcuts = scene.settings, taken(scene)
        self.region, self.monitor = region or Window(0, 0, settings.width, settings.height), Monitor(clock or Clock())
        self._scene, self._cache, self._batch = _reduced(scene), cache or Cache(), band_pixels
        has_lens = settings.use_dof and scene.camera.aperture is not None
        self._accumulates = not shortcuts or (has_lens and "lens" not in shortcuts)
        self._darkroom = Darkroom(self._scene, passes, self.region, has_lens and not self._accumulates, self.monitor)
        self._rounds: Iterator[Round | None] | None = None
        self._round: Round | None = None
        self._tasks: list[Task[Tile | None]] = []
        self._begun_at = 0.0  # the progress before this round

    @property
    def progress(self) -> float:
        if not self._round:
            return 0.0
        done = sum(task.done for task in self._tasks) / len(self._tasks)
        return self._begun_at * (1 - done) + self._round.progress * done

    @property
    def done(self) -> bool:
        return self.progress == 1

    @property
    def stage(self) -> Stage:
        assert self._round, "the job has not been prepared"
        return self._round.stage

    @property
    def brightest(self) -> float:
        """Of the finished pixels, before the display stage."""
        return self._darkroom.brightest

    def _preparing(self, threads: int) -> Iterator[None]:
        """The steps that are left before there are tasks to do."""
        if self._rounds is None:
            darkroom = self._darkroom
            rounds = Rounds(
                self._scene, darkroom.needed_passes, darkroom.needed, self._cache, self.monitor, threads, self._batch
            )
            self._rounds = rounds.accumulated() if self._accumulates else rounds.fast()
        while not self.done and all(task.done for task in self._tasks):
            if following := next(self._rounds):
                self._begun_at, self._round = self.progress, following
                self._tasks = chained([self._band(window, steps, following) for window, steps in following.bands])
            else:
                yield

    def prepare(self, threads: int = 0) -> None:
        """Do at once the work that `run` would begin with."""
        for _ in self._preparing(threads or os.cpu_count() or 1):
            pass

    def run(self, threads: int = 0, seconds: float = math.inf) -> Generator[Tile | None, None, None]:
        """Yield tiles, and None whenever the caller should look up. Closing the generator cancels the job.

        A later tile replaces an earlier one at the same place. After `seconds` no more work is begun, and a later call
        carries on. No thread outlives the call.
        """
        deadline, threads = time.perf_counter() + seconds, threads or os.cpu_count() or 1
        keep_freed_memory()
        with ThreadPoolExecutor(threads, "phong") as pool:
            try:
                while not self.done and time.perf_counter() < deadline:
                    for _ in self._preparing(threads):
                        yield None
                        if time.perf_counter() > deadline:
                            return
                    yield from self._work(pool, threads, deadline)
            except BaseException:
                self.monitor.cancelled.set()
                raise
        if self.done:
            with self.monitor.timing("display"):
                tile = self._darkroom.last_tile()
            yield tile

    def _work(self, pool: ThreadPoolExecutor, threads: int, deadline: float) -> Iterator[Tile | None]:
        """On this round's tasks."""
        running: dict[Future[Tile | None], Task[Tile | None]] = {}
        spare = 1 if math.isinf(deadline) else 0  # a queued task keeps threads busy while the caller has a tile
        while True:
            while (
                len(running) < threads + spare and time.perf_counter() < deadline and (task := next_task(self._tasks))
            ):
                task.busy = True
                running[pool.submit(task.work, deadline)] = task
            if not running:
                return
            for future in wait(running, _HEARTBEAT, FIRST_COMPLETED).done:
                running.pop(future).busy = False
                if tile := future.result():
                    yield tile
            yield None

    def _band(self, window: Window, steps: Steps[Film | None], own: Round) -> Steps[Tile | None]:
        if (film := (yield from steps)) is None:
            return None
        with self.monitor.timing("display"):
            return self._darkroom.tile(film, window, own.stage.integrator.surfaces, final=own.progress == 1)


def render(
    scene: Scene, passes: Collection[str] = (), threads: int = 0, region: Window | None = None
) -> dict[str, Array]:
    """Render to float32 arrays of (row, column, channel), top row first: "combined" (RGBA) and each of `passes`."""
    job = Job(scene, passes, region)
    frame: dict[str, Array] = {}
    for tile in filter(None, job.run(threads)):
        assemble(frame, job.region, tile)
    return {name: pixels[::-1] for name, pixels in frame.items()}
