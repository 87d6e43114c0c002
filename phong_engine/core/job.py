"""A whole frame: bands on a pool of threads, through the display stage, handed over as they finish."""

import math
import os
import time
from collections.abc import Collection, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import band
from .arrays import BATCH, Array, keep_freed_memory
from .camera import Window
from .clock import Clock
from .display import develop
from .edges import APRON
from .errors import RenderError
from .film import PASSES
from .scene import Scene
from .stage import Cache, Stage

MAX_PIXELS = 1 << 30
_SMALLEST_BAND = 1 << 15  # pixels; below this, a band's fixed cost outweighs sharing the work
_HEARTBEAT = 0.05


class Tile(NamedTuple):
    """Finished pixels by pass, each (row, column, channel) from the bottom up. Combined has premultiplied alpha."""

    window: Window
    passes: dict[str, Array]


_Finished = tuple[Tile, Tile | None]  # a band before and after the display stage
_Task = Iterator[band.Sketch | _Finished | None]  # None at each point where it can pause, then its result
_Outcome = band.Sketch | _Finished | _Task


def _work(task: _Task, deadline: float) -> _Outcome:
    """The task's result, or the task itself if time runs out first."""
    for result in task:
        if result is not None:
            return result
        if time.perf_counter() > deadline:
            break
    return task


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
        if unknown := set(passes) - set(PASSES):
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
        self.clock = clock or Clock()
        camera = replace(scene.camera, frame=(left, right, bottom, top))
        self.stage = Stage(scene, camera, width, height, cache or Cache(), self.clock)
        low, high = (v // self.scale for v in self.region[:2]), (math.ceil(v / self.scale) for v in self.region[2:])
        self._wanted = Window(*low, *high)
        area = self._wanted.grown(APRON).within(Window(0, 0, width, height))
        rows = max(APRON, min(band_pixels // area.width, max(math.ceil(area.height / 4), _SMALLEST_BAND // area.width)))
        self._windows = [
            area._replace(bottom=y, top=min(y + rows, area.top)) for y in range(area.bottom, area.top, rows)
        ]

        self._preparation: Iterator[None] | None = self.stage.prepare()
        self._sketches: dict[int, band.Sketch] = {}
        self._to_sketch = list(range(len(self._windows)))  # taken from the end: the top comes first
        self._to_refine: list[int] = []
        self._paused: list[tuple[int, _Task]] = []
        self._batch = band_pixels
        self._finished: set[int] = set()
        self._held: list[Tile] = []  # undeveloped, for a display stage that needs them all

    @property
    def progress(self) -> float:
        return len(self._finished) / len(self._windows)

    @property
    def done(self) -> bool:
        return len(self._finished) == len(self._windows)

    def prepare(self) -> None:
        """Do at once the work that `run` would begin with."""
        for _ in self._preparation or ():
            pass

    def run(self, threads: int = 0, seconds: float = math.inf) -> Generator[Tile | None, None, None]:
        """Yield tiles, and None whenever the caller should look up. Closing the generator cancels the job.

        After `seconds` no more work is begun, and a later call carries on. No thread outlives the call.
        """
        deadline, threads = time.perf_counter() + seconds, threads or os.cpu_count() or 1
        keep_freed_memory()
        self.stage.threads = threads
        if self._preparation:
            for _ in self._preparation:
                yield None
                if time.perf_counter() > deadline:
                    return
            self._preparation = None
            self._to_refine = self._to_sketch.copy() if band.needs_second_pass(self.stage) else []

        running: dict[Future[_Outcome], int] = {}
        spare = 1 if math.isinf(seconds) else 0  # a queued task keeps threads busy while the caller has a tile
        with ThreadPoolExecutor(threads, "phong") as pool:
            try:
                while True:
                    while len(running) < threads + spare and time.perf_counter() < deadline and (task := self._next()):
                        running[pool.submit(_work, task[1], deadline)] = task[0]
                    if not running:
                        break
                    for future in wait(running, _HEARTBEAT, FIRST_COMPLETED).done:
                        yield self._collect(running.pop(future), future.result())
                    yield None
            except BaseException:
                self.stage.cancelled.set()
                raise
        if self.done and self._held:
            yield self._develop_frame()

    def _around(self, number: int) -> range:
        return range(max(number - 1, 0), min(number + 2, len(self._windows)))

    def _next(self) -> tuple[int, _Task] | None:
        """A band and what to do with it. Bands are finished before new ones are begun, so that few are held."""
        if self._paused:
            return self._paused.pop()
        if self._to_refine and all(other in self._sketches for other in self._around(self._to_refine[-1])):
            number = self._to_refine.pop()
            return number, self._refine(
                self._sketches[number], [self._sketches[other] for other in self._around(number)]
            )
        if self._to_sketch:
            number = self._to_sketch.pop()
            return number, self._sketch(self._windows[number], bool(self._to_refine))
        return None

    def _sketch(self, window: Window, refined_later: bool) -> _Task:
        sketch = band.sketch(self.stage, window, self.passes)
        yield sketch if refined_later else self._finish(sketch)

    def _refine(self, own: band.Sketch, around: list[band.Sketch]) -> _Task:
        yield from band.refine(self.stage, own, around, self.passes, self._batch)
        yield self._finish(own)

    def _finish(self, sketch: band.Sketch) -> _Finished:
        """The band's wanted pixels, undeveloped and developed."""
        window, film = sketch.window.within(self._wanted), sketch.film
        if window.height <= 0:
            return Tile(window, {}), None
        with self.clock("display"):
            rows, columns = window.slices(sketch.window)
            shape = (-1, sketch.window.height, sketch.window.width)
            layers = film.exposed(self.stage.settings.exposure) | film.data
            raw = Tile(
                window, {name: np.dstack(list(v.reshape(shape)[:, rows, columns])) for name, v in layers.items()}
            )
            return raw, self._developed(raw, provisional=self.display.needs_whole_frame)

    def _collect(self, number: int, result: _Outcome) -> Tile | None:
        if isinstance(result, Iterator):
            self._paused.append((number, result))
            return None
        if isinstance(result, band.Sketch):
            self._sketches[number] = result
            return None
        self._finished.add(number)
        for other in self._around(number):
            if self._finished.issuperset(self._around(other)):
                self._sketches.pop(other, None)
        raw, tile = result
        if tile and self.display.needs_whole_frame:
            self._held.append(raw)
        return tile

    def _develop_frame(self) -> Tile:
        held, self._held = sorted(self._held, key=lambda tile: tile.window.bottom), []
        with self.clock("display"):
            passes = {name: np.concatenate([tile.passes.pop(name) for tile in held]) for name in list(held[0].passes)}
            return self._developed(Tile(self._wanted, passes), provisional=False)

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
