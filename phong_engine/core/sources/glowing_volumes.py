"""The volumes that emit, as one source. A ray aims at a sphere round some of them, and gathers what lies on its way."""

import math

import numpy as np

from ..geometry.solid_angles import about
from ..media.contents import ENDLESS, Media
from ..nodes.context import DIFFUSE
from ..rays.obstacles import Obstacles
from ..support.arrays import ZERO, Array, Vectors, dot, gather, length, normalize, scatter
from .interface import DISTANT, LightSample, Source
from .light_tree import sorted_in_space

_LEVELS = 3  # of halving the instances, each part of which has a sphere


def glowing_instances(media: Media) -> Array:
    table, instances = media.fields.surfaces.table, media.fields.surfaces.shapes.instances
    ids = media.fields.shells.ids
    return ids[(table.any_slot(table.filled_with("emission")) & instances.emits)[ids]]


class GlowingVolumes(Source):
    """Its rays end at whatever is `solid`, so that they need no shadow ray. Reflections see it by their own rays."""

    name, scene_only, is_an_object, casts_shadows = "Glowing volumes", True, True, False
    rays = 2

    def __init__(self, media: Media, solid: Obstacles) -> None:
        self._media, self._solid, shapes = media, solid, media.fields.surfaces.shapes
        ids = glowing_instances(media)
        centre, extent = (
            shapes.instances.centre[:, ids] - shapes.geometry.origin[:, None],
            shapes.instances.extent[:, ids],
        )
        levels = min(len(ids).bit_length() - 1, _LEVELS)
        parts = np.array_split(sorted_in_space(centre, levels), min(len(ids), 1 << _LEVELS))
        low = np.stack([(centre - extent)[:, part].min(axis=1) for part in parts], axis=1)
        high = np.stack([(centre + extent)[:, part].max(axis=1) for part in parts], axis=1)
        self._centres, self._radii = ((low + high) / 2).astype(np.float32), (length(high - low) / 2).astype(np.float32)

    def sample(self, position: Vectors, normal: Vectors, unit: Array) -> LightSample:
        # Each sphere fills a cone, or all directions from inside it. Choose one, and a direction in it.
        toward = self._centres[..., None] - position[:, None]
        sine = self._radii[:, None] ** 2 / (dot(toward, toward) + np.float32(1e-20))  # squared
        caps, axes = np.where(sine < 1, sine / (1 + np.sqrt(1 - np.minimum(sine, 1))), np.float32(2)), normalize(toward)
        number, left = np.divmod(unit[0] * len(caps), 1)
        own = number.astype(np.intp), np.arange(position.shape[1])
        direction = about(axes[:, own[0], own[1]], caps[own] * left, unit[1])
        holds = dot(chord := axes - direction[:, None], chord) / 2 <= caps
        holds[own] = True
        density = (holds / (2 * math.pi * caps)).mean(axis=0)

        # March up to the first solid thing.
        origin = position + normal * (np.abs(position).max(axis=0) * np.float32(1e-5) + np.float32(1e-6))
        far, light = np.minimum(self._solid.nearest(origin, direction)[1], ENDLESS), np.zeros_like(direction)
        media, kind = self._media, np.full(1, DIFFUSE)
        if way := media.way(media.spans(origin, direction, ZERO[0], far, kind), origin, direction, kind):
            scatter(light, way.rays, way.emitted / (math.pi * gather(density, way.rays)))
        return LightSample(direction, DISTANT, light, ZERO, density)
