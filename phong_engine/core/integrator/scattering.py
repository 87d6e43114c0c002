"""Step 6: how mirrors and glass divide the light, and the rays that they send on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..geometry.optics import dielectric_reflectance, keep_above, reflect, refract
from ..materials.coefficients import Coefficients
from ..materials.gloss import Lobe
from ..materials.microfacets import EVEN, SMOOTH, Mirror
from ..nodes.context import GLOSSY, MIRROR, TRANSMITTED
from ..shading.points import ShadingPoints
from ..shading.shadows import passed_straight
from ..support.arrays import (
    NO,
    ZERO,
    Array,
    Colors,
    Vectors,
    dot,
    joined,
    normalize,
    perpendiculars,
    pick,
    product,
    total,
)
from ..support.sampling import on_disc
from .branches import Branches
from .paths import BLUR, Paths


@dataclass
class Split:
    """What becomes of the light that a surface does not take by the equation."""

    lobes: list[Lobe]  # with `traced` as it has turned out
    clear: Colors  # what passes straight on. Out of bounces, that includes glass
    mirrors: list[Mirror] = field(default_factory=list)  # one for each lobe, if any mirrors; the first also has kr
    kr: Colors = field(default_factory=lambda: ZERO)
    kt: Colors = field(default_factory=lambda: ZERO)
    refracted: Vectors = field(default_factory=lambda: ZERO)
    matte: Colors = field(
        default_factory=lambda: ZERO
    )  # out of bounces, a mirror is this much matte, and as much world
    is_last: Array = field(default_factory=lambda: NO)  # where the bounces have run out

    @property
    def passed_on(self) -> Colors:
        return total(self.clear, self.kt, *(mirror.share for mirror in self.mirrors))


def split(
    paths: Paths, k: Coefficients, lobes: Sequence[Lobe], branches: Branches, max_depth: int, plain_world: bool
) -> Split:
    last, surface = paths.bounces >= max_depth, k.surface
    result = Split(branches.lobes(paths, lobes), k["clear"], is_last=last)
    shares = [product(lobe.albedo, lobe.traced) for lobe in result.lobes]
    refracts, reflects, kr, kt = k.has("kt") or k.has("glass"), any(share.any() for share in shares), k["kr"], k["kt"]
    if not (refracts or reflects or k.has("kr")):
        return result
    if last.all() and plain_world and not reflects:  # no direction matters
        passed = passed_straight(k)
        result.clear = total(result.clear, passed)
        result.matte = (kr + k["glass"] * (1 - passed / (kt + 1e-12)) * (kt > 0)) / 2 if k.has("glass") else kr / 2
        return result

    normal = k.normal * surface.side
    if refracts:
        kr, kt, result.refracted = _through_glass(k, normal, last)
        kr, kt = branches.glass(paths, k, kr, kt)
    if last.any():
        result.clear, result.matte, kr, kt = total(result.clear, kt * last), kr * last / 2, kr * ~last, kt * ~last
    result.kr, result.kt, shares[0] = kr, kt, total(shares[0], kr)
    middle = keep_above(reflect(-surface.rays.direction, normal), surface.plane_normal * surface.side)
    result.mirrors = [
        Mirror(share, middle, normal, lobe.roughness[0], lobe.facets())
        for share, lobe in zip(shares, lobes, strict=True)
    ]
    return result


def _through_glass(k: Coefficients, normal: Vectors, last: Array) -> tuple[Colors, Colors, Vectors]:
    """kr, kt and the transmitted direction. At the `last` bounce nothing bends, so reflection is never total."""
    surface, view, ior = k.surface, -k.surface.rays.direction, np.maximum(k["ior"][0], 1e-2)
    eta = np.where(surface.back & ~last, 1 / ior, ior)
    refracted, all_reflected = refract(view, normal, eta)
    reflectance = dielectric_reflectance(dot(normal, view), eta)
    kr, kt = k["kr"] + k["glass"] * reflectance, k["kt"] * (1 - reflectance * (k["glass"][0] > 0))
    all_reflected &= ~last
    direction = keep_above(normalize(refracted), surface.plane_normal * -surface.side)
    return kr + kt * all_reflected, kt * ~all_reflected, direction


class Blur(NamedTuple):
    """Paths whose direction is still to be spread: by a rough mirror's facets, or else over a frosted cone."""

    paths: Paths  # along the middle of the lobe
    plane: Vectors  # the triangle's normal, on the side that they leave
    spread: Array  # the roughness, or the tangent of the cone's half-angle; 0 for none
    normal: Vectors | None = None  # of the mirror
    fresnel: Array = EVEN  # likewise. Blurs that wait to be shared do without it

    @classmethod
    def join(cls, parts: Sequence["Blur"]) -> "Blur":
        """Of one kind."""
        sizes, normals = [part.paths.size for part in parts], [part.normal for part in parts if part.normal is not None]
        plane, spread = joined([part.plane for part in parts], sizes), joined([part.spread for part in parts], sizes)
        paths = Paths.join([part.paths for part in parts])
        return cls(paths, plane, spread, joined(normals, sizes) if normals else None)

    def take(self, index: Array | None) -> "Blur":
        normal = None if self.normal is None else pick(self.normal, index)
        return Blur(self.paths.take(index), pick(self.plane, index), pick(self.spread, index), normal)

    def toward(self, direction: Vectors) -> Paths:
        """The paths, spread to these directions."""
        roughness = np.sqrt(np.minimum(self.spread, 1) / 2) if self.normal is None else self.spread
        rays = self.paths.rays._replace(direction=keep_above(direction, self.plane))
        return self.paths._replace(rays=rays, blur=np.maximum(self.paths.blur, roughness))

    def frosted(self, unit: Array) -> Vectors:
        """A direction in the cone for each point of the unit square."""
        middle, (x, y) = self.paths.rays.direction, on_disc(unit)
        across, up = perpendiculars(middle)
        return normalize(middle + (across * x + up * y) * self.spread)


