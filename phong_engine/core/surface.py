"""Points on triangles, with everything that shading may ask of them worked out on demand."""

import numpy as np

from .arrays import (
    TINY,
    Array,
    Vectors,
    cross,
    dot,
    gather,
    lazy,
    normalize,
    perpendiculars,
    pick,
    runs,
    scatter,
    transform,
)
from .camera import Rays, View
from .geometry import Geometry
from .nodes.graph import AttributeKey

_ROUNDING = 2.0**-20  # eight float32 steps


class Surface:
    """Where rays meet their triangles.

    Neighbouring points mostly share a triangle, so what belongs to a triangle is computed once per run
    of them (`faces`) and then spread over its points.
    """

    def __init__(
        self,
        geometry: Geometry,
        spherical: Array,
        triangle: Array,
        rays: Rays,
        known: dict[str, Array] | None = None,
        affine: View | None = None,
    ) -> None:
        self.geometry, self.triangle, self.rays = geometry, triangle, rays
        self.spherical = spherical  # per instance: whether its normals point away from its origin
        self.affine = affine  # the view across which UVs are linear, if they are not perspective-correct
        starts, self.run = runs(triangle[1:] != triangle[:-1])
        self.faces = gather(triangle, starts)
        self.instance = gather(geometry.instance, self.faces).astype(np.intp)
        self._corner_values: dict[AttributeKey, tuple[Array, Array]] = {}  # shared with the shifted points
        self.__dict__.update(known or {})

    def __len__(self) -> int:
        return len(self.triangle)

    def spread(self, per_face: Array) -> Array:
        return gather(per_face, self.run)

    def _known(self, index: Array | None, *names: str) -> dict[str, Array]:
        return {name: pick(self.__dict__[name], index) for name in names if name in self.__dict__}

    def take(self, index: Array | None) -> "Surface":
        if index is None:
            return self
        known = self._known(index, "distance", "position", "weights", "back", "normal")
        triangle = gather(self.triangle, index)
        return Surface(self.geometry, self.spherical, triangle, self.rays.take(index), known, self.affine)

    def at(self, weights: Array) -> "Surface":
        """The same triangles at other barycentric weights."""
        known = {"weights": weights, "position": _blend(self.spread(self.corners), weights), "back": self.back}
        known["distance"] = self.distance
        return Surface(self.geometry, self.spherical, self.triangle, self.rays, known, self.affine)

    def shifted(self, axis: int) -> "Surface":
        """The points one footprint away, for finite differences."""
        step = self.footprint[axis]
        first, second = (dot(gradient, step) for gradient in self._gradients)
        other = object.__new__(Surface)
        stale = ("normal", "curved")
        other.__dict__.update({name: value for name, value in self.__dict__.items() if name not in stale})
        other.__dict__.update(
            position=self.position + step, weights=self.weights + np.stack([-first - second, first, second])
        )
        return other

    # What belongs to the triangles.

    @lazy
    def corners(self) -> Vectors:
        return self.geometry.corners(self.faces)

    @lazy
    def source(self) -> Array:
        return gather(self.geometry.source, self.faces).astype(np.intp)

    @lazy
    def _edges(self) -> tuple[Vectors, Vectors, Vectors, Array]:
        """Two edges, their cross product and its squared length, in float64 for the sake of slivers."""
        a, b, c = self.corners.astype(float).swapaxes(0, 1)
        b -= a
        c -= a
        normal = cross(b, c)
        return b, c, normal, dot(normal, normal) + 1e-200

    @lazy
    def face_normals(self) -> Vectors:
        """Per face, the unit normal on the outside."""
        _, _, normal, square = self._edges
        sign = 1 - 2.0 * gather(self.geometry.mirrored, self.instance)
        return (normal * (sign / np.sqrt(square))).astype(np.float32)

    @lazy
    def corner_normals(self) -> Vectors:
        """Per face, the unit shading normals as (axis, corner, face)."""
        geometry = self.geometry
        local = gather(geometry.normals.values, gather(geometry.normals.index, self.source))
        if len(local) == 3:
            normals = transform(gather(geometry.normal_matrix, self.instance), local)
        else:
            normals = np.zeros_like(self.corners)
        if (spherical := gather(self.spherical, self.instance)).any():
            normals = np.where(spherical, self.corners - self.origins[:, None], normals)
        missing = dot(normals, normals) < 1e-25
        return normalize(np.where(missing, self.face_normals[:, None], normals) if missing.any() else normals)

    @lazy
    def smooth(self) -> Array:
        """Per face, whether the shading normal is other than the face's own."""
        return gather(self.geometry.smooth, self.faces) | gather(self.spherical, self.instance)

    @lazy
    def origins(self) -> Vectors:
        return gather(self.geometry.matrix[:, 3], self.instance)

    # What belongs to the points.

    @lazy
    def plane_normal(self) -> Vectors:
        return self.spread(self.face_normals)

    @lazy
    def _approach(self) -> Array:
        """The cosine between ray and plane normal, kept off zero."""
        cosine = dot(self.plane_normal, self.rays.direction)
        return cosine + np.copysign(np.float32(1e-9), cosine)

    @lazy
    def back(self) -> Array:
        """Whether the ray arrives on the inside."""
        return self._approach > 0

    @lazy
    def side(self) -> Array:
        """1 on the outside, −1 on the inside."""
        return 1 - np.float32(2) * self.back

    @lazy
    def distance(self) -> Array:
        origin, corner = self.rays.origin, self.corners[:, 0]
        if origin.shape[1] == 1:
            height = self.spread(dot(self.face_normals, corner - origin))
        else:
            height = self.spread(dot(self.face_normals, corner)) - dot(self.plane_normal, origin)
        return height / self._approach

    @lazy
    def position(self) -> Vectors:
        position = self.rays.direction * self.distance
        position += self.rays.origin
        return position

    @lazy
    def _gradients(self) -> tuple[Vectors, Vectors]:
        """How the second and third weights change with position."""
        b, c, normal, square = self._edges
        normal = normal / square
        first, second = (self.spread(g.astype(np.float32)) for g in (cross(c, normal), cross(normal, b)))
        return first, second

    @lazy
    def weights(self) -> Array:
        """Barycentric weights. They come from the point in space, so they are perspective-correct."""
        offset = self.position - self.spread(self.corners[:, 0])
        first, second = (np.clip(dot(gradient, offset), 0, 1) for gradient in self._gradients)
        return np.stack([1 - first - second, first, second])

    @lazy
    def curved(self) -> "tuple[Array | None, Surface | None] | None":
        """The points whose normal is not simply their triangle's, if any; (None, None) stands for all."""
        if not self.smooth.any():
            return None
        index = np.flatnonzero(self.spread(self.smooth))
        return (None, None) if len(index) > 0.7 * len(self) else (index, self.take(index))

    @lazy
    def _normals(self) -> Vectors:
        return self.spread(self.corner_normals)

    def _curved_values(self, flat: Vectors, values: Vectors) -> Vectors:
        assert self.curved
        if self.curved[0] is None:
            return values
        result = flat.copy()
        scatter(result, self.curved[0], values)
        return result

    @lazy
    def normal(self) -> Vectors:
        """The interpolated unit normal on the outside."""
        if not self.curved:
            return self.plane_normal
        part = self.curved[1] or self
        normal = _blend(part._normals, part.weights)
        if (spherical := gather(part.spherical, part.instance)).any():
            normal = np.where(part.spread(spherical), part.position - part.spread(part.origins), normal)
        return self._curved_values(self.plane_normal, normalize(normal))

    def lift(self, side: Array) -> Vectors | None:
        """The step from each point up to the rounded shape that its normals suggest (Hanika, 2021).

        Shadow rays that start there are not caught by the neighbouring facets.
        """
        if not self.curved:
            return None
        index, part = self.curved[0], self.curved[1] or self
        normals, side = part._normals, pick(side, index)
        heights = part.spread(dot(part.corner_normals, part.corners)) - dot(normals, part.position[:, None])
        lift = _blend(normals, np.maximum(heights * side, 0) * part.weights) * side
        return self._curved_values(np.zeros_like(self.position), lift)

    @lazy
    def margin(self) -> Array:
        """How far from the plane a ray must start for rounding not to put it behind, at any scale."""
        size = np.abs(self.corners).max(axis=1)
        bound = dot(np.abs(self.face_normals) + 1e-3, size)
        return (self.spread(bound) + np.abs(self.distance)) * _ROUNDING

    def off(self, side: Array) -> Vectors:
        """Ray origins just outside (side 1) or just inside (side −1)."""
        return self.position + self.plane_normal * (self.margin * side)

    @lazy
    def width(self) -> Array:
        """The width of each ray's cone on arrival."""
        return self.rays.width + self.rays.spread * np.abs(self.distance)

    def slide(self, step: Vectors) -> Vectors:
        """The move on the plane when the ray moves sideways by `step`, shortened at a grazing angle."""
        step = step * np.minimum(np.abs(self._approach) * 20, 1)
        return step - self.rays.direction * (dot(self.plane_normal, step) / self._approach)

    @lazy
    def footprint(self) -> tuple[Vectors, Vectors]:
        """The short and the long axis of the ellipse that each cone cuts from the plane."""
        short = cross(self.rays.direction, self.plane_normal)
        short = normalize(short + 1e-3 * self.spread(perpendiculars(self.face_normals)[0])) * self.width
        return short, cross(self.plane_normal, short) / np.maximum(np.abs(self._approach), 1e-3)

    def attribute(self, key: AttributeKey, missing: float = 0.0) -> Array:
        """An interpolated mesh attribute with four channels."""
        if key not in self._corner_values:
            attribute = self.geometry.attribute(key)
            index = gather(attribute.index, self.source)
            self._corner_values[key] = index, self.spread(gather(attribute.values, index))
        index, values = self._corner_values[key]
        weights = self._screen_weights() if self.affine and key[0] == "uv" else self.weights
        result = np.zeros((4, len(self)), np.float32)
        result[: len(values)] = _blend(values, weights)
        if missing and not index[0].all():
            result[:, self.spread(index[0] == 0)] = missing
        return result

    def _screen_weights(self) -> Array:
        """Weights that are linear across the screen, for triangles wholly in front of the camera."""
        assert self.affine
        if self.affine.camera.orthographic:
            return self.weights
        depths = dot(self.affine.backward[:, None], self.affine.eye[:, None] - self.corners)
        weights = self.weights * self.spread(np.where(depths.min(axis=0) > 0, depths, 1))
        return weights / (weights.sum(axis=0) + TINY)


def _blend(corner_values: Array, weights: Array) -> Array:
    return np.einsum("ijn,jn->in", corner_values, weights)
