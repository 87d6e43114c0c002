"""Surface points, made ready for the equation."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..materials.coefficients import Coefficients
from ..materials.gloss import Lobe
from ..materials.microfacets import EVEN, SHARP, Mirror
from ..scene.settings import MODES, Settings
from ..sources.equation import dimmed, reflected
from ..sources.interface import Incident, Points
from ..support.arrays import (
    NO,
    ONE,
    ZERO,
    Array,
    Colors,
    Vectors,
    dot,
    groups,
    is_zero,
    lazy,
    pick,
    product,
    scatter,
    total,
)
from .modes import Sites, Viewer, sites
from .shadows import NO_MIRROR, Receivers


class Lit(NamedTuple):
    """What a source adds to the diffuse and the specular term."""

    diffuse: Colors = ZERO
    specular: Colors = ZERO
    unshadowed: Colors = ZERO  # the diffuse term with nothing else in the scene; only a shadow catcher needs it

    def plus(self, other: "Lit") -> "Lit":
        return Lit(*map(total, self, other))


class ShadingPoints:
    """One side of some points: the viewer's, or the `far_side` that light shines through from."""

    def __init__(
        self,
        k: Coefficients,
        viewer: Viewer,
        settings: Settings,
        kd: Colors,
        lobes: Sequence[Lobe] = (),
        mirrors: Sequence[Mirror] = (),
        far_side: bool = False,
    ) -> None:
        self.k, self.surface, self.viewer, self.settings = k, k.surface, viewer, settings
        self.kd, self.lobes, self.mirrors, self.far_side = kd, lobes, mirrors, far_side
        two_sided = settings.two_sided and self.surface.back.any()
        self.side = (self.surface.side if two_sided else np.ones(1, np.float32)) * np.float32(1 - 2 * far_side)
        self.normal = product(k.normal, self.side[None])
        self.mode = k.of_materials(k.table.shading)
        self.is_unlit = self.mode == MODES.index("CONSTANT")
        self.ks, self.coat_ks, *_ = *(lobe.ks for lobe in lobes), ZERO, ZERO
        self.tail = total(ZERO, *(lobe.tail for lobe in lobes))
        self.grazing = k["fresnel"] * (k.opacity - self.ks) if lobes and k.has("fresnel") else ZERO
        self._sites: dict[bool, list[tuple[Array | None, Sites]]] = {}
        self._receivers: Receivers | None = None

    def incident(
        self,
        light: Callable[[Sites, Array | None], Incident],
        scene_only: bool,
        unlit: Array | None,
        shared_sites: bool = True,
    ) -> Incident:
        """What a source gives the points. `light` says so for some sites, given the points that they belong to."""
        terms = list(Incident())
        for index, place in self.sites(shared_sites):
            if scene_only and not place.points.scene_lit:
                continue
            for number, values in enumerate(light(place, index)):
                if index is None:
                    terms[number] = place.to_surface(values)
                elif not is_zero(values):
                    if is_zero(terms[number]):
                        terms[number] = np.zeros((len(values), len(self.surface)), np.float32)
                    scatter(terms[number], index, place.to_surface(values))
        found = Incident(*terms)
        return found if unlit is None else dimmed(found, ~self.surface.faces.of_instances(unlit)[None] * ONE)

    def reflected(self, light: Incident, shares: Sequence[Colors] | None = None) -> tuple[Colors, Colors]:
        """The diffuse and the specular term, perhaps with only a share of each highlight."""
        if shares is None:
            return reflected(light, self.kd, self.ks, self.coat_ks, self.grazing, self.tail)
        pairs = list(zip(self.lobes, shares, strict=True))
        ks, coat_ks, *_ = *(product(lobe.ks, share) for lobe, share in pairs), ZERO, ZERO
        tail = total(ZERO, *(product(lobe.tail, share) for lobe, share in pairs))
        return reflected(light, self.kd, ks, coat_ks, self.grazing, tail)

    @lazy
    def rough_mirror(self) -> Mirror | None:
        """The rough reflections that take scene light, as one. The roughness is 0 at points that have none."""
        share, roughness, fresnel = ZERO, ZERO[0], EVEN
        for mirror, lobe in reversed(list(zip(self.mirrors, self.lobes, strict=False))):
            rough = (mirror.roughness > SHARP) & mirror.share.any(axis=0) & self.k.scene_lit
            share = share + (mirror.share + lobe.albedo * (lobe.mirrored - lobe.traced)) * rough
            roughness, fresnel = np.where(rough, mirror.roughness, roughness), np.where(rough, mirror.fresnel, fresnel)
        return self.mirrors[0]._replace(share=share, roughness=roughness, fresnel=fresnel) if roughness.any() else None

    def mirror_rows(self) -> Array:
        """That, for `Mirror.from_rows`."""
        if (mirror := self.rough_mirror) is None:
            return NO_MIRROR
        rows = *mirror.middle, *mirror.normal, mirror.roughness, *mirror.fresnel
        return np.stack(np.broadcast_arrays(*rows), dtype=np.float32)

    def is_bare(self, lobe: Lobe) -> Array:
        """Where a highlight has no reflection to go with it, and so has to stand for that of the surroundings too."""
        return (lobe.albedo.max(axis=0) == 0) & (self.k["glass"][0] == 0)

    def sites(self, shared: bool = True) -> list[tuple[Array | None, Sites]]:
        """Where the equation is evaluated, for each mix of shading mode, highlight and lighting among the points."""
        if shared not in self._sites:
            table, self._sites[shared] = self.k.table, []
            for style, index in groups(self.k.of_materials(table.shading * 4 + table.blinn * 2 + table.scene_lit)):
                if (mode := MODES[style // 4]) != "CONSTANT":
                    own = self._points.take(index)._replace(blinn=bool(style & 2), scene_lit=bool(style & 1))
                    surface = self.surface if mode == "PHONG" else self.surface.take(index)
                    found = sites(mode, surface, own, pick(self.side, index), self.viewer.eye, shared)
                    self._sites[shared].append((index, found))
        return self._sites[shared]

    @lazy
    def _points(self) -> Points:
        k, view, fresnel = self.k, self.viewer.direction, not is_zero(self.grazing)
        shines = fresnel or not (is_zero(self.ks) and is_zero(self.coat_ks))
        n = tuple(lobe.n[0] for lobe in self.lobes) if shines else ()
        smooth = None if k.normal is self.surface.normal else self.surface.normal * self.side
        wrap = k["wrap"][0] if k.has("wrap") else None
        facing = dot(self.normal, view)
        return Points(self.surface.position, self.normal, view, facing, n, False, fresnel, False, wrap, smooth)

    @lazy
    def sampling_normal(self) -> Vectors:
        """N for a source's `sample`: zero where light wraps past the terminator."""
        return self.normal * (self.k["wrap"] <= 0) if self.k.has("wrap") else self.normal

    @lazy
    def samples_reflections(self) -> Array:
        """Where shadow rays can tell what a rough mirror sees: they are cast, and from the mirror's side."""
        return self.k.scene_lit & (self.side == self.surface.side) & self.settings.use_shadows

    @lazy
    def catchers(self) -> Array:
        catches = self.surface.faces.shapes.instances.catches
        return self.surface.faces.of_instances(catches) if catches.any() else NO

    @property
    def has_receivers(self) -> bool:
        """Whether they have been worked out for all the points."""
        return self._receivers is not None

    def receivers(self) -> Receivers:
        self._receivers = self._receivers or self.receivers_at(None)
        return self._receivers

    def receivers_at(self, index: Array | None) -> Receivers:
        surface, side, mode = self.surface.take(index), pick(self.side, index), pick(self.mode, index)
        plane, normal = product(surface.plane_normal, side[None]), product(surface.normal, side[None])
        lift = surface.lift(side)
        lift = np.zeros((3, 1), np.float32) if lift is None else lift
        if (flat := mode == MODES.index("FLAT")).any():
            lift, normal = lift * ~flat, np.where(flat, plane, normal)
        wraps = (mode == MODES.index("GOURAUD")) | (pick(self.k["wrap"][0], index) > 0)
        origin = surface.position + plane * surface.margin
        return Receivers(origin, normal, plane, surface.width, lift, wraps, pick(self.catchers, index))
