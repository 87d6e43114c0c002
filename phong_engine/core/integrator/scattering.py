"""The rays that mirrors and glass send on: single ones where they are smooth, and blurs where they are rough."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..geometry.optics import dielectric_reflectance, keep_above, reflect, refract, visible_facets
from ..light.shadows import passed_straight
from ..materials.coefficients import Coefficients
from ..materials.gloss import Lobe
from ..nodes.context import GLOSSY, MIRROR, TRANSMITTED
from ..support.arrays import (
    ZERO,
    Array,
    Colors,
    Vectors,
    brightness,
    chosen,
    dot,
    is_zero,
    normalize,
    perpendiculars,
    pick,
    product,
    smoothstep,
    total,
)
from ..support.sampling import Deal, on_disc
from .paths import FAINTEST, Paths, joined

_SMOOTH = 0.08  # the roughness under which a reflection is blurred by less than a degree, and takes one ray
_WEAK = 0.012, 0.03  # past the first bounce, a branch of glass fades in between these weights
_WEAK_MIRROR = 0.04, 0.08  # the same for a reflection, which shows the world alone until then
_WEAK_BLUR = 0.15, 0.3  # the same for a blur, which costs more
_WITHOUT_TAIL = np.array([[0.9], [1]], np.float32)  # the steepest tenth of the facets would show as ghosts
_ALL = np.ones(1, bool)


class Blur(NamedTuple):
    """Paths whose direction is still to be spread: by a rough mirror's facets, or else over a frosted cone."""

    paths: Paths  # along the middle of the lobe
    plane: Vectors  # the triangle's normal, on the side that they leave
    spread: Array  # the roughness, or the tangent of the cone's half-angle
    normal: Vectors | None = None  # of the mirror

    @classmethod
    def join(cls, parts: Sequence["Blur"]) -> "Blur":
        """Of one kind."""
        sizes, normals = [part.paths.size for part in parts], [part.normal for part in parts if part.normal is not None]
        plane, spread = joined([part.plane for part in parts], sizes), joined([part.spread for part in parts], sizes)
        return cls(
            Paths.join([part.paths for part in parts]), plane, spread, joined(normals, sizes) if normals else None
        )

    def take(self, index: Array | None) -> "Blur":
        normal = None if self.normal is None else pick(self.normal, index)
        return Blur(self.paths.take(index), pick(self.plane, index), pick(self.spread, index), normal)

    @property
    def angle(self) -> Array:
        """About how wide the lobe is, in radians."""
        return self.spread if self.normal is None else 2 * self.spread**2

    def spread_by(self, unit: Array) -> Paths:
        """One direction for each path, from its point of the unit square."""
        middle = self.paths.rays.direction
        if self.normal is None:
            (x, y), (across, up) = on_disc(unit), perpendiculars(middle)
            direction, blur = (
                normalize(middle + (across * x + up * y) * self.spread),
                np.sqrt(np.minimum(self.spread, 1) / 2),
            )
        else:
            view = reflect(middle, self.normal)
            facet = visible_facets(view, self.normal, self.spread**2, unit * _WITHOUT_TAIL)
            direction, blur = reflect(view, facet), self.spread
        rays = self.paths.rays._replace(direction=keep_above(direction, self.plane))
        return self.paths._replace(rays=rays, blur=np.maximum(self.paths.blur, blur), axis=middle)


@dataclass
class Scattered:
    """What becomes of the light that a surface does not take by the equation."""

    lobes: list[Lobe]  # with `traced` as it has turned out
    paths: list[Paths] = field(default_factory=list)
    blurs: list[Blur] = field(default_factory=list)
    passed_on: Colors = field(default_factory=lambda: ZERO)  # the weight of all those
    clear: Colors = field(default_factory=lambda: ZERO)  # out of bounces, glass is plainly see-through
    matte: Colors = field(default_factory=lambda: ZERO)  # and a mirror is this much matte, and as much world
    mirror: Vectors | None = None


def _fade(weight: Array, ends: tuple[float, float]) -> Array:
    return smoothstep((weight - ends[0]) / (ends[1] - ends[0]))


def _affordable(lobes: Sequence[Lobe], paths: Paths, last: Array, may_blur: Array) -> list[Lobe]:
    """A reflection in a reflection is traced only if it counts for much. Otherwise it shows the world alone."""
    result: list[Lobe] = []
    for lobe in lobes:
        traced, rough = product(lobe.traced, (~last)[None].astype(np.float32)), lobe.roughness > _SMOOTH
        if not is_zero(traced):
            if paths.bounces.any():
                strength = paths.strength * brightness(lobe.albedo)
                worth = np.where(rough, _fade(strength, _WEAK_BLUR) * may_blur, _fade(strength, _WEAK_MIRROR))
                traced = traced * np.where(paths.bounces > 0, worth, np.float32(1))
            for first in result:  # a pixel has room for one blurred reflection
                traced = traced * ~(rough & (first.roughness > _SMOOTH) & (first.traced > 0))
        result.append(lobe._replace(traced=traced if traced.any() else ZERO))
    return result


