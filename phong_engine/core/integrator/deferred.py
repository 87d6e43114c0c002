"""Soft light and blurs, which a batch leaves undone: shared among a band's pixels where possible, else traced alone."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..light.shadows import Receivers
from ..scene.camera import Rays, Window
from ..sharing import tiles
from ..sharing.budget import budget, periods, rays_alone
from ..sharing.exchange import Steps
from ..sharing.tiles import Channel, Layer
from ..sources.interface import Source
from ..support.arrays import (
    BATCH,
    ONE,
    ZERO,
    Array,
    Colors,
    accumulate,
    brightness,
    chosen,
    chunks,
    gather,
    is_zero,
    pick,
    product,
    scatter,
    smoothstep,
)
from ..support.sampling import Deal
from .batch import Batch
from .film import Film
from .parts import Integrator, SoftLight
from .paths import Paths
from .scattering import Blur

# The layers of a band: the strongest and second strongest surface in each pixel, and the two kinds of blur.
_SURFACES, _MIRROR, _FROST = (0, 1), 2, 3
_SECOND_SURFACE = 0.01  # the share of its pixel under which a second surface gets no help from its neighbours
_INDIRECT = 0.35  # how much the detail of a shadow counts in glass or a mirror, which distorts it anyway
_UNLIT = 1e-4  # a highlight under this needs no shadow
_NARROW = 0.03, 0.15  # radians: a wider blur shows nothing that the widest tile would smear
_SHUFFLE = 101  # a prime, which leaves a blur's ray and the shadow rays of its hit unrelated


def _strongest(slots: Sequence[Array], priorities: Sequence[Array], count: int) -> list[Array]:
    """For each list of points, which of them have the highest priority in their slot; one for a slot, and none for
    zero.
    """
    best, owner = np.zeros(count, np.float32), np.full(count, -1, np.int64)
    priorities = [
        np.broadcast_to(priority, len(slot)).astype(np.float32)
        for slot, priority in zip(slots, priorities, strict=True)
    ]
    for slot, priority in zip(slots, priorities, strict=True):
        np.maximum.at(best, slot, priority)
    starts = np.cumsum([0, *map(len, slots)])
    for slot, priority, start in reversed(list(zip(slots, priorities, starts, strict=False))):
        index = np.flatnonzero((priority == gather(best, slot)) & (priority > 0))
        owner[gather(slot, index)] = index + start
    return [
        np.flatnonzero(gather(owner, slot) == np.arange(start, start + len(slot)))
        for slot, start in zip(slots, starts, strict=False)
    ]


def _image(values: Sequence[Array], slots: Sequence[Array], count: int, shared: bool = True) -> Array:
    """Values of points laid out by pixel, and zero elsewhere. One that all points share may stay `shared`."""
    if shared and all(each.shape[-1] == 1 and np.array_equal(each, values[0]) for each in values):
        return values[0]
    if len(slots) == 1 and len(slots[0]) == count and (slots[0][1:] > slots[0][:-1]).all():
        return np.broadcast_to(values[0], (*values[0].shape[:-1], count))
    image = np.zeros((*max(each.shape[:-1] for each in values), count), values[0].dtype)
    for each, slot in zip(values, slots, strict=True):
        scatter(image.reshape(-1, count), slot, np.atleast_2d(each))
    return image


def blurred_light(integrator: Integrator, blur: Blur, deal: Deal) -> Colors:
    """The mean of what each path's rays see, at a weight of 1."""
    count = blur.paths.size
    result = np.empty((3, count), np.float32)
    for part in chunks(count, max(1, BATCH // 2 // deal.rays)):
        point, own = np.tile(np.arange(part.start, part.stop), deal.rays), deal.take(part)
        unit = np.broadcast_to(own.points(), (2, deal.rays, part.stop - part.start)).reshape(2, -1)
        paths, hands = blur.take(point).spread_by(unit), deal.rays * deal.hands
        hand = (unit[0] * hands).astype(np.intp) * _SHUFFLE % hands
        rays = paths.rays._replace(origin=np.broadcast_to(paths.rays.origin, (3, len(point))))
        batch = Batch(integrator, Film(len(point), ()), hands, in_blur=True)
        batch.waiting.append(paths._replace(rays=rays, slot=np.arange(len(point)), hand=hand, weight=ONE))
        batch.finish()
        Deferred(integrator).settle(batch)
        result[:, part] = batch.film.layers["combined"][:3].reshape(3, deal.rays, -1).mean(axis=1)
    return result


def _lobe(blur: Blur) -> Array:
    """Blurs are shared between points whose lobes overlap well."""
    direction = np.broadcast_to(blur.paths.rays.direction, (3, blur.paths.size))
    return np.vstack([direction, np.broadcast_to(np.cos(np.clip(blur.angle / 2, 0.02, 0.3)), blur.paths.size)])


class Deferred:
    """What a band's pixels have found, for its other samples to use."""

    def __init__(self, integrator: Integrator, window: Window | None = None) -> None:
        self.integrator, self.window = integrator, window or Window(0, 0, 0, 0)
        self.layers: dict[int, Layer] = {}

    def share(self, batch: Batch) -> Steps[None]:
        """Settle the batch that holds the centres of the band's pixels."""
        soft, blurs, size = batch.soft, batch.blurs, self.window.size
        placed_soft: list[tuple[SoftLight, int]] = []
        placed_blurs: list[tuple[Blur, int]] = []
        for key in _SURFACES:
            priorities = [record.priority * (record.priority > key * _SECOND_SURFACE) for record in soft]
            if len(soft) == 1 and not soft[0].repeats and not key:
                own, soft = soft, []
            else:
                picks = _strongest([record.slot for record in soft], priorities, size) if soft else []
                own = [record.take(index) for record, index in zip(soft, picks, strict=True) if len(index)]
                soft = [
                    record.take(_others(index, len(record.slot)))
                    for record, index in zip(soft, picks, strict=True)
                    if len(index) < len(record.slot)
                ]
            if own:
                self.layers[key] = self._soft_layer(own, second=bool(key))
                placed_soft += [(record, key) for record in own]
        batch.soft, batch.blurs = soft, []
        for key, kind in _by_kind(blurs):
            blur = Blur.join(kind)
            (index,) = _strongest([blur.paths.slot], [np.abs(brightness(blur.paths.weight))], size)
            if len(index) < blur.paths.size:
                batch.blurs.append(blur.take(_others(index, blur.paths.size)))
            if len(index):
                placed_blurs.append((blur.take(index), key))
                self.layers[key] = self._blur_layer(placed_blurs[-1][0])

        other_light = np.maximum(brightness(batch.film.layers["combined"][:3]), 0)
        yield from tiles.resolve(self.layers, self.window, periods(self.integrator.settings), other_light)
        for record, key in placed_soft:
            whole = len(record.slot) == size and not record.repeats
            values = [
                channel.value if whole else pick(channel.value, record.slot) for channel in self.layers[key].channels
            ]
            _add_soft(batch.film, record, values, whole)
        for blur, key in placed_blurs:
            batch.film.add(
                "rays", blur.paths.slot, blur.paths.weight * pick(self.layers[key].channels[0].value, blur.paths.slot)
            )
        for layer in self.layers.values():
            layer.channels, layer.slide = [], None  # only the guide and the results are needed from here on
        self.settle(batch, np.arange(size))

    def _soft_layer(self, records: list[SoftLight], second: bool) -> Layer:
        lighting, size, slots = self.integrator.lighting, self.window.size, [record.slot for record in records]
        fields = zip(Receivers._fields, zip(*(record.receivers for record in records), strict=True), strict=True)
        receivers = Receivers(
            *(
                _image(values, slots, size, shared=name in ("lift", "wraps", "catcher", "shiny"))
                for name, values in fields
            )
        )
        matte = _image([record.matte for record in records], slots, size, shared=False)
        detail = _image([np.where(record.repeats or second, _INDIRECT, ONE[0]) for record in records], slots, size)
        lamps, channels = sum(source.kind == "lamp" for source in lighting.soft), []
        for number, source in enumerate(lighting.soft):
            light = _image(
                [np.abs(brightness(next(iter(record.light.values()))[number])) for record in records],
                slots,
                size,
                shared=False,
            )
            # A dark texel still holds its rays of the lattice, unless no light arrives at all.
            wanted = (light > _UNLIT) | (matte & (light > 0 if source.kind == "lamp" else bool(light.any())))
            colors = max(source.colors, lighting.occluders.colors)
            own = budget(source.kind, lighting.settings, max(lamps, 1), second)
            channels.append(Channel(partial(self._trace_soft, source, receivers), colors, own, light, wanted, detail))
        return Layer(receivers.origin, receivers.plane, receivers.width, channels)

    def _trace_soft(
        self, source: Source, receivers: Receivers, pixels: Array, deal: Deal, slide: Array | None
    ) -> Array:
        own = receivers.take(None if len(pixels) == self.window.size else pixels)
        with self.integrator.monitor.timing("soft light"):
            return self.integrator.lighting.occluders.soft(
                source, own, deal, False, slide if self.integrator.settings.samples > 1 else None
            )

    def _blur_layer(self, blur: Blur) -> Layer:
        def image(values: Array, shared: bool = True) -> Array:
            return _image([values], [blur.paths.slot], self.window.size, shared)

        origin, direction, width = (image(field, False) for field in blur.paths.rays[:3])
        rays = Rays(origin, direction, width, blur.paths.rays.spread)
        paths = Paths(rays, np.arange(self.window.size), *map(image, blur.paths[2:]))
        normal = None if blur.normal is None else image(blur.normal)
        whole = Blur(paths, image(blur.plane, False), image(blur.spread), normal)
        light = image(np.abs(brightness(blur.paths.weight)), False)

        def trace(pixels: Array, deal: Deal, slide: Array | None) -> Array:
            with self.integrator.monitor.timing("shading"):
                return np.vstack(
                    [blurred_light(self.integrator, whole.take(pixels), deal), np.ones(len(pixels), np.float32)]
                )

        detail = smoothstep((_NARROW[1] - whole.angle) / (_NARROW[1] - _NARROW[0]))
        channel = Channel(trace, 3, budget("blur", self.integrator.settings), light, light > 0, detail)
        return Layer(origin, whole.plane, width, [channel], _lobe(whole))

    def settle(self, batch: Batch, pixel: Array | None = None) -> None:
        """Finish a batch whose slots lie in these pixels of the band."""
        for key, kind in _by_kind(batch.blurs):
            rays = (blur := Blur.join(kind)).paths.rays
            found = self._look_up((key,), pixel, blur.paths.slot, rays.origin, blur.plane, rays.width, _lobe(blur), 4)
            if len(index := np.flatnonzero(found[3] == 0)):
                own = blur.take(index)
                scatter(found[:3], index, blurred_light(self.integrator, own, Deal(1, batch.hands, own.paths.hand)))
            batch.film.add("rays", blur.paths.slot, blur.paths.weight * found[:3], repeats=True)
        lighting = self.integrator.lighting
        rows = np.cumsum([0, *(max(source.colors, lighting.occluders.colors) + 1 for source in lighting.soft)])
        for record in batch.soft:
            receivers, values = record.receivers, []
            found = self._look_up(
                _SURFACES, pixel, record.slot, receivers.origin, receivers.plane, receivers.width, None, int(rows[-1])
            )
            for source, light, start, end in zip(
                lighting.soft, next(iter(record.light.values())), rows, rows[1:], strict=False
            ):
                values.append(value := found[start : end - 1])
                missing = (found[end - 1] == 0) & (np.abs(brightness(light)) > 0)
                self._trace_alone(source, record, missing, value, batch)
            _add_soft(batch.film, record, values, whole=False)
        batch.soft, batch.blurs = [], []

    def _trace_alone(self, source: Source, record: SoftLight, missing: Array, value: Array, batch: Batch) -> None:
        rays = np.ones(1, np.int64) if batch.in_blur else rays_alone(record.priority, batch.hands)
        for count in np.unique(rays).tolist():
            if (mask := missing & (rays == count)).any():
                index = chosen(mask)
                deal = Deal(count, batch.hands, pick(record.hand, index))
                with self.integrator.monitor.timing("soft light"):
                    sums = self.integrator.lighting.occluders.soft(source, record.receivers.take(index), deal, True)
                scatter(value, index, sums[: len(value)] / (sums[len(value) :] + 1e-30))

    def _look_up(
        self,
        keys: Sequence[int],
        pixel: Array | None,
        slot: Array,
        position: Array,
        plane: Array,
        width: Array,
        lobe: Array | None,
        rows: int,
    ) -> Array:
        """The results of each point's own pixel or a neighbour that shows the same surface; zero if there is none."""
        found, columns = np.zeros((rows, len(slot)), np.float32), self.window.width
        if pixel is None:
            return found
        left, pixel = np.arange(len(slot)), gather(pixel, slot)
        for right, up in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)):
            for layer in (self.layers[key] for key in keys if key in self.layers):
                own = gather(pixel, left)
                place = (
                    own
                    + (up + 1) * columns
                    + (np.clip(own % columns + right, 0, columns - 1) - own % columns if right else 0)
                )
                fits = layer.matches(
                    place,
                    *(pick(values, left) for values in (position, plane, width)),
                    None if lobe is None else gather(lobe, left),
                )  # type: ignore[call-arg]
                scatter(found, left[fits], gather(layer.results, place[fits]))
                if not len(left := left[~fits]):
                    return found
        return found


def _by_kind(blurs: Sequence[Blur]) -> list[tuple[int, list[Blur]]]:
    kinds = [(key, [blur for blur in blurs if (blur.normal is None) == (key == _FROST)]) for key in (_MIRROR, _FROST)]
    return [(key, kind) for key, kind in kinds if kind]


def _others(index: Array, count: int) -> Array:
    mask = np.ones(count, bool)
    mask[index] = False
    return np.flatnonzero(mask)


def _add_soft(film: Film, record: SoftLight, values: Sequence[Colors], whole: bool) -> None:
    for name, colors in record.light.items():
        light = sum(
            (product(color, value) for color, value in zip(colors, values, strict=True) if not is_zero(color)), ZERO
        )
        accumulate(film.layers[name][:3], None if whole else record.slot, light, record.repeats)
