"""Soft light, shared among pixels.

Assumes: a source's unshadowed light has a closed form, and its visibility changes slowly along a surface.
Notices: where smoothing would move the visibility, or the surface ends within a tile (see `sharing/tiles.py`).
Falls back: to smaller tiles with more rays, and for a point with no neighbour on its surface to rays of its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..closed_forms import sky_map, visibility
from ..closed_forms.interface import ClosedForm
from ..closed_forms.sky import MappedSky
from ..film.film import Film, Slots
from ..integrator.direct import MetSources
from ..integrator.hits import Hits
from ..integrator.paths import Paths
from ..materials.coefficients import Coefficients
from ..materials.microfacets import SHARP
from ..nodes.context import GLOSSY
from ..scene.settings import Settings
from ..shading.points import Lit, ShadingPoints
from ..shading.shadows import Occluders, Receivers
from ..sharing.budget import budget, rays_alone
from ..sharing.neighbours import Neighbours, laid_out, others, strongest
from ..sharing.tiles import Channel, Request, Sheet
from ..support.arrays import (
    ONE,
    ZERO,
    Array,
    Colors,
    brightness,
    chosen,
    gather,
    is_zero,
    joined,
    normalize,
    packed,
    pick,
    product,
    scatter,
    smoothstep,
    total,
)
from ..support.sampling import LatticeSampler
from .edges import HintedFilm

MOST_SOFT_LAMPS = 4  # past this, lamps share their rays in groups
_FEW = 1 << 14  # points, up to which batches are joined
_SHEETS = 0, 1  # their keys: the strongest and the second strongest surface in each pixel
_SECOND_SURFACE = 0.01  # the share of its pixel under which a second surface gets no help from its neighbours
_INDIRECT = 0.35  # how much the detail of a shadow counts in glass or a mirror, which distorts it anyway
_MOST_OF_A_PIXEL = 0.7
_UNLIT = 1e-4  # a highlight under this needs no shadow
_FAINT_HIGHLIGHT = 5e-4  # and on a mirror or glass, one under this is left out
_HIGHLIGHT_ONLY = 0.05  # how much a surface with no diffuse light counts when a pixel's rays are handed out
_BLURRED_SKY = 0.12  # the roughness from which the blurred maps of the world are fine enough
_DOTS = 0.2, 0.35  # the roughness over which a blur stops showing mesh lights in further mirrors
_MAP_BLUR = 0.85  # the map's share of the roughness, when a blur's rays are drawn halfway to their middle


class Waiting(NamedTuple):
    """Light that waits for its visibility."""

    slots: Slots
    sample: Array
    samples: Array
    priority: Array  # how much of its sample each point makes up
    matte: Array  # the points with a diffuse term, which need every source's visibility
    receivers: Receivers
    light: list[dict[str, Colors]]  # each source's terms

    def take(self, index: Array | None) -> "Waiting":
        if index is None:
            return self
        sample, samples, priority, matte = (pick(values, index) for values in self[1:5])
        light = [{name: pick(color, index) for name, color in terms.items()} for terms in self.light]
        return Waiting(self.slots.take(index), sample, samples, priority, matte, self.receivers.take(index), light)

    def level(self, source: int) -> Array:
        return np.abs(brightness(total(*self.light[source].values())))


def _detail(waiting: Waiting, second: bool) -> Array:
    """How much the detail of shadows counts. In full for what is most of its pixel, as behind a window."""
    if second or waiting.slots.in_order:
        return np.where(second, _INDIRECT, ONE[0])
    return np.where(waiting.priority > _MOST_OF_A_PIXEL, ONE[0], np.float32(_INDIRECT))


class SoftLight:
    """The soft sources of one batch. They add nothing at once: their light waits for `share` or `settle`."""

    def __init__(self, sources: Sequence[ClosedForm], occluders: Occluders, settings: Settings, film: Film) -> None:
        self._sources, self._occluders, self._settings, self._film = sources, occluders, settings, film
        self._waiting: list[Waiting] = []
        self._placed: list[tuple[Waiting, int]] = []

    def illuminate(self, points: ShadingPoints, hits: Hits) -> Lit:
        found, film, weight = [], self._film, hits.paths.weight
        for source in self._sources:
            self._occluders.monitor.check()
            found.append((ZERO, ZERO) if hits.caught and source.is_an_object else source.terms(points))
        if isinstance(film, HintedFilm) and not hits.caught:
            film.note_soft_light(hits, points.k, found)
        apart = hits.primary and bool(film.sums.keys() & {"diffuse", "specular"})
        terms = [{"diffuse": d, "specular": s} if apart else {"diffuse": total(d, s)} for d, s in found]
        self._defer(points, hits, [{name: product(color, weight) for name, color in own.items()} for own in terms])
        whole = (own[0] for own, source in zip(found, self._sources, strict=True) if not source.is_an_opening)
        return Lit(unshadowed=total(*whole) if hits.caught else ZERO)

    def _defer(self, points: ShadingPoints, hits: Hits, light: list[dict[str, Colors]]) -> None:
        if all(is_zero(color) for terms in light for color in terms.values()):
            return
        k, paths, shiny = points.k, hits.paths, self._occluders.shiny(points.k)
        matte = (
            (k.of_materials(k.table.is_matte) | (paths.bounces >= self._settings.max_depth)) & ~shiny
        ) | hits.caught
        priority = brightness(paths.weight) * (points.kd[0] if hits.caught else k.opacity)
        priority = (
            priority * np.where(matte, np.float32(1), np.float32(_HIGHLIGHT_ONLY)) * (0.5 if points.far_side else 1)
        )
        wanted = priority > 0
        if not matte.all():  # a mirror or glass needs rays only in its highlights
            level = sum(np.abs(brightness(total(*terms.values()))) for terms in light)
            wanted = wanted & (matte | (level > _FAINT_HIGHLIGHT))
        if wanted.any():
            receivers = points.receivers()._replace(shiny=shiny)
            if any(source.needs_mirrors for source in self._sources):
                receivers = receivers._replace(mirror=points.mirror_rows())
            self._waiting.append(
                Waiting(hits.slots, paths.sample, paths.samples, priority, matte, receivers, light).take(chosen(wanted))
            )

    def lay_out(self, neighbours: Neighbours) -> None:
        """If the batch holds the centres of a band's pixels: hand over the two strongest surfaces in each."""
        for key in _SHEETS:
            waiting = self._waiting
            if len(waiting) == 1 and waiting[0].slots.in_order and not key:
                own, self._waiting = waiting, []
            else:
                priorities = [each.priority * (each.priority > key * _SECOND_SURFACE) for each in waiting]
                picks = (
                    strongest([each.slots.sample for each in waiting], priorities, self._film.count) if waiting else []
                )
                pairs = [(each, index, len(each.slots.sample)) for each, index in zip(waiting, picks, strict=True)]
                own = [each.take(index) for each, index, _ in pairs if len(index)]
                self._waiting = [each.take(others(index, count)) for each, index, count in pairs if len(index) < count]
            if own:
                neighbours.sheets[key] = self._sheet(own, second=bool(key))
                self._placed += [(each, key) for each in own]

    def _sheet(self, waiting: list[Waiting], second: bool) -> Sheet:
        image = partial(laid_out, slots=[each.slots.sample for each in waiting], count=self._film.count)
        fields = zip(Receivers._fields, zip(*(each.receivers for each in waiting), strict=True), strict=True)
        receivers = Receivers(*(image(values, shared=name not in Receivers._fields[:4]) for name, values in fields))
        matte = image([each.matte for each in waiting], shared=False)
        detail = image([_detail(each, second) for each in waiting])
        lamps, channels = sum(own.demand.is_crisp and not own.needs_mirrors for own in self._sources), []
        for number, source in enumerate(self._sources):
            light, is_crisp = image([each.level(number) for each in waiting], shared=False), source.demand.is_crisp
            # A dark texel still holds its rays of the lattice, unless no light arrives at all.
            wanted = (light > _UNLIT) | (matte & (light > 0 if is_crisp else bool(light.any())))
            own = budget(source.demand, self._settings, lamps if is_crisp else 1, second)
            colors = visibility.channels(self._occluders, source)
            trace, sharp = partial(self._trace, source, receivers), source.looks_small(receivers.origin)
            channels.append(Channel(trace, colors, own, light, wanted, detail, sharp))
        return Sheet(receivers.origin, receivers.plane, receivers.width, channels)

    def _trace(self, source: ClosedForm, receivers: Receivers, requests: Sequence[Request]) -> Iterator[Array]:
        for pixels, sampler, slide in requests:
            own = receivers.take(None if len(pixels) == self._film.count else pixels)
            with self._occluders.monitor.timing("soft light"):
                sums = visibility.sums(
                    self._occluders, source, own, sampler, slide if self._settings.samples > 1 else None
                )
            yield sums

    def take_shared(self, neighbours: Neighbours) -> None:
        """Once the sheets have been resolved."""
        for waiting, key in self._placed:
            whole = waiting.slots.in_order and len(waiting.slots.sample) == self._film.count
            self._add(
                waiting,
                [pick(own.value, None if whole else waiting.slots.sample) for own in neighbours.sheets[key].channels],
            )
        self._placed = []

    def settle(self, in_blur: bool, neighbours: Neighbours | None, pixel: Array | None) -> None:
        """Finish what still waits: from the neighbours of the `pixel` of each slot, or else with rays of its own."""
        rows = np.cumsum([0, *(visibility.channels(self._occluders, source) + 1 for source in self._sources)])
        for run in packed(self._waiting, lambda each: len(each.slots.sample), _FEW):
            waiting, found = [each for _, each in run], np.zeros((int(rows[-1]), run[-1][0].stop), np.float32)
            join = partial(joined, sizes=[len(each.slots.sample) for each in waiting])
            receivers = Receivers(*map(join, zip(*(each.receivers for each in waiting), strict=True)))
            if neighbours and pixel is not None:
                own = gather(pixel, np.concatenate([each.slots.sample for each in waiting]))
                neighbours.look_up(_SHEETS, own, found, receivers.origin, receivers.plane, receivers.width)
            rays = join(
                [rays_alone(w.priority * (not in_blur), w.samples, self._settings, w.slots.primary) for w in waiting]
            )
            samples, sample = join([each.samples for each in waiting]), join([each.sample for each in waiting])
            values = np.split(found, rows[1:-1])  # each ends with whether it is known
            for number, (source, value) in enumerate(zip(self._sources, values, strict=True)):
                missing = (value[-1] == 0) & join([each.level(number) > 0 for each in waiting])
                for count in np.unique(rays).tolist():
                    if (mask := missing & (rays == count)).any():
                        index = chosen(mask)
                        sampler = LatticeSampler(count, pick(samples, index), pick(sample, index), alone=True)
                        with self._occluders.monitor.timing("soft light"):
                            seen = visibility.mean(self._occluders, source, receivers.take(index), sampler)
                        scatter(value[:-1], index, seen)
            for place, each in run:
                self._add(each, [value[:-1, place] for value in values])
        self._waiting = []

    def _add(self, waiting: Waiting, seen: Sequence[Colors]) -> None:
        pairs = list(zip(waiting.light, seen, strict=True))
        terms = {name: total(*(product(own[name], value) for own, value in pairs)) for name in waiting.light[0]}
        self._film.add(waiting.slots, terms)


