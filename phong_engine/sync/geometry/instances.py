"""What shader nodes may ask of each instance of an object."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ...core.scene.graph import AttributeKey
from ...core.support.arrays import Array, column
from ...core.support.hashing import unit_hash
from ..notes import Notes
from .nesting import NestedAttribute
from .particles import PARTICLE_FACTS, particle_facts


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


class InstanceProperties:
    """For the instances of one object under one instancer."""

    def __init__(self, obj: Any, parent: Any, keys: Collection[AttributeKey], depsgraph: Any, notes: Notes) -> None:
        scene = depsgraph.scene_eval
        self._name, self._index, self._frame = obj.name, obj.pass_index, scene.frame_current
        self._shared = {"color": np.array(parent.color, np.float32)[:, None]}
        if obj.type == "MESH":  # for volumes, which have no vertices to carry the Generated coordinates
            middle, half = np.array(obj.data.texspace_location), np.array(obj.data.texspace_size)
            self._shared |= {"texture corner": column([*middle - half, 1]), "texture size": column([*2 * half, 1])}
        self._depsgraph, self._instancer, self._nested = depsgraph, parent.original, list[str]()
        self._ids: list[tuple[int, ...]] = []
        self._particles = any(kind == "PARTICLE" for kind, _ in keys)
        self._rows: list[tuple[float, ...]] = []
        sources = {
            "OBJECT": (obj, obj.data),
            "INSTANCER": (parent, parent.data, obj, obj.data),
            "VIEW_LAYER": (depsgraph.view_layer_eval, scene, scene.world),
        }
        for kind, name in keys:
            if kind in sources:
                self._shared[f"{kind} {name}"] = value = _custom_property(name, *sources[kind])
            if kind == "INSTANCER" and obj != parent:
                if hasattr(parent, "evaluated_geometry"):
                    self._nested.append(name)
                elif any(m.type == "NODES" for m in parent.modifiers) and not value.any():
                    notes.warn(
                        f'Object "{parent.name}": Blender does not hand out the instance attribute "{name}"', parent
                    )

    def add(self, instance: Any) -> None:
        seed = instance.random_id & 0xFFFFFFFF if instance.parent else -1
        if self._nested:
            self._ids.append(instance.persistent_id[:])
        facts = (
            particle_facts(instance.particle_system, instance.persistent_id[0], self._frame) if self._particles else ()
        )
        self._rows.append((seed, *instance.orco, *instance.uv, *facts))

    def of(self, kept: Array) -> dict[str, Array]:
        seed, x, y, z, u, v, *facts = np.array(self._rows)[kept].T
        random, zero = np.where(seed < 0, unit_hash(_name_hash(self._name), 0), seed / 0xFFFFFFFF), np.zeros_like(seed)
        found: dict[str, Any] = {
            "info": [zero + self._index, random, zero, zero],
            "instancer Generated": [x / 2 - 0.5, y / 2 - 0.5, z / 2 - 0.5, zero],
            "instancer UV": [u, v, zero, zero],
        }
        found |= {
            f"PARTICLE {name}": facts[4 * n : 4 * n + 4] for n, name in enumerate(PARTICLE_FACTS if facts else ())
        }
        for name in self._nested:
            ids, default = np.array(self._ids, np.int64)[kept], self._shared[key := f"INSTANCER {name}"]
            found[key] = NestedAttribute(self._depsgraph, self._instancer, name, ids, default).values
        return self._shared | {name: np.array(rows, np.float32) for name, rows in found.items()}
