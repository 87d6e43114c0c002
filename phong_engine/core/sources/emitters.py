"""The triangles that give light, arranged so that a point can choose among them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..geometry.surface import Surface
from ..materials.coefficients import Surfaces
from ..materials.table import MaterialTable
from ..nodes.context import DIFFUSE
from ..scene.description import Mesh
from ..scene.graph import Node, constant
from ..support.arrays import Array, Vectors, brightness, cofactors, cross, gather, length, ranges, transform
from ..support.distribution import choose
from .light_tree import LightTree, sorted_in_space

_MOST_CLUSTERS = 1 << 14  # besides one for each instance: more would take longer to sort than they save
_DEEPEST = 12  # levels of the tree, each of which costs every ray about as much as tracing it
_UNSEEN = 0.25, 0.1  # what a textured cluster may give besides what was measured: of the mean, and outright


def emitting(table: MaterialTable) -> Array:
    """Which materials light the scene."""
    sampled = np.array([any(m.glow_sides) for m in table.materials], bool)
    return table.scene_lit & table.flags("emission") & sampled & ~table.with_trait("lit")


def emitting_instances(surfaces: Surfaces) -> Array:
    table, shapes = surfaces.table, surfaces.shapes
    return np.flatnonzero(table.any_slot(emitting(table)) & shapes.instances.emits & shapes.geometry.kept)


def from_nodes(table: MaterialTable) -> Array:
    """Which materials' emission may change from place to place."""
    return np.array([isinstance(material.emission, Node) for material in table.materials], bool)


def triangle_powers(surfaces: Surfaces, ids: Array) -> Iterator[Array]:
    """Radiance times area for each triangle of some instances, in their own spaces. Nodes count as a radiance of 1."""
    instances, table = surfaces.shapes.instances, surfaces.table
    given = [1.0 if isinstance(m.emission, Node) else np.abs(constant(m.emission)).mean() for m in table.materials]
    radiance = (np.array(given, float) + 1e-6) * emitting(table)
    for instance in ids.tolist():
        mesh = instances.models[instances.model[instance]].mesh
        a, b, c = gather(mesh.positions.astype(float), mesh.triangles).swapaxes(0, 1)
        slots = np.zeros(a.shape[1], np.intp) if mesh.slots is None else mesh.slots
        yield length(cross(b - a, c - a)) / 2 * radiance[table.in_slots(np.full(len(slots), instance), slots)]


def area_scales(matrix: Array) -> Array:
    """About how much each of some matrices enlarges areas."""
    return np.sqrt((cofactors(matrix)[0] ** 2).sum(axis=(0, 1)) / 3)


class _Entries(NamedTuple):
    """The emitting triangles of one model, in its own space, with neighbours together."""

    triangle: Array
    power: Array
    middle: Vectors
    spread: Array  # the variance of each one's points


def _entries(mesh: Mesh, power: Array) -> _Entries:
    triangle = np.flatnonzero(power > 0)
    corners = gather(mesh.positions.astype(float), gather(mesh.triangles, triangle))
    middle = corners.mean(axis=1)
    order = sorted_in_space(middle, min(len(triangle), _MOST_CLUSTERS).bit_length() - 1)
    spread = ((corners - middle[:, None]) ** 2).sum(axis=(0, 1)) / 12
    return _Entries(triangle[order], power[triangle[order]], middle[:, order], spread[order])


