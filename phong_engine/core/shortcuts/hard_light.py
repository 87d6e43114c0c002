"""Lamps that are too small for a penumbra get one shadow ray, to their centre, and only where it matters.

Assumes: where a surface gives back next to nothing of a lamp, it may as well be in shadow.
Notices: a shadow's edge, as each pixel's ray starts at another place in it and so disagrees with its neighbours'.
Falls back: to a ray at every sample, by telling `edges` of such pixels.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..closed_forms import visibility
from ..closed_forms.lamps import ClosedLamp
from ..film.film import Film
from ..integrator.hits import Hits
from ..shading.points import Lit, ShadingPoints
from ..shading.shadows import Occluders, Receivers
from ..sources.equation import dimmed, summed
from ..sources.interface import Incident
from ..support.arrays import (
    ZERO,
    Array,
    Colors,
    Vectors,
    brightness,
    chosen,
    is_zero,
    lazy,
    pick,
    product,
    scatter,
    total,
)
from .edges import HintedFilm

_UNSEEN = 1e-5  # light that a surface returns less of, as a mirror away from its highlight, is not worth a ray
_UNSEEN_IN_MIRRORS = 2e-3  # the same for a surface that is itself mirrored, times its weight: half an 8-bit level
_FEW = 6  # with under a sixth of the points lit, it is quicker to pick them out before finding their receivers
_SLIDE_LIFT = 0.2  # footprints: on a curved surface, sliding along one facet may go under the next
_FINGERPRINT = 0.618034  # the golden ratio, whose multiples give each lamp's shadow a value of its own


class _Starts:
    """Where the shadow rays of some points leave from. `jitter` moves each, in units of the footprint."""

    def __init__(self, points: ShadingPoints, shiny: Array, jitter: Vectors | None) -> None:
        self._points, self._shiny, self._jitter = points, shiny, jitter

    @lazy
    def _slide(self) -> Vectors:
        assert self._jitter is not None
        return self._points.surface.slide(self._jitter * self._points.surface.width)

    @lazy
    def _curved(self) -> Array:
        faces = self._points.surface.faces
        return faces.spread(faces.smooth)

    def at(self, index: Array | None) -> Receivers:
        points, surface = self._points, self._points.surface
        few = index is not None and len(index) * _FEW < len(surface) and not points.has_receivers
        receivers = points.receivers_at(index) if few else points.receivers().take(index)
        receivers = receivers._replace(shiny=pick(self._shiny, index))
        if self._jitter is None:
            return receivers
        slide = (
            surface.take(index).slide(pick(self._jitter, index) * receivers.width) if few else pick(self._slide, index)
        )
        if not is_zero(receivers.lift):
            slide = slide + receivers.plane * (_SLIDE_LIFT * receivers.width * pick(self._curved, index))
        return receivers._replace(origin=receivers.origin + slide)


@dataclass(frozen=True, eq=False)
class HardLight:
    lamps: Sequence[ClosedLamp]
    occluders: Occluders
    film: Film | None = None
    jitter: Vectors | None = None  # for each of the film's samples

    def illuminate(self, points: ShadingPoints, hits: Hits) -> Lit:
        jitter = self.jitter if hits.rasterized else None
        if jitter is not None and hits.paths.size < jitter.shape[1]:
            jitter = pick(jitter, hits.paths.slot)
        light, unshadowed, fingerprint = self.incident(
            points, None if hits.primary else brightness(hits.paths.weight), jitter
        )
        if (
            isinstance(self.film, HintedFilm) and hits.primary
        ):  # shadows in a mirror are left to the search for contrast
            self.film.note_shadows(hits.slots, fingerprint)
        return Lit(*points.reflected(light), product(points.kd, unshadowed) if hits.caught else ZERO)

    def incident(
        self, points: ShadingPoints, weight: Array | None = None, jitter: Vectors | None = None
    ) -> tuple[Incident, Colors, Array]:
        """The lamps' light; a catcher's without shadows; and a value that changes where a shadow ends."""
        result, unshadowed, fingerprint = Incident(), ZERO, ZERO[0]
        starts = _Starts(points, self.occluders.shiny(points.k), jitter)
        for number, lamp in enumerate(self.lamps):
            self.occluders.monitor.check()
            light = lamp.incident_on(points)
            unshadowed = total(unshadowed, light.diffuse) if points.catchers.any() else unshadowed
            if lamp.casts_shadows and self.occluders.exist and not all(map(is_zero, light)):
                worth = _worth_a_ray(points, light, weight)
                seen = self._seen(lamp, starts, worth)
                light = dimmed(light, seen)
                fingerprint = fingerprint + (worth - brightness(seen)) * np.float32(1 + number * _FINGERPRINT % 1)
            result = summed(result, light)
        return result, unshadowed, fingerprint

    def _seen(self, lamp: ClosedLamp, starts: _Starts, worth: Array) -> Colors:
        if not worth.any():
            return ZERO
        seen = visibility.of_centre(self.occluders, lamp, starts.at(index := chosen(worth)))
        if index is not None:
            seen, part = np.zeros((len(seen), len(worth)), np.float32), seen
            scatter(seen, index, part)
        return seen


def _worth_a_ray(points: ShadingPoints, light: Incident, weight: Array | None) -> Array:
    incident, highlight = (np.abs(brightness(term)) for term in (light.diffuse, total(light.specular, light.coat)))
    kd, ks = total(points.kd, points.tail), total(points.ks, points.coat_ks, np.abs(points.grazing))
    returned = brightness(kd) * incident + brightness(ks) * highlight
    worth = returned > incident * _UNSEEN if weight is None else returned * weight > incident * _UNSEEN_IN_MIRRORS
    return np.broadcast_to(worth, len(points.surface))
