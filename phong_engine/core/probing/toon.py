"""The Toon BSDF: even light from within a cone, round the normal or the mirrored ray."""

from typing import NamedTuple

import numpy as np

from ..closed_forms.interface import ClosedForm, Probes
from ..closed_forms.sky import MappedSky
from ..geometry.solid_angles import about
from ..shading.shadows import Receivers
from ..sources.interface import DISTANT, Incident, Points
from ..support.arrays import ONE, Array, Vectors, dot

_GRAZING = 0.05  # the least N·L that a source's light is divided by


class Cone(NamedTuple):
    axis: Vectors
    inner: Array  # the angle up to which all light counts
    fade: Array  # and that over which it fades out

    @property
    def widest(self) -> Array:
        return np.minimum(self.inner + self.fade, np.float32(np.pi / 2))

    @property
    def cap(self) -> Array:
        return 1 - np.cos(self.widest) + np.float32(1e-9)

    def share(self, direction: Vectors) -> Array:
        angle = np.arccos(np.clip(dot(self.axis, direction), -1, 1))
        return np.clip(1 - (angle - self.inner) / self.fade, 0, 1) * (angle < self.widest)

    def factor(self, direction: Vectors, normal: Vectors) -> Array:
        """What takes the place of N·L."""
        return self.share(direction) * (dot(normal, direction) > 0) / (2 * self.cap)

    def rows(self) -> Array:
        return np.stack(np.broadcast_arrays(*self.axis, self.inner, self.fade), dtype=np.float32)


class InCone(ClosedForm):
    """A source whose probes bring only what lies in the cone. That comes with the receivers, as their `mirror`."""

    def __init__(self, source: ClosedForm) -> None:
        self._source, self.colors, self.is_an_object = source, source.colors, source.is_an_object
        self.unlit, self.unshadowing, self.most_glass = source.unlit, source.unshadowing, source.most_glass
        self.casts_shadows = source.casts_shadows

    def light(self, points: Points) -> Incident:
        return Incident(self._source.mean) if isinstance(self._source, MappedSky) else self._source.light(points)

    def probes(self, receivers: Receivers, unit: Array, alone: bool) -> Probes:
        rows, normal = receivers.mirror[:, None], receivers.normal[:, None]
        cone = Cone(rows[:3], rows[3], rows[4])
        if isinstance(self._source, MappedSky):  # it is all round, so the rays go where the cone is
            direction = about(cone.axis, cone.cap * unit[0], unit[1])
            brought = self._source.against_mean(direction) * (cone.share(direction) * (dot(normal, direction) > 0))
            return Probes(direction, DISTANT, ONE[None], brought)
        found = self._source.probes(receivers, unit, alone)
        gain = cone.factor(found.direction, normal) / np.maximum(dot(normal, found.direction), _GRAZING)
        return found._replace(brought=(found.weight if found.brought is None else found.brought) * gain)
