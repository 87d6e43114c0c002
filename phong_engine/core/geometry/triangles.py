"""The triangles of the instances that matter.

Most instances are flattened into world space. A mesh with many instances is stored once, after those, and stays in
its own space. Each triangle of each instance has a number all the same: `locate` says where it is stored.
"""

import os
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..scene.description import Attribute, Mesh
from ..scene.graph import AttributeKey
from ..support.arrays import Array, Vectors, chunks, cofactors, cross, gather, lazy, normalize, transform
from ..support.errors import RenderError
from .clusters import Clusters, clusters_of
from .instances import Instances

MAX_TRIANGLES = 120_000_000  # a depth key has 27 bits for the triangle, and camera rays need some numbers too
_FLATTEN_ALL_UNDER = 400_000  # triangles: rays cross a flat list faster, and this many cost little memory
_SMALLEST_SHARED = 32  # triangles; an instance in Embree takes as much memory as a smaller mesh
_LEAST_SAVING = 10_000  # triangles that sharing a mesh must save
_SLOTS = 1021  # lies between the facet numbers of two instances; a model has fewer slots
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


def _in_ranges(starts: Array, counts: Array) -> Iterator[tuple[slice, Array, Array]]:
    """Chunks of the ranges laid end to end: where each goes, its numbers, and the range each came from."""
    owners = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    shift = starts - _starts(counts)
    for part in chunks(len(owners)):
        owner = owners[part].astype(np.intp)
        yield part, np.arange(part.start, part.stop) + gather(shift, owner), owner


def worth_sharing(instances: Instances, kept: Array) -> Array:
    """Which of the kept instances should stay instances."""
    if instances.size[kept].sum() < _FLATTEN_ALL_UNDER:
        return np.zeros_like(kept)
    numbers: dict[Mesh, int] = {}
    mesh = np.array([numbers.setdefault(model.mesh, len(numbers)) for model in instances.models])[instances.model]
    fit = kept & (instances.size >= _SMALLEST_SHARED) & (np.abs(cofactors(instances.matrix)[1]) > 1e-18)
    return fit & ((np.bincount(mesh, fit)[mesh] - 1) * instances.size >= _LEAST_SAVING)


def _distinct_meshes(instances: Instances, kept: Array) -> tuple[list[Mesh], Array]:
    """Those of the kept instances, and which of them each has."""
    numbers: dict[Mesh, int] = {}
    used = np.bincount(instances.model[kept], minlength=len(instances.models)) > 0
    of_model = [
        numbers.setdefault(m.mesh, len(numbers)) if use else 0 for m, use in zip(instances.models, used, strict=True)
    ]
    return list(numbers), np.array(of_model, np.int64)[instances.model]


