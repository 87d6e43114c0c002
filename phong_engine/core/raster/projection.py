"""Triangles on the screen: projected, cut at the near plane, and ready to be handed out by band."""

import math

import numpy as np

from ..scene.camera import View, Window
from ..support.arrays import Array, Vectors, chunks, cofactors, gather
from .triangles import Triangles

# Depth keys drop low bits. An irrational scale keeps round depths off the steps, so coincident faces tie.
_DEPTH_SCALE = math.sqrt(0.5)
_AT_ONCE = 1 << 13  # triangles that are set up, which then stay in the processor's cache
_BEHIND = -65  # in place of the row of a corner behind the near plane; lower than any other


class Wanted:
    """Tells which boxes hold any of some pixels of a window, by a summed-area table (Crow, 1984)."""

    def __init__(self, window: Window, mask: Array) -> None:
        self._window, self._table = window, np.zeros((window.height + 1, window.width + 1), np.int32)
        self._table[1:, 1:] = mask.reshape(window.height, window.width).cumsum(axis=1, dtype=np.int32).cumsum(axis=0)

    def within(self, low: Array, high: Array, reach: int) -> Array:
        """The boxes are grown by `reach`. Their corners are (x y, box), and the high one is past their end."""
        window, table = self._window, self._table.ravel()
        (left, right), (bottom, top) = (
            np.clip(
                [low[axis].astype(np.int32) - (reach + start), high[axis].astype(np.int32) + (reach - start)], 0, size
            ).astype(np.intp)
            for axis, (start, size) in enumerate(((window.left, window.width), (window.bottom, window.height)))
        )
        bottom, top = bottom * (window.width + 1), top * (window.width + 1)
        upper = gather(table, top + right) - gather(table, top + left)
        return upper > gather(table, bottom + right) - gather(table, bottom + left)


