"""Rough reflections and frosted glass, shared among pixels.

Assumes: neighbours on one surface, whose lobes overlap, see the same blur; and under a degree of blur does not show.
Notices: where smoothing would move a narrow blur, or no pixel near a point has its lobe.
Falls back: to smaller tiles with more rays, or to rays of each sample's own.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..film.film import Film
from ..geometry.optics import reflect, visible_facets
from ..integrator.paths import Paths
from ..integrator.scattering import Blur, Blurs
from ..materials.microfacets import SHARP
from ..scene.camera import Rays
from ..scene.settings import Settings
from ..shading.points import ShadingPoints
from ..sharing.budget import Demand, budget, rays_alone
from ..sharing.neighbours import Neighbours, laid_out, others, strongest
from ..sharing.tiles import Channel, Request, Sheet
from ..support.arrays import (
    BATCH,
    ONE,
    Array,
    brightness,
    chosen,
    chunks,
    column,
    gather,
    packed,
    pick,
    scatter,
    smoothstep,
)
from ..support.sampling import LatticeSampler, lattice_points
from .branches import FAINTEST, WEAK_BLUR
from .edges import HintedFilm
from .filtering import fanned

_MIRROR, _FROST = 2, 3  # the keys of their sheets, after those of soft light
_DEMAND = Demand((64, 32, 16), (0.03, 0.05), 12, is_share=False)  # few, as each ray's hit is shaded in full
_AT_ONCE = BATCH // 2  # rays
_WORTH = 0.25  # of a shadow ray's, since its rays cost so much more
_NARROW = 0.03, 0.15  # radians: a wider blur shows little that the widest tile would smear
_TAIL = 0.1  # the steepest facets would show as ghosts. At 16 soft samples this share is left out, and with more, less
_SHUFFLES = 101, 7  # primes, which leave a blur's ray unrelated to its hit's shadow rays, and to a blur there


class _Piece(NamedTuple):
    """Some of a blur's paths, and where to put what all of them see."""

    blur: Blur
    sampler: LatticeSampler
    part: slice
    result: Array


def _angle(blur: Blur) -> Array:
    """About how wide the lobe is, in radians."""
    return blur.spread if blur.normal is None else 2 * blur.spread**2


def _lobe(blur: Blur) -> Array:
    """Its axis, and the cosine within which another's overlaps it well."""
    direction = np.broadcast_to(blur.paths.rays.direction, (3, blur.paths.size))
    return np.vstack([direction, np.broadcast_to(np.cos(np.clip(_angle(blur) / 2, 0.02, 0.3)), blur.paths.size)])


def _spread_by(blur: Blur, unit: Array, tail: float) -> Paths:
    """One direction for each path, all of the same weight."""
    middle = blur.paths.rays.direction
    if blur.normal is None:
        return blur.toward(blur.frosted(unit))._replace(axis=middle)
    view = reflect(middle, blur.normal)
    facet = visible_facets(view, blur.normal, blur.spread**2, unit * column((1 - tail, 1)))
    return blur.toward(reflect(view, facet))._replace(axis=middle)


def _by_kind(blurs: Sequence[Blur]) -> list[tuple[int, Blur]]:
    kinds = [(key, [blur for blur in blurs if (blur.normal is None) == (key == _FROST)]) for key in (_MIRROR, _FROST)]
    return [(key, Blur.join(kind)) for key, kind in kinds if kind]


