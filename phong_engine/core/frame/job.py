"""A whole frame: bands on a pool of threads, through the display stage, handed over as they finish."""

import math
import os
import time
from collections.abc import Collection, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..display import lens
from ..display.develop import develop
from ..integrator.film import AOV, PASSES, TERMS
from ..scene.camera import Window
from ..scene.description import Scene
from ..sharing.exchange import Steps
from ..support.arrays import BATCH, Array, keep_freed_memory
from ..support.clock import Clock, Monitor
from ..support.errors import RenderError
from . import band
from .schedule import Task, chained, next_task
from .stage import Cache, Stage, prepare

MAX_PIXELS = 1 << 30
_SMALLEST_BAND = 1 << 15  # pixels; below this, a band's fixed cost outweighs sharing the work
_BANDS_EACH = 3  # for a thread; with fewer, threads wait for each other's exchanges
_HEARTBEAT = 0.05  # seconds between the caller's chances to cancel


class Tile(NamedTuple):
    """Finished pixels by pass, each (row, column, channel) from the bottom up. Combined has premultiplied alpha."""

    window: Window
    passes: dict[str, Array]


_Finished = tuple[Tile, Tile | None]  # a band before and after the display stage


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
        settings = scene.settings
        if unknown := {name for name in passes if name not in PASSES and not name.startswith(AOV)}:
            raise RenderError(f"Unknown pass {min(unknown)!r}: choose from {', '.join(PASSES)}")
        if min(settings.width, settings.height) < 1 or settings.width * settings.height > MAX_PIXELS:
            raise RenderError(
                f"The frame is {settings.width}×{settings.height}; it may have 1 to {MAX_PIXELS:,} pixels"
            )
        self.passes, self.display, self.scale = tuple(passes), settings.display, settings.pixel_size
        self.region = region or Window(0, 0, settings.width, settings.height)

        # With a pixel size, a small frame is rendered. Its last column and row may overhang the real one.
        width, height = math.ceil(settings.width / self.scale), math.ceil(settings.height / self.scale)
        left, right, bottom, top = scene.camera.frame
        right = left + (right - left) * width * self.scale / settings.width
        top = bottom + (top - bottom) * height * self.scale / settings.height
        self.monitor = Monitor(clock or Clock())
        camera = replace(scene.camera, frame=(left, right, bottom, top))
        self._scene = replace(scene, camera=camera, settings=replace(settings, width=width, height=height))
        self._cache = cache or Cache()
        self._stage: Stage | None = None
        low, high = (v // self.scale for v in self.region[:2]), (math.ceil(v / self.scale) for v in self.region[2:])
        self._wanted = Window(*low, *high)
        self._aperture = camera.aperture if settings.use_dof else None
        margin = lens.reach(max(width, height), self._aperture) if self._aperture else 0
        self._needed = self._wanted.grown(margin).within(Window(0, 0, width, height))
        self._holds = self.display.needs_whole_frame or self._aperture is not None
        self._batch = band_pixels
        self._preparation: Iterator[None] | None = None
        self._tasks: list[Task[_Finished]] = []
        self._held: list[Tile] = []  # undeveloped, for a lens or a display stage that needs them all
        self.brightest = 0.0  # of the finished pixels, before the display stage

    @property
    def progress(self) -> float:
        return sum(task.done for task in self._tasks) / max(len(self._tasks), 1)

    @property
    def done(self) -> bool:
        return bool(self._tasks) and all(task.done for task in self._tasks)

    @property
    def stage(self) -> Stage:
        assert self._stage, "the job has not been prepared"
        return self._stage

    def _preparing(self, threads: int) -> Iterator[None]:
        """The steps that are left of the preparation."""

        def steps() -> Iterator[None]:
            workers = threads or os.cpu_count() or 1
            self._stage = yield from prepare(self._scene, self._cache, self.monitor, workers, passes=self.passes)
            settings, (margin, exchanged) = self._scene.settings, band.reach(self._stage.integrator)
            area = self._needed.grown(margin).within(Window(0, 0, settings.width, settings.height))
            rows = max(math.ceil(area.height / (_BANDS_EACH * max(workers, 2))), _SMALLEST_BAND // area.width)
            rows = area.height if area.size <= 2 * _SMALLEST_BAND else rows
            rows = max(1, exchanged, min(self._batch // area.width, rows))
            windows = [area._replace(bottom=y, top=min(y + rows, area.top)) for y in range(area.bottom, area.top, rows)]
            self._tasks = chained([self._band(window, area) for window in reversed(windows)])

        self._preparation = self._preparation or steps()
        return self._preparation

    def prepare(self, threads: int = 0) -> None:
        """Do at once the work that `run` would begin with."""
        for _ in self._preparing(threads):
            pass

    def run(self, threads: int = 0, seconds: float = math.inf) -> Generator[Tile | None, None, None]:
        """Yield tiles, and None whenever the caller should look up. Closing the generator cancels the job.

        After `seconds` no more work is begun, and a later call carries on. No thread outlives the call.
        """
        deadline, threads = time.perf_counter() + seconds, threads or os.cpu_count() or 1
        keep_freed_memory()
        for _ in self._preparing(threads):
            yield None
            if time.perf_counter() > deadline:
                return

        running: dict[Future[_Finished | None], Task[_Finished]] = {}
        spare = 1 if math.isinf(seconds) else 0  # a queued task keeps threads busy while the caller has a tile
        with ThreadPoolExecutor(threads, "phong") as pool:
            try:
                while True:
                    while (
                        len(running) < threads + spare
                        and time.perf_counter() < deadline
                        and (task := next_task(self._tasks))
                    ):
                        task.busy = True
                        running[pool.submit(task.work, deadline)] = task
                    if not running:
                        break
                    for future in wait(running, _HEARTBEAT, FIRST_COMPLETED).done:
                        running.pop(future).busy = False
                        if finished := future.result():
                            yield self._collect(*finished)
                    yield None
            except BaseException:
                self.monitor.cancelled.set()
                raise
        if self.done and self._held:
            yield self._develop_frame()

    def _band(self, whole: Window, area: Window) -> Steps[_Finished]:
        """A band's wanted pixels, undeveloped and developed."""
        passes = (*self.passes, "depth") if self._aperture else self.passes
        film = yield from band.Band(self.stage.screen, self.stage.integrator, whole, area, passes).render(self._batch)
        window, settings = whole.within(self._needed), self._scene.settings
        if window.height <= 0:
            return Tile(window, {}), None
        with self.monitor.timing("display"):
            rows, columns = window.slices(whole)
            layers = film.finished(settings.exposure, settings.transparent)
            raw = Tile(
                window,
                {
                    name: np.dstack(list(v.reshape(-1, whole.height, whole.width)[:, rows, columns]))
                    for name, v in layers.items()
                },
            )
            self.brightest = max(self.brightest, float(layers["combined"][:3].max()))
            shown = self._cropped(raw)
            return raw, self._developed(shown, provisional=self._holds) if shown.window.height > 0 else None

    def _cropped(self, tile: Tile) -> Tile:
        window = tile.window.within(self._wanted)
        return Tile(
            window,
            {
                name: tile.passes[name][window.slices(tile.window)]
                for name in ("combined", *self.passes)
                if name in tile.passes
            },
        )

    def _collect(self, raw: Tile, tile: Tile | None) -> Tile | None:
        if raw.passes and self._holds:
            self._held.append(raw)
        return tile

    def _develop_frame(self) -> Tile:
        held, self._held = sorted(self._held, key=lambda tile: tile.window.bottom), []
        with self.monitor.timing("display"):
            passes = {name: np.concatenate([tile.passes.pop(name) for tile in held]) for name in list(held[0].passes)}
            if self._aperture:
                names, settings = [name for name in ("combined", *TERMS) if name in passes], self._scene.settings
                light = np.concatenate([passes[name].transpose(2, 0, 1) for name in names])
                frame = settings.width, settings.height
                light = lens.defocused(
                    light, passes["depth"][..., 0], self._scene.camera, frame, self._needed, self.monitor.check
                )
                passes |= dict(
                    zip(names, np.split(np.dstack(list(light)), range(4, len(light), 3), axis=2), strict=True)
                )
            return self._developed(self._cropped(Tile(self._needed, passes)), provisional=False)

    def _developed(self, raw: Tile, provisional: bool) -> Tile:
        display = replace(self.display, normalize="NONE", dither="NONE") if provisional else self.display
        passes = raw.passes | {"combined": develop(raw.passes["combined"], display, raw.window)}
        if self.scale == 1:
            return Tile(raw.window, passes)
        large = Window(*(v * self.scale for v in raw.window))
        window = large.within(self.region)
        crop = window.slices(large)
        return Tile(window, {name: v.repeat(self.scale, 0).repeat(self.scale, 1)[crop] for name, v in passes.items()})


def assemble(frame: dict[str, Array], region: Window, tile: Tile) -> None:
    """Copy a tile into arrays that cover the region, making them as needed."""
    for name, pixels in tile.passes.items():
        if name not in frame:
            frame[name] = np.zeros((region.height, region.width, pixels.shape[2]), np.float32)
        frame[name][tile.window.slices(region)] = pixels


def render(
    scene: Scene, passes: Collection[str] = (), threads: int = 0, region: Window | None = None
) -> dict[str, Array]:
    """Render to float32 arrays of (row, column, channel), top row first: "combined" (RGBA) and each of `passes`."""
    job = Job(scene, passes, region)
    frame: dict[str, Array] = {}
    for tile in filter(None, job.run(threads)):
        assemble(frame, job.region, tile)
    return {name: pixels[::-1] for name, pixels in frame.items()}
