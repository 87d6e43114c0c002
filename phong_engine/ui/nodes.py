"""The shader editor's Add menu. Blender offers two of the nodes that Phong reads to EEVEE alone."""

from contextlib import ExitStack
from typing import Any

import bpy

from .. import ENGINE_ID
from ..hooks import append


def _offer(layout: Any, context: Any, kind: str) -> None:
    if context.engine == ENGINE_ID and context.space_data.shader_type == "OBJECT":
        button = layout.operator("node.add_node", text=getattr(bpy.types, kind).bl_rna.name)
        button.type, button.use_transform = kind, True


def draw_shaders(menu: Any, context: Any) -> None:
    if context.space_data.shader_type == "OBJECT":
        menu.layout.operator_context = "INVOKE_REGION_WIN"
        menu.layout.separator()
        menu.layout.operator("phong.add_bsdf")
    _offer(menu.layout, context, "ShaderNodeEeveeSpecular")


def draw_converters(menu: Any, context: Any) -> None:
    _offer(menu.layout, context, "ShaderNodeShaderToRGB")


def install(undo: ExitStack) -> None:
    types: Any = bpy.types
    append(undo, types.NODE_MT_category_shader_shader, draw_shaders)
    converters = getattr(types, "NODE_MT_category_shader_converter", types.NODE_MT_category_shader_color)  # by version
    append(undo, converters, draw_converters)
