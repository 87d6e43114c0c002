"""A scene at one moment of its shutter, between the poses that it was given."""

from dataclasses import replace

import numpy as np

from ..support.arrays import Array, cofactors, lerp
from .camera import Camera
from .description import Mesh, Model, Scene

_POLAR_STEPS = 12  # Newton's, which settle even where one axis is scaled a thousand times more than another


def _between(count: int, time: float) -> tuple[int, int, float]:
    """Two of so many evenly spaced poses, and how far the time is from the first to the second."""
    first = max(min(int(time * (count - 1)), count - 2), 0)
    return first, min(first + 1, count - 1), time * (count - 1) - first


def _rotations(linear: Array) -> Array:
    """The turn in each of some matrices (n, 3, 3), by polar decomposition. A mirrored one keeps its sign apart."""
    matrix = linear.transpose(1, 2, 0)
    for _ in range(_POLAR_STEPS):
        cofactor, determinant = cofactors(matrix)
        scale = np.cbrt(determinant)
        matrix = (matrix / scale + cofactor / scale**2) / 2
    return matrix.transpose(2, 0, 1)


def _part_of(turn: Array, share: float) -> Array:
    """A share of each rotation about its axis, by Rodrigues' formula."""
    skew = (turn - turn.swapaxes(1, 2)) / 2
    sine = np.sqrt((skew**2).sum(axis=(1, 2), keepdims=True) / 2)
    angle, axis = share * np.arctan2(sine, (turn.trace(axis1=1, axis2=2)[:, None, None] - 1) / 2), skew / (sine + 1e-30)
    return np.eye(3) + np.sin(angle) * axis + (1 - np.cos(angle)) * axis @ axis


def blended(start: Array, end: Array, share: float) -> Array:
    """Matrices (n, 4, 4) on their way. They turn evenly, so a wheel keeps its size."""
    result = lerp(start, end, share)
    sizes = [np.abs(cofactors(matrices.transpose(1, 2, 0))[1]) for matrices in (start, end)]
    turning = np.flatnonzero((np.minimum(*sizes) > 1e-18) & (start != end)[:, :3, :3].any(axis=(1, 2)))
    if len(turning):
        a, b = start[turning, :3, :3], end[turning, :3, :3]
        first, last = _rotations(a), _rotations(b)
        stretch = lerp(first.swapaxes(1, 2) @ a, last.swapaxes(1, 2) @ b, share)
        result[turning, :3, :3] = first @ _part_of(first.swapaxes(1, 2) @ last, share) @ stretch
    return result


def _camera_at(cameras: tuple[Camera, ...], time: float) -> Camera:
    first, second, share = _between(len(cameras), time)
    a, b = cameras[first], cameras[second]
    left, right, bottom, top = lerp(np.array(a.frame), np.array(b.frame), share).tolist()
    matrix = blended(a.matrix[None].astype(float), b.matrix[None].astype(float), share)[0]
    return replace(cameras[len(cameras) // 2], matrix=matrix, frame=(left, right, bottom, top))


def _mesh_at(mesh: Mesh, time: float) -> Mesh:
    first, second, share = _between(len(mesh.poses), time)
    a, b, normals = mesh.poses[first], mesh.poses[second], mesh.normals
    if a.normals and b.normals and np.array_equal(a.normals.index, b.normals.index):
        normals = replace(a.normals, values=lerp(a.normals.values, b.normals.values, share))
    return replace(mesh, positions=lerp(a.positions, b.positions, share), normals=normals, poses=())


def at_time(scene: Scene, time: float) -> Scene:
    """From 0, when the shutter opens, to 1. What stands still stays the very same object, so caches know it."""
    assert scene.shutter
    meshes = {mesh: _mesh_at(mesh, time) for mesh in {model.mesh for model in scene.models} if mesh.poses}

    def moved(model: Model) -> Model:
        if model.poses is None:
            return replace(model, mesh=meshes[model.mesh]) if model.mesh.poses else model
        first, second, share = _between(len(model.poses), time)
        matrices = blended(model.poses[first].astype(float), model.poses[second].astype(float), share)
        return replace(model, mesh=meshes.get(model.mesh, model.mesh), matrices=matrices, poses=None)

    camera = _camera_at(scene.shutter.cameras, time) if scene.shutter.cameras else scene.camera
    return replace(scene, camera=camera, models=list(map(moved, scene.models)), shutter=None)
