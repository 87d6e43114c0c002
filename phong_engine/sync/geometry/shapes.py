"""Meshes, point clouds and hair curves as triangles."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.geometry.strands import Strands, skin, smoothed, triangle_count
from ...core.geometry.triangles import triangle_limit
from ...core.scene.description import Attribute
from ...core.support.arrays import Array, Vectors, chunks, cross, dot, gather, length, normalize
from ...core.support.errors import RenderError
from .buffers import read

_OWN_SPLIT_FROM = 2000  # polygons; below this, asking Blender for the triangles is quicker


@dataclass
class Shape:
    """Triangles, and which element of each of Blender's domains lies at their corners."""

    positions: Vectors
    triangles: Array
    normals: Attribute | None
    domains: dict[str, Array]  # (3, triangles), or (triangles,) where the corners agree
    strands: Strands | None = None  # of hair; its points are the domain STRAND

    def index(self, domain: str) -> Array:
        return np.broadcast_to(self.domains[domain], self.triangles.shape)

    def keep(self, triangles: Array) -> "Shape":
        normals = self.normals and Attribute(self.normals.values, gather(self.normals.index, triangles))
        domains = {name: gather(index, triangles) for name, index in self.domains.items()}
        return Shape(self.positions, gather(self.triangles, triangles), normals, domains, self.strands)


def _refuse_if_huge(triangles: int, name: str) -> None:
    if triangles > 1_000_000 and triangles > triangle_limit():
        raise RenderError(f'Object "{name}" has {triangles:,} triangles and the limit here is {triangle_limit():,}')


def positions_of(data: Any) -> Vectors:
    attribute = data.attributes.get("position")
    return read(attribute.data, "vector", 3) if attribute else np.zeros((3, 0), np.float32)


def corner_vertices(mesh: Any) -> Array:
    return read(mesh.attributes[".corner_vert"].data, "value", 1, np.int32)[0]


def _split_quads(positions: Vectors, vertex: Array) -> Array:
    """The corners of each quad's two triangles: along the first diagonal unless that folds it, as Blender does."""
    count = len(vertex) // 4
    corners = np.empty((3, count, 2), np.int32)
    for part in chunks(count, 1 << 14):
        a, b, c, d = gather(positions, vertex.reshape(-1, 4)[part].T).swapaxes(0, 1)
        with np.errstate(all="ignore"):
            folded = dot(cross(b - a, c - a), cross(d - a, c - a)) > 0
        first = np.arange(part.start * 4, part.stop * 4, 4)
        corners[:, part, 0] = first, first + 1, first + 2 + folded
        corners[:, part, 1] = first + folded, first + 2, first + 3
    return corners.reshape(3, -1)


def _triangulate(mesh: Any, positions: Vectors, vertex: Array) -> tuple[Array, Array]:
    """The corners of the triangles, and the polygon of each."""
    polygons = len(mesh.polygons)
    if len(vertex) == 3 * polygons:
        return np.arange(len(vertex), dtype=np.int32).reshape(-1, 3).T.copy(), np.arange(polygons, dtype=np.int32)
    if polygons >= _OWN_SPLIT_FROM and len(vertex) == 4 * polygons:
        starts = read(mesh.polygons, "loop_start", 1, np.int32)[0]
        if (np.diff(starts) == 4).all():
            return _split_quads(positions, vertex), np.arange(2 * polygons, dtype=np.int32) >> 1
    return read(mesh.loop_triangles, "loops", 3, np.int32), read(mesh.loop_triangle_polygons, "value", 1, np.int32)[0]


def mesh_normals(mesh: Any) -> tuple[str, Vectors | None]:
    """The domain of Blender's normals, and their values unless every triangle's own will do."""
    domain = "CORNER" if mesh.has_custom_normals else mesh.normals_domain
    if domain == "FACE" and len(mesh.loops) == 3 * len(mesh.polygons):
        return domain, None
    source = {"FACE": "polygon_normals", "POINT": "vertex_normals", "CORNER": "corner_normals"}[domain]
    return domain, read(getattr(mesh, source), "vector", 3)


