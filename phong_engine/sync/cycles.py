"""Cycles' own settings, which are absent while its add-on is disabled."""

from typing import TypeVar

import bpy

T = TypeVar("T")


def cycles_setting(owner: bpy.types.bpy_struct, name: str, default: T) -> T:
    """Merely reading `cycles` would create the group in the user's data, so look first."""
    if "cycles" not in owner.bl_rna.properties:
        return default
    return getattr(owner.cycles, name, default) if owner.is_property_set("cycles", ghost=False) else default  # type: ignore[attr-defined]
