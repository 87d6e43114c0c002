"""Cel shading: the light on a surface in a few flat tones, with a hard highlight and a rim."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..closed_forms.lamps import ClosedLamp
from ..geometry.faces import Faces
from ..geometry.optics import reflect
from ..materials.coefficients import Coefficients
from ..materials.gloss import Lobe
from ..shading.shadows import NOBODY, Receivers
from ..sources.equation import power
from ..sources.lamps import Lamp
from ..support.arrays import (
    ONE,
    ZERO,
    Array,
    Colors,
    Vectors,
    brightness,
    column,
    dot,
    gather,
    lazy,
    length,
    normalize,
    product,
    smoothstep,
    total,
)
from .probe import SceneProbe

_UNLIT = 0.04  # of the full light, under which a surface has the darkest tone
_AXES = np.hstack([np.eye(3), -np.eye(3)]).astype(np.float32)
_FLAT = 1e-4  # the difference between the normals of a triangle that is put down to rounding
_FAINT = 0.25  # of the ambient light: under this, the strongest lamp's shadow loses its colour
_HUES = 50  # steps in each channel, within which lamps have the same colour


class Share(NamedTuple):
    """What one lamp brings to some points."""

    arriving: Array  # the brightness of f·s·Ld
    incidence: Array  # N·L
    full: Colors
    spot: Colors  # its highlight's colour, where that shows


class Wash(NamedTuple):
    """The light that the world, or some lamps of one colour, lay on a surface: `tone` times `full`."""

    lamps: Sequence[ClosedLamp]  # none for the world
    level: Array  # the share of the full light that arrives, N·L included
    tone: Array  # that, stepped
    full: Colors
    highlights: Colors = ZERO


class Tones(NamedTuple):
    """What cel shading gives some points."""

    diffuse: Colors  # kd times the washes, and the shadow's colour
    specular: Colors  # the highlights and the rim
    ambient: Array  # the share of the ambient term that the shadow's colour leaves


def _at_most(lamp: Lamp, faces: Faces) -> Colors:
    """A lamp's light at the nearest side of each instance's box, so that tones are flat all over the instance."""
    instances = faces.shapes.instances
    centre, extent = (
        gather(instances.centre, faces.instance) - column(faces.shapes.geometry.origin),
        gather(instances.extent, faces.instance),
    )
    beyond = np.abs(lamp.position - centre) - extent
    distance = np.maximum(length(np.maximum(beyond, 0)), np.maximum(-beyond.max(axis=0), 0.1 * extent.min(axis=0)))
    falloff = lamp.falloff(np.maximum(distance, 1e-3).astype(np.float32))
    return lamp.diffuse * (falloff if len(falloff) == 1 else faces.spread(falloff))


def _past(value: Array, edge: Array, softness: Array) -> Array:
    """0 up to an edge and 1 beyond it. A soft edge stays within 0 to 1, so that the ends keep their tones."""
    if not softness.any():
        return (value > edge) * np.float32(1)
    low, high = np.maximum(edge - softness / 2, 0), np.minimum(edge + softness / 2, 1)
    return smoothstep((value - low) / np.maximum(high - low, 1e-9))


@dataclass(frozen=True, eq=False)
class Cel:
    """Some points with bands. Only the strength of their light is stepped, so hues stay as they are."""

    k: Coefficients
    lobes: Sequence[Lobe]
    view: Vectors
    normal: Vectors
    separate_lamps: bool

    def tones(self, kd: Colors, ambient: Colors) -> Tones:
        """`ambient` is Ia."""
        # 1. Each colour of light is stepped by itself, so that it shows only where it falls.
        light, most, highlights = ZERO, ZERO[0], ZERO
        for wash in self.washes():
            light, most = total(light, wash.tone * wash.full), np.maximum(most, brightness(wash.full))
            highlights = total(highlights, wash.highlights)
        # 2. The shadow's colour takes the place of ambient light where they leave off.
        lit = self.how_lit(light, most)
        shade = self.shade(lit, most, ambient)
        shadow = self.k.style("shadow_color") * (shade * self.shadow_level(most, ambient)) if shade.any() else ZERO
        # 3. The rim lies on top.
        rim = self.k.style("rim_color") * (self.rim(lit) * self.k.opacity) if self.k.style("rim_color").any() else ZERO
        return Tones(kd * total(light, shadow, self.even_light), total(highlights, rim), 1 - shade)

    @staticmethod
    def how_lit(light: Colors, most: Array) -> Array:
        """From 0 in shadow to 1 in the strongest lamp's light, or in any that makes white look white."""
        return np.clip(brightness(light) / np.clip(most, 1e-20, 1), 0, 1)

    def shade(self, lit: Array, most: Array, ambient: Colors) -> Array:
        """How far the shadow has its own colour. Lamps that are nothing beside the ambient light leave no shadow."""
        contrast = most / (_FAINT * brightness(ambient + self.even_light) + 1e-20)
        return (1 - lit) * np.clip(contrast, 0, 1) * self.k.style("use_shadow_color")

    def shadow_level(self, most: Array, ambient: Colors) -> Array:
        """In a dim scene the shadow's colour is dimmed, or it would outshine the lit side."""
        return np.clip(most + brightness(ambient + self.even_light), 0, 1)

    def rim(self, lit: Array) -> Array:
        """A flat face has none. It would be rim all over, as a floor is at a low angle."""
        k, slant, faces = self.k, 1 - np.abs(dot(self.normal, self.view)), self.k.surface.faces
        curved = faces.spherical | (np.ptp(faces.corner_normals, axis=1).max(axis=0) > _FLAT)
        side = np.where(k.chose("rim_side", "LIT"), lit, np.where(k.chose("rim_side", "SHADOW"), 1 - lit, ONE[0]))
        return _past(slant, 1 - k.style("rim_width"), k.style("rim_softness")) * side * faces.spread(curved)

    @property
    def _probe(self) -> SceneProbe:
        assert isinstance(self.k.viewing.probe, SceneProbe)
        return self.k.viewing.probe

    @lazy
    def _receivers(self) -> Receivers:
        return self._probe.receivers(self.k.surface)

    @lazy
    def _around(self) -> Colors:
        """The light of a world with direction, on the faces of a cube."""
        return (self._probe.ambient(_AXES) - self._probe.flat_light) * np.ones((1, 6), np.float32)

    @lazy
    def even_light(self) -> Colors:
        """The part of that which comes from every side, and so is not stepped."""
        around = self._around
        return around[:, brightness(around).argmin(), None] * self.k.scene_lit

    def washes(self) -> Iterator[Wash]:
        probe = self._probe
        if probe.sky is not None:
            around, even = self._around, self.even_light
            full = around[:, brightness(around).argmax(), None] * self.k.scene_lit - even
            arriving = brightness((probe.ambient(self.normal) - probe.flat_light) * self.k.scene_lit - even)
            level = np.maximum(arriving, 0) / (brightness(full) + 1e-20)
            yield Wash((), level, self._stepped(level), full)
        by_color: dict[object, list[ClosedLamp]] = {}
        for lamp in probe.all_lamps:
            hue = np.rint(lamp.diffuse * (_HUES / (np.abs(lamp.diffuse).max() + 1e-20))) * np.ones((3, 1))
            by_color.setdefault(lamp if self.separate_lamps else tuple(hue.ravel()), []).append(lamp)
        yield from map(self._wash, by_color.values())

    def shares(self, lamps: Sequence[ClosedLamp]) -> Iterator[Share]:
        k, faces = self.k, self.k.surface.faces
        spared = k.chose("cel_shadows", "OTHERS")
        own = np.where(spared, faces.spread(faces.instance), -1) if spared.any() else NOBODY
        shadows = ~k.chose("cel_shadows", "NONE")
        found = self._probe.lamps(k.surface, self._receivers, self.normal, shadows, lamps, own)
        for lamp, (light, diffuse, specular) in zip(lamps, found, strict=True):
            reaches = k.scene_lit | (not lamp.scene_only)
            most, incidence = _at_most(lamp, faces) * reaches, np.maximum(dot(self.normal, light), 0) * reaches
            shines = (incidence > 0) & (brightness(specular) > _UNLIT * brightness(most))
            yield Share(brightness(diffuse), incidence, most, self._highlight(light, shines))

    def _wash(self, lamps: Sequence[ClosedLamp]) -> Wash:
        """Together they are no brighter than the strongest, so that they give no more tones than there are bands."""
        arriving, hue, strongest, highlights = ZERO[0], ZERO, ZERO[0], ZERO
        for share in self.shares(lamps):
            arriving, hue = arriving + share.arriving * share.incidence, hue + share.full
            strongest = np.maximum(strongest, brightness(share.full))
            highlights = total(highlights, product(share.spot, share.full))
        level = arriving / (strongest + 1e-20)
        return Wash(lamps, level, self._stepped(level), hue * (strongest / (brightness(hue) + 1e-20)), highlights)

    def _stepped(self, level: Array) -> Array:
        """Each edge that the level has passed adds one step."""
        k = self.k
        steps = np.maximum(k.of_materials(k.table.bands) - 1, 0).astype(np.float32)
        given, softness, placed = k.style("band_edges"), k.style("band_softness"), k.style("use_band_edges")
        passed, last = ZERO[0], len(given) - 1
        for number in range(int(steps.max())):
            # Edges that have not been placed divide the rest of the light evenly.
            start, first = np.where(placed, given[min(number, last)], np.float32(_UNLIT)), placed * np.float32(last)
            edge = start + (1 - start) * np.maximum(number - first, 0) / np.maximum(steps - first, 1)
            passed = passed + _past(level, edge, softness[min(number, last)]) * (number < steps)
        return np.where(steps > 0, passed / np.maximum(steps, 1), np.float32(1))

    def _highlight(self, light: Vectors, shines: Array) -> Colors:
        """Its colour where it shows. The material's own ends where S has fallen to a half."""
        k, result = self.k, ZERO
        halfway = dot(self.normal, normalize(light + self.view))  # N·H
        if (follows := k.chose("cel_highlight", "MATERIAL")).any():
            cosine = np.where(k.of_materials(k.table.blinn), halfway, dot(reflect(self.view, self.normal), light))
            for lobe in self.lobes:
                result = result + np.minimum(lobe.ks, 1) * (shines & follows & (power(cosine, lobe.n[0]) > 0.5))
        if (own := k.chose("cel_highlight", "CUSTOM")).any():
            within = shines & own & (halfway > np.cos(k.style("highlight_size")))
            result = result + k.style("highlight_color") * (within * k.opacity)
        return result
