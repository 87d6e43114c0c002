"""Uneven volumes are marched in every second pixel of every second row. The rays between these anchors interpolate.

Assumes: where the anchors round a ray lie on an even slope, there is nothing else between them.
Notices: anchors that do not, as at a cloud's edge or near a lamp; and a ray that does not take their way, because it
ends on another surface, has been bent otherwise, or meets another mesh's volume or a beam.
Falls back: to marching that ray. With more soft samples the anchors must be more alike.
"""

from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..film.film import Film, Slots
from ..integrator.hits import Hits
from ..integrator.loop import Integrator
from ..integrator.volumes import Air, MarchedVolumes, Volumes
from ..media.shells import Spans
from ..scene.camera import Window
from ..scene.settings import Settings
from ..sharing.exchange import Exchange, Steps
from ..sharing.neighbours import strongest
from ..support.arrays import Array, Colors, brightness, gather, length, pick, scatter
from .haze import Ratios, for_anchors

_RIM = 2  # anchors that are needed round a band
REACH = 2 * _RIM  # pixels
_ROUGHEST = 0.1  # the share by which the anchors' light may leave a straight slope; half that for what they let through
_DIM = 0.03  # light under which that is no longer judged against its own brightness
_DEEPER = 0.06  # the share by which their distances may differ
_ASIDE = 3  # footprints by which a ray may enter or leave the volumes elsewhere than its anchors do
# A sheet's rows: a number for what a ray meets, which is 0 for nothing; where it enters and leaves; and then its Air.
_MEETS, _ENTRY, _EXIT, _AIR = 0, slice(1, 4), slice(4, 7), 7


def _rows_of(air: Air) -> Array:
    waiting = [] if air.waiting is None else [air.waiting.reshape(-1, len(air.distance))]
    return np.vstack([air.passed, air.light, air.distance, *waiting])


def _air_of(rows: Array) -> Air:
    return Air(rows[:3], rows[3:6], rows[6], rows[7:].reshape(-1, 4, 3, *rows.shape[1:]) if len(rows) > 7 else None)


def _extremes(images: Array) -> tuple[Array, Array]:
    """The least and the most in each square of four anchors."""
    corners = images[..., 1:, 1:], images[..., 1:, :-1], images[..., :-1, 1:], images[..., :-1, :-1]
    return np.minimum.reduce(corners), np.maximum.reduce(corners)


def _roughness(images: Array) -> Array:
    """For each square of anchors, the largest second difference at its corners."""
    bends = np.full(images.shape, np.inf, np.float32)
    twice = 2 * images[:, 1:-1, 1:-1]
    across, along = images[:, 1:-1, 2:] + images[:, 1:-1, :-2], images[:, 2:, 1:-1] + images[:, :-2, 1:-1]
    bends[:, 1:-1, 1:-1] = np.maximum(np.abs(across - twice), np.abs(along - twice))
    return _extremes(bends.max(axis=0))[1]


class _Sheet(NamedTuple):
    """With a rim of anchors round the band's own."""

    rows: Array
    is_calm: Array  # for each square, whether its anchors are alike


