"""The volumes that emit, as one source. A ray aims at a sphere round some of them, and gathers what lies on its way."""

import math

import numpy as np

from ..geometry.faces import Shapes
from ..geometry.solid_angles import about
from ..media.contents import ENDLESS, Media
from ..media.shells import WORLD
from ..nodes.context import DIFFUSE
from ..rays.obstacles import Obstacles
from ..support.arrays import ZERO, Array, Colors, Vectors, column, dot, length, normalize, scatter
from .interface import DISTANT, LightSample, Source
from .light_tree import sorted_in_space

_LEVELS = 3  # of halving the instances, each part of which has a sphere
_EVERYWHERE = column((0, 0, 1e9, 2e9))  # the sphere of the world's volume


def glowing_instances(media: Media) -> Array:
    table, instances = media.fields.surfaces.table, media.fields.surfaces.shapes.instances
    ids = media.fields.shells.ids
    return ids[(table.any_slot(table.filled_with("emission")) & instances.emits)[ids]]


def _spheres(shapes: Shapes, ids: Array) -> Array:
    """A few round the instances, as rows of centres and radii."""
    centre, extent = shapes.instances.centre[:, ids] - shapes.geometry.origin[:, None], shapes.instances.extent[:, ids]
    levels = min(len(ids).bit_length() - 1, _LEVELS)
    parts = np.array_split(sorted_in_space(centre, levels), min(len(ids), 1 << _LEVELS))
    low = np.stack([(centre - extent)[:, part].min(axis=1) for part in parts], axis=1)
    high = np.stack([(centre + extent)[:, part].max(axis=1) for part in parts], axis=1)
    return np.vstack([(low + high) / 2, length(high - low) / 2])


class GlowingVolumes(Source):
    """Its rays end at whatever is `solid`, so that they need no shadow ray. Reflections see it by their own rays."""

    name, scene_only, is_an_object, casts_shadows = "Glowing volumes", True, True, False
    rays = 2

    def __init__(self, media: Media, solid: Obstacles, with_meshes: bool = True) -> None:
        self._media, self._solid, self._with_meshes = media, solid, with_meshes
        spheres = [_EVERYWHERE] if media.fields.world_glows else []
        if with_meshes and len(ids := glowing_instances(media)):
            spheres.append(_spheres(media.fields.surfaces.shapes, ids))
        self._centres, (self._radii,) = np.split(np.hstack(spheres, dtype=np.float32), [3])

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

        origin = position + normal * (np.abs(position).max(axis=0) * np.float32(1e-5) + np.float32(1e-6))
        return LightSample(direction, DISTANT, self.gathered(origin, direction) / (math.pi * density), ZERO, density)

    def gathered(self, origin: Vectors, direction: Vectors) -> Colors:
        """The radiance that comes back along rays, which are marched up to the first solid thing."""
        media, kind, light = self._media, np.full(1, DIFFUSE), np.zeros(direction.shape, np.float32)
        far = np.minimum(self._solid.nearest(origin, direction)[1], ENDLESS)
        spans = media.spans(origin, direction, ZERO[0], far, kind)
        if way := media.way(spans.where((spans.instance == WORLD) | self._with_meshes), origin, direction, kind):
            scatter(light, way.rays, way.emitted)
        return light
