"""Which probes a picture needs. A few thousand scouts land on what it shows, and each asks for the probes round it.

A probe fades in as more of the picture asks for it, and out as a surface comes close, so nothing pops when things move.
Where too little asks, as on a thin thing or in a curved mirror, the next coarser level is asked instead.
"""

import math
from typing import NamedTuple

import numpy as np

from ..geometry.faces import Shapes
from ..geometry.optics import keep_above, reflect
from ..geometry.scatter import areas, scattered
from ..geometry.solid_angles import about
from ..geometry.surface import Surface
from ..integrator.branches import Branches
from ..integrator.hits import Tracing, Wavefront
from ..integrator.paths import BLUR, Paths
from ..materials.table import MaterialTable
from ..nodes.context import GLOSSY
from ..rays.obstacles import Group
from ..scene.graph import Node, constant
from ..scene.settings import MODES
from ..support.arrays import Array, Vectors, brightness, gather, smoothstep
from ..support.sampling import lattice as even_points
from . import lattice
from .lattice import Nodes, Spacing
from .sight import Spots, in_sight

_CELLS = 12  # across a square of the frame's area
_SCOUTS = 6  # across a cell
_MARGIN = 0.1  # of the frame, round it, so that the probes at its edge have neighbours
_ASKED = 0.02, 0.08  # cells' worth of the picture, between which a probe fades in
_URGED = 3  # times as much is asked of each coarser level
_CLEAR = 0.25  # spacings from a surface, within which a probe fades out
_CRAMPED = 0.02  # what is left of it then, for where there is no other
_FEELERS = 26  # rays that measure that distance
_FAINT = 0.1  # the weight under which a scout goes no further
_MOST_BOUNCES = 4


class Scouts(NamedTuple):
    """Points just off the surfaces that are to be shaded."""

    spacing: Spacing
    position: Vectors
    normal: Vectors
    view: Vectors
    travelled: Array  # see Spacing.level
    area: Array  # how many cells' worth of the picture each stands for

    @classmethod
    def none(cls, spacing: Spacing) -> "Scouts":
        return cls(spacing, *np.zeros((3, 3, 0), np.float32), *np.zeros((2, 0), np.float32))


class Placed(NamedTuple):
    probes: Nodes  # in the order of their keys
    confidence: Array
    asked: Array  # how much of the picture each lights
    nodes: Array  # the keys of all that were asked for, whether or not they have become probes
    lacking: Array  # for each of those: how far it is in plain sight, and yet no probe


class _Strong(Branches):
    def survivors(self, paths: Paths) -> Paths:
        return paths.where((paths.weight[0] > _FAINT) & (paths.bounces <= _MOST_BOUNCES))


def _roughly(table: MaterialTable, *names: str) -> Array:
    """For each material, the sum of some coefficients. A half stands for nodes, which a scout does not evaluate."""
    values = [[getattr(material, name) for name in names] for material in table.materials]
    sums = [sum(0.5 if isinstance(v, Node) else float(constant(v).mean()) for v in own) for own in values]
    return np.minimum(np.array(sums, np.float32), 1)


def takes_bounce(table: MaterialTable) -> Array:
    """Which materials have an ambient term. A mirror that is out of bounces has one too."""
    return table.with_parts(table.flags("ka", "translucent", "kr")) & (table.shading != MODES.index("CONSTANT"))


def from_camera(tracing: Tracing, fineness: float) -> Scouts:
    """Through a grid over the whole frame, whatever part of it is rendered, and on through glass and in mirrors."""
    view, table = tracing.surfaces.viewing.view, tracing.surfaces.table
    camera, pixels, cells = view.camera, view.width * view.height, _CELLS * fineness
    spacing = Spacing.of_frame(camera.matrix[:3, 3], view.pixel, pixels, cells, camera.orthographic)
    step, margin = math.sqrt(pixels) / (cells * _SCOUTS), 0 if camera.panorama else _MARGIN
    across = (np.arange(step / 2 - margin * side, side * (1 + margin), step) for side in (view.width, view.height))
    x, y = (values.ravel().astype(np.float32) - 0.5 for values in np.meshgrid(*across))
    if not len(x):
        return Scouts.none(spacing)
    near = np.full(1, max(camera.near - view.start, 0), np.float32)
    rays = Wavefront(tracing, _Strong())
    rays.add(Paths(view.rays(x, y), np.arange(len(x)), np.arange(len(x)), passed=near).where(view.covers(x, y)))

    passes, mirrors = _roughly(table, "clear", "kt"), _roughly(table, "kr", "reflectance", "coat_reflectance")
    takes, roughness, found = takes_bounce(table), _roughly(table, "roughness"), [Scouts.none(spacing)[1:]]
    for hits in rays:
        if (surface := hits.surface) is None:
            continue
        faces, paths = surface.faces, hits.paths
        material = faces.spread(tracing.surfaces.material_of(faces.instance, faces.stored))
        travelled = (paths.travelled + surface.distance) * (not hits.primary)
        area = brightness(paths.weight) * gather(takes, material) / _SCOUTS**2
        toward = np.broadcast_to(-surface.rays.direction, surface.position.shape)
        found.append((surface.off(surface.side), surface.normal * surface.side, toward, travelled, area))
        rays.add(paths.straight_on(surface, gather(passes, material)[None]))
        rays.add(_mirrored(paths, surface, gather(mirrors, material), gather(roughness, material)))
    return Scouts(spacing, *(np.concatenate(values, axis=-1) for values in zip(*found, strict=True)))


