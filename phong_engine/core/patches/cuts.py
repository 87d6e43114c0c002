"""The light of many patches at once, from a cut through their tree (Walter et al., 2005).

A far cluster counts as one lamp. A near one is opened, down to single triangles, which Lambert's formula gives exactly.
A cluster opens gradually, so that the light has no steps from point to point, nor from frame to frame.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.solid_angles import mean_cosine, vector_form_factor
from ..support.arrays import Array, Colors, Vectors, dot, gather, length, normalize, ranges, smoothstep
from .lobes import Lobes
from .tree import PatchTree

CLEARANCE = 4  # rounding margins from a patch's plane: a point that is nearer lies in it, and a ray stops there
_ASTRIDE = 0.1  # about how wrong a cluster on the horizon is, for each radian of it


class Cut(NamedTuple):
    """Runs of patches, each of which is one lamp to one of the points."""

    point: Array
    first: Array
    end: Array
    direction: Vectors  # L, stretched as the lobes are
    f: Array
    size: Array  # the square of its angular radius
    sine: Array  # that radius; 0 for a triangle, of which the part under the horizon has been cut off
    hue: Colors

    def take(self, index: Array) -> "Cut":
        return Cut(*(gather(values, index) for values in self))

    def cosine(self, lobes: Lobes) -> Array:
        return mean_cosine(dot(gather(lobes.normal, self.point), self.direction), self.sine)

    def summed(self, light: Array, points: int) -> Colors:
        """By point, given what each lamp would give if it were white."""
        return np.array([np.bincount(self.point, hue * light, points) for hue in self.hue], np.float32)


def cut(tree: PatchTree, lobes: Lobes, tolerance: float, faint: Array) -> Cut:
    """No lamp in it is wrong by much more than this share of its point's light, plus what is too `faint` to show."""
    count, parts, leaves = lobes.position.shape[1], [], []
    point, node, weight = np.arange(count), np.zeros(count, np.intp), np.ones(count, np.float32)
    settled = np.zeros(count)  # the light of the nodes that are not looked at again
    while len(point):
        # Judge each node against all the light that its point seems to get so far.
        direction, f, size, likely, error = _clusters(tree, lobes.take(point), node)
        allowed = (settled + np.bincount(point, likely * weight, count)).astype(np.float32) * np.float32(tolerance)
        opened = smoothstep(error * weight / gather(allowed + (faint + np.float32(1e-25)), point) - 1) * weight
        child = gather(tree.child, node)
        settled += np.bincount(point, likely * (weight - opened * (child >= 0)), count)

        # Keep the share that stays closed.
        f = f * (weight - opened)
        index = np.flatnonzero((f > 0) & (likely > 0))
        own, kept, direction, f, size = (gather(values, index) for values in (point, node, direction, f, size))
        first, end, hue = (gather(values, kept) for values in (tree.first, tree.end, tree.hues))
        parts.append(Cut(own, first, end, direction, f, size, np.sqrt(size), hue))

        # Hand the rest to a leaf's triangles, or to the children.
        index = np.flatnonzero((opened > 0) & (child < 0))
        leaves.append([gather(values, index) for values in (point, node, opened)])
        index = np.flatnonzero((opened > 0) & (child >= 0))
        point, weight, node = (gather(values, index) for values in (point, opened, child))
        point, weight, node = np.tile(point, 2), np.tile(weight, 2), np.concatenate([node, node + 1])
    point, node, weight = map(np.concatenate, zip(*leaves, strict=True))
    patch, leaf = ranges(first := gather(tree.first, node), gather(tree.end, node) - first)
    parts.append(_triangles(tree, lobes, gather(point, leaf), patch, gather(weight, leaf)))
    return Cut(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))


def _clusters(tree: PatchTree, lobes: Lobes, node: Array) -> tuple[Vectors, Array, Array, Array, Array]:
    """For nodes that are taken as lamps: L, f and the size; about what they give; and how wrong that may be."""
    nodes = gather(tree.nodes, node)
    (variance, radius, mean), toward = nodes[3:], nodes[:3] - lobes.position
    square = dot(toward, toward)
    distance = np.sqrt(square) + np.float32(1e-18)
    direction = toward * (1 / distance)
    intensity = tree.intensity(node, direction)
    f, size = intensity / (square + variance), np.minimum(2 * variance / (square + variance), 1)

    # Its patches are nearer than its middle by up to its radius, and lie in other directions by up to the `slack`.
    nearest, reach = np.maximum(distance - radius, 0) ** 2 + variance, radius / distance
    slack = np.minimum(reach, 1)
    most, doubt = intensity + slack * mean, 2 * variance / nearest
    likely, at_worst = most / (square + radius * radius), most / nearest
    if lobes.matrix is not None:  # stretching changes solid angles, and the node may reach nearer to the lobe's peak
        direction, (first, second) = lobes.stretched(direction), lobes.scales
        norm = length(direction) + np.float32(1e-9)
        least = np.maximum(norm - slack * second, 1)
        f = likely = f * first * second / (norm * norm * norm)
        at_worst = at_worst * first * second / (least * least * least)
        direction, size, reach = direction / norm, size / (norm * norm), reach / least
        doubt = doubt * np.square(second / least)
    # A node that surrounds the point may rise above its horizon, even with its middle straight below.
    cosine = dot(lobes.normal, direction)
    above, astride = np.clip(cosine + reach, 0, 1), np.maximum(np.sqrt(size) - np.abs(cosine), 0)
    return direction, f, size, likely * above, at_worst * (above * np.minimum(doubt, 1) + astride * _ASTRIDE)


def _triangles(tree: PatchTree, lobes: Lobes, point: Array, patch: Array, weight: Array) -> Cut:
    found = tree.patches
    height = dot(gather(found.normal, patch), gather(lobes.position, point) - gather(found.corners[:, 0], patch))
    side = patch + (height < 0) * len(found.area)
    radiance = gather(tree.side_levels, side) * weight
    index = np.flatnonzero((radiance > 0) & (np.abs(height) > CLEARANCE * gather(found.margin, patch)))
    point, patch, side, radiance = (gather(values, index) for values in (point, patch, side, radiance))
    own = lobes.take(point)
    corners = normalize(own.stretched(gather(tree.corners, patch) - own.position[:, None]))
    size = length(vector := vector_form_factor(corners, own.normal))
    direction = vector * (1 / (size + np.float32(1e-30)))
    return Cut(point, patch, patch + 1, direction, size * radiance, size, size * 0, gather(tree.side_hues, side))
