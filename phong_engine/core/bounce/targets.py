"""Rectangles that are worth aiming at: sunlit patches for the paths, and windows for their rays to the sky.

Half of the rays go there, and all are weighed by the two densities together. So the mean is the same wherever the
rectangles lie, and only its noise is less if they fit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..closed_forms.portals import Portal
from ..sources.interface import LightSample, Source
from ..support.arrays import Array, Vectors, dot, gather, normalize, perpendiculars

_AIMED = np.float32(0.5)
_MOST_PATCHES = 12
_BELOW = np.float32(0.1)  # how much a target under the horizon counts, as its rim may be over it
_RIM = 2.2  # standard deviations from a patch's middle to its side; an even one needs √3


class Targets(NamedTuple):
    """Each is seen from the side that its third axis points to."""

    middle: Vectors
    axes: Array  # (axis, vector, target)
    half: Array  # (2, target)
    power: Array

    @classmethod
    def of_portals(cls, portals: Sequence[Portal]) -> "Targets":
        half = np.array([portal.half for portal in portals], np.float32).T
        axes = np.concatenate([portal.axes for portal in portals], axis=2)
        axes[2] *= -1
        return cls(np.hstack([portal.middle for portal in portals]), axes, half, half[0] * half[1])

    def hold(self, position: Vectors) -> Array:
        """Which points lie on any."""
        x, y, height = np.abs(np.einsum("avt,vtn->atn", self.axes, position[:, None] - self.middle[:, :, None]))
        across, up = self.half[:, :, None]
        return ((x <= across) & (y <= up) & (height <= np.minimum(across, up))).any(axis=0)

    def seen_from(self, position: Vectors, normal: Vectors) -> "Aim":
        """A zero normal faces all ways."""
        toward = self.middle[:, :, None] - position[:, None]
        x, y, depth = np.einsum("avt,vtn->atn", self.axes, toward)
        square, area = x * x + y * y + depth * depth, 4 * self.half[0] * self.half[1]
        distance = np.sqrt(square) + np.float32(1e-20)
        facing = np.maximum(dot(normal[:, None], toward) / distance, 0) + _BELOW
        worth = self.power[:, None] * facing * np.maximum(-depth, 0) / distance / (square + area[:, None])
        return Aim(self, position, np.stack([x, y, depth]), worth / (worth.sum(axis=0) + np.float32(1e-30)) * _AIMED)


class Aim(NamedTuple):
    targets: Targets
    position: Vectors
    middles: Array  # along each target's axes, as (axis, target, point)
    chance: Array  # that a ray goes to each, as (target, point)

    @property
    def unaimed(self) -> Array:
        return 1 - self.chance.sum(axis=0)

    def sample(self, unit: Array) -> tuple[Array, Vectors, Array]:
        """Which rays are aimed, their directions, and for the others a point of the unit square."""
        running, targets, each = np.cumsum(self.chance, axis=0), self.targets, np.arange(self.chance.shape[1])
        target = np.minimum((unit[0] >= running).sum(axis=0), len(running) - 1)
        along = (running[target, each] - unit[0]) / (self.chance[target, each] + np.float32(1e-30))
        sides = gather(targets.half, target) * (2 * np.stack([np.clip(along, 0, 1), unit[1]]) - 1)
        point = gather(targets.middle, target) + np.einsum("avn,an->vn", gather(targets.axes[:2], target), sides)
        rest = np.stack([np.clip((unit[0] - running[-1]) / self.unaimed, 0, 1 - 1e-7), unit[1]])
        return unit[0] < running[-1], normalize(point - self.position), rest

    def density(self, direction: Vectors) -> Array:
        """Of the aimed rays round these directions, per steradian."""
        (x, y, depth), half = self.middles, self.targets.half[:, :, None]
        across, up, out = np.einsum("avt,vn->atn", self.targets.axes, direction)
        out = np.minimum(out, np.float32(-1e-6))
        distance = depth / out
        inside = (np.abs(across * distance - x) <= half[0] * 1.001) & (np.abs(up * distance - y) <= half[1] * 1.001)
        return (np.where(inside, self.chance * distance * distance / -out, 0) / (4 * half[0] * half[1])).sum(axis=0)


def bright_patches(position: Vectors, normal: Vectors, worth: Array, size: float, origin: Array) -> Targets:
    """Round the clusters of some bright points in the world. A cluster is those in one cube that face one way."""
    axis = np.abs(normal).argmax(axis=0)
    side = 2 * axis + (normal[axis, np.arange(len(axis))] > 0)
    cubes = np.vstack([np.floor(position / size + 0.37).astype(np.int64), side])
    cluster = np.unique(cubes, axis=1, return_inverse=True)[1].ravel()
    # They keep their order, and the weakest fades out, so that rays go much the same way in the next frame.
    rectangles, power = [], np.bincount(cluster, worth)
    power -= np.sort(power)[-_MOST_PATCHES - 1] * 0.999 if len(power) > _MOST_PATCHES else 0
    for number in np.sort(np.argsort(-power, kind="stable")[:_MOST_PATCHES]):
        points, weight = position[:, cluster == number] - origin[:, None], worth[cluster == number].astype(float)
        middle, facing = np.average(points, 1, weight), normalize(np.average(normal[:, cluster == number], 1, weight))
        # Lay the sides along the principal axes of the points.
        first, second = perpendiculars(facing)
        x, y = (dot(own[:, None], points - middle[:, None]) for own in (first, second))
        turn = np.arctan2(2 * (weight * x * y).sum(), (weight * (x * x - y * y)).sum()) / 2
        axes = np.stack([first * np.cos(turn) + second * np.sin(turn), second * np.cos(turn) - first * np.sin(turn)])
        spread = np.average(np.einsum("av,vn->an", axes, points - middle[:, None]) ** 2, 1, weight)
        # A few points say little of how far their patch reaches.
        half = _RIM * np.sqrt(spread + (size / 4 * (weight * weight).sum() / weight.sum() ** 2) ** 2)
        rectangles.append((middle, np.vstack([axes, facing]), half, power[number] / worth.sum()))
    return Targets(*(np.stack(values, axis=-1).astype(np.float32) for values in zip(*rectangles, strict=True)))


class ThroughWindows(Source):
    """The sky, with half of its rays aimed at its portals."""

    scene_only = True

    def __init__(self, sky: Source, windows: Targets) -> None:
        self.name, self._sky, self._windows = sky.name, sky, windows

    def sample(self, position: Vectors, normal: Vectors, unit: Array) -> LightSample:
        aim = self._windows.seen_from(position, normal)
        is_aimed, direction, rest = aim.sample(unit)
        direction = np.where(is_aimed, direction, self._sky.sample(position, normal, rest).direction)
        light = self._sky.along(position, normal, direction)
        density = aim.unaimed * light.density + aim.density(direction)
        share = light.density / (density + np.float32(1e-30))
        return LightSample(direction, light.distance, light.diffuse * share, light.specular * share, density)
