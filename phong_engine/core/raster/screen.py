"""What the samples of a window see, and where one surface ends and another begins."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..scene.camera import Window
from ..support.arrays import BATCH, Array, Vectors, chunks, gather, lazy
from ..support.clock import Monitor
from . import coverage, rasterizer
from .instances import Boxes, DrawnInstances
from .projection import Projection, Wanted
from .rasterizer import nearness_of, triangle_of
from .spans import Subset
from .triangles import Triangles

_MOST = 0.8  # the share of the pixels from which it is quicker to rasterize them all
_STEP = 6  # pixel widths of depth: as a surface seen at 80° gives. A steeper one is known by its slope
_NONE = np.zeros(0, np.intp)
CREASE = 32  # summed difference of two byte normals: about 20°


class Facets(NamedTuple):
    """What tells the surfaces at samples apart."""

    words: Array  # see Geometry.facets
    nearness: Array

    def take(self, index: Array) -> "Facets":
        return Facets(gather(self.words, index), gather(self.nearness, index))


@dataclass
class Visibility:
    """What the samples of a window see."""

    window: Window
    offsets: Array
    solid: Array  # keys as (sample, pixel)
    layered: Triangles | None
    only: Subset | None  # the pixels that `solid` holds, if not all
    traced: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # the triangles that camera rays found
    front: Array | None = None  # see Screen.front

    @lazy
    def pixels(self) -> Array:
        return self.only.pixels if self.only else np.arange(self.window.size)


@dataclass(frozen=True, eq=False)
class DenseInstances:
    """Instances with far more triangles than samples. Camera rays find them, as drawing would."""

    boxes: Boxes | None  # None in a panorama, where rays find everything
    nearest: Callable[[Vectors, Vectors, Array], tuple[Array, Array]]

    def cover(self, window: Window, reach: float) -> Array | None:
        return self.boxes.cover(window, reach) if self.boxes else np.ones(window.size, bool)


@dataclass(frozen=True, eq=False)
class Screen:
    projection: Projection
    drawn: DrawnInstances
    dense: DenseInstances | None
    monitor: Monitor

    def look(
        self, window: Window, offsets: Array, centres: Array | None = None, wanted: Array | None = None
    ) -> Visibility:
        """Given the keys at the `centres`, pixels that surely show one triangle are left out unless `wanted`."""
        with self.monitor.timing("visibility"):
            (solid, layers), only = self._selected(window, offsets), None
            if centres is not None and wanted is not None and not layers.size:
                reach = float(np.abs(offsets).max())
                for mask in (own.cover(window, reach) for own in (self.drawn.boxes, self.dense) if own):
                    wanted = wanted if mask is None else wanted | mask
                if wanted.mean() < _MOST:
                    wanted = wanted | coverage.may_differ(solid, window, centres, offsets)
                    only = Subset.of(wanted) if wanted.mean() < _MOST else None
            return self._drawn(window, offsets, solid, layers, only)

    def look_closer(self, window: Window, offsets: Array, wanted: Array) -> Visibility:
        """At a few pixels alone."""
        with self.monitor.timing("visibility"):
            pixels = Wanted(window, wanted)
            return self._drawn(window, offsets, *self._selected(window, offsets, pixels), Subset.of(wanted), pixels)

    def _selected(self, window: Window, offsets: Array, wanted: Wanted | None = None) -> tuple[Triangles, Triangles]:
        """The solid triangles, and the see-through ones."""
        solid, has_layers = self.projection.select(window, offsets, False, wanted), self.projection.has_layers
        return solid, self.projection.select(window, offsets, True, wanted) if has_layers else solid.take(_NONE)

    def _drawn(
        self,
        window: Window,
        offsets: Array,
        solid: Triangles,
        layered: Triangles,
        only: Subset | None,
        wanted: Wanted | None = None,
    ) -> Visibility:
        check, reach, layers = self.monitor.check, float(np.abs(offsets).max()), [layered]
        keys = rasterizer.empty_keys(window, len(offsets), self.projection.far, only)
        rasterizer.draw(keys, solid, window, offsets, check, only)
        for part in self.drawn.projections(window, reach, lambda: rasterizer.farthest(keys, window, only)):
            rasterizer.draw(keys, part.select(window, offsets, False, wanted), window, offsets, check, only)
            layers += [part.select(window, offsets, True, wanted)] if part.has_layers else []
        layers = [part for part in layers if part.size]
        seen = Visibility(window, offsets, keys, Triangles.join(layers) if layers else None, only)
        if self.dense and (under := self.dense.cover(window, reach)) is not None:
            self._trace(seen, seen.pixels[under[seen.pixels]])
        return seen

    def _trace(self, seen: Visibility, pixels: Array) -> None:
        """Put the dense instances into the keys, numbered after all that is drawn."""
        assert self.dense
        view, window = self.projection.view, seen.window
        found, number = [seen.traced], int(self.drawn.starts[-1])
        for part in chunks(len(pixels), BATCH // len(seen.offsets)):
            self.monitor.check()
            row, column = np.divmod(pixels[part], window.width)
            x, y = (
                (v[:, None] + seen.offsets[:, axis]).astype(np.float32).ravel()
                for axis, v in enumerate((column + window.left, row + window.bottom))
            )
            place = gather(seen.only.before, pixels[part]) if seen.only else pixels[part]
            slot = (place[:, None] + np.arange(len(seen.offsets)) * seen.solid.shape[1]).ravel()
            # Each ray runs from the near plane to the surface that has been drawn.
            rays = view.rays(x, y)
            slope, near = view.depth_rate(rays.direction), max(view.camera.near, view.start)
            origin = rays.origin + rays.direction * ((near - view.start) / slope)
            limit = np.clip(
                (self.projection.depth(nearness_of(gather(seen.solid.ravel(), slot))) - near) / slope, 0, 1e30
            )
            triangle, distance = self.dense.nearest(origin, rays.direction, limit.astype(np.float32))
            hit = np.flatnonzero((triangle >= 0) & view.covers(x, y))
            nearness = self.projection.nearness(near + gather(distance * slope, hit).astype(float))
            seen.solid.ravel()[gather(slot, hit)] = rasterizer.keys_of(nearness, number + np.arange(len(hit)))
            found.append(gather(triangle, hit))
            number += len(hit)
        seen.traced = np.concatenate(found)

    def triangles(self, seen: Visibility, numbers: Array) -> Array:
        """The geometry's triangles for the numbers in depth keys."""
        starts = self.drawn.starts
        if len(starts) == 1 and not len(seen.traced):
            return numbers
        result = numbers.astype(np.int64)
        drawn, traced = (
            np.flatnonzero((numbers >= starts[0]) & (numbers < starts[-1])),
            np.flatnonzero(numbers >= starts[-1]),
        )
        result[drawn] = self.drawn.triangles(numbers[drawn])
        result[traced] = seen.traced[numbers[traced] - starts[-1]]
        return result

    def may_differ(self, keys: Array, others: Array) -> Array:
        """Whether two looks' keys may be of different triangles. Those of camera rays are numbered anew in each."""
        differ = rasterizer.differ_in_triangle(keys, others)
        return differ | (triangle_of(keys) >= self.drawn.starts[-1]) if self.dense else differ

    def facets(self, seen: Visibility, keys: Array) -> Facets:
        return Facets(self.drawn.shapes.geometry.facets(self.triangles(seen, triangle_of(keys))), nearness_of(keys))

    def front(self, seen: Visibility) -> Array:
        """The keys of the nearest surface, see-through or not."""
        if not seen.layered:
            return seen.solid
        if seen.front is None:
            seen.front = seen.solid.copy()
            with self.monitor.timing("visibility"):
                rasterizer.draw(seen.front, seen.layered, seen.window, seen.offsets, self.monitor.check, seen.only)
        return seen.front

    def nearest(self, seen: Visibility) -> Facets:
        """Of each pixel's nearest sample."""
        return self.facets(seen, self.front(seen).max(axis=0))

    def other_surface(self, a: Facets, b: Facets, crease: int = CREASE, slope: Array | float = 0.0) -> Array:
        """Whether pairs of samples differ in object or material, or across a crease or a jump in depth.

        `slope` is the change in nearness that the surface is known to have from one to the other.
        """
        turn = np.abs(a.words.view(np.int8) - b.words.view(np.int8)).reshape(-1, 8).view(np.uint8)
        creased = turn[:, 0].astype(np.int16) + turn[:, 1] + turn[:, 2] > crease
        allowed = _STEP * self.projection.depth_step(a.nearness) + np.abs(slope) / 2
        step = np.abs(b.nearness - a.nearness - slope) > allowed
        return creased | step | (a.words.view(np.int32)[1::2] != b.words.view(np.int32)[1::2])

    def stands_out(self, a: Facets, b: Facets) -> Array:
        """Whether the first of each pair of samples is well in front of the second, or is another thing on it."""
        ahead, step = a.nearness - b.nearness, _STEP * self.projection.depth_step(a.nearness)
        return ahead > np.where(a.words.view(np.int32)[1::2] == b.words.view(np.int32)[1::2], step, -step)

    def joined(self, facets: Facets, width: int, pixel: Array, step: tuple[int, int], crease: int = CREASE) -> Array:
        """Whether pixels of an image lie on one surface with those a `step` to the right and up, if there are any.

        A plane's nearness changes evenly across the screen. So at any slant, a change is no jump if the one before it
        or the one after it is the same.
        """

        def moved(start: Array, steps: int) -> Array:
            """Past the image's border, a pixel stays where it is."""
            end = start + steps * (step[1] * width + step[0])
            place, size = (start % width + steps * step[0], width) if step[0] else (end, len(facets.words))
            return np.where((place >= 0) & (place < size), end, start)

        own, beside = facets.take(pixel), facets.take(following := moved(pixel, 1))
        result = ~self.other_surface(own, beside, crease)
        index = np.flatnonzero(~result & (own.words.view(np.int32)[1::2] == beside.words.view(np.int32)[1::2]))
        own, beside = own.take(index), beside.take(index)
        before, after = (gather(facets.nearness, moved(gather(pixel, index), steps)) for steps in (-1, 2))
        for slope in (own.nearness - before, after - beside.nearness):
            result[index] |= ~self.other_surface(own, beside, crease, slope)
        return result & (following != pixel)
