"""The light that leaves surface points by the equation alone: no mirror or transmitted rays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.optics import reflect
from ..materials.coefficients import Coefficients
from ..materials.gloss import Lobe
from ..scene.settings import MODES, Settings
from ..sources.equation import reflected, scaled, summed
from ..sources.interface import Incident, Points, Source
from ..sources.lamps import Lamp
from ..sources.sky import Sky
from ..support.arrays import (
    ONE,
    ZERO,
    Array,
    Colors,
    Vectors,
    brightness,
    chosen,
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
from .shadows import Occluders, Receivers

_UNSEEN = 1e-5  # light that a surface returns less of, as a mirror away from its highlight, is not worth a ray
_UNSEEN_IN_MIRRORS = 2e-3
_SHARP = 100  # the exponent up to which a highlight is wider than a pixel on any but tiny shapes
_FEW = 6  # with under a sixth of the points lit, it is quicker to pick them out before finding their receivers
_SHINY = 3  # how many times more
_NO = np.zeros(1, bool)


@dataclass(frozen=True, eq=False)
class Lighting:
    """The frame's light."""

    hard: list[Lamp]  # those with exact shadows, or none
    soft: list[Source]  # those whose visibility neighbouring pixels share
    sky: Sky | None  # what materials with scene light mirror
    ambient: Colors  # Ia + Σ La
    scene_ambient: Colors  # the same for those materials, without Ia if the world has direction
    occluders: Occluders
    settings: Settings
    lamps: list[Lamp]  # all of them, hard or soft


class Lit(NamedTuple):
    terms: dict[str, Colors]  # with hard shadows, and without the soft sources
    soft: list[tuple[Colors, Colors]]  # the diffuse and specular term of each soft source, unshadowed
    unshadowed: Colors  # what `terms` would add up to without shadows, for a shadow catcher
    shadows: Array  # a fingerprint of the hard shadows: where it changes, one of them ends


