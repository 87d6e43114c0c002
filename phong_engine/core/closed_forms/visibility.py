"""The visibility s of a closed form: of a lamp's centre, or as the share of its probes that get through."""

import numpy as np

from ..materials.table import SEE_THROUGH
from ..shading.shadows import NOBODY, Occluders, Receivers, ShadowRays, lifted
from ..sources.interface import DISTANT
from ..sources.lamps import Lamp
from ..support.arrays import (
    CHUNK,
    NO,
    Array,
    Colors,
    Vectors,
    chosen,
    chunks,
    dot,
    gather,
    length,
    normalize,
    pick,
    scatter,
)
from ..support.sampling import LatticeSampler
from .interface import ClosedForm, Probes

_SLIDE_LIFT = 0.03  # footprints: keeps a ray that slides along a gently hollow surface above it
_SLIDE_SHUFFLE = 37  # a prime, which leaves where a ray starts unrelated to where it goes
_MARCHED = 3  # of a point's rays to a small lamp, at 16 soft samples


def of_centre(occluders: Occluders, lamp: Lamp, receivers: Receivers, own: Array = NOBODY) -> Colors:
    """For `own`, see `ShadowRays`."""
    toward = lamp.toward(receivers.origin)
    distance = length(toward) + 1e-18
    origin, direction = lifted(receivers, receivers.origin, toward * (1 / distance))
    if origin is not receivers.origin and not lamp.sun:
        distance = dot(lamp.position - origin, direction)
        direction = direction if receivers.wraps.any() else normalize(lamp.position - origin)
    rays = ShadowRays(origin, direction, DISTANT if lamp.sun else distance, receivers.catcher, receivers.shiny, own=own)
    return occluders.transmittance(rays, lamp.unshadowing)


def channels(occluders: Occluders, source: ClosedForm) -> int:
    """Of the source's visibility."""
    return max(source.colors, occluders.colors)


def sums(
    occluders: Occluders,
    source: ClosedForm,
    receivers: Receivers,
    sampler: LatticeSampler,
    slide: Array | None = None,
) -> Array:
    """The mean over each point's probes of their weight times their visibility, and then of their weight.

    `slide` holds two steps along the surface, as (2, 3, points), within which the rays' origins are spread.
    """
    colors, count = channels(occluders, source), receivers.origin.shape[1]
    result = np.zeros((colors + source.colors, count), np.float32)
    for part in chunks(count, max(1, CHUNK // sampler.rays)):
        occluders.monitor.check()
        own, lattice = Receivers(*(v if v.shape[-1] == 1 else v[..., part] for v in receivers)), sampler.take(part)
        direction, distance, weight, brought = source.probes(own, lattice.points(), sampler.alone)
        shape = sampler.rays, part.stop - part.start  # points may share their ray to a sun
        result[colors:, part] = np.broadcast_to(weight, (len(weight), *shape)).mean(axis=1)
        fields = direction, distance, weight if brought is None else brought
        probes = Probes(*(np.broadcast_to(v, (*v.shape[:-2], *shape)) for v in fields))
        if not (occluders.exist and source.casts_shadows):
            result[:colors, part] = probes.weight.mean(axis=1)
            continue
        slid = None
        if slide is not None:
            x, y = lattice.points(_SLIDE_SHUFFLE) - 0.5
            slid = (own.plane * (own.width * _SLIDE_LIFT))[:, None]
            slid = slid + slide[0][:, None, part] * x + slide[1][:, None, part] * y
        result[:colors, part] = (probes.weight * _traced(occluders, source, own, slid, probes)).mean(axis=1)
    return result


def mean(occluders: Occluders, source: ClosedForm, receivers: Receivers, sampler: LatticeSampler) -> Colors:
    """Of each point by itself."""
    found, colors = sums(occluders, source, receivers, sampler), channels(occluders, source)
    return found[:colors] / (found[colors:] + 1e-30)


def _traced(
    occluders: Occluders, source: ClosedForm, receivers: Receivers, slid: Vectors | None, probes: Probes
) -> Colors:
    """What each probe that has any weight lets through, as (channel, ray, point). Its start has `slid` so far."""
    origin = receivers.origin[:, None] if slid is None else receivers.origin[:, None] + slid
    origin, direction = lifted(Receivers(*(v[..., None, :] for v in receivers)), origin, probes.direction)
    distance = probes.distance
    # From its new start, a ray must still stop short of the emitting surface, or pass the opening.
    if source.is_an_object or source.is_an_opening:
        direction = probes.direction * distance + (receivers.origin[:, None] - origin)
        distance = length(direction) + 1e-18
        direction *= 1 / distance
        distance = np.broadcast_to(DISTANT, distance.shape) if source.is_an_opening else distance
    elif slid is not None and distance[0].min() < DISTANT[0] / 2:  # or it would pass a lamp, into the ceiling above
        direction = direction - slid / distance
        direction, distance = direction * (1 / (stretch := length(direction))), distance * stretch
    seen, media = np.zeros((occluders.colors, distance.size), np.float32), occluders.media
    # Many rays to one small lamp cross about the same cloud, so only a few of them are marched.
    is_bundle, count = NO, round(_MARCHED * media.fineness) if media else 0
    if media and media.is_uneven and isinstance(source, Lamp) and len(distance) >= 2 * count:
        is_bundle = source.looks_small(receivers.origin)
    whole = np.broadcast_to(origin, direction.shape), direction, distance
    if (has_weight := (probes.weight.max(axis=0) > 0).ravel()).any():
        worth, shape = chosen(has_weight), distance.shape

        def of_rays(values: Array) -> Array:
            return pick(np.broadcast_to(values, shape).ravel(), worth) if values.any() else values[:1]

        catcher, shiny, unmarched = map(of_rays, (receivers.catcher, receivers.shiny, is_bundle))
        start, toward, far = (pick(_flat(v), worth) for v in whole)
        rays = ShadowRays(start, toward, far, catcher, shiny, marched=~unmarched)
        if occluders.surfaces.table.varying & SEE_THROUGH:  # a shared shadow is no sharper than a pixel
            rays = rays._replace(width=of_rays(receivers.width))
        scatter(seen, worth, occluders.transmittance(rays, source.unshadowing, source.most_glass, averaged=True))
    seen = seen.reshape(-1, *distance.shape)
    if media and is_bundle.any() and len(index := np.flatnonzero(is_bundle & seen.any(axis=(0, 1)))):
        few = (2 * np.arange(count) + 1) * len(distance) // (2 * count)
        origin, direction, distance = (_flat(gather(v[..., few, :], index)) for v in whole)
        passed = media.passed(origin, direction, distance, source.unshadowing, averaged=True)
        seen[..., index] *= passed.reshape(-1, count, len(index)).mean(axis=1, keepdims=True)
    return seen


def _flat(values: Array) -> Array:
    """From (…, ray, point)."""
    return values.reshape(*values.shape[:-2], -1)
