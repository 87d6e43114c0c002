"""The sources as volumes see them.

To choose places on a ray, a volume must know beforehand where a source's light is. A `Beacon` tells it roughly.
"""

import math
from copy import copy

import numpy as np

from ..geometry.solid_angles import about, in_triangle, solid_angle
from ..scene.camera import Rays
from ..support.arrays import ONE, TINY, ZERO, Array, Vectors, column, dot, gather, length, normalize, pick, transform
from ..support.distribution import choose, halves, moments
from .interface import ALL_ROUND, DISTANT, Beacon, LightSample
from .lamps import Lamp
from .mesh_lights import MeshLights

_FLOOR = 1e-3  # of a beam's level, so that its rim is not left out
_NEAR, _WIDE = 3, math.radians(30)  # radii from an area lamp; and half of a spread that its whole face counts for
CLUSTERS = 12  # of the mesh lights, which are enough to tell rays where to go
# The angular radius from the camera under which a cluster is not divided: of several things, of one, and of a bulb.
_SPECK = 0.004, 0.03, 0.15


def _in_front(origin: Vectors, direction: Vectors, normal: Vectors, offset: float) -> tuple[Array, Array]:
    """The part of each ray where normal · position + offset is positive."""
    height, rate = dot(normal, origin) + offset, dot(normal, direction)
    crossing = np.clip(-height / (rate + np.copysign(np.float32(1e-12), rate)), -DISTANT, DISTANT)
    rises = ~np.signbit(rate)
    return np.where(rises, crossing, ZERO[0]), np.where(rises, DISTANT, crossing)


def _in_cone(origin: Vectors, direction: Vectors, cosine: float) -> tuple[Array, Array]:
    """The part of each ray in a cone round −Z, whose tip is at zero. It is at most a half-space."""
    origin, direction = origin.astype(float), direction.astype(float)
    a, b, c = (u[2] * v[2] - cosine**2 * dot(u, v) for u, v in ((direction,) * 2, (direction, origin), (origin,) * 2))
    a = a + np.copysign(1e-12, a)
    middle, half = -b / a, np.sqrt(np.maximum(b * b - a * c, 0)) / np.abs(a)
    # A ray that is steeper than the cone has it to one side. Any other passes through it, or through its mirror image.
    downward, is_ahead = direction[2] < 0, origin[2] + direction[2] * middle < 0
    first = np.where(a > 0, np.where(downward, middle + half, 0), middle - half)
    last = np.where(a > 0, np.where(downward, DISTANT, middle - half), np.where(is_ahead, middle + half, 0))
    return np.clip(first, 0, DISTANT).astype(np.float32), np.clip(last, 0, DISTANT).astype(np.float32)


