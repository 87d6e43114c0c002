"""Rays that carry light back to samples, and the rays they give rise to at mirrors and glass."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.optics import dielectric_reflectance, keep_above, reflect, refract
from ..geometry.surface import Surface
from ..materials.coefficients import Coefficients
from ..nodes.context import CAMERA, MIRROR, TRANSMITTED
from ..scene.camera import Rays
from ..support.arrays import Array, Colors, Vectors, dot, gather, normalize, perpendiculars, pick
from ..support.sampling import Pattern

FAINTEST = 2e-3  # a ray that would count for less is not traced
_WEAK = 0.06


class Paths(NamedTuple):
    rays: Rays
    slot: Array  # the sample each adds to
    sample: Array  # its column of the sampling pattern
    weight: Colors
    bounces: Array
    kind: Array
    travelled: Array
    blurred: Array  # whether it has already been split by frosted glass
    multiplicity: Array  # how many samples' worth its weight is

    @classmethod
    def from_camera(cls, rays: Rays, sample: Array) -> "Paths":
        zero = np.zeros(1, np.float32)
        one, kind = np.ones((3, 1), np.float32), np.full(1, CAMERA)
        return cls(
            rays, np.arange(len(sample)), sample, one, np.zeros(1, np.int64), kind, zero, np.zeros(1, bool), zero + 1
        )

    @classmethod
    def join(cls, parts: Sequence["Paths"]) -> "Paths":
        def joined(arrays: Sequence[Array]) -> Array:
            shaped = [np.broadcast_to(a, (*a.shape[:-1], p.size)) for a, p in zip(arrays, parts, strict=True)]
            return np.concatenate(shaped, axis=-1)

        origin, direction, width = (joined(field) for field in zip(*(part.rays[:3] for part in parts), strict=True))
        rays = Rays(origin, direction, width, parts[0].rays.spread)
        return cls(rays, *(joined(field) for field in zip(*(part[1:] for part in parts), strict=True)))

    @property
    def size(self) -> int:
        return len(self.slot)

    def take(self, index: Array | None) -> "Paths":
        if index is None:
            return self
        rest = (pick(values, index) for values in self[2:])
        return Paths(self.rays.take(index), gather(self.slot, index), *rest)

    def onward(self, surface: Surface, side: Array, direction: Vectors, share: Colors, kind: int | None) -> "Paths":
        """The paths that leave one side of the surface. Without a `kind` they go straight on, at no bounce."""
        weight = self.weight * share
        paths = self._replace(
            rays=Rays(surface.off(side), direction, surface.width, self.rays.spread),
            weight=weight,
            travelled=self.travelled + surface.distance,
        )
        if kind is not None:
            paths = paths._replace(bounces=self.bounces + 1, kind=np.full(1, kind))
        return paths

    def strong(self) -> "Paths":
        bright = np.abs(self.weight).max(axis=0) > FAINTEST * self.multiplicity
        return self.take(np.flatnonzero(np.broadcast_to(bright, self.size)))

    def thinned(self, thinning: int) -> "Paths":
        """Let one in `thinning` of the weak paths, such as the reflections on glass, stand for the others."""
        if thinning == 1:
            return self
        weak = (self.weight.max(axis=0) < _WEAK) & (self.multiplicity == 1) & ~self.blurred
        scale = 1 + weak * ((self.sample % thinning == 1) * np.float32(thinning) - 1)
        return self._replace(weight=self.weight * scale, multiplicity=self.multiplicity * scale)


class Split(NamedTuple):
    """How a surface divides a ray between the mirror and the transmitted direction."""

    kr: Colors
    kt: Colors
    mirror: Vectors
    transmitted: Vectors


def fresnel_weights(k: Coefficients, cosine: Array, eta: Array) -> tuple[Colors, Colors]:
    """kr and kt, with the glassy share of the surface divided between them."""
    reflectance = dielectric_reflectance(cosine, eta)
    return k["kr"] + k["glass"] * reflectance, k["kt"] * (1 - reflectance * (k["glass"] > 0))


def unbent_weights(k: Coefficients) -> tuple[Colors, Colors]:
    """kr and kt for a ray that goes straight on, and so leaves glass at the angle at which it came in."""
    if not k.has("glass"):
        return k["kr"], k["kt"]
    return fresnel_weights(k, dot(k.surface.normal, k.surface.rays.direction), np.maximum(k["ior"][0], 1e-2))


def split(k: Coefficients, last: Array, plain_world: bool) -> Split:
    """At the `last` bounce nothing bends, so reflection is never total."""
    surface = k.surface
    kr, kt = k["kr"], k["kt"]
    mirror = transmitted = surface.rays.direction
    if last.all() and plain_world:  # no direction matters
        return Split(*unbent_weights(k), mirror, transmitted)

    view, normal, plane = -surface.rays.direction, k.normal * surface.side, surface.plane_normal * surface.side
    if k.has("kt") or k.has("glass"):
        ior = np.maximum(k["ior"][0], 1e-2)
        eta = np.where(surface.back & ~last, 1 / ior, ior)
        transmitted, total = refract(view, normal, eta)
        kr, kt = fresnel_weights(k, dot(normal, view), eta)
        total &= ~last
        kr, kt = kr + kt * total, kt * ~total
        transmitted = keep_above(normalize(transmitted), -plane)
    return Split(kr, kt, keep_above(reflect(view, normal), plane), transmitted)


def frosted(paths: Paths, plane: Vectors, frost: Array, pattern: Pattern) -> Iterator[Paths]:
    """Fan transmitted paths out by `frost`, the tangent of the cone's half-angle. A path splits only once."""
    across, up = perpendiculars(paths.rays.direction)
    splits = np.broadcast_to((frost > 0) & ~paths.blurred, paths.size)
    count = max(1, pattern.rays // 2)
    weight = paths.weight / np.where(splits, np.float32(count), np.float32(1))
    for number in range(count):
        # A later surface scatters by other points of the pattern, so that the two do not cancel.
        ray = (number * 2 + paths.sample % 2 + (paths.bounces - 1) * 5) % pattern.rays
        x, y = pattern.disc[:, ray, paths.sample]
        direction = keep_above(normalize(paths.rays.direction + (across * x + up * y) * frost), plane)
        rays = paths.rays._replace(direction=direction)
        fan = paths._replace(rays=rays, weight=weight, blurred=paths.blurred | splits)
        yield fan.take(np.flatnonzero(splits)) if number else fan


def scattered(paths: Paths, k: Coefficients, parts: Split, last: Array, pattern: Pattern) -> Iterator[Paths]:
    """The mirror and transmitted paths from the points that have bounces left."""
    surface = k.surface
    yield paths.onward(surface, surface.side, parts.mirror, parts.kr * ~last, MIRROR).thinned(pattern.thinning).strong()
    if not parts.kt.any():
        return
    through = paths.onward(surface, -surface.side, parts.transmitted, parts.kt * ~last, TRANSMITTED)
    if k.has("frost"):
        fans = frosted(through, surface.plane_normal * -surface.side, k["frost"][0], pattern)
        yield from (fan.strong() for fan in fans)
    else:
        yield through.strong()