@dataclass(frozen=True, eq=False)
class MetClosedForms(MetSources):
    """What rays see of the sources, less the part that their closed forms show as highlights."""

    sky: MappedSky | None
    emitting: Array  # which materials are part of the mesh lights
    steadying: float  # up to 1, if blurs have so few rays that each would show the world by itself

    def world(self, paths: Paths) -> Colors:
        return product(self._world(paths), paths.sky[None])

    def _world(self, paths: Paths) -> Colors:
        sky, glossy = self.sky, paths.kind == GLOSSY
        if sky is None or not glossy.any():
            return self.backdrop.radiance(paths.rays, paths.kind)
        blurred = (paths.blur >= _BLURRED_SKY) & glossy & (self.steadying > 0)
        color = ZERO if blurred.all() else self.backdrop.radiance(paths.rays, paths.kind)
        if sky.suns:
            color = np.where(glossy, sky_map.without(sky.suns, paths.rays.direction, color), color)
        if blurred.any():  # most of the blur then comes from the map
            steadied = normalize(paths.rays.direction + paths.axis * self.steadying)
            share = _MAP_BLUR * (2 - 2 / (1 + self.steadying)) ** 0.5  # the widths of the two blurs add up
            color = np.where(blurred, sky.reflection(steadied, paths.blur * share), color)
        return color

    def emission(self, paths: Paths, k: Coefficients) -> Colors:
        if not ((paths.blur.any() or paths.axis.any()) and k.has("emission")):
            return ONE
        given = k.of_materials(self.emitting) & k.surface.faces.of_instances(k.surface.faces.shapes.instances.emits)
        # A rough mirror has them in closed form. Further on in a wide blur, its few rays would show them as dots.
        just_spread = paths.axis.any(axis=0) | ((paths.density > 0) & (paths.blur > SHARP))
        shown = smoothstep((_DOTS[1] - paths.blur) / (_DOTS[1] - _DOTS[0])) * ~just_spread
        return np.where(given & (paths.kind == GLOSSY), shown, np.float32(1))[None]
