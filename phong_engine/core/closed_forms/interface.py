"""What every closed form answers to."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from ..shading.points import ShadingPoints
from ..shading.shadows import Receivers
from ..sharing.budget import Demand
from ..sources.interface import Incident, Points
from ..support.arrays import NO, Array, Colors, Vectors

OWN_HUE = 0.02  # how far the parts of a source must differ in colour for its shadows to have colours


class Probes(NamedTuple):
    """Rays towards a source, as (…, ray, point). Each counts by the light that it would bring."""

    direction: Vectors
    distance: Array
    weight: Colors
    brought: Colors | None = None  # what it truly brings, if `weight` is only what the closed form has assumed


class ClosedForm(ABC):
    """A source's whole light at once, and rays that find out how much of it is blocked. See `Source` for its flags."""

    name: str
    demand: Demand
    colors = 1  # the channels of a probe's weight
    most_glass = 2  # faces of glass that a probe counts: one pane
    corner_rays = 16  # for each soft sample, when a corner is baked and has no neighbours to share with
    casts_shadows = True
    is_an_object = False
    is_an_opening = False  # for the sky, whose unshadowed light includes its own. A probe's distance is that to it
    scene_only = False
    is_diffuse = True  # whether it gives a diffuse term at all
    needs_mirrors = False  # whether its probes ask for `Receivers.mirror`
    unlit: Array | None = None
    unshadowing: Array | None = None

    @abstractmethod
    def light(self, points: Points) -> Incident:
        """The light that would arrive if nothing blocked it."""

    @abstractmethod
    def probes(self, receivers: Receivers, unit: Array, alone: bool) -> Probes:
        """A ray for each point of the unit square in `unit`. Rays that are `alone` get no help from other pixels'."""

    def looks_small(self, position: Vectors) -> Array:
        """Where it looks so small that a pixel's own few rays can tell a sharp shadow's edge from their noise."""
        return NO

    def incident_on(self, points: ShadingPoints) -> Incident:
        """`light`, in each point's own shading mode."""
        return points.incident(lambda sites, _: self.light(sites.points), self.scene_only, self.unlit)

    def terms(self, points: ShadingPoints) -> tuple[Colors, Colors]:
        """The diffuse and the specular term, unshadowed."""
        return points.reflected(self.incident_on(points))
