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
        props(layout, obj.phong, "use_outline", active=context.scene.phong.use_outline)
        layout.prop(obj, "is_shadow_catcher")


class PHONG_PT_linking(_ObjectPanel):
    bl_label = "Light Linking"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def applies(cls, obj: Any) -> bool:
        return obj.type == "LIGHT"

    def body(self, layout: Any, obj: Any, context: Any) -> None:
        for kind, label in (("receiver", "Receives its light"), ("blocker", "Casts its shadows")):
            column, name = layout.column(), f"{kind}_collection"
            column.label(text=label)
            column.template_ID(obj.light_linking, name, new=f"object.light_linking_{name}_new")
            if getattr(obj.light_linking, name):
                column.template_light_linking_collection(column, obj.light_linking, name)
                column.operator(f"object.light_linking_{kind}s_link", text="Add Selected").link_state = "INCLUDE"


class PHONG_PT_ray_visibility(_ObjectPanel):
    bl_label = "Ray Visibility"
    bl_parent_id = "OBJECT_PT_visibility"

    @classmethod
    def applies(cls, obj: Any) -> bool:
        return obj.type in _GEOMETRY or obj.type == "LIGHT" or obj.instance_type == "COLLECTION"

    def body(self, layout: Any, obj: Any, context: Any) -> None:
        labels = {"camera": "Camera", "shadow": "Shadow", "glossy": "Mirrors", "transmission": "Through Glass"}
        labels["diffuse"] = "Lights Others"
        column = props(layout, obj)
        for name, label in ({"diffuse": "Diffuse", "glossy": "Highlights"} if obj.type == "LIGHT" else labels).items():
            column.prop(obj, f"visible_{name}", text=label)


CLASSES = PHONG_PT_object, PHONG_PT_linking, PHONG_PT_ray_visibility
