"""Glowing surfaces as a fixed number of small patches, however many triangles and copies they have."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry.surface import Surface
from ..materials.coefficients import Surfaces
from ..materials.table import MaterialTable
from ..nodes.context import DIFFUSE
from ..scene.description import Mesh
from ..scene.graph import Node, constant
from ..support.arrays import Array, Colors, Vectors, brightness, cofactors, cross, gather, groups, length

_FEWEST, _MOST = 1 << 12, 1 << 15  # patches: enough to light a nearby wall evenly, few enough to sort in a moment
_PER_COPY = 32
_GOLDEN = (math.sqrt(5) - 1) / 2


class Patches(NamedTuple):
    position: Vectors
    normal: Vectors
    area: Array
    power: Colors  # radiance times area
    sides: Array  # whether the outside and the inside glow
    margin: Array  # see Surface.margin

    def take(self, index: Array) -> "Patches":
        return Patches(*(gather(values, index) for values in self))


def glowing(table: MaterialTable) -> Array:
    """Which materials light the scene."""
    sampled = np.array([any(m.glow_sides) for m in table.materials], bool)
    return table.scene_lit & table.flags("emission") & sampled & ~table.with_trait("lit")


def _areas(mesh: Mesh) -> Array:
    a, b, c = gather(mesh.positions.astype(float), mesh.triangles).swapaxes(0, 1)
    return length(cross(b - a, c - a)) / 2


def patches(surfaces: Surfaces) -> tuple[Patches, int] | None:
    """The patches, and how many copies glow. Brighter materials get more patches for their area."""
    shapes, table = surfaces.shapes, surfaces.table
    instances, geometry, flags = shapes.instances, shapes.geometry, glowing(table)
    copies = np.flatnonzero(table.any_slot(flags) & instances.glows & geometry.kept)
    if not len(copies):
        return None
    strengths = [
        1.0 if isinstance(m.emission, Node) else float(np.abs(constant(m.emission)).mean()) for m in table.materials
    ]
    density = np.sqrt(np.array(strengths) + 1e-6) * flags

    # Lay all copies' triangles end to end, each as long as its area times its density, and step along evenly.
    areas: dict[Mesh, Array] = {}
    models: dict[int, tuple[Array, Array]] = {}
    for copy in copies[np.unique(instances.model[copies], return_index=True)[1]].tolist():
        mesh = instances.models[instances.model[copy]].mesh
        area = areas[mesh] = areas[mesh] if mesh in areas else _areas(mesh)
        slots = np.zeros(len(area), np.intp) if mesh.slots is None else mesh.slots
        masses = area * density[table.in_slots(np.full(len(area), copy), slots)]
        models[int(instances.model[copy])] = masses, np.cumsum(masses)
    stretch = np.sqrt((cofactors(instances.matrix[..., copies])[0] ** 2).sum(axis=(0, 1)) / 3)  # of areas
    lengths = stretch * np.array([models[model][1][-1] for model in instances.model[copies].tolist()])
    if not lengths.sum() > 0:
        return None
    count = int(np.clip(len(copies) * _PER_COPY, _FEWEST, _MOST))
    step = lengths.sum() / count
    marks, ends = (np.arange(count) + 0.5) * step, np.cumsum(lengths)
    owner = np.minimum(np.searchsorted(ends, marks), len(copies) - 1)
    marks = (marks - (ends - lengths)[owner]) / stretch[owner]
    triangle, mass, along = np.empty(count, np.int64), np.empty(count), np.empty(count)
    for model, index in groups(instances.model[copies[owner]]):
        (masses, running), own = models[model], ... if index is None else index
        triangle[own] = found = np.minimum(np.searchsorted(running, marks[own]), len(running) - 1)
        mass[own] = masses[found] + 1e-300
        along[own] = (marks[own] - running[found]) / mass[own] + 1

    # How far a step has got into its triangle, and the golden ratio, place the patch there.
    root, turn = np.sqrt(np.clip(along, 0, 1)), np.arange(count) * _GOLDEN % 1
    weights = np.stack([1 - root, root * (1 - turn), root * turn]).astype(np.float32)
    triangle += geometry.first[copies[owner]]
    faces = Surface.at(shapes, triangle, weights).faces
    area = (faces.spread(faces.areas) * step / (mass * stretch[owner])).astype(np.float32)
    k = surfaces.at(Surface.at(shapes, triangle, weights, np.sqrt(area)), np.full(1, DIFFUSE))
    power = np.maximum(np.broadcast_to(k["emission"], (3, count)), 0) * area
    sides = np.broadcast_to(k.of_materials(np.array([m.glow_sides for m in table.materials], np.float32).T), (2, count))
    found_patches = Patches(k.surface.position, k.surface.plane_normal, area, power, sides, k.surface.margin)
    lit = np.flatnonzero(brightness(power) > 0)
    return (found_patches.take(lit), len(copies)) if len(lit) else None
