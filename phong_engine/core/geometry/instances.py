"""Every instance of every model as one table, and the tests that tell which instances can matter."""

import math
from collections.abc import Sequence

import numpy as np

from ..scene.description import Light, Model
from ..support.arrays import Array, cofactors, dot, lazy, length, normalize, transform

_SHEET = 0.1  # the thickness of a sheet at most, as a share of its width
_ORIGIN_GRID = 64.0  # coarse, so that a moving camera seldom outdates the geometry; float32 holds it to 4 µm


class Instances:
    def __init__(self, models: Sequence[Model]) -> None:
        self.models = [model for model in models if model.mesh.triangles.size and len(model.matrices)]
        instance_ids = np.array([len(model.matrices) for model in self.models], np.int64)
        self.model = np.repeat(np.arange(len(instance_ids)), instance_ids)
        stacked = np.concatenate([np.empty((0, 4, 4)), *(model.matrices for model in self.models)])
        self.matrix = np.ascontiguousarray(stacked[:, :3].transpose(1, 2, 0))  # (3, 4, instances)
        bounds = np.array([model.mesh.bounds for model in self.models], float).reshape(-1, 2, 3)
        low, high = bounds[self.model].transpose(1, 2, 0)
        self.centre = transform(self.matrix, (low + high) / 2)
        self.extent = transform(np.abs(self.matrix[:, :3]), (high - low) / 2)  # half of each world-space box
        self.size = np.array([model.mesh.triangles.shape[1] for model in self.models], np.int64)[self.model]
        self.vertices = np.array([model.mesh.positions.shape[1] for model in self.models], np.int64)[self.model]
        self.in_camera, self.casts_shadow = self._each("visible_camera"), self._each("visible_shadow")
        self.in_mirrors, self.in_glass = self._each("visible_glossy"), self._each("visible_transmission")
        self.holdout, self.spherical = self._each("holdout"), self._each("sphere_normals")
        self.emits, self.catches = self._each("visible_diffuse"), self._each("shadow_catcher")
        self.outlined = self._each("outlined") & ~self.catches & ~self.holdout  # which have no picture to outline
        # By kind of ray. It holds for what fills them too.
        self.shown_to = np.stack(
            [self.in_camera, self.in_mirrors, self.in_glass, self.casts_shadow, self.emits, self.in_mirrors]
        )
        self.pass_index = self._each("pass_index", np.float32)
        self.is_hair = np.array([model.mesh.is_hair for model in self.models], bool)[self.model]
        self._sides = high - low  # of each mesh's own box
        self._properties: dict[str, Array] = {}

    def __len__(self) -> int:
        return len(self.model)

    def leave_out(self, instance_ids: Array) -> None:
        """Take these for having no surface: they only bound volumes."""
        self.in_camera, self.casts_shadow = self.in_camera & ~instance_ids, self.casts_shadow & ~instance_ids

    def _each(self, name: str, dtype: type = bool) -> Array:
        """A field of the models, for each instance."""
        return np.array([getattr(model, name) for model in self.models], dtype)[self.model]

    def naming(self, field: str, tag: int) -> Array | None:
        """Which instances have a light's tag in one of their sets, if any do."""
        flags = [tag in getattr(model, field) for model in self.models] if tag else []
        return np.array(flags, bool)[self.model] if any(flags) else None

    def property(self, name: str) -> Array:
        """A property of the models for each instance, zero where a model lacks it."""
        if name not in self._properties:
            zero = np.zeros((4, 1), np.float32)
            parts = [np.broadcast_to(m.properties.get(name, zero), (4, len(m.matrices))) for m in self.models]
            self._properties[name] = np.concatenate(parts, axis=1, dtype=np.float32)
        return self._properties[name]

    def normal_matrices(self) -> tuple[Array, Array]:
        """The matrices that carry normals, up to a positive scale, and which instances are mirrored."""
        cofactor, determinant = cofactors(self.matrix)
        mirrored = determinant < 0
        scale = np.maximum(np.abs(cofactor).max(axis=(0, 1)), 1e-300)
        return cofactor / np.where(mirrored, -scale, scale), mirrored

    @lazy
    def sheet_normals(self) -> Array:
        """For a pane, a mirror or a floor, the direction in which it is thin; for anything else, zero."""
        sides, each = length(self.matrix[:, :3]) * self._sides, np.arange(len(self))
        thinnest, middle, _ = np.argsort(sides, axis=0)
        is_sheet = sides[thinnest, each] <= _SHEET * sides[middle, each]
        return (normalize(self.normal_matrices()[0][:, thinnest, each]) * is_sheet).astype(np.float32)

    def first_of(self, model: Model) -> int:
        return int(np.flatnonzero(self.model == self.models.index(model))[0])

    def origin_near(self, eye: Array) -> Array:
        """A round point near what the camera sees. Counting from it keeps float32 precise in a far-off scene."""
        if not len(self):
            return np.zeros(3)
        nearest = self.centre[:, np.argmin(length(self.centre - eye[:, None]))]
        return np.round(nearest / _ORIGIN_GRID) * _ORIGIN_GRID

    def _inside(self, plane: Array) -> Array:
        """How far each box reaches into a half-space."""
        normal = plane[:3, None]
        return dot(normal, self.centre) + dot(np.abs(normal), self.extent) + plane[3]

    def touching(self, planes: Array) -> Array:
        """Which instances may lie inside all the planes."""
        return np.all([self._inside(plane) >= 0 for plane in planes], axis=0)

    def shadowing(self, light: Light, receivers: Array, planes: Array) -> Array:
        """Which instances may cast the light's shadow on the part of the receivers inside the planes."""
        low = (self.centre - self.extent)[:, receivers].min(axis=1)
        high = (self.centre + self.extent)[:, receivers].max(axis=1)
        box = np.block([[np.eye(3), -low[:, None]], [-np.eye(3), high[:, None]]])
        # At step t the shadow is the box, moved by t·away and grown by t·growth on each side.
        if light.kind == "SUN":
            axis = light.matrix[:3, 2:3]
            away, growth = -axis / length(axis), np.full((3, 1), math.tan(min(light.angle / 2, 1.57)))
        else:
            size = light.radius
            if light.kind == "AREA":
                size = float(length(light.matrix[:3, :2]) @ light.size) / 2
            away, growth = self.centre - light.matrix[:3, 3:], self.extent + size
        first, last = np.zeros(len(self)), np.full(len(self), np.inf)
        for plane in (*planes, *box):
            normal = plane[:3, None]
            rate = dot(normal, away) + dot(np.abs(normal), growth) + 1e-9
            crossing = -self._inside(plane) / np.where(rate == 0, 1e-9, rate)
            first = np.where(rate >= 0, np.maximum(first, crossing), first)
            last = np.where(rate < 0, np.minimum(last, crossing), last)
        return first <= last
