"""Kinds of property that several groups use."""

from typing import Any

from bpy.props import EnumProperty, FloatVectorProperty

Item = tuple[str, str, str, int]  # identifier, label, tooltip, saved number

SHADING_ITEMS: list[Item] = [
    ("CONSTANT", "Constant", "No lighting: the diffuse color plus emission", 1),
    ("FLAT", "Flat", "Light each triangle once, at its center", 2),
    ("GOURAUD", "Gouraud", "Light the corners and blend their colors", 3),
    ("PHONG", "Phong", "Light every pixel, with a blended normal", 4),
]
SPECULAR_ITEMS: list[Item] = [
    ("PHONG", "Phong", "Highlight from the mirrored light and the view direction: (R·V)^n", 1),
    ("BLINN", "Blinn", "Highlight from the normal and the halfway direction, as in OpenGL: (N·H)^n", 2),
]


def choice(name: str, description: str, items: list[Item], default: str | None = None, **options: Any) -> Any:
    """An enum whose default is its first item unless given."""
    return EnumProperty(name=name, description=description, items=items, default=default or items[0][0], **options)


def color(name: str, description: str, default: float | tuple[float, ...], **options: Any) -> Any:
    """Linear RGB that may exceed 1."""
    rgb = default if isinstance(default, tuple) else (default,) * 3
    return FloatVectorProperty(
        name=name, description=description, subtype="COLOR", default=rgb, min=0, soft_max=1, **options
    )
