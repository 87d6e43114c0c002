"""What the steps along some rays come to. Within a step everything has a closed form."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, Colors, brightness, gather, lazy, runs
from ..support.distribution import UNDER_ONE
from .fields import EMISSION, EXTINCTION, FORWARD, SCATTERING
from .march import Steps, in_order

_THICKEST = 60.0  # an optical depth that lets nothing through, and is still far from a denormal number


def mean_passed(depth: Array) -> Array:
    """The mean of exp(−x) from 0 to an optical depth."""
    depth = np.maximum(depth, 1e-6)
    return -np.expm1(-depth) / depth


class Way:
    """Of the rays that have steps. `rays` says which those are."""

    def __init__(self, steps: Steps) -> None:
        self.steps, self.length = steps, steps.end - steps.start
        self.first, self.ray = runs(steps.ray[1:] != steps.ray[:-1])
        self.rays, self.is_plain = gather(steps.ray, self.first), len(self.first) == len(self.ray)
        depth = steps.rows[EXTINCTION] * self.length
        thickness = np.minimum(depth, _THICKEST)
        self.passed = np.exp(-np.minimum(self.summed(thickness), _THICKEST))  # Beer and Lambert's law
        self.reaching = np.exp(-np.minimum(self.before(thickness), _THICKEST))  # the same, up to each step
        self.shown = self.reaching * self.length * mean_passed(depth)  # its length, each bit counted as it shows

    def summed(self, values: Array) -> Array:
        """Over each ray's steps."""
        return values if self.is_plain else np.add.reduceat(values, self.first, axis=-1)

    def before(self, values: Array) -> Array:
        """The sum over the earlier steps of each one's ray."""
        if self.is_plain:
            return np.zeros_like(values)
        running = np.cumsum(values, axis=-1, dtype=float) - values
        return np.maximum(running - gather(gather(running, self.first), self.ray), 0).astype(np.float32)

    @property
    def emitted(self) -> Colors:
        return self.summed(self.shown * self.steps.rows[EMISSION])

    @lazy
    def distance(self) -> Array:
        """Where what shows of the volumes lies, on average."""
        rows = self.steps.rows
        weight = brightness(self.shown * (rows[EXTINCTION] + rows[EMISSION])) + np.float32(1e-20)
        into = self.length / (2 + brightness(rows[EXTINCTION]) * self.length)
        return self.summed(weight * (self.steps.start + into)) / self.summed(weight)


class Places(NamedTuple):
    distance: Array
    weight: Colors  # the share of the light there that comes back, over the place's density
    anisotropy: Array


class Mass:
    """How the scattering that shows is spread along a way. A place is named by the share of it that lies in front."""

    def __init__(self, way: Way, unlit: Array | None = None) -> None:
        """Leaving out the `unlit` instances."""
        self._way, steps = way, way.steps
        self._scattering = steps.rows[SCATTERING] * (1 if unlit is None else ~gather(unlit, steps.owner))
        self.color = way.summed(shown := way.shown * self._scattering)  # what comes back of a light of 1 from all round
        self.total = brightness(self.color)
        self._share = brightness(shown) / gather(self.total + np.float32(1e-30), way.ray)
        self._before = way.before(self._share)
        self._anisotropy = steps.rows[FORWARD] / (brightness(steps.rows[SCATTERING]) + np.float32(1e-30))
        self.anisotropy = way.summed(self._share * self._anisotropy)
        # Within a step, it thins out as its most far-reaching colour does.
        rate = np.where(self._scattering > 0, steps.rows[EXTINCTION], np.float32(1e9)).min(axis=0)
        self._rate = np.maximum(rate, 1e-6 / (way.length + np.float32(1e-20)))
        self._whole = np.expm1(-np.minimum(self._rate * way.length, _THICKEST))

    def without(self, unlit: Array | None) -> "Mass":
        """For a linked source. Most links name no volume at all."""
        return self if unlit is None or not gather(unlit, self._way.steps.owner).any() else Mass(self._way, unlit)

    @lazy
    def _by_distance(self) -> Array:
        return in_order(self._way.ray, self._way.steps.start)

    @lazy
    def _by_share(self) -> tuple[Array, Array]:
        """The steps that scatter, and their keys."""
        step = np.flatnonzero(self._share > 0)
        return step, in_order(self._way.ray[step], self._before[step])

    def up_to(self, ray: Array, distance: Array) -> Array:
        """The share in front of distances along rays."""
        way, step = self._way, ray
        if not way.is_plain:
            found = np.searchsorted(self._by_distance, in_order(ray, distance).T, "right").T
            step = np.maximum(found - 1, gather(way.first, ray))
        into = np.clip(distance - gather(way.steps.start, step), 0, gather(way.length, step))
        part = np.expm1(-np.minimum(gather(self._rate, step) * into, _THICKEST)) / gather(self._whole, step)
        return gather(self._before, step) + gather(self._share, step) * part

    def _located(self, ray: Array, share: Array) -> tuple[Array, Array]:
        """The step that holds a share, and how far into it that lies."""
        step = ray
        if not self._way.is_plain:
            steps, keys = self._by_share
            step = gather(steps, np.searchsorted(keys, in_order(ray, share).T, "right").T - 1)
        part = np.clip((share - gather(self._before, step)) / gather(self._share, step), 0, UNDER_ONE)
        return step, -np.log1p(part * gather(self._whole, step)) / gather(self._rate, step)

    def distance(self, ray: Array, share: Array) -> Array:
        """The inverse of `up_to`, on rays that scatter."""
        step, into = self._located(ray, share)
        return gather(self._way.steps.start, step) + into

    def places(self, ray: Array, share: Array) -> Places:
        """For shares that are spread evenly."""
        way, (step, into) = self._way, self._located(ray, share)
        rate, extinction = gather(self._rate, step), gather(way.steps.rows[EXTINCTION], step)
        density = gather(self._share, step) * rate / -gather(self._whole, step)  # but for its exp(−rate·into)
        passed = gather(way.reaching, step) * np.exp(-np.clip((extinction - rate) * into, 0, _THICKEST))
        weight = gather(self._scattering, step) * passed / (density + np.float32(1e-30))
        return Places(gather(way.steps.start, step) + into, weight, gather(self._anisotropy, step))
