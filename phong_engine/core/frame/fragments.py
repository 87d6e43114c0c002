"""Multisampling: a pixel's samples are grouped by surface, and each group is shaded once."""

from typing import NamedTuple

import numpy as np

from ..raster.screen import Facets, Screen, Visibility
from ..support.arrays import Array, gather, runs

Samples = tuple[Array, Array, Array, Facets]


class Fragments(NamedTuple):
    """The surfaces in pixels other than the one at the centre, in order of pixel."""

    pixel: Array
    sample: Array  # the one nearest the centre among those that see it
    key: Array
    share: Array


def other_surfaces(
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


def grouped(screen: Screen, pixel: Array, sample: Array, key: Array, facets: Facets, samples: int) -> Fragments:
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
