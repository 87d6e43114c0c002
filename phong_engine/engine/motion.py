"""Whether anything moves while the shutter is open."""

from typing import Any

import bpy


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
