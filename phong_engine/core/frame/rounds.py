"""A frame's work as rounds. Each is a list of bands, which may run side by side, and must end before the next round."""

import math
import time
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..bounce.field import Field
from ..bounce.gathering import Measured
from ..bounce.placement import Scouts, from_camera
from ..bounce.solving import Task, effort, solved
from ..bounce.want import would_light
from ..film.depths import DEEP
from ..film.film import MATTES, Film
from ..raster.screen import Screen
from ..scene.camera import Window
from ..scene.description import Scene
from ..scene.motion import at_time
from ..sharing.exchange import Steps
from ..stage.stage import Cache, Stage, prepare
from ..support.arrays import BATCH, Array, lazy
from ..support.clock import Monitor
from ..support.sampling import CENTRE
from . import band
from .accumulation import SHARP_PASSES, Buffer, Samples
from .darkroom import Blurring, Print

_SMALLEST_BAND = 1 << 13  # pixels; below this, a band's fixed cost outweighs sharing the work
_SMALLEST_DIVIDED = 4  # of those; a smaller frame is done before a worker has started
_GOOD_BAND = 1 << 15  # pixels, from which that fixed cost hardly counts
_BANDS_EACH = 2  # for a worker: with one, workers wait for each other, and more have more fixed cost
_SHARING_BANDS = 40  # of a large frame. Some 20 wait for each other's rays at a time, and hold most of the memory
_LENS_POINTS, _FEWEST_POINTS = 4, 32  # for mattes: for each sample, and in all
_MATTES_SHARE = 0.7  # of the progress
_SHOW_EVERY = 0.5  # seconds between unfinished pictures, which take time to develop and hand over

Buffers = dict[Window, Buffer]


class Round(NamedTuple):
    """Plain data, which can be sent to workers."""

    stage: Stage
    parts: Sequence[Any]  # the windows of its bands, from the top down and the same in all rounds; or see `blurring`
    work: Callable[[Any, Buffers], Steps[Film | Print | None]]  # gives a band's film, if that is to be shown
    progress: float  # at its end; 1 for the last
    found: dict[int, Any] | None = None  # if it has this, it is filled with what each part's print has `found`
    later_parts: int = 0  # of the rounds that follow, as the first decides how many workers there are


def with_bounce(
    scene: Scene, stage: Stage, scouts: Scouts, cache: Cache, later_parts: int, workers: int, progress: float = 0.0
) -> Generator[Round | None, None, Stage]:
    """Rounds that measure the probes. Returns the stage with their light, as a new one, since workers keep the old."""
    steps, answer = solved(scene, stage.gatherer(), scouts, cache.probes), None
    while True:
        try:
            task, answer = steps.send(answer), None
        except StopIteration as end:
            stage.bounce.field = end.value
            return replace(stage)
        if task is None:
            yield None
            continue
        # Every so-manyth probe goes to the same part, so that the parts cost alike.
        size, count = task.probes.size, max(min(workers, later_parts), 1)
        count = min(count * math.ceil(size * task.rays / (count * BATCH)), size)
        parts, found = [np.arange(first, size, count) for first in range(count)], dict[int, Any]()
        yield Round(stage, parts, partial(_measure, task), progress, found, later_parts)
        order, rows = np.argsort(np.concatenate(parts)), zip(*(found[part] for part in range(count)), strict=True)
        answer = Measured(*(np.concatenate(values)[order] for values in rows))


def _measure(task: Task, part: Array, buffers: Buffers) -> Steps[Print]:
    yield None
    with task.gatherer.tracing.monitor.timing("probes"):
        return Print(None, found=task.gatherer.measure(task.probes.take(part), task.rays))


def asking_about_bounce(stage: Stage, black: Array, whole: Window) -> Round:
    """After the last round, for a worker, who has the tracers at hand."""
    return Round(stage, [black], partial(_would_light, stage, whole), 1.0, {})


def _would_light(stage: Stage, whole: Window, black: Array, buffers: Buffers) -> Steps[Print]:
    yield None
    shaded = (table := stage.integrator.surfaces.table).shaded.copy()
    found = would_light(stage.integrator.tracing, stage.gatherer, black, whole)
    table.shaded[:] = shaded  # what its rays have met is not in the picture, and deserves no warning
    return Print(None, found=found)


