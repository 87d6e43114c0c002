"""The depsgraph's objects and instances as models and lights."""

from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import bpy
import numpy as np

from ..core.scene.description import Light, Model
from ..core.scene.graph import AttributeKey
from ..core.support.arrays import Array
from ..core.support.errors import RenderError
from ..core.support.hashing import unit_hash
from .images import Images
from .lights import read_light, shines
from .materials import Materials
from .meshes import Entry, Meshes, normals_kind
from .notes import Notes
from .shapes import READERS

MAX_INSTANCES = 10_000_000
_PAUSE_EVERY = 2000  # instances
_RAY_SWITCHES = ("visible_camera", "visible_shadow", "visible_glossy", "visible_transmission")


@dataclass
class _Copies:
    """The instances of one object's geometry under one instancer."""

    original: bpy.types.Object
    entry: Entry
    options: dict[str, Any]
    properties: dict[str, Array]
    per_copy: bool  # whether a material asks about the individual copies
    matrices: list[Any] = field(default_factory=list)
    details: list[tuple[float, ...]] = field(default_factory=list)


def _name_hash(name: str) -> int:
    """Cycles' string hash, from which an object's Random value comes."""
    value = 0
    for byte in name.encode():
        value = (value * 37 + (byte - 256 if byte > 127 else byte)) & 0xFFFFFFFF
    return value


def _custom_property(name: str, *owners: Any) -> Array:
    """The first owner's custom or built-in property of that name, as RGBA; zero if none has it."""
    for owner in filter(None, owners):
        try:
            value = owner[name] if name in owner else owner.path_resolve(name)
            values = np.array(value, np.float32).ravel()[:4]
        except (ValueError, TypeError):
            continue
        padded = [*values, *values, *values, 1] if len(values) == 1 else [*values, *(0, 0, 0, 1)[len(values) :]]
        return np.array(padded, np.float32)[:, None]
    return np.zeros((4, 1), np.float32)


