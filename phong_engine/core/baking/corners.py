"""The equation at the corners of a model's triangles, with shadows."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..bounce.measurements import KeptProbes
from ..bounce.placement import on_triangles
from ..bounce.solving import solved
from ..closed_forms import visibility
from ..geometry.scatter import triangles_of
from ..geometry.surface import Surface
from ..materials import gloss
from ..materials.coefficients import Coefficients
from ..nodes.context import CAMERA
from ..scene.camera import Rays
from ..scene.description import Model, Scene
from ..shading.points import ShadingPoints
from ..shortcuts.hard_light import HardLight
from ..stage.stage import Cache, Stage, prepare
from ..support.arrays import CHUNK, ONE, ZERO, Colors, chunks, normalize, total
from ..support.clock import Monitor, run_through
from ..support.sampling import LatticeSampler

_INSET = 1e-3  # towards the triangle's middle, so that a corner is not on the walls that meet there
_CELLS = 24  # between probes, across a square of the area that is baked


def stage_for_baking(scene: Scene, baked: Collection[Model]) -> Stage:
    """With closed forms, whatever the quality: a corner has only one sample."""
    settings = replace(scene.settings, use_vertex_snap=False, samples=1, quality="FAST")
    scene = replace(scene, camera=replace(scene.camera, panorama=None), settings=settings)
    stage = run_through(prepare(scene, Cache(), Monitor(), baked=baked))
    if stage.has_bounce and baked:
        shapes = stage.integrator.surfaces.shapes
        triangles = np.concatenate([triangles_of(shapes, shapes.instances.first_of(model)) for model in baked])
        steps, answer = (
            solved(scene, stage.gatherer(), on_triangles(shapes, triangles, _CELLS), kept := KeptProbes()),
            None,
        )
        with suppress(StopIteration):
            while True:
                answer = (task := steps.send(answer)) and task.done()
        stage.bounce.field = kept.last
    return stage


def corner_colors(stage: Stage, model: Model, highlights: bool, light_only: bool) -> Colors:
    """Linear RGB as (channel, triangle, corner), on the outside of the model's first instance."""
    surfaces, shapes = stage.integrator.surfaces, stage.integrator.surfaces.shapes
    triangles = triangles_of(shapes, shapes.instances.first_of(model))
    result = np.empty((3, len(triangles), 3), np.float32)
    for part in chunks(len(triangles), CHUNK // 3):
        triangle = triangles[part].repeat(3)
        weights = np.tile(np.eye(3, dtype=np.float32) * (1 - 3 * _INSET) + _INSET, len(triangle) // 3)
        k = surfaces.at(Surface.at(shapes, triangle, weights), np.full(1, CAMERA))
        color = _shaded(stage, k, highlights, light_only)
        result[:, part] = np.broadcast_to(color, (3, len(triangle))).reshape(3, -1, 3)
    return result


def _shaded(stage: Stage, k: Coefficients, highlights: bool, light_only: bool) -> Colors:
    integrator, shortcuts, eye = stage.integrator, stage.shortcuts, k.viewing.view.eye
    ka, kd, emission = (ONE, ONE, ZERO) if light_only else (k["ka"], k["kd"], k["emission"])
    viewer = integrator.tracing.viewer(Rays(eye, normalize(k.surface.position - eye), ZERO[0], 0.0), primary=True)
    lobes = gloss.lobes(k, k.normal, viewer.direction) if highlights else []
    points, occluders = ShadingPoints(k, viewer, integrator.settings, kd, lobes), shortcuts.occluders
    hard = points.reflected(HardLight(shortcuts.hard, occluders).incident(points)[0])
    own = integrator.own_light
    color = total(emission, *(own.unlit(points, ka) | own.bounced(points, ka)).values(), *hard)
    if shortcuts.sky and shortcuts.sky not in shortcuts.soft:
        color = total(color, shortcuts.sky.mirrored_by(points, highlights=False))
    receivers = points.receivers()._replace(shiny=occluders.shiny(k))
    for source in shortcuts.soft:
        sampler = LatticeSampler(integrator.settings.shadow_samples * source.corner_rays, 1, np.zeros(1, np.int64))
        color = color + total(*source.terms(points)) * visibility.mean(occluders, source, receivers, sampler)
    return color