def onward(paths: Paths, k: Coefficients, divided: Split) -> Iterator[Blur]:
    """The mirrored rays, and then the transmitted ones."""
    surface = k.surface
    for number, mirror in enumerate(divided.mirrors):
        if mirror.share.any():
            kind = np.where(k.scene_lit, GLOSSY, MIRROR)
            own = paths.bounced(surface, surface.side, mirror.middle, mirror.share, kind, number + 1)
            own = own._replace(unmirrored=NO, in_hull=NO, is_spent=divided.is_last)
            yield Blur(own, surface.plane_normal * surface.side, mirror.roughness, mirror.normal, mirror.fresnel)
    if divided.kt.any():
        own = paths.crossing(k).bounced(
            surface, -surface.side, divided.refracted, divided.kt, np.full(1, TRANSMITTED), 0
        )
        own = own._replace(transmitted=paths.transmitted | (paths.bounces == 0))
        yield Blur(own, surface.plane_normal * -surface.side, k["frost"][0])


class Blurs:
    """Each path takes one direction of its blur."""

    described = 0.075**0.5  # the roughness up to which the denoising passes show what is mirrored, as in Cycles

    def spread(self, blur: Blur, points: ShadingPoints) -> list[Paths]:
        paths, rough = blur.paths, blur.spread > (0 if blur.normal is None else SMOOTH)
        if not rough.any():
            return [paths]
        unit = paths.sampler.point(BLUR)
        if blur.normal is None:
            return [blur.toward(blur.frosted(unit))]
        mirror = Mirror(paths.weight, paths.rays.direction, blur.normal, blur.spread, blur.fresnel)
        direction = np.where(rough, mirror.sample(unit), mirror.middle)
        density, weight = mirror.response(direction)
        paths = blur.toward(direction).dimmed(np.where(rough, weight, np.float32(1))[None])
        return [paths._replace(density=density * (rough & points.samples_reflections), normal=points.sampling_normal)]
