"""All the volumes of a frame, as paths and shadow rays meet them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..nodes.context import SHADOW
from ..rays.obstacles import Group
from ..support.arrays import ZERO, Array, Colors, Vectors, accumulate, gather, lazy, pick, scatter
from ..support.hashing import float_hash
from .fields import Fields, Sites
from .march import OPAQUE, March
from .shells import WORLD, Spans
from .way import Way

ENDLESS = np.full(1, 1e9, np.float32)
_LEFT = np.exp(np.float32(-OPAQUE))
_ROUNDING = np.float32(1 + 3e-5)  # the factor by which two ways of finding a face's distance may differ
_SHADOW_STEPS = 32, 6  # through an uneven volume, at a fineness of 1: for a ray by itself, and for one of many
_WIDTH = 0.25  # of its length: patterns that are finer than that average out within a step
_CROWDING = 2.5  # the power by which steps crowd round a start in the volume, where its nearest part matters most


@dataclass(frozen=True, eq=False)
class Media:
    fields: Fields
    groups: Sequence[Group]  # of the shells' layers
    fineness: float  # how many times shorter than usual the steps are
    jitters: bool  # whether each ray has its steps elsewhere, which turns their error into noise

    @lazy
    def is_uneven(self) -> bool:
        return bool(self.fields.is_uneven.any())

    def spans(self, origin: Vectors, direction: Vectors, near: Array, far: Array, kind: Array) -> Spans:
        """From `near` to `far`, in the volumes that each kind of ray is shown."""
        fields, count = self.fields, max(origin.shape[1], direction.shape[1], len(far))
        parts = list(fields.shells.spans(self.groups, origin, direction, count))
        if fields.fills_world:  # an uneven one cannot be marched for ever, and ends where the camera's sight does
            end = min(fields.surfaces.viewing.view.camera.far, ENDLESS[0]) if fields.is_uneven[WORLD] else ENDLESS[0]
            ends, world = np.full((2, count), [[0], [end]], np.float32), np.full(count, WORLD, np.intp)
            parts.append(Spans(np.arange(count), ends[0], ends[1], world, world))
        spans = Spans.join(parts)
        start, end = np.maximum(spans.start, pick(near, spans.ray)), np.minimum(spans.end, pick(far, spans.ray))
        shown = self._shown_to[pick(kind, spans.ray), spans.instance]
        is_entered = pick(far, spans.ray) > spans.start * _ROUNDING  # and not just met, by a ray that ends on its mesh
        return spans._replace(start=start, end=end).where((end > start) & shown & is_entered)

    @lazy
    def _shown_to(self) -> Array:
        """With the world last."""
        return np.pad(self.fields.surfaces.shapes.instances.shown_to, ((0, 0), (0, 1)), constant_values=True)

    def way(self, spans: Spans, origin: Vectors, direction: Vectors, kind: Array) -> Way | None:
        """None if there is nothing in the spans."""
        if not len(spans.ray):
            return None
        jitter = self._jitter(origin, direction) if self.jitters and self.is_uneven else ZERO[0]
        steps = March(self.fields, origin, direction, kind, jitter, self.fineness).steps(spans)
        if not len(steps.ray):
            return None
        way = Way(steps)
        if self.is_uneven:  # what lies behind the end of a march does not show at all, and so needs no light
            way.passed = np.maximum(way.passed - _LEFT, 0) / (1 - _LEFT)
        return way

    def _jitter(self, origin: Vectors, direction: Vectors) -> Array:
        return float_hash(*(origin + direction))

    def passed(
        self, origin: Vectors, direction: Vectors, length: Array, ignored: Array | None = None, averaged: bool = False
    ) -> Colors:
        """The share of a source's light that gets through. The `ignored` instances take none.

        Rays that are `averaged` with many others take fewer steps.
        """
        fields, spans = self.fields, self.spans(origin, direction, ZERO[0], length, np.full(1, SHADOW))
        spans = spans if ignored is None else spans.where(~gather(ignored, spans.instance) | (spans.instance == WORLD))
        depth = np.zeros((1 if fields.is_grey else 3, max(origin.shape[1], direction.shape[1])), np.float32)
        own = gather(fields.even_rows[: len(depth)], spans.material) * (spans.end - spans.start)
        if len(index := np.flatnonzero(is_uneven := gather(fields.is_uneven, spans.material))):
            scatter(own, index, self._marched(spans.where(is_uneven), origin, direction, averaged))
        accumulate(depth, spans.ray, own, repeats=True)
        return np.exp(-np.minimum(depth, 60))

    def _marched(self, spans: Spans, origin: Vectors, direction: Vectors, averaged: bool) -> Colors:
        """The optical depth of each span, from the middles of its steps."""
        count = max(round(_SHADOW_STEPS[averaged] * self.fineness), 2)
        origin, direction = pick(origin, spans.ray), pick(direction, spans.ray)
        within = self._jitter(origin, direction) if self.jitters else np.full(1, 0.5, np.float32)
        power = np.where(spans.start > 0, np.float32(1), np.float32(_CROWDING))
        depth, index = np.zeros((1 if self.fields.is_grey else 3, len(power)), np.float32), np.arange(len(power))
        for first in range(0, count, block := max(count // 4, 2)):
            posts = np.arange(first, min(first + block, count) + 1, dtype=np.float32)[:, None] / count
            posts = spans.start[index] + (spans.end - spans.start)[index] * posts ** power[index]
            lengths = np.diff(posts, axis=0)
            each = np.tile(index, len(lengths))
            along = pick(direction, each)
            position = pick(origin, each) + along * (posts[:-1] + lengths * pick(within, index)).ravel()
            sites = Sites(spans.material[each], spans.instance[each], position, along, np.full(1, SHADOW))
            found = self.fields.at(sites._replace(width=lengths.ravel() * _WIDTH), dimming=True)
            accumulate(depth, index, (found.reshape(-1, *lengths.shape) * lengths).sum(axis=1))
            if not len(index := index[gather(depth, index).min(axis=0) < OPAQUE]):
                break
        return depth
