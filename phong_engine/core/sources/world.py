"""The background, its mean as ambient light, and fog."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..nodes.context import DIFFUSE, SkyContext, Viewing
from ..scene.camera import Rays
from ..scene.description import World
from ..scene.graph import Node, constant, has_trait
from ..support.arrays import ZERO, Array, Colors, Vectors, column, lazy

_DIRECTIONS = 1 << 14  # enough to average a world to a thousandth


@dataclass(frozen=True, eq=False)
class Backdrop:
    """The world as rays meet it."""

    world: World
    viewing: Viewing

    @property
    def is_plain(self) -> bool:
        return not isinstance(self.world.background, Node)

    @lazy
    def is_filtered(self) -> bool:
        """Whether one ray stands for it over a whole pixel."""
        return not has_trait([self.world.background], "sharp")

    @lazy
    def asks_for_the_ray(self) -> bool:
        return has_trait([self.world.background], "ray")

    @property
    def filtered(self) -> "Backdrop":
        """The same, averaged over each ray's cone whatever the frame's textures are: for measuring it with few rays."""
        return Backdrop(self.world, replace(self.viewing, filters_textures=True))

    def radiance(self, rays: Rays, kind: Array) -> Colors:
        value = self.world.background
        return constant(value) if self.is_plain else SkyContext(self.viewing, rays, kind).result(value)

    def as_light(self, kinds: Sequence[int], direction: Vectors, spread: float) -> Colors:
        """The most that any of some kinds of ray sees in cones."""
        rays, kinds = Rays(direction, direction, ZERO[0], spread), kinds if self.asks_for_the_ray else kinds[:1]
        return reduce(np.maximum, (self.filtered.radiance(rays, np.full(1, kind)) for kind in kinds))

    def ambient_light(self) -> Colors:
        """Ia: the world's own setting, or its background averaged over evenly spread directions."""
        if self.world.ambient is not None:
            return column(self.world.ambient)
        if self.is_plain:
            return constant(self.world.background)
        index = np.arange(_DIRECTIONS)
        z, turn = (2 * index + 1) / _DIRECTIONS - 1, index * math.pi * (3 - math.sqrt(5))
        ring = np.sqrt(1 - z * z)
        direction = np.stack([ring * np.cos(turn), ring * np.sin(turn), z]).astype(np.float32)
        # Each cone overlaps its neighbours, so that a small sun in an image is counted in full.
        rays = Rays(direction, direction, np.zeros(1, np.float32), 2 * math.sqrt(4 * math.pi / _DIRECTIONS))
        return column(self.filtered.radiance(rays, np.full(1, DIFFUSE)).mean(axis=1, dtype=float))

    def fog_visibility(self, travelled: Array) -> Array:
        """The share of a surface's colour left after the distance that a camera ray has travelled."""
        world, distance = self.world, np.maximum(travelled + self.viewing.view.start, 0)
        if world.fog == "LINEAR":
            return np.clip((world.fog_end - distance) / max(world.fog_end - world.fog_start, 1e-9), 0, 1)
        thickness = np.minimum(world.fog_density * distance, 50)
        return np.exp(-thickness if world.fog == "EXP" else -np.minimum(thickness * thickness, 50))
