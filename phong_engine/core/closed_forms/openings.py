"""Finding the windows and doors through which the sky lights a room, in a file that has no portals for them.

A few rays leave points all over the frame. Those that escape from closed-in points must have passed an opening, and
their near misses show the wall that it is in.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.faces import Shapes
from ..geometry.scatter import scattered, triangles_of
from ..geometry.solid_angles import about
from ..geometry.surface import Surface
from ..rays.obstacles import Obstacles
from ..scene.camera import Rays, View
from ..sources.interface import DISTANT
from ..support.arrays import ZERO, Array, Vectors, column, cross, dot, gather, length, normalize
from ..support.sampling import LatticeSampler, lattice
from .portals import Portal

_GLANCE, _SURVEY, _SEARCH = (64, 24), (256, 256), (512, 2048)  # points, and rays from each
_ENOUGH = 200  # escaping rays; with fewer, if a few more would show, there is a search
_CLOSED_IN = 0.2  # the share of its rays that escape from such a point, at most
_FEWEST_POINTS = 0.1  # the share of the points that must be closed in; fewer are corners and crevices
_UNSEEN = 5e-4  # light that is no more than two 8-bit levels
_NEAR_MISSES = np.geomspace(0.02, 0.5, 12, dtype=np.float32)  # radians from an escaping ray
_MOST_OPENINGS, _WALLS_TRIED = 8, 12
_FEWEST_RAYS = 6  # through one opening
_GAP = 0.1  # radians without an escaping ray, which part two openings in one wall
_WORTH = 0.15, 3  # of the rays through a portal, the share that must escape; and that as a multiple of all rays' share
_TO_MEASURE = 100  # it, all rays are thinned out until about half so many escape

# Looks for so many points among those that are to be shaded. Gives the numbers of those that it finds, and them.
Points = Callable[[int], tuple[Array, Surface | None]]


class _Bundle(NamedTuple):
    origin: Vectors
    direction: Vectors

    @property
    def size(self) -> int:
        return self.origin.shape[1]

    def take(self, index: Array) -> "_Bundle":
        return _Bundle(self.origin[:, index], self.direction[:, index])


def in_view(obstacles: Obstacles, shapes: Shapes, view: View, count: int) -> tuple[Array, Surface | None]:
    origin, direction, _, _ = view.rays(*(lattice(count) * column((view.width, view.height)) - 0.5))
    if not view.camera.orthographic:  # the near clip may cut away a wall
        origin = origin + direction * (np.float32(view.camera.near) / view.depth_rate(direction))
    return _met(obstacles, shapes, _Bundle(*np.broadcast_arrays(origin, direction)))


def on_instances(shapes: Shapes, instances: Sequence[int], count: int) -> tuple[Array, Surface | None]:
    return np.arange(count), scattered(shapes, np.concatenate([triangles_of(shapes, own) for own in instances]), count)


def openings(obstacles: Obstacles, shapes: Shapes, points: Points, sky: float, known: Sequence[Portal]) -> list[Portal]:
    """Besides those that are `known`. `sky` is how bright it is in the picture."""
    found = _closed_in(obstacles, points, *_GLANCE) and _closed_in(obstacles, points, *_SURVEY)
    if found and (escaped := found[1].sum()) < _ENOUGH and sky * (escaped + 2) > _UNSEEN * len(found[1]):
        found = _closed_in(obstacles, points, *_SEARCH)
    if not found:
        return []
    rays, escapes = found
    for each in known:
        escapes &= ~each.crossed(*rays)
    if sky * escapes.mean() < _UNSEEN:
        return []
    thinned = 1 + 2 * (int(escapes.sum()) // _TO_MEASURE)
    left, few, portals = rays.take(escapes), rays.take(np.arange(0, rays.size, thinned)), list[Portal]()
    while left.size >= _FEWEST_RAYS and len(portals) < _MOST_OPENINGS:
        # Of some rays' portals, take the one that lets the most rays out and wastes the fewest.
        best, most = None, 0.0
        for ray, point, normal in _walls(obstacles, shapes, left):
            if portal := _round_crossings(left, ray, point, normal):
                passed = int(portal.crossed(*left).sum())
                use = min(passed / (thinned * portal.crossed(*few).sum() + 1), 1)
                if use > max(_WORTH[0], _WORTH[1] * escapes.mean()) and passed * use > most:
                    best, most = portal, passed * use
        if best is None:
            break
        portals.append(best)
        left = left.take(~best.crossed(*left))
    return portals


def _met(obstacles: Obstacles, shapes: Shapes, rays: _Bundle) -> tuple[Array, Surface | None]:
    """The rays that meet a surface, and those surfaces."""
    triangle = obstacles.nearest(*rays)[0]
    if not len(hit := np.flatnonzero(triangle >= 0)):
        return hit, None
    return hit, Surface.hit(shapes, gather(triangle, hit), Rays(*rays.take(hit), ZERO[0], 0.0))


def _closed_in(obstacles: Obstacles, points: Points, count: int, each: int) -> tuple[_Bundle, Array] | None:
    """If enough points are closed in: their rays, spread by the cosine, and which of them escape."""
    hit, surface = points(count)
    if surface is None or not obstacles.plain:
        return None
    unit = LatticeSampler(each, count, hit).points()
    direction = about((surface.plane_normal * surface.side)[:, None], 1 - np.sqrt(1 - unit[0]), unit[1])
    origin = np.broadcast_to(surface.off(surface.side)[:, None], direction.shape)
    rays = _Bundle(origin.reshape(3, -1), direction.reshape(3, -1))
    escapes = ~obstacles.plain.tracer.blocked(*rays, DISTANT)
    closed = escapes.reshape(each, -1).mean(axis=0) < _CLOSED_IN
    if closed.sum() < _FEWEST_POINTS * count:
        return None
    return rays.take(index := np.flatnonzero(np.tile(closed, each))), gather(escapes, index)


def _walls(obstacles: Obstacles, shapes: Shapes, rays: _Bundle) -> list[tuple[int, Vectors, Vectors]]:
    """For some escaping rays, the narrowest near miss that is not far behind another: its point and outward normal."""
    tried = np.unique((lattice(_WALLS_TRIED)[0] * rays.size).astype(np.intp))
    ray, angle = tried.repeat(len(_NEAR_MISSES)), np.tile(_NEAR_MISSES, len(tried))
    own = rays.take(ray)
    aside = about(own.direction, 1 - np.cos(angle), np.arange(len(ray), dtype=np.float32) * np.float32(0.382))
    hit, surface = _met(obstacles, shapes, own._replace(direction=aside))
    if surface is None:
        return []
    ray, outwards, walls = gather(ray, hit), surface.plane_normal * -surface.side, []
    # A ray grazes the ground outside and the sides of an opening, but passes its wall more squarely.
    squarely = dot(outwards, gather(own.direction, hit)) / np.sqrt(gather(angle, hit) + 0.2) / surface.distance
    for number in np.unique(ray).tolist():
        best = [int(np.argmax(np.where(ray == number, squarely, -np.inf)))]
        walls.append((number, surface.position[:, best], outwards[:, best]))
    return walls


def _round_crossings(rays: _Bundle, seed: int, point: Vectors, outwards: Vectors) -> Portal | None:
    """The rectangle round the places where one ray and those near it cross a plane. Windows stand upright."""
    height, steepness = dot(outwards, point - rays.origin), dot(outwards, rays.direction)
    crosses = (height > 0) & (steepness > 0.02)
    if not crosses[seed]:
        return None
    level = cross(column((0, 0, 1)), outwards)
    across = normalize(level if length(level)[0] > 0.1 else cross(column((0, 1, 0)), outwards))
    axes, distance = np.stack([across, cross(outwards, across), outwards]), height / np.maximum(steepness, 0.02)
    places = np.stack([dot(axis, rays.origin + rays.direction * distance - point) for axis in axes[:2]])
    gap = _GAP * np.median(distance[crosses])
    for place in (*places, *places):
        ordered = np.sort(place[crosses])
        run = np.searchsorted(ordered[1:][np.diff(ordered) > gap], place, "right")
        crosses &= run == run[seed]
    if (count := int(crosses.sum())) < _FEWEST_RAYS:
        return None
    # The fewer rays there are, the farther the outermost may be from the rim.
    low, high = places[:, crosses].min(axis=1), places[:, crosses].max(axis=1)
    (x, y), half = (low + high) / 2, (high - low) * (0.54 + 4 / count) + 1e-3 * gap
    return Portal(point + axes[0] * x + axes[1] * y, axes, (float(half[0]), float(half[1])))
