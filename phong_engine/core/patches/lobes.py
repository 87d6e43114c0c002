"""How a point weighs the directions of its light: by a cosine, which a mirror stretches (Heitz et al., 2016)."""

import math
from typing import NamedTuple

import numpy as np

from ..materials.microfacets import SHARP, Mirror
from ..support.arrays import Array, Vectors, column, cross, dot, gather, length, lerp, normalize, perpendiculars

_MOST_GAIN = 16  # a stretched cosine ends at 90° from its axis, where the true lobe goes on
_FLATTEST = 0.05  # the least that a lobe narrows to at a slant


class Lobes(NamedTuple):
    position: Vectors
    normal: Vectors  # after the stretch; zero where there is no lobe
    matrix: Array | None = None  # its rows are at right angles. The second is the longest, and the third a unit

    @classmethod
    def matte(cls, position: Vectors, normal: Vectors) -> "Lobes":
        return cls(*np.broadcast_arrays(position, normal))

    @classmethod
    def of_mirror(cls, position: Vectors, mirror: Mirror) -> "Lobes":
        """A lobe narrows across the plane of incidence as the view gets flatter, and a wide one leans to the normal."""
        position, middle, normal = np.broadcast_arrays(position, mirror.middle, mirror.normal)
        alpha = np.maximum(mirror.roughness, SHARP) ** 2
        axis = normalize(lerp(normal, middle, (1 - alpha) * (np.sqrt(1 - alpha) + alpha)))
        across = normalize(cross(axis, normal - axis * dot(axis, normal) + 1e-4 * perpendiculars(axis)[0]))
        width = 2 * alpha / (1 + alpha)
        narrowed = width * lerp(np.abs(dot(middle, normal)), 1, np.maximum(alpha, _FLATTEST))
        matrix = np.stack([cross(across, axis) / width, across / narrowed, axis]).astype(np.float32)
        return cls(position, np.broadcast_to(column((0, 0, 1)) * (mirror.roughness > 0), position.shape), matrix)

    def take(self, index: Array) -> "Lobes":
        matrix = None if self.matrix is None else gather(self.matrix, index)
        return Lobes(gather(self.position, index), gather(self.normal, index), matrix)

    @property
    def scales(self) -> Array:
        """How far the matrix stretches along its first two axes."""
        assert self.matrix is not None
        return length(self.matrix[:2].swapaxes(0, 1))

    def stretched(self, vectors: Vectors) -> Vectors:
        """Each point may have several, along a middle axis."""
        return vectors if self.matrix is None else np.einsum("ijn,j...n->i...n", self.matrix, vectors)

    def unstretched(self, vectors: Vectors) -> Vectors:
        if self.matrix is None:
            return vectors
        rows = self.matrix.swapaxes(0, 1)
        return np.einsum("ijn,jn->in", rows, vectors / dot(rows, rows))

    def density(self, direction: Vectors) -> Array:
        """Of a mirror's lobes, per steradian."""
        aimed, (first, second) = self.stretched(direction), self.scales
        return np.maximum(aimed[2], 0) * (first * second / math.pi) / (dot(aimed, aimed) ** 2 + 1e-20)

    def gain(self, mirror: Mirror, direction: Vectors) -> Array:
        """Of the mirror's true lobe over this one."""
        density, weight = mirror.response(direction)
        return np.minimum(density * weight / (self.density(direction) + 1e-20), _MOST_GAIN)
