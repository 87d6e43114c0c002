"""Rays that carry light back to samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.surface import Surface
from ..materials.coefficients import Coefficients
from ..nodes.context import CAMERA
from ..scene.camera import Rays
from ..support.arrays import ONE, ZERO, Array, Colors, Vectors, brightness, gather, pick, product

FAINTEST = 2e-3  # a ray that would count for less is not traced: half an 8-bit level
_THIN = 0.3, 0.12  # the weights under which every second and every fourth sample will do
_FEWEST_TO_THIN = 8
_NO_AXIS = np.zeros((3, 1), np.float32)


def joined(arrays: Sequence[Array], sizes: Sequence[int]) -> Array:
    """Values of several batches of points, end to end. One that they all share stays shared."""
    if all(array.shape[-1] == 1 and np.array_equal(array, arrays[0]) for array in arrays):
        return arrays[0]
    rows = max(array.shape[:-1] for array in arrays)
    return np.concatenate([np.broadcast_to(a, (*rows, size)) for a, size in zip(arrays, sizes, strict=True)], axis=-1)


class Paths(NamedTuple):
    rays: Rays
    slot: Array  # the sample each adds to
    hand: Array  # which points of a lattice it takes: see Deal
    weight: Colors = ONE
    bounces: Array = np.zeros(1, np.int32)
    kind: Array = np.full(1, CAMERA, np.int8)
    travelled: Array = ZERO[0]
    blur: Array = ZERO[0]  # the roughness of the surface that has scattered it, if one has
    unmirrored: Array = np.ones(1, bool)  # whether it has only gone through things
    axis: Vectors = _NO_AXIS  # the middle of the lobe that it has just been spread over
    absorption: Colors = ZERO  # of the glass that it is in
    stride: Array = np.ones(1, np.int8)  # how many samples it stands for, which its weight includes

    @classmethod
    def join(cls, parts: Sequence["Paths"]) -> "Paths":
        if len(parts) == 1:
            return parts[0]
        sizes = [part.size for part in parts]
        origin, direction, width = (
            joined(field, sizes) for field in zip(*(part.rays[:3] for part in parts), strict=True)
        )
        rays = Rays(np.broadcast_to(origin, (3, sum(sizes))), direction, width, parts[0].rays.spread)
        rest = (joined(field, sizes) for field in zip(*(part[2:] for part in parts), strict=True))
        return cls(rays, np.concatenate([part.slot for part in parts]), *rest)

    @property
    def size(self) -> int:
        return len(self.slot)

    def take(self, index: Array | None) -> "Paths":
        if index is None:
            return self
        return Paths(self.rays.take(index), gather(self.slot, index), *(pick(values, index) for values in self[2:]))

    def onward(
        self, surface: Surface, side: Array, direction: Vectors, share: Colors, kind: Array | None = None
    ) -> "Paths":
        """The paths that leave one side of the surface. Without a `kind` they go straight on, at no bounce."""
        rays = Rays(surface.off(side), direction, surface.width, self.rays.spread)
        paths = self._replace(
            rays=rays, weight=product(self.weight, share), travelled=self.travelled + surface.distance
        )
        if kind is None:
            return paths
        return paths._replace(bounces=self.bounces + 1, kind=kind.astype(np.int8), axis=_NO_AXIS)

    @property
    def strength(self) -> Array:
        """How much it counts in one sample."""
        return brightness(self.weight) / self.stride

    def crossing(self, k: Coefficients) -> "Paths":
        """As they go in or out through the surface."""
        if not k.table.tints.any():
            return self
        return self._replace(absorption=np.maximum(self.absorption + k.of_materials(k.table.tints) * k.surface.side, 0))

    def thinned(self, hands: int) -> "Paths":
        """Of a pixel's samples only some follow a weak branch, and they count for the others."""
        if hands < _FEWEST_TO_THIN or not self.size:
            return self
        strength = np.abs(self.weight).max(axis=0) / self.stride
        wanted = 1 + (strength < _THIN[0]) + 2 * (strength < _THIN[1])
        stride = np.maximum(self.stride, np.where(self.bounces > 1, wanted, 1)).astype(np.int8)  # a first one has edges
        thinned = self._replace(weight=self.weight * (stride / self.stride).astype(np.float32), stride=stride)
        return thinned.where((self.hand - 1) % stride == 0)

    def where(self, mask: Array) -> "Paths":
        """Those in the mask that are strong enough to trace."""
        bright = mask & (np.abs(self.weight).max(axis=0) > FAINTEST)
        return self if bright.all() else self.take(np.flatnonzero(np.broadcast_to(bright, self.size)))
