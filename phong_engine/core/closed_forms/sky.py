"""The world's light from blurred maps: on matte surfaces, and in reflections that no ray is traced for."""

import math
from functools import partial, reduce

import numpy as np

from ..geometry.optics import reflect
from ..nodes.context import DIFFUSE, GLOSSY
from ..scene.description import Light
from ..scene.graph import constant, description, has_trait
from ..shading.points import ShadingPoints
from ..shading.shadows import Receivers
from ..sharing.budget import Demand
from ..sources.interface import DISTANT, Incident, Points
from ..sources.sky import PATTERN_ROWS, PICTURE_ROWS, Sky
from ..sources.world import Backdrop
from ..support.arrays import (
    ONE,
    ZERO,
    Array,
    Colors,
    Vectors,
    brightness,
    dot,
    gather,
    normalize,
    perpendiculars,
    product,
    total,
)
from ..support.sampling import on_disc
from . import sky_map
from .interface import OWN_HUE, ClosedForm, Probes

_WARP = 128  # cells along each side of the unit square in the table of directions
_EVEN_SHARE = 0.2  # of the rays go everywhere alike, for the surfaces that face away from the bright parts


class MappedSky(ClosedForm):
    """Everything here depends on the world alone, so it is steady from frame to frame, and is kept."""

    name, scene_only = Sky.name, True
    demand = Demand((512, 256, 96), (0.015, 0.05), 24, is_share=True)

    def __init__(self, backdrop: Backdrop, directional: bool) -> None:
        value = backdrop.world.background
        self._made_for = description(value), directional
        self.suns: list[sky_map.Sun] = []
        self._suns_seen: list[tuple[sky_map.Sun, sky_map.Sun]] = []  # each as diffuse and as glossy rays see it
        self.colors, self._plain = 1, constant(value) if backdrop.is_plain else None
        self.varies = not backdrop.is_plain
        self._irradiance = self._reflections = self._against_mean = ZERO
        self.mean: Colors = ZERO if self._plain is None else self._plain
        weights = np.ones((1, 64, 128), np.float32)
        if not backdrop.is_plain:
            weights = self._read(backdrop, directional)
        self.shines = bool(self.suns) or bool((self._irradiance if self._plain is None else self._plain).any())
        self._directions, self._weights = _warp(weights)
        # What makes those multiples of `mean`, which is the map's, and so counts the poles for more than they cover.
        whole = (weights * sky_map.directions(weights.shape[1])[1]).sum(axis=(1, 2)) / (4 * math.pi)
        self._to_mean = (whole / (weights.mean(axis=(1, 2)) + 1e-20) / self._weights.mean(axis=1)).astype("f")[:, None]

    def _read(self, backdrop: Backdrop, directional: bool) -> Colors:
        rows = PICTURE_ROWS if has_trait([backdrop.world.background], "picture") else PATTERN_ROWS
        kinds = (DIFFUSE, GLOSSY) if backdrop.asks_for_the_ray else (DIFFUSE,)
        images = [sky_map.baked(partial(backdrop.as_light, [kind]), rows) for kind in kinds]
        if directional and rows == PICTURE_ROWS:
            self.suns, rest = sky_map.find_suns(partial(backdrop.as_light, kinds), reduce(np.maximum, images))
            # A sun may be hidden from either kind of ray.
            seen = [sky_map.taken_out(self.suns, image) for image in images] if len(kinds) > 1 else [(self.suns, rest)]
            self._suns_seen, images = list(zip(seen[0][0], seen[-1][0], strict=True)), [rest for _, rest in seen]
        lighting, *others = map(sky_map.reduced, images)
        mirrored = others[0] if others else lighting
        self._irradiance = sky_map.table_of([sky_map.blurred(lighting, lambda cosine: np.maximum(cosine, 0))])
        steps = np.linspace(0, 1, sky_map.ROUGHNESS_STEPS)[1:]
        self._reflections = sky_map.table_of(
            [mirrored, *(sky_map.blurred(mirrored, sky_map.ggx_kernel(r)) for r in steps)]
        )
        mean = lighting.mean(axis=(1, 2), keepdims=True)
        off_hue = np.abs(lighting - mean / (brightness(mean) + 1e-20) * brightness(lighting)).mean()
        self.colors = 3 if off_hue > OWN_HUE * mean.mean() else 1
        weights = lighting if self.colors == 3 else brightness(lighting)[None]
        self.mean = mean[..., 0].astype(np.float32)
        ratio = weights / (weights.mean(axis=(1, 2), keepdims=True) + 1e-20)
        self._against_mean = sky_map.table_of([np.broadcast_to(ratio, lighting.shape)])
        return weights

    def serves(self, backdrop: Backdrop, directional: bool) -> bool:
        return self._made_for == (description(backdrop.world.background), directional)

    def sun_lights(self) -> list[Light]:
        lights = []
        for sun, seen in zip(self.suns, self._suns_seen, strict=True):
            matrix = np.eye(4)
            matrix[:3, :3] = np.hstack([*perpendiculars(sun.direction), sun.direction])
            shares = ((own.irradiance + 1e-20) / (sun.irradiance + 1e-20) for own in seen)
            color, diffuse, specular = (tuple(each[:, 0].tolist()) for each in (sun.irradiance, *shares))
            name = "World's sun"
            lights.append(Light("SUN", matrix, color, diffuse=diffuse, specular=specular, angle=sun.angle, name=name))
        return lights

    def light(self, points: Points) -> Incident:
        return Incident(sky_map.look_up(self._irradiance, points.normal) if self._plain is None else self._plain)

    def against_mean(self, direction: Vectors) -> Colors:
        """Its radiance as a multiple of `mean`, in the channels of a probe."""
        if self._plain is not None:
            return ONE[None]
        return sky_map.look_up(self._against_mean, direction.reshape(3, -1)).reshape(direction.shape)[: self.colors]

    def by_brightness(self, unit: Array) -> tuple[Vectors, Colors]:
        """Directions that are denser where it is bright, and the multiple of `mean` that each stands for."""
        cell = _cell(unit)
        return gather(self._directions, cell), gather(self._weights, cell) * self._to_mean

    def reflection(self, direction: Vectors, roughness: Array) -> Colors:
        """The world round a mirrored ray. The suns are left out: they show as highlights."""
        if self._plain is not None:
            return self._plain
        return sky_map.look_up(self._reflections, direction, roughness * np.float32(sky_map.ROUGHNESS_STEPS - 1))

    def terms(self, points: ShadingPoints) -> tuple[Colors, Colors]:
        return product(points.kd, self.incident_on(points).diffuse), self.mirrored_by(points, highlights=True)

    def mirrored_by(self, points: ShadingPoints, highlights: bool) -> Colors:
        """The world in the reflections that no ray is traced for, and perhaps in highlights that have no reflection."""
        k, result, direction = points.k, ZERO, None
        for lobe in points.lobes:
            share, roughness = product(lobe.albedo, 1 - lobe.traced), lobe.roughness[0]
            if highlights and (bare := k.scene_lit & points.is_bare(lobe) & (lobe.ks.max(axis=0) > 0)).any():
                # Such a highlight is taken for the reflection that has its energy and its width.
                n = lobe.n[0] * np.where(k.of_materials(k.table.blinn), np.float32(1), np.float32(4))
                share = total(share, lobe.ks * (bare * 8 / (n + 4)))
                roughness = np.where(bare, (2 / (n + 2)) ** 0.25, roughness)
            if share.any():
                if direction is None:
                    direction = reflect(points.viewer.direction, points.normal) if self.varies else ZERO
                result = total(result, product(share, self.reflection(direction, roughness)))
        return product(result, ~points.is_unlit[None] * ONE)

    def probes(self, receivers: Receivers, unit: Array, alone: bool) -> Probes:
        origin, normal = receivers.origin, receivers.normal
        if alone:  # so few rays cannot spare any for the far side: spread them by the cosine
            (x, y), (across, up) = on_disc(unit), perpendiculars(normal[:, None])
            direction = normalize(across * x + up * y + normal[:, None] * np.sqrt(1 - unit[0]))
            return Probes(direction, DISTANT, np.ones((self.colors, 1, 1), np.float32))
        cell = np.broadcast_to(_cell(unit), (unit.shape[1], origin.shape[1]))
        direction = gather(self._directions, cell)
        weight = gather(self._weights, cell) * np.maximum(dot(normal[:, None], direction), 0)
        return Probes(direction, DISTANT, weight)