class Geometry:
    """Shapes only: it stays valid while materials, lights and the camera change."""

    def __init__(self, instances: Instances, kept: Array, shared: Array, origin: Array) -> None:
        self.kept, self.origin, self.shared = kept, origin, np.flatnonzero(shared)
        self._layout = [(model.mesh, len(model.matrices)) for model in instances.models], instances.matrix
        self._meshes, mesh_of = _distinct_meshes(instances, kept)
        self._sizes = np.array([m.triangles.shape[1] for m in self._meshes], np.int64)
        self._vertices = np.array([m.positions.shape[1] for m in self._meshes], np.int64)
        owners, mesh = self._lay_out(instances, mesh_of, np.flatnonzero(kept & ~shared))
        self._place_vertices(instances, owners, mesh)
        self._connect_triangles(owners, mesh)
        self.slots = np.zeros(int(self._sizes.sum()), np.int32)  # by source triangle
        for item, start in zip(self._meshes, _starts(self._sizes).tolist(), strict=True):
            if item.slots is not None:
                self.slots[start : start + len(item.slots)] = item.slots
        self.normals = self._merge([m.normals for m in self._meshes])
        self._attributes: dict[AttributeKey, Attribute] = {}
        self.clusters: dict[int, Clusters] = {}  # of shared meshes, by where each is stored
        stored = len(self.instance)
        self._facets = np.full((stored + 1, 2), -1, np.int32)  # the last is "none"
        self.smooth = np.empty(stored, bool)  # whether a triangle's shading normals differ from its own
        for part in chunks(stored):
            self._survey(part)

    def _lay_out(self, instances: Instances, mesh_of: Array, flat: Array) -> tuple[Array, Array]:
        """The instance and the mesh of all that is stored: the flattened instances, then each shared mesh.

        The instance of those is one past the last, whose matrix is the identity.
        """
        prototypes, prototype = np.unique(mesh_of[self.shared], return_inverse=True)
        owners, mesh = np.append(flat, np.full(len(prototypes), len(instances))), np.append(mesh_of[flat], prototypes)
        self.count, stored = int(self._sizes[mesh_of[flat]].sum()), int(self._sizes[mesh].sum())
        self.flat_vertices = int(self._vertices[mesh_of[flat]].sum())
        if stored > triangle_limit():
            largest = instances.models[np.bincount(instances.model[self.kept], instances.size[self.kept]).argmax()]
            raise RenderError(
                f"The frame needs {stored:,} triangles and the limit here is {triangle_limit():,};"
                f' object "{largest.name}" has the most'
            )
        self.total = self.count + int(instances.size[self.shared].sum())
        # For each instance: the number of its first triangle, where that is stored, and where its vertices are.
        self.first, self.first_stored, self.first_vertex = np.zeros((3, len(instances)), np.int64)
        entry, ordered = np.append(np.arange(len(flat)), len(flat) + prototype), np.append(flat, self.shared)
        self.first[ordered] = _starts(instances.size[ordered])
        self.first_stored[ordered] = _starts(self._sizes[mesh])[entry]
        self.first_vertex[ordered] = _starts(self._vertices[mesh])[entry]
        return owners, mesh

    def _place_vertices(self, instances: Instances, owners: Array, mesh: Array) -> None:
        matrix = instances.matrix.copy()
        matrix[:, 3] -= self.origin[:, None]
        matrix = np.dstack([matrix, np.eye(4)[:3]])
        self.matrix = matrix.astype(np.float32)
        normal_matrix, mirrored = instances.normal_matrices()
        self.normal_matrix = np.dstack([normal_matrix, np.eye(3)]).astype(np.float32)
        self.mirrored = np.append(mirrored, False)
        local, matrix = _join([m.positions for m in self._meshes], 3, np.float32), gather(matrix, owners)
        self.positions = np.empty((3, int(self._vertices[mesh].sum())), np.float32)
        for part, source, owner in _in_ranges(_starts(self._vertices)[mesh], self._vertices[mesh]):
            own = matrix[..., owner[0]] if owner[0] == owner[-1] else gather(matrix, owner)
            self.positions[:, part] = transform(own, gather(local, source).astype(float))

    def _connect_triangles(self, owners: Array, mesh: Array) -> None:
        corners, stored = _join([m.triangles for m in self._meshes], 3, np.int32), int(self._sizes[mesh].sum())
        first_vertex = _starts(self._vertices[mesh]).astype(np.int32)
        self.triangles = np.empty((3, stored), np.int32)
        self.instance = np.empty(stored, np.int32)
        self.source = np.empty(stored, np.int32)  # each triangle's number among those of the distinct meshes
        for part, source, owner in _in_ranges(_starts(self._sizes)[mesh], self._sizes[mesh]):
            self.triangles[:, part] = gather(corners, source) + gather(first_vertex, owner)
            self.instance[part], self.source[part] = gather(owners, owner), source

    def serves(self, instances: Instances, wanted: Array, origin: Array, may_share: bool) -> bool:
        """Whether this holds the wanted instances of the same meshes in the same places."""
        meshes, matrix = self._layout
        return (
            meshes == [(model.mesh, len(model.matrices)) for model in instances.models]
            and np.array_equal(matrix, instances.matrix)
            and np.array_equal(origin, self.origin)
            and not (wanted & ~self.kept).any()
            and (may_share or not len(self.shared))
        )

    @lazy
    def _shared_starts(self) -> Array:
        return self.first[self.shared]

    def locate(self, triangle: Array) -> tuple[Array, Array]:
        """Each triangle's instance, and where it is stored."""
        if not len(self.shared) or not len(index := np.flatnonzero(triangle >= self.count)):
            return gather(self.instance, triangle).astype(np.intp), triangle
        stored = triangle.astype(np.int64)
        instance_id = gather(self.shared, np.searchsorted(self._shared_starts, stored[index], "right") - 1)
        stored[index] += gather(self.first_stored, instance_id) - gather(self.first, instance_id)
        instance = gather(self.instance, stored).astype(np.intp)
        instance[index] = instance_id
        return instance, stored

    def corners(self, instance: Array, stored: Array) -> Vectors:
        """World-space positions as (axis, corner, triangle)."""
        corners = gather(self.positions, gather(self.triangles, stored))
        if len(self.shared) and (shared := stored >= self.count).any():
            matrix = gather(self.matrix, np.where(shared, instance, -1))
            return np.einsum("ijn,jcn->icn", matrix[:, :3], corners) + matrix[:, 3:]
        return corners

    def facets(self, triangle: Array) -> Array:
        """What tells surfaces apart, in one word: the normal as bytes, then a number for the instance and the slot."""
        words = self._facets.view(np.int64)[:, 0]
        if not len(self.shared):
            return gather(words, triangle)
        instance, stored = self.locate(triangle)
        return gather(words, stored) + ((instance + 1) * (stored >= self.count) * _SLOTS << 32)

    def divide(self, instances: Instances, instance_ids: Array) -> None:
        """Make the `clusters` of these instances' meshes, unless an earlier frame has."""
        for one in instance_ids[np.unique(self.first_stored[instance_ids], return_index=True)[1]]:
            if (stored := int(self.first_stored[one])) not in self.clusters:
                first = int(self.first_vertex[one])
                self.clusters[stored] = clusters_of(
                    self.positions[:, first : first + instances.vertices[one]].copy(),
                    self.triangles[:, stored : stored + instances.size[one]] - first,
                )

    def merge_attributes(self, asked: Iterable[AttributeKey]) -> None:
        """Those that are asked for and those that any mesh has, beforehand, as workers do not get the meshes."""
        for key in {*asked, *(key for mesh in self._meshes for key in mesh.attributes)}:
            self.attribute(key)

    def attribute(self, key: AttributeKey) -> Attribute:
        """An attribute of all meshes, indexed by source triangle. Where a mesh lacks it, the index is 0."""
        if key not in self._attributes:
            self._attributes[key] = self._merge([mesh.attributes.get(key) if mesh else None for mesh in self._meshes])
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
        a, b, c = gather(self.positions, self.triangles[:, part]).swapaxes(0, 1)
        normal = normalize(cross((b - a).astype(float), (c - a).astype(float)) * 1e12).astype(np.float32)
        self._facets[part].view(np.int8)[:, :3] = (normal * 63).astype(np.int8).T
        self._facets[part, 1] = self.instance[part] * np.int32(_SLOTS) + gather(self.slots, self.source[part])
        first, second, third = gather(self.normals.index, self.source[part])
        self.smooth[part] = smooth = (first != second) | (first != third)
        if len(single := np.flatnonzero(~smooth & (first > 0))):  # one normal for a whole polygon, which may be bent
            matrix = gather(self.normal_matrix, self.instance[part][single])
            given = normalize(transform(matrix, gather(self.normals.values, first[single])))
            outward = gather(normal, single) * (1 - 2 * gather(self.mirrored, self.instance[part][single]))
            self.smooth[part][single] = np.abs(given - outward).max(axis=0) > 1e-4