def _through_glass(k: Coefficients, paths: Paths, normal: Vectors, last: Array) -> tuple[Colors, Colors, Vectors]:
    """kr, kt and the transmitted direction. At the `last` bounce nothing bends, so reflection is never total."""
    surface, view, ior = k.surface, -k.surface.rays.direction, np.maximum(k["ior"][0], 1e-2)
    eta = np.where(surface.back & ~last, 1 / ior, ior)
    transmitted, all_reflected = refract(view, normal, eta)
    reflectance, glass = dielectric_reflectance(dot(normal, view), eta), k["glass"][0] > 0
    kr, kt = k["kr"] + k["glass"] * reflectance, k["kt"] * (1 - reflectance * glass)
    all_reflected &= ~last
    kr, kt = kr + kt * all_reflected, kt * ~all_reflected
    if paths.bounces.any() and glass.any():  # keep a path a path: its stronger branch takes a weak one's light
        mirrored, passed, weight = brightness(kr), brightness(kt), paths.strength
        lost = (1 - _fade(np.minimum(mirrored, passed) * weight, _WEAK)) * (glass & (paths.bounces > 0) & ~last)
        moved = lost * np.where(mirrored < passed, mirrored, -passed)
        kr, kt = kr * (1 - moved / (mirrored + 1e-12)), kt * (1 + moved / (passed + 1e-12))
    return kr, kt, keep_above(normalize(transmitted), surface.plane_normal * -surface.side)


def scatter(
    paths: Paths, k: Coefficients, lobes: Sequence[Lobe], max_depth: int, deal: Deal | None, needs_mirror: bool
) -> Scattered:
    """Paths that are part of a blur, and so have a `deal`, are spread at once and start no blur of their own."""
    surface, last = k.surface, paths.bounces >= max_depth
    result = Scattered(_affordable(lobes, paths, last, may_blur=(paths.bounces < 2) | (deal is None)))
    refracts, reflects = k.has("kt") or k.has("glass"), [product(lobe.albedo, lobe.traced) for lobe in result.lobes]
    if not (refracts or k.has("kr") or any(share.any() for share in reflects)):
        return result
    kr, kt = k["kr"], k["kt"]
    if last.all() and not needs_mirror:  # no direction matters
        result.clear = result.passed_on = passed_straight(k)
        result.matte = (
            (kr + k["glass"] * (1 - result.clear / (kt + 1e-12)) * (kt > 0)) / 2 if k.has("glass") else kr / 2
        )
        return result

    normal, plane = k.normal * surface.side, surface.plane_normal * surface.side
    if refracts:
        kr, kt, transmitted = _through_glass(k, paths, normal, last)
    result.mirror = keep_above(reflect(-surface.rays.direction, normal), plane)
    if last.any():
        result.clear, result.matte, kr, kt = kt * last, kr * last / 2, kr * ~last, kt * ~last
    result.passed_on = total(kr, kt, result.clear, *reflects)

    def send(onward: Paths, blurred: Array, blur: Blur) -> None:
        if not blurred.all():
            result.paths.append(onward.where(~blurred))
        if (strong := blurred & (np.abs(onward.weight).max(axis=0) > FAINTEST)).any():
            own = blur.take(chosen(strong))
            if deal:
                result.paths.append(own.spread_by(deal._replace(hand=own.paths.hand).points(shuffle=7)[:, 0]))
            else:
                result.blurs.append(own)

    for number, (lobe, share) in enumerate(zip(result.lobes, reflects, strict=True)):
        if (share := share if number else total(share, kr)).any():
            onward = paths.onward(surface, surface.side, result.mirror, share, np.where(k.scene_lit, GLOSSY, MIRROR))
            onward, roughness = onward._replace(unmirrored=~_ALL), lobe.roughness[0]
            blurred = (roughness > _SMOOTH) & ((paths.bounces == 0) | (onward.strength > _WEAK_BLUR[0]))
            send(onward, blurred, Blur(onward, plane, roughness, normal))
    if refracts and kt.any():
        onward = paths.crossing(k).onward(surface, -surface.side, transmitted, kt, np.full(1, TRANSMITTED))
        send(onward, k["frost"][0] > 0, Blur(onward, -plane, k["frost"][0]))
    return result
