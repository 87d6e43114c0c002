"""What the samples of a window see, and where one surface ends and another begins."""

from dataclasses import dataclass

import numpy as np

from ..scene.camera import Window
from ..support.arrays import Array, gather
from ..support.clock import Monitor
from . import coverage, rasterizer
from .projection import Projection
from .rasterizer import Subset, Triangles, nearness_of, triangle_of

_MOST = 0.8  # the share of the pixels from which it is quicker to rasterize them all
_STEP = 6  # pixel widths of depth: more than a surface seen at 80° gives


@dataclass
class Visibility:
    """What the samples of a window see."""

    window: Window
    offsets: Array
    solid: Array  # keys as (sample, pixel)
    layered: Triangles | None
    only: Subset | None  # the pixels that `solid` holds, if not all


@dataclass(frozen=True, eq=False)
class Screen:
    projection: Projection
    facets: Array  # for each triangle its normal in bytes, then its copy and material. Last is "none"
    monitor: Monitor

    def look(
        self, window: Window, offsets: Array, centres: Array | None = None, wanted: Array | None = None
    ) -> Visibility:
        """Given the keys at the `centres`, pixels that surely show one triangle are left out unless `wanted`."""
        projection, only = self.projection, None
        with self.monitor.timing("visibility"):
            solid = projection.select(window, offsets, layered=False)
            layered = projection.select(window, offsets, layered=True) if projection.has_layers else None
            layered = layered if layered and layered.size else None
            if centres is not None and wanted is not None and not layered and wanted.mean() < _MOST:
                wanted = wanted | coverage.may_differ(solid, window, centres, offsets)
                only = Subset.of(wanted) if wanted.mean() < _MOST else None
            keys = rasterizer.empty_keys(window, len(offsets), projection.far, only)
            rasterizer.draw(keys, solid, window, offsets, self.monitor.check, only)
        return Visibility(window, offsets, keys, layered, only)

    def front(self, seen: Visibility) -> Array:
        """The keys of the nearest surface, see-through or not."""
        keys = seen.solid.copy()
        if seen.layered:
            with self.monitor.timing("visibility"):
                rasterizer.draw(keys, seen.layered, seen.window, seen.offsets, self.monitor.check)
        return keys

    def other_surface(self, keys: Array, others: Array, crease: int) -> Array:
        """Whether pairs of keys differ in object or material, or across a crease or a jump in depth."""
        a, b = (gather(self.facets.view(np.int64)[:, 0], triangle_of(side)) for side in (keys, others))
        turn = np.abs(a.view(np.int8) - b.view(np.int8)).reshape(-1, 8).view(np.uint8)
        creased = turn[:, 0].astype(np.int16) + turn[:, 1] + turn[:, 2] > crease
        near = nearness_of(keys)
        step = np.abs(nearness_of(others) - near) > _STEP * self.projection.depth_step(near)
        return creased | step | (a.view(np.int32)[1::2] != b.view(np.int32)[1::2])
