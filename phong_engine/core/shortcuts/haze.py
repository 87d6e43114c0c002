"""The light in the haze is gathered once, on a coarse grid of the camera's rays, and so has no noise.

Assumes: it changes slowly across the frame, and other rays meet its mean. How much haze a ray passes is exact.
Notices: nothing, and so has no fall back. A narrow beam, or one seen through glass, needs Reference quality.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..closed_forms import visibility
from ..closed_forms.interface import ClosedForm
from ..closed_forms.lamps import ClosedLamp
from ..integrator.hits import Hits
from ..integrator.volumes import Volumes, phase
from ..rays.media import ENDLESS, Media
from ..scene.camera import Rays, View
from ..shading.shadows import Occluders, Receivers
from ..sources.interface import Points
from ..sources.lamps import Lamp
from ..support.arrays import ONE, Array, Colors, Vectors, brightness, dot, gather, length, lerp, pick
from ..support.sampling import LatticeSampler, lattice

_SLICES = 40  # along each ray: enough for a beam that is a few degrees wide
_CELLS = 9_000, 1_500  # rays of the grid with few lamps, and at least
_FEW_LAMPS = 3  # with more, the grid gets coarser, so that its cost stays the same
_COARSE = 3  # pixels to a cell, from which the grid is smoothed, or the edge of a beam would show it as steps
_THICKEST = 6.0  # the optical depth past which nothing shows


class Lighting(NamedTuple):
    lamps: Sequence[ClosedLamp]
    surrounding: Sequence[ClosedForm]  # the world and the mesh lights
    ambient: Colors
    occluders: Occluders


@dataclass(frozen=True, eq=False)
class Haze(Volumes):
    media: Media
    view: View
    shape: tuple[int, int] = (1, 1)  # of the grid, in rows and columns
    span: tuple[float, float] = (0.0, 1.0)  # the distances that the slices cover, ever thicker
    table: Array | None = None  # light times weight, and weight, summed from the camera up to each slice's start
    mean: Colors | float = 0.0

    def along(self, hits: Hits) -> tuple[Colors, Colors]:
        rays = hits.paths.rays
        extinction, scattering, emission = self.media.amounts(rays.origin, rays.direction, hits.distance)
        if self.table is not None and scattering.any():
            emission = emission + scattering * (self._light(rays, hits.distance) if hits.primary else self.mean)
        extinction = np.maximum(extinction, 1e-6)
        return np.exp(-np.minimum(extinction, 60)), emission * (-np.expm1(-extinction) / extinction)

    def _light(self, rays: Rays, distance: Array) -> Colors:
        assert self.table is not None
        view, (rows, columns), table = self.view, self.shape, self.table
        x, y = view.project(view.camera_space(rays.origin + rays.direction * (1 + view.camera.near))).astype(np.float32)
        depth = np.sqrt(np.clip((distance - self.span[0]) / (self.span[1] - self.span[0]), 0, 1)) * (_SLICES - 1)
        places = (
            np.where(distance < ENDLESS, np.maximum(depth, 0.01), np.float32(_SLICES - 1e-3)),
            np.clip((y + 0.5) / view.height, 0, 0.9999) * (rows - 1),
            np.clip((x + 0.5) / view.width, 0, 0.9999) * (columns - 1),
        )
        strides = rows * columns, columns, 1

        def blended(cell: Array, axis: int) -> Array:
            if axis == 3:
                return gather(table, cell)
            return lerp(blended(cell, axis + 1), blended(cell + strides[axis], axis + 1), places[axis] % 1)

        slices, row, column = (place.astype(np.intp) for place in places)
        sums = blended((slices * rows + row) * columns + column, 0)
        return np.where(sums[3] > 0, sums[:3] / (sums[3] + 1e-30), self.mean)


def _span(media: Media, rays: Rays, lamps: Sequence[Lamp]) -> tuple[float, float]:
    view, instances = media.surfaces.viewing.view, media.surfaces.shapes.instances
    thinnest = min(min(np.add(m.absorption, m.scattering)) for m in media.present if any(m.scattering))
    found = [(distance, medium) for _, distance, medium in media.crossings(rays.origin, rays.direction)]
    start = float(found[0][0].min()) if found and not media.world and (found[0][1][:3] <= 0).all() else 0.0
    ends = [float(distance.max()) for distance, _ in found]
    if media.world:
        reach = length(instances.centre - view.camera.matrix[:3, 3:]) + length(instances.extent)
        ends += [
            float(reach.max(initial=1)),
            *(2 * float(length(lamp.position - view.eye)[0]) for lamp in lamps if not lamp.sun),
        ]
    end = max(ends, default=1.0)
    return start, max(min(end, start + _THICKEST / (thinnest + 1e-9)) if media.world else end, start + 1e-4)


def _from_lamp(lamp: ClosedLamp, lighting: Lighting, rays: Rays, start: Array, end: Array, g: float) -> Colors:
    """Over stretches of rays. The inverse square is integrated exactly, or a lamp's glow would flicker."""
    along, gain = (start + end) / 2, ONE[0]
    if not lamp.sun:
        offset = lamp.position - rays.origin
        closest = dot(offset, rays.direction)
        gap = np.sqrt(
            np.maximum(dot(offset, offset) - closest**2, 0)
            + ((rays.width + rays.spread * np.abs(closest)) / 3) ** 2
            + 1e-12
        )
        gap = np.maximum(gap, lamp.radius / 2)
        first, last = np.arctan((start - closest) / gap), np.arctan((end - closest) / gap)
        along = np.clip(closest + gap * np.tan((first + last) / 2), start, end)
    position = rays.origin + rays.direction * along
    light, distance, _ = lamp.incident(lamp.toward(position))
    if not lamp.sun and lamp.physical:
        gain = np.minimum((last - first) / (gap * (end - start)) * np.maximum(distance, lamp.radius) ** 2, 4)
    arriving = lamp.light(Points(position, light, light, ONE[0], (), False, False, True)).diffuse
    arriving = arriving * (gain * phase(dot(light, rays.direction), g))
    arriving = np.array(np.broadcast_to(arriving, position.shape), np.float32)
    if lamp.casts_shadows and len(index := np.flatnonzero(arriving.any(axis=0))):
        receivers = Receivers(gather(position, index), facing := pick(light, index), facing)
        arriving[:, index] *= visibility.of_centre(lighting.occluders, lamp, receivers)
    return arriving


