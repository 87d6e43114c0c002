"""Many soft lamps as a few sources, so that their number does not multiply the shadow rays."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..shading.shadows import Receivers
from ..sources.equation import summed
from ..sources.interface import Incident, Points
from ..support.arrays import Array, Vectors, brightness, gather, groups, pick, scatter
from .interface import OWN_HUE, ClosedForm, Probes
from .lamps import ClosedLamp


class LampGroup(ClosedForm):
    """Each lamp's light is exact. They share one visibility, from rays that go to each by how much it gives."""

    demand, most_glass, corner_rays = ClosedLamp.demand, ClosedLamp.most_glass, ClosedLamp.corner_rays

    def __init__(self, lamps: Sequence[ClosedLamp]) -> None:
        self.lamps, self.scene_only, self.name = lamps, lamps[0].scene_only, ", ".join(lamp.name for lamp in lamps)
        self.unshadowing = lamps[0].unshadowing
        colors = (
            np.hstack([np.broadcast_to(np.abs(lamp.diffuse) + np.abs(lamp.specular), (3, 1)) for lamp in lamps]) + 1e-9
        )
        self._strengths = brightness(colors)
        hues = colors / self._strengths
        self.colors = 3 if np.ptp(hues, axis=1).max() > OWN_HUE else 1
        self._hues = hues if self.colors == 3 else np.ones_like(hues[:1])

    def light(self, points: Points) -> Incident:
        return reduce(summed, (lamp.light(points) for lamp in self.lamps))

    def looks_small(self, position: Vectors) -> Array:
        return reduce(np.logical_and, (lamp.looks_small(position) for lamp in self.lamps))

    def probes(self, receivers: Receivers, unit: Array, alone: bool) -> Probes:
        origin, normal = receivers.origin, receivers.normal
        rays, count = unit.shape[1], origin.shape[1]
        shares = np.zeros((len(self.lamps) + 1, count), np.float32)
        for number, (lamp, strength) in enumerate(zip(self.lamps, self._strengths, strict=True)):
            np.add(shares[number], lamp.importance(origin, normal) * strength, out=shares[number + 1])
        # The first coordinate picks the lamp. What is left of it, and the second, pick the place on that lamp.
        first, second = np.broadcast_to(unit, (2, rays, count))
        target = first * shares[-1]
        choice = (target >= shares[1:-1, None]).sum(axis=0, dtype=np.int32).ravel()
        point = np.tile(np.arange(count), rays)
        low, high = (gather(shares.ravel(), (choice + step) * count + point) for step in (0, 1))
        places = np.stack([np.clip((target.ravel() - low) / (high - low + 1e-30), 0, 1), second.ravel()])
        result = np.empty((5, rays * count), np.float32)
        for number, index in groups(choice):
            own = point if index is None else gather(point, index)
            found = self.lamps[number].probes_from(pick(origin, own), pick(normal, own), pick(places, index)[:, None])
            distance = np.broadcast_to(found.distance, found.weight[0].shape)
            scatter(result, index, np.vstack([found.direction[:, 0], distance, found.weight[0] > 0]))
        weight = gather(self._hues, choice) * (result[4] * (high > low))
        return Probes(
            result[:3].reshape(3, rays, count), result[3].reshape(rays, count), weight.reshape(-1, rays, count)
        )


def _spread(lamps: Sequence[ClosedLamp]) -> float:
    places = np.hstack([lamp.position for lamp in lamps])
    return (len(lamps) - 1) * (1e-6 + float(np.ptp(places, axis=1).max()))


def lamp_groups(lamps: Sequence[ClosedLamp], most: int) -> list[ClosedForm]:
    """About `most` sources. Lamps that stand together share one, as their shadows are alike; linked lamps never do."""
    alone = [lamp for lamp in lamps if lamp.unlit is not None or lamp.unshadowing is not None]
    rest = [lamp for lamp in lamps if lamp not in alone]
    kinds = dict.fromkeys((lamp.sun, lamp.scene_only) for lamp in rest)
    parts = [[lamp for lamp in rest if (lamp.sun, lamp.scene_only) == kind] for kind in kinds]
    while parts and len(parts) < most and len(widest := max(parts, key=_spread)) > 1:
        places = np.hstack([lamp.position for lamp in widest])
        order = np.argsort(places[np.ptp(places, axis=1).argmax()], kind="stable").tolist()
        parts.remove(widest)
        parts += [[widest[number] for number in half] for half in (order[: len(order) // 2], order[len(order) // 2 :])]
    return [*alone, *(part[0] if len(part) == 1 else LampGroup(part) for part in parts)]
