"""Giving each model the poses that it has at other moments: for motion blur, with its shutter, and the Vector pass."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..core.scene.description import Attribute, Mesh, Model
from ..core.support.arrays import Array
from .cycles import cycles_setting
from .notes import Notes

VELOCITY = "named", "velocity"  # the attribute in which fluids and caches keep theirs, in units a second
_CURVE_STEPS = 256  # as many as Cycles reads of the shutter's curve
_OPENS = {"START": 0.0, "CENTER": -0.5, "END": -1.0}  # in shutter lengths from the frame


class Key(NamedTuple):
    """What an instance is known by from one moment to another."""

    owners: tuple[int, int]  # the session_uid of its instancer and of its object
    hair: str  # the name of the coat of hair that it is, if any
    persistent_id: tuple[int, ...]
    is_particle: bool


class Track(NamedTuple):
    """A model's instances, and how their object is to be blurred."""

    keys: list[Key]
    moves: bool
    deforms: bool
    steps: int


class Pose(NamedTuple):
    """The scene at one moment."""

    models: Sequence[Model]
    tracks: Sequence[Track]


def track_of(obj: Any, parent: Any) -> Track:
    """With no instances yet."""
    moves = all(cycles_setting(own, "use_motion_blur", True) for own in (obj, parent))
    deforms = moves and all(cycles_setting(own, "use_deform_motion", True) for own in (obj, parent))
    return Track([], moves, deforms, max(cycles_setting(own, "motion_steps", 1) for own in (obj, parent)))


def moments(scene: Any, steps: int) -> list[float]:
    """In frames from this one: the 2^steps + 1 moments at which Cycles reads the poses."""
    length = scene.render.motion_blur_shutter
    return ((_OPENS[scene.render.motion_blur_position] + np.linspace(0, 1, 2**steps + 1)) * length).tolist()


def shutter_curve(scene: Any) -> tuple[float, ...]:
    mapping = scene.render.motion_blur_shutter_curve
    mapping.initialize()
    return tuple(mapping.evaluate(mapping.curves[0], (step + 0.5) / _CURVE_STEPS) for step in range(_CURVE_STEPS))


def _paired(now: Pose, then: Pose) -> list[tuple[Array, Mesh]]:
    """For each model, its matrices and its mesh at another moment. The matrix is NaN if an instance is not there."""
    found = {key: (model, number) for model, track in zip(*then, strict=True) for number, key in enumerate(track.keys)}
    result = []
    for model, track in zip(*now, strict=True):
        pairs, matrices = [found.get(key) for key in track.keys], np.full(model.matrices.shape, np.nan)
        for number, pair in enumerate(pairs):
            if pair:
                matrices[number] = pair[0].matrices[pair[1]]
        result.append((matrices, next((pair[0].mesh for pair in pairs if pair), model.mesh)))
    return result


def _whole(poses: Array, model: Model, track: Track) -> Array:
    """As in Cycles, a particle that is born or dies meanwhile is left out. Any other instance stands still then."""
    missing = np.isnan(poses)
    poses = np.where(missing, model.matrices, poses)
    poses[:, missing.any(axis=(0, 2, 3)) & np.array([key.is_particle for key in track.keys], bool), :3, :3] = 0
    return poses


def with_poses(models: Sequence[Model], now: Pose, poses: Sequence[Pose], notes: Notes) -> list[Model]:
    """`models` stand for those of `now`. What does not move is left the very same object."""
    result, deformed = [], dict[tuple[Mesh, ...], Mesh]()
    for model, track, *steps in zip(models, now.tracks, *(_paired(now, pose) for pose in poses), strict=True):
        matrices, meshes = _whole(np.stack([own for own, _ in steps]), model, track), tuple(mesh for _, mesh in steps)
        if track.moves and (matrices != model.matrices).any():
            model = replace(model, poses=matrices)
        if track.deforms and not all(np.array_equal(mesh.positions, model.mesh.positions) for mesh in meshes):
            if all(mesh.positions.shape == model.mesh.positions.shape for mesh in meshes):
                mesh = deformed.setdefault((model.mesh, *meshes), replace(model.mesh, poses=meshes))
                model = replace(model, mesh=mesh)
            else:
                notes.warn(f'Object "{model.name}" gains or loses vertices, so motion blur does not follow its shape')
        result.append(model)
    return result


def with_motion(models: Sequence[Model], now: Pose, around: Sequence[Pose], fps: float) -> list[Model]:
    """With what the Vector pass needs, from the poses a frame before and after. See `Scene.neighbours`.

    As in Cycles, an instance that is missing from either counts as still. A mesh's `velocity` takes the place of
    its other shapes.
    """
    result = []
    for model, *sides in zip(models, *(_paired(now, pose) for pose in around), strict=True):
        mesh, properties, moved = model.mesh, dict(model.properties), {}
        missing = np.any([np.isnan(matrices) for matrices, _ in sides], axis=0)
        for name, step, (matrices, then) in zip(("before", "after"), (-1, 1), sides, strict=True):
            matrices, places = np.where(missing, model.matrices, matrices), then.positions
            properties |= {f"{name} {row}": matrices[:, row].T.astype(np.float32) for row in range(3)}
            if (velocity := mesh.attributes.get(VELOCITY)) and velocity.values.shape[1] == mesh.positions.shape[1]:
                places = mesh.positions + velocity.values[:3] * (step / fps)
            if places.shape == mesh.positions.shape and not np.array_equal(places, mesh.positions):
                moved["motion", name] = Attribute(np.vstack([places, np.ones_like(places[:1])]), mesh.triangles)
        mesh = replace(mesh, attributes=mesh.attributes | moved) if moved else mesh
        result.append(replace(model, mesh=mesh, properties=properties))
    return result
