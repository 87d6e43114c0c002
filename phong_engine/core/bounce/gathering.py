"""What a probe measures: the light of the matte surfaces round it, along paths of up to four bounces.

The sources themselves are left out, as the equation has them already. So is flat ambient light, which nothing shadows.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.optics import keep_above
from ..geometry.solid_angles import about
from ..integrator.branches import Branches
from ..integrator.direct import Light
from ..integrator.hits import Hits, Tracing, Wavefront
from ..integrator.paths import BLUR, ROULETTE, Paths
from ..materials.coefficients import Coefficients
from ..media.contents import Media
from ..nodes.context import DIFFUSE
from ..scene.camera import Rays
from ..shading.modes import Viewer
from ..shading.points import ShadingPoints
from ..shading.shadows import passed_straight
from ..sources.interface import ALL_ROUND
from ..support.arrays import NO, ZERO, Array, Colors, Vectors, accumulate, brightness, dot, is_zero, product, total
from ..support.sobol import Sampler, hashed
from . import irradiance
from .lattice import Nodes
from .targets import Targets

BOUNCES = 4
BRIGHTEST = 3  # of its hits that a probe remembers
_SURVIVING = 1.5, 2.5  # the weight of a path that goes on, whole or forked. Later bounces are smoother, and need fewer
_CONE = 0.1  # radians over which a ray averages textures
_UP = np.array([[0], [0], [1]], np.float32)


class Measured(NamedTuple):
    """Each has a row for each probe."""

    light: Array  # as (probe, the first bounce or the later ones, channel, term)
    variance: Array  # of its mean brightness
    bright: Array  # as (probe, hit, 8): position in the world, normal, distance, and the light that it has brought


class _Sums(NamedTuple):
    """For each of the probes' own rays."""

    light: Array  # as (the first bounce or the later ones, channel, ray)
    hit: Array  # its position, normal and distance


