"""Ambient occlusion, as the light of an even sky that only near things can block. Texels then share its rays."""

from dataclasses import replace

import numpy as np

from ..closed_forms.interface import ClosedForm, Probes
from ..closed_forms.sky import MappedSky
from ..geometry.solid_angles import about
from ..scene.description import Scene, World
from ..shading.shadows import Receivers
from ..shortcuts.batch import Shortcuts
from ..sources.interface import DISTANT, Incident, Points
from ..stage.stage import Stage
from ..support.arrays import ONE, Array


class _NearSky(ClosedForm):
    name, demand = "Ambient occlusion", MappedSky.demand

    def __init__(self, distance: float) -> None:
        self._distance = np.full(1, distance, np.float32) if distance > 0 else DISTANT

    def light(self, points: Points) -> Incident:
        return Incident(np.ones((1, points.position.shape[1]), np.float32))

    def probes(self, receivers: Receivers, unit: Array, alone: bool) -> Probes:
        """Spread by the cosine."""
        return Probes(about(receivers.normal[:, None], 1 - np.sqrt(1 - unit[0]), unit[1]), self._distance, ONE[None])


def unlit(scene: Scene) -> Scene:
    settings = replace(scene.settings, lighting="CLASSIC", quality="FAST", use_bounce=False, use_shadows=True)
    return replace(scene, lights=[], world=World(background=0.0), settings=settings)


def under_near_sky(stage: Stage) -> Stage:
    sky, occluders = _NearSky(stage.integrator.settings.occlusion_distance), stage.shortcuts.occluders
    return replace(stage, shortcuts=Shortcuts(stage.shortcuts.names, replace(occluders, media=None), soft=[sky]))
