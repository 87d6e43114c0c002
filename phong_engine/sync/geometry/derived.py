"""The attributes that Cycles works out from a shape: pointiness, islands, and facts about strands and points."""

import math
from typing import Any

import numpy as np

from ...core.scene.description import Attribute
from ...core.support.arrays import Array, dot, gather, normalize
from ...core.support.hashing import unit_hash
from .buffers import read
from .shapes import Shape, positions_of, radii_of


def _sums(labels: Array, values: Array, count: int) -> Array:
    return np.stack([np.bincount(labels, row, count) for row in values])


def _pointiness(mesh: Any) -> Array:
    """The angle between each vertex' normal and its edges, smoothed once. Vertices in one place count as one."""
    places, welded = np.unique(positions_of(mesh), axis=1, return_inverse=True)
    welded, count = welded.ravel(), places.shape[1]
    normals = normalize(_sums(welded, read(mesh.vertex_normals, "vector", 3), count))
    edges = np.sort(welded[read(mesh.edges, "vertices", 2, np.int32)], axis=0).astype(np.int64)
    low, high = np.divmod(np.unique(edges[0] * count + edges[1]), count)
    start, end = np.append(low, high), np.append(high, low)
    degree = np.bincount(start, minlength=count)
    mean = _sums(start, normalize(gather(places, end) - gather(places, start)), count) / degree.clip(1)
    angle = np.arccos(np.clip(dot(normals, mean), -1, 1)) / math.pi * (degree > 0)
    return ((angle + np.bincount(start, angle[end], count)) / (degree + 1))[None, welded]


def _islands(mesh: Any) -> Array:
    """A hash of each island's root. Which vertex that is depends on joining edge by edge, by rank, as Cycles does."""
    parents, ranks = list(range(len(mesh.vertices))), [0] * len(mesh.vertices)
    for a, b in read(mesh.edges, "vertices", 2, np.int32).T.tolist():
        while a != parents[a]:
            a = parents[a]
        while b != parents[b]:
            b = parents[b]
        if a != b:
            a, b = (b, a) if ranks[a] < ranks[b] else (a, b)
            parents[b] = a
            ranks[a] += ranks[a] == ranks[b]
    roots = np.array(parents)
    while (roots != roots[roots]).any():
        roots = roots[roots]
    return unit_hash(roots)[None]


def derived_attribute(data: Any, shape: Shape, name: str) -> Attribute | None:
    """None if the shape is not of the kind that has it."""
    if shape.strands:
        if name != "strand":
            return None
        way, whole = shape.strands.lengths()
        values = np.stack([way / (whole + 1e-20), whole, 2 * shape.strands.radii, unit_hash(shape.strands.curve, 0)])
        return Attribute(values.astype(np.float32), shape.index("STRAND"))
    if "FACE" in shape.domains:
        make = {"pointiness": _pointiness, "island": _islands}.get(name)
        return Attribute(make(data).astype(np.float32), shape.index("POINT")) if make else None
    centres = positions_of(data)
    if name == "point":
        return Attribute(np.vstack([centres, radii_of(data, centres.shape[1], 0.01)]), shape.index("POINT"))
    return (
        Attribute(unit_hash(np.arange(centres.shape[1]), 0)[None], shape.index("POINT"))
        if name == "point number"
        else None
    )
