"""A whole frame: bands shared among workers, handed over as they finish."""

import math
import time
import warnings
from collections.abc import Callable, Collection, Generator, Iterator
from dataclasses import replace

import numpy as np

from ..bounce.field import Field
from ..bounce.want import is_much
from ..film.film import AOV, PASSES
from ..scene.camera import Camera, Window
from ..scene.description import Scene
from ..shortcuts.batch import taken
from ..stage.stage import Cache
from ..support.arrays import BATCH, Array, keep_freed_memory
from ..support.clock import Clock, Monitor
from ..support.errors import RenderError
from ..workers.pool import cores
from .accumulation import MAX_SAMPLES
from .crew import start_workers
from .darkroom import Darkroom, Print, Tile, assemble
from .rounds import Round, Rounds, asking_about_bounce, blurring, most_workers
from .runner import Runner

MAX_PIXELS = 1 << 30  # 16 GB of RGBA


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


class Job(Runner):
    """Renders `region` of the frame. The pixels do not depend on the region, the bands or the workers.

    `threads` is how many cores it may use, and 0 is all. With one, or for a small frame, it stays in this process.
    There a step may be long, so it also asks `should_stop` in the middle of one, and then raises Cancelled.
    With `bounce`, that is the bounced light, and none is worked out.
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
        bounce: Field | None = None,
    ) -> None:
        _check(scene, passes)
        settings, shortcuts = scene.settings, taken(scene)
        self.region = region or Window(0, 0, settings.width, settings.height)
        monitor, self._batch = Monitor(clock or Clock(), should_stop), band_pixels
        has_lens = settings.use_dof and scene.camera.aperture is not None
        self._accumulates = not shortcuts or (has_lens and "lens" not in shortcuts)
        self._darkroom = Darkroom(_reduced(scene), passes, self.region, has_lens and not self._accumulates, monitor)
        self._scene = self._darkroom.rendered
        super().__init__(cache or Cache(), monitor, self._darkroom)
        self._bounce, self._negatives = bounce, list[Print]()
        self.brightest = 0.0  # of the finished pixels, before the display stage
        self.minds_the_dark = False  # if set, the job finds out at its end whether it `lacks_bounce`
        self.lacks_bounce = False
        self._black = [np.zeros((2, 0), np.int64)]

    def rounds(self, threads: int) -> Iterator[Round | None]:
        passes, region = self._darkroom.needed_passes, self._darkroom.needed
        rounds = Rounds(self._scene, passes, region, self._cache, self.monitor, threads, self._batch, self._bounce)
        return rounds.accumulated() if self._accumulates else rounds.fast()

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

    def _work(self, threads: int) -> Iterator[Tile | None]:
        for own in (prints := self._prints(threads)):
            self.brightest = max(self.brightest, own.brightest)
            self._black += [] if own.black is None else [own.black]
            self._negatives += [own._replace(tile=None)] if own.negative or own.blurred else []
        yield from (own.tile for own in prints if own.tile)
        yield None

    def _afterwards(self, own: Round, threads: int) -> Iterator[Tile | None]:
        self._round, self._schedule, self._begun_at = own, None, 1.0
        while not (self._schedule and self._schedule.share_done == 1):
            yield from self._work(threads)

    def _finishing(self, threads: int) -> Iterator[Tile | None]:
        """What needs the whole frame."""
        with self.monitor.timing("display"):
            passes, work = self._darkroom.joined(self._negatives)
        if work and self._crew:
            yield from self._afterwards(blurring(self.stage, work, self._crew.size), threads)
        black, whole = np.hstack(self._black), self._darkroom.needed
        if self.minds_the_dark and self._crew and is_much(black.shape[1], whole):
            asking = asking_about_bounce(self.stage, black[:, np.lexsort(black)], whole)
            yield from self._afterwards(asking, threads)
            self.lacks_bounce = bool(asking.found and asking.found[0])
        self._dismiss()
        with self.monitor.timing("display"):
            tile = self._darkroom.last_tile(passes, self._negatives)
        yield tile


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
