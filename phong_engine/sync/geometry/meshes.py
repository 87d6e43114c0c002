"""Reading each mesh once, and not again while it stays the same."""

import hashlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from mathutils import Vector

from ...core.geometry import normals
from ...core.scene.description import Attribute, Mesh, Model
from ...core.scene.graph import AttributeKey, finite
from ...core.stage.displacement import displaced
from ...core.support.arrays import Vectors, column, gather
from ..notes import Messages, Notes
from .attributes import shader_attribute
from .buffers import read
from .particles import hair_mesh
from .shapes import READERS, Shape, corner_vertices, mesh_normals, positions_of

_LARGEST_COORDINATE = 1e12  # beyond this, float32 products overflow


@dataclass
class Entry:
    """One evaluated mesh, perhaps shared by many objects."""

    shape: Shape | None
    mesh: Mesh | None
    digest: bytes = b""
    asked: set[AttributeKey] = field(default_factory=set)
    problems: Messages = field(default_factory=dict)
    owners: set[int] = field(default_factory=set)  # the data-blocks whose change outdates it
    _displaced: dict[str, tuple[tuple, Mesh]] = field(default_factory=dict)  # by object, with what it was made from

    def displaced(self, model: Model) -> Mesh:
        """The very same mesh as before if nothing has changed, so that its tracer is kept too."""
        made_from = model.mesh, list(model.materials), model.matrices[0].tobytes()
        if self._displaced.get(model.name, ((),))[0] != made_from:
            self._displaced[model.name] = made_from, displaced(model)
        return self._displaced[model.name][1]


def normals_kind(obj: Any) -> str:
    """Merely reading `phong` creates the group, and on an instance's temporary object Blender never frees it."""
    return str(obj.phong.normals) if obj.is_property_set("phong", ghost=False) else "BLENDER"


@contextmanager
def _readable(obj: Any) -> Iterator[Any]:
    """The object's data. A mesh in edit mode has no arrays until it is converted."""
    if obj.type == "MESH" and obj.data.is_editmode:
        try:
            yield obj.to_mesh()
        finally:
            obj.to_mesh_clear()
    else:
        yield obj.data


def _digest(data: Any, kind: str) -> bytes:
    """A fingerprint of all that a mesh's triangles and normals come from."""
    digest = hashlib.sha256(kind.encode())
    for values in (
        positions_of(data),
        corner_vertices(data),
        read(data.polygons, "loop_start", 1, np.int32),
        mesh_normals(data)[1],
    ):
        digest.update(b"" if values is None else values.data)
    return digest.digest()


def _same(a: Mesh, b: Mesh) -> bool:
    """Whether two meshes of one shape also agree in materials and attributes."""
    return (
        np.array_equal(a.slots, b.slots)  # type: ignore[arg-type]
        and a.attributes.keys() == b.attributes.keys()
        and all(
            np.array_equal(own.values, b.attributes[key].values) and np.array_equal(own.index, b.attributes[key].index)
            for key, own in a.attributes.items()
        )
    )


