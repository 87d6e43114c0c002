"""The coefficients of the volumes at points. They are rows, which add up where volumes overlap."""

from typing import NamedTuple

import numpy as np

from ..materials.coefficients import Surfaces
from ..nodes.context import Context
from ..scene.graph import AttributeKey, Node, Value, constant
from ..scene.material import Medium
from ..support.arrays import (
    ZERO,
    Array,
    Colors,
    Vectors,
    brightness,
    chunks,
    column,
    gather,
    groups,
    pick,
    scatter,
    total,
)
from .shells import WORLD, Shells

EXTINCTION, SCATTERING, EMISSION = slice(0, 3), slice(3, 6), slice(6, 9)
FORWARD = 9  # the anisotropy, times the brightness of the scattering
_MOST_ANISOTROPY = 0.99  # at 1, all light would go in one direction
_ASIDE = np.full((3, 1), 3**-0.5, np.float32)


def _rows(absorption: Colors, scattering: Colors, emission: Colors, anisotropy: Array) -> Array:
    rows = np.empty((FORWARD + 1, max(v.shape[1] for v in (absorption, scattering, emission, anisotropy))), np.float32)
    rows[SCATTERING], rows[EMISSION] = np.maximum(scattering, 0), np.maximum(emission, 0)
    rows[EXTINCTION] = np.maximum(absorption, 0) + rows[SCATTERING]
    rows[FORWARD] = np.clip(anisotropy[0], -_MOST_ANISOTROPY, _MOST_ANISOTROPY) * brightness(rows[SCATTERING])
    return rows


class Sites(NamedTuple):
    """Points on rays, within instances or in the world's volume."""

    material: Array
    instance: Array
    position: Vectors
    direction: Vectors
    kind: Array
    width: Array = ZERO[0]  # of what each stands for, if that is more than a pixel

    def take(self, index: Array | None) -> "Sites":
        return Sites(*(pick(values, index) for values in self))


class VolumeContext(Context):
    """Of sites with one material."""

    def __init__(self, fields: "Fields", sites: Sites) -> None:
        super().__init__(fields.surfaces.viewing, sites.direction, sites.kind)
        self._fields, self._sites, self._position, self._shapes = fields, sites, sites.position, fields.surfaces.shapes
        self._instance = sites.instance[:1] if (sites.instance == sites.instance[0]).all() else sites.instance
        self._in_world = sites.instance[0] == WORLD

    def _shifted(self, axis: int) -> Context:
        """A footprint goes by the distance from the camera, whatever the ray, so that all rays meet one volume."""
        width = np.maximum(self.viewing.view.pixel_at(self._position), self._sites.width)
        return VolumeContext(self._fields, self._sites._replace(position=self._position + _ASIDE * width))

    def neighbour(self, axis: int) -> Context:
        """One serves for both axes. Textures that bend the coordinates are not read again there."""
        context = super().neighbour(0)
        for node, values in self._values.items():
            if "filtered" in node.traits:
                context.assume(node, values)
        return context

    def position(self) -> Vectors:
        return self._position + column(self._shapes.geometry.origin)

    def camera_space(self) -> Vectors:
        return self.viewing.view.camera_space(self._position).astype(np.float32)

    def matrix(self) -> Array:
        return super().matrix() if self._in_world else self._shapes.instances.matrix[..., self._instance].astype("f")

    def object_space(self) -> Vectors:
        return self.position() if self._in_world else self._fields.shells.local(self._instance, self._position)

    def attribute(self, key: AttributeKey, missing: float = 0.0) -> Array:
        """Only the Generated coordinates reach in from the surface. They span the texture space, or else the box."""
        if key[0] != "generated":
            return super().attribute(key, missing)
        place = self.object_space()
        if not self._in_world:
            low, high = self._fields.shells.bounds(self._instance)
            corner, size = self.property("texture corner"), self.property("texture size")[:3]
            place = (place - np.where(corner[3], corner[:3], low)) / np.where(corner[3], size, high - low)
        return np.vstack([place, np.ones_like(place[:1])])

    def property(self, name: str) -> Array:
        if self._in_world:
            return super().property(name)
        return gather(self._shapes.instances.property(name), self._instance)


class Fields:
    """Its tables go by material, with the world last."""

    def __init__(self, world: Medium | None, shells: Shells, surfaces: Surfaces) -> None:
        self.shells, self.surfaces, table = shells, surfaces, surfaces.table
        own = [
            material.medium if filled else None
            for material, filled in zip(table.materials, table.is_filled, strict=True)
        ]
        self.media = [medium or Medium() for medium in (*own, world)]
        self.is_uneven = np.array([not medium.is_even for medium in self.media], bool)
        self.even_rows = np.hstack([_rows(*map(constant, (m if m.is_even else Medium()).values)) for m in self.media])
        self.is_grey = all(_is_grey(value) for medium in self.media for value in (medium.absorption, medium.scattering))
        self.fills_world = world is not None
        self.world_glows = self.media[WORLD].has("emission")

    def at(self, sites: Sites, dimming: bool = False) -> Array:
        """The rows of uneven volumes; for `dimming`, only the extinction."""
        count = len(sites.material)
        result = np.empty(((1 if self.is_grey else 3) if dimming else FORWARD + 1, count), np.float32)
        for part in chunks(count):
            own = Sites(*(values if values.shape[-1] == 1 else values[..., part] for values in sites))
            for number, index in groups(own.material):
                context, values = VolumeContext(self, own.take(index)), self.media[number].values
                if dimming:
                    found = total(*(np.maximum(context.result(value), 0) for value in values[:2]))[: len(result)]
                else:
                    found = _rows(*map(context.result, values))
                scatter(result[:, part], index, found)
        return result

    def size(self, instance: Array) -> Array:
        """Of a cube as large as each instance's box."""
        low, high = self.shells.bounds(instance)
        sides = np.linalg.norm(gather(self.surfaces.shapes.geometry.matrix, instance)[:, :3], axis=0) * (high - low)
        return np.cbrt(sides.prod(axis=0))


def _is_grey(value: Value) -> bool:
    return not isinstance(value, Node) and bool(np.ptp(constant(value)) == 0)