class Illumination:
    """The equation on one side of some points.

    `jitter` moves each hard shadow ray's start, in units of the footprint.
    """

    def __init__(
        self, lighting: Lighting, k: Coefficients, viewer: Viewer, far_side: bool = False, jitter: Vectors | None = None
    ) -> None:
        self.lighting, self.k, self.surface, self.viewer, self.jitter = lighting, k, k.surface, viewer, jitter
        self.far_side = far_side
        two_sided = lighting.settings.two_sided and self.surface.back.any()
        self.side = (self.surface.side if two_sided else np.ones(1, np.float32)) * np.float32(1 - 2 * far_side)
        self.normal = product(k.normal, self.side[None])
        self.mode = k.of_materials(k.table.shading)
        self._all_receivers: Receivers | None = None

    def lit(self, ka: Colors, kd: Colors, lobes: Sequence[Lobe], weight: Array | None = None, blur: float = 0) -> Lit:
        """`weight` tells how much the points count in the picture, if they are seen in a mirror or through glass.

        `blur` is an angular variance by which highlights are widened.
        """
        k, lighting = self.k, self.lighting
        lobes = [self._filtered(lobe, blur) for lobe in lobes]
        ks, coat_ks, *_ = *(lobe.ks for lobe in lobes), ZERO, ZERO
        tail = total(ZERO, *(lobe.tail for lobe in lobes))
        grazing = k["fresnel"] * (k.opacity - ks) if lobes and k.has("fresnel") else ZERO
        places = self._sites(lobes, not is_zero(grazing)) if lighting.hard or lighting.soft else []

        hard, unshadowed, shadows = Incident(), Incident(), ZERO[0]
        for number, lamp in enumerate(lighting.hard if places else ()):
            light = self._light(lamp, places)
            unshadowed = summed(unshadowed, light) if self._catchers.any() else unshadowed
            if lamp.casts_shadows and lighting.occluders.obstacles.name and not all(map(is_zero, light)):
                seen, blocked = self._visibility(
                    lamp, light, total(kd, tail), total(ks, coat_ks, np.abs(grazing)), weight
                )
                light, shadows = scaled(light, seen), shadows + blocked * np.float32(1 + number * 0.618034 % 1)
            hard = summed(hard, light)
        diffuse, specular = reflected(hard, kd, ks, coat_ks, grazing, tail)

        soft = []
        for source in lighting.soft:
            light = self._light(source, places)
            if source.kind == "glow":  # what a lobe's rays find of it needs no highlight
                own, coat, *_ = *self._beyond_rays(lobes), ZERO, ZERO
                soft.append(reflected(light, kd, own, coat, grazing))
            elif source.kind == "sky":
                soft.append((product(kd, light.diffuse), self._world_in(lobes, highlights=True)))
            else:
                soft.append(reflected(light, kd, ks, coat_ks, grazing, tail))
        if lobes and lighting.sky and lighting.sky not in lighting.soft:
            specular = total(specular, self._world_in(lobes, highlights=False))

        ambient = product(
            ka,
            np.where(k.scene_lit, lighting.scene_ambient, lighting.ambient)
            if lighting.scene_ambient is not lighting.ambient
            else lighting.ambient,
        )
        if (unlit := self.mode == MODES.index("CONSTANT")).any():
            ambient, diffuse = ambient * ~unlit, diffuse + kd * unlit
        terms = {"ambient": ambient, "diffuse": diffuse, "specular": specular}
        return Lit(terms, soft, total(ambient, product(kd, unshadowed.diffuse)), shadows)

    def _beyond_rays(self, lobes: Sequence[Lobe]) -> list[Colors]:
        """The part of each ks that rays do not show of glowing surfaces. The first lobe is also that of glass."""
        found = [lobe.finds_glow for lobe in lobes]
        if lobes and self.k.has("glass"):
            glass = self.k["glass"]
            found[0] = np.maximum(found[0], np.where(lobes[0].albedo.max(axis=0) > 0, glass, np.sign(glass)))
        return [product(lobe.ks, 1 - share) for lobe, share in zip(lobes, found, strict=True)]

    def _filtered(self, lobe: Lobe, blur: float) -> Lobe:
        """With scene light, a highlight is no narrower than the turn of the normal within a pixel."""
        faces, variance = self.surface.faces, np.full(1, blur, np.float32)
        if (
            self.lighting.settings.samples > 1
            and lobe.n.max() > _SHARP
            and self.k.scene_lit.any()
            and faces.smooth.any()
        ):
            variance = variance + (faces.spread(faces.curvature) * self.surface.width) ** 2 * (
                self.k.scene_lit & (lobe.n[0] > _SHARP)
            ) / np.float32(6)
        if not variance.any():
            return lobe
        n = lobe.n / (1 + lobe.n * variance * (4 - 3 * self.k.of_materials(self.k.table.blinn)).astype(np.float32))
        return lobe._replace(ks=product(lobe.ks, (n + 1) / (lobe.n + 1)), n=n)

    def _sites(self, lobes: Sequence[Lobe], fresnel: bool) -> list[tuple[Array | None, Sites]]:
        """Where the equation is evaluated, for each mix of shading mode, highlight and lighting among the points."""
        k, table, view = self.k, self.k.table, self.viewer.direction
        n = tuple(lobe.n[0] for lobe in lobes) if any(not is_zero(lobe.ks) for lobe in lobes) or fresnel else ()
        smooth = None if k.normal is self.surface.normal else self.surface.normal * self.side
        wrap = k["wrap"][0] if k.has("wrap") else None
        points = Points(
            self.surface.position, self.normal, view, dot(self.normal, view), n, False, fresnel, False, wrap, smooth
        )
        found = []
        for style, index in groups(k.of_materials(table.shading * 4 + table.blinn * 2 + table.scene_lit)):
            if (mode := MODES[style // 4]) != "CONSTANT":
                own = points.take(index)._replace(blinn=bool(style & 2), scene_lit=bool(style & 1))
                surface = self.surface if mode == "PHONG" else self.surface.take(index)
                found.append((index, sites(mode, surface, own, pick(self.side, index), self.viewer.eye)))
        return found

    def _light(self, source: Source, places: list[tuple[Array | None, Sites]]) -> Incident:
        self.lighting.occluders.monitor.check()
        terms = list(Incident())
        for index, place in places:
            if source.scene_only and not place.points.scene_lit:
                continue
            for number, values in enumerate(source.light(place.points)):
                if index is None:
                    terms[number] = place.to_surface(values)
                elif not is_zero(values):
                    terms[number] = (
                        np.zeros((len(values), len(self.surface)), np.float32)
                        if is_zero(terms[number])
                        else terms[number]
                    )
                    scatter(terms[number], index, place.to_surface(values))
        light = Incident(*terms)
        return (
            light if source.unlit is None else scaled(light, ~self.surface.faces.of_instances(source.unlit)[None] * ONE)
        )

    def _world_in(self, lobes: Sequence[Lobe], highlights: bool) -> Colors:
        """The world in the reflections that no ray is traced for, and perhaps in highlights that have no reflection."""
        k, sky, result = self.k, self.lighting.sky, ZERO
        assert sky
        for lobe in lobes:
            share, roughness = product(lobe.albedo, 1 - lobe.traced), lobe.roughness[0]
            if (
                highlights
                and (
                    bare := k.scene_lit
                    & (lobe.albedo.max(axis=0) == 0)
                    & (k["glass"][0] == 0)
                    & (lobe.ks.max(axis=0) > 0)
                ).any()
            ):
                n = lobe.n[0] * np.where(k.of_materials(k.table.blinn), np.float32(1), np.float32(4))
                share, roughness = (
                    total(share, lobe.ks * (bare * 8 / (n + 4))),
                    np.where(bare, (2 / (n + 2)) ** 0.25, roughness),
                )
            if share.any():
                result = total(
                    result, product(share, sky.reflection(self._mirrored if sky.varies else ZERO, roughness))
                )
        return product(result, (self.mode != MODES.index("CONSTANT"))[None] * ONE)

    @lazy
    def _mirrored(self) -> Vectors:
        return reflect(self.viewer.direction, self.normal)

    def _visibility(
        self, lamp: Lamp, light: Incident, kd: Colors, ks: Colors, weight: Array | None
    ) -> tuple[Colors, Array]:
        """s, which is 0 where too little comes back to ask; and how much of the lamp was found blocked."""
        incident, highlight = (np.abs(brightness(term)) for term in (light.diffuse, total(light.specular, light.coat)))
        returned = brightness(kd) * incident + brightness(ks) * highlight
        worth = returned > incident * _UNSEEN if weight is None else returned * weight > incident * _UNSEEN_IN_MIRRORS
        index = chosen(worth := np.broadcast_to(worth, len(self.surface)))
        if index is not None and not len(index):
            return ZERO, ZERO[0]
        few = index is not None and len(index) * _FEW < len(self.surface) and self._all_receivers is None
        receivers = self._receivers_at(index) if few else self.receivers().take(index)
        if self.jitter is not None:
            slide = (
                self.surface.take(index).slide(pick(self.jitter, index) * receivers.width)
                if few
                else pick(self._slide, index)
            )
            if not is_zero(receivers.lift):  # on a curved surface, sliding along one facet may go under the next
                slide = slide + receivers.plane * (0.2 * receivers.width * pick(self._curved, index))
            receivers = receivers._replace(origin=receivers.origin + slide)
        seen = self.lighting.occluders.hard(lamp, receivers)
        if index is not None:
            seen, part = np.zeros((len(seen), len(self.surface)), np.float32), seen
            scatter(seen, index, part)
        return seen, worth - brightness(seen)

    @lazy
    def _slide(self) -> Vectors:
        assert self.jitter is not None
        return self.surface.slide(self.jitter * self.surface.width)

    @lazy
    def _curved(self) -> Array:
        return self.surface.faces.spread(self.surface.faces.smooth)

    @lazy
    def shiny(self) -> Array:
        """The points that aim at Cycles' picture, and mirror or transmit far more than they scatter."""
        k = self.k
        if not self.lighting.occluders.obstacles.special:
            return _NO
        return k.scene_lit & (brightness(k["kd"]) * _SHINY + 0.1 < brightness(k["kt"]) + brightness(k["reflectance"]))

    @lazy
    def _catchers(self) -> Array:
        catches = self.surface.faces.shapes.instances.catches
        return self.surface.faces.of_instances(catches) if catches.any() else _NO

    def receivers(self) -> Receivers:
        self._all_receivers = self._all_receivers or self._receivers_at(None)
        return self._all_receivers

    def _receivers_at(self, index: Array | None) -> Receivers:
        surface, side, mode = self.surface.take(index), pick(self.side, index), pick(self.mode, index)
        plane, normal, lift = (
            product(surface.plane_normal, side[None]),
            product(surface.normal, side[None]),
            surface.lift(side),
        )
        lift = np.zeros((3, 1), np.float32) if lift is None else lift
        if (flat := mode == MODES.index("FLAT")).any():
            lift, normal = lift * ~flat, np.where(flat, plane, normal)
        wraps = (mode == MODES.index("GOURAUD")) | (pick(self.k["wrap"][0], index) > 0)
        origin = surface.position + plane * surface.margin
        return Receivers(
            origin, normal, plane, surface.width, lift, wraps, pick(self._catchers, index), pick(self.shiny, index)
        )
