"""The Object tab."""

from typing import Any

from .base import Panel, props

_GEOMETRY = {"MESH", "CURVE", "SURFACE", "FONT", "META", "CURVES", "POINTCLOUD"}


class _ObjectPanel(Panel):
    bl_context = "object"
    subject = "object"


class PHONG_PT_object(_ObjectPanel):
    bl_label = "Phong Shading"

    @classmethod
    def applies(cls, obj: Any) -> bool:
        return obj.type in _GEOMETRY

    def body(self, layout: Any, obj: Any, context: Any) -> None:
        layout.prop(obj.phong, "normals")


class PHONG_PT_ray_visibility(_ObjectPanel):
    bl_label = "Ray Visibility"
    bl_parent_id = "OBJECT_PT_visibility"

    @classmethod
    def applies(cls, obj: Any) -> bool:
        return obj.type in _GEOMETRY or obj.type == "LIGHT" or obj.instance_type == "COLLECTION"

    def body(self, layout: Any, obj: Any, context: Any) -> None:
        labels = {"camera": "Camera", "shadow": "Shadow", "glossy": "Mirrors", "transmission": "Through Glass"}
        column = props(layout, obj)
        for name, label in ({"diffuse": "Diffuse", "glossy": "Highlights"} if obj.type == "LIGHT" else labels).items():
            column.prop(obj, f"visible_{name}", text=label)


CLASSES = PHONG_PT_object, PHONG_PT_ray_visibility
