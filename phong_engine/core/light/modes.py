"""The shading modes: where each evaluates the equation, and how the result reaches the points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..geometry.surface import Surface
from ..support.arrays import Array, Vectors, dot, gather, normalize, pick, runs
from .equation import Points, interpolate


class Viewer(NamedTuple):
    """V at each point, and the eye they all face if there is one."""

    direction: Vectors
    eye: Vectors | None = None


class Sites(NamedTuple):
    points: Points
    to_surface: Callable[[Array], Array]


def sites(
    mode: str, surface: Surface, normal: Vectors, side: Array, viewer: Viewer, n: Array, blinn: bool, fresnel: bool
) -> Sites:
    """`normal` is the per-pixel N, already turned to the lit `side`."""

    def points(position: Vectors, normal: Vectors, view: Vectors, n: Array) -> Points:
        return Points(position, normal, view, dot(normal, view), n, blinn, fresnel)

    if mode == "PHONG":
        return Sites(points(surface.position, normal, viewer.direction, n), lambda factors: factors)

    # Neighbouring points share their sites unless something the equation reads differs between them.
    changes = np.zeros(len(surface) - 1, bool)
    for values in (surface.triangle, side, n, *(viewer.direction if viewer.eye is None else ())):
        if len(values) > 1:
            changes |= values[1:] != values[:-1]
    starts, run = runs(changes)
    face, side, n, view = (
        gather(surface.faces.run, starts),
        pick(side, starts),
        pick(n, starts),
        pick(viewer.direction, starts),
    )
    corners = gather(surface.faces.corners, face)
    if mode == "FLAT":
        centre = corners.mean(axis=1)
        view = view if viewer.eye is None else normalize(viewer.eye - centre)
        flat = points(centre, gather(surface.faces.normals, face) * side, view, n)
        return Sites(flat, lambda factors: gather(factors, run))

    position, each = corners.reshape(3, -1), np.tile(np.arange(len(starts)), 3)
    view = pick(view, each) if viewer.eye is None else normalize(viewer.eye - position)
    gouraud = points(position, (gather(surface.faces.corner_normals, face) * side).reshape(3, -1), view, pick(n, each))
    return Sites(gouraud, lambda factors: interpolate(factors, run, surface.weights))