class ObjectReader:
    """One walk over a depsgraph. With a `space`, only what that viewport shows is read."""

    def __init__(
        self,
        depsgraph: Any,
        meshes: Meshes,
        materials: Materials,
        images: Images,
        notes: Notes,
        attributes: Collection[AttributeKey],
        space: Any = None,
    ) -> None:
        self.depsgraph, self.meshes, self.materials, self.images = depsgraph, meshes, materials, images
        self.notes, self.attributes, self.space = notes, attributes, space
        self.view_layer = depsgraph.view_layer
        override = self.view_layer.material_override
        self.override = override and override.evaluated_get(depsgraph)
        self.lights: list[Light] = []
        self.has_strokes = False
        self._copies: dict[tuple[int, int, int], _Copies | None] = {}

    def walk(self) -> Iterator[None]:
        """Read everything, pausing often."""
        instances = iter(self.depsgraph.object_instances)
        try:
            yield from self._read(instances)
        finally:
            deque(instances, maxlen=0)  # Blender frees its list of instances only when the walk reaches the end

    def _read(self, instances: Iterator[Any]) -> Iterator[None]:
        for number, instance in enumerate(instances):
            obj, parent = instance.object, instance.parent
            if obj.type in READERS and instance.show_self:
                key = obj.original.as_pointer(), obj.data.as_pointer(), parent.as_pointer() if parent else 0
                if key not in self._copies:
                    self._copies[key] = self._begin(obj, parent or obj) if self._shown(parent or obj) else None
                    yield
                if copies := self._copies[key]:
                    copies.matrices.append(instance.matrix_world.copy())
                    if copies.per_copy:
                        seed = instance.random_id & 0xFFFFFFFF if parent else -1
                        copies.details.append((seed, *instance.orco, *instance.uv))
            elif obj.type == "LIGHT" and self._shown(parent or obj):
                matrix = np.array(instance.matrix_world, float)
                if self._placed(matrix[None], obj).all() and shines(obj.data, matrix):
                    self.lights.append(read_light(obj, matrix, self.images, self.notes))
            elif obj.type in ("GREASEPENCIL", "GPENCIL"):
                self.has_strokes = True
            elif obj.type == "VOLUME":
                self.notes.warn(f'Object "{obj.name}": volumes are not supported and are left out', obj)
            if number >= MAX_INSTANCES:
                raise RenderError(
                    f'The scene passes the limit of {MAX_INSTANCES:,} instances at "{(parent or obj).name}"'
                )
            if number % _PAUSE_EVERY == 0:
                yield

    def models(self) -> list[Model]:
        return [self._model(copies) for copies in self._copies.values() if copies and copies.entry.mesh]

    def _shown(self, obj: Any) -> bool:
        return self.space is None or obj.visible_in_viewport_get(self.space)

    def _placed(self, matrices: Array, obj: Any) -> Array:
        good = np.abs(matrices).max(axis=(1, 2)) < 1e12
        if not good.all():
            self.notes.warn(f'Object "{obj.name}" has a NaN or infinite transform and is skipped', obj)
        return good

    def _begin(self, obj: Any, parent: Any) -> _Copies:
        slots = [self.override] if self.override else [slot.material for slot in obj.material_slots]
        materials = [self.materials.get(material) for material in slots or [None]]
        keys = {key for material in materials for key in material.attributes}.union(self.attributes)
        owners = {obj.original.session_uid, parent.original.session_uid}
        entry = self.meshes.get(obj, owners, {key for key in keys if key[0].islower()})
        self._warn_of_extras(obj)

        options = {name: getattr(obj, name) and getattr(parent, name) for name in _RAY_SWITCHES}
        holdout = obj.is_holdout or parent.is_holdout or parent.original.holdout_get(view_layer=self.view_layer)
        if not holdout and parent.original.indirect_only_get(view_layer=self.view_layer):
            options["visible_camera"] = False
        options |= {"materials": materials, "name": obj.name, "holdout": holdout, "pass_index": obj.pass_index}
        options["tag"] = obj.original.session_uid if obj == parent else 0
        options["sphere_normals"] = normals_kind(obj) == "SPHERE"

        varies = any(material.varies for material in materials)
        properties = {"color": np.array(parent.color, np.float32)[:, None]} if varies else {}
        scene = self.depsgraph.scene
        sources = {
            "OBJECT": (obj, obj.data),
            "INSTANCER": (parent, parent.data, obj, obj.data),
            "VIEW_LAYER": (self.view_layer, scene, scene.world),
        }
        for kind, name in keys:
            if kind in sources:
                properties[f"{kind} {name}"] = value = _custom_property(name, *sources[kind])
                if kind == "INSTANCER" and obj != parent and not value.any():
                    self.notes.warn(
                        f'Object "{parent.name}": Blender does not hand out the instance attribute "{name}"', parent
                    )
        return _Copies(obj.original, entry, options, properties, varies)

    def _warn_of_extras(self, obj: Any) -> None:
        if obj.is_shadow_catcher:
            self.notes.warn(
                f'Object "{obj.name}": shadow catchers are not supported; it is drawn as a plain surface', obj
            )
        if any(s.settings.type == "HAIR" and s.settings.render_type == "PATH" for s in obj.particle_systems):
            self.notes.warn(f'Object "{obj.name}": particle hair is not supported; convert it to hair curves', obj)

    def _model(self, copies: _Copies) -> Model:
        assert copies.entry.mesh
        name = copies.options["name"]
        numbers = chain.from_iterable(row[:] for matrix in copies.matrices for row in matrix)
        matrices = np.fromiter(numbers, float, 16 * len(copies.matrices)).reshape(-1, 4, 4)
        good, properties = self._placed(matrices, copies.original), copies.properties
        if copies.per_copy:
            seed, x, y, z, u, v = np.array(copies.details)[good].T
            random = np.where(seed < 0, unit_hash(_name_hash(name), 0), seed / 0xFFFFFFFF)
            zero = np.zeros_like(seed)
            properties["info"] = np.array([zero + copies.options["pass_index"], random, zero, zero], np.float32)
            properties["instancer Generated"] = np.array([x / 2 - 0.5, y / 2 - 0.5, z / 2 - 0.5, zero], np.float32)
            properties["instancer UV"] = np.array([u, v, zero, zero], np.float32)
        return Model(copies.entry.mesh, matrices=matrices[good], properties=properties, **copies.options)
