"""Hair as triangles: tubes along smooth curves, or ribbons where there are too many for that."""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, Vectors, cross, gather, length, normalize, perpendiculars

_FINE, _PLAIN = 50_000, 150_000  # points up to which a tube has six sides, and three
_SMOOTH_STEPS = 4  # segments between two of a curve's points, at most: with more, no corner would be seen to go


class Strands(NamedTuple):
    points: Vectors
    radii: Array
    offsets: Array  # of each curve's first point, and the end
    source: Array  # the given point that each stands for

    @property
    def curve(self) -> Array:
        return np.repeat(np.arange(len(self.offsets) - 1, dtype=np.int32), np.diff(self.offsets))

    def lengths(self) -> tuple[Array, Array]:
        """At each point: the way from its root, and its curve's whole length."""
        curve = self.curve
        running = np.append(0, np.cumsum(length(np.diff(self.points.astype(float))) * (curve[1:] == curve[:-1])))
        first = running[self.offsets[curve]]
        return running - first, running[self.offsets[curve + 1] - 1] - first


def smoothed(strands: Strands) -> Strands:
    """Catmull and Rom's spline through the points, in as many steps as their number allows."""
    steps = min(_SMOOTH_STEPS, 4 * _PLAIN // strands.points.shape[1])
    if steps < 2:
        return strands
    sizes = np.maximum((np.diff(strands.offsets) - 1) * steps + 1, 0)
    offsets, curve = np.append(0, np.cumsum(sizes)), np.repeat(np.arange(len(sizes)), sizes)
    whole, t = np.divmod(np.arange(offsets[-1]) - offsets[curve], steps)
    first, last, t = strands.offsets[curve], strands.offsets[curve + 1] - 1, (t / steps).astype(np.float32)
    a, b, c, d = (
        gather(np.vstack([strands.points, strands.radii]), np.clip(first + whole + step, first, last))
        for step in range(-1, 3)
    )
    values = b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
    return Strands(values[:3], np.abs(values[3]), offsets, strands.source[np.minimum(first + whole + (t > 0.5), last)])


def triangle_count(strands: Strands) -> int:
    count = strands.points.shape[1]
    return count * (12 if count < _FINE else 6 if count < _PLAIN else 4)


def skin(strands: Strands, eye: Vectors) -> tuple[Vectors, Vectors, Array, int]:
    """Positions, normals, triangles, and how many vertices each point has."""
    points, curve, count = strands.points, strands.curve, strands.points.shape[1]
    start = np.flatnonzero(curve[1:] == curve[:-1]).astype(np.int32)  # the first point of each segment
    step = normalize(np.diff(points)) * (curve[1:] == curve[:-1])
    along = normalize(np.pad(step, ((0, 0), (0, 1))) + np.pad(step, ((0, 0), (1, 0))))
    ring, normals, ends = (
        _tube(strands, along, 6 if count < _FINE else 3) if count < _PLAIN else _ribbon(along, eye - points)
    )
    sides = ring.shape[2]
    a, b = ((start[:, None] * sides + end).ravel() for end in ends.astype(np.int32))
    triangles = np.stack([np.stack([a, b, b + sides]), np.stack([a, b + sides, a + sides])], axis=2).reshape(3, -1)
    return (points[..., None] + ring * strands.radii[:, None]).reshape(3, -1), normals.reshape(3, -1), triangles, sides


def _tube(strands: Strands, along: Vectors, sides: int) -> tuple[Vectors, Vectors, Array]:
    """A cross-section at each point, for a radius of 1; its normals; and the two corners of each of its edges."""
    points, offsets, side = strands.points, strands.offsets, np.arange(sides)
    # One reference direction for each curve keeps its tube from twisting.
    chords = normalize(points[:, offsets[1:] - 1] - points[:, offsets[:-1] % points.shape[1]])
    across = normalize(cross(along, perpendiculars(chords)[0][:, strands.curve] + 1e-3))
    angle = (side * 2 * math.pi / sides).astype(np.float32)
    normals = across[..., None] * np.cos(angle) + cross(along, across)[..., None] * np.sin(angle)
    # Seen from any side, the tube is on average as wide as a round one.
    return normals * (math.pi / sides / math.sin(math.pi / sides)), normals, np.stack([side, (side + 1) % sides])


def _ribbon(along: Vectors, to_eye: Vectors) -> tuple[Vectors, Vectors, Array]:
    """The same for a strip that faces the eye and shades as a tube. A keel behind it casts the shadow from the side."""
    across = normalize(cross(along, to_eye))
    front = cross(across, along)
    normals = normalize(np.stack([0.8 * front - across, 0.8 * front + across, -front], axis=2))
    return np.stack([-across, across, -2 * front], axis=2), normals, np.array([[0, 1], [1, 2]])