class Projection:
    """`one_sided` and `mirrored` hold a flag per triangle; `layered` marks those that are see-through.

    Projections that are drawn together must agree on the `deepest` point of them all, and number their triangles by
    `ids`.
    """

    def __init__(
        self,
        view: View,
        positions: Vectors,
        triangles: Array,
        shown: Array,
        layered: Array,
        one_sided: Array,
        mirrored: Array,
        deepest: float = -math.inf,
        ids: Array | None = None,
    ) -> None:
        self.view, self.triangles, self.layered, self.one_sided = view, triangles, layered, one_sided
        self.mirrored = mirrored ^ (cofactors(view.to_world)[1] < 0)
        self.ids, camera = ids, view.camera
        self.screen = np.empty(positions.shape)
        for part in chunks(positions.shape[1]):
            self.screen[:, part] = view.camera_space(positions[:, part])
        self._back = (
            min(camera.far, deepest if deepest > -math.inf else float(self.screen[2].max(initial=camera.near)))
            + view.pixel * view.width
        )
        self.far = float(self.nearness(np.array(camera.far)))

        self.has_layers = bool(layered.any())
        self._bound(positions, shown)

    def _bound(self, positions: Vectors, shown: Array) -> None:
        """Project the vertices, and find each triangle's bounds.

        Those are the first column and row at or after each extreme, so equal bounds enclose no centre.
        """
        view, camera, triangles = self.view, self.view.camera, self.triangles
        limit = max(view.width, view.height) + 64
        cells = np.empty((2, positions.shape[1]), np.int16 if limit < 1 << 15 else np.int32)
        self.low, self.high = np.empty((2, 2, triangles.shape[1]), cells.dtype)
        for part in chunks(positions.shape[1]):
            behind = self.screen[2, part] < camera.near
            self.screen[:, part] = self._to_screen(self.screen[:, part])
            cells[:, part] = np.ceil(np.clip(self.screen[:2, part], -64, limit))
            cells[1, part][behind] = _BEHIND
        for part in chunks(triangles.shape[1]):
            corners = gather(cells, triangles[:, part])
            self.low[:, part], self.high[:, part] = corners.min(axis=1), corners.max(axis=1)
        whole = self.low[1] != _BEHIND
        self._cut(positions, np.flatnonzero(shown & ~whole & (self.high[1] != _BEHIND)))
        self.high[1, ~(shown & whole)] = _BEHIND
        self._central = (self.low < self.high).all(axis=0)

    def nearness(self, depth: Array) -> Array:
        """A measure of depth that is linear across the screen, positive, and larger when nearer."""
        camera = self.view.camera
        if camera.orthographic:
            return (self._back - depth) * _DEPTH_SCALE
        return _DEPTH_SCALE / np.maximum(depth, camera.near)

    def depth(self, nearness: Array) -> Array:
        if self.view.camera.orthographic:
            return self._back - nearness / _DEPTH_SCALE
        return _DEPTH_SCALE / np.maximum(nearness, 1e-30)

    def depth_step(self, nearness: Array) -> Array | float:
        """The change in nearness over a depth of one pixel's width."""
        return self.view.pixel * (_DEPTH_SCALE if self.view.camera.orthographic else nearness)

    def _to_screen(self, points: Vectors) -> Array:
        return np.vstack([self.view.project(points), self.nearness(points[2])])

    def _cut(self, positions: Vectors, ids: Array) -> None:
        """Keep the part of each triangle in front of the near plane, as one or two pieces."""
        near = self.view.camera.near
        corners = self.view.camera_space(gather(positions, gather(self.triangles, ids).ravel())).reshape(3, 3, -1)
        inside = corners[2] >= near
        tip_inside = inside.sum(axis=0) == 1
        # Turn each triangle so that the corner alone on its side comes first.
        order = (np.argmax(inside == tip_inside, axis=0) + np.arange(3)[:, None]) % 3
        tip, b, c = np.take_along_axis(corners, order[None], axis=1).swapaxes(0, 1)

        def crossing(other: Vectors) -> Vectors:
            # Always measured from the inside end, so that neighbours get the very same point.
            start, end = np.where(tip_inside, tip, other), np.where(tip_inside, other, tip)
            return start + (end - start) * ((near - start[2]) / (end[2] - start[2]))

        p, q = crossing(b), crossing(c)
        shapes = [((tip, p, q), tip_inside), ((p, b, c), ~tip_inside), ((p, c, q), ~tip_inside)]
        pieces = np.concatenate([np.stack(shape, axis=1)[..., which] for shape, which in shapes], axis=2)
        self.pieces = self._to_screen(pieces.reshape(3, -1)).reshape(3, 3, -1)
        self.piece_ids = np.concatenate([ids[which] for _, which in shapes])

    def select(self, window: Window, offsets: Array, layered: bool, wanted: Wanted | None = None) -> Triangles:
        """The solid or the see-through triangles that samples at these offsets in the window's pixels may hit."""
        reach = math.ceil(np.abs(offsets).max())
        left, bottom, right, top = window.grown(reach)
        mask = (self.high[1] > bottom) & (self.low[1] < top)
        ids = np.flatnonzero(mask if reach else mask & self._central)
        low, high = gather(self.low, ids), gather(self.high, ids)
        inside = wanted.within(low, high, reach) if wanted else (high[0] > left) & (low[0] < right)
        ids = ids[inside & (gather(self.layered, ids) == layered)]
        parts = [
            self._set_up(gather(self.screen, gather(self.triangles, ids[part])), ids[part])
            for part in chunks(max(len(ids), 1), _AT_ONCE)
        ]
        x, y = self.pieces[:2]
        cut = (y.max(0) > bottom) & (y.min(0) < top) & (x.max(0) > left) & (x.min(0) < right)
        if (cut := cut & (self.layered[self.piece_ids] == layered)).any():
            parts.append(self._set_up(self.pieces[..., cut], self.piece_ids[cut]))
        return Triangles.join(parts)

    def _set_up(self, corners: Array, ids: Array) -> Triangles:
        numbers = ids if self.ids is None else gather(self.ids, ids)
        return Triangles.set_up(corners, numbers, gather(self.one_sided, ids), gather(self.mirrored, ids))
