"""Emitting surfaces as a limited number of triangles, each of one radiance, however many the scene has."""

from typing import NamedTuple

import numpy as np

from ..geometry.solid_angles import about
from ..geometry.surface import Surface
from ..materials.coefficients import Surfaces
from ..nodes.context import DIFFUSE
from ..rays.obstacles import Group
from ..rays.tracer import FAR
from ..scene.camera import Rays
from ..sources.emitters import area_scales, emitting, emitting_instances, from_nodes, triangle_powers
from ..support.arrays import ZERO, Array, Colors, Vectors, brightness, cross, gather, groups, length, ranges
from ..support.sampling import lattice

_FEWEST, _MOST = 1 << 13, 1 << 15  # triangles that are kept, if there are more
_PER_INSTANCE = 32  # enough for a small bulb to shine on all sides
_PIECES = 1024  # that the textured triangles are cut into, in all
_UNSEEN = 0.02  # of their mean is the least that textured ones get, for what the measuring has missed
_CAVITY_RAYS = 8
_MOST_BOXES = 16


class Patches(NamedTuple):
    triangle: Array  # of the scene, which each is a part of
    corners: Array  # (axis, corner, patch)
    normal: Vectors
    margin: Array  # see Surface.margin
    scale: Array  # how many times wider it would be if it covered the triangles that it stands for
    area: Array  # with those
    radiance: Array  # (outside and inside, channel, patch)
    from_nodes: Array  # whether that is only an estimate

    def take(self, index: Array) -> "Patches":
        return Patches(*(gather(values, index) for values in self))

    @property
    def middle(self) -> Vectors:
        return self.corners.mean(axis=1)


def _chosen(surfaces: Surfaces, ids: Array) -> tuple[Array, Array]:
    """The triangles, and the chance that each had. Bright and large ones are sure to be among them."""
    instances = surfaces.shapes.instances
    _, firsts, model, uses = np.unique(instances.model[ids], True, True, True)
    scales = np.bincount(model, area_scales(instances.matrix[..., ids])) / uses
    masses = [
        np.sqrt(powers * scale) for powers, scale in zip(triangle_powers(surfaces, ids[firsts]), scales, strict=True)
    ]
    sizes, mass = np.array(list(map(len, masses)), np.int64), np.concatenate(masses)
    copies, most = uses.repeat(sizes), np.clip(len(ids) * _PER_INSTANCE, _FEWEST, _MOST)
    chance = (mass > 0).astype(float)
    if (chance * copies).sum() > most:
        chance = np.minimum(mass * (most / (mass * copies).sum()), 1)

    # Lay all instances' triangles end to end, each as long as its chance, and take one at every step of 1.
    starts, running = np.cumsum(sizes) - sizes, np.append(0, np.cumsum(chance))
    lengths = (running[starts + sizes] - running[starts])[model]
    marks, ends = np.arange(round(lengths.sum())) + 0.5, np.cumsum(lengths)
    owner = np.minimum(np.searchsorted(ends, marks), len(ids) - 1)
    start = starts[model[owner]]
    found = np.searchsorted(running, marks - (ends - lengths)[owner] + running[start]) - 1
    found = np.clip(found, start, start + sizes[model[owner]] - 1)
    return surfaces.shapes.geometry.first[ids[owner]] + found - start, np.maximum(chance[found], 1e-12)


def _cut(whole: Patches, parts: Array) -> tuple[Patches, Array]:
    """Each edge in so many parts, and so each patch in the square of that. Also gives the patch that each is from."""
    number, owner = ranges(np.zeros_like(parts), parts * parts)
    pieces, parts = whole.take(owner), parts[owner]
    # The cells of a square grid that lie past the diagonal are turned over to fill the gaps between the others.
    cell = np.stack(np.divmod(number, parts))[:, None] + np.array([[0, 1, 0], [0, 0, 1]])[..., None]
    u, v = np.where(cell[:, 0].sum(axis=0) >= parts, parts - cell, cell) / parts
    a, b, c = pieces.corners.swapaxes(0, 1)[:, :, None]
    corners = np.where(parts > 1, a + (b - a) * u + (c - a) * v, pieces.corners).astype(np.float32)
    return pieces._replace(corners=corners, area=(pieces.area / parts**2).astype(np.float32)), owner


def _measured(surfaces: Surfaces, found: Patches, kind: int) -> Array:
    """The radiance of each side, as a kind of ray sees it head-on from a distance of 1."""
    sides = np.array([material.glow_sides for material in surfaces.table.materials], np.float32).T

    def seen_from(side: int) -> Colors:
        normal = found.normal * np.float32(1 - 2 * side)
        rays = Rays(found.middle + normal, -normal, np.sqrt(found.area), 0.0)
        k = surfaces.hit(found.triangle, rays, np.full(1, kind))
        shown = k.of_materials(sides[side]) * k.surface.faces.of_instances(surfaces.shapes.instances.shown_to[kind])
        return np.broadcast_to(np.maximum(k["emission"], 0) * shown, normal.shape)

    return np.stack([seen_from(0), seen_from(1)])


