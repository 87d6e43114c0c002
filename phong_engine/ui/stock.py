"""Blender's own panels, which show for an engine that is in their COMPAT_ENGINES."""

from contextlib import ExitStack
from typing import Any

import bpy

from .. import ENGINE_ID

_REPLACED = {"DATA_PT_light", "DATA_PT_spot", "NODE_DATA_PT_light", "RENDER_PT_simplify"}
_BORROWED = {"EEVEE_MATERIAL_PT_context_material", "MATERIAL_PT_preview", "DATA_PT_camera_dof"}


def _subclasses(parent: Any) -> list[Any]:
    return [found for child in parent.__subclasses__() for found in (child, *_subclasses(child))]


def install(undo: ExitStack) -> None:
    for panel in _subclasses(bpy.types.Panel):
        engines: Any = getattr(panel, "COMPAT_ENGINES", ())
        wanted = panel.__name__ in _BORROWED or ("BLENDER_RENDER" in engines and panel.__name__ not in _REPLACED)
        if wanted and isinstance(engines, set) and ENGINE_ID not in engines:
            engines.add(ENGINE_ID)
            undo.callback(engines.discard, ENGINE_ID)