@dataclass(frozen=True, eq=False)
class Gatherer:
    tracing: Tracing
    lights: Sequence[Light]
    media: Media | None
    patches: Targets | None = None

    def measure(self, probes: Nodes, count: int) -> Measured:
        """With so many rays each. Their random numbers go by the probe's place alone."""
        origin, keys = self.tracing.surfaces.shapes.geometry.origin, probes.keys
        seed = hashed(np.zeros(1, np.uint32), keys & 0xFFFFFFFF, keys >> 32)
        direction, sums = self._sent(probes.positions(origin), ALL_ROUND, seed, count)

        # Each ray stands for 4π/count of the sphere, and Ia is the irradiance over π.
        light = sums.light.reshape(2, 3, -1, count)
        terms = irradiance.of_light(direction).reshape(-1, probes.size, count)
        first, both = brightness(light[0]), brightness(light[0] + light[1])
        best, each = np.argsort(-first, axis=1)[:, :BRIGHTEST], np.arange(probes.size)[:, None]
        bright = np.dstack([*sums.hit.reshape(7, -1, count)[:, each, best], first[each, best] / count]).astype(float)
        bright[..., :3] += origin
        return Measured(np.einsum("bcpr,tpr->pbct", light, terms) * (4 / count), both.var(axis=1) / count, bright)

    def at_points(self, start: Vectors, normal: Vectors, count: int) -> Array:
        """The brightness of the bounced light at surface points themselves, with all its noise."""
        seed = hashed(np.zeros(1, np.uint32), np.arange(start.shape[1]))
        light = self._sent(start, normal.repeat(count, axis=1), seed, count)[1].light
        return brightness(light[0] + light[1]).reshape(-1, count).mean(axis=1)

    def _sent(self, start: Vectors, normal: Vectors, seed: Array, count: int) -> tuple[Vectors, _Sums]:
        """So many rays from each start: their directions, and what they bring."""
        start, seed, slot = start.repeat(count, axis=1), seed.repeat(count), np.arange(len(seed) * count)
        direction, weight = self._directions(start, normal, Sampler(slot % count, seed).point(BLUR))
        paths = Paths(Rays(start, direction, ZERO[0], _CONE), slot, slot % count, weight[None], unmirrored=NO)
        paths = paths._replace(kind=np.full(1, DIFFUSE, np.int8), seed=hashed(seed, 0), samples=np.full(1, count))
        return direction, self._followed(paths)

    def _followed(self, paths: Paths) -> _Sums:
        sums = _Sums(np.zeros((2, 3, paths.size), np.float32), np.zeros((7, paths.size), np.float32))
        (rays := Wavefront(self.tracing, Branches())).add(paths)
        for hits in rays:
            if (surface := hits.surface) is None:
                continue
            # 1. Haze dims what lies behind it.
            hits = self._through_haze(hits)
            paths, k = hits.paths, self.tracing.surfaces.at(surface, hits.paths.kind)

            # 2. The surface passes on its diffuse term.
            light, is_first = paths.weight * self._diffuse(k, hits), paths.bounces == 0
            for own, part in zip(sums.light, (is_first, ~is_first), strict=True):
                accumulate(own, paths.slot, light * part if part.any() else ZERO, repeats=True)
            if is_first.any():
                found = np.vstack([surface.position, surface.normal * surface.side, surface.distance])
                index = np.flatnonzero(is_first & light.any(axis=0) & (surface.distance >= 0))
                sums.hit[:, paths.slot[index]] = found[:, index]

            # 3. Its own ambient term is found by one more ray. Glass and cut-outs let rays straight through.
            rays.pass_through(hits, k, np.clip(total(k["clear"], passed_straight(k)), 0, 1))
            is_lit = (k.of_materials(k.table.shading) > 0) & (paths.bounces < BOUNCES - 1)
            exposed = is_lit * (1 + dot(k.normal, surface.normal)) / 2  # a bump looks partly under the surface
            for branch, (side, name) in enumerate(((surface.side, "ka"), (-surface.side, "translucent"))):
                if is_lit.any() and k.has(name):
                    for onward in self._onward(paths, k, side, k[name] * exposed, branch):
                        rays.add(onward)
        return sums

    def _through_haze(self, hits: Hits) -> Hits:
        if not self.media:
            return hits
        (origin, direction, _, _), passed = hits.paths.rays, hits.paths.passed
        way = np.maximum(hits.distance - passed, 0)
        return hits.dimmed(self.media.passed(origin + direction * passed, direction, way, averaged=True))

    def _diffuse(self, k: Coefficients, hits: Hits) -> Colors:
        light, viewer, weak = ZERO, Viewer(-hits.paths.rays.direction), hits.dimmed(ZERO)  # which sends one ray
        for name in filter(k.has, ("kd", "translucent")):
            points = ShadingPoints(k, viewer, self.tracing.settings, k[name], far_side=name == "translucent")
            for source in self.lights:
                self.tracing.monitor.check()
                light = total(light, source.illuminate(points, weak).diffuse)
        return light

    def _onward(self, paths: Paths, k: Coefficients, side: Array, share: Colors, branch: int) -> Iterator[Paths]:
        """The paths that leave one side of the surface, by Russian roulette.

        Where there are patches, each forks into an aimed ray and a free one. If it chose between them instead, a path
        that was free at every bounce would double its weight each time, and leave a bright spot.
        """
        forks = 1 if self.patches is None else 2
        chance = np.minimum(product(paths.weight, share).max(axis=0) / np.float32(_SURVIVING[forks - 1]), 1)
        # The first of a probe's rays are as evenly spread as all of them, so at first it is they that go on.
        luck = paths.sampler.point(ROULETTE, branch)[0]
        luck = np.where(paths.bounces == 0, (paths.sample + luck) / paths.samples, luck)
        if is_zero(chance) or not len(index := np.flatnonzero(luck < chance)):
            return
        surface, normal = k.surface, (k.surface.normal * side)[:, index]
        share = share / np.maximum(chance * forks, np.float32(1e-12))
        own = paths.bounced(surface, side, surface.rays.direction, share, np.full(1, DIFFUSE), branch).take(index)
        first, second = own.sampler.point(BLUR)
        for fork in range(forks):
            direction, weight = self._directions(own.rays.origin, normal, np.stack([(first + fork) / forks, second]))
            direction = keep_above(direction, (surface.plane_normal * side)[:, index])
            yield own._replace(rays=own.rays._replace(direction=direction)).dimmed(weight[None])

    def _directions(self, start: Vectors, normal: Vectors, unit: Array) -> tuple[Vectors, Array]:
        """Spread by the cosine, or with no normal all round; and some at the patches. Also gives their weights."""
        all_round = normal is ALL_ROUND

        def spread(unit: Array) -> Vectors:
            return about(_UP, 2 * unit[0], unit[1]) if all_round else about(normal, 1 - np.sqrt(1 - unit[0]), unit[1])

        if self.patches is None:
            return spread(unit), np.ones(1, np.float32)
        aim = self.patches.seen_from(start, normal)
        is_aimed, direction, rest = aim.sample(unit)
        direction = np.where(is_aimed, direction, spread(rest))
        density = np.float32(1 / (4 * math.pi)) if all_round else np.maximum(dot(normal, direction), 0) / math.pi
        return direction, density / (aim.unaimed * density + aim.density(direction) + np.float32(1e-30))
