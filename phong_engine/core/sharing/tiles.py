"""Soft light and blur from a few rays a pixel: trace, smooth, and trace more where the smoothing would show.

A source's unshadowed light is exact. Only its visibility is estimated here, as the ratio of the light that rays
bring to the light that they could bring (Heitz, Hill and McGuire, 2018).
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..scene.camera import Window
from ..support.arrays import NO, ONE, ZERO, Array, Vectors, brightness, dilate, dot, gather, lerp, scatter, smoothstep
from ..support.sampling import LatticeSampler, bayer
from .budget import Budget
from .exchange import Exchange, Images, Steps
from .smoothing import Taps, same_surface, unsmoothing

_AGREEING = 4  # pixels within which all rays must agree for a pixel to count as wholly lit or wholly dark
_NOISE = 0.15  # the error of a pixel that has reached none of its tile
_DIM = 0.01  # light under which errors are no longer judged against the pixel's own brightness
_EDGE = 0.06, 0.15  # the gap between a pixel's own rays and its neighbours' over which its own take over
_SPAN = 0.5, 0.7  # and the range of the visibility round it, over which that gap is an edge and no longer noise
_NEAR = 40  # footprints, which a pixel may span on a surface that is seen at a slant or in a curved mirror
_APART = 4  # pixels after which the rays of lonely ones repeat
_SLIDE = 1.0  # pixels over which the rays of crisp shadows start


class Request(NamedTuple):
    """Rays for some pixels."""

    pixels: Array
    sampler: LatticeSampler
    slide: Array | None = None  # see Sheet


@dataclass
class Channel:
    """One thing to estimate on a sheet."""

    estimate: Callable[[Sequence[Request]], Iterable[Array]]  # for each: rows of value times weight, then of weight
    colors: int  # how many rows of value that is
    budget: Budget
    light: Array  # the brightness that the value multiplies in each pixel
    wanted: Array
    detail: Array | float = 1.0  # 0 where it has none that a smaller tile could bring out
    sharp: Array = field(default_factory=lambda: NO)  # the pixels that may keep their own rays at an edge
    value: Array = field(default_factory=lambda: ZERO)
    known: Array = field(default_factory=lambda: ONE[0] < 0)
    blend: Array = field(default_factory=lambda: ONE[0])  # how much of the next estimate each pixel takes
    smoothed: Array = field(default_factory=lambda: ONE[0])  # and how much of the last it has taken from its tile
    # Of the last rays, if there were any: whether any of each pixel's got through, and whether any was blocked.
    outcomes: tuple[Array, Array] | None = None
    sums: Array | None = None  # of those rays, while a pixel may yet keep its own
    lonely: Array = field(default_factory=lambda: NO)  # the pixels that have had to do without their neighbours
    alone: tuple[Array, Array] | None = None  # those of them that take rays of their own, and their sums


@dataclass
class Sheet:
    """One surface in each pixel of a band. The normal is zero where there is none."""

    position: Vectors
    plane: Vectors
    width: Array
    channels: list[Channel]
    lobe: Array | None = None  # for a blur: its axis, and then the cosine within which it is shared
    partings: Array = field(default_factory=lambda: NO)  # the links that are not to be made, though they could be
    links: Array = field(default_factory=lambda: ONE)  # (rightwards and upwards, row, column), with more rows
    slide: Array | None = None  # the steps from pixel to pixel along the surface
    # With one more row of pixels on each side: position, normal and width; and each channel's value and whether it is
    # known.
    guide: Array = field(default_factory=lambda: ZERO)
    results: Array = field(default_factory=lambda: ZERO)

    def matches(
        self, place: Array, position: Vectors, plane: Vectors, width: Array, lobe: Array | None = None
    ) -> Array:
        """Whether other points lie on the surface at these places of the guide, and near them."""
        own = gather(self.guide, place)
        offset = own[:3] - position
        fits = same_surface(position, plane, width, own[:3], own[3:6]) & (dot(offset, offset) < (_NEAR * width) ** 2)
        return fits if lobe is None else fits & (dot(own[7:10], lobe[:3]) >= lobe[3])


def reach(periods: Sequence[int]) -> int:
    """How far away a pixel can affect another's result."""
    return 4 + sum(period - 1 for period in periods) + sum(map(_search_reach, periods, periods[1:]))


