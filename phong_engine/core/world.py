"""The background, its mean as ambient light, and fog."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array, Colors, column
from .camera import Rays
from .nodes.context import DIFFUSE, SkyContext
from .nodes.graph import Node, constant

if TYPE_CHECKING:
    from .stage import Stage

_DIRECTIONS = 1 << 14


def background(stage: "Stage", rays: Rays, kind: Array) -> Colors:
    value = stage.world.background
    return SkyContext(stage, rays, kind).result(value) if isinstance(value, Node) else constant(value)


def ambient_light(stage: "Stage") -> Colors:
    """Ia: the world's own setting, or its background averaged over evenly spread directions."""
    world = stage.world
    if world.ambient is not None:
        return column(world.ambient)
    if not isinstance(world.background, Node):
        return constant(world.background)
    index = np.arange(_DIRECTIONS)
    z, turn = (2 * index + 1) / _DIRECTIONS - 1, index * math.pi * (3 - math.sqrt(5))
    ring = np.sqrt(1 - z * z)
    direction = np.stack([ring * np.cos(turn), ring * np.sin(turn), z]).astype(np.float32)
    # Each cone overlaps its neighbours, so that a small sun in an image is counted in full.
    rays = Rays(direction, direction, np.zeros(1, np.float32), 2 * math.sqrt(4 * math.pi / _DIRECTIONS))
    return column(background(stage, rays, np.full(1, DIFFUSE)).mean(axis=1, dtype=float))


def fog_visibility(stage: "Stage", travelled: Array) -> Array:
    """The share of a surface's colour left after the distance that a camera ray has travelled."""
    world, distance = stage.world, np.maximum(travelled + stage.view.start, 0)
    if world.fog == "LINEAR":
        return np.clip((world.fog_end - distance) / max(world.fog_end - world.fog_start, 1e-9), 0, 1)
    thickness = np.minimum(world.fog_density * distance, 50)
    return np.exp(-thickness if world.fog == "EXP" else -np.minimum(thickness * thickness, 50))
