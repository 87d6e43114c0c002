"""Weak mirrored and transmitted rays are not followed.

Assumes: a faint or very rough reflection shows little but the world, and a weak branch has no edges.
Notices: each branch's weight and roughness. They fade between the two treatments, so that no line shows.
Falls back: to tracing it, wherever it counts for much.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..closed_forms.sky import MappedSky
from ..integrator.branches import Branches
from ..integrator.hits import Hits
from ..integrator.paths import Paths
from ..materials.coefficients import Coefficients, Surfaces
from ..materials.gloss import MOST_DIELECTRIC, Lobe
from ..materials.microfacets import SHARP
from ..rays.obstacles import Obstacles
from ..scene.graph import Node, constant
from ..scene.material import Material
from ..shading.points import Lit, ShadingPoints
from ..support.arrays import ONE, ZERO, Array, Colors, brightness, is_zero, product, smoothstep

FAINTEST = 2e-3  # a ray that would count for less is not traced: half an 8-bit level
_ROUGHEST_PLASTIC = 0.4  # rougher plastic shows too faint a blur of its surroundings for rays to be worth it
_FADE = 0.15  # of roughness, over which rays give way to the world alone
_WEAK = 0.012, 0.03  # past the first bounce, a branch of glass fades in between these weights
_WEAK_MIRROR = 0.04, 0.08  # the same for a reflection, which shows the world alone until then
WEAK_BLUR = 0.15, 0.3  # the same for a blur, which costs more
_THIN = 0.3, 0.12  # the weights under which every second and every fourth sample will do
_FEWEST_TO_THIN = 8  # samples, so that at least two are left


def _deserves_rays(reflectance: Array, roughness: Array) -> Array:
    roughest = _ROUGHEST_PLASTIC + np.clip(reflectance - MOST_DIELECTRIC, 0, 0.2) * 4  # any metal does
    return smoothstep((roughest - roughness) / _FADE)


def may_mirror(material: Material) -> bool:
    """Whether any point of the material may send rays for its reflections."""
    for prefix in ("", "coat_"):
        reflectance, roughness = getattr(material, f"{prefix}reflectance"), getattr(material, f"{prefix}roughness")
        most = ONE if isinstance(reflectance, Node) else constant(reflectance)
        if most.any() and _deserves_rays(most, ZERO if isinstance(roughness, Node) else constant(roughness)).any():
            return True
    return False


def may_skip_glass(surfaces: Surfaces) -> bool:
    """Whether a path that is out of bounces may pass over all further glass, which would only dim it a little."""
    table = surfaces.table
    plain = table.scene_lit[table.flags("kt")].all() and not table.tints.any()
    return bool(plain and surfaces.shapes.instances.casts_shadow.all()) and table.only_glass


def _fade(weight: Array, ends: tuple[float, float]) -> Array:
    return smoothstep((weight - ends[0]) / (ends[1] - ends[0]))


def thinned(paths: Paths, samples: Array | int) -> Paths:
    """Of a pixel's samples only some follow a weak branch, and they count for the others."""
    if not (paths.size and (may_thin := (paths.bounces > 1) & (samples >= _FEWEST_TO_THIN)).any()):
        return paths  # a first branch has edges
    strength = np.abs(paths.weight).max(axis=0) / paths.stride
    wanted = 1 + (strength < _THIN[0]) + 2 * (strength < _THIN[1])
    stride = np.maximum(paths.stride, np.where(may_thin, wanted, 1)).astype(np.int8)
    paths = paths._replace(weight=paths.weight * (stride / paths.stride).astype(np.float32), stride=stride)
    return paths.where((paths.sample - 1) % stride == 0)


@dataclass(frozen=True)
class StrongBranches(Branches):
    max_depth: int
    in_blur: bool
    skips_glass: bool

    def lobes(self, paths: Paths, lobes: Sequence[Lobe]) -> list[Lobe]:
        result: list[Lobe] = []
        for lobe in lobes:
            traced, rough = ZERO, lobe.roughness > SHARP
            if not is_zero(lobe.albedo):
                traced = _deserves_rays(lobe.head_on.max(axis=0), lobe.roughness)
                traced = product(traced, (paths.bounces < self.max_depth)[None] * ONE)
                traced = traced * (lobe.albedo.max(axis=0) > 0)
            if not is_zero(traced):
                if paths.bounces.any():  # a reflection in a reflection
                    strength, may_blur = (
                        paths.strength * brightness(lobe.albedo),
                        (paths.bounces < 2) | (not self.in_blur),
                    )
                    worth = np.where(rough, _fade(strength, WEAK_BLUR) * may_blur, _fade(strength, _WEAK_MIRROR))
                    traced = traced * np.where(paths.bounces > 0, worth, np.float32(1))
                for first in result:  # a pixel has room for one blurred reflection
                    traced = traced * ~(rough & (first.roughness > SHARP) & (first.traced > 0))
            result.append(lobe._replace(traced=traced if traced.any() else ZERO))
        return result

    def glass(self, paths: Paths, k: Coefficients, kr: Colors, kt: Colors) -> tuple[Colors, Colors]:
        """Keep a path a path: its stronger branch takes a weak one's light."""
        inner = (k["glass"][0] > 0) & (paths.bounces > 0) & (paths.bounces < self.max_depth)
        if not inner.any():
            return kr, kt
        mirrored, passed = brightness(kr), brightness(kt)
        lost = (1 - _fade(np.minimum(mirrored, passed) * paths.strength, _WEAK)) * inner
        moved = lost * np.where(mirrored < passed, mirrored, -passed)
        return kr * (1 - moved / (mirrored + 1e-12)), kt * (1 + moved / (passed + 1e-12))

    def survivors(self, paths: Paths) -> Paths:
        paths = paths.where(np.abs(paths.weight).max(axis=0) > FAINTEST)
        return thinned(paths, paths.samples)

    def passing(self, paths: Paths) -> Paths:
        """One that may skip glass is marked by a bounce too many."""
        return paths._replace(bounces=paths.bounces + (paths.bounces >= self.max_depth)) if self.skips_glass else paths

    def targets(self, paths: Paths, obstacles: Obstacles) -> Iterator[tuple[Paths, Obstacles]]:
        skips = paths.bounces > self.max_depth
        yield paths.where(~skips), obstacles
        yield paths.where(skips), Obstacles(obstacles.plain)


@dataclass(frozen=True, eq=False)
class WorldAlone:
    """What the reflections that are not traced show of a world that is not among the soft sources."""

    sky: MappedSky

    def illuminate(self, points: ShadingPoints, hits: Hits) -> Lit:
        return Lit(specular=self.sky.mirrored_by(points, highlights=False))
