"""Which image each material is baked into. Nothing in the file changes until `provided` is called."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import bpy

from .. import compat
from ..core import RenderError
from ..sync.notes import Notes

OURS = "phong_bake"  # marks an image that a bake has made


class Slot(NamedTuple):
    """Data-blocks go by their session_uid, as the user may undo while the bake runs. 0 is none."""

    obj: int
    number: int
    material: int
    uv_map: str


@dataclass(eq=False)
class Target:
    image: int  # 0 for a new one
    name: str
    size: tuple[int, int]
    slots: list[Slot] = field(default_factory=list)


def by_uid(blocks: Any, uid: int) -> Any:
    return next((block for block in blocks if block.session_uid == uid), None)


def _active_image(material: Any) -> Any:
    """As for Cycles, that of the image node that was selected last."""
    nodes = material.node_tree.nodes if material and material.node_tree else None
    for node in (nodes.active, *(node for node in nodes if node.show_texture)) if nodes else ():
        if node and node.type == "TEX_IMAGE":
            return node.image
    return None


def _reads(user: Any, image: Any) -> bool:
    if isinstance(user, bpy.types.Texture):
        return True
    settings: Any = getattr(user, "phong", None) if isinstance(user, bpy.types.Material) else None
    if settings and any(getattr(settings, item.identifier) == image for item in settings.bl_rna.properties):
        return True
    tree = user if isinstance(user, bpy.types.NodeTree) else getattr(user, "node_tree", None)
    return any(
        getattr(node, "image", None) == image and any(output.is_linked for output in node.outputs)
        for node in (tree.nodes if tree else ())
    )


def _unfit(image: Any, overwrite: bool) -> str:
    """Why it cannot be baked into, if so."""
    if image.library:
        return "is linked from another file"
    if image.source not in ("FILE", "GENERATED"):
        return "has several tiles or frames"
    if not (all(image.size) and image.channels == 4):
        return "cannot be read as RGBA"
    users: Any = bpy.data.user_map(subset=[image])
    if not overwrite and (reader := next((user for user in users[image] if _reads(user, image)), None)):
        return f'is a texture of "{reader.name}" (turn on Paint Over Textures to replace it)'
    return ""


def planned(slots: Sequence[Slot], size: int, use_atlas: bool, overwrite: bool, notes: Notes) -> list[Target]:
    existing: dict[int, Target] = {}
    new: list[Target] = []
    for slot in slots:
        image = _active_image(by_uid(bpy.data.materials, slot.material))
        if image and (why := image.session_uid not in existing and _unfit(image, overwrite)):
            notes.warn(f'The bake goes to a new image, as "{image.name}" {why}', image)
        elif image:
            existing.setdefault(image.session_uid, Target(image.session_uid, image.name, image.size[:])).slots.append(
                slot
            )
            continue
        # An object gets one image. A material can name only one, so the objects that have it must share theirs.
        joins = [
            target
            for target in new
            if use_atlas or any(own.obj == slot.obj or own.material == slot.material != 0 for own in target.slots)
        ]
        name = joins[0].name if joins else "Atlas" if use_atlas else f"{by_uid(bpy.data.objects, slot.obj).name} Bake"
        joined = Target(0, name, (size, size), [*(own for target in joins for own in target.slots), slot])
        new = [*(target for target in new if target not in joins), joined]
    return [*existing.values(), *new]


def provided(target: Target, use_float: bool, notes: Notes) -> Any:
    """Its image. A new one gets a node in each material, which is active and changes nothing in the picture."""
    if target.image:
        if (image := by_uid(bpy.data.images, target.image)) is None or image.size[:] != target.size:
            raise RenderError(f'Image "{target.name}" was removed or resized during the bake')
        return image
    image = bpy.data.images.new(target.name, *target.size, alpha=True, float_buffer=use_float)
    image[OURS], done = True, set[int]()
    for slot in target.slots:
        obj = by_uid(bpy.data.objects, slot.obj)
        material = by_uid(bpy.data.materials, slot.material) or (obj and _new_material(obj, slot.number))
        if not material or material.library or material.override_library:
            notes.warn(f'Image "{image.name}" has no node, as its material or mesh is linked from another file', image)
            image.use_fake_user = True
        elif material.session_uid not in done:
            done.add(material.session_uid)
            _add_node(material, image, slot.uv_map)
    return image


def _new_material(obj: Any, index: int) -> Any:
    """It looks like having none."""
    if obj.library or obj.data.library or obj.data.override_library:
        return None
    material = bpy.data.materials.new(obj.name)
    compat.ensure_nodes(material)
    if index < len(obj.material_slots):
        obj.material_slots[index].material = material
    else:
        obj.data.materials.append(material)
    return material


def _add_node(material: Any, image: Any, uv_map: str) -> None:
    if not material.node_tree:
        compat.ensure_nodes(material)
        material.use_nodes = False
    tree = material.node_tree
    left = min((node.location.x for node in tree.nodes), default=0)
    bottom = min((node.location.y for node in tree.nodes), default=0)
    for node in tree.nodes:
        node.select = False
    coordinates, texture = tree.nodes.new("ShaderNodeUVMap"), tree.nodes.new("ShaderNodeTexImage")
    coordinates.uv_map, coordinates.location, coordinates.select = uv_map, (left - 520, bottom - 320), False
    texture.image, texture.location = image, (left - 320, bottom - 320)
    tree.links.new(coordinates.outputs[0], texture.inputs[0])
    tree.nodes.active = texture
