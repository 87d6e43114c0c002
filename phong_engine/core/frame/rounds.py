"""A frame's work as rounds. Each is a list of bands, which may run side by side, and must end before the next round."""

import math
import time
from collections.abc import Callable, Collection, Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from ..film.depths import DEEP
from ..film.film import MATTES, Film
from ..raster.screen import Screen
from ..scene.camera import Window
from ..scene.description import Scene
from ..scene.motion import at_time
from ..sharing.exchange import Steps
from ..stage.stage import Cache, Stage, prepare
from ..support.arrays import Array
from ..support.clock import Monitor
from . import band
from .accumulation import SHARP_PASSES, Buffer, Samples

_SMALLEST_BAND = 1 << 15  # pixels; below this, a band's fixed cost outweighs sharing the work
_BANDS_EACH = 2  # for a thread: with one, threads wait for each other, and more have more fixed cost
_LENS_POINTS, _FEWEST_POINTS = 4, 32  # for mattes: for each sample, and in all
_MATTES_SHARE = 0.7  # of the progress
_SHOW_EVERY = 0.5  # seconds between unfinished pictures, which take time to develop and hand over


class Round(NamedTuple):
    stage: Stage
    bands: list[tuple[Window, Steps[Film | None]]]  # from the top down; each gives its film, if that is to be shown
    progress: float  # at its end; 1 for the last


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

    def _prepared(self, scene: Scene) -> Generator[None, None, Stage]:
        return prepare(scene, self.cache, self.monitor, self.threads, passes=self.passes)

    def fast(self) -> Iterator[Round | None]:
        """One round, whose bands exchange rows. Mattes that a lens blurs have rounds of their own before it."""
        stage, settings = (yield from self._prepared(self.scene)), self.scene.settings
        margin, exchanged = band.reach(stage)
        area = self.region.grown(margin).within(Window(0, 0, settings.width, settings.height))
        rows = max(math.ceil(area.height / (_BANDS_EACH * max(self.threads, 2))), _SMALLEST_BAND // area.width)
        rows = area.height if area.size <= 2 * _SMALLEST_BAND else rows
        windows = _cut(area, max(1, exchanged, min(self.batch // area.width, rows)))
        mattes, passes = set(MATTES) & set(self.passes) if DEEP in self.passes else set(), set(self.passes)
        bands = [band.Band(stage, own, area, passes - mattes).render(self.batch) for own in windows]
        if mattes:
            buffers = [Buffer(own, mattes) for own in windows]
            yield from self._mattes(stage, buffers)
            bands = [_with_mattes(steps, buffer) for steps, buffer in zip(bands, buffers, strict=True)]
        yield Round(stage, list(zip(windows, bands, strict=True)), 1.0)

    def _mattes(self, stage: Stage, buffers: list[Buffer]) -> Iterator[Round]:
        settings = replace(self.scene.settings, samples=max(_LENS_POINTS * self.scene.settings.samples, _FEWEST_POINTS))
        offsets, lens, _ = Samples.of(replace(self.scene, settings=settings, shutter=None))
        assert lens is not None
        for number, point in enumerate(lens):
            screen, own = stage.screen_from(point), offsets[number : number + 1]
            bands = [(each.window, _only(partial(each.add_mattes, stage, screen, own))) for each in buffers]
            yield Round(stage, bands, (number + 1) / len(lens) * _MATTES_SHARE)

    def accumulated(self) -> Iterator[Round | None]:
        """A round for each sample, or for as many as fill a batch if the camera and the scene are the same in all."""
        scene, area, (offsets, lens, times) = self.scene, self.region, Samples.of(self.scene)
        still = lens is None and times is None
        rows = max(math.ceil(area.height / self.threads), 0 if still else _SMALLEST_BAND // area.width)
        buffers = [Buffer(own, self.passes) for own in _cut(area, max(1, min(self.batch // area.width, rows)))]
        step, shown = max(1, self.batch // buffers[0].window.size) if still else 1, -math.inf

        stage = yield from self._prepared(at_time(scene, 0.5) if scene.shutter else scene)
        if SHARP_PASSES & set(self.passes):
            _ = stage.screen  # made here, so that the threads do not each make it
            yield Round(stage, [(own.window, _only(partial(own.describe, stage))) for own in buffers], 0.0)
        for first in range(0, len(offsets), step):
            if times is not None:
                shaded = stage.integrator.surfaces.table.shaded
                stage = yield from self._prepared(at_time(scene, float(times[first])))
                stage.integrator.surfaces.table.shaded |= shaded
            screen = stage.screen if lens is None else stage.screen_from(lens[first])
            progress = min((first + step) / len(offsets), 1.0)
            if show := progress == 1 or time.perf_counter() > shown + _SHOW_EVERY:
                shown = time.perf_counter()
            own = offsets[first : first + step]
            yield Round(stage, [(each.window, _added(each, stage, screen, own, show)) for each in buffers], progress)


def _cut(area: Window, rows: int) -> list[Window]:
    return [area._replace(bottom=y, top=min(y + rows, area.top)) for y in reversed(range(area.bottom, area.top, rows))]


def _only(work: Callable[[], None]) -> Steps[Film | None]:
    """For a round that shows nothing."""
    yield None
    work()
    return None


def _with_mattes(steps: Steps[Film], buffer: Buffer) -> Steps[Film]:
    film = yield from steps
    film.seen = buffer.mean().seen
    return film


def _added(buffer: Buffer, stage: Stage, screen: Screen, offsets: Array, show: bool) -> Steps[Film | None]:
    yield None
    buffer.add(stage, screen, offsets)
    return buffer.mean() if show else None
