"""Multisampling, for `edges`: a pixel's samples are grouped by surface, and each group is shaded once."""

from typing import NamedTuple

import numpy as np

from ..materials.coefficients import Surfaces
from ..raster.rasterizer import triangle_of
from ..raster.screen import Facets, Screen, Visibility
from ..support.arrays import Array, gather, runs

_MOST_FRAGMENTS = 0.3  # for each sample
Samples = tuple[Array, Array, Array, Facets]


class Fragments(NamedTuple):
    """The surfaces in pixels other than the one at the centre, in order of pixel."""

    pixel: Array
    sample: Array  # the one nearest the centre among those that see it
    key: Array
    share: Array


def divided(
    screen: Screen,
    centres: Visibility,
    front: Array,
    facets: Facets,
    seen: Visibility,
    whole: Array,
    surfaces: Surfaces | None,
) -> Fragments:
    """Adds to the pixels that are shaded `whole` those which cannot be divided.

    `front` and `facets` are of the nearest surface at the centres. `surfaces` is given if rays may bounce.
    """
    solid = centres.solid[0]
    if seen.layered or centres.layered:  # see-through layers are peeled for all of a pixel's samples or none
        nearest, layered = screen.front(seen), front != solid
        layered[seen.only.pixels if seen.only else ...] |= (nearest != seen.solid).any(axis=0)
        whole[_other_surfaces(screen, front, facets, seen, nearest, whole | ~layered)[0]] = True
        facets = screen.facets(centres, solid)
        whole[_other_surfaces(screen, solid, facets, seen, seen.solid, whole | ~layered)[0]] = True
    pixel, sample, key, facets = _other_surfaces(screen, solid, facets, seen, seen.solid, whole)
    if surfaces and len(pixel) and surfaces.table.redirects.any():
        # What glass or a mirror shows changes too fast at its rim for one shading.
        for visibility, keys in ((seen, key), (centres, gather(solid, pixel))):
            triangle = screen.triangles(visibility, triangle_of(keys))
            material = surfaces.material_of(*surfaces.shapes.geometry.locate(np.maximum(triangle, 0)))
            whole[pixel[gather(surfaces.table.redirects, material) & (triangle >= 0)]] = True
        index = np.flatnonzero(~gather(whole, pixel))
        pixel, sample, key, facets = gather(pixel, index), gather(sample, index), gather(key, index), facets.take(index)
    parts = _by_surface(screen, pixel, sample, key, facets, len(seen.offsets))
    # Where there are many, each is too small for the rays of one point to stand for it.
    whole |= np.bincount(parts.pixel, minlength=len(whole)) > _MOST_FRAGMENTS * len(seen.offsets)
    return Fragments(*(values[~gather(whole, parts.pixel)] for values in parts))


def hairy(screen: Screen, seen: Visibility) -> Array:
    """The pixels in which any sample sees hair. Strands are alike in all that tells surfaces apart."""
    shapes, result = screen.drawn.shapes, np.zeros(seen.window.size, bool)
    if shapes.instances.is_hair.any():
        triangle = screen.triangles(seen, triangle_of(screen.front(seen)).ravel())
        found = gather(shapes.instances.is_hair, shapes.geometry.locate(np.maximum(triangle, 0))[0]) & (triangle >= 0)
        result[seen.only.pixels if seen.only else ...] = found.reshape(len(seen.offsets), -1).any(axis=0)
    return result


def strangers(screen: Screen, front: Array, facets: Facets, seen: Visibility, whole: Array) -> Array:
    """For the pixels that are shaded `whole`, the share of their samples that see another surface than the centre."""
    pixel = _other_surfaces(screen, front, facets, seen, screen.front(seen), ~whole)[0]
    return (np.bincount(pixel, minlength=len(whole)) / len(seen.offsets)).astype(np.float32)


def _other_surfaces(
    screen: Screen, centre_keys: Array, centres: Facets, seen: Visibility, keys: Array, skipped: Array
) -> Samples:
    """The pixel, sample, key and facet of each sample that sees another surface than its pixel's centre."""
    pixels = seen.only.pixels if seen.only else np.arange(len(skipped))
    order = np.argsort(np.hypot(*seen.offsets.T), kind="stable")
    differ = screen.may_differ(keys, gather(centre_keys, pixels)) & ~gather(skipped, pixels)
    columns = np.flatnonzero(differ.any(axis=0))
    column, rank = np.nonzero(gather(differ, columns)[order].T)
    column, sample = gather(columns, column), gather(order, rank)
    key, pixel = gather(keys.ravel(), sample * keys.shape[1] + column), gather(pixels, column)
    facets = screen.facets(seen, key)
    index = np.flatnonzero(screen.other_surface(centres.take(pixel), facets))
    return gather(pixel, index), gather(sample, index), gather(key, index), facets.take(index)


def _by_surface(screen: Screen, pixel: Array, sample: Array, key: Array, facets: Facets, samples: int) -> Fragments:
    """In each round the first sample left in a pixel takes with it those that see its surface."""
    left, counts = np.arange(len(pixel)), np.zeros(len(pixel), np.float32)
    while len(left):
        own = gather(pixel, left)
        starts, run = runs(own[1:] != own[:-1])
        leader = gather(left, starts)
        apart = screen.other_surface(facets.take(gather(leader, run)), facets.take(left))
        apart[starts] = False
        counts[leader] = np.bincount(run[~apart], minlength=len(starts))
        left = left[apart]
    index = np.flatnonzero(counts)
    return Fragments(
        gather(pixel, index), gather(sample, index), gather(key, index), gather(counts, index) / np.float32(samples)
    )