def blurring(stage: Stage, work: Blurring, workers: int) -> Round:
    """After the last round. A blur reaches too far to be cut into bands, so each worker takes some of its channels."""
    count = min(workers, work.channels)
    parts = [slice(work.channels * part // count, work.channels * (part + 1) // count) for part in range(count)]
    return Round(stage, parts, partial(_blur, work), 1.0)


def _blur(work: Blurring, channels: slice, buffers: Buffers) -> Steps[Print]:
    yield None
    return work.blurred(channels)


def most_workers(pixels: int, passes_over: int = 1) -> int:
    """How many can share a frame that is shaded so many times."""
    bands = pixels * passes_over // _SMALLEST_BAND
    return bands if bands >= _SMALLEST_DIVIDED else 1


def bands(
    area: Window, threads: int, batch: int, passes_over: int = 1, fewest_rows: int = 1, fewest: int = 1
) -> list[Window]:
    """Even ones, and as many for each worker."""
    workers = min(max(threads, 2), most_workers(area.size, passes_over))
    each = min(max(area.size * passes_over // (workers * _GOOD_BAND), 1), _BANDS_EACH) if workers > 1 else 1
    count = workers * max(each, math.ceil(area.size / (workers * batch)), fewest // workers)
    count = max(1, min(count, area.height // fewest_rows))
    rows = [area.top - area.height * number // count for number in range(count + 1)]
    return [area._replace(bottom=bottom, top=top) for top, bottom in pairwise(rows)]


@dataclass(frozen=True)
class Rounds:
    """Its two methods yield None while they prepare, whenever the caller may look up."""

    scene: Scene
    passes: Collection[str]
    region: Window
    cache: Cache
    monitor: Monitor
    threads: int
    batch: int  # the most samples that are shaded without a pause
    bounce: Field | None = None  # see Job

    def _prepared(self, scene: Scene) -> Generator[None, None, Stage]:
        return prepare(scene, self.cache, self.monitor, passes=self.passes)

    def _bounced(self, stage: Stage, later_parts: int) -> Generator[Round | None, None, Stage]:
        if self.bounce or not stage.has_bounce:
            stage.bounce.field = self.bounce
            return stage
        yield from stage.build_tracers()
        with self.monitor.timing("probes"):
            scouts = from_camera(stage.integrator.tracing, effort(self.scene.settings) ** (1 / 6))
        return (yield from with_bounce(self.scene, stage, scouts, self.cache, later_parts, self.threads))

    def fast(self) -> Iterator[Round | None]:
        """One round, whose bands exchange rows. Mattes that a lens blurs have rounds of their own before it."""
        stage, settings = (yield from self._prepared(self.scene)), self.scene.settings
        margin, exchanged = band.reach(stage)
        area = self.region.grown(margin).within(Window(0, 0, settings.width, settings.height))
        fewest = _SHARING_BANDS if stage.shortcuts.shares and area.size >= _SHARING_BANDS * _GOOD_BAND else 1
        windows = bands(area, self.threads, self.batch, 1, max(exchanged, 1), fewest)
        stage = yield from self._bounced(stage, len(windows))
        _ = stage.screen  # made here, so that the workers share it
        mattes = set(MATTES) & set(self.passes) if DEEP in self.passes else set()
        if mattes:
            yield from self._mattes(stage, windows, mattes)
        yield Round(stage, windows, partial(_fast, stage, area, set(self.passes) - mattes, self.batch), 1.0)

    def _mattes(self, stage: Stage, windows: list[Window], mattes: set[str]) -> Iterator[Round]:
        settings = replace(self.scene.settings, samples=max(_LENS_POINTS * self.scene.settings.samples, _FEWEST_POINTS))
        offsets, lens, _ = Samples.of(replace(self.scene, settings=settings, shutter=None))
        assert lens is not None
        for number, point in enumerate(lens):
            exposure = _Exposure(stage, mattes, offsets[number : number + 1], point)
            yield Round(stage, windows, exposure.add_mattes, (number + 1) / len(lens) * _MATTES_SHARE)

    def accumulated(self) -> Iterator[Round | None]:
        """A round for each sample, or for as many as fill a batch if the camera and the scene are the same in all."""
        scene, (offsets, lens, times) = self.scene, Samples.of(self.scene)
        still = lens is None and times is None
        windows = bands(self.region, self.threads, self.batch, len(offsets) if still else 1)
        step, shown = max(1, self.batch // windows[0].size) if still else 1, -math.inf

        stage = yield from self._prepared(at_time(scene, 0.5) if scene.shutter else scene)
        stage = yield from self._bounced(stage, len(windows))
        if SHARP_PASSES & set(self.passes):
            yield Round(stage, windows, _Exposure(stage, self.passes, CENTRE).describe, 0.0)
        for first in range(0, len(offsets), step):
            if times is not None:
                shaded, field = stage.integrator.surfaces.table.shaded, stage.bounce.field
                stage = yield from self._prepared(at_time(scene, float(times[first])))
                stage.integrator.surfaces.table.shaded |= shaded
                stage.bounce.field = field  # that of the middle of the shutter
            progress = min((first + step) / len(offsets), 1.0)
            if show := progress == 1 or time.perf_counter() > shown + _SHOW_EVERY:
                shown = time.perf_counter()
            exposure = _Exposure(
                stage, self.passes, offsets[first : first + step], None if lens is None else lens[first]
            )
            yield Round(stage, windows, partial(exposure.add, show=show), progress)


def _fast(stage: Stage, area: Window, passes: set[str], batch: int, window: Window, buffers: Buffers) -> Steps[Film]:
    film = yield from band.Band(stage, window, area, passes).render(batch)
    if window in buffers:
        film.seen = buffers.pop(window).mean().seen
    return film


class _Exposure:
    """Some samples that see the scene from one point of the lens, and what a round may do with them."""

    def __init__(self, stage: Stage, passes: Collection[str], offsets: Array, lens: Array | None = None) -> None:
        self._stage, self._passes, self._offsets, self._lens = stage, passes, offsets, lens
        if lens is None:
            _ = stage.screen  # made here, so that the workers share it

    @lazy
    def _screen(self) -> Screen:
        return self._stage.screen if self._lens is None else self._stage.screen_from(self._lens)

    def _buffer(self, window: Window, buffers: Buffers) -> Buffer:
        if window not in buffers:
            buffers[window] = Buffer(window, self._passes)
        return buffers[window]

    def describe(self, window: Window, buffers: Buffers) -> Steps[None]:
        yield None
        self._buffer(window, buffers).describe(self._stage)

    def add_mattes(self, window: Window, buffers: Buffers) -> Steps[None]:
        yield None
        self._buffer(window, buffers).add_mattes(self._stage, self._screen, self._offsets)

    def add(self, window: Window, buffers: Buffers, show: bool) -> Steps[Film | None]:
        yield None
        (buffer := self._buffer(window, buffers)).add(self._stage, self._screen, self._offsets)
        return buffer.mean() if show else None
