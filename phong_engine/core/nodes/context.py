"""What nodes are evaluated on: points of a surface, or directions of the sky."""

from dataclasses import dataclass

import numpy as np

from ..geometry.surface import Surface
from ..scene.camera import Rays, View
from ..scene.graph import AttributeKey, Node, Value, constant, finite
from ..support.arrays import Array, Vectors, column, normalize, perpendiculars, transform

CAMERA, MIRROR, TRANSMITTED, SHADOW, DIFFUSE = range(5)  # the kinds of ray


@dataclass(frozen=True, eq=False)
class Viewing:
    """What nodes may know of the frame."""

    view: View
    texture_filter: str = "MATERIAL"


class Context:
    """Evaluates each node once. The defaults describe the sky, where there is no surface."""

    def __init__(self, viewing: Viewing, direction: Vectors, ray_kind: Array) -> None:
        self.viewing, self.direction, self.ray_kind = viewing, direction, ray_kind
        self._values: dict[Node, Array] = {}
        self._neighbours: dict[int, Context] = {}

    def result(self, value: Value) -> Array:
        with np.errstate(all="ignore"):
            return finite(self.value(value))

    def value(self, value: Value) -> Array:
        if not isinstance(value, Node):
            return constant(value)
        if value not in self._values:
            inputs = (self, *value.inputs) if value.looks else [self.value(given) for given in value.inputs]
            self._values[value] = value.function(*inputs, **value.options)
        return self._values[value]

    def neighbour(self, axis: int) -> "Context":
        """The context one footprint away along its short (0) or long (1) axis."""
        if axis not in self._neighbours:
            self._neighbours[axis] = self._shifted(axis)
        return self._neighbours[axis]

    def _shifted(self, axis: int) -> "Context":
        raise NotImplementedError

    def position(self) -> Vectors:
        return self.direction

    def normal(self) -> Vectors:
        """The shading normal on the viewer's side."""
        return -self.direction

    def plane_normal(self) -> Vectors:
        return -self.direction

    def back(self) -> Array:
        return np.zeros(1, bool)

    def camera_space(self) -> Vectors:
        return transform((self.viewing.view.to_camera[:, :3] * [[1], [1], [-1]]).astype(np.float32), self.direction)

    def window_space(self) -> Vectors:
        """The point in camera space that gives the place in the frame."""
        return self.camera_space()

    def matrix(self) -> Array:
        """Object to world, as (3, 4, points)."""
        return np.eye(4, dtype=np.float32)[:3, :, None]

    def object_space(self) -> Vectors:
        return self.direction

    def attribute(self, key: AttributeKey, missing: float = 0.0) -> Array:
        if key[0] == "generated":
            return np.vstack([self.direction, np.ones_like(self.direction[:1])])
        return np.full((4, 1), missing, np.float32)

    def property(self, name: str) -> Array:
        return np.zeros((4, 1), np.float32)


class SkyContext(Context):
    def __init__(self, viewing: Viewing, rays: Rays, ray_kind: Array) -> None:
        super().__init__(viewing, rays.direction, ray_kind)
        self.rays = rays

    def window_space(self) -> Vectors:
        """Parallel camera rays differ only in where they start."""
        view = self.viewing.view
        if not view.camera.orthographic:
            return self.camera_space()
        return np.where(self.ray_kind == CAMERA, view.camera_space(self.rays.origin), self.camera_space())

    def _shifted(self, axis: int) -> Context:
        direction = normalize(self.direction + perpendiculars(self.direction)[axis] * self.rays.spread)
        return SkyContext(self.viewing, self.rays._replace(direction=direction), self.ray_kind)


class SurfaceContext(Context):
    def __init__(self, viewing: Viewing, surface: Surface, ray_kind: Array, pass_index: int = 0) -> None:
        super().__init__(viewing, surface.rays.direction, ray_kind)
        self.surface, self.pass_index = surface, pass_index
        self._geometry = surface.faces.shapes.geometry

    def _shifted(self, axis: int) -> Context:
        return SurfaceContext(
            self.viewing, self.surface.shifted(self.surface.footprint[axis]), self.ray_kind, self.pass_index
        )

    def position(self) -> Vectors:
        return self.surface.position + column(self._geometry.origin)

    def normal(self) -> Vectors:
        return self.surface.normal * self.surface.side

    def plane_normal(self) -> Vectors:
        return self.surface.plane_normal * self.surface.side

    def back(self) -> Array:
        return self.surface.back

    def camera_space(self) -> Vectors:
        return self.viewing.view.camera_space(self.surface.position).astype(np.float32)

    def matrix(self) -> Array:
        matrix = self.surface.faces.of_instances(self._geometry.matrix).copy()
        matrix[:, 3] += column(self._geometry.origin)
        return matrix

    def object_space(self) -> Vectors:
        geometry = self._geometry
        matrix, cofactor = (
            self.surface.faces.of_instances(geometry.matrix),
            self.surface.faces.of_instances(geometry.normal_matrix),
        )
        inverse = cofactor.swapaxes(0, 1) / (matrix[:, 0] * cofactor[:, 0]).sum(axis=0)
        return transform(inverse, self.surface.position - matrix[:, 3])

    def attribute(self, key: AttributeKey, missing: float = 0.0) -> Array:
        return self.surface.attribute(key, missing)

    def property(self, name: str) -> Array:
        return self.surface.faces.of_instances(self.surface.faces.shapes.instances.property(name))
