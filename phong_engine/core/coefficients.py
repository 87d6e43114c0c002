"""The coefficients at surface points: constants from one table, the rest from each material's nodes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array, Vectors, gather, groups, lazy, normalize, pick, scatter
from .material import COEFFICIENTS, Material
from .modes import MODES
from .nodes.context import SurfaceContext
from .nodes.graph import Node, constant
from .settings import Settings
from .surface import Surface

if TYPE_CHECKING:
    from .stage import Stage


class MaterialTable:
    """Two rows per material: its outside, then its inside."""

    def __init__(self, materials: Sequence[Material], settings: Settings) -> None:
        self.materials = materials
        self.rows = [side for m in materials for side in (m, (settings.two_sided and m.inside) or m)]
        self.has_insides = settings.two_sided and any(m.inside for m in materials)
        self.shaded = np.zeros(len(materials), bool)  # which of them the frame has asked about
        self.varies = np.array([row.varies for row in self.rows], bool)
        self.constants: dict[str, Array] = {}
        self.varying: set[str] = set()
        for name, channels in COEFFICIENTS.items():
            table = np.zeros((channels, len(self.rows)), np.float32)
            for number, row in enumerate(self.rows):
                if isinstance(value := getattr(row, name), Node):
                    self.varying.add(name)
                else:
                    table[:, number : number + 1] = constant(value)
            self.constants[name] = table
        self.used = self.varying | {name for name, table in self.constants.items() if table.any()}

        def resolved(material: Material, name: str) -> str:
            own = getattr(material, name)
            return getattr(settings, name) if own == "SCENE" else own

        # The shading mode's number, doubled, plus one for Blinn.
        self.style = np.array(
            [MODES.index(resolved(m, "shading")) * 2 + (resolved(m, "specular_model") == "BLINN") for m in materials],
            int,
        )

    def flags(self, *coefficients: str) -> Array:
        """Which materials have any of the coefficients."""
        return np.array([material.has(*coefficients) for material in self.materials], bool)


class Coefficients:
    """`coefficients["kd"]` is (channels, points), or (channels, 1) if all points agree."""

    def __init__(self, stage: "Stage", surface: Surface, ray_kind: Array) -> None:
        self.stage, self.table, self.surface, self.ray_kind = stage, stage.materials, surface, ray_kind
        self.material = gather(stage.material, surface.faces).astype(np.intp)  # per face
        self.table.shaded[self.material] = True
        self._values: dict[str, Array] = {}

    @lazy
    def _row(self) -> Array:
        row = self.surface.spread(self.material * 2)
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
                SurfaceContext(self.stage, self.surface.take(index), pick(self.ray_kind, index)),
            )
            for row, index in groups(labels)
            if row >= 0
        ]

    def __getitem__(self, name: str) -> Array:
        if name not in self._values:
            self._values[name] = self._evaluate(name)
        return self._values[name]

    def override(self, **values: float) -> None:
        self._values |= {name: constant(value) for name, value in values.items()}

    def _evaluate(self, name: str) -> Array:
        table = self.table.constants[name]
        if self.table.has_insides:
            values = gather(table, self._row)
        else:
            values = gather(table, self.material * 2)
            values = values[:, :1] if (values == values[:, :1]).all() else self.surface.spread(values)
        if name in self.table.varying:
            for material, index, context in self._programs:
                if isinstance(node := getattr(material, name), Node):
                    if index is None:
                        return np.broadcast_to(context.result(node)[: len(table)], (len(table), len(self.surface)))
                    if values.shape[1] != len(self.surface):
                        values = np.repeat(values, len(self.surface), axis=1)
                    scatter(values, index, context.result(node))
        return values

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
