"""Batches of rays against triangles, through Blender's Embree, embreex or mathutils."""

import importlib
import itertools
import operator
from collections.abc import Iterator
from functools import cache
from typing import Any, Protocol

import numpy as np

from ..support.arrays import Array, Vectors, chunks, cross, dot, gather, pick
from ..support.errors import RenderError
from . import embree

FAR = 1e30  # the length of a ray that has no end; float32 still holds it
_BUILD_CHUNK = 1 << 16  # triangles taken in between two pauses


class Tracer(Protocol):
    name: str

    def build(self, positions: Vectors, triangles: Array) -> Iterator[None]:
        """Take in the triangles, pausing often."""

    def nearest(self, origin: Vectors, direction: Vectors, limit: Array) -> tuple[Array, Array]:
        """Each ray's first triangle within `limit` (−1 for none) and its distance (`limit` for none)."""

    def blocked(self, origin: Vectors, direction: Vectors, limit: Array) -> Array:
        """Whether each ray meets any triangle within `limit`."""


def _compact(positions: Vectors, triangles: Array) -> tuple[Array, Array]:
    """Rows of the vertices that the triangles use, and rows of triangles that index them."""
    low = int(triangles.min())
    local = triangles - low
    used = np.zeros(int(local.max()) + 1, bool)
    used[local] = True
    number = np.cumsum(used, dtype=np.int32) - 1
    return np.ascontiguousarray(positions[:, np.flatnonzero(used) + low].T), np.ascontiguousarray(number[local].T)


class EmbreeTracer:
    name = "Embree (embreex)"
    module = "embreex.rtcore_scene"

    def __init__(self) -> None:
        self._scene = importlib.import_module(self.module).EmbreeScene(robust=True)

    def build(self, positions: Vectors, triangles: Array) -> Iterator[None]:
        add = importlib.import_module("embreex.mesh_construction").TriangleMesh
        for part in chunks(triangles.shape[1], _BUILD_CHUNK):
            add(self._scene, *_compact(positions, triangles[:, part]))
            yield
        # The first ray commits the scene.
        self.blocked(np.zeros((3, 1), np.float32), np.ones((3, 1), np.float32), np.ones(1, np.float32))

    def _run(self, origin: Vectors, direction: Vectors, limit: Array, **query: Any) -> Any:
        limits = np.array(np.broadcast_to(limit, origin.shape[1]), np.float32)
        return self._scene.run(origin.T, direction.T, dists=limits, **query)

    def nearest(self, origin: Vectors, direction: Vectors, limit: Array) -> tuple[Array, Array]:
        hits = self._run(origin, direction, limit, output=1)
        return np.maximum(hits["geomID"].astype(np.intp) * _BUILD_CHUNK + hits["primID"], -1), hits["tfar"]

    def blocked(self, origin: Vectors, direction: Vectors, limit: Array) -> Array:
        return self._run(origin, direction, limit, query="OCCLUDED") != -1


class SharedEmbreeTracer:
    """Blender's own Embree. Only this tracer can hold instances."""

    name = "Embree (Blender's)"

    def __init__(self) -> None:
        library = embree.library()
        assert library, "Blender's Embree could not be loaded"
        self.tree = embree.Tree(library)
        self._starts = [np.zeros(1, np.int64)]  # the number of the first triangle of each thing in the tree
        self._things = 1

    def add_instances(self, mesh: embree.Tree, matrices: Array, starts: Array) -> Iterator[None]:
        """Before `build`. A hit in an instance is numbered from that instance's start."""
        yield from self.tree.add_instances(mesh, matrices, range(self._things, self._things + len(starts)))
        self._starts.append(starts)
        self._things += len(starts)

    def build(self, positions: Vectors, triangles: Array) -> Iterator[None]:
        if triangles.size:
            self.tree.add_triangles(positions, triangles)
        yield
        self.tree.commit()
        self._starts = [np.concatenate(self._starts)]

    def nearest(self, origin: Vectors, direction: Vectors, limit: Array) -> tuple[Array, Array]:
        thing, triangle, distance = self.tree.nearest(origin, direction, limit)
        return np.where(thing < 0, -1, gather(self._starts[0], thing) + triangle), distance

    def blocked(self, origin: Vectors, direction: Vectors, limit: Array) -> Array:
        return self.tree.blocked(origin, direction, limit)


