"""Ray marching: cutting rays into steps, each short enough to count as even."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, Vectors, accumulate, brightness, gather, pick, ranges, scatter
from .fields import EMISSION, EXTINCTION, SCATTERING, Fields, Sites
from .shells import WORLD, Spans

OPAQUE = 6.0  # the optical depth behind which nothing more is looked for
_ACROSS = 24  # steps across a mesh, at a fineness of 1
_WORLD_STEP, _WORLD_GROWTH = 0.25, 0.08  # the world's first step, and how much longer each is than the last
_MOST_STEPS = 400  # in one stretch
_BLOCK = 4  # steps that are taken before looking whether anything still shows
_HALVINGS = 4
_CHANGE = 0.08  # of the light, by which the two ends of a step may disagree


class Steps(NamedTuple):
    """Parts of rays that do not overlap."""

    ray: Array
    start: Array
    end: Array
    rows: Array  # see `fields`
    owner: Array  # the instance that scatters most there

    def take(self, index: Array) -> "Steps":
        return Steps(*(gather(values, index) for values in self))


def in_order(ray: Array, distance: Array) -> Array:
    """Keys that sort by ray, and then along it. The bits of a positive float rise with it."""
    return ray.astype(np.int64) << 32 | np.abs(distance, dtype=np.float32).view(np.int32)


class _Uneven(NamedTuple):
    """The uneven volumes in each stretch: a run of the spans."""

    first: Array
    size: Array
    instance: Array
    material: Array


def _stretches(spans: Spans, fields: Fields) -> tuple[Steps, _Uneven]:
    """Cut the rays wherever a span begins or ends. The rows are those of the even volumes."""
    rows, is_uneven = gather(fields.even_rows, spans.material), gather(fields.is_uneven, spans.material)
    if (np.diff(spans.ray) > 0).all():
        uneven = _Uneven(np.arange(len(is_uneven)), is_uneven.astype(np.intp), spans.instance, spans.material)
        return Steps(*spans[:3], rows, spans.instance), uneven
    cuts, rank = np.unique(in_order(np.tile(spans.ray, 2), np.append(spans.start, spans.end)), return_inverse=True)
    first, last = rank.reshape(2, -1)
    cut, span = ranges(first, last - first)  # each span, in each of its stretches
    # List the stretches' spans together: the uneven ones first, and then by how much they scatter.
    weakness = np.where(fields.is_uneven, -np.inf, -fields.even_rows[SCATTERING].sum(axis=0)).argsort().argsort()
    order = np.argsort(cut * len(weakness) + gather(weakness, gather(spans.material, span)), kind="stable")
    cut, span = gather(cut, order), gather(span, order)
    starts = np.flatnonzero(np.append(True, cut[1:] != cut[:-1]))
    cut, distance = gather(cut, starts), cuts.astype(np.int32).view(np.float32)
    rows, instance = np.add.reduceat(gather(rows, span), starts, axis=1), gather(spans.instance, span)
    count = np.add.reduceat(gather(is_uneven, span).astype(np.intp), starts)
    stretches = Steps((cuts[cut] >> 32).astype(np.intp), distance[cut], distance[cut + 1], rows, instance[starts])
    return stretches, _Uneven(starts, count, instance, gather(spans.material, span))


@dataclass(frozen=True, eq=False)
class March:
    """Along some rays. Each one's posts are moved back by its `jitter`, a share of a step."""

    fields: Fields
    origin: Vectors
    direction: Vectors
    kind: Array
    jitter: Array
    fineness: float

    def steps(self, spans: Spans) -> Steps:
        """In order. An even stretch is one step."""
        stretches, uneven = _stretches(spans, self.fields)
        if not uneven.size.any():
            return stretches
        steps = Steps(*(np.concatenate(v, axis=-1) for v in zip(*self._blocks(stretches, uneven), strict=True)))
        steps = steps.take(np.flatnonzero(steps.rows.any(axis=0) & (steps.end > steps.start)))
        return steps.take(np.argsort(in_order(steps.ray, steps.start), kind="stable"))

    def _spacing(self, stretches: Steps, uneven: _Uneven) -> tuple[Array, Array, Array]:
        """For each stretch: its first step, how fast they grow, and their number."""
        in_world, length = uneven.instance == WORLD, stretches.end - stretches.start
        step: Array = np.full(len(in_world), _WORLD_STEP, np.float32)
        step[~in_world] = self.fields.size(uneven.instance[~in_world]) / _ACROSS
        entry, owner = ranges(uneven.first, uneven.size)
        least, growth = np.full(len(length), np.inf, np.float32), np.full(len(length), _WORLD_GROWTH, np.float32)
        step = gather(step, entry) + _WORLD_GROWTH * gather(stretches.start, owner) * gather(in_world, entry)
        np.minimum.at(least, owner, step)
        growth[owner[~gather(in_world, entry)]] = 1e-6
        step = np.clip(least / self.fineness, length / _MOST_STEPS * (growth < _WORLD_GROWTH), 1e9)
        growth /= self.fineness
        count = np.log1p(length * growth / step) / growth + pick(self.jitter, stretches.ray)
        return step, growth, np.where(uneven.size > 0, np.maximum(np.ceil(count), 1), 1).astype(np.intp)

    def _blocks(self, stretches: Steps, uneven: _Uneven) -> Iterator[Steps]:
        step, growth, count = self._spacing(stretches, uneven)
        # Each ray that goes on: the stretch that it is in, its steps so far in that, and its optical depth.
        at = np.flatnonzero(np.append(True, stretches.ray[1:] != stretches.ray[:-1]))
        taken, depth = np.zeros(len(at), np.intp), np.zeros(len(at), np.float32)
        is_last = np.append(stretches.ray[1:] != stretches.ray[:-1], True)
        last = np.zeros((len(stretches.rows), len(at)), np.float32)  # and the rows at its last post
        while len(at):
            # 1. Read the volumes at the next posts.
            now = np.minimum(count[at] - taken, _BLOCK)
            number, walker = ranges(taken, now + 1)
            own = gather(at, walker)
            along = np.maximum(number - pick(self.jitter, stretches.ray[own]), 0).astype(np.float32)
            distance = stretches.start[own] + np.expm1(along * growth[own]) * (step[own] / growth[own])
            distance = np.where(number < count[own], np.minimum(distance, stretches.end[own]), stretches.end[own])
            rows, index = gather(last, walker), np.flatnonzero((number > taken[walker]) | (number == 0))
            scatter(rows, index, self._rows(stretches, uneven, own[index], distance[index]))

            # 2. Halve the steps whose ends disagree, as far as that could show.
            for halving in range(_HALVINGS + 1):
                length = np.diff(distance, append=distance[-1]) * np.append(walker[1:] == walker[:-1], False)
                thickness, rough = self._judged(rows, length, walker, depth)
                index = np.flatnonzero(rough & (uneven.size[at[walker]] > 0))
                if halving == _HALVINGS or not len(index):
                    break
                middle = distance[index] + length[index] / 2
                added = walker[index], middle, self._rows(stretches, uneven, at[walker[index]], middle)
                walker, distance, rows = (
                    np.insert(old, index + 1, new, axis=-1)
                    for old, new in zip((walker, distance, rows), added, strict=True)
                )

            # 3. A step has the mean of its ends.
            index = np.flatnonzero(length > 0)
            own, means = gather(at, walker[index]), (gather(rows, index) + gather(rows, index + 1)) / 2
            yield Steps(stretches.ray[own], distance[index], distance[index + 1], means, stretches.owner[own])

            # 4. Go on, into the next stretch if this one has ended, until nothing shows.
            depth, taken = depth + np.bincount(walker, thickness).astype(np.float32), taken + now
            ended = taken == count[at]
            index = np.flatnonzero((depth < OPAQUE) & ~(ended & is_last[at]))
            last = gather(rows, np.searchsorted(walker, index, "right") - 1)
            at, taken, depth = (at + ended)[index], (taken * ~ended)[index], depth[index]

    def _judged(self, rows: Array, length: Array, walker: Array, depth: Array) -> tuple[Array, Array]:
        """For the step after each post: its optical depth in the colour that goes farthest, and whether it is rough."""
        extinction, glow = rows[EXTINCTION].min(axis=0), brightness(rows[EMISSION])
        thickness = np.minimum((extinction + np.roll(extinction, -1)) * (length / 2), 2 * OPAQUE)
        before = np.cumsum(thickness, dtype=float) - thickness
        before += gather(depth - before[np.flatnonzero(np.append(True, walker[1:] != walker[:-1]))], walker)
        change = sum(np.abs(np.roll(values, -1) - values) for values in (brightness(rows[EXTINCTION]), glow)) * length
        shown = np.exp(-np.minimum(before, 60).astype(np.float32))
        return thickness, shown * np.minimum(change + thickness * thickness / 16, 1) > _CHANGE / self.fineness

    def _rows(self, stretches: Steps, uneven: _Uneven, own: Array, distance: Array) -> Array:
        """At distances within stretches."""
        rows = gather(stretches.rows, own)
        entry, post = ranges(gather(uneven.first, own), counts := gather(uneven.size, own))
        if len(post):
            ray = gather(gather(stretches.ray, own), post)
            material, instance = gather(uneven.material, entry), gather(uneven.instance, entry)
            direction = pick(self.direction, ray)
            position = pick(self.origin, ray) + direction * gather(distance, post)
            found = self.fields.at(Sites(material, instance, position, direction, pick(self.kind, ray)))
            accumulate(rows, None if (counts == 1).all() else post, found, repeats=counts.max() > 1)
        return rows
