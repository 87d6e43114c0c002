"""The equation at the corners of a model's triangles, with shadows."""

import os
from dataclasses import replace

import numpy as np

from ..geometry.surface import Surface
from ..light.illumination import Illumination
from ..nodes.context import CAMERA
from ..scene.description import Model, Scene
from ..support.arrays import CHUNK, Colors, chunks, normalize
from ..support.clock import Monitor, run_through
from ..support.sampling import source_pattern
from .film import total_of
from .integrator import Integrator
from .stage import Cache, prepare

_INSET = 1e-3  # towards the triangle's middle, so that a corner is not on the walls that meet there


def integrator_for_baking(scene: Scene) -> Integrator:
    scene = replace(scene, settings=replace(scene.settings, use_vertex_snap=False, samples=1))
    return run_through(prepare(scene, Cache(), Monitor(), os.cpu_count() or 1, cull=False)).integrator


def corner_colors(integrator: Integrator, model: Model, highlights: bool, light_only: bool) -> Colors:
    """Linear RGB as (channel, triangle, corner), on the outside of the model's first copy."""
    shapes, eye = integrator.surfaces.shapes, integrator.surfaces.viewing.view.eye
    copy = np.flatnonzero(shapes.instances.model == shapes.instances.models.index(model))[0]
    triangles = np.flatnonzero(shapes.geometry.instance == copy)
    pattern = source_pattern(integrator.settings.shadow_samples * 4)
    result = np.empty((3, len(triangles), 3), np.float32)
    for part in chunks(len(triangles), CHUNK // 3):
        triangle = triangles[part].repeat(3)
        weights = np.tile(np.eye(3, dtype=np.float32) * (1 - 3 * _INSET) + _INSET, len(triangle) // 3)
        k = integrator.surfaces.at(Surface.at(shapes, triangle, weights), np.full(1, CAMERA))
        if light_only:
            k.override(ka=1.0, kd=1.0, emission=0.0)
        viewer = integrator.viewer(normalize(eye - k.surface.position))
        terms = Illumination(integrator.lighting, k, viewer, pattern, np.zeros(1, np.int64)).terms()
        if not highlights:
            del terms["specular"]
        result[:, part] = np.broadcast_to(total_of(terms), (3, len(triangle))).reshape(3, -1, 3)
    return result
