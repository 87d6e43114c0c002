"""Finding what a warning is about."""

from typing import Any

import bpy
from bpy.props import IntProperty

from .base import finished


def objects_using(uid: int) -> list[bpy.types.Object]:
    """The nearest objects that are the data-block, or use it through materials, meshes and node groups."""
    users = bpy.data.user_map()
    found = [block for block in users if block.session_uid == uid]
    for block in found:
        if not isinstance(block, bpy.types.Object | bpy.types.Scene):
            found += [user for user in users[block] if user not in found]
    return [block for block in found if isinstance(block, bpy.types.Object)]


class PHONG_OT_select_culprit(bpy.types.Operator):
    """Select the objects that this warning is about"""

    bl_idname = "phong.select_culprit"
    bl_label = "Select Culprit"
    bl_options = {"UNDO", "INTERNAL"}

    uid: IntProperty(name="Data-Block", description="The session_uid of what the warning names")

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Go to Object Mode first")
        return context.mode == "OBJECT"

    def execute(self, context: Any) -> Any:
        layer, users = context.view_layer, set(objects_using(self.uid))
        culprits = [
            obj
            for obj in layer.objects
            if obj in users or (obj.instance_collection and users.intersection(obj.instance_collection.all_objects))
        ]
        if not culprits:
            self.report({"INFO"}, "No object of this view layer uses it")
            return finished(False)
        for obj in layer.objects:
            obj.select_set(obj in culprits)
        active = layer.objects.active = culprits[0]
        for number, slot in enumerate(active.material_slots):
            if slot.material and slot.material.session_uid == self.uid:
                active.active_material_index = number
        return finished()


CLASSES = (PHONG_OT_select_culprit,)