class Meshes:
    """Between two reads, the viewport is told what changed; an animation (`compare`) looks for itself."""

    def __init__(self, notes: Notes, compare: bool = False) -> None:
        self.notes, self.compare = notes, compare
        self.gamma: float | None = None
        self.eye = Vector((0, -10, 0))  # the camera's place, which ribbons of hair face
        self.reads = 0  # how many meshes have been triangulated
        self._entries: dict[tuple[int, str], Entry] = {}
        self._earlier: dict[tuple[int, str], Entry] = {}
        self._by_digest: dict[bytes, Entry] = {}

    def begin(self, changed: Collection[int], gamma: float | None) -> None:
        earlier, self._entries = self._entries, {}
        if self.compare:
            self._by_digest = {entry.digest: entry for entry in earlier.values() if entry.digest}
        elif gamma == self.gamma:
            self._earlier = {key: entry for key, entry in earlier.items() if entry.owners.isdisjoint(changed)}
        self.gamma = gamma

    def end(self) -> None:
        """Hand back the previous frame's very objects where nothing differs, so that its tracer is kept too."""
        for entry in self._entries.values():
            earlier = self._by_digest.get(entry.digest)
            if earlier and earlier.mesh and entry.mesh and _same(entry.mesh, earlier.mesh):
                entry.mesh = earlier.mesh
        self._earlier, self._by_digest = {}, {}

    def get(self, obj: Any, owners: set[int], wanted: Collection[AttributeKey]) -> Entry:
        key = obj.data.as_pointer(), normals_kind(obj)
        entry = self._entries.get(key)
        if entry is None and key in self._earlier and owners <= self._earlier[key].owners:
            entry = self._earlier[key]
        if entry is None or not entry.asked.issuperset(wanted):
            with _readable(obj) as data, self.notes.holding() as problems:
                entry = entry or self._read(obj, data)
                entry.problems |= problems
                for attribute in wanted:
                    self._add_attribute(entry, obj, data, attribute)
        self.notes.repeat(entry.problems)
        entry.owners |= owners
        self._entries[key] = entry
        return entry

    def hair(
        self, obj: Any, modifier: Any, rendering: bool, owners: set[int], wanted: Collection[AttributeKey]
    ) -> Entry:
        key = obj.as_pointer(), f"hair {modifier.name}"
        entry = self._entries.get(key) or self._earlier.get(key)
        if entry is None or not entry.asked.issuperset(wanted):
            entry = Entry(None, hair_mesh(obj, modifier, rendering, self._eye_from(obj), wanted), asked=set(wanted))
        entry.owners |= owners | {modifier.particle_system.settings.original.session_uid}
        self._entries[key] = entry
        return entry

    def _eye_from(self, obj: Any) -> Vectors:
        return column(obj.matrix_world.inverted_safe() @ self.eye)

    def _read(self, obj: Any, data: Any) -> Entry:
        kind = normals_kind(obj)
        digest = _digest(data, kind) if self.compare and obj.type == "MESH" and len(data.polygons) else b""
        shape = self._by_digest[digest].shape if digest in self._by_digest else self._read_shape(obj, data, kind)
        if shape is None:
            return Entry(None, None)
        slots = data.attributes.get("material_index")
        if slots is not None and slots.data_type == "INT" and slots.domain in shape.domains:
            slots = gather(read(slots.data, "value", 1, np.int32)[0], shape.index(slots.domain)[0])
        else:
            slots = None
        mesh = Mesh(shape.positions, shape.triangles, shape.normals, slots, is_hair=shape.strands is not None)
        return Entry(shape, mesh, digest)

    def _read_shape(self, obj: Any, data: Any, kind: str) -> Shape | None:
        self.reads += 1
        shape = READERS[obj.type](data, obj.name, self._eye_from(obj))
        if shape is None:
            return None
        if not np.abs(shape.positions).max() < _LARGEST_COORDINATE:
            self.notes.warn(
                f'Object "{obj.name}" has NaN or infinite coordinates; the faces that use them are skipped', obj
            )
            good = np.abs(shape.positions).max(axis=0) < _LARGEST_COORDINATE
            shape = shape.keep(np.flatnonzero(good[shape.triangles].all(axis=0)))
            if not shape.triangles.size:
                return None
            shape.positions = np.where(good, shape.positions, shape.positions[:, good.argmax(), None])
            shape.normals = shape.normals and replace(shape.normals, values=finite(shape.normals.values))
        if kind in ("AVERAGE", "AREA"):
            shape.normals = normals.vertex_normals(Mesh(shape.positions, shape.triangles), by_area=kind == "AREA")
        elif kind == "PLANE" and "FACE" in shape.domains:
            shape.normals = normals.plane_normals(Mesh(shape.positions, shape.triangles), shape.domains["FACE"])
        return shape

    def _add_attribute(self, entry: Entry, obj: Any, data: Any, key: AttributeKey) -> None:
        if key in entry.asked:
            return
        entry.asked.add(key)
        if not (entry.shape and entry.mesh):
            return
        attribute: Attribute | None
        if key[0] == "tangent":
            uv = shader_attribute(obj, data, entry.shape, ("uv", key[1]), None)
            attribute = uv and normals.tangents(entry.mesh, uv)
        else:
            attribute = shader_attribute(obj, data, entry.shape, key, self.gamma)
        if attribute:  # a new Mesh, because flattened geometry recognises meshes by identity
            entry.mesh = replace(entry.mesh, attributes=entry.mesh.attributes | {key: attribute})