class LampBeacon(Beacon):
    def __init__(self, lamp: Lamp) -> None:
        super().__init__(lamp := copy(lamp))
        self._lamp = lamp
        lamp.diffuse, lamp.specular, light = lamp.in_volumes, ZERO, lamp.settings
        self.hue, self.radius = lamp.diffuse * math.copysign(1, lamp.strength), lamp.radius
        self.centre = None if lamp.sun else lamp.position
        # The beam of a lamp with a size lies within that of a point further back.
        self._half_angle = min(light.spread if lamp.area else light.spot_size, math.pi) / 2
        self._is_beam = light.kind == "SPOT" or (lamp.area and self._half_angle < math.pi / 2 - 1e-3)
        self._half_angle = max(self._half_angle, 1e-2) if lamp.area else self._half_angle
        back = self.radius / (math.tan if lamp.area else math.sin)(self._half_angle) if self._is_beam else 0.0
        self._tip = lamp.position + lamp.backward * (back * (1 if lamp.area else self._slimness[1]))

    @property
    def _slimness(self) -> list[float]:
        """How much slimmer a spot's scale makes its cone: at least, and at most."""
        scales = length(self._lamp.to_local.T)
        return sorted((scales[:2] / (scales[2] + TINY)).tolist())

    def reach(self, rays: Rays) -> tuple[Array, Array]:
        lamp = self._lamp
        if not lamp.area:
            if not self._is_beam:
                return super().reach(rays)
            origin, direction = (transform(lamp.to_local, v) for v in (rays.origin - self._tip, rays.direction))
            return _in_cone(origin, direction, math.cos(self._half_angle))
        # In front of its face, and within the spread from each of its edges.
        planes = [(-lamp.backward, 0.0)]
        for axis in lamp.axes if self._is_beam else ():
            slope, half = -lamp.backward * math.tan(self._half_angle), float(length(axis)[0])
            planes += [(slope + normalize(axis) * sign, half) for sign in (-1, 1)]
        parts = [_in_front(rays.origin - lamp.position, rays.direction, *plane) for plane in planes]
        return np.maximum.reduce([part[0] for part in parts]), np.minimum.reduce([part[1] for part in parts])

    def level(self, position: Vectors) -> Array:
        lamp = self._lamp
        if lamp.sun:
            return np.abs(lamp.falloff(ONE[0]))
        distance = length(toward := self._tip - position) + np.float32(1e-12)
        if not lamp.area:
            return np.abs(lamp.falloff(distance)) * (lamp.beam(toward / distance) + _FLOOR)
        if self._is_beam:
            return np.abs(lamp.falloff(distance)) / math.sin(self._half_angle) ** 2
        distance = np.hypot(distance, self.radius / 2)
        return np.abs(lamp.falloff(distance)) * (np.abs(dot(lamp.backward, toward)) + self.radius / 2) / distance

    def sample(self, position: Vectors, forward: Vectors, g: Array, unit: Array) -> LightSample:
        """A volume may touch a lamp, where evenly spread points of that are a poor sample of its light."""
        lamp, found = self._lamp, super().sample(position, forward, g, unit)
        if lamp.area and self._half_angle > _WIDE:
            index, aim = np.flatnonzero(length(lamp.position - position) < _NEAR * self.radius), self._across_face
        elif self._is_beam and self.radius and not lamp.area:
            index, aim = np.flatnonzero(2 * math.pi * self._cap * found.density < 1), self._along_beam
        else:
            return found
        if len(index):
            position, forward, g, unit = (pick(values, index) for values in (position, forward, g, unit))
            direction, solid = aim(position, unit)
            near = self.scattered(lamp.along(position, ALL_ROUND, direction), forward, g)
            for target, values in zip(found[:3], (*near[:2], near.diffuse * (near.density * solid)), strict=True):
                target[..., index] = values
        return found

    def _across_face(self, position: Vectors, unit: Array) -> tuple[Vectors, Array]:
        """Directions spread evenly over what is seen of an area lamp's two triangles, and their solid angle."""
        toward, (across, up) = (self._lamp.position - position).astype(float), self._lamp.axes
        a, b, c, d = (normalize(toward + across * x + up * y) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1)))
        first, second = solid_angle(a, b, c), solid_angle(a, d, c)
        in_first = (mark := unit[0] * (first + second)) < first
        left = np.where(in_first, mark / (first + TINY), (mark - first) / (second + TINY))
        direction = in_triangle(a, np.where(in_first, b, d), c, np.stack([left, unit[1]]))
        return direction.astype(np.float32), first + second

    @property
    def _cap(self) -> float:
        """1 − cos of a spot's widest angle."""
        return 1 - math.cos(math.atan(math.tan(min(self._half_angle, 1.57)) / self._slimness[0]))

    def _along_beam(self, position: Vectors, unit: Array) -> tuple[Vectors, Array]:
        """The same for the directions that a spot shines in."""
        return about(self._lamp.backward, self._cap * unit[0], unit[1]), ONE[0] * (2 * math.pi * self._cap)

    def size_from(self, position: Vectors) -> Array:
        """Its angular radius, up to 1."""
        return self.radius / np.maximum(length(self._lamp.toward(position)), self.radius + TINY)

    def direction(self, position: Vectors) -> Vectors:
        return self._lamp.backward if self._lamp.sun else normalize(self._tip - position)


class ClusterBeacon(Beacon):
    """Some of the mesh lights' clusters, which lie together. Rays go to each by its power."""

    def __init__(self, source: MeshLights, members: Array) -> None:
        super().__init__(source)
        position, spread, power = (gather(values, members) for values in source.emitters.clusters)
        self._lights, self._members, self._running = source, members, np.append(0, np.cumsum(power))
        self.power, (middle, variances) = float(power.sum()), moments(position, power)
        self.centre, self.radius = column(middle), math.sqrt(variances.sum() + np.average(spread, weights=power))
        away = length(position - middle)
        self.is_bulb = variances.min() > self.radius**2 / 5 and away.min() > away.max() / 2  # round and hollow
        self.speck = _SPECK[0] if np.ptp(source.emitters.instance[members]) else _SPECK[1 + int(self.is_bulb)]
        self.halves = [members[side] for side in halves(position, power)]

    def level(self, position: Vectors) -> Array:
        offset, core = self.centre - position, self.radius**2 / 4
        square = dot(offset, offset)
        # From near by, a bulb fills more of the view than the inverse square says.
        return self.power / (4 * math.pi) / (np.maximum(square - 2 * core, core) if self.is_bulb else square + core)

    def sample(self, position: Vectors, forward: Vectors, g: Array, unit: Array) -> LightSample:
        number, left = choose(self._running, np.zeros(1, np.intp), np.full(1, len(self._members)), unit[0])
        chance = gather(np.diff(self._running), number) / self.power
        chosen = self._lights.emitters.choose_in(gather(self._members, number), chance, left)
        return self.scattered(self._lights.sample_of(chosen, position, unit), forward, g)


def clusters(source: MeshLights, eye: Vectors, most: int) -> list[Beacon]:
    """A few that hold all the mesh lights. The strongest and widest is divided, while that could show."""
    found = [ClusterBeacon(source, np.arange(len(source.emitters.clusters[2])))]

    def worth(each: ClusterBeacon) -> float:
        assert each.centre is not None
        is_wide = len(each.halves) > 1 and each.radius > each.speck * float(length(each.centre - eye)[0])
        return math.sqrt(each.power) * each.radius * is_wide

    while len(found) < most and worth(widest := max(found, key=worth)):
        found.remove(widest)
        found += [ClusterBeacon(source, members) for members in widest.halves]
    return list(found)
