"""The shading modes: where each evaluates the equation, and how the result reaches the points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..geometry.surface import Surface
from ..sources.interface import Points
from ..support.arrays import Array, Vectors, dot, gather, normalize, pick, runs


class Viewer(NamedTuple):
    """V at each point, and the eye they all face if there is one."""

    direction: Vectors
    eye: Vectors | None = None


class Sites(NamedTuple):
    points: Points
    to_surface: Callable[[Array], Array]
    owner: Array | None = None  # for each, a point of the surface that it serves; None if they are those points


def sites(mode: str, surface: Surface, points: Points, side: Array, eye: Vectors | None, shared: bool) -> Sites:
    """`points` are those of the surface, with N already turned to the lit `side`. They may have `shared` sites."""
    if mode == "PHONG":
        return Sites(points, lambda values: values)

    # Neighbouring points share their sites unless something the equation reads differs between them.
    changes = np.full(len(surface) - 1, not shared)
    for values in (surface.triangle, side, *points.n, *(points.view if eye is None else ())):
        if len(values) > 1:
            changes |= values[1:] != values[:-1]
    starts, run = runs(changes)
    face, side, points = gather(surface.faces.run, starts), pick(side, starts), points.take(starts)
    corners = gather(surface.faces.corners, face)

    def moved(points: Points, position: Vectors, normal: Vectors) -> Points:
        view = points.view if eye is None else normalize(eye - position)
        return points._replace(position=position, normal=normal, view=view, facing=dot(normal, view), smooth=None)

    if mode == "FLAT":
        flat = moved(points, corners.mean(axis=1), gather(surface.faces.normals, face) * side)
        return Sites(flat, lambda values: pick(values, run), starts)

    def interpolated(values: Array) -> Array:
        """Gouraud's step: from the three corners of each run's triangle to its points."""
        if values.shape[1] == 1:
            return values
        return np.einsum("ijn,jn->in", gather(values.reshape(len(values), 3, -1), run), surface.weights)

    normals = (gather(surface.faces.corner_normals, face) * side).reshape(3, -1)
    each = np.tile(np.arange(len(starts)), 3)
    return Sites(moved(points.take(each), corners.reshape(3, -1), normals), interpolated, starts[each])
