"""The probes that have been measured. They serve later frames for as long as only the camera moves."""

from dataclasses import dataclass, field

import numpy as np

from ..scene.description import Mesh, Scene
from ..scene.graph import description
from ..support.arrays import Array
from . import lattice
from .field import Field
from .gathering import Measured
from .targets import Targets

_MOST = 50_000  # probes; past this, a camera has travelled so far that it begins afresh
_SETTINGS: tuple[str, ...] = ("shading", "two_sided", "use_shadows", "lighting", "texture_filter", "quality", "tracer")
_SETTINGS += ("bands", "use_metal_paint", "use_cel_bump")  # these change what materials pass on


@dataclass
class Measurements:
    """Of one kind, by the probes' keys."""

    keys: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    rows: Measured | None = None

    def lacks(self, keys: Array) -> Array:
        return lattice.find(self.keys, keys) < 0

    def add(self, keys: Array, rows: Measured) -> None:
        rows = rows if self.rows is None else Measured(*map(np.concatenate, zip(self.rows, rows, strict=True)))
        self.keys, order = np.unique(np.append(self.keys, keys), return_index=True)
        self.rows = Measured(*(values[order] for values in rows))

    def of(self, keys: Array) -> Measured:
        assert self.rows
        return Measured(*(values[lattice.find(self.keys, keys)] for values in self.rows))


@dataclass
class KeptProbes:
    first: Measurements = field(default_factory=Measurements)
    second: Measurements = field(default_factory=Measurements)  # of the noisy ones, with more and better rays
    last: Field | None = None  # whatever has changed since: a viewport's quick picture makes do with it
    patches: tuple[Array, Targets] | None = None  # that the second were aimed at, with the stage's origin
    _made_for: object = None

    def fit(self, scene: Scene, rays: int) -> None:
        """Forget what does not hold for this scene."""
        given = scene.models, scene.lights, scene.world, [getattr(scene.settings, name) for name in _SETTINGS], rays
        made_for = description(given, whole=(Mesh,))
        if made_for != self._made_for or len(self.first.keys) > _MOST:
            self.first, self.second = Measurements(), Measurements()
        self._made_for = made_for
