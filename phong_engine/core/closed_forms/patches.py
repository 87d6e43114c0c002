"""Emitting surfaces as a fixed number of small patches, however many triangles and instances they have."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry.surface import Surface
from ..materials.coefficients import Surfaces
from ..nodes.context import DIFFUSE
from ..scene.description import Mesh
from ..sources.emitters import area_scales, emitting, emitting_instances, strengths, triangle_areas
from ..support.arrays import Array, Colors, Vectors, brightness, gather, groups

_FEWEST, _MOST = 1 << 12, 1 << 15  # patches: enough to light a nearby wall evenly, few enough to sort in a moment
_PER_INSTANCE = 32  # enough for a small bulb to shine on all sides
_GOLDEN = (math.sqrt(5) - 1) / 2


class Patches(NamedTuple):
    position: Vectors
    normal: Vectors
    area: Array
    power: Colors  # radiance times area
    sides: Array  # whether the outside and the inside emit
    margin: Array  # see Surface.margin

    def take(self, index: Array) -> "Patches":
        return Patches(*(gather(values, index) for values in self))


def _masses(surfaces: Surfaces, ids: Array) -> dict[int, tuple[Array, Array]]:
    """By model: how many patches each triangle deserves, and the running sum. Brighter ones get more for their area."""
    instances, table = surfaces.shapes.instances, surfaces.table
    density = np.sqrt(strengths(table) + 1e-6) * emitting(table)
    areas: dict[Mesh, Array] = {}
    models = {}
    for instance in ids[np.unique(instances.model[ids], return_index=True)[1]].tolist():
        mesh = instances.models[instances.model[instance]].mesh
        area = areas[mesh] = areas[mesh] if mesh in areas else triangle_areas(mesh)
        slots = np.zeros(len(area), np.intp) if mesh.slots is None else mesh.slots
        masses = area * density[table.in_slots(np.full(len(area), instance), slots)]
        models[int(instances.model[instance])] = masses, np.cumsum(masses)
    return models


def _spaced(surfaces: Surfaces, ids: Array) -> tuple[Array, Array, Array] | None:
    """For each patch: its triangle, how far into that it lies, and how many times that triangle's area it has."""
    instances, models = surfaces.shapes.instances, _masses(surfaces, ids)
    # Lay all instances' triangles end to end, each as long as its mass, and step along evenly.
    stretch = area_scales(instances.matrix[..., ids])
    lengths = stretch * np.array([models[model][1][-1] for model in instances.model[ids].tolist()])
    if not lengths.sum() > 0:
        return None
    count = int(np.clip(len(ids) * _PER_INSTANCE, _FEWEST, _MOST))
    step = lengths.sum() / count
    marks, ends = (np.arange(count) + 0.5) * step, np.cumsum(lengths)
    owner = np.minimum(np.searchsorted(ends, marks), len(ids) - 1)
    marks = (marks - (ends - lengths)[owner]) / stretch[owner]
    triangle, mass, along = np.empty(count, np.int64), np.empty(count), np.empty(count)
    for model, index in groups(instances.model[ids[owner]]):
        (masses, running), own = models[model], ... if index is None else index
        triangle[own] = found = np.minimum(np.searchsorted(running, marks[own]), len(running) - 1)
        mass[own] = masses[found] + 1e-300
        along[own] = (marks[own] - running[found]) / mass[own] + 1
    return triangle + surfaces.shapes.geometry.first[ids[owner]], along, step / (mass * stretch[owner])


def patches(surfaces: Surfaces) -> tuple[Patches, int] | None:
    """The patches, and how many instances emit."""
    shapes, table, ids = surfaces.shapes, surfaces.table, emitting_instances(surfaces)
    if not (len(ids) and (spaced := _spaced(surfaces, ids))):
        return None
    # How far a step has got into its triangle, and the golden ratio, place the patch there.
    triangle, along, share = spaced
    count = len(triangle)
    root, turn = np.sqrt(np.clip(along, 0, 1)), np.arange(count) * _GOLDEN % 1
    weights = np.stack([1 - root, root * (1 - turn), root * turn]).astype(np.float32)
    faces = Surface.at(shapes, triangle, weights).faces
    area = (faces.spread(faces.areas) * share).astype(np.float32)
    k = surfaces.at(Surface.at(shapes, triangle, weights, np.sqrt(area)), np.full(1, DIFFUSE))
    power = np.maximum(np.broadcast_to(k["emission"], (3, count)), 0) * area
    sides = np.broadcast_to(k.of_materials(np.array([m.glow_sides for m in table.materials], np.float32).T), (2, count))
    found = Patches(k.surface.position, k.surface.plane_normal, area, power, sides, k.surface.margin)
    lit = np.flatnonzero(brightness(power) > 0)
    return (found.take(lit), len(ids)) if len(lit) else None
