"""What nodes are evaluated on: points of a surface, or directions of the sky."""

import weakref
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..geometry.surface import Surface
from ..scene.camera import Rays, View
from ..scene.graph import AttributeKey, Node, Value, constant, finite
from ..scene.material import Material
from ..support.arrays import Array, Vectors, column, normalize, perpendiculars, transform

# The kinds of ray. GLOSSY is a mirror's with scene light.
CAMERA, MIRROR, TRANSMITTED, SHADOW, DIFFUSE, GLOSSY = range(6)
_NO_HIT = 3e38  # Cycles' length for a ray that meets nothing
ALONE = np.array([[0], [1]])  # the turn of a sample that divides its pixel's rays with no other: see Film


class Probe(Protocol):
    """What the few nodes that need light or rays may ask of the scene."""

    def shaded(self, surface: Surface, kind: Array, material: Material) -> Array:
        """The light that would come back along the surface's rays if it had this material."""

    def in_cone(
        self, surface: Surface, normal: Vectors, cone: tuple[Vectors, Array, Array], glossy: bool, shadows: bool
    ) -> Array:
        """The mean light from round an axis: all of it up to one angle, and fading over another."""

    def openness(
        self, surface: Surface, normal: Vectors, distance: Array, inside: bool, local: bool, turns: Array = ALONE
    ) -> Array:
        """The share of the hemisphere that is free within a distance; if `local`, free of the same object."""


@dataclass(eq=False)
class Viewing:
    """What nodes may know of the frame."""

    view: View
    texture_filter: str = "MATERIAL"
    filters_patterns: bool = False  # whether procedural textures leave out what is finer than their footprint
    filters_textures: bool = True  # whether images, and the sun of a sky, are averaged over it
    probe: Probe | None = None  # set once the light is known, if any node needs it


class Context:
    """Evaluates each node once. The defaults describe the sky, where there is no surface."""

    def __init__(self, viewing: Viewing, direction: Vectors, ray_kind: Array) -> None:
        self.viewing, self.direction, self.ray_kind = viewing, direction, ray_kind
        self._values: dict[Node, Array] = {}
        self._neighbours: dict[int, Context] = {}
        self._steps: dict[Node, tuple[Array, Array]] = {}
        self.centre: Context | None = None  # the context that this is a neighbour of
        self.shared: dict[tuple, Array] = {}  # what a node has worked out here for the neighbours too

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
            self._neighbours[axis].centre = weakref.proxy(self)  # a circle would keep large arrays alive
        return self._neighbours[axis]

    def steps(self, value: Value) -> tuple[Array, Array]:
        """How a value changes along the footprint's two axes. Neighbours use their centre's, so they filter alike."""
        if self.centre:
            return self.centre.steps(value)
        if not (isinstance(value, Node) and self.viewing.filters_textures):
            return (still := np.zeros((len(self.value(value)), 1), np.float32)), still
        if value not in self._steps:
            short, long = (self.neighbour(axis).value(value) - self.value(value) for axis in (0, 1))
            self._steps[value] = short, long
        return self._steps[value]

    def at_corners(self, value: Value) -> list[Array]:
        """A value at the three corners of each point's triangle; the sky has none."""
        return []

    def assume(self, node: Node, values: Array) -> None:
        self._values[node] = values

    def ray_length(self) -> Array:
        return np.full(1, _NO_HIT, np.float32)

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

    @property
    def filtering(self) -> "SurfaceContext":
        """The same points, with their patterns filtered."""
        if self.viewing.filters_patterns:
            return self
        return SurfaceContext(
            replace(self.viewing, filters_patterns=True), self.surface, self.ray_kind, self.pass_index
        )

    def at_corners(self, value: Value) -> list[Array]:
        corners = self.surface.faces.spread(self.surface.faces.corners).swapaxes(0, 1)
        moved = (self.surface.shifted(corner - self.surface.position) for corner in corners)
        return [SurfaceContext(self.viewing, surface, self.ray_kind, self.pass_index).value(value) for surface in moved]

    def ray_length(self) -> Array:
        return self.surface.distance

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


class LampContext(Context):
    """A lamp, seen along rays from the points that it lights."""

    def __init__(
        self, viewing: Viewing, matrix: Array, direction: Vectors, distance: Array, kind: int = DIFFUSE
    ) -> None:
        super().__init__(viewing, direction, np.full(1, kind))
        self._matrix, self._distance = matrix[:3, :, None].astype(np.float32), distance

    def _shifted(self, axis: int) -> Context:
        return LampContext(self.viewing, self._matrix[..., 0], self.direction, self._distance, self.ray_kind[0])

    def position(self) -> Vectors:
        return self._matrix[:, 3]

    def matrix(self) -> Array:
        return self._matrix

    def ray_length(self) -> Array:
        return self._distance
