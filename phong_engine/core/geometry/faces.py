"""What belongs to triangles rather than to points on them, worked out on demand."""

from dataclasses import dataclass, field

import numpy as np

from ..scene.graph import AttributeKey
from ..support.arrays import Array, Vectors, cross, dot, gather, lazy, normalize, runs, transform
from .instances import Instances
from .triangles import Geometry


@dataclass(frozen=True, eq=False)
class Shapes:
    """The frame's triangles, and the switches of the instances that they belong to."""

    geometry: Geometry
    instances: Instances


@dataclass(eq=False)
class Faces:
    """Neighbouring points mostly share a triangle, so each run of them is one face, `spread` over its points."""

    shapes: Shapes
    ids: Array
    run: Array  # each point's face
    instance: Array
    stored: Array  # see Geometry.locate
    _attributes: dict[AttributeKey, tuple[Array, Array]] = field(default_factory=dict)

    @classmethod
    def under(cls, shapes: Shapes, triangle: Array) -> "Faces":
        starts, run = runs(triangle[1:] != triangle[:-1])
        ids = gather(triangle, starts)
        return cls(shapes, ids, run, *shapes.geometry.locate(ids))

    def spread(self, per_face: Array) -> Array:
        return gather(per_face, self.run)

    def of_instances(self, table: Array) -> Array:
        """A value of each instance at the points; shared if they are all on one."""
        if (self.instance == self.instance[0]).all():
            return gather(table, self.instance[:1])
        return self.spread(gather(table, self.instance))

    @lazy
    def source(self) -> Array:
        """Each face's number among the triangles of the distinct meshes."""
        return gather(self.shapes.geometry.source, self.stored).astype(np.intp)

    @lazy
    def corners(self) -> Vectors:
        """Positions as (axis, corner, face)."""
        return self.shapes.geometry.corners(self.instance, self.stored)

    @lazy
    def _edges(self) -> tuple[Vectors, Vectors, Vectors, Array]:
        """Two edges, their cross product and its squared length, in float64 for the sake of slivers."""
        a, b, c = self.corners.astype(float).swapaxes(0, 1)
        b -= a
        c -= a
        normal = cross(b, c)
        return b, c, normal, dot(normal, normal) + 1e-200

    @lazy
    def normals(self) -> Vectors:
        """The unit normal on the outside."""
        _, _, normal, square = self._edges
        sign = 1 - 2.0 * gather(self.shapes.geometry.mirrored, self.instance)
        return (normal * (sign / np.sqrt(square))).astype(np.float32)

    @lazy
    def spherical(self) -> Array:
        return gather(self.shapes.instances.spherical, self.instance)

    @lazy
    def origins(self) -> Vectors:
        return gather(self.shapes.geometry.matrix[:, 3], self.instance)

    @lazy
    def corner_normals(self) -> Vectors:
        """The unit shading normals as (axis, corner, face)."""
        geometry = self.shapes.geometry
        local = gather(geometry.normals.values, gather(geometry.normals.index, self.source))
        if len(local) == 3:
            normals = transform(gather(geometry.normal_matrix, self.instance), local)
        else:
            normals = np.zeros_like(self.corners)
        if self.spherical.any():
            normals = np.where(self.spherical, self.corners - self.origins[:, None], normals)
        missing = dot(normals, normals) < 1e-25
        return normalize(np.where(missing, self.normals[:, None], normals) if missing.any() else normals)

    @lazy
    def smooth(self) -> Array:
        """Whether the shading normal is other than the face's own."""
        return gather(self.shapes.geometry.smooth, self.stored) | self.spherical

    @lazy
    def areas(self) -> Array:
        return np.sqrt(self._edges[3]) / 2

    @lazy
    def curvature(self) -> Array:
        """How fast the shading normal turns, in radians per unit of length."""
        turns, edges = (
            self.corner_normals[:, 1:] - self.corner_normals[:, :1],
            self.corners[:, 1:] - self.corners[:, :1],
        )
        return np.sqrt((dot(turns, turns) / (dot(edges, edges) + 1e-20)).max(axis=0))

    @lazy
    def point_normals(self) -> Vectors:
        """The corner normals at each point."""
        return self.spread(self.corner_normals)

    @lazy
    def gradients(self) -> tuple[Vectors, Vectors]:
        """At each point, how the second and third barycentric weights change with position."""
        b, c, normal, square = self._edges
        normal = normal / square
        first, second = (self.spread(g.astype(np.float32)) for g in (cross(c, normal), cross(normal, b)))
        return first, second

    def attribute(self, key: AttributeKey) -> tuple[Array, Array]:
        """Which faces have a mesh attribute, and its corner values at each point."""
        if key not in self._attributes:
            attribute = self.shapes.geometry.attribute(key)
            index = gather(attribute.index, self.source)
            self._attributes[key] = index[0] > 0, self.spread(gather(attribute.values, index))
        return self._attributes[key]
