"""How materials are drawn: their settings for cel shading and ink, which they may leave to the scene."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..scene.material import Material
from ..scene.settings import Settings
from ..support.arrays import Array


class Styles:
    """`styles["rim_color"]` has a column for each material."""

    def __init__(self, materials: Sequence[Material], settings: Settings) -> None:
        self._own, self._settings = [material.style for material in materials], settings
        self._tables: dict[str, Array] = {}

    def _values(self, name: str) -> list[Any]:
        usual = getattr(self._settings, name)
        return [own.get(name, usual) for own in self._own]

    def __getitem__(self, name: str) -> Array:
        if name not in self._tables:
            kind = bool if name.startswith("use_") else np.float32
            self._tables[name] = np.ascontiguousarray(np.array(self._values(name), kind).T)
        return self._tables[name]

    def are(self, name: str, choice: str) -> Array:
        """Which materials have made that choice."""
        if (key := f"{name} {choice}") not in self._tables:
            self._tables[key] = np.array([value == choice for value in self._values(name)], bool)
        return self._tables[key]

    @property
    def ink_reach(self) -> float:
        """How many pixels from its line any ink may lie."""
        widths = self["outline_width"] / (1 + self.are("outline_position", "CENTER"))
        return float(widths.max(initial=0)) * self._settings.use_outline

    @property
    def has_one_sided_ink(self) -> bool:
        return not self.are("outline_position", "CENTER").all()

    def drawn(self, materials: Sequence[Material], banded: Array) -> list[Material]:
        """The materials as cel shading takes them."""
        painted, smoothed = banded & self["use_metal_paint"], banded & ~self["use_cel_bump"]
        found = [own.as_paint if paints else own for own, paints in zip(materials, painted, strict=True)]
        return [own.without_bump if smooths else own for own, smooths in zip(found, smoothed, strict=True)]