def widest_exchange(periods: Sequence[int]) -> int:
    return max(periods[0], *map(_search_reach, periods, periods[1:]), 0)


def _search_reach(period: int, following: int) -> int:
    return max(period // 2 + period // 4, 4) + following - 1


def _link(sheet: Sheet, guide: Array, shape: tuple[int, int]) -> None:
    """Which pixels join their neighbours. `guide` has one more row on each side."""
    rows, columns = shape
    flat = guide.reshape(len(guide), -1)
    sheet.guide, own = flat, flat[:, columns:-columns]
    links = np.zeros((3, rows * columns), bool)
    for link, offset in zip(links, (1, columns, -columns), strict=True):
        other = flat[:, columns + offset :][:, : rows * columns]
        link[:] = same_surface(own[:3], own[3:6], np.minimum(own[6], other[6]), other[:3], other[3:6])
        if sheet.lobe is not None:
            link &= dot(own[7:10], other[7:10]) >= np.maximum(own[10], other[10])
    links &= ~sheet.partings
    links.reshape(3, rows, columns)[0, :, -1] = False
    sheet.links = links[:2].reshape(2, rows, columns)
    if any(channel.budget.is_crisp for channel in sheet.channels):
        # Rays start only between points of one surface, so never behind a wall that stands on it.
        joined = links[0] & np.roll(links[0], 1), links[1] & links[2]
        ends = [
            (flat[:3, columns + offset :][:, : rows * columns], flat[:3, columns - offset :][:, : rows * columns])
            for offset in (1, columns)
        ]
        flush = [np.abs(dot(own[3:6], a + b - 2 * own[:3])) < 0.02 * own[6] for a, b in ends]
        sheet.slide = np.stack(
            [
                (a - b) * (both * level * np.float32(_SLIDE / 2))
                for (a, b), both, level in zip(ends, joined, flush, strict=True)
            ]
        )


class _Evidence(NamedTuple):
    """What tells, for each pixel, whether a channel needs a smaller tile there."""

    value: Array
    smears: Array  # how much it would show if that were smeared
    noise: Array  # and how much its noise does show
    lit: Array  # whether any of its own rays got through
    dark: Array  # or was blocked


def resolve(sheets: dict[int, Sheet], window: Window, periods: Sequence[int], other_light: Array) -> Steps[None]:
    """Fill in each channel's value. `other_light` is the brightness that each pixel has besides."""
    band = _Band(sheets, window, periods)
    yield from band.link()
    for tier in range(len(periods)):
        reached = yield from band.estimate(tier)
        if tier + 1 < len(periods):
            yield from band.choose(tier, reached, other_light)
    yield from band.sharpen()
    yield from band.publish()


class _Band:
    """The steps of `resolve`. Each exchanges rows with the bands above and below."""

    def __init__(self, sheets: dict[int, Sheet], window: Window, periods: Sequence[int]) -> None:
        self.sheets, self.window, self.periods = sheets, window, periods
        self.shape, self.widest = (window.height, window.width), widest_exchange(periods)

    def _taps(self, sheet: Sheet, margin: int, vertical: bool) -> Taps:
        rows = slice(self.widest - margin, self.widest + self.window.height + margin)
        return Taps(sheet.links[int(vertical), rows], vertical)

    def _places(self, period: int) -> Array:
        """Each pixel's number in its tile."""
        window = self.window
        rows, columns = np.arange(window.bottom, window.top), np.arange(window.left, window.right)
        return gather(bayer(period), columns % period)[rows % period].ravel()

    def link(self) -> Steps[None]:
        """Find which pixels lie on one surface with the next."""
        guides: Images = {}
        for key, sheet in self.sheets.items():
            rows = sheet.position, sheet.plane, sheet.width, *([] if sheet.lobe is None else [sheet.lobe])
            guides[key] = np.vstack(rows).reshape(-1, *self.shape)
        padded = yield Exchange(guides, 1)
        for key, sheet in self.sheets.items():
            _link(sheet, padded[key], self.shape)
        padded = yield Exchange({key: sheet.links for key, sheet in self.sheets.items()}, self.widest)
        for key, sheet in self.sheets.items():
            sheet.links = padded[key]

    def _trace(self, sheet: Sheet, channel: Channel, tier: int, sample: Array) -> Array | None:
        """The sums of the wanted pixels' own rays, if any are wanted. `sample` is each one's part of the lattice."""
        requests = []
        if len(pixels := np.flatnonzero(channel.wanted)):
            slide = gather(sheet.slide, pixels) if channel.budget.is_crisp and sheet.slide is not None else None
            sampler = LatticeSampler(channel.budget.rays[tier], self.periods[tier] ** 2, gather(sample, pixels))
            requests.append(Request(pixels, sampler, slide))
        # A part of a lattice is lopsided, so in place of the smallest tile a lonely pixel takes a whole small one.
        if len(lonely := np.flatnonzero(channel.lonely & (channel.blend > 0))):
            sampler = LatticeSampler(channel.budget.alone, _APART**2, gather(self._places(_APART), lonely), alone=True)
            requests.append(Request(lonely, sampler))
        answers = list(channel.estimate(requests))
        channel.alone = (lonely, answers.pop()) if len(lonely) else None
        if not answers:
            return None
        (found,) = answers
        sums = np.zeros((len(found), self.window.size), np.float32)
        scatter(sums, None if len(pixels) == self.window.size else pixels, found)
        return sums

    def _along_rows(self, key: int, tier: int, images: Images) -> Steps[None]:
        """Trace a sheet's rays, and add their sums to the `images`, smoothed along the rows."""
        sheet, period = self.sheets[key], self.periods[tier]
        across, sample = self._taps(sheet, 0, vertical=False), self._places(period)
        for number, channel in enumerate(sheet.channels):
            channel.outcomes = None
            if (sums := self._trace(sheet, channel, tier, sample)) is not None:
                channel.outcomes = _outcomes(sums, channel)
                if period == 2 and channel.sharp.any():
                    channel.sums = sums.copy()
                    own = _lit_and_dark(sums, channel.colors) * channel.sharp  # a band with none sends nothing
                    images[key, number, "shares"] = own.reshape(2, *self.shape)
                images[key, number] = across.smooth(sums.reshape(-1, *self.shape), period)
                yield None
        if tier + 1 < len(self.periods):
            images[key] = across.complete(np.ones(self.shape, np.float32), period)

    def estimate(self, tier: int) -> Steps[dict[int, Array]]:
        """Trace and smooth in one size of tile. Returns, by sheet, how much of its tile each pixel has reached."""
        window, period = self.window, self.periods[tier]
        images: Images = {}
        for key in self.sheets:
            yield from self._along_rows(key, tier, images)
        # Smooth along the columns.
        padded, inner, reached = (yield Exchange(images, period - 1)), slice(period - 1, 1 - period), {}
        for key, sheet in self.sheets.items():
            along = self._taps(sheet, period - 1, vertical=True)
            if key in padded:
                reached[key] = along.complete(padded[key], period)[inner].flatten()
            for number, channel in enumerate(sheet.channels):
                if channel.outcomes:
                    smoothed = along.smooth(padded[key, number], period)[:, inner]
                    shares = padded.get((key, number, "shares"))
                    span = None if shares is None else (dilate(shares[0], 1) + dilate(shares[1], 1) - 1)[inner].ravel()
                    _take_estimate(channel, smoothed.reshape(-1, window.size), span)
                if channel.alone:
                    _take_own(channel, *channel.alone)
        return reached

    def choose(self, tier: int, reached: dict[int, Array], other_light: Array) -> Steps[None]:
        """Find the pixels that go on to the next size of tile."""
        margin = _search_reach(*self.periods[tier : tier + 2])
        evidence = _evidence(self.sheets, reached, other_light, self.shape)
        padded = yield Exchange({**evidence, "inside": np.ones(self.shape, bool)}, margin)
        for key, sheet in self.sheets.items():
            both = self._taps(sheet, margin, vertical=False), self._taps(sheet, margin, vertical=True)
            for number, channel in enumerate(sheet.channels):
                if channel.outcomes:
                    own = _Evidence(*(padded[key, number, name] for name in _Evidence._fields))
                    _choose(channel, own, ~padded["inside"], both, tier, self.periods, margin)
                    if tier + 2 == len(self.periods):
                        lonely = self._lonely(sheet)  # those beside other pixels still hold their part of the lattice
                        channel.lonely = channel.wanted & lonely[1:-1].ravel()
                        channel.wanted = channel.wanted & dilate(~lonely, 1)[1:-1].ravel()

    def _lonely(self, sheet: Sheet) -> Array:
        """The pixels with no neighbour on their surface in their row, or none in their column. With two more rows."""
        across, along = sheet.links[:, self.widest - 2 : self.widest + self.window.height + 1]
        return ~((across[1:] | np.roll(across[1:], 1)) & (along[1:] | along[:-1]))

    def sharpen(self) -> Steps[None]:
        """Even the smallest tile widens a narrow penumbra. Undo that."""
        crisp = {
            (key, number): channel
            for key, sheet in self.sheets.items()
            for number, channel in enumerate(sheet.channels)
            if channel.budget.is_crisp and len(self.periods) > 1
        }
        images: Images = {key: _result(own, self.window.size).reshape(-1, *self.shape) for key, own in crisp.items()}
        padded, columns = (yield Exchange(images, 1)), self.window.width
        for (key, number), channel in crisp.items():
            if not channel.outcomes:
                continue
            share = channel.smoothed * channel.known * ~channel.lonely
            place = (pixels := np.flatnonzero(share)) + columns
            rows = padded[key, number].reshape(channel.colors + 1, -1)
            own, change = gather(rows[:-1], place), ZERO
            links = self.sheets[key].links[:, self.widest - 1 : self.widest + self.window.height].reshape(2, -1)
            for link, step in zip(links, (1, columns), strict=True):
                one, other = gather(rows, place + step), gather(rows, place - step)
                has_one, has_other = link[place] * one[-1], link[place - step] * other[-1]
                change = change + unsmoothing(own, one[:-1], other[:-1], has_one, has_other)
            scatter(channel.value, pixels, np.clip(own + change * gather(share, pixels), 0, np.maximum(own, 1)))

    def publish(self) -> Steps[None]:
        """Lay the results out for the samples at edges, which may look one row beyond the band."""
        results: Images = {
            key: np.vstack([_result(channel, self.window.size) for channel in sheet.channels]).reshape(-1, *self.shape)
            for key, sheet in self.sheets.items()
        }
        padded = yield Exchange(results, 1)
        for key, sheet in self.sheets.items():
            sheet.results = padded[key].reshape(len(padded[key]), -1)


def _result(channel: Channel, count: int) -> Array:
    """What is unlike its neighbours also changes within its pixel, so it is of no use to other samples."""
    known = channel.known & ~channel.lonely
    return np.vstack(
        [np.broadcast_to(channel.value, (channel.colors, count)), np.broadcast_to(known, count)],
        dtype=np.float32,
    )


def _lit_and_dark(sums: Array, colors: int) -> Array:
    """The shares of each pixel's own rays that got through and that did not. Both are 0 where it has none."""
    lit, weight = brightness(sums[:colors]), brightness(sums[colors:])
    return np.stack([lit, weight - lit]) / (weight + 1e-30)


def _outcomes(sums: Array, channel: Channel) -> tuple[Array, Array]:
    lit, weight = brightness(sums[: channel.colors]), brightness(sums[channel.colors :])
    return lit > 0, np.abs(lit - weight) > weight * np.float32(1e-5) if channel.budget.is_share else weight > 0


def _take_estimate(channel: Channel, sums: Array, span: Array | None) -> None:
    """Given the `span` of the visibility in the 3 × 3 pixels round each, those at a sharp edge keep their own rays."""
    colors = channel.colors
    known = (sums[colors] > 1e-12) & channel.wanted
    value = np.maximum(sums[:colors], 0) / (np.abs(sums[colors:]) + 1e-30) * known
    channel.smoothed = channel.blend * known
    if span is not None and channel.sums is not None:
        own = channel.sums[:colors] / (channel.sums[colors:] + 1e-30)
        gap = np.abs(brightness(own - value)) * (channel.sums[colors] > 0)
        is_edge = smoothstep((span - _SPAN[0]) / (_SPAN[1] - _SPAN[0])) * channel.sharp
        value = lerp(value, own, kept := is_edge * smoothstep((gap - _EDGE[0]) / (_EDGE[1] - _EDGE[0])))
        channel.smoothed, channel.sums = channel.smoothed * (1 - kept), None
    if len(channel.blend) == 1:
        channel.value, channel.known = value, known
    else:
        channel.value = lerp(channel.value, value, channel.blend * known)


def _take_own(channel: Channel, pixels: Array, sums: Array) -> None:
    value, weight = np.split(sums, [channel.colors])
    blend = gather(channel.blend, pixels) * (weight[0] > 1e-12)
    scatter(channel.value, pixels, lerp(gather(channel.value, pixels), value / (weight + 1e-30), blend))
    channel.known[pixels] |= blend > 0


def _evidence(
    sheets: dict[int, Sheet], reached: dict[int, Array], other_light: Array, shape: tuple[int, int]
) -> Images:
    """Each channel's, for an exchange."""
    channels = [channel for sheet in sheets.values() for channel in sheet.channels]
    values = [brightness(channel.value) for channel in channels]
    # Each pixel's brightness as it stands, and with no shadows.
    now = sum((channel.light * value for channel, value in zip(channels, values, strict=True)), other_light)
    shares = ((c, value) for c, value in zip(channels, values, strict=True) if c.budget.is_share)
    most = sum((c.light * (1 - value) for c, value in shares if not c.budget.is_shut_out), now)
    return {
        (key, number, name): np.broadcast_to(image, now.shape).reshape(shape)
        for key, sheet in sheets.items()
        for number, channel in enumerate(sheet.channels)
        for name, image in _evidence_of(channel, reached[key], now, most)._asdict().items()
    }


def _evidence_of(channel: Channel, reached: Array, now: Array, most: Array) -> _Evidence:
    value = brightness(channel.value)
    if not channel.outcomes:
        return _Evidence(value, smears=ZERO[0], noise=ZERO[0], lit=NO, dark=NO)
    noise = _NOISE * (1 - reached)
    if channel.budget.is_share:  # the eye sees errors best in the shadow
        dim = 0 if channel.budget.is_crisp else _DIM
        most = most + channel.light if channel.budget.is_shut_out else most
        shows = channel.light / (np.sqrt(most * (now + 0.2 * most)) + (dim + 1e-30))
    else:
        shows, noise = channel.light / (now + _DIM), noise * value
    shows = shows * (channel.blend > 0)
    return _Evidence(value, shows * channel.detail, shows * noise, *channel.outcomes)


def _choose(
    channel: Channel,
    evidence: _Evidence,
    outside: Array,
    taps: tuple[Taps, Taps],
    tier: int,
    periods: Sequence[int],
    margin: int,
) -> None:
    value, smears, noise, lit, dark = evidence
    period, inner = periods[tier], slice(margin, -margin)
    bias = dilate(taps[0].bias(value, period) + taps[1].bias(value, period), period // 4)
    blend = np.clip((bias * smears + noise) / channel.budget.tolerances[tier] - 1, 0, 1)
    # Where all the rays round a pixel agree, it needs no more: smoothing has only smeared another place's shadow on it.
    # Past the frame nothing is known to agree.
    lit, dark = (dilate(rays | outside, min(period // 2, _AGREEING)) for rays in (lit, dark))
    settled = (blend * (lit != dark))[inner].ravel()
    channel.value = lerp(channel.value, lit[inner].ravel().astype(np.float32), settled)
    blend *= lit & dark
    channel.blend = blend[inner].flatten()
    channel.wanted = channel.wanted & dilate(blend > 0, periods[tier + 1] - 1)[inner].ravel()
