"""The equation at the corners of a model's triangles, with shadows."""

from dataclasses import replace

import numpy as np

from .arrays import CHUNK, Colors, chunks, normalize
from .camera import Rays
from .clock import Clock
from .coefficients import Coefficients
from .film import total_of
from .illumination import Illumination
from .modes import Viewer
from .nodes.context import CAMERA
from .sampling import source_pattern
from .scene import Model, Scene
from .stage import Cache, Stage

_INSET = 1e-3  # towards the triangle's middle, so that a corner is not on the walls that meet there


def stage_for_baking(scene: Scene) -> Stage:
    scene = replace(scene, settings=replace(scene.settings, use_vertex_snap=False, samples=1))
    stage = Stage(scene, scene.camera, scene.settings.width, scene.settings.height, Cache(), Clock())
    for _ in stage.prepare(cull=False):
        pass
    return stage


def corner_colors(stage: Stage, model: Model, highlights: bool, light_only: bool) -> Colors:
    """Linear RGB as (channel, triangle, corner), on the outside of the model's first copy."""
    copy = np.flatnonzero(stage.instances.model == stage.instances.models.index(model))[0]
    triangles = np.flatnonzero(stage.geometry.instance == copy)
    pattern = source_pattern(stage.settings.shadow_samples * 4)
    result = np.empty((3, len(triangles), 3), np.float32)
    for part in chunks(len(triangles), CHUNK // 3):
        triangle, zero = triangles[part].repeat(3), np.zeros(1, np.float32)
        outward = stage.surface(triangle, Rays(stage.view.eye, stage.view.backward, zero, 0.0)).plane_normal
        weights = np.tile(np.eye(3, dtype=np.float32) * (1 - 3 * _INSET) + _INSET, len(triangle) // 3)
        surface = stage.surface(triangle, Rays(stage.view.eye, -outward, zero, 0.0), distance=zero).at(weights)
        k = Coefficients(stage, surface, np.full(1, CAMERA))
        if light_only:
            k.override(ka=1.0, kd=1.0, emission=0.0)
        eye = stage.view.eye
        viewer = Viewer(stage.view.backward) if stage.distant_viewer else Viewer(normalize(eye - surface.position), eye)
        terms = Illumination(stage, k, viewer, pattern, np.zeros(1, np.int64)).terms()
        if not highlights:
            del terms["specular"]
        result[:, part] = np.broadcast_to(total_of(terms), (3, len(triangle))).reshape(3, -1, 3)
    return result
