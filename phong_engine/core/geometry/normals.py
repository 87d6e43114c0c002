"""The kinds of normal that come from a mesh's shape, and tangents for normal maps."""

import numpy as np

from ..scene.description import Attribute, Mesh
from ..support.arrays import Array, Vectors, cross, dot, gather, normalize


def _sum_by(labels: Array, values: Array, count: int) -> Array:
    return np.stack([np.bincount(labels, row, count) for row in values])


def _cross_products(mesh: Mesh) -> Vectors:
    a, b, c = gather(mesh.positions.astype(float), mesh.triangles).swapaxes(0, 1)
    return cross(b - a, c - a)


def facet_normals(mesh: Mesh) -> Attribute:
    """Each triangle's own."""
    index = np.tile(np.arange(mesh.triangles.shape[1], dtype=np.int32), (3, 1))
    return Attribute(normalize(_cross_products(mesh)).astype(np.float32), index)


def vertex_normals(mesh: Mesh, by_area: bool) -> Attribute:
    """The sum of the normals of the triangles around each vertex: unit ones, or weighted by area."""
    faces = _cross_products(mesh)
    faces = faces if by_area else normalize(faces)
    total = _sum_by(mesh.triangles.ravel(), np.tile(faces, 3), mesh.positions.shape[1])
    return Attribute(normalize(total).astype(np.float32), mesh.triangles)


def plane_normals(mesh: Mesh, polygons: Array) -> Attribute:
    """The normal of the least-squares plane through each polygon; `polygons` holds each triangle's."""
    count, vertices = int(polygons.max()) + 1, mesh.positions.shape[1]
    polygon, vertex = np.divmod(np.unique(polygons.astype(np.int64) * vertices + mesh.triangles), vertices)
    points = gather(mesh.positions.astype(float), vertex)
    points -= gather(_sum_by(polygon, points, count) / np.bincount(polygon, minlength=count).clip(1), polygon)
    covariance = _sum_by(polygon, (points[:, None] * points).reshape(9, -1), count)
    # The points spread least along the first eigenvector; the winding gives its sign.
    normals = np.linalg.eigh(covariance.T.reshape(-1, 3, 3))[1][:, :, 0].T
    normals = normals * np.copysign(1, dot(normals, _sum_by(polygons, _cross_products(mesh), count)))
    return Attribute(np.ascontiguousarray(normals, np.float32), np.tile(polygons, (3, 1)))


def tangents(mesh: Mesh, uv: Attribute) -> Attribute:
    """The direction of growing u, then the sign of the bitangent.

    As in MikkTSpace, corners that share a vertex, UV, normal and sign share an angle-weighted mean.
    """
    corners = gather(mesh.positions.astype(float), mesh.triangles)
    texels = gather(uv.values[:2], uv.index)
    (du1, du2), (dv1, dv2) = texels[:, 1:].astype(float) - texels[:, :1]
    sign = np.copysign(1, du1 * dv2 - du2 * dv1)
    ahead, behind = np.roll(corners, -1, 1) - corners, np.roll(corners, 1, 1) - corners
    tangent = normalize((ahead[:, 0] * dv2 - behind[:, 0] * dv1) * sign)
    angle = np.arccos(np.clip(dot(normalize(ahead), normalize(behind)), -1, 1))

    if mesh.normals:
        normal = gather(mesh.normals.values, mesh.normals.index)
    else:
        normal = np.repeat(normalize(_cross_products(mesh))[:, None], 3, 1)
    key = mesh.triangles.astype(np.int64) * 2 + (sign > 0)
    for row in (*texels, *normal):
        key = key * 1_000_003 + np.rint(row * 16384).astype(np.int64)
    _, first, index = np.unique(key.ravel(), return_index=True, return_inverse=True)
    total = normalize(_sum_by(index, (tangent[:, None] * angle).reshape(3, -1), len(first)))
    values = np.vstack([total, np.tile(sign, 3)[first]]).astype(np.float32)
    return Attribute(values, index.reshape(3, -1).astype(np.int32))
