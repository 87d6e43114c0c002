"""The depsgraph's objects and instances as models and lights."""

from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import chain, compress
from typing import Any

import bpy
import numpy as np

from ..core.scene.description import Light, Mesh, Model
from ..core.scene.graph import AttributeKey, Node, constant
from ..core.scene.material import Material
from ..core.support.arrays import Array, cofactors
from ..core.support.errors import RenderError
from .appearance.images import Images
from .appearance.materials import Materials
from .geometry.instances import InstanceProperties
from .geometry.meshes import Entry, Meshes, normals_kind
from .geometry.particles import hair_modifiers
from .geometry.shapes import READERS
from .lights import has_area, read_light, read_portal
from .linking import Linked
from .motion import Key, Track, track_of
from .notes import Notes

MAX_INSTANCES = 10_000_000
_PAUSE_EVERY = 2000  # instances
_INK = 0.05  # the diffuse colour up to which a material may be that of an outline
_RAY_SWITCHES = ("visible_diffuse", "visible_camera", "visible_shadow", "visible_glossy", "visible_transmission")


@dataclass
class _Instances:
    """The instances of one object's geometry under one instancer."""

    original: bpy.types.Object
    entry: Entry
    options: dict[str, Any]
    owners: tuple[int, int]  # the session_uid of the instancer and of the object
    properties: InstanceProperties | None  # if a material asks about the individual instances
    track: Track | None  # if motion blur must know them again
    hair: str  # the name of the coat of hair that they are, if any
    matrices: list[Any] = field(default_factory=list)