class BlenderTracer:
    name = "Blender BVH"
    module = "mathutils.bvhtree"

    def build(self, positions: Vectors, triangles: Array) -> Iterator[None]:
        self._positions, self._triangles = positions, triangles
        vertices, faces = (rows.tolist() for rows in _compact(positions, triangles))
        yield
        self._tree = importlib.import_module(self.module).BVHTree.FromPolygons(vertices, faces, all_triangles=True)

    def _cast(self, origin: Vectors, direction: Vectors, limit: Array) -> Array:
        """The tree takes one ray a call; `map` keeps that loop out of bytecode."""
        count = origin.shape[1]
        origins, directions = (
            itertools.repeat(tuple(v[:, 0].tolist())) if v.shape[1] < count else zip(*v.tolist(), strict=True)
            for v in (origin, direction)
        )
        results = map(self._tree.ray_cast, origins, directions, np.broadcast_to(limit, count).tolist())
        triangles = map(operator.itemgetter(2), results)
        # None becomes NaN. Between the chunks Blender's interface gets a turn.
        found = np.hstack([np.array(list(itertools.islice(triangles, 4096)), float) for _ in chunks(count, 4096)])
        return np.nan_to_num(found, nan=-1).astype(np.intp)

    def nearest(self, origin: Vectors, direction: Vectors, limit: Array) -> tuple[Array, Array]:
        triangle = self._cast(origin, direction, limit)
        distance = np.array(np.broadcast_to(limit, len(triangle)), np.float32)
        hit = np.flatnonzero(triangle >= 0)
        origin, direction, limit = gather(origin, hit), pick(direction, hit), gather(distance, hit)
        corners = gather(self._positions, gather(self._triangles, triangle[hit])) - origin[:, None].astype(float)
        a, b, c = corners.swapaxes(0, 1)
        normal = cross(b - a, c - a)
        approach = dot(normal, direction)
        distance[hit] = exact = np.clip(dot(normal, a) / np.where(approach == 0, np.inf, approach), -FAR, FAR)

        # The tree's rounding grows with a triangle's size, so it may report the one a ray has just left.
        if len(behind := np.flatnonzero(exact < 0)):
            step = (np.abs(corners[..., behind]).max(axis=(0, 1)) + np.abs(origin[:, behind]).max(axis=0)) * 2.0**-18
            direction, limit = pick(direction, behind), limit[behind]
            found, further = self.nearest(origin[:, behind] + direction * step, direction, np.maximum(limit - step, 0))
            triangle[hit[behind]], distance[hit[behind]] = found, np.minimum(further + step, limit)
        return triangle, distance

    def blocked(self, origin: Vectors, direction: Vectors, limit: Array) -> Array:
        return self.nearest(origin, direction, limit)[0] >= 0


@cache
def _importable(module: str) -> bool:
    try:
        importlib.import_module(module)
    except ImportError:
        return False
    return True


def can_share(preference: str) -> bool:
    """Whether instances can stay instances."""
    return preference == "AUTO" and embree.library() is not None


def has_embree(preference: str) -> bool:
    return preference == "AUTO" and (_importable(EmbreeTracer.module) or can_share(preference))


def choose_tracer(preference: str, heavy: bool = False) -> type[Tracer]:
    """With `preference` AUTO an Embree, else Blender's slow tree.

    embreex traces a whole batch in one call, but cannot hold instances and takes long to fill,
    so `heavy` geometry goes to Blender's Embree.
    """
    if can_share(preference) and (heavy or not _importable(EmbreeTracer.module)):
        return SharedEmbreeTracer
    if preference == "AUTO" and _importable(EmbreeTracer.module):
        return EmbreeTracer
    if _importable(BlenderTracer.module):
        return BlenderTracer
    raise RenderError("Shadows and rays need the embreex package, or bpy imported first")