def _cell(unit: Array) -> Array:
    """The entry of `_warp`'s tables for each point of the unit square."""
    row, column = np.minimum(unit * _WARP, _WARP - 1).astype(np.intp)
    return row * _WARP + column


def _warp(image: Colors) -> tuple[Vectors, Colors]:
    """For each cell of the unit square a direction, denser where the map is bright, and the light that it
    stands for.
    """
    rows, columns = image.shape[1:]
    level, solid = brightness(image).astype(float), sky_map.directions(rows)[1].astype(float)
    level += _EVEN_SHARE * (level * solid).sum() / (4 * math.pi) + 1e-20
    middles = (np.arange(_WARP) + 0.5) / _WARP

    def inverted(masses: Array) -> Array:
        return np.interp(middles, np.append(0, np.cumsum(masses)) / masses.sum(), np.arange(len(masses) + 1))

    y = inverted((level * solid).sum(axis=1))
    x = np.array([inverted(level[row]) for row in y.astype(np.intp)])
    latitude, longitude = (y[:, None] / rows - 0.5) * math.pi, (x / columns * 2 - 1) * math.pi
    ring = np.cos(latitude)
    direction = np.stack(np.broadcast_arrays(ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)))
    weights = (image / level)[:, y.astype(np.intp)[:, None], x.astype(np.intp)] + 1e-3
    return direction.reshape(3, -1).astype(np.float32), weights.reshape(len(image), -1).astype(np.float32)
