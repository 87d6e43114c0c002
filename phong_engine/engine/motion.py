"""What moves: while the shutter is open, and from frame to frame."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ..core.scene.description import Attribute, Scene


def _poses(depsgraph: Any) -> int:
    """A fingerprint of where everything is. An object's box stands for its shape."""
    camera: Any = depsgraph.scene_eval.camera
    poses = [(tuple(map(tuple, camera.matrix_world)), getattr(camera.data, "lens", 0))] if camera else []
    for instance in depsgraph.object_instances:
        obj: Any = instance.object
        if obj.type != "LIGHT" and obj.type != "CAMERA":
            poses.append((tuple(map(tuple, instance.matrix_world)), hash(tuple(map(tuple, obj.bound_box)))))
    return hash(tuple(poses))


def anything_moves(engine: bpy.types.RenderEngine, depsgraph: bpy.types.Depsgraph) -> bool:
    """Steps the scene through time and back, as Cycles does."""
    scene: Any = depsgraph.scene_eval
    frame, subframe, shutter = scene.frame_current, scene.frame_subframe, scene.render.motion_blur_shutter
    opens = {"START": 0.0, "CENTER": -0.5, "END": -1.0}[scene.render.motion_blur_position] * shutter
    poses = set()
    for moment in (opens, opens + shutter, 0.0):
        whole, part = divmod(subframe + moment, 1)
        engine.frame_set(frame + int(whole), part)
        poses.add(_poses(depsgraph))
    return len(poses) > 1


def with_motion(scene: Scene, before: Scene, after: Scene) -> Scene:
    """The scene with what the Vector pass needs. A model whose copies come or go counts as still."""
    models = [replace(model, properties=dict(model.properties)) for model in scene.models]
    for name, other in (("before", before), ("after", after)):
        by_name = defaultdict(list)
        for model in other.models:
            by_name[model.name].append(model)
        for model in models:
            then = by_name[model.name].pop(0) if by_name[model.name] else model
            if then.matrices.shape == model.matrices.shape:
                model.properties |= {f"{name} {row}": then.matrices[:, row].T.astype(np.float32) for row in range(3)}
            places, mesh = then.mesh.positions, model.mesh
            if places.shape == mesh.positions.shape and not np.array_equal(places, mesh.positions):
                moved = Attribute(np.vstack([places, np.ones_like(places[:1])]), mesh.triangles)
                model.mesh = replace(mesh, attributes=mesh.attributes | {("motion", name): moved})
    return replace(scene, models=models, neighbours=(before.camera, after.camera))