class SharedBlurs(Blurs):
    """The blurs of one batch. They wait for `share` or `settle`, unless the batch is itself `in_blur`.

    `trace` shades some paths on a film of their own.
    """

    described = SHARP  # only light is shared

    def __init__(self, film: Film, settings: Settings, in_blur: bool, trace: Callable[[Paths, Film], None]) -> None:
        self._film, self._settings, self._in_blur, self._trace = film, settings, in_blur, trace
        self._colors = 6 if "transmitted" in film.sums else 3  # the light, and perhaps its direct part
        self._tail = _TAIL * min(16 / settings.shadow_samples, 1)
        self._waiting: list[Blur] = []
        self._placed: list[tuple[Blur, int]] = []

    def spread(self, blur: Blur, points: ShadingPoints) -> list[Paths]:
        paths, rough = blur.paths, blur.spread > 0
        if blur.normal is not None:
            if self._settings.samples > 1:
                blur = blur._replace(paths=(paths := fanned(paths, points.surface)))
            rough = (blur.spread > SHARP) & ((paths.bounces == 1) | (paths.strength > WEAK_BLUR[0]))
            if (too_weak := (blur.spread > SHARP) & ~rough).any():  # its one ray is still part of a blur
                paths = paths._replace(axis=paths.rays.direction * too_weak)
        found = [] if rough.all() else [paths.where(~rough)]
        if (strong := rough & (np.abs(paths.weight).max(axis=0) > FAINTEST)).any():
            own = blur.take(chosen(strong))
            if self._in_blur:
                unit = lattice_points(own.paths.samples, own.paths.sample * _SHUFFLES[1])
                found.append(_spread_by(own, unit, self._tail))
            else:
                self._waiting.append(own)
        return found

    def _rays(self, blur: Blur, sampler: LatticeSampler, part: slice, first_slot: int) -> Paths:
        """The first ray of each of some paths, then the second, and so on; at a weight of 1."""
        sampler, point = sampler.take(part), np.tile(np.arange(part.start, part.stop), sampler.rays)
        unit = np.broadcast_to(sampler.points(), (2, sampler.rays, part.stop - part.start)).reshape(2, -1)
        blur, count = blur.take(point), sampler.rays * pick(sampler.counts, point - part.start)
        paths = _spread_by(blur, unit, self._tail)
        # Each ray stands for its part of the lobe, and reads textures as coarsely.
        cone = np.hypot(paths.rays.spread, _angle(blur) * (2 / count**0.5).astype(np.float32))
        return paths._replace(
            rays=paths.rays._replace(spread=cone),
            slot=first_slot + np.arange(len(point)),
            sample=(unit[0] * count.astype(np.float32)).astype(np.intp) * _SHUFFLES[0] % count,
            samples=count,
            weight=ONE,
        )

    def _seen(self, asked: Sequence[tuple[Blur, LatticeSampler]]) -> list[Array]:
        """For each blur, the mean of what each path's rays see."""
        results = [np.empty((self._colors, blur.paths.size), np.float32) for blur, _ in asked]
        pieces = [
            _Piece(blur, sampler, part, result)
            for (blur, sampler), result in zip(asked, results, strict=True)
            for part in chunks(blur.paths.size, max(1, _AT_ONCE // sampler.rays))
        ]
        for run in packed(pieces, lambda piece: (piece.part.stop - piece.part.start) * piece.sampler.rays, _AT_ONCE):
            film = Film(run[-1][0].stop, ["glossy_direct"] * (self._colors > 3))
            self._trace(Paths.join([self._rays(*piece[:3], slots.start) for slots, piece in run]), film)
            light = film.sums["combined"][:3]
            if self._colors > 3:
                light = np.vstack([light, film.sums["direct_mirrored"] + film.sums["direct_transmitted"]])
            for slots, (_, sampler, part, result) in run:
                result[:, part] = light[:, slots].reshape(self._colors, sampler.rays, -1).mean(axis=1)
        return results

    def lay_out(self, neighbours: Neighbours) -> None:
        """If the batch holds the centres of a band's pixels: hand over the strongest blur of each kind in each."""
        waiting, self._waiting = self._waiting, []
        for key, blur in _by_kind(waiting):
            (index,) = strongest([blur.paths.slot], [np.abs(brightness(blur.paths.weight))], self._film.count)
            if len(index) < blur.paths.size:
                self._waiting.append(blur.take(others(index, blur.paths.size)))
            if len(index):
                self._placed.append((own := blur.take(index), key))
                neighbours.sheets[key] = self._sheet(own)

    def _sheet(self, blur: Blur) -> Sheet:
        def image(values: Array, shared: bool = True) -> Array:
            return laid_out([values], [blur.paths.slot], self._film.count, shared)

        origin, direction, width = (image(field, False) for field in blur.paths.rays[:3])
        rays = Rays(origin, direction, width, image(np.atleast_1d(np.asarray(blur.paths.rays.spread, np.float32))))
        paths = Paths(rays, np.arange(self._film.count), *map(image, blur.paths[2:]))
        whole = Blur(
            paths, image(blur.plane, False), image(blur.spread), None if blur.normal is None else image(blur.normal)
        )
        light = image(np.abs(brightness(blur.paths.weight)), False)

        def estimate(requests: Sequence[Request]) -> list[Array]:
            found = self._seen([(whole.take(request.pixels), request.sampler) for request in requests])
            return [np.vstack([light, np.ones_like(light[0])]) for light in found]

        # A wide blur has detail only where things touch it. That is looked for with more soft samples.
        detail = smoothstep((_NARROW[1] - _angle(whole)) / (_NARROW[1] - _NARROW[0]))
        detail = np.maximum(detail, 1 - 16 / self._settings.shadow_samples)
        channel = Channel(estimate, self._colors, budget(_DEMAND, self._settings), light, light > 0, detail)
        return Sheet(origin, whole.plane, width, [channel], _lobe(whole))

    def take_shared(self, neighbours: Neighbours) -> None:
        """Once the sheets have been resolved."""
        for blur, key in self._placed:
            (channel,) = neighbours.sheets[key].channels
            self._add(blur.paths, seen := pick(channel.value, blur.paths.slot))
            if isinstance(self._film, HintedFilm):
                unsmoothed = seen[:3] * blur.paths.weight * pick(channel.lonely, blur.paths.slot)
                self._film.note_detail(blur.paths.slots(), unsmoothed)
        self._placed = []

    def settle(self, neighbours: Neighbours | None, pixel: Array | None) -> None:
        """Finish what still waits: from the neighbours of the `pixel` of each slot, or else with rays of its own."""
        kinds, asked, places = [], [], []
        for key, blur in _by_kind(self._waiting):
            paths, found = blur.paths, np.zeros((self._colors + 1, blur.paths.size), np.float32)
            kinds.append((paths, found[:-1]))
            if neighbours and pixel is not None:
                guide = paths.rays.origin, blur.plane, paths.rays.width, _lobe(blur)
                neighbours.look_up((key,), gather(pixel, paths.slot), found, *guide)
            rays = rays_alone(paths.strength * _WORTH, paths.samples, self._settings)
            for count in np.unique(rays).tolist():
                if len(index := np.flatnonzero((found[-1] == 0) & (rays == count))):
                    own = blur.take(index)
                    asked.append((own, LatticeSampler(count, own.paths.samples, own.paths.sample, alone=True)))
                    places.append((found[:-1], index))
        for place, seen in zip(places, self._seen(asked), strict=True):
            scatter(*place, seen)
        for paths, seen in kinds:
            self._add(paths, seen)
        self._waiting = []

    def _add(self, paths: Paths, seen: Array) -> None:
        terms = {"rays": seen[:3] - seen[3:], "emission": seen[3:]} if len(seen) > 3 else {"rays": seen}
        self._film.add(paths.slots(), terms, paths.weight)
