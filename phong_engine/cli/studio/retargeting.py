"""Carrying a motion from one copy of a skeleton to another.

Files of one rig agree on the joints' names and on little else: importers and exporters change their axes, their unit
and their rest pose. So a motion is read in the world's space, and not from its curves.
"""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from mathutils import Matrix

from ...core.support.arrays import Array

Pose = Mapping[str, Array]  # each joint's matrix in the world, by its plain name
_ALIKE = math.radians(10)  # by which the bones of one rig may differ, in the mean
_AXES = [
    axes
    for order in itertools.permutations(np.eye(3))
    for signs in itertools.product((1, -1), repeat=3)
    if np.linalg.det(axes := np.array(order) * signs) > 0
]


def plain(name: str) -> str:
    """Without what is added to a joint's name, as in "mixamorig1:Hips.001"."""
    return re.sub(r"^.*[:|]|^mixamorig\d*|\.\d{3}$|[\W_]", "", name.lower())


def _turn(matrix: Array) -> Array:
    return matrix[:3, :3] / np.maximum(np.linalg.norm(matrix[:3, :3], axis=0), 1e-12)


def _about_z(angle: float) -> Array:
    return np.array(Matrix.Rotation(angle, 3, "Z"))


class Retargeting:
    def __init__(self, rig: Any, rest: Pose) -> None:
        """`rest` is any pose of the source; best, the one that it was bound in."""
        self._rig, self._theirs = rig, rest
        self._bones = sorted(rig.data.bones, key=lambda bone: len(bone.parent_recursive))
        self._ours = {plain(bone.name): np.array(rig.matrix_world @ bone.matrix_local) for bone in self._bones}
        self._parents: dict[str, str | None] = {}  # of the joints that both have
        for bone in (bone for bone in self._bones if plain(bone.name) in rest):
            above = (plain(each.name) for each in bone.parent_recursive)
            self._parents.setdefault(plain(bone.name), next((name for name in above if name in rest), None))
        links = [(parent, child) for child, parent in self._parents.items() if parent]
        ours, theirs = (
            np.array([pose[child][:3, 3] - pose[parent][:3, 3] for parent, child in links]).reshape(-1, 3)
            for pose in (self._ours, rest)
        )
        # 1. The skeletons' sizes tell the unit, and their level spread tells which way each faces.
        weights = np.linalg.norm(ours, axis=1) * np.linalg.norm(theirs, axis=1)
        sizes = [float(np.linalg.norm(each, axis=1).sum()) for each in (ours, theirs)]
        self._scale = sizes[0] / sizes[1] if all(sizes) else 1.0
        spread = np.vdot(theirs[:, 0] + 1j * theirs[:, 1], ours[:, 0] + 1j * ours[:, 1])
        yaw = float(np.angle(spread)) if abs(spread) > 0.01 * weights.sum() else 0.0  # a pole faces no way

        def misfit(axes: Mapping[str, Array]) -> float:
            """The mean angle between the bones, if our joints had the source's axes, turned by those."""
            turns = [_turn(rest[parent]) @ axes[parent] @ _turn(self._ours[parent]).T for parent, _ in links]
            alike = np.einsum("ni,nij,nj", theirs, np.reshape(turns, (-1, 3, 3)), ours)
            return round(math.acos(np.clip(alike / weights.sum(), -1, 1)), 2) if weights.any() else 0.0

        # 2. If both rest in one pose, that tells how each joint's axes differ. If not, all must differ alike.
        self._axes = {name: _turn(rest[name]).T @ _about_z(-yaw) @ _turn(self._ours[name]) for name in self._parents}
        self._rests_agree = misfit(self._axes) < _ALIKE / 4
        if not self._rests_agree:
            alike = min((dict.fromkeys(self._parents, axes) for axes in _AXES), key=misfit)
            self._rests_agree = misfit(self._axes) <= misfit(alike)
            if not self._rests_agree:  # a stance may be turned, so only an about-face counts
                self._axes, yaw = alike, math.pi * (abs(yaw) > 0.75 * math.pi)
        self._facing, self.fits = _about_z(yaw), misfit(self._axes) < _ALIKE

    def _in_the_world(self, pose: Pose) -> dict[str, Array]:
        """Our joints turn as theirs do, and keep their own lengths."""
        moved: dict[str, Array] = {}
        for name, parent in self._parents.items():
            ours, rest, own = self._ours[name], self._theirs[name], pose[name]
            stretched = own[:3, :3] / np.maximum(np.linalg.norm(rest[:3, :3], axis=0), 1e-12)
            moved[name] = matrix = np.eye(4)
            matrix[:3, :3] = self._facing @ stretched @ self._axes[name] * np.linalg.norm(ours[:3, :3], axis=0)
            if parent:
                at_rest = pose[parent] @ np.linalg.pinv(self._theirs[parent]) @ rest[:, 3]
                place, slide = (
                    (moved[parent] @ np.linalg.pinv(self._ours[parent]) @ ours[:, 3])[:3],
                    own[:, 3] - at_rest,
                )
            elif self._rests_agree:
                place, slide = ours[:3, 3], own[:, 3] - rest[:, 3]
            else:
                place, slide = np.array(self._rig.matrix_world.translation), own[:, 3]
            matrix[:3, 3] = place + self._scale * self._facing @ slide[:3]
        return moved

    def _bases(self, pose: Pose) -> dict[str, Any]:
        """What `matrix_basis` is for each bone that the source has. The others go along with their parents."""
        moved, inwards = self._in_the_world(pose), self._rig.matrix_world.inverted_safe()
        posed, bases = dict[Any, Any](), {}
        for bone in self._bones:
            above = (
                {"parent_matrix": posed[bone.parent], "parent_matrix_local": bone.parent.matrix_local}
                if bone.parent
                else {}
            )
            if (matrix := moved.pop(plain(bone.name), None)) is None:
                posed[bone] = bone.convert_local_to_pose(Matrix(), bone.matrix_local, **above)
            else:
                posed[bone] = inwards @ Matrix(matrix.tolist())
                bases[bone.name] = bone.convert_local_to_pose(posed[bone], bone.matrix_local, invert=True, **above)
        return bases

    def channels(self, poses: Sequence[Pose]) -> dict[str, Array]:
        """The values of each property of the rig, as (pose, index), by its path."""
        frames, found = list(map(self._bases, poses)), {}
        for bone in (self._rig.pose.bones[name] for name in frames[0]):
            places, turns, scales = zip(*(frame[bone.name].decompose() for frame in frames), strict=True)
            for before, turn in itertools.pairwise(turns):
                turn.make_compatible(before)
            rotations: list[Any] = list(turns)
            if bone.rotation_mode == "AXIS_ANGLE":
                rotations = [(turn.angle, *turn.axis) for turn in turns]
            elif bone.rotation_mode != "QUATERNION":
                for number, turn in enumerate(turns):
                    rotations[number] = turn.to_euler(bone.rotation_mode, *rotations[:number][-1:])
            kind = bone.rotation_mode.lower() if len(bone.rotation_mode) > 3 else "euler"
            for name, values in (("location", places), (f"rotation_{kind}", rotations), ("scale", scales)):
                found[bone.path_from_id(name)] = np.array(values)
        return found
