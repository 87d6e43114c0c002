"""Points on triangles, with everything that shading may ask of them worked out on demand."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..scene.camera import Rays, View
from ..scene.graph import AttributeKey
from ..support.arrays import TINY, Array, Vectors, cross, dot, gather, lazy, normalize, perpendiculars, pick, scatter
from .faces import Faces, Shapes

_ROUNDING = 2.0**-20  # eight float32 steps
_MOSTLY_CURVED = 0.7  # the share of curved points from which picking them out costs more than it saves


class Affine(NamedTuple):
    """UVs that are linear across a view, and not perspective-correct."""

    view: View
    strength: float


@dataclass(eq=False)
class Surface:
    """Where rays meet their triangles."""

    faces: Faces
    rays: Rays
    plane_normal: Vectors  # on the outside
    approach: Array  # the cosine between ray and plane normal, kept off zero
    distance: Array
    position: Vectors
    affine: Affine | None = None
    known_weights: Array | None = None
    known_normal: Vectors | None = None

    @classmethod
    def hit(cls, shapes: Shapes, triangle: Array, rays: Rays, affine: Affine | None = None) -> "Surface":
        faces = Faces.under(shapes, triangle)
        plane_normal = faces.spread(faces.normals)
        approach = dot(plane_normal, rays.direction)
        approach += np.copysign(np.float32(1e-9), approach)
        corner = faces.corners[:, 0]
        if rays.origin.shape[1] == 1:
            height = faces.spread(dot(faces.normals, corner - rays.origin))
        else:
            height = faces.spread(dot(faces.normals, corner)) - dot(plane_normal, rays.origin)
        distance = height / approach
        position = rays.direction * distance
        position += rays.origin
        return cls(faces, rays, plane_normal, approach, distance, position, affine)

    @classmethod
    def at(cls, shapes: Shapes, triangle: Array, weights: Array, width: Array | None = None) -> "Surface":
        """Points given by barycentric weights, seen head-on from outside with a footprint of `width`."""
        faces = Faces.under(shapes, triangle)
        normal, position = faces.spread(faces.normals), _blend(faces.spread(faces.corners), weights)
        zero = np.zeros(len(triangle), np.float32)
        rays = Rays(position, -normal, zero if width is None else width, 0.0)
        return cls(faces, rays, normal, zero - 1, zero, position, known_weights=weights)

    def __len__(self) -> int:
        return len(self.distance)

    @lazy
    def triangle(self) -> Array:
        return self.faces.spread(self.faces.ids)

    def take(self, index: Array | None) -> "Surface":
        if index is None:
            return self
        faces = Faces.under(self.faces.shapes, gather(self.triangle, index))
        plane, approach = gather(self.plane_normal, index), gather(self.approach, index)
        distance, position = gather(self.distance, index), gather(self.position, index)
        weights, normal = (None if v is None else gather(v, index) for v in (self.known_weights, self.known_normal))
        return Surface(faces, self.rays.take(index), plane, approach, distance, position, self.affine, weights, normal)

    def like(self, other: "Surface") -> "Surface":
        """The points of these triangles that have the weights, distance and side of another's."""
        position = _blend(self.faces.spread(self.faces.corners), other.weights)
        approach = np.copysign(self.approach, other.approach)
        return replace(self, approach=approach, distance=other.distance, position=position, known_weights=other.weights)

    def shifted(self, step: Vectors) -> "Surface":
        """The points a step away in their triangles' planes."""
        first, second = (dot(gradient, step) for gradient in self.faces.gradients)
        weights = self.weights + np.stack([-first - second, first, second])
        return replace(self, position=self.position + step, known_weights=weights, known_normal=None)

    @lazy
    def back(self) -> Array:
        """Whether the ray arrives on the inside."""
        return self.approach > 0

    @lazy
    def side(self) -> Array:
        """1 on the outside, −1 on the inside."""
        return 1 - np.float32(2) * self.back

    @property
    def weights(self) -> Array:
        """Barycentric weights. They come from the point in space, so they are perspective-correct."""
        if self.known_weights is None:
            offset = self.position - self.faces.spread(self.faces.corners[:, 0])
            first, second = (np.clip(dot(gradient, offset), 0, 1) for gradient in self.faces.gradients)
            self.known_weights = np.stack([1 - first - second, first, second])
        return self.known_weights

    @lazy
    def _curved(self) -> "tuple[Array | None, Surface | None] | None":
        """The points whose normal is not simply their triangle's, if any; (None, None) stands for all."""
        if not self.faces.smooth.any():
            return None
        index = np.flatnonzero(self.faces.spread(self.faces.smooth))
        return (None, None) if len(index) > _MOSTLY_CURVED * len(self) else (index, self.take(index))

    def _where_curved(self, flat: Vectors, values: Vectors) -> Vectors:
        assert self._curved
        if self._curved[0] is None:
            return values
        result = flat.copy()
        scatter(result, self._curved[0], values)
        return result

    @property
    def normal(self) -> Vectors:
        """The interpolated unit normal on the outside."""
        if self.known_normal is None:
            self.known_normal = self._interpolated_normal()
        return self.known_normal

    def _interpolated_normal(self) -> Vectors:
        if not self._curved:
            return self.plane_normal
        part = self._curved[1] or self
        faces = part.faces
        normal = _blend(faces.point_normals, part.weights)
        if faces.spherical.any():
            normal = np.where(faces.spread(faces.spherical), part.position - faces.spread(faces.origins), normal)
        return self._where_curved(self.plane_normal, normalize(normal))

    def lift(self, side: Array) -> Vectors | None:
        """The step from each point up to the rounded shape that its normals suggest (Hanika, 2021).

        Shadow rays that start there are not caught by the neighbouring facets.
        """
        if not self._curved:
            return None
        index, part = self._curved[0], self._curved[1] or self
        faces, side = part.faces, pick(side, index)
        normals = faces.point_normals
        heights = faces.spread(dot(faces.corner_normals, faces.corners)) - dot(normals, part.position[:, None])
        lift = _blend(normals, np.maximum(heights * side, 0) * part.weights) * side
        return self._where_curved(np.zeros_like(self.position), lift)

    @lazy
    def margin(self) -> Array:
        """How far from the plane a ray must start for rounding not to put it behind, at any scale."""
        size = np.abs(self.faces.corners).max(axis=1)
        bound = dot(np.abs(self.faces.normals) + 1e-3, size)
        if len(self.faces.shapes.geometry.shared):  # a ray is rounded again on its way into an instance's space
            bound += size.max(axis=0) * 2 * (self.faces.stored >= self.faces.shapes.geometry.count)
        return (self.faces.spread(bound) + np.abs(self.distance)) * _ROUNDING

    def off(self, side: Array) -> Vectors:
        """Ray origins just outside (side 1) or just inside (side −1)."""
        return self.position + self.plane_normal * (self.margin * side)

    @lazy
    def width(self) -> Array:
        """The width of each ray's cone on arrival."""
        return self.rays.width + self.rays.spread * np.abs(self.distance)

    def slide(self, step: Vectors) -> Vectors:
        """The move on the plane when the ray moves sideways by `step`, shortened at a grazing angle."""
        step = step * np.minimum(np.abs(self.approach) * 20, 1)
        return step - self.rays.direction * (dot(self.plane_normal, step) / self.approach)

    @lazy
    def footprint(self) -> tuple[Vectors, Vectors]:
        """The short and the long axis of the ellipse that each cone cuts from the plane."""
        short = cross(self.rays.direction, self.plane_normal)
        short = normalize(short + 1e-3 * self.faces.spread(perpendiculars(self.faces.normals)[0])) * self.width
        return short, cross(self.plane_normal, short) / np.maximum(np.abs(self.approach), 1e-3)

    def attribute(self, key: AttributeKey, missing: float = 0.0) -> Array:
        """An interpolated mesh attribute with four channels."""
        present, values = self.faces.attribute(key)
        weights = self._screen_weights() if self.affine and key[0] == "uv" else self.weights
        result = np.zeros((4, len(self)), np.float32)
        result[: len(values)] = _blend(values, weights)
        if missing and not present.all():
            result[:, self.faces.spread(~present)] = missing
        return result

    def _screen_weights(self) -> Array:
        """Weights that are linear across the screen, for triangles wholly in front of the camera."""
        assert self.affine
        view, strength = self.affine
        if view.camera.orthographic:
            return self.weights
        depths = dot(view.backward[:, None], view.eye[:, None] - self.faces.corners)
        if strength != 1:  # a power keeps the weights within the triangle, and the same on both sides of an edge
            depths = np.maximum(depths / (np.abs(depths).max(axis=0) + TINY), 0) ** np.float32(strength)
        weights = self.weights * self.faces.spread(np.where(depths.min(axis=0) > 0, depths, 1))
        return weights / (weights.sum(axis=0) + TINY)


def _blend(corner_values: Array, weights: Array) -> Array:
    return np.einsum("ijn,jn->in", corner_values, weights)
