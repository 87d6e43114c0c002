"""The frame's materials as tables, and which of them each triangle has."""

from collections.abc import Callable
from copy import copy

import numpy as np

from ..geometry.instances import Instances
from ..scene.graph import Node, constant
from ..scene.material import COEFFICIENTS, Material, Medium
from ..scene.settings import MODES, Settings
from ..support.arrays import Array, gather
from .styles import Styles


def _tint(material: Material) -> Array:
    """The absorption of glass that only absorbs. That needs no search for its faces: a path knows when it is inside."""
    medium = material.medium if material.medium and material.has("kt") else Medium()
    only_absorbs = medium.is_even and not medium.has("scattering", "emission")
    return np.broadcast_to(constant(medium.absorption if only_absorbs else 0.0)[:, 0], 3)


SEE_THROUGH = {"clear", "kt", "glass"}  # the coefficients that a shadow ray reads


class MaterialTable:
    """Two rows per material: its outside, then its inside."""

    def __init__(self, instances: Instances, settings: Settings) -> None:
        self.given = self.materials = self._number_the_slots(instances)
        self._resolve_styles(settings)
        self.materials = materials = self.styles.drawn(self.given, self.bands > 0)
        self.pass_index = np.array([material.pass_index for material in materials], np.float32)
        self.shaded = np.zeros(len(materials), bool)  # which of them the frame has asked about
        self.rows = [side for m in materials for side in (m, (settings.two_sided and m.inside) or m)]
        self.has_insides = settings.two_sided and any(m.inside for m in materials)
        self.varies = np.array([row.varies for row in self.rows], bool)
        self.varying = {name for name in COEFFICIENTS if any(isinstance(getattr(row, name), Node) for row in self.rows)}
        self.constants = {name: self._constants_of(name) for name in COEFFICIENTS}
        self.used = self.varying | {name for name, table in self.constants.items() if table.any()}
        self.tints = np.array(list(map(_tint, materials)), np.float32).reshape(-1, 3).T
        self.is_filled = self._each(lambda m: m.medium is not None) & ~self.tints.any(axis=0)
        self.refracts, self.redirects = self.flags("glass"), self.flags("glass", "kr")
        self.only_glass = not (self.flags("clear") & ~self.is_filled).any()  # whether nothing else lets light through
        self.is_one_sided = self._each(lambda m: m.cull_back)
        self.is_hull, self.transmits = self._each(lambda m: not m.visible_to_rays), self.flags("kt")
        self.is_matte = self.flags("kd") & (self.bands == 0)
        self.is_filtered = self._each(lambda m: m.is_filtered) & (self.bands == 0)

    def _number_the_slots(self, instances: Instances) -> list[Material]:
        """Returns the distinct materials."""
        numbers: dict[Material, int] = {}
        lists = (model.materials or [Material()] for model in instances.models)
        slots = [[numbers.setdefault(material, len(numbers)) for material in own] for own in lists]
        counts = np.array([len(own) for own in slots], np.int64)
        self._slot_materials = np.array([number for own in slots for number in own], np.intp)
        self._model_slots = np.cumsum(counts) - counts
        self._model = instances.model
        self._first_slot, self._last_slot = self._model_slots[self._model], counts[self._model] - 1
        # The shaders that Shader to RGB reads are materials too, though in no slot.
        self._in_slots = len(numbers)
        for material in list(numbers):
            for part in material.parts:
                numbers.setdefault(part, len(numbers))
        self._numbers = numbers
        return list(numbers)

    def unshaded(self) -> "MaterialTable":
        """The same table for another frame."""
        table = copy(self)
        table.shaded = np.zeros_like(self.shaded)
        return table

    def part(self, material: Material) -> int:
        return self._numbers[material]

    def with_parts(self, flags: Array) -> Array:
        """Also flag the materials that have a flagged part."""
        return flags | self._each(lambda m: any(flags[self._numbers[part]] for part in m.parts))

    def _constants_of(self, name: str) -> Array:
        """As (channel, row). What all channels or all rows agree on is stored once, and needs no looking up."""
        table = np.zeros((COEFFICIENTS[name], len(self.rows)), np.float32)
        for number, row in enumerate(self.rows):
            if not isinstance(value := getattr(row, name), Node):
                table[:, number : number + 1] = constant(value)
        grey = table[:1] if (table == table[:1]).all() and name not in self.varying else table
        return grey[:, :1] if (grey == grey[:, :1]).all() and len(self.rows) else grey

    def _resolve_styles(self, settings: Settings) -> None:
        """What a material may leave to the scene."""

        def resolved(material: Material, name: str) -> str:
            own = getattr(material, name)
            return getattr(settings, name) if own == "SCENE" else own

        self.shading = np.array([MODES.index(resolved(m, "shading")) for m in self.materials], np.int64)
        self.blinn = self._each(lambda m: resolved(m, "specular_model") == "BLINN")
        everywhere, asked = settings.lighting == "FULL", settings.lighting == "AUTO"
        self.scene_lit = self._each(lambda m: everywhere or (asked and m.use_scene_light))
        lit = (self.shading != MODES.index("CONSTANT")) & (np.arange(len(self.materials)) < self._in_slots)
        self.bands = np.array([m.bands or settings.bands for m in self.materials], np.int64) * lit
        self.styles = Styles(self.materials, settings)

    def _each(self, test: Callable[[Material], bool]) -> Array:
        return np.array(list(map(test, self.materials)), bool)

    def in_slots(self, instance: Array, slot: Array) -> Array:
        """The materials in slots of instances. A slot past a model's last material gets that last one, as in Cycles."""
        slot = np.clip(slot, 0, gather(self._last_slot, instance))
        return gather(self._slot_materials, gather(self._first_slot, instance) + slot)

    def flags(self, *coefficients: str) -> Array:
        """Which materials have any of the coefficients."""
        return np.array([material.has(*coefficients) for material in self.materials], bool)

    def filled_with(self, *coefficients: str) -> Array:
        """Likewise for their volumes."""
        return self._each(lambda m: m.medium is not None and m.medium.has(*coefficients))

    def with_trait(self, trait: str) -> Array:
        return np.array([trait in material.traits for material in self.materials], bool)

    def any_slot(self, flags: Array) -> Array:
        """Which instances have a flagged material."""
        if not len(self._model):
            return np.zeros(0, bool)
        return np.logical_or.reduceat(gather(flags, self._slot_materials), self._model_slots)[self._model]

    def shaded_materials(self) -> list[Material]:
        return [self.given[number] for number in np.flatnonzero(self.shaded).tolist()]
