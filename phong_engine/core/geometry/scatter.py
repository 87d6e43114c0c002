"""Points spread evenly over the outside of some triangles."""

import numpy as np

from ..support.arrays import Array, chunks, cross, length
from .faces import Faces, Shapes
from .surface import Surface

_STEPS = np.array([[0.7548776662], [0.5698402910]])  # of Roberts' sequence, which is even from any start to any end


def triangles_of(shapes: Shapes, instance: int) -> Array:
    return shapes.geometry.first[instance] + np.arange(shapes.instances.size[instance])


def areas(shapes: Shapes, triangles: Array) -> Array:
    result = np.empty(len(triangles))
    for part in chunks(len(triangles)):
        faces = Faces.under(shapes, triangles[part])
        a, b, c = faces.corners.astype(float).swapaxes(0, 1)
        result[part] = faces.spread(length(cross(b - a, c - a))) / 2
    return result


def scattered(shapes: Shapes, triangles: Array, count: int) -> Surface:
    # Each triangle gets points by its area.
    running = np.cumsum(areas(shapes, triangles))
    triangle = triangles[np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1])]
    # Fold the unit square onto the triangle.
    unit = (0.5 + np.arange(count) * _STEPS) % 1
    first, second = np.where(unit.sum(axis=0) > 1, 1 - unit, unit)
    return Surface.at(shapes, triangle, np.stack([1 - first - second, first, second]).astype(np.float32))
