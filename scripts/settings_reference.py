"""Write docs/settings.md from the registered properties."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy

import phong_engine

PAGE = Path(__file__).resolve().parent.parent / "docs/settings.md"
OWNERS = {
    "scene": "Scene",
    "view_layer": "ViewLayer",
    "material": "Material",
    "light": "Light",
    "world": "World",
    "object": "Object",
    "action": "Action",
}
INTRODUCTION = """# Settings reference

Written by `scripts/settings_reference.py` from the properties themselves. Everything but an image, a palette or a path
can be keyframed. Assigning a material coefficient or map switches its `source` to `CUSTOM`. Assigning one of its
settings for cel shading or ink turns on that group's `use_own_…` switch, and the rest of it starts as the scene's.

Blender's own settings are listed under [switches](switches.md).
"""


def _walk(path: str, group: Any) -> Iterator[tuple[str, Any]]:
    for item in group.properties:
        if item.identifier == "inside":
            yield from _walk(f"{path}.inside", item.fixed_type)
        elif item.identifier not in ("rna_type", "name"):
            yield f"{path}.{item.identifier}", item


def all_settings() -> Iterator[tuple[str, Any]]:
    """Each setting's path, such as material.phong.inside.kd, and its RNA property."""
    for name, kind in OWNERS.items():
        yield from _walk(f"{name}.phong", getattr(bpy.types, kind).bl_rna.properties["phong"].fixed_type)
    scene: Any = bpy.types.Scene
    for name in ("phong_sprites", "phong_bake"):
        yield from _walk(f"scene.{name}", scene.bl_rna.properties[name].fixed_type)


def describe(item: Any) -> dict[str, Any]:
    """What a saved file depends on."""
    if item.type == "ENUM":
        return {"default": item.default, "numbers": {choice.identifier: choice.value for choice in item.enum_items}}
    if item.type == "FLOAT":
        return {"default": [round(v, 6) for v in item.default_array] if item.is_array else round(item.default, 6)}
    return {"default": list(item.default_array) if getattr(item, "is_array", 0) else getattr(item, "default", None)}


def _row(path: str, item: Any) -> str:
    default = describe(item)["default"]
    shown = (
        ", ".join(f"{v:g}" for v in default)
        if isinstance(default, list)
        else f"{default:g}"
        if item.type == "FLOAT"
        else default
    )
    meaning = item.description
    if item.type == "ENUM":
        meaning += "".join(f"<br>`{choice.identifier}`: {choice.description}" for choice in item.enum_items)
    elif item.type == "INT":
        meaning += f" ({item.hard_min} to {item.hard_max})"
    return f"| `{path.split('.', 2)[2]}` | {item.name} | `{shown}` | {meaning} |\n"


def page() -> str:
    text = INTRODUCTION
    for name in (*(f"{owner}.phong" for owner in OWNERS), "scene.phong_sprites", "scene.phong_bake"):
        text += f"\n## `{name}`\n\n| Name | Label | Default | Meaning |\n|---|---|---|---|\n"
        text += "".join(_row(path, item) for path, item in all_settings() if path.startswith(f"{name}."))
    return text


if __name__ == "__main__":
    phong_engine.register()
    PAGE.write_text(page(), "utf-8")
