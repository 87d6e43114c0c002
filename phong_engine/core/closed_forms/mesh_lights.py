"""Mesh lights as patches, with a few large lamps in their place for highlights.

Their light has no closed form. So `light` answers for an irradiance of 1, and the probes' weights are the irradiance.
"""

import math

import numpy as np

from ..materials.gloss import Lobe
from ..shading.points import ShadingPoints
from ..shading.shadows import Receivers
from ..sharing.budget import Demand
from ..sources.equation import dimmed, factors, reflected, summed
from ..sources.interface import Incident, Points
from ..sources.light_tree import LightTree, sorted_in_space
from ..sources.mesh_lights import MeshLights
from ..support.arrays import ONE, ZERO, Array, Colors, brightness, dot, gather, length, product, smoothstep
from ..support.distribution import item_at
from .interface import ClosedForm, Probes
from .patches import Patches

_SHALLOWEST, _DEEPEST = 4, 10  # levels that a ray descends by importance; below them it goes by power alone
_PROXY_LEVEL = 2  # whose four nodes stand for the mesh lights in highlights and on bumps
_RAYS_GIVE_WAY = 0.2, 0.35  # the roughness over which a highlight takes over from rays, which would show dots


def ray_share(roughness: Array) -> Array:
    """How much of the mesh lights a reflection's own rays show."""
    return smoothstep((_RAYS_GIVE_WAY[1] - roughness) / (_RAYS_GIVE_WAY[1] - _RAYS_GIVE_WAY[0]))


def _beyond_rays(points: ShadingPoints, lobe: Lobe, is_first: bool) -> Colors:
    """The part of a lobe's ks that rays do not show. The first lobe is also that of glass."""
    found = product(lobe.traced, ray_share(lobe.roughness))
    if is_first and points.k.has("glass"):
        glass = points.k["glass"]
        found = np.maximum(found, np.where(lobe.albedo.max(axis=0) > 0, glass, np.sign(glass)))
    return product(lobe.ks, 1 - found)


class PatchLights(ClosedForm):
    name, colors, scene_only, is_an_object = MeshLights.name, 3, True, True
    demand = Demand((384, 160, 64), (0.03, 0.08), 32, is_share=False)

    def __init__(self, patches: Patches, instances: int) -> None:
        most = len(patches.area).bit_length() - 1
        depth = min(int(np.clip(math.ceil(math.log2(instances)) + 2, _SHALLOWEST, _DEEPEST)), most)
        self._patches = patches = patches.take(sorted_in_space(patches.position, max(most - 2, depth)))
        power = brightness(patches.power).astype(float)
        self._hues = (patches.power / power).astype(np.float32)
        self._tree = LightTree(patches.position, patches.area / 6, power, depth)
        self._proxies = self._tree.levels[min(_PROXY_LEVEL, depth)]

    def terms(self, points: ShadingPoints) -> tuple[Colors, Colors]:
        shown = (_beyond_rays(points, lobe, not number) for number, lobe in enumerate(points.lobes))
        ks, coat_ks, *_ = *shown, ZERO, ZERO
        return reflected(self.incident_on(points), points.kd, ks, coat_ks, points.grazing)

    def light(self, points: Points) -> Incident:
        """The highlights and the bumps' shading of a few large lamps, for each unit of the light that they give."""
        if points.smooth is None and not points.n:
            return Incident(ONE)
        result, plain = Incident(), np.float32(1e-20)
        for node in self._proxies.T:
            toward = node[:3, None] - points.position
            square = dot(toward, toward) + node[3]
            light, f, size = toward / (length(toward) + 1e-18), node[4] / square, node[3] / square
            floor = f * (np.sqrt(size) / 4 + 0.02)  # a wide node reaches a little past the horizon
            own = factors(points, light, f, size / 2)
            result = summed(result, own._replace(diffuse=own.diffuse + floor))
            plain = (
                plain
                + floor
                + (own.diffuse[0] if points.smooth is None else f * np.maximum(dot(points.smooth, light), 0))
            )
        return dimmed(result, 1 / np.atleast_2d(plain))

    def probes(self, receivers: Receivers, unit: Array, alone: bool) -> Probes:
        origin, normal, running = receivers.origin[:, None], receivers.normal[:, None], self._tree.running
        # One coordinate picks the patch. The other only breaks up regular rows.
        place = np.broadcast_to(unit[0], (unit.shape[1], origin.shape[2]))
        first, end, chance, place = self._tree.descend(origin, normal, place)
        low, high = gather(running, first), gather(running, end)
        index = item_at(running, first, end, low + (place + unit[1] * 0.25) % 1 * (high - low))
        power = (high - low).astype(np.float32)

        patches = self._patches
        position, facing = gather(patches.position, index), gather(patches.normal, index)
        front = dot(facing, origin - position) > 0
        ray = position + facing * (gather(patches.margin, index) * (front * np.float32(8) - 4)) - origin
        distance = length(ray) + 1e-18
        direction = ray / distance
        # The form factor of a small disc, which stays finite beside it.
        form = (
            np.abs(dot(facing, direction))
            * np.maximum(dot(normal, direction), 0)
            / (math.pi * distance * distance + gather(patches.area, index))
        )
        form *= np.where(front, gather(patches.sides[0], index), gather(patches.sides[1], index))
        return Probes(direction, distance, gather(self._hues, index) * (form * power / chance))
