"""Neighbouring pixels share their shadow rays in volumes.

Assumes: a source's light along a ray can be guessed without shadows, and the ratio of the true light to that guess
changes slowly across the frame. Each pixel keeps its own guess, so beams, halos and the shapes of clouds stay sharp.
Notices: neighbours whose volume lies at another distance, as beside a silhouette. Those do not share.
And under a small lamp, it notices where a quarter of a tile tells another ratio than the whole.
Falls back: to that quarter; and to rays of its own, for a sample that finds no pixel like it.
With more soft samples the tiles get smaller.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..closed_forms.sky import MappedSky
from ..film.film import Film, Slots
from ..geometry.solid_angles import about
from ..integrator.hits import Hits
from ..integrator.inscatter import Inscatter
from ..integrator.loop import Integrator
from ..integrator.volumes import Air, MarchedVolumes, Volumes
from ..scene.camera import Window
from ..scene.settings import Settings
from ..sharing.exchange import Exchange, Steps
from ..sharing.interleaving import blended, lattice_of, likeness
from ..sources.beacons import CLUSTERS, LampBeacon
from ..sources.interface import DISTANT, Beacon, LightSample, phase
from ..support.arrays import ONE, ZERO, Array, Colors, Vectors, accumulate, brightness, dot, gather, lerp, smoothstep

MOST_LISTS = 4  # of lamps, each with shadow rays and a ratio of its own
_MOST_HALOS = 48  # at 16 soft samples. Each costs about as much as a lamp
_RAYS = 4, 1  # for a pixel and a list, at 16 soft samples: in even volumes, and in uneven ones, where they cost more
_WIDEST = 8  # the side of a tile, at most
BLUR = _WIDEST // 2
# The noise in a quarter of a tile, over the deviation of one ray, if each pixel has one. Some of that deviation cannot
# be measured: a share of the light, and so many times the lamps' angular radius, as large ones cast no sharp shadow.
_NOISE, _UNSEEN, _BY_SIZE = 0.2, 0.3, 20.0
_BLUNT = 0.5  # the anisotropy up to which a sky's bright parts matter more than the phase function's peak
_ALIKE = 0.02  # the least likeness of a pixel that a sample takes its ratio from
_NEAR = np.array([(x, y, 4 ** -(abs(x) + abs(y))) for x in (-1, 0, 1) for y in (-1, 0, 1)]).T[..., None]
REACH = _WIDEST + 1


def _ratio(sums: Array) -> Colors:
    """Of the light to its guess. A colour that no ray has brought goes by the others."""
    light, guess = np.split(sums, 2) * np.copysign(np.float32(1), sums[3:])
    spare = np.float32(1e-3)
    return (light + spare * brightness(light)) / (guess + spare * brightness(guess) + np.float32(1e-30))


class SkyBeacon(Beacon):
    """The world without its suns. Rays go where it is bright, or where the volume scatters most."""

    def __init__(self, sky: MappedSky) -> None:
        self._sky, self.hue = sky, sky.mean

    def sample(self, position: Vectors, forward: Vectors, g: Array, unit: Array) -> LightSample:
        # Invert the running sum of Henyey and Greenstein's phase function.
        is_blunt, g = np.abs(g) <= _BLUNT, np.copysign(np.maximum(np.abs(g), 1e-2), g)
        cosine = (1 + g * g - ((1 - g * g) / (1 - g + 2 * g * unit[0])) ** 2) / (2 * g)
        direction = about(forward, np.clip(1 - cosine, 0, 2), unit[1])
        share = self._sky.against_mean(direction[:, None])[:, 0]
        if self._sky.varies and is_blunt.any():
            bright, own = self._sky.by_brightness(unit)
            direction = np.where(is_blunt, bright, direction)
            share = np.where(is_blunt, own * (4 * phase(dot(bright, forward), g)), share)
        return LightSample(direction, DISTANT, light := self.hue * share, light, ONE[0])


class _Waiting(NamedTuple):
    slots: Slots
    guesses: Array  # (list, channel, ray), times the rays' weights


class Ratios:
    """A band's, by pixel. There is a sheet for the camera's own rays, and one for all that follow from them."""

    def __init__(self, window: Window) -> None:
        self.window = window
        # Each has two rows for the distance: its logarithm times a weight, and that weight. For each list there follow
        # eight: the light and its guess as a pixel's rays have found them, the mean of its square, and the whole guess.
        self.sums: dict[bool, Array] = {}
        self.found: dict[bool, tuple[Array, Array]] = {}  # logarithms and (list, RGB and known), with a pixel's rim

    def times(self, primary: bool, pixel: Array, guesses: Array) -> Colors:
        """The light of pixels' centres, from their guesses as (list, channel, ray)."""
        if primary not in self.found:
            return ZERO
        place = pixel + 2 * (pixel // self.window.width) + self.window.width + 3
        return (guesses * gather(self.found[primary][1], place)[:, :3]).sum(axis=0)

    def look_up(self, primary: bool, number: int, pixel: Array, distance: Array) -> tuple[Colors, Array]:
        """One list's ratio, from the pixels round these whose volume lies at about that distance; and if any does."""
        if primary not in self.found:
            return np.zeros((3, len(pixel)), np.float32), np.zeros(len(pixel), bool)
        (guide, ratios), width = self.found[primary], self.window.width
        near = pixel + 2 * (pixel // width) + ((_NEAR[1] + 1) * (width + 2) + _NEAR[0] + 1).astype(np.intp)
        found = gather(ratios[number], near)
        # A sheet that holds several rays for each pixel has no one distance.
        alike = np.maximum(likeness(gather(guide, near), np.log(distance + 1e-9)), 0 if primary else _ALIKE) * found[3]
        weight = alike * _NEAR[2].astype(np.float32)
        return (found[:3] * weight).sum(axis=1) / (weight.sum(axis=0) + 1e-30), alike.max(axis=0) >= _ALIKE


@dataclass(frozen=True, eq=False, kw_only=True)
class Borrowing(MarchedVolumes):
    """For further samples in a band's pixels."""

    ratios: Ratios
    pixel: Array  # of each slot

    def shine(self, air: Air, index: Array, light: Inscatter, number: int, hits: Hits) -> None:
        paths = hits.paths.take(index)
        ratio, known = self.ratios.look_up(hits.primary, number, gather(self.pixel, paths.slot), air.distance[index])
        accumulate(air.light, index, light.guess * ratio * known)
        if len(alone := np.flatnonzero(~known)):
            accumulate(air.light, index[alone], self.sampled(light, number, paths.take(alone), alone))


@dataclass(frozen=True, eq=False, kw_only=True)
class Sharing(MarchedVolumes):
    """For the centres of a band's pixels. Their light waits for `share`."""

    ratios: Ratios
    settings: Settings
    block: int = 1  # the side of the square of pixels whose shadow rays each sends
    _waiting: list[_Waiting] = field(default_factory=list)

    @property
    def _period(self) -> int:
        return _WIDEST >> (self.settings.shadow_samples >= 64)

    def empty(self, count: int) -> Air:
        return super().empty(count)._replace(waiting=np.zeros((len(self.lights), 4, 3, count), np.float32))

    def shine(self, air: Air, index: Array, light: Inscatter, number: int, hits: Hits) -> None:
        assert air.waiting is not None
        rays = math.ceil(_RAYS[self.media.is_uneven] * self.settings.shadow_samples / 16)
        column, row = self.ratios.window.places(hits.paths.slot[index])
        right, up = np.indices((self.block, self.block)).reshape(2, -1, 1)
        unit = lattice_of(column + right, row + up, self._period, rays).reshape(3, -1)
        samples = light.sample(self.occluders, np.arange(unit.shape[1]) % len(index), unit, self.blur)
        found, guessed = (each.reshape(3, -1, len(index)) for each in samples)
        level = np.abs(light.guess) + np.float32(1e-20)
        squares = np.square(np.minimum(np.abs(found) / level[:, None], 1e3)).mean(axis=1) * level
        squares *= 1 + _UNSEEN**2 + (_BY_SIZE * self._size(number, hits, index, air)) ** 2
        air.waiting[number][..., index] = found.mean(axis=1), guessed.mean(axis=1), light.guess, squares

    def _size(self, number: int, hits: Hits, index: Array, air: Air) -> Array:
        """The angular radius of the largest of a list's lamps, from where the volume lies on some rays."""
        origin, direction, _, _ = hits.paths.rays.take(index)
        position = origin + direction * air.distance[index]
        lamps = (each for each in self.lights[number] if isinstance(each, LampBeacon))
        return reduce(np.maximum, (lamp.size_from(position) for lamp in lamps), ZERO[0])

    def add(self, film: Film, slots: Slots, air: Air, weight: Colors) -> None:
        super().add(film, slots, air, weight)
        assert air.waiting is not None
        waiting = air.waiting * weight
        if not self.media.is_uneven:
            film.note_detail(slots, waiting[:, 2].sum(axis=0))
        if not waiting.any():
            return
        self._waiting.append(_Waiting(slots, waiting[:, 2].copy()))
        levels, squares = np.abs(waiting[:, 2:]).mean(axis=2, keepdims=True).swapaxes(0, 1)
        level = levels.sum(axis=0)
        rows = np.concatenate([waiting[:, 0], waiting[:, 1], squares, levels], axis=1)
        rows = rows.reshape(-1, len(air.distance))
        rows = np.vstack([np.log(air.distance + 1e-9) * level, level, rows])
        if slots.primary not in self.ratios.sums:
            self.ratios.sums[slots.primary] = np.zeros((len(rows), film.count), np.float32)
        film.accumulate(self.ratios.sums[slots.primary], slots, rows)

    def share(self, film: Film) -> Steps[None]:
        window, sums = self.ratios.window, self.ratios.sums
        images = {key: own.reshape(-1, window.height, window.width) for key, own in sums.items()}
        padded = yield Exchange(dict(images.items()), REACH)
        for primary in images:
            self.ratios.found[primary] = self._smoothed(padded[primary])
        for slots, guesses in self._waiting:
            film.add(slots, {"background": self.ratios.times(slots.primary, slots.sample, guesses)})
        self._waiting.clear()
        sums.clear()

    def _smoothed(self, image: Array) -> tuple[Array, Array]:
        """See `Ratios.found`."""
        guide, ratios = image[0] / (image[1] + np.float32(1e-30)), []
        for number, own in enumerate(image[2:].reshape(-1, 8, *guide.shape)):
            # Each pixel counts the same, however bright: only so does a tile hold its lattice evenly.
            known, sums = own[7] > 0, own[:7] / (own[7] + np.float32(1e-30))
            ratio = _ratio((whole := blended(sums, guide, known, self._period))[:6])
            if isinstance(self.lights[number][0], LampBeacon):  # nothing else has sharp shadows
                # A quarter of the tile counts where it differs by more than its fewer rays explain.
                narrow = _ratio(blended(sums[:6], guide, known, self._period // 2))
                variance = whole[6] / (np.abs(brightness(whole[3:6])) + np.float32(1e-30)) - brightness(ratio) ** 2
                rays = _RAYS[self.media.is_uneven] * max(self.settings.shadow_samples / 16, 1)
                noise = _NOISE * np.sqrt(np.maximum(variance, 1e-30) / np.float32(rays))
                ratio = lerp(ratio, narrow, smoothstep(np.abs(narrow - ratio).max(axis=0) / noise - 1))
            ratios.append(np.vstack([ratio, known[None]]))
        rim = ((0, 0), (0, 0), (0, 0), (1, 1))
        inner = slice(REACH - 1, 1 - REACH)
        return np.pad(guide[inner], rim[2:]).ravel(), np.pad(np.stack(ratios)[:, :, inner], rim).reshape(
            len(ratios), 4, -1
        )


def lists(beacons: Sequence[Beacon]) -> list[list[Beacon]]:
    """Lamps, dealt into a few lists."""
    return [list(beacons[number::MOST_LISTS]) for number in range(min(len(beacons), MOST_LISTS))]


def most_clusters(things: int, settings: Settings) -> int:
    """For the mesh lights, which are so many glowing things. One has a sharp halo only in a cluster of its own."""
    return round(min(max(things, CLUSTERS), _MOST_HALOS) * max(settings.shadow_samples / 16, 1))


def for_centres(integrator: Integrator, ratios: Ratios | None) -> Integrator:
    if ratios is None:
        return integrator
    return replace(integrator, volumes=Sharing(**vars(integrator.volumes), ratios=ratios, settings=integrator.settings))


def for_anchors(own: MarchedVolumes) -> MarchedVolumes:
    """See `clouds`. An anchor sends the shadow rays of the three pixels beside it too, as most of those send none."""
    return replace(own, block=2) if isinstance(own, Sharing) else own


def for_samples(integrator: Integrator, ratios: Ratios | None, pixel: Array) -> Integrator:
    if ratios is None:
        return integrator
    return replace(integrator, volumes=Borrowing(**vars(integrator.volumes), ratios=ratios, pixel=pixel))


def for_blurs(own: Volumes) -> Volumes:
    """A blur is the mean of many rays, so each may be marched coarsely, and with one shadow ray."""
    if not isinstance(own, MarchedVolumes):
        return own
    media = replace(own.media, fineness=own.media.fineness / 2)
    lights, occluders = [list(chain(*own.lights))] if own.lights else [], replace(own.occluders, media=media)
    return MarchedVolumes(media, lights, own.ambient, occluders, 1, BLUR)
