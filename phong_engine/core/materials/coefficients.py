"""The coefficients at surface points: constants from one table, the rest from each material's nodes."""

from dataclasses import dataclass

import numpy as np

from ..geometry.faces import Shapes
from ..geometry.surface import Surface
from ..nodes.context import SurfaceContext, Viewing
from ..scene.camera import Rays
from ..scene.graph import Node
from ..scene.material import Material
from ..support.arrays import Array, Vectors, gather, groups, lazy, normalize, pick, scatter
from .table import MaterialTable


@dataclass(frozen=True, eq=False)
class Surfaces:
    """The frame's shapes with their materials."""

    shapes: Shapes
    table: MaterialTable
    viewing: Viewing

    def at(self, surface: Surface, ray_kind: Array, part: int | None = None) -> "Coefficients":
        """A `part` takes the place of the surface's own materials."""
        return Coefficients(self.table, self.viewing, surface, ray_kind, part)

    def material_of(self, instance: Array, stored: Array) -> Array:
        """Of triangles, as `Geometry.locate` gives them."""
        geometry = self.shapes.geometry
        return self.table.in_slots(instance, gather(geometry.slots, gather(geometry.source, stored)))

    def hit(self, triangle: Array, rays: Rays, ray_kind: Array) -> "Coefficients":
        return self.at(Surface.hit(self.shapes, triangle, rays), ray_kind)


class Coefficients:
    """`coefficients["kd"]` is (channels, points). Either is 1 where the channels or the points agree."""

    def __init__(
        self, table: MaterialTable, viewing: Viewing, surface: Surface, ray_kind: Array, part: int | None = None
    ) -> None:
        self.table, self.viewing, self.surface, self.ray_kind = table, viewing, surface, ray_kind
        faces = surface.faces
        self.material = table.in_slots(faces.instance, gather(faces.shapes.geometry.slots, faces.source))  # per face
        self.material = self.material if part is None else np.full_like(self.material, part)
        self.table.shaded[self.material] = True
        self._values: dict[str, Array] = {}

    @lazy
    def _row(self) -> Array:
        row = self.surface.faces.spread(self.material * 2)
        return row + self.surface.back if self.table.has_insides else row

    @lazy
    def _programs(self) -> list[tuple[Material, Array | None, SurfaceContext]]:
        """The materials with nodes, each with its own points."""
        varies = self.table.varies
        if not (gather(varies, self.material * 2) | gather(varies, self.material * 2 + 1)).any():
            return []
        labels = np.where(gather(varies, self._row), self._row, -1)
        return [
            (
                self.table.rows[row],
                index,
                SurfaceContext(
                    self.viewing,
                    self.surface.take(index),
                    pick(self.ray_kind, index),
                    self.table.materials[row // 2].pass_index,
                ),
            )
            for row, index in groups(labels)
            if row >= 0
        ]

    def __getitem__(self, name: str) -> Array:
        if name not in self._values:
            self._values[name] = self._evaluate(name)
        return self._values[name]

    def _evaluate(self, name: str) -> Array:
        table = self.table.constants[name]
        if table.shape[1] == 1:
            values = table
        elif self.table.has_insides:
            values = gather(table, self._row)
        else:
            values = gather(table, self.material * 2)
            values = values[:, :1] if (values == values[:, :1]).all() else self.surface.faces.spread(values)
        if name in self.table.varying:
            for material, index, context in self._programs:
                if isinstance(node := getattr(material, name), Node):
                    if index is None:
                        return context.result(node)[: len(table)]
                    if values.shape[1] != len(self.surface) or values is table:
                        values = np.repeat(values, len(self.surface), axis=1)
                    scatter(values, index, context.result(node))
        return values

    def aov(self, name: str) -> Array:
        """A value that some materials give, and then where they do."""
        values = np.zeros((4, len(self.surface)), np.float32)
        for material, index, context in self._programs:
            if name in material.aovs:
                scatter(values[:3], index, context.result(material.aovs[name]))
                scatter(values[3:], index, np.ones((1, 1), np.float32))
        return values

    def of_materials(self, table: Array) -> Array:
        """A value of each material at the points; shared if they agree."""
        values = gather(table, self.material)
        return values[..., :1] if (values == values[..., :1]).all() else self.surface.faces.spread(values)

    def style(self, name: str) -> Array:
        """A setting for cel shading or ink, likewise."""
        return self.of_materials(self.table.styles[name])

    def chose(self, name: str, choice: str) -> Array:
        return self.of_materials(self.table.styles.are(name, choice))

    @lazy
    def scene_lit(self) -> Array:
        return self.of_materials(self.table.scene_lit)

    def has(self, name: str) -> bool:
        """Whether the coefficient differs from zero at any of the points."""
        return name in self.table.used and bool(self[name].any())

    @lazy
    def normal(self) -> Vectors:
        """The outward shading normal, after normal and bump maps."""
        normal = self.surface.normal
        mapped = [(m.normal, index, context) for m, index, context in self._programs if m.normal is not None]
        if mapped:
            normal = normal.copy()
            for node, index, context in mapped:
                # Nodes work with the normal on the viewer's side; one that gives zero leaves it as it is.
                own = context.result(node) * context.surface.side
                scatter(normal, index, normalize(own + 1e-9 * context.surface.normal))
        return normal

    @lazy
    def opacity(self) -> Array:
        return np.clip(1 - self["clear"].mean(axis=0), 0, 1)
