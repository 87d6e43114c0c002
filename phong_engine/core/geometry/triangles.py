"""The copies that matter, flattened into one list of world-space triangles."""

import os
from collections.abc import Callable, Sequence

import numpy as np

from ..scene.description import Attribute, Mesh
from ..scene.graph import AttributeKey
from ..support.arrays import Array, Vectors, cross, gather, in_chunks, normalize, transform
from ..support.errors import RenderError
from .instances import Instances

MAX_TRIANGLES = 130_000_000  # a depth key has 27 bits for the triangle
_BYTES_PER_TRIANGLE = 160  # flattened, projected and in a tracer


def physical_memory() -> int | None:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        return None


def triangle_limit() -> int:
    """The most triangles one frame may hold on this machine."""
    memory = physical_memory()
    return min(MAX_TRIANGLES, memory // _BYTES_PER_TRIANGLE) if memory else MAX_TRIANGLES


def _starts(counts: Array) -> Array:
    return np.cumsum(counts) - counts


def _join(parts: Sequence[Array], rows: int, dtype: type) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty((rows, 0), dtype), *parts], axis=1)


def _copy(work: Callable[[slice, Array, Array], None], starts: Array, counts: Array, threads: int) -> None:
    """Hand over chunks of the ranges laid end to end: where each goes, its numbers, and the range each came from."""
    owners = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    shift = starts - _starts(counts)

    def hand_over(part: slice) -> None:
        owner = owners[part].astype(np.intp)
        work(part, np.arange(part.start, part.stop) + gather(shift, owner), owner)

    in_chunks(hand_over, len(owners), threads)


class Geometry:
    """Shapes only: it stays valid while materials, lights and the camera change."""

    def __init__(self, instances: Instances, kept: Array, origin: Array, threads: int = 1) -> None:
        self.kept, self.origin = kept, origin
        self._layout = [(model.mesh, len(model.matrices)) for model in instances.models], instances.matrix
        copies = np.flatnonzero(kept)
        numbers: dict[Mesh, int] = {}
        mesh = np.array(
            [numbers.setdefault(instances.models[m].mesh, len(numbers)) for m in instances.model[copies].tolist()],
            np.int64,
        )
        self._meshes = list(numbers)
        self._sizes = np.array([m.triangles.shape[1] for m in self._meshes], np.int64)
        vertices = np.array([m.positions.shape[1] for m in self._meshes], np.int64)
        self.count = int(self._sizes[mesh].sum())
        if self.count > triangle_limit():
            largest = instances.models[np.bincount(instances.model[copies], self._sizes[mesh]).argmax()]
            raise RenderError(
                f"The frame needs {self.count:,} triangles and the limit here is {triangle_limit():,};"
                f' object "{largest.name}" has the most'
            )

        matrix = instances.matrix.copy()
        matrix[:, 3] -= origin[:, None]
        self.matrix = matrix.astype(np.float32)
        cofactors, self.mirrored = instances.normal_matrices()
        self.normal_matrix = cofactors.astype(np.float32)

        local = _join([m.positions for m in self._meshes], 3, np.float32)
        self.positions = np.empty((3, int(vertices[mesh].sum())), np.float32)
        matrix = gather(matrix, copies)

        def place(part: slice, source: Array, owner: Array) -> None:
            own = matrix[..., owner[0]] if owner[0] == owner[-1] else gather(matrix, owner)
            self.positions[:, part] = transform(own, gather(local, source).astype(float))

        _copy(place, _starts(vertices)[mesh], vertices[mesh], threads)
        corners = _join([m.triangles for m in self._meshes], 3, np.int32)
        self.triangles = np.empty((3, self.count), np.int32)
        self.instance = np.empty(self.count, np.int32)
        self.source = np.empty(self.count, np.int32)  # each triangle's number among those of the distinct meshes
        first_vertex = _starts(vertices[mesh]).astype(np.int32)

        def connect(part: slice, source: Array, owner: Array) -> None:
            self.triangles[:, part] = gather(corners, source) + gather(first_vertex, owner)
            self.instance[part], self.source[part] = gather(copies, owner), source

        _copy(connect, _starts(self._sizes)[mesh], self._sizes[mesh], threads)
        self.slots = np.zeros(int(self._sizes.sum()), np.int32)  # by source triangle
        for item, start in zip(self._meshes, _starts(self._sizes).tolist(), strict=True):
            if item.slots is not None:
                self.slots[start : start + len(item.slots)] = item.slots
        self.normals = self._merge([m.normals for m in self._meshes])
        self._attributes: dict[AttributeKey, Attribute] = {}
        self.facing = np.zeros((self.count, 4), np.int8)  # each triangle's normal in bytes: enough to find creases
        self.smooth = np.empty(self.count, bool)  # whether its shading normals differ from that
        in_chunks(self._survey, self.count, threads)

    def serves(self, instances: Instances, wanted: Array, origin: Array) -> bool:
        """Whether this holds the wanted copies of the same meshes in the same places."""
        meshes, matrix = self._layout
        return (
            meshes == [(model.mesh, len(model.matrices)) for model in instances.models]
            and np.array_equal(matrix, instances.matrix)
            and np.array_equal(origin, self.origin)
            and not (wanted & ~self.kept).any()
        )

    def locate(self, triangle: Array) -> tuple[Array, Array]:
        """Each triangle's copy, and its number among the triangles of the distinct meshes."""
        return gather(self.instance, triangle).astype(np.intp), gather(self.source, triangle).astype(np.intp)

    def corners(self, triangle: Array | slice) -> Vectors:
        """Positions as (axis, corner, triangle)."""
        index = self.triangles[:, triangle] if isinstance(triangle, slice) else gather(self.triangles, triangle)
        return gather(self.positions, index)

    def attribute(self, key: AttributeKey) -> Attribute:
        """An attribute of all meshes, indexed by source triangle. Where a mesh lacks it, the index is 0."""
        if key not in self._attributes:
            self._attributes[key] = self._merge([mesh.attributes.get(key) for mesh in self._meshes])
        return self._attributes[key]

    def _merge(self, parts: Sequence[Attribute | None]) -> Attribute:
        present = [part for part in parts if part]
        values = np.zeros(
            (max((len(part.values) for part in present), default=1), 1 + sum(p.values.shape[1] for p in present)),
            np.float32,
        )
        index, used = np.zeros((3, len(self.slots)), np.int32), 1
        for part, start in zip(parts, _starts(self._sizes).tolist(), strict=True):
            if part:
                count = part.values.shape[1]
                values[: len(part.values), used : used + count] = part.values
                np.add(part.index, used, out=index[:, start : start + part.index.shape[1]], casting="unsafe")
                used += count
        return Attribute(values, index)

    def _survey(self, part: slice) -> None:
        a, b, c = self.corners(part).swapaxes(0, 1)
        normal = normalize(cross((b - a).astype(float), (c - a).astype(float)) * 1e12).astype(np.float32)
        self.facing[part, :3] = (normal * 63).astype(np.int8).T
        first, second, third = gather(self.normals.index, self.source[part])
        self.smooth[part] = smooth = (first != second) | (first != third)
        if len(single := np.flatnonzero(~smooth & (first > 0))):  # one normal for a whole polygon, which may be bent
            matrix = gather(self.normal_matrix, self.instance[part][single])
            given = normalize(transform(matrix, gather(self.normals.values, first[single])))
            outward = gather(normal, single) * (1 - 2 * gather(self.mirrored, self.instance[part][single]))
            self.smooth[part][single] = np.abs(given - outward).max(axis=0) > 1e-4