class Emitters:
    """A cluster is a run of one instance's entries. The tree chooses a cluster, and its entries count by their power.

    So a mesh with many instances is listed once.
    """

    def __init__(self, surfaces: Surfaces) -> None:
        instances, self._geometry = surfaces.shapes.instances, surfaces.shapes.geometry
        ids = emitting_instances(surfaces)
        _, firsts, model = np.unique(instances.model[ids], return_index=True, return_inverse=True)
        meshes = (instances.models[number].mesh for number in instances.model[ids[firsts]].tolist())
        parts = list(map(_entries, meshes, triangle_powers(surfaces, ids[firsts])))
        counts = np.array([len(part.triangle) for part in parts], np.int64)
        self.exist = bool(counts.any())
        if not self.exist:
            return
        entries = _Entries(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))
        self._triangle, self._running = entries.triangle, np.append(0, np.cumsum(entries.power))

        # Cut each instance's entries into clusters.
        self._run = int(counts[model].sum()) // _MOST_CLUSTERS + 1
        clusters, starts = -(-counts[model] // self._run), (np.cumsum(counts) - counts)[model]
        number, owner = ranges(np.zeros_like(clusters), clusters)
        first = starts[owner] + number * self._run
        end = np.minimum(first + self._run, (starts + counts[model])[owner])
        order = self._build_tree(surfaces, entries, ids[owner], first, end)
        self.instance, self._first, self._end = ids[owner][order], first[order], end[order]

        # The way back, from a triangle to its entry and its cluster's place in the tree.
        sizes = instances.size[ids[firsts]]
        offsets = np.cumsum(sizes) - sizes
        self._entry = np.full(int(sizes.sum()), -1, np.int64)
        self._entry[np.repeat(offsets, counts) + entries.triangle] = np.arange(len(entries.triangle))
        self._by_instance = np.full((3, len(instances)), -1, np.int64)
        self._by_instance[:, ids] = offsets[model], starts, np.cumsum(clusters) - clusters
        self._place = np.argsort(order)

    def _build_tree(self, surfaces: Surfaces, entries: _Entries, instance: Array, first: Array, end: Array) -> Array:
        """Returns the order of the clusters in it."""
        moments = np.vstack([entries.middle, (entries.middle**2).sum(axis=0) + entries.spread]) * entries.power
        sums = np.pad(np.cumsum(moments, axis=1), ((0, 0), (1, 0)))
        power = self._running[end] - self._running[first] + 1e-30
        means = (sums[:, end] - sums[:, first]) / power
        matrix = self._geometry.matrix[..., instance].astype(float)
        position, scale = transform(matrix, means[:3]), area_scales(matrix)
        spread = np.maximum(means[3] - (means[:3] ** 2).sum(axis=0), 0) * scale + 1e-12
        triangle = self._geometry.first[instance] + entries.triangle[(first + end) // 2]
        power = power * scale * _textured_radiance(surfaces, triangle) + 1e-20
        depth = len(power).bit_length() - 1
        order = sorted_in_space(position, depth)
        self.clusters = position[:, order], spread[order], power[order]
        self._tree = LightTree(*self.clusters, min(depth, _DEEPEST))
        return order

    def _within(self, cluster: Array, entry: Array) -> Array:
        """The share of a cluster's power that an entry has."""
        running = self._running
        whole = gather(running, gather(self._end, cluster)) - gather(running, gather(self._first, cluster))
        return (gather(running, entry + 1) - gather(running, entry)) / (whole + 1e-300)

    def choose(self, origin: Vectors, normal: Vectors, unit: Array) -> tuple[Array, Array, Array]:
        """A triangle for each point, its chance, and what is left of `unit`."""
        first, end, chance, unit = self._tree.descend(origin, normal, unit)
        cluster, unit = choose(self._tree.running, first, end, unit)
        return self.choose_in(cluster, chance * self._tree.share(cluster), unit)

    def choose_in(self, cluster: Array, chance: Array, unit: Array) -> tuple[Array, Array, Array]:
        """The same, in clusters that had this chance."""
        entry, unit = choose(self._running, gather(self._first, cluster), gather(self._end, cluster), unit)
        triangle = gather(self._geometry.first, gather(self.instance, cluster)) + gather(self._triangle, entry)
        return triangle, chance * self._within(cluster, entry), unit

    def chance(self, origin: Vectors, normal: Vectors, triangle: Array) -> Array:
        """That `choose` gives these triangles, which may be any."""
        instance = self._geometry.locate(triangle)[0]
        offset, start, first_cluster = gather(self._by_instance, instance)
        entry = gather(self._entry, (offset + triangle - gather(self._geometry.first, instance)) * (offset >= 0))
        listed = (offset >= 0) & (entry >= 0)
        cluster = gather(self._place, (first_cluster + (entry - start) // self._run) * listed)
        return self._tree.chance(origin, normal, cluster) * self._within(cluster, entry * listed) * listed


def _textured_radiance(surfaces: Surfaces, triangle: Array) -> Array:
    """A guess at the radiance round triangles whose emission comes from nodes; 1 for the others."""
    surface = Surface.at(surfaces.shapes, triangle, np.full((3, len(triangle)), 1 / 3, np.float32))
    k = surfaces.at(surface, np.full(1, DIFFUSE))
    measured = np.broadcast_to(np.abs(brightness(k["emission"])), len(triangle))
    material = surface.faces.spread(k.material)
    mean = np.bincount(material, measured)[material] / np.bincount(material)[material]
    return np.where(from_nodes(surfaces.table)[material], measured + _UNSEEN[0] * mean + _UNSEEN[1], 1)
