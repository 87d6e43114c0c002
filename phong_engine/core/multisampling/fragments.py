"""A pixel's samples are grouped by surface, and each group is shaded once."""

from typing import NamedTuple

import numpy as np

from ..materials.coefficients import Surfaces
from ..raster.rasterizer import triangle_of
from ..raster.screen import Facets, Screen, Visibility
from ..support.arrays import Array, gather, runs

_MOST_FRAGMENTS = 0.3, 8  # for each of the scene's samples, up to so many
_ALONG_A_STRAND = 24  # triangles: two segments of the finest tube
Samples = tuple[Array, Array, Array, Facets]


class Fragments(NamedTuple):
    """Groups of samples that are each shaded once."""

    pixel: Array
    sample: Array  # the one nearest the centre among those that see it
    key: Array
    share: Array


class Centres(NamedTuple):
    """What the centres of a band's pixels see, with the keys and facets of the nearest surface, see-through or not."""

    seen: Visibility
    front: Array
    facets: Facets


def divided(
    screen: Screen, middle: Centres, seen: Visibility, whole: Array, surfaces: Surfaces | None, samples: int
) -> Fragments:
    """Adds to the pixels that are shaded `whole` those which cannot be divided. `surfaces` is given if rays bounce.

    `samples` is the scene's setting, of which `seen` may have a multiple.
    """
    centres, front, facets = middle
    solid = centres.solid[0]
    if seen.layered or centres.layered:  # see-through layers are peeled for all of a pixel's samples or none
        nearest, layered = screen.front(seen), see_through(screen, middle, seen)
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
    most = _MOST_FRAGMENTS[0] * len(seen.offsets) * min(_MOST_FRAGMENTS[1] / samples, 1)
    whole |= np.bincount(parts.pixel, minlength=len(whole)) > most
    return Fragments(*(values[~gather(whole, parts.pixel)] for values in parts))


def see_through(screen: Screen, centres: Centres, seen: Visibility) -> Array:
    """The pixels in which the centre or any sample meets a see-through layer."""
    result = centres.front != centres.seen.solid[0]
    if seen.layered:
        result[seen.pixels] |= (screen.front(seen) != seen.solid).any(axis=0)
    return result


def stratified(screen: Screen, seen: Visibility, wanted: Array, places: Array) -> Fragments:
    """All the samples of some solid pixels, grouped by surface and by the nearest of a few `places` in the pixel."""
    distances = np.linalg.norm(seen.offsets[:, None] - places, axis=2)
    stratum, index = distances.argmin(axis=1), np.flatnonzero(gather(wanted, seen.pixels))
    order = np.lexsort((distances.min(axis=1), stratum))
    key, sample = gather(seen.solid, index)[order].T.ravel(), np.tile(order, len(index))
    group = (gather(seen.pixels, index)[:, None] * len(places) + stratum[order]).ravel()
    parts = _by_surface(screen, group, sample, key, screen.facets(seen, key), len(order))
    return parts._replace(pixel=parts.pixel // len(places))


def hairy(screen: Screen, seen: Visibility) -> Array:
    """The pixels in which any sample sees hair. Strands are alike in all that tells surfaces apart."""
    shapes, result = screen.drawn.shapes, np.zeros(seen.window.size, bool)
    if shapes.instances.is_hair.any():
        triangle = screen.triangles(seen, triangle_of(screen.front(seen)).ravel())
        found = gather(shapes.instances.is_hair, shapes.geometry.locate(np.maximum(triangle, 0))[0]) & (triangle >= 0)
        result[seen.pixels] = found.reshape(len(seen.offsets), -1).any(axis=0)
    return result


def strangers(screen: Screen, centres: Centres, seen: Visibility, whole: Array, hair: Array) -> Array:
    """For the pixels that are shaded `whole`, the share of their samples that see another surface than the centre."""
    keys = screen.front(seen)
    pixel = _other_surfaces(screen, centres.front, centres.facets, seen, keys, ~whole | hair)[0]
    result = np.bincount(pixel, minlength=len(whole)).astype(np.float32)
    if len(index := np.flatnonzero(hair[seen.pixels])):  # a strand's triangles are numbered along it
        pixel, own = gather(seen.pixels, index), screen.triangles(seen, triangle_of(gather(keys, index)).ravel())
        middle = screen.triangles(centres.seen, triangle_of(gather(centres.front, pixel)))
        result[pixel] = (np.abs(own.reshape(len(keys), -1) - middle) > _ALONG_A_STRAND).sum(axis=0)
    return result / len(keys)


def _other_surfaces(
    screen: Screen, centre_keys: Array, centres: Facets, seen: Visibility, keys: Array, skipped: Array
) -> Samples:
    """The pixel, sample, key and facet of each sample that sees another surface than its pixel's centre."""
    pixels, order = seen.pixels, np.argsort(np.hypot(*seen.offsets.T), kind="stable")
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