def _is_hull(material: Material, mesh: Mesh, slot: int) -> bool:
    """Whether the faces in a slot are an inverted hull: culled, dark or unlit, and inside out."""
    if not material.cull_back or isinstance(material.kd, Node) or constant(material.kd).max() > _INK:
        return False
    own = np.flatnonzero((mesh.slots if mesh.slots is not None else np.zeros(mesh.triangles.shape[1])) == slot)
    volumes = mesh.volumes(own)
    return bool(volumes.sum() < -0.2 * np.abs(volumes).sum())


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
        tracked: bool = False,
    ) -> None:
        self.tracked = tracked
        self.depsgraph, self.meshes, self.materials, self.images = depsgraph, meshes, materials, images
        self.notes, self.attributes, self.space = notes, attributes, space
        self.view_layer = depsgraph.view_layer
        override = self.view_layer.material_override
        self.override = override and override.evaluated_get(depsgraph)
        self.lights: list[Light] = []
        self.portals: list[Light] = []
        self.has_strokes = False
        self._found: dict[tuple[int, int, int, bool], list[_Instances]] = {}
        self._links: dict[int, tuple[Linked, Linked]] = {}  # by the lights' tags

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
            if obj.type in READERS:
                key = (
                    obj.original.as_pointer(),
                    obj.data.as_pointer(),
                    parent.as_pointer() if parent else 0,
                    instance.show_self,
                )
                if key not in self._found:
                    self._found[key] = (
                        list(self._begin(instance, obj, parent or obj)) if self._shown(parent or obj) else []
                    )
                    yield
                for found in self._found[key]:
                    found.matrices.append(instance.matrix_world.copy())
                    if found.properties:
                        found.properties.add(instance)
                    if found.track:
                        is_particle = instance.particle_system is not None
                        found.track.keys.append(Key(found.owners, found.hair, instance.persistent_id[:], is_particle))
            elif obj.type == "LIGHT" and self._shown(parent or obj):
                matrix = np.array(instance.matrix_world, float)
                if self._placed(matrix[None], obj).all() and has_area(obj.data, matrix):
                    self._add_light(obj, parent or obj, matrix)
            elif obj.type in ("GREASEPENCIL", "GPENCIL"):
                self.has_strokes = True
            elif obj.type == "VOLUME" and self.view_layer.use_volumes:
                self.notes.warn(f'Object "{obj.name}": volume grids are not supported and are left out', obj)
            if number >= MAX_INSTANCES:
                raise RenderError(
                    f'The scene passes the limit of {MAX_INSTANCES:,} instances at "{(parent or obj).name}"'
                )
            if number % _PAUSE_EVERY == 0:
                yield

    def models(self) -> list[Model]:
        return [self._model(instances) for instances in chain(*self._found.values()) if instances.entry.mesh]

    def passing_the_world_by(self) -> frozenset[int]:
        """The tags of the lights that are linked to some objects alone."""
        return frozenset(tag for tag, links in self._links.items() if not links[0].holds())

    def tracks(self) -> list[Track]:
        """Of the models, if they were `tracked`."""
        return [found.track for found in chain(*self._found.values()) if found.entry.mesh and found.track]

    def _add_light(self, obj: Any, parent: Any, matrix: Array) -> None:
        if portal := read_portal(obj.data, matrix):
            self.portals.append(portal)
            return
        self.lights.append(light := read_light(obj, parent, matrix, self.images, self.notes))
        links = Linked(obj.light_linking.receiver_collection), Linked(obj.light_linking.blocker_collection)
        if any(links):
            light.tag = len(self.lights)
            self._links[light.tag] = links

    def _shown(self, obj: Any) -> bool:
        return self.space is None or obj.visible_in_viewport_get(self.space)

    def _placed(self, matrices: Array, obj: Any) -> Array:
        good = np.abs(matrices).max(axis=(1, 2)) < 1e12
        if not good.all():
            self.notes.warn(f'Object "{obj.name}" has a NaN or infinite transform and is skipped', obj)
        return good

    def _begin(self, instance: Any, obj: Any, parent: Any) -> Iterator[_Instances]:
        """The object's own surface, and each of its coats of hair."""
        slots = [self.override] if self.override else [slot.material for slot in obj.material_slots]
        materials = [self.materials.get(material) for material in slots or [None]]
        owners, rendering = (parent.original.session_uid, obj.original.session_uid), self.depsgraph.mode == "RENDER"
        included = self.view_layer.use_strand if obj.type == "CURVES" else self.view_layer.use_solid
        has_hair = obj.type == "MESH" and instance.show_particles and self.view_layer.use_strand
        parts: list[tuple[Any, list[Material]]] = [(None, materials)] if instance.show_self and included else []
        for hair in hair_modifiers(obj, rendering) if has_hair else ():
            parts.append((hair, [materials[min(hair.particle_system.settings.material, len(materials)) - 1]]))
        for hair, own in parts:
            keys = {key for material in own for key in material.attributes}.union(self.attributes)
            on_mesh = {key for key in keys if key[0].islower()}
            entry = (
                self.meshes.hair(obj, hair, rendering, set(owners), on_mesh)
                if hair
                else self.meshes.get(obj, set(owners), on_mesh)
            )
            if entry.mesh:
                own = [self.materials.as_hull(m) if _is_hull(m, entry.mesh, slot) else m for slot, m in enumerate(own)]
            asks = any(m.varies or m.displacement is not None or (m.medium and not m.medium.is_even) for m in own)
            properties = InstanceProperties(obj, parent, keys, self.depsgraph, self.notes) if asks else None
            options = (
                self._options(obj, parent) | {"materials": own} | ({"tag": 0, "sphere_normals": False} if hair else {})
            )
            track = track_of(obj.original, parent.original) if self.tracked else None
            yield _Instances(obj.original, entry, options, owners, properties, track, hair.name if hair else "")
        linking = obj.original.light_linking
        if (linking.receiver_collection or linking.blocker_collection) and any(m.has("emission") for m in materials):
            self.notes.warn(f'Object "{obj.name}": only lamps can be linked; its glow lights everything', obj)

    def _options(self, obj: Any, parent: Any) -> dict[str, Any]:
        options = {name: getattr(obj, name) and getattr(parent, name) for name in _RAY_SWITCHES}
        holdout = obj.is_holdout or parent.is_holdout or parent.original.holdout_get(view_layer=self.view_layer)
        if not holdout and parent.original.indirect_only_get(view_layer=self.view_layer):
            options["visible_camera"] = False
        asset = obj.original
        while asset.parent:
            asset = asset.parent
        return options | {
            "name": obj.name,
            "asset": asset.name,
            "holdout": holdout,
            "pass_index": obj.pass_index,
            "shadow_catcher": obj.is_shadow_catcher or parent.is_shadow_catcher,
            "tag": obj.original.session_uid if obj == parent else 0,
            "sphere_normals": normals_kind(obj) == "SPHERE",
            "outlined": all(
                own.phong.use_outline
                for own in (obj.original, parent.original)
                if own.is_property_set("phong", ghost=False)
            ),
        }

    def _model(self, instances: _Instances) -> Model:
        assert instances.entry.mesh
        numbers = chain.from_iterable(row[:] for matrix in instances.matrices for row in matrix)
        matrices = np.fromiter(numbers, float, 16 * len(instances.matrices)).reshape(-1, 4, 4)
        good = self._placed(matrices, instances.original)
        if instances.track:
            instances.track.keys[:] = compress(instances.track.keys, good)
        unlit_by, unshadowing = (
            frozenset(tag for tag, links in self._links.items() if not links[kind].holds(*instances.owners))
            for kind in (0, 1)
        )
        properties = instances.properties.of(good) if instances.properties else {}
        model = Model(
            instances.entry.mesh,
            matrices=matrices[good],
            properties=properties,
            unlit_by=unlit_by,
            unshadowing=unshadowing,
            **instances.options,
        )
        moves = any(material.displacement is not None for material in model.materials)
        if moves and len(model.matrices) and not model.mesh.is_hair and cofactors(model.matrices[0])[1]:
            model.mesh = instances.entry.displaced(model)
        return model