def _from_around(lighting: Lighting, position: Vectors, number: Array) -> Colors:
    """The world and the mesh lights. Each slice looks in another direction, and the slices even out."""
    z, turn = gather(lattice(_SLICES), number * 17 % _SLICES)
    ring, turn = 2 * np.sqrt(z - z * z), turn * np.float32(2 * math.pi)
    normal, light = np.stack([ring * np.cos(turn), ring * np.sin(turn), 2 * z - 1]), lighting.ambient
    receivers, sampler = Receivers(position, normal, normal), LatticeSampler(1, _SLICES, number, alone=True)
    for source in lighting.surrounding:
        seen = visibility.mean(lighting.occluders, source, receivers, sampler)
        light = light + seen * source.light(Points(position, normal, normal, ONE[0], (), False, False)).diffuse
    return light


def _grid(view: View, lamps: int, soft_samples: int) -> tuple[tuple[int, int], Rays]:
    """Its rows and columns, and its rays."""
    cells = min(max(_CELLS[0] * _FEW_LAMPS / max(lamps, _FEW_LAMPS), _CELLS[1]), view.width * view.height / 4)
    cells *= min(soft_samples / 16, 4) ** 0.5
    rows = max(2, round(math.sqrt(cells * view.height / view.width)))
    columns = max(2, round(cells / rows))
    y, x = np.meshgrid(np.linspace(0, view.height, rows), np.linspace(0, view.width, columns), indexing="ij")
    across, up = (place.ravel().astype(np.float32) - 0.5 for place in (x, y))
    return (rows, columns), view.rays(across, up, view.height / rows)


def _weights(media: Media, rays: Rays, ends: Array) -> Array:
    """How much of the light in each slice reaches the camera, as (slice, ray)."""
    amounts = media.up_to(rays.origin, rays.direction, np.append(ends[:-1], ENDLESS))
    extinction, scattering = brightness(amounts[:3]), np.diff(brightness(amounts[3:]), axis=0)
    own = np.maximum(np.diff(extinction, axis=0), 1e-6)
    return np.maximum(scattering, 0) * np.exp(-np.minimum(extinction[:-1], 60)) * -np.expm1(-own) / own


def gathered(media: Media, lighting: Lighting, soft_samples: int) -> Generator[None, None, Haze]:
    """Pauses after each lamp."""
    view, scatterers = media.surfaces.viewing.view, [medium for medium in media.present if any(medium.scattering)]
    if not scatterers:
        return Haze(media, view)
    # Cut the grid's rays into slices, and find those with haze that shows.
    (rows, columns), rays = _grid(view, len(lighting.lamps), soft_samples)
    span = _span(media, rays, lighting.lamps)
    ends = np.append(lerp(*span, np.linspace(0, 1, _SLICES) ** 2), 2 * span[1]).astype(np.float32)
    weight = _weights(media, rays, ends)
    number, ray = np.nonzero(weight > 1e-6 * weight.max())
    if not len(number):
        return Haze(media, view)

    # Light them.
    rays, start, end = rays.take(ray), ends[number], ends[number + 1]
    light = np.zeros((3, len(ray)), np.float32)
    light += _from_around(lighting, rays.origin + rays.direction * ((start + end) / 2), number)
    for lamp in lighting.lamps:
        yield
        light += _from_lamp(lamp, lighting, rays, start, end, float(np.mean([own.anisotropy for own in scatterers])))

    # Sum along each ray.
    table = np.zeros((4, _SLICES + 1, rows * columns), np.float32)
    table[:3, number + 1, ray], table[3, number + 1, ray] = light * weight[number, ray], weight[number, ray]
    table = np.cumsum(table, axis=1)
    if view.height > _COARSE * rows:
        for grid in (cells := table.reshape(-1, rows, columns), cells.swapaxes(1, 2)):
            grid[:, 1:-1] = (grid[:, :-2] + 2 * grid[:, 1:-1] + grid[:, 2:]) / 4
    mean = table[:3, -1].sum(axis=1, keepdims=True) / table[3, -1].sum()
    return Haze(media, view, (rows, columns), span, table.reshape(4, -1), mean)
