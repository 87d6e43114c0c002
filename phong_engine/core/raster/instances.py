"""The instances of shared meshes: projected a few at a time, nearest first, and only the clusters that may show."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.clusters import Clusters
from ..geometry.faces import Shapes
from ..scene.camera import View, Window
from ..support.arrays import Array, Vectors, gather, groups, lazy, transform
from .projection import Projection
from .rasterizer import may_show

_BATCH = 1 << 17  # triangles projected at once
_ROUNDING = 1e-6  # of its coordinates, by which float32 may put a vertex outside its cluster's box
_SIGNS = np.array(list(itertools.product((-1, 1), repeat=3))).T


@dataclass(frozen=True, eq=False)
class Boxes:
    """Where instances, or parts of them, lie on the screen."""

    instance_ids: Array
    low: Array  # (x y, instance)
    high: Array
    depth: Array  # of each one's nearest corner

    @classmethod
    def of(cls, shapes: Shapes, view: View, instance_ids: Array) -> "Boxes":
        centre = shapes.instances.centre[:, instance_ids] - shapes.geometry.origin[:, None]
        return cls.around(view, instance_ids, centre, shapes.instances.extent[:, instance_ids])

    @classmethod
    def around(cls, view: View, instance_ids: Array, centre: Vectors, extent: Vectors) -> "Boxes":
        corners = centre[:, None] + extent[:, None] * _SIGNS[..., None]
        points = view.camera_space(corners.reshape(3, -1))
        places, depth = view.project(points).reshape(2, 8, -1), points[2].reshape(8, -1).min(axis=0, initial=np.inf)
        cut = (depth < view.camera.near) & (not view.camera.orthographic)  # such a box may reach anywhere
        limit = np.array([[view.width], [view.height]])
        low, high = np.where(cut, -1, places.min(axis=1)), np.where(cut, limit, places.max(axis=1))
        return cls(instance_ids, low, high, depth)

    def take(self, index: Array) -> "Boxes":
        return Boxes(self.instance_ids[index], self.low[:, index], self.high[:, index], self.depth[index])

    @property
    def areas(self) -> Array:
        return np.prod(self.high - self.low + 1, axis=0)

    def within(self, window: Window, reach: float) -> tuple[Array, Array]:
        """The boxes that touch the window, and the first and last column and row of it in each."""
        start, size = np.array([window[:2]]).T, np.array([[window.width], [window.height]])
        low, high = np.floor(self.low - start - reach), np.ceil(self.high - start + reach)
        index = np.flatnonzero(((high >= 0) & (low < size)).all(axis=0))
        (left, bottom), (right, top) = (np.clip(ends[:, index], 0, size - 1).astype(np.intp) for ends in (low, high))
        return index, np.stack([left, right, bottom, top])

    def cover(self, window: Window, reach: float) -> Array | None:
        """A mask of the window's pixels that lie in any box, if any do."""
        left, right, bottom, top = self.within(window, reach)[1]
        if not len(left):
            return None
        corners = np.zeros((window.height + 1, window.width + 1), np.int32)
        for rows, columns, sign in (
            (bottom, left, 1),
            (bottom, right + 1, -1),
            (top + 1, left, -1),
            (top + 1, right + 1, 1),
        ):
            np.add.at(corners, (rows, columns), np.int32(sign))
        return (corners.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0).ravel()


class _Pieces(NamedTuple):
    """Some clusters of one mesh, each in one of its instances."""

    clusters: Clusters
    box: Array  # the instance, by its place among those that are drawn
    cluster: Array