def mesh_shape(mesh: Any, name: str, eye: Vectors | None = None) -> Shape | None:
    if not len(mesh.polygons):
        return None
    _refuse_if_huge(len(mesh.loops) - 2 * len(mesh.polygons), name)
    positions, vertex = positions_of(mesh), corner_vertices(mesh)
    corners, polygons = _triangulate(mesh, positions, vertex)
    triangles = gather(vertex, corners)
    shape = Shape(positions, triangles, None, {"POINT": triangles, "CORNER": corners, "FACE": polygons})
    domain, normals = mesh_normals(mesh)
    if normals is not None:
        shape.normals = Attribute(normals, shape.index(domain))
    return shape


def radii_of(data: Any, count: int, default: float) -> Array:
    attribute = data.attributes.get("radius")
    return np.abs(read(attribute.data, "value")[0]) if attribute else np.full(count, default, np.float32)


def _ball(subdivisions: int) -> tuple[Vectors, Array]:
    """A unit sphere from an octahedron."""
    points = np.hstack([np.eye(3), -np.eye(3)])
    faces = np.array([(0, 1, 2), (1, 3, 2), (3, 4, 2), (4, 0, 2), (1, 0, 5), (3, 1, 5), (4, 3, 5), (0, 4, 5)]).T
    for _ in range(subdivisions):
        edges, middle = np.unique(
            np.sort([faces, np.roll(faces, -1, 0)], axis=0).reshape(2, -1), axis=1, return_inverse=True
        )
        (a, b, c), (ab, bc, ca) = faces, middle.reshape(3, -1) + points.shape[1]
        points = np.hstack([points, normalize(points[:, edges].sum(axis=1))])
        faces = np.hstack([(a, ab, ca), (b, bc, ab), (c, ca, bc), (ab, bc, ca)])
    return points.astype(np.float32), faces.astype(np.int32)


def point_shape(cloud: Any, name: str, eye: Vectors) -> Shape | None:
    """A ball at each point: the more points, the coarser."""
    centres = positions_of(cloud)
    count = centres.shape[1]
    if not count:
        return None
    ball, faces = _ball(3 if count < 1_000 else 2 if count < 5_000 else 1 if count < 30_000 else 0)
    _refuse_if_huge(count * faces.shape[1], name)
    a, b, c = gather(ball, faces).swapaxes(0, 1)
    swell = math.sqrt(8 * math.pi / length(cross(b - a, c - a)).sum())  # to cover as much as a true sphere
    positions = centres[..., None] + ball[:, None] * (radii_of(cloud, count, 0.01) * swell)[:, None]
    point = np.arange(count, dtype=np.int32)
    triangles = (faces[:, None] + point[:, None] * np.int32(ball.shape[1])).reshape(3, -1)
    domains = {"POINT": np.repeat(point, faces.shape[1])}
    return Shape(positions.reshape(3, -1), triangles, Attribute(ball, np.tile(faces, count)), domains)


def strand_shape(strands: Strands, name: str, eye: Vectors) -> Shape | None:
    if strands.points.shape[1] < 2:
        return None
    _refuse_if_huge(triangle_count(strands), name)
    with np.errstate(all="ignore"):
        positions, normals, triangles, sides = skin(strands, eye)
    if not triangles.size:
        return None
    point = triangles // sides
    domains = {"POINT": gather(strands.source, point), "CURVE": gather(strands.curve, point[0]), "STRAND": point}
    return Shape(positions, triangles, Attribute(normals, triangles), domains, strands)


def hair_shape(curves: Any, name: str, eye: Vectors) -> Shape | None:
    points = positions_of(curves)
    if (count := points.shape[1]) < 2:
        return None
    offsets = read(curves.curve_offset_data, "value", 1, np.int32)[0]
    with np.errstate(all="ignore"):
        return strand_shape(
            smoothed(Strands(points, radii_of(curves, count, 0.005), offsets, np.arange(count, dtype=np.int32))),
            name,
            eye,
        )


# Each takes the data, the object's name, and the camera's place in the object's space.
READERS = {"MESH": mesh_shape, "POINTCLOUD": point_shape, "CURVES": hair_shape}
