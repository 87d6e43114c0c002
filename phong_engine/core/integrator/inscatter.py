"""The light that some sources send along rays, by way of a volume.

Each ray is cut into pieces, which are short near a source and lie wholly within its beam. A piece's light is guessed
without shadows. Places are chosen by that guess, so a shadow ray is spent where the light is, and where it shows.
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..media.way import Mass
from ..scene.camera import Rays
from ..shading.shadows import Occluders, ShadowRays
from ..sources.interface import DISTANT, Beacon
from ..support.arrays import ONE, ZERO, Array, Colors, brightness, dot, gather, groups, lerp, pick, scatter

_PIECES, _FEWEST, _IN_ALL = 10, 4, 40  # for a source with a place: as a rule, at least, and for many together
_NO_SHADOW = -1
_BULK = np.array([[1e-3], [1 - 1e-3]], np.float32)  # the shares of the scattering between which pieces are spaced


class _Reached(NamedTuple):
    """The part of some rays that a beacon reaches."""

    number: Array  # of each among the way's rays
    rays: Rays
    ends: Array  # as shares of the mass
    bulk: Array  # the distances between which nearly all of that lies

    @classmethod
    def between(cls, first: Array, last: Array, mass: Mass, rays: Rays) -> "_Reached":
        first, last = (np.broadcast_to(end, len(mass.total)) for end in (first, last))
        index = np.flatnonzero((last > np.maximum(first, 0)) & (mass.total > 1e-12))
        ends = mass.up_to(index, np.maximum(np.stack([first[index], last[index]]), 0))
        index, ends = index[kept := np.flatnonzero(ends[1] > ends[0])], gather(ends, kept)
        return cls(index, rays.take(index), ends, mass.distance(index, lerp(ends[0], ends[1], _BULK)))


def _reached(beacons: Sequence[Beacon], masses: Sequence[Mass], rays: Rays) -> Iterator[_Reached]:
    """Most shine all round, and so reach the same."""
    whole = cache(lambda mass: _Reached.between(ZERO[0], DISTANT, mass, rays))
    for beacon, mass in zip(beacons, masses, strict=True):
        first, last = beacon.reach(rays)
        yield whole(mass) if last is DISTANT else _Reached.between(first, last, mass, rays)


def _pieces(beacon: Beacon, mass: Mass, reached: _Reached, count: int) -> tuple[Array, Array, Array, Array]:
    """The rays that it reaches, and on each the shares of the mass at which pieces end.

    Then each piece's light, and how many times farther from the source it ends than it begins.
    """
    index, (origin, direction, width, spread), ends, bulk = reached
    g = gather(mass.anisotropy, index)
    if beacon.centre is None or not len(index):
        return index, ends, np.broadcast_to(beacon.guess(origin, direction, g), len(index))[None], ONE

    # Space them by the logarithm of the distance from the source: distance = closest + gap · sinh(s).
    offset = beacon.centre - origin
    closest = dot(offset, direction)
    offset = offset - direction * closest
    blur = np.maximum((width + spread * np.abs(closest)) / 8, max(beacon.radius / 2, 1e-6))
    gap = np.sqrt(dot(offset, offset) + blur * blur)
    low, high = np.arcsinh((bulk - closest) / gap)
    posts = np.sinh(lerp(low, high, np.linspace(0, 1, 2 * count + 1, dtype=np.float32)[:, None]))
    edges, middles = posts[::2], posts[1::2]
    shares = np.vstack([ends[:1], np.clip(mass.up_to(index, closest + gap * edges[1:-1]), *ends), ends[1:]])
    # Read the light in the middle of each. Its inverse square is integrated, or a lamp's glow would flicker.
    position = origin[:, None] + direction[:, None] * (closest + gap * middles)
    level = beacon.guess(
        position.reshape(3, -1), np.broadcast_to(direction[:, None], position.shape).reshape(3, -1), np.tile(g, count)
    )
    step, product = np.diff(edges, axis=0) + np.float32(1e-6), 1 + edges[1:] * edges[:-1]
    level, away = level.reshape(count, -1) * (np.arctan2(step, product) / step * (1 + middles**2)), np.hypot(1, edges)
    return index, shares, level, away[1:] / away[:-1]


class Inscatter:
    """Its results are for the `lit` rays of the way."""

    def __init__(self, beacons: Sequence[Beacon], mass: Mass, rays: Rays, fineness: float) -> None:
        self._beacons, count = beacons, max(min(_PIECES, _IN_ALL / len(beacons)), _FEWEST) * fineness
        count = max(round(count), 2)
        self._masses = [mass.without(each.unlit) for each in beacons]
        links = [id(each.unshadowing) for each in beacons]
        linked = map(links.index, links)  # for each, the first whose shadows are linked alike
        self._shadowing = np.where([each.casts_shadows for each in beacons], list(linked), _NO_SHADOW)
        found = list(map(partial(_pieces, count=count), beacons, self._masses, _reached(beacons, self._masses, rays)))
        # A row for each piece of each beacon: where it begins and ends, and how much light it is thought to give.
        self._beacon = np.repeat(np.arange(len(beacons)), [len(level) for _, _, level, _ in found])
        table = np.zeros((4, len(self._beacon), len(mass.total)), np.float32)
        guess = np.zeros((3, len(mass.total)), np.float32)
        for number, (beacon, own, (index, shares, level, tilt)) in enumerate(
            zip(beacons, self._masses, found, strict=True)
        ):
            light, rows = np.maximum(np.diff(shares, axis=0), 0) * level, np.flatnonzero(self._beacon == number)
            weight = light * (gather(own.total, index) * brightness(np.abs(beacon.hue)))
            for target, values in zip(table, (shares[:-1], shares[1:], weight, tilt), strict=True):
                scatter(target[rows[0] : rows[-1] + 1], index, values)
            guess[:, index] += beacon.hue * gather(own.color, index) * light.sum(axis=0)
        self.lit = np.flatnonzero(table[2].sum(axis=0) > 1e-20)
        self.guess, self._rays = gather(guess, self.lit), rays.take(self.lit)  # the whole light, roughly and unshadowed
        self._low, self._high, self._weight, self._tilt = gather(table, self.lit)
        self._running = np.cumsum(self._weight, axis=0)

    def sample(self, occluders: Occluders, ray: Array, unit: Array, blur: float = 0) -> tuple[Colors, Colors]:
        """For some of the lit rays, one estimate of the light and the same estimate of `guess`.

        The first row of `unit` chooses the place on the ray, and the others that on the source. Shadows may be
        averaged over `blur` pixels.
        """
        # 1. Choose a piece, and a share of the mass in it.
        running = gather(self._running, ray)
        mark = unit[0] * running[-1] * np.float32(1 - 1e-6)
        row = (running[:-1] <= mark).sum(axis=0)
        low, high, weight, end = (values[row, ray] for values in (self._low, self._high, self._weight, self._running))
        left, tilt = np.clip(1 - (end - mark) / (weight + np.float32(1e-30)), 0, 1), self._tilt[row, ray]
        share = lerp(low, high, left / (bend := lerp(tilt, 1, left)))  # as dense as the inverse square
        gain = (high - low) * (tilt / (bend * bend)) * running[-1] / (weight + np.float32(1e-30))

        # 2. Ask its source for the light there.
        light, guess, position, toward = np.zeros((4, 3, len(ray)), np.float32)
        distance, shadowing = np.zeros((1, len(ray)), np.float32), gather(self._shadowing, source := self._beacon[row])
        for number, index in groups(source):
            beacon, mass, own = self._beacons[number], self._masses[number], ray if index is None else ray[index]
            origin, forward, _, _ = self._rays.take(own)
            places = mass.places(self.lit[own], share if index is None else share[index])
            at, weight = origin + forward * places.distance, places.weight * pick(gain, index)
            sample = beacon.sample(at, forward, places.anisotropy, pick(unit[1:], index))
            scatter(guess, index, weight * beacon.hue * beacon.guess(at, forward, mass.anisotropy[self.lit[own]]))
            found = weight * sample.diffuse, at, sample.direction, sample.distance[None]
            for target, values in zip((light, position, toward, distance), found, strict=True):
                scatter(target, index, values)

        # 3. Send the shadow rays, together for all the sources whose shadows are linked alike.
        shadowing = np.where(light.any(axis=0) & occluders.use_shadows, shadowing, _NO_SHADOW)
        for number, index in groups(shadowing):
            if number != _NO_SHADOW:
                rays = ShadowRays(position, toward, distance[0]).take(index)
                rays = rays._replace(width=occluders.surfaces.viewing.view.pixel_at(rays.origin) * blur)
                seen = occluders.transmittance(rays, self._beacons[number].unshadowing, averaged=True)
                scatter(light, index, (light if index is None else gather(light, index)) * seen)
        return light, guess
