"""All emitting surfaces as one source. A ray aims at one triangle, and reads its emission where it lands."""

import math

import numpy as np

from ..geometry.solid_angles import in_triangle, solid_angle
from ..geometry.surface import Surface
from ..materials.coefficients import Coefficients, Surfaces
from ..nodes.context import DIFFUSE, GLOSSY
from ..scene.camera import Rays
from ..support.arrays import ZERO, Array, Vectors, normalize, pick
from .emitters import Emitters, emitting
from .interface import LightSample, Source

_CLEARANCE = 4  # rounding margins from a triangle's plane: a point that is nearer lies in it, and a ray stops there


class MeshLights(Source):
    name, scene_only, is_met, is_an_object = "Glowing surfaces", True, True, True
    rays = 4  # one ray must choose a triangle as well as a place on it

    def __init__(self, emitters: Emitters, surfaces: Surfaces) -> None:
        self.emitters, self._surfaces, table = emitters, surfaces, surfaces.table
        self._sides = np.array([material.glow_sides for material in table.materials], bool).T
        self._asks_for_the_ray = bool((table.with_trait("ray") & emitting(table)).any())

    def _corners(self, triangle: Array, position: Vectors) -> Array:
        """The directions to them, as (corner, axis, point)."""
        geometry = self._surfaces.shapes.geometry
        return normalize(geometry.corners(*geometry.locate(triangle)).astype(float) - position[:, None]).swapaxes(0, 1)

    def _shines(self, k: Coefficients) -> Array:
        """Whether the side that each ray meets is one that lights the scene."""
        outside, inside = k.of_materials(self._sides)
        return np.where(k.surface.back, inside, outside)

    def sample(self, position: Vectors, normal: Vectors, unit: Array) -> LightSample:
        return self.sample_of(self.emitters.choose(position, normal, unit[0]), position, unit)

    def sample_of(self, chosen: tuple[Array, Array, Array], position: Vectors, unit: Array) -> LightSample:
        """Given what `Emitters.choose` gives."""
        # Choose a direction within the triangle.
        triangle, chance, left = chosen
        a, b, c = self._corners(triangle, position)
        direction = in_triangle(a, b, c, np.stack([left, unit[1]])).astype(np.float32)
        density = (chance / (solid_angle(a, b, c) + 1e-20)).astype(np.float32)

        # Read its emission there.
        k = self._surfaces.hit(triangle, Rays(position, direction, ZERO[0], 0.0), np.full(1, DIFFUSE))
        surface = k.surface
        mirrored = self._surfaces.at(surface, np.full(1, GLOSSY)) if self._asks_for_the_ray else k
        distance = surface.distance - _CLEARANCE * surface.margin / np.abs(surface.approach)
        f = (self._shines(k) & (distance > 0)) / (math.pi * density + np.float32(1e-30))
        in_mirrors = surface.faces.of_instances(surface.faces.shapes.instances.in_mirrors)
        diffuse, specular = k["emission"] * f, mirrored["emission"] * (f * in_mirrors)
        return LightSample(direction, np.maximum(distance, 1e-12), diffuse, specular, density)

    def density(self, rays: Rays, normal: Vectors, surface: Surface | None) -> Array:
        if surface is None:
            return ZERO[0]
        k = self._surfaces.at(surface, np.full(1, GLOSSY))
        density = np.zeros(len(surface), np.float32)
        if len(index := np.flatnonzero(self._shines(k) & k.of_materials(emitting(k.table)))):
            triangle, origin = surface.triangle[index], pick(rays.origin, index)
            chance = self.emitters.chance(origin, pick(normal, index), triangle)
            density[index] = chance / (solid_angle(*self._corners(triangle, origin)) + 1e-20)
        return density
