"""A note under Cycles, which knows nothing of Custom materials."""

from typing import Any

import bpy

from ..authoring.conversion import custom_materials
from .base import note

_NAMED = 3  # materials


class _Note(bpy.types.Panel):
    bl_space_type: Any = "PROPERTIES"
    bl_region_type: Any = "WINDOW"
    bl_label = "Custom Materials"
    bl_options = {"HIDE_HEADER"}


class PHONG_PT_cycles_render(_Note):
    bl_context = "render"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return context.engine == "CYCLES" and any(material.users for material in custom_materials())

    def draw(self, context: Any) -> None:
        names = [f'"{material.name}"' for material in custom_materials() if material.users]
        listed = ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
        text = f"Cycles shows the nodes of {listed}, and not Phong's Custom settings. Convert them in the Material tab"
        note(self.layout, context, text)


class PHONG_PT_cycles_material(_Note):
    bl_context = "material"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return context.engine == "CYCLES" and bool(context.material) and context.material.phong.source == "CUSTOM"

    def draw(self, context: Any) -> None:
        text = "Cycles shows this material's nodes, and not its Custom settings. A Phong BSDF shows in both"
        note(self.layout, context, text).operator("phong.to_nodes")


CLASSES = PHONG_PT_cycles_render, PHONG_PT_cycles_material
