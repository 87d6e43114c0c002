"""What moves: while the shutter is open, and from frame to frame."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ..core.scene.camera import Camera
from ..core.scene.description import Scene, Shutter
from ..sync import motion
from ..sync.cycles import cycles_setting
from ..sync.motion import Pose
from ..sync.session import Session

NEEDS_REFERENCE = "Motion blur is left out: it needs Reference quality (Render > Sampling > Quality)"


@contextmanager
def stepping(engine: bpy.types.RenderEngine, scene: Any) -> Iterator[Callable[[float], None]]:
    """Gives a function that moves the scene so many frames from its own. It is moved back at the end."""
    frame, subframe = scene.frame_current, scene.frame_subframe

    def step_to(moment: float) -> None:
        whole, part = divmod(subframe + moment, 1)
        engine.frame_set(frame + int(whole), part)

    try:
        yield step_to
    finally:
        engine.frame_set(frame, subframe)


class Exposure:
    """The poses of the models and of each view's camera while the shutter is open."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._poses: list[Pose] = []
        self._cameras: list[Sequence[Camera]] = []
        self._curve: tuple[float, ...] = ()
        self._rolls = False

    def read(
        self, engine: Any, depsgraph: Any, looker: Any, cameras: Callable[[], Sequence[Camera]]
    ) -> Generator[None, None, None]:
        """After the session has read the frame itself, tracked. `looker` is the camera's object."""
        scene, session = depsgraph.scene_eval, self._session
        own = motion.track_of(looker.original, looker.original)
        self._curve = motion.shutter_curve(scene)
        self._rolls = cycles_setting(scene, "rolling_shutter_type", "NONE") != "NONE"
        with stepping(engine, scene) as step_to:
            for moment in motion.moments(scene, max(track.steps for track in (own, *session.tracks))):
                step_to(moment)
                self._poses.append((yield from session.pose(depsgraph)))
                self._cameras += [cameras()] if own.moves else []

    def applied(self, scene: Scene, view: int) -> Scene:
        """A scene in which nothing moves needs no shutter."""
        session, cameras = self._session, tuple(own[view] for own in self._cameras)
        models = motion.with_poses(scene.models, Pose(session.models, session.tracks), self._poses, session.notes)
        if all(np.array_equal(own.matrix, scene.camera.matrix) and own.frame == scene.camera.frame for own in cameras):
            cameras = ()
        if not cameras and all(new is old for new, old in zip(models, scene.models, strict=True)):
            return scene
        if self._rolls:
            session.notes.warn("A rolling shutter is not supported; all rows are exposed at once")
        return replace(scene, models=models, shutter=Shutter(cameras, self._curve))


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
    poses = set()
    with stepping(engine, depsgraph.scene_eval) as step_to:
        for moment in motion.moments(depsgraph.scene_eval, 1):
            step_to(moment)
            poses.add(_poses(depsgraph))
    return len(poses) > 1
