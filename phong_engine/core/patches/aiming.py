"""Rays to the patches, as dense as the light that a cut says comes from each direction."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry.solid_angles import in_triangle, solid_angle
from ..support.arrays import Array, Colors, Vectors, brightness, dot, gather, lerp, normalize, runs, scatter
from ..support.distribution import choose, item_at
from .cuts import CLEARANCE, Cut
from .lobes import Lobes
from .tree import PatchTree

_CANDIDATES = 3  # patches of a cluster from which a ray takes one, since many face away
_SCRAMBLE = 61.8034  # makes another number of one, for the choice among them
_WIDE = 0.05  # the squared angle of an edge, from which a triangle's points count differently


class Aimed(NamedTuple):
    """The first ray of each point that gets any light, then the second, and so on."""

    point: Array
    patch: Array
    direction: Vectors
    distance: Array
    radiance: Colors  # that the cut has taken the patch to have
    share: Array  # times that, the light that the ray stands for


def aimed(tree: PatchTree, lobes: Lobes, cut: Cut, unit: Array) -> Aimed | None:
    """`unit` is (2, ray, point)."""
    cosine, found = cut.cosine(lobes), tree.patches
    if not len(lit := np.flatnonzero(cut.f * cosine > 0)):
        return None
    # Lay the lamps out in the tree's order, so that neighbours with other cuts still fill one lattice between them.
    lit = lit[np.argsort(gather(cut.point, lit) * len(tree.running) + gather(cut.first, lit), kind="stable")]
    owner, light = gather(cut.point, lit), gather(cut.f * cosine, lit)
    starts, whole = runs(owner[1:] != owner[:-1])[0], np.bincount(owner, light)
    first, end = (np.tile(ends, unit.shape[1]) for ends in (starts, np.append(starts[1:], len(lit))))
    unit, point = gather(unit, gather(owner, starts)).reshape(2, -1), gather(owner, first)

    # The first coordinate chooses a lamp by its light. What is left of it chooses a patch, and then a place on that.
    entry, left = choose(np.append(0, np.cumsum(light / gather(whole, owner))), first, end, unit[0])
    first, end, sine, form_factor = (
        gather(values, gather(lit, entry)) for values in (cut.first, cut.end, cut.sine, cut.size * cosine)
    )
    lobes = lobes.take(point)
    patch, left = _facing(tree, lobes.position, first, end, left)
    corners = gather(found.corners, patch) - lobes.position[:, None]
    direction, share = _toward(lobes, corners, np.stack([left, unit[1]]), form_factor * (sine == 0))

    # Stop just short of it.
    normal = gather(found.normal, patch)
    height, approach = dot(normal, corners[:, 0]), np.abs(dot(normal, direction)) + np.float32(1e-9)
    distance = np.maximum(np.abs(height) - CLEARANCE * gather(found.margin, patch), 0) / approach
    sides = gather(found.radiance, patch)
    radiance = np.where(height < 0, sides[0], sides[1])
    counts = (distance > 0) & (dot(lobes.normal, lobes.stretched(direction)) > 0) & radiance.any(axis=0)
    share = share * counts * gather(whole.astype(np.float32), point) / (brightness(radiance) + np.float32(1e-20))
    return Aimed(point, patch, direction, distance, radiance, share)


def _facing(tree: PatchTree, position: Vectors, first: Array, end: Array, unit: Array) -> tuple[Array, Array]:
    """One patch of each run, likelier the more it gives the position, and what is left of `unit`."""
    running, found, patch, left = tree.running, tree.patches, first.copy(), unit.astype(np.float32)
    index = np.flatnonzero(end - first > 1)
    position, first, end, unit = (gather(values, index) for values in (position, first, end, unit))
    # Draw a few by their power, and then one of them by how it faces (Talbot, 2005).
    marks = lerp(gather(running, first), gather(running, end), (unit + np.arange(_CANDIDATES)[:, None]) / _CANDIDATES)
    own = item_at(running, first, end, marks)
    facing = dot(gather(found.normal, own), position[:, None] - gather(found.corners[:, 0], own))
    outside, inside = gather(tree.powers, own)
    gives = np.cumsum(np.maximum(facing * outside, -facing * inside) / (power := outside + inside), axis=0)
    taken = (gives[:-1] <= gives[-1] * (unit * _SCRAMBLE % 1)).sum(axis=0), np.arange(len(index))
    patch[index], left[index] = own[taken], np.clip((marks[taken] - gather(running, own[taken])) / power[taken], 0, 1)
    return patch, left


def _toward(lobes: Lobes, corners: Array, unit: Array, form_factor: Array) -> tuple[Vectors, Array]:
    """A direction within each triangle, and how much it counts. `form_factor` is 0 for a triangle of a cluster."""
    a, b, c = corners.swapaxes(0, 1)
    direction, share = normalize(lerp(a, lerp(b, c, unit[1]), np.sqrt(unit[0]))), np.ones(len(form_factor), np.float32)
    a, b, c = normalize(lobes.stretched(corners)).swapaxes(0, 1)
    if len(index := np.flatnonzero((form_factor > 0) & (2 - 2 * np.minimum(dot(a, b), dot(a, c)) > _WIDE))):
        own, (a, b, c) = lobes.take(index), (normalize(gather(v, index).astype(float)) for v in (a, b, c))
        within = in_triangle(a, b, c, gather(unit, index)).astype(np.float32)
        share[index] = solid_angle(a, b, c) * np.maximum(dot(own.normal, within), 0) / (math.pi * form_factor[index])
        scatter(direction, index, normalize(own.unstretched(within)))
    return direction, share
