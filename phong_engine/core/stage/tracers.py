"""Handing the frame's triangles to the tracers, and keeping those that still fit."""

from dataclasses import dataclass, field

import numpy as np

from ..geometry.faces import Shapes
from ..materials.table import MaterialTable
from ..rays.obstacles import Built, Group, Members, Part
from ..rays.tracer import choose_tracer
from ..support.arrays import Array, gather, groups

_HEAVY = 100_000  # triangles, from which filling embreex takes longer than its quicker rays save


def members(
    shapes: Shapes,
    table: MaterialTable,
    flat_materials: Array,
    instance_ids: Array,
    materials: Array,
    others: Array | None = None,
) -> Members:
    """The triangles of the flagged instances that have a flagged material, and all triangles of the `others`."""
    geometry, instances = shapes.geometry, shapes.instances
    others = np.zeros_like(instance_ids) if others is None else others
    instance = geometry.instance[: geometry.count]
    flat = spread(instance_ids, instance) & spread(materials, flat_materials) | spread(others, instance)
    found = Members(flat)
    shared = geometry.shared[(instance_ids | others)[geometry.shared]]
    for _, index in groups(instances.model[shared]) if len(shared) else ():
        own = shared if index is None else shared[index]
        stored = geometry.first_stored[own[0]] + np.arange(instances.size[own[0]])
        material = table.in_slots(np.full(len(stored), own[0]), gather(geometry.slots, gather(geometry.source, stored)))
        if (mask := gather(materials, material) | others[own[0]]).any():
            found.shared.append(Part(own, mask))
    return found


def spread(values: Array, index: Array) -> Array:
    """values[index], quickly if they all agree."""
    return np.full(len(index), values[0]) if len(values) and (values == values[0]).all() else gather(values, index)


@dataclass
class Tracers:
    groups: dict[str, Group] = field(default_factory=dict)
    trees: Built = field(default_factory=Built)

    def update(self, shapes: Shapes, wanted: dict[str, Members], preference: str) -> None:
        kind = choose_tracer(preference, heavy=len(shapes.geometry.shared) > 0 or shapes.geometry.count >= _HEAVY)
        for name, own in wanted.items():
            if name in self.groups and not self.groups[name].serves(shapes, own, kind):
                del self.groups[name]
            if name not in self.groups and own:
                self.groups[name] = Group(shapes, own, kind, self.trees)
