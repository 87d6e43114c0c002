"""What the rasterizer is to draw, ready to be projected from any point of the lens."""

import copy

import numpy as np

from ..geometry.faces import Shapes
from ..geometry.triangles import MAX_TRIANGLES
from ..raster.instances import Boxes, DrawnInstances
from ..raster.projection import Projection
from ..raster.screen import DenseInstances, Screen
from ..rays.obstacles import Group, Obstacles
from ..scene.camera import View
from ..support.arrays import Array, dot, gather
from ..support.clock import Monitor
from .needs import Needs
from .tracers import spread

_DENSE = 2  # triangles for each sample in an instance's box, from which camera rays find it


class Drawing:
    def __init__(self, needs: Needs, shapes: Shapes) -> None:
        self._needs, self._shapes = needs, shapes
        geometry, table, camera, seen = shapes.geometry, needs.table, needs.scene.camera, needs.seen
        near, far = self._depths()
        self._deepest = float(far[seen].max(initial=camera.near))
        start, shown = 0.0, seen | table.any_slot(table.is_filled)
        if camera.orthographic and shown.any() and not needs.scene.world.medium:
            start = max(camera.near, float(near[shown].min()))
        self.view = View(camera, needs.settings.width, needs.settings.height, geometry.origin, start)

        flat = slice(geometry.count)
        slots = gather(geometry.slots, geometry.source[flat])
        self.materials = table.in_slots(geometry.instance[flat], slots).astype(np.int32)  # of the flattened triangles
        self._see_through = needs.see_through
        self._drawn, self._dense = self._divided(geometry.shared[seen[geometry.shared]])
        geometry.divide(shapes.instances, self._drawn)
        self.traced = seen.copy() if camera.panorama else np.isin(np.arange(len(seen)), self._dense)  # by camera rays
        self._positions, self.snapped = geometry.positions[:, : geometry.flat_vertices], None
        if needs.settings.use_vertex_snap and needs.settings.snap_strength and not camera.panorama:
            self._positions, self.snapped = (
                self.view.snapped(self._positions, needs.settings.snap_strength),
                Shapes(copy.copy(geometry), shapes.instances),
            )
            self.snapped.geometry.positions = self._positions.astype(np.float32)

    def _depths(self) -> tuple[Array, Array]:
        """Of the nearest and the farthest corner of each instance's box."""
        matrix, instances = self._needs.scene.camera.matrix, self._shapes.instances
        forward = -matrix[:3, 2:3]
        middle, half = dot(forward, instances.centre - matrix[:3, 3:]), dot(np.abs(forward), instances.extent)
        return middle - half, middle + half

    def _divided(self, shared: Array) -> tuple[Array, Array]:
        """The shared instances that are drawn, and those left to rays: dense ones, and any past the keys' numbers."""
        needs, sizes = self._needs, self._shapes.instances.size[shared]
        if needs.scene.camera.panorama:
            return shared[:0], shared
        samples = needs.settings.samples if "edges" in needs.shortcuts else 1  # that are drawn at once
        culls = needs.table.any_slot(needs.table.is_one_sided)[shared]  # the tracers do not cull back faces
        density = sizes / (Boxes.of(self._shapes, self.view, shared).areas * samples) * ~culls
        order = np.argsort(density, kind="stable")
        dense = density > _DENSE
        dense[order[np.cumsum(sizes[order]) > MAX_TRIANGLES - self._shapes.geometry.count]] = True
        return shared[~dense], shared[dense]

    def _flags(self, instance: Array, slot: Array) -> tuple[Array, Array]:
        return self._flags_of(self._needs.table.in_slots(instance, slot))

    def _flags_of(self, material: Array) -> tuple[Array, Array]:
        """See-through, and one-sided."""
        return spread(self._see_through, material), spread(self._needs.table.is_one_sided, material)

    def screen(self, traced: Group | None, monitor: Monitor, lens: Array | None = None) -> Screen:
        """`traced` holds the instances that camera rays find."""
        shapes, geometry, view = self._shapes, self._shapes.geometry, self.view
        view = view if lens is None else View(view.camera, view.width, view.height, geometry.origin, view.start, lens)
        flat = slice(0 if view.camera.panorama else geometry.count)
        instance, positions = (
            geometry.instance[flat],
            self._positions[:, :0] if view.camera.panorama else self._positions,
        )
        flags = (
            spread(self._needs.seen, instance),
            *self._flags_of(self.materials[flat]),
            spread(geometry.mirrored[:-1], instance),
        )
        projection = Projection(view, positions, geometry.triangles[:, flat], *flags, self._deepest)
        drawn = DrawnInstances(shapes, Boxes.of(shapes, view, self._drawn), projection, self._deepest, self._flags)
        boxes = None if view.camera.panorama else Boxes.of(shapes, view, self._dense)
        return Screen(projection, drawn, DenseInstances(boxes, Obstacles(traced).nearest) if traced else None, monitor)
