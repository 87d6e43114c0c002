"""The instances of shared meshes: projected a few at a time, nearest first, and only if they may show."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry.faces import Shapes
from ..scene.camera import View, Window
from ..support.arrays import Array, gather, groups, lazy
from .projection import Projection
from .rasterizer import may_show

_BATCH = 1 << 17  # triangles projected at once
_SIGNS = np.array(list(itertools.product((-1, 1), repeat=3))).T


@dataclass(frozen=True, eq=False)
class Boxes:
    """Where instances lie on the screen."""

    instance_ids: Array
    low: Array  # (x y, instance)
    high: Array
    depth: Array  # of each one's nearest corner

    @classmethod
    def of(cls, shapes: Shapes, view: View, instance_ids: Array) -> "Boxes":
        centre = shapes.instances.centre[:, instance_ids] - shapes.geometry.origin[:, None]
        corners = centre[:, None] + shapes.instances.extent[:, None, instance_ids] * _SIGNS[..., None]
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
            shown = np.flatnonzero(may_show(behind(), cells, self.flat.nearness(self.boxes.depth[index]) * (1 + 1e-5)))
            sizes = self.shapes.instances.size[self.boxes.instance_ids[index[shown]]]
            count = max(1, int(np.searchsorted(np.cumsum(sizes), _BATCH)))
            if len(shown):
                yield self._project(index[shown[:count]])
            index, cells = index[shown[count:]], cells[:, shown[count:]]

    def _project(self, index: Array) -> Projection:
        geometry, instance_ids = self.shapes.geometry, self.boxes.instance_ids[index]
        parts, used = [], 0
        for _, own in groups(geometry.first_stored[instance_ids]):  # the instances of one mesh at a time
            positions, triangles, stored, owner = self._placed(
                instance_ids, np.arange(len(index)) if own is None else own
            )
            parts.append((positions, triangles + used, stored, owner))
            used += positions.shape[1]
        positions, triangles, stored, owner = (np.concatenate(field, axis=-1) for field in zip(*parts, strict=True))
        instance_id = gather(instance_ids, owner)
        layered, one_sided = self.flags(instance_id, gather(geometry.slots, gather(geometry.source, stored)))
        ids = stored + gather(self.starts[index] - geometry.first_stored[instance_ids], owner)
        shown, mirrored = np.ones(len(stored), bool), gather(geometry.mirrored, instance_id)
        return Projection(self.flat.view, positions, triangles, shown, layered, one_sided, mirrored, self.deepest, ids)

    def _placed(self, instance_ids: Array, which: Array) -> tuple[Array, Array, Array, Array]:
        """Of some that share a mesh: the vertices and the triangles, where each of those is stored, and whose it is."""
        geometry, instances, one = self.shapes.geometry, self.shapes.instances, instance_ids[which[0]]
        first, count = int(geometry.first_vertex[one]), int(instances.vertices[one])
        stored, matrix = (
            geometry.first_stored[one] + np.arange(instances.size[one]),
            geometry.matrix[..., instance_ids[which], None],
        )
        x, y, z = geometry.positions[:, first : first + count]
        positions = matrix[:, 0] * x + matrix[:, 1] * y + matrix[:, 2] * z + matrix[:, 3]
        triangles = gather(geometry.triangles, stored)[:, None] + (np.arange(len(which)) * count - first)[:, None]
        return (
            positions.reshape(3, -1),
            triangles.reshape(3, -1),
            np.tile(stored, len(which)),
            which.repeat(len(stored)),
        )