def on_triangles(shapes: Shapes, triangles: Array, cells: float) -> Scouts:
    """For a bake, with about so many cells across a square of their area. One level will do, as nothing moves."""
    area = float(areas(shapes, triangles).sum())
    width = 2.0 ** round(math.log2(math.sqrt(area) / cells + 1e-30))
    count = math.ceil(area / width**2 * _SCOUTS**2) + 1
    surface, zero = scattered(shapes, triangles, count), np.zeros(count, np.float32)
    spots = surface.off(surface.side), surface.normal, surface.plane_normal
    return Scouts(Spacing(np.zeros(3), width, 0.0), *spots, zero, zero + 1 / _SCOUTS**2)


def _mirrored(paths: Paths, surface: Surface, share: Array, roughness: Array) -> Paths:
    drop, turn = paths.sampler.point(BLUR)
    direction = about(reflect(-surface.rays.direction, surface.normal), drop * roughness**4, turn)
    direction = keep_above(direction, surface.plane_normal * surface.side)
    return paths.bounced(surface, surface.side, direction, share[None], np.full(1, GLOSSY), 0)


def placed(scouts: Scouts, solid: Group | None, origin: Array) -> Placed:
    """Level by level, from the finest. This mirrors how `field` reads them."""
    shares = lattice.Shares(scouts.spacing.level(scouts.position, origin, scouts.travelled))
    whole, real = np.zeros(0, np.int64), np.zeros(0, np.float32)
    parts: list[tuple[Array, ...]] = [(whole, whole.reshape(3, 0), real, real, whole, real)]
    for own in np.unique(np.unique(shares.lowest)[:, None] + np.arange(lattice.LEVELS)):
        step, sureness = own - shares.lowest, np.zeros_like(shares.asked)
        tries = (step >= 0) & (step < lattice.LEVELS) & (scouts.area > 0)
        if len(index := np.flatnonzero(tries & (shares.asked > lattice.LEAST))):
            spots = Spots(scouts.position, scouts.normal, scouts.view).take(index)
            urge = float(_URGED) ** np.maximum(step[index] - 1, 0)
            found, sureness[index] = _on_level(own, spots, (scouts.area * shares.asked)[index], urge, solid, origin)
            parts.append((*found.probes, *found[1:]))
        shares.take(np.flatnonzero(tries), sureness[tries])
    levels, nodes, *rest = (np.concatenate(values, axis=-1) for values in zip(*parts, strict=True))
    return Placed(Nodes(levels, nodes), *rest)


def _on_level(
    level: int, spots: Spots, area: Array, urge: Array, solid: Group | None, origin: Array
) -> tuple[Placed, Array]:
    """Also gives the level's sureness for each scout."""
    # Each scout asks for the corners of its cell that it can see.
    first, weights = lattice.cells(spots.position, spots.normal, origin, np.full(1, level))
    corner, scout = np.nonzero(weights)
    asking = Nodes(np.full(len(scout), level), gather(first, scout) + gather(lattice.CORNERS, corner))
    seen = in_sight(solid, spots, asking.spacing[:1], scout, asking.positions(origin)) if solid else True
    keys, one, node = np.unique(asking.keys, return_index=True, return_inverse=True)
    weight = weights[corner, scout]
    asked = gather(area, scout) * weight * seen

    # Those that enough ask for become probes. What they cannot answer for is left to the next level.
    confidence = smoothstep((np.bincount(node, asked * gather(urge, scout)) - _ASKED[0]) / (_ASKED[1] - _ASKED[0]))
    lacking = (1 - confidence) * np.bincount(node, weight * seen) / np.bincount(node, weight)
    probes = asking.take(one[kept := np.flatnonzero(confidence)])
    confidence[kept] *= _roominess(probes, solid, origin)
    sums = (np.bincount(scout, weight * each, len(area)) for each in (confidence[node] * seen, lacking[node]))
    return Placed(probes, confidence[kept], np.bincount(node, asked)[kept], keys, lacking), lattice.sureness(*sums)


def _roominess(probes: Nodes, solid: Group | None, origin: Array) -> Array:
    if not (solid and probes.size):
        return np.ones(probes.size, np.float32)
    height, turn = even_points(_FEELERS)
    direction = np.tile(about(np.array([[0], [0], [1]], np.float32), 2 * height, turn), probes.size)
    reach = (_CLEAR * probes.spacing).repeat(_FEELERS)
    triangle, distance = solid.nearest(probes.positions(origin).repeat(_FEELERS, axis=1), direction, reach)
    nearest = np.where(triangle >= 0, distance / reach, 1).reshape(-1, _FEELERS).min(axis=1)
    return _CRAMPED + (1 - _CRAMPED) * smoothstep(nearest)