@dataclass(frozen=True, eq=False)
class DrawnInstances:
    """In depth keys their triangles are numbered on from the flattened ones, leaving out the instances that are
    not drawn.
    """

    shapes: Shapes
    boxes: Boxes
    flat: Projection
    deepest: float
    flags: Callable[[Array, Array], tuple[Array, Array]]  # from instances and slots: see-through, one-sided

    @lazy
    def starts(self) -> Array:
        """The number of each instance's first triangle, and the number after the last."""
        sizes = self.shapes.instances.size[self.boxes.instance_ids]
        return self.shapes.geometry.count + np.concatenate([np.zeros(1, np.int64), np.cumsum(sizes)])

    def triangles(self, numbers: Array) -> Array:
        """The geometry's own numbers for those of depth keys."""
        which = np.searchsorted(self.starts, numbers, "right") - 1
        return (
            numbers
            - gather(self.starts, which)
            + gather(self.shapes.geometry.first, gather(self.boxes.instance_ids, which))
        )

    def projections(self, window: Window, reach: float, behind: Callable[[], Array]) -> Iterator[Projection]:
        """`behind` gives the nearness of each pixel's farthest sample so far, which hides what is farther still."""
        index, cells = self.boxes.within(window, reach)
        order = np.argsort(self.boxes.depth[index], kind="stable")
        index, cells = index[order], cells[:, order]
        while len(index):
            # Take the nearest instances that may show, and project those of their clusters that may.
            shown = np.flatnonzero(self._may_show(farthest := behind(), cells, self.boxes.depth[index]))
            sizes = self.shapes.instances.size[self.boxes.instance_ids[index[shown]]]
            count = max(1, int(np.searchsorted(np.cumsum(sizes), _BATCH)))
            if len(shown) and (pieces := self._culled(self._pieces(index[shown[:count]]), window, reach, farthest)):
                yield self._project(pieces)
            index, cells = index[shown[count:]], cells[:, shown[count:]]

    def _may_show(self, farthest: Array, cells: Array, depth: Array) -> Array:
        return may_show(farthest, cells, self.flat.nearness(depth) * (1 + 1e-5))

    def _pieces(self, index: Array) -> list[_Pieces]:
        """All the clusters of the instances in these boxes, by mesh."""
        geometry, found = self.shapes.geometry, []
        for stored, own in groups(geometry.first_stored[self.boxes.instance_ids[index]]):
            clusters, boxes = geometry.clusters[stored], index if own is None else index[own]
            count = len(clusters.vertices)
            found.append(_Pieces(clusters, boxes.repeat(count), np.tile(np.arange(count), len(boxes))))
        return found

    def _culled(self, pieces: list[_Pieces], window: Window, reach: float, farthest: Array) -> list[_Pieces]:
        if all(len(own.clusters.vertices) == 1 for own in pieces):  # their boxes are those of their instances
            return pieces
        instance_ids = self.boxes.instance_ids[np.concatenate([own.box for own in pieces])]
        centre = np.hstack([gather(own.clusters.centre, own.cluster) for own in pieces])
        extent = np.hstack([gather(own.clusters.extent, own.cluster) for own in pieces])
        matrix = gather(self.shapes.geometry.matrix, instance_ids).astype(float)
        slack = transform(np.abs(matrix), np.abs(centre) + extent) * _ROUNDING
        extent = transform(np.abs(matrix[:, :3]), extent) + slack
        boxes = Boxes.around(self.flat.view, instance_ids, transform(matrix, centre), extent)
        (index, cells), shows = boxes.within(window, reach), np.zeros(len(instance_ids), bool)
        shows[index] = self._may_show(farthest, cells, boxes.depth[index])
        masks = np.split(shows, np.cumsum([len(own.box) for own in pieces[:-1]], dtype=np.intp))
        return [
            _Pieces(own.clusters, own.box[mask], own.cluster[mask])
            for own, mask in zip(pieces, masks, strict=True)
            if mask.any()
        ]

    def _project(self, pieces: list[_Pieces]) -> Projection:
        geometry, parts, used = self.shapes.geometry, [], 0
        for own in pieces:
            positions, triangles, number, box = self._placed(own)
            parts.append((positions, triangles + used, number, box))
            used += positions.shape[1]
        positions, triangles, number, box = (np.concatenate(field, axis=-1) for field in zip(*parts, strict=True))
        instance_id = gather(self.boxes.instance_ids, box)
        stored = gather(geometry.first_stored, instance_id) + number
        layered, one_sided = self.flags(instance_id, gather(geometry.slots, gather(geometry.source, stored)))
        ids = gather(self.starts, box) + number
        shown, mirrored = np.ones(len(stored), bool), gather(geometry.mirrored, instance_id)
        return Projection(self.flat.view, positions, triangles, shown, layered, one_sided, mirrored, self.deepest, ids)

    def _placed(self, pieces: _Pieces) -> tuple[Array, Array, Array, Array]:
        """The vertices and the triangles; and of each of those, its number in the mesh and its instance's box."""
        geometry, (clusters, box, cluster) = self.shapes.geometry, pieces
        instance_ids = gather(self.boxes.instance_ids, box)
        own = cluster if len(clusters.vertices) > 1 else cluster[:1]
        x, y, z = gather(geometry.positions, clusters.vertices[own] + geometry.first_vertex[instance_ids[0]])
        matrix = geometry.matrix[..., instance_ids, None]
        positions = matrix[:, 0] * x + matrix[:, 1] * y + matrix[:, 2] * z + matrix[:, 3]
        triangles = clusters.corners[:, own].astype(np.intp) + (np.arange(len(box)) * x.shape[1])[:, None]
        number = clusters.triangles[cluster]
        return positions.reshape(3, -1), triangles.reshape(3, -1), number.ravel(), box.repeat(number.shape[1])
