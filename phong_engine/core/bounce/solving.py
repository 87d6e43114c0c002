"""The whole way from scouts to a field. The rays themselves are left to the caller, who may have workers."""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..scene.description import Scene
from ..scene.settings import Settings
from ..support.arrays import BATCH, Array, smoothstep
from . import irradiance
from .field import Field
from .gathering import Gatherer, Measured
from .lattice import Nodes
from .measurements import KeptProbes, Measurements
from .placement import Scouts, placed
from .sight import Links
from .smoothing import field_of, smoothed
from .targets import Targets, bright_patches

_RAYS = 128  # from each probe, at the default settings
_MORE_RAYS = 4  # times as many, from a noisy one
_NOISY = 0.25, 0.35  # the errors, as shares of their light, between which probes are measured again
_MUCH = 0.2, 0.4  # shares of the picture
_STANDS_OUT = 10  # times a probe's mean brightness: such a hit is on a bright patch
_SERVES = 0.8  # of the bright hits that new patches would hold
_UNSEEN = 1e-3  # light that is about three 8-bit levels


class Task(NamedTuple):
    """It is to be answered with `gatherer.measure(probes, rays)`."""

    gatherer: Gatherer
    probes: Nodes
    rays: int

    def done(self) -> Measured:
        """The answer, worked out in this process."""
        parts = np.array_split(np.arange(self.probes.size), math.ceil(self.probes.size * self.rays / BATCH))
        rows = (self.gatherer.measure(self.probes.take(part), self.rays) for part in parts)
        return Measured(*map(np.concatenate, zip(*rows, strict=True)))


def effort(settings: Settings) -> float:
    """More samples bring more rays and closer probes, so that either quality converges. The default is 1."""
    share = settings.shadow_samples / 16 if settings.quality == "FAST" else (settings.samples / 64) ** (2 / 3)
    return max(share, 1.0)


def solved(scene: Scene, gatherer: Gatherer, scouts: Scouts, kept: KeptProbes) -> Generator[Task | None, Any, Field]:
    """Yields None where the caller may look up."""
    settings, tracing = scene.settings, gatherer.tracing
    solid, origin = tracing.obstacles.plain, tracing.surfaces.shapes.geometry.origin
    rays = _RAYS << round(np.log2(effort(settings)) * 2 / 3)
    unseen = _UNSEEN / max(settings.exposure * settings.view_gain, 1e-6)
    kept.fit(scene, rays)

    # 1. Place the probes, and find which neighbours see each other.
    with tracing.monitor.timing("probes"):
        own = placed(scouts, solid, origin)
        links = Links.between(own.probes, solid, origin)
    yield None
    if not own.probes.size:
        return Field.empty(scouts.spacing)

    # 2. Measure those that are new.
    first = yield from _measured(kept.first, Task(gatherer, own.probes, rays))

    # 3. Where a few rays have brought most of the light, aim more of them at what those have met.
    level, light = irradiance.mean(first.light).sum(axis=(1, 2)).clip(0) / 3, first.light
    need = _noisiness(first.variance * (rays / _RAYS), level + unseen, links, own.asked)
    if len(noisy := np.flatnonzero(need)):
        patches = _patches(first.bright, level + unseen, own.asked * need, origin, kept)
        aiming = replace(gatherer, patches=patches)
        second = yield from _measured(kept.second, Task(aiming, own.probes.take(noisy), rays * _MORE_RAYS))
        light[noisy] += (second.light - light[noisy]) * need[noisy, None, None, None]

    # 4. Average each with its neighbours.
    with tracing.monitor.timing("probes"):
        kept.last = field_of(scouts.spacing, own, links, smoothed(light, links, own.confidence, unseen), unseen)
    return kept.last


def _measured(kept: Measurements, task: Task) -> Generator[Task, Measured, Measured]:
    keys = task.probes.keys
    if len(new := np.flatnonzero(kept.lacks(keys))):
        kept.add(keys[new], (yield task._replace(probes=task.probes.take(new))))
    return kept.of(keys)


def _noisiness(variance: Array, level: Array, links: Links, asked: Array) -> Array:
    """From 0 to 1. A probe whose rays have all missed a patch knows nothing of it, but its neighbours may.

    If much of the picture is noisy, whole neighbourhoods may have missed it, so all are taken to be.
    """
    both = links.summed(np.stack([variance, level], axis=1), links.shares(np.ones(1, np.float32)), 2)
    own = smoothstep((np.sqrt(both[:, 0]) / both[:, 1] - _NOISY[0]) / (_NOISY[1] - _NOISY[0]))
    return np.maximum(own, smoothstep((np.average(own, weights=asked + 1e-20) - _MUCH[0]) / (_MUCH[1] - _MUCH[0])))


def _patches(bright: Array, level: Array, weight: Array, origin: Array, kept: KeptProbes) -> Targets | None:
    """Those of the last frame, while they serve. Others would send the rays elsewhere, and the noise would flicker."""
    share = bright[..., 7] / level[:, None]
    worth = np.maximum(share - _STANDS_OUT / _RAYS, 0) * weight[:, None]
    if not (stands_out := worth > 0).any():
        return None
    hits, worth = bright[stands_out].T, worth[stands_out]
    size = 2 ** np.round(np.average(np.log2(hits[6] + 1e-20), weights=worth) - 1)  # half their distance
    new, position = bright_patches(hits[:3], hits[3:6], worth, size, origin), hits[:3] - origin[:, None]
    old = kept.patches[1] if kept.patches and np.array_equal(kept.patches[0], origin) else new
    kept.patches = origin, old if worth @ old.hold(position) >= _SERVES * (worth @ new.hold(position)) else new
    return kept.patches[1]
