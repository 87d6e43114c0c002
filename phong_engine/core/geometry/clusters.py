"""A mesh in clusters of triangles that lie close together, so that a cluster which cannot show is never projected."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, Vectors, chunks, gather

_SIZE = 256  # triangles in a cluster
_DIVIDED_FROM = 2048  # triangles; a smaller mesh is one cluster
_BITS = 10  # for each axis of the grid that orders them


class Clusters(NamedTuple):
    """All are as long as the longest, so that they make one array. Triangles with no area fill them up."""

    vertices: Array  # (cluster, vertex): the numbers of the mesh's vertices that each uses
    corners: Array  # (corner, cluster, triangle): places in the cluster's own row of those
    triangles: Array  # (cluster, triangle): their numbers in the mesh
    centre: Vectors  # of each one's box
    extent: Vectors


def clusters_of(positions: Vectors, triangles: Array) -> Clusters:
    # 1. Cut a curve that fills the space into even runs of triangles.
    total = triangles.shape[1]
    count = -(-total // _SIZE) if total >= _DIVIDED_FROM else 1
    order = np.argsort(_morton_codes(gather(positions, triangles[0])), kind="stable").astype(np.int32)
    own = np.pad(order, (0, -total % count), mode="edge").reshape(count, -1)
    corners = gather(triangles, own)
    corners.reshape(3, -1)[1:, total:] = corners[0, -1, -1]

    # 2. List each run's vertices without repeats, and number its corners by that list.
    corners = corners.swapaxes(0, 1).reshape(count, -1)
    ranking = np.argsort(corners, axis=1)
    ordered = np.take_along_axis(corners, ranking, axis=1)
    places = np.cumsum(np.diff(ordered, axis=1, prepend=ordered[:, :1]) > 0, axis=1, dtype=np.int16)
    vertices, local = ordered[:, :1].repeat(int(places.max()) + 1, axis=1), np.empty_like(places)
    np.put_along_axis(vertices, places, ordered, axis=1)
    np.put_along_axis(local, ranking, places, axis=1)

    # 3. Put a box round each.
    low, high = np.empty((2, 3, count))
    for part in chunks(count, _SIZE):
        points = gather(positions, vertices[part])
        low[:, part], high[:, part] = points.min(axis=2), points.max(axis=2)
    return Clusters(vertices, local.reshape(count, 3, -1).swapaxes(0, 1), own, (high + low) / 2, (high - low) / 2)


def _morton_codes(points: Vectors) -> Array:
    """The bits of each point's cell, taken from the three axes in turn. Near points mostly get near codes."""
    offsets, steps = points - points.min(axis=1, keepdims=True), np.arange(1 << _BITS, dtype=np.int32)
    cells = (offsets / (offsets.max() + np.float32(1e-30)) * steps[-1]).astype(np.intp)
    spaced = np.array([(steps >> bit & 1) << 3 * bit for bit in range(_BITS)]).sum(axis=0, dtype=np.int32)
    x, y, z = gather(spaced, cells)
    return x | y << 1 | z << 2