def patches(surfaces: Surfaces, kind: int = DIFFUSE) -> Patches | None:
    if not len(ids := emitting_instances(surfaces)):
        return None
    triangle, chance = _chosen(surfaces, ids)
    if not len(triangle):
        return None
    surface = Surface.at(surfaces.shapes, triangle, np.full((3, len(triangle)), 1 / 3, np.float32))
    faces, material = surface.faces, surfaces.material_of(*surfaces.shapes.geometry.locate(triangle))
    corners = faces.spread(faces.corners)
    area: Array = length(cross(*(corners[:, 1:] - corners[:, :1]).astype(float).swapaxes(0, 1))) / 2 / chance
    margin, scale, area = (values.astype(np.float32) for values in (surface.margin, chance**-0.5, area))
    found = Patches(
        triangle, corners, surface.plane_normal, margin, scale, area, ZERO, from_nodes(surfaces.table)[material]
    )
    found = found._replace(radiance=_measured(surfaces, found, kind))
    if found.from_nodes.any():
        found = _textured(surfaces, found, material, kind)
    lit = np.flatnonzero(found.radiance.any(axis=(0, 1)) & (found.area > 0))
    return found.take(lit) if len(lit) else None


def _textured(surfaces: Surfaces, whole: Patches, material: Array, kind: int) -> Patches:
    """Cut up the patches whose radiance changes across them."""
    share = np.sqrt(whole.area) * whole.from_nodes
    parts = np.maximum(np.sqrt(_PIECES * share / (share.sum() + 1e-30)).astype(np.int64), 1)
    pieces, owner = _cut(whole, parts)
    change = np.abs(_measured(surfaces, pieces, kind) - gather(whole.radiance, owner)).sum(axis=(0, 1))
    even = np.bincount(owner, change) <= 1e-3 * parts**2 * whole.radiance.sum(axis=(0, 1))
    pieces, owner = _cut(whole, np.where(even, 1, parts))
    radiance = _measured(surfaces, pieces, kind)
    for _, index in groups(material[owner]):
        own = radiance[..., (where := slice(None) if index is None else index)]
        radiance[..., where] = np.maximum(own, own.mean(axis=2, keepdims=True) * _UNSEEN)
    return pieces._replace(radiance=radiance)


def _light_boxes(surfaces: Surfaces) -> Array:
    """The large emitting instances that the camera looks through, at something within their bounds."""
    instances, ids = surfaces.shapes.instances, emitting_instances(surfaces)
    result, shown = np.zeros(len(instances), bool), instances.centre[:, instances.in_camera]
    ids = ids[~instances.in_camera[ids]]
    for own in ids[np.argsort(-instances.extent[:, ids].min(axis=0))[:_MOST_BOXES]].tolist():
        result[own] = (np.abs(shown - instances.centre[:, [own]]) < instances.extent[:, [own]]).all(axis=0).any()
    return result


def cavities(surfaces: Surfaces, found: Patches, solid: Group | None) -> Array:
    """For each side that faces into a hollow of emitting surfaces, as that of a bulb does, about how wide that is.

    For the others, infinity. No light gets out of such a hollow, and the camera cannot see into it.
    """
    result, glows = np.full((2, len(found.area)), np.inf, np.float32), emitting(surfaces.table)
    if solid is None:
        return result
    is_open = _light_boxes(surfaces)
    for side, widths in enumerate(result):
        index = np.flatnonzero(brightness(found.radiance[side]) > 0)
        way = np.zeros(len(index), np.float32)
        for drop, turn in lattice(_CAVITY_RAYS).T[::-1]:
            if not len(index):
                break
            own = found.take(index)
            normal = own.normal * np.float32(1 - 2 * side)
            direction = about(normal, 1 - np.sqrt(1 - drop), turn)
            rays = Rays(own.middle + normal * own.margin, direction, way, 0.0)
            triangle, distance = solid.nearest(rays.origin, direction, np.full(len(index), FAR, np.float32))
            if len(hit := np.flatnonzero(triangle >= 0)):
                surface = Surface.hit(surfaces.shapes, triangle[hit], rays.take(hit))
                instance, local = surfaces.shapes.geometry.locate(triangle[hit])
                walls = glows[surfaces.material_of(instance, local)] & ~is_open[instance]
                hit = hit[walls & (surface.back == bool(side))]
            index, way = index[hit], (way + distance)[hit]
        widths[index] = way * (2 / _CAVITY_RAYS)
    return result
