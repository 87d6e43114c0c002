"""The equation at the corners of a model's triangles, with shadows."""

import os
from dataclasses import replace

import numpy as np

from ..geometry.surface import Surface
from ..integrator.parts import Integrator
from ..light.illumination import Illumination
from ..materials import gloss
from ..nodes.context import CAMERA
from ..scene.description import Model, Scene
from ..support.arrays import CHUNK, ONE, ZERO, Colors, chunks, normalize, total
from ..support.clock import Monitor, run_through
from ..support.sampling import Deal
from .stage import Cache, prepare

_INSET = 1e-3  # towards the triangle's middle, so that a corner is not on the walls that meet there
_RAYS = {"lamp": 4, "sky": 16, "glow": 16}  # for each of the shadow samples: a corner has no neighbours to share with


def integrator_for_baking(scene: Scene) -> Integrator:
    scene = replace(scene, settings=replace(scene.settings, use_vertex_snap=False, samples=1))
    return run_through(prepare(scene, Cache(), Monitor(), os.cpu_count() or 1, cull=False)).integrator


def corner_colors(integrator: Integrator, model: Model, highlights: bool, light_only: bool) -> Colors:
    """Linear RGB as (channel, triangle, corner), on the outside of the model's first copy."""
    shapes, eye, lighting = integrator.surfaces.shapes, integrator.surfaces.viewing.view.eye, integrator.lighting
    copy = np.flatnonzero(shapes.instances.model == shapes.instances.models.index(model))[0]
    triangles = shapes.geometry.first[copy] + np.arange(shapes.instances.size[copy])
    result = np.empty((3, len(triangles), 3), np.float32)
    for part in chunks(len(triangles), CHUNK // 3):
        triangle = triangles[part].repeat(3)
        weights = np.tile(np.eye(3, dtype=np.float32) * (1 - 3 * _INSET) + _INSET, len(triangle) // 3)
        k = integrator.surfaces.at(Surface.at(shapes, triangle, weights), np.full(1, CAMERA))
        ka, kd, emission = (ONE, ONE, ZERO) if light_only else (k["ka"], k["kd"], k["emission"])
        viewer = integrator.viewer(normalize(eye - k.surface.position))
        lobes = (
            [lobe._replace(traced=ZERO) for lobe in gloss.lobes(k, k.normal, viewer.direction)] if highlights else []
        )
        light = Illumination(lighting, k, viewer)
        lit = light.lit(ka, kd, lobes)
        color = total(emission, *lit.terms.values())
        for source, terms in zip(lighting.soft, lit.soft, strict=True):
            deal = Deal(integrator.settings.shadow_samples * _RAYS[source.kind], 1, np.zeros(1, np.int64))
            sums, colors = (
                lighting.occluders.soft(source, light.receivers(), deal, False),
                max(source.colors, lighting.occluders.colors),
            )
            color = color + total(*terms) * sums[:colors] / (sums[colors:] + 1e-30)
        result[:, part] = np.broadcast_to(color, (3, len(triangle))).reshape(3, -1, 3)
    return result
