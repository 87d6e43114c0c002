"""The glow of the world's volume. It comes from all round and changes slowly, so its probes bring the light itself."""

import numpy as np

from ..geometry.solid_angles import about
from ..shading.shadows import Receivers
from ..sharing.budget import Demand
from ..sources.glowing_volumes import GlowingVolumes
from ..sources.interface import DISTANT, Incident, Points
from ..support.arrays import ONE, Array
from .interface import ClosedForm, Probes


class GlowingAir(ClosedForm):
    name, scene_only, is_an_object, casts_shadows, colors = "World's volume", True, True, False, 3
    demand = Demand((64, 64, 32), (0.03, 0.05), 12, is_share=False)  # few, as each is marched

    def __init__(self, air: GlowingVolumes) -> None:
        self._air = air

    def light(self, points: Points) -> Incident:
        return Incident(ONE)

    def probes(self, receivers: Receivers, unit: Array, alone: bool) -> Probes:
        """They are spread by the cosine, so that each counts the same."""
        direction = about(receivers.normal[:, None], 1 - np.sqrt(1 - unit[0]), unit[1])
        origin, direction = np.broadcast_arrays(receivers.origin[:, None], direction)
        brought = self._air.gathered(origin.reshape(3, -1), direction.reshape(3, -1))
        return Probes(direction, DISTANT, np.ones((3, 1, 1), np.float32), brought.reshape(direction.shape))