class Anchors:
    """A band's. There is a sheet for the camera's own rays, and one for the strongest of those that follow."""

    def __init__(self, window: Window, settings: Settings) -> None:
        self.window, self._tolerance = window, min(16 / settings.shadow_samples, 1)
        self._own = Window(*((edge + 1) // 2 for edge in window))  # as a frame of half the size
        self._noted: dict[bool, Array] = {}
        self._strength: dict[bool, Array] = {}
        self._sheets: dict[bool, _Sheet] | None = None

    @property
    def pixels(self) -> Array:
        own, window = self._own, self.window
        rows, columns = 2 * np.arange(own.bottom, own.top)[:, None], 2 * np.arange(own.left, own.right)
        return ((rows - window.bottom) * window.width + columns - window.left).ravel()

    @property
    def are_known(self) -> bool:
        return self._sheets is not None

    def _places(self, pixel: Array) -> tuple[Array, Array]:
        """Columns and rows, counted from the first anchor of a sheet's rim."""
        column, row = self.window.places(pixel)
        return column - 2 * self._own.left + REACH, row - 2 * self._own.bottom + REACH

    def note(self, primary: bool, pixel: Array, rows: Array, strength: Array) -> None:
        """Of rays in the anchors' own pixels."""
        x, y = self._places(pixel)
        anchor, count = (y // 2 - _RIM) * self._own.width + x // 2 - _RIM, self._own.size
        if primary not in self._noted:
            self._noted[primary], self._strength[primary] = np.zeros((len(rows), count), np.float32), np.zeros(count)
        (index,) = strongest([anchor], [strength * (strength > self._strength[primary][anchor])], count)
        scatter(self._noted[primary], anchor[index], gather(rows, index))
        self._strength[primary][anchor[index]] = strength[index]

    def publish(self, ratios: Ratios | None = None) -> Steps[None]:
        """Get the next rows of anchors from the other bands. Given `ratios`, the light no longer waits for them."""
        for primary, rows in self._noted.items():
            if ratios and (air := _air_of(rows[_AIR:])).waiting is not None:
                light = air.light + ratios.times(primary, self.pixels, air.waiting[:, 2])
                self._noted[primary] = np.vstack([rows[:_AIR], _rows_of(air._replace(light=light, waiting=None))])
        shape = self._own.height, self._own.width
        padded = yield Exchange({key: rows.reshape(len(rows), *shape) for key, rows in self._noted.items()}, _RIM)
        self._sheets = {key: self._sheet(np.pad(padded[key], ((0, 0), (0, 0), (_RIM, _RIM)))) for key in self._noted}

    def _sheet(self, rows: Array) -> _Sheet:
        air = _air_of(rows[_AIR:])
        light = np.abs(air.light) + (0 if air.waiting is None else np.abs(air.waiting[:, 2]).sum(axis=0))
        least, most = _extremes(rows[_MEETS])
        is_calm = (least == most) & (most > 0)
        is_calm &= _roughness(np.vstack([air.passed * 2, np.log(light + _DIM)])) <= _ROUGHEST * self._tolerance
        least, most = _extremes(air.distance)
        is_calm &= most - least <= most * _DEEPER
        return _Sheet(rows.reshape(len(rows), -1), is_calm)

    def look_up(self, primary: bool, pixel: Array, course: Array, slack: Array) -> tuple[Array, Array]:
        """The rays that may interpolate, and their rows of Air. `slack` is for their entries and exits."""
        if not (self._sheets and (sheet := self._sheets.get(primary))):
            return pixel[:0], course[:0, :0]
        # 1. All the squares that a pixel touches must be calm.
        x, y = self._places(pixel)
        is_calm = np.logical_and.reduce([sheet.is_calm[(y - a) // 2, (x - b) // 2] for a, b in np.ndindex(2, 2)])
        x, y = x[index := np.flatnonzero(is_calm)], y[index]
        # 2. It lies halfway between its anchors, or on one.
        corners = [(y + a) // 2 * (self._own.width + 2 * _RIM) + (x + b) // 2 for a, b in np.ndindex(2, 2)]
        found = sum((gather(sheet.rows, corner) for corner in corners[1:]), gather(sheet.rows, corners[0])) / 4
        # 3. Its ray must take their way.
        gap = found[:_AIR] - gather(course, index)
        fits = (gap[_MEETS] == 0) & (np.stack([length(gap[_ENTRY]), length(gap[_EXIT])]) <= slack[:, index]).all(axis=0)
        return index[fits], found[_AIR:, fits]


@dataclass(frozen=True, eq=False)
class Interpolated(Volumes):
    """Until the anchors are known, all its rays must lie in their pixels."""

    marched: MarchedVolumes
    anchors: Anchors
    pixel: Array  # of each slot

    def along(self, hits: Hits) -> Air:
        spans, marched = self.marched.spans(hits), self.marched
        if not len(spans.ray):
            return Air()
        ray, course = self._course(hits, spans)
        pixel = self.pixel[hits.paths.slot[ray]]
        if not self.anchors.are_known:
            air = for_anchors(marched).through(hits, spans)
            strength = np.broadcast_to(brightness(np.abs(pick(hits.paths.weight, ray))), len(ray))
            self.anchors.note(hits.primary, pixel, np.vstack([course, gather(_rows_of(air), ray)]), strength)
            return air
        view = marched.occluders.surfaces.viewing.view
        slack = np.stack([np.broadcast_to(view.pixel_at(course[end]), len(ray)) for end in (_ENTRY, _EXIT)]) * _ASIDE
        index, rows = self.anchors.look_up(hits.primary, pixel, course, slack + 1e-6)
        is_left = np.ones(hits.paths.size, bool)
        is_left[ray[index]] = False
        air = marched.through(hits, spans.where(is_left[spans.ray]))
        for target, values in zip(air, _air_of(rows), strict=True) if len(index) else ():
            if target is not None and values is not None:
                target[..., ray[index]] = values
        return air

    def add(self, film: Film, slots: Slots, air: Air, weight: Colors) -> None:
        self.marched.add(film, slots, air, weight)

    def _course(self, hits: Hits, spans: Spans) -> tuple[Array, Array]:
        """The rays that meet a volume, and the first rows of a sheet for them."""
        count = hits.paths.size
        first, last = np.full(count, np.inf, np.float32), np.zeros(count, np.float32)
        np.minimum.at(first, spans.ray, spans.start)
        np.maximum.at(last, spans.ray, spans.end)
        first, last = first[ray := np.flatnonzero(last)], last[ray]
        rays = hits.paths.rays.take(ray)
        # Sum up the instances, the beams and the kind of ray in a number that float32 holds exactly.
        meets = np.bincount(spans.ray, spans.instance + 2, count)[ray].astype(np.int64) * 8 + pick(hits.paths.kind, ray)
        for beacon in chain(*self.marched.lights):
            start, end = beacon.reach(rays)
            meets = (meets * 3 + (np.minimum(end, last) > np.maximum(start, first))) % 1_000_003
        ends = (rays.origin + rays.direction * distance for distance in (first, last))
        return ray, np.vstack([meets % 1_000_003 + 1, *ends], dtype=np.float32)


def interpolating(integrator: Integrator, anchors: Anchors | None, pixel: Array) -> Integrator:
    if anchors is None or not isinstance(integrator.volumes, MarchedVolumes):
        return integrator
    return replace(integrator, volumes=Interpolated(integrator.volumes, anchors, pixel))
