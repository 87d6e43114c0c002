"""The light that leaves surface points by the equation alone: no mirror or transmitted rays."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..materials.coefficients import Coefficients
from ..rays.paths import FAINTEST, Paths
from ..scene.settings import MODES, Settings
from ..support.arrays import Array, Colors, Vectors, chosen, gather, groups, lazy, pick, runs, scatter
from ..support.sampling import Pattern, source_pattern
from .equation import light_factors, reflected
from .lamps import Lamp
from .modes import Sites, Viewer, sites
from .shadows import Occluders, Receivers, visibility

_FAINTEST = 1e-5
_DIM = 0.25


@dataclass(frozen=True, eq=False)
class Lighting:
    """The frame's light."""

    lamps: list[Lamp]
    ambient: Colors
    occluders: Occluders
    settings: Settings

    def shadowed(self, lamp: Lamp) -> bool:
        return self.settings.use_shadows and lamp.light.use_shadow


class Illumination:
    """`jitter` moves each shadow ray's start within its pixel, in units of the ray's width.

    `paths` tell how much the points count in the picture, if they are seen in a mirror or through glass.
    Points with the same `pixel` share their shadow rays.
    """

    def __init__(
        self,
        lighting: Lighting,
        k: Coefficients,
        viewer: Viewer,
        pattern: Pattern,
        sample: Array,
        jitter: Vectors | None = None,
        paths: Paths | None = None,
        pixel: Array | None = None,
    ) -> None:
        self.lighting, self.k, self.surface, self.viewer = lighting, k, k.surface, viewer
        self.pattern, self.sample, self.jitter, self.paths = pattern, sample, jitter, paths
        self.pixel = pixel
        self._receivers: Receivers | None = None
        two_sided = lighting.settings.two_sided and self.surface.back.any()
        self.side = self.surface.side if two_sided else np.ones(1, np.float32)
        self.normal = k.normal * self.side if two_sided else k.normal
        style = gather(k.table.style, k.material)
        self.style = style[:1] if (style == style[0]).all() else self.surface.faces.spread(style)
        self.shadows = np.zeros((2, len(self.surface)), np.float32)  # see Film.shadows

    def _mode(self, name: str) -> Array:
        return self.style // 2 == MODES.index(name)

    def terms(self, matte: Colors | None = None) -> dict[str, Colors]:
        """The four terms. `matte` is added to ka and kd."""
        k = self.k
        ka, kd, ks = k["ka"], k["kd"], k["ks"]
        if matte is not None:
            ka, kd = ka + matte, kd + matte
        grazing = k["fresnel"] * (k.opacity - ks) if k.has("fresnel") else None
        diffuse, specular = reflected(self._lit(kd, ks, grazing is not None), kd, ks, grazing)
        ambient = ka * self.lighting.ambient
        if (unlit := self._mode("CONSTANT")).any():
            ambient, diffuse = ambient * ~unlit, diffuse + kd * unlit
        return {"ambient": ambient, "diffuse": diffuse, "specular": specular, "emission": k["emission"]}

    def _sites(self, fresnel: bool) -> Iterator[tuple[Array | None, Sites]]:
        for style, index in groups(self.style):
            if (mode := MODES[style // 2]) != "CONSTANT":
                normal, side, n = (pick(values, index) for values in (self.normal, self.side, self.k["n"][0]))
                viewer = self.viewer._replace(direction=pick(self.viewer.direction, index))
                yield index, sites(mode, self.surface.take(index), normal, side, viewer, n, bool(style % 2), fresnel)

    def _lit(self, kd: Colors, ks: Colors, fresnel: bool) -> Iterator[tuple[Lamp, Array, Colors | None]]:
        lighting = self.lighting
        places = list(self._sites(fresnel))
        whole_lamp = source_pattern(lighting.settings.shadow_samples)
        for number, lamp in enumerate(lighting.lamps if places else ()):
            lighting.occluders.monitor.check()
            if places[0][0] is None:
                factors = places[0][1].to_surface(light_factors(lamp, places[0][1].points, whole_lamp))
            else:
                factors = np.zeros((3 if fresnel else 2, len(self.surface)), np.float32)
                for index, place in places:
                    scatter(factors, index, place.to_surface(light_factors(lamp, place.points, whole_lamp)))
            seen = None
            if lighting.shadowed(lamp) and lighting.occluders.obstacles.name:
                share = self._share(number, lamp, factors, kd, ks + fresnel)
                factors *= share
                seen = self._visibility(number, lamp, chosen(share > 0))
            yield lamp, factors, seen

    def _share(self, number: int, lamp: Lamp, factors: Array, kd: Colors, ks: Colors) -> Array:
        """For how many samples each point's shadow ray counts; where that is 0, none is traced."""
        incident, highlight = np.abs(factors[:2])
        returned = kd.max(axis=0) * incident + ks.max(axis=0) * highlight
        alone: Array | bool = True
        if self.paths:
            returned *= self.paths.weight.max(axis=0) / self.paths.multiplicity
            alone = self.paths.multiplicity == 1
        # Light that a surface hardly returns, as a mirror away from its highlight, is not worth a ray.
        share = returned > incident * (FAINTEST if self.paths else _FAINTEST)
        thinning, in_penumbra = self.pattern.thinning, lamp.radius and self.pattern.rays > 2
        if thinning == 1 or in_penumbra or self.pixel is not None:
            return share
        dim = (returned * float(max(lamp.diffuse.max(), lamp.specular.max())) < self._dim) & alone
        extra = ((np.arange(self.pattern.samples) + number) % thinning == 0) * np.float32(thinning) - 1
        return share * (1 + dim * gather(extra, self.sample))

    @lazy
    def _dim(self) -> Array:
        """Light that is too faint beside the ambient term for the edge of its shadow to need every sample."""
        return (self.k["ka"] * self.lighting.ambient).max(axis=0) * _DIM

    def _visibility(self, number: int, lamp: Lamp, index: Array | None) -> Colors | None:
        if index is not None and not len(index):
            return None
        traced, run = index, None
        if self.pixel is not None:
            pixel = self.pixel if index is None else gather(self.pixel, index)
            starts, run = runs(pixel[1:] != pixel[:-1])
            traced = starts if index is None else gather(index, starts)
        if traced is not None and len(traced) < len(self.surface) / 6 and self._receivers is None:
            receivers = self._receivers_at(traced)
        else:
            self._receivers = self._receivers or self._receivers_at(None)
            receivers = self._receivers.take(traced)
        seen = pick(visibility(self.lighting.occluders, lamp, receivers, self.pattern), run)
        if index is not None:
            seen, part = np.ones((len(seen), len(self.surface)), np.float32), seen
            scatter(seen, index, part)
        if self.pattern.probing:
            self.shadows[int(lamp.radius > 0)] += (1 - seen[0] if len(seen) == 1 else 1 - seen.mean(axis=0)) * (
                1 + number * 0.618034 % 1
            )
        return seen

    def _receivers_at(self, index: Array | None) -> Receivers:
        surface, side, normal = self.surface.take(index), pick(self.side, index), pick(self.normal, index)
        origin, lift = surface.off(side), surface.lift(side)
        flat, wraps = (pick(self._mode(name), index) for name in ("FLAT", "GOURAUD"))
        if flat.any():
            lift = None if lift is None else lift * ~flat
            normal = np.where(flat, surface.plane_normal * side, normal)
        if self.jitter is not None:
            origin += surface.slide(pick(self.jitter, index) * surface.width)
            if lift is not None:  # on a curved surface, sliding along one facet may go under the next
                origin += surface.plane_normal * (
                    0.2 * surface.width * side * surface.faces.spread(surface.faces.smooth)
                )
        return Receivers(origin, normal, lift, wraps if wraps.any() else None, pick(self.sample, index))
