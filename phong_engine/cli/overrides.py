"""--set NAME=VALUE: text becomes a value by the type of the setting. Nothing is evaluated."""

import difflib
import math
from typing import Any

import bpy

from ..compat import animation_curves
from ..core.support.errors import RenderError

_TRUTHS = {"true": True, "on": True, "yes": True, "1": True, "false": False, "off": False, "no": False, "0": False}


def _locate(scene: Any, name: str) -> tuple[Any, Any]:
    """The owner and the description of a setting."""
    *groups, last = name.removeprefix("scene.").split(".")
    owners = [scene] if groups else [scene.phong, scene.render, scene]
    for group in groups:
        known = owners[0].bl_rna.properties.get(group)
        owners = [getattr(owners[0], group) if known and known.type == "POINTER" else None]
        if owners[0] is None:
            raise RenderError(f'--set {name}: the scene has no "{group}"')
    for owner in owners:
        if (item := owner.bl_rna.properties.get(last)) and not item.is_readonly:
            return owner, item
    close = difflib.get_close_matches(
        last, [item.identifier for owner in owners for item in owner.bl_rna.properties], 1
    )
    raise RenderError(f"--set {name}: there is no such setting" + (f'; did you mean "{close[0]}"?' if close else ""))


def _scalar(item: Any, text: str) -> Any:
    if item.type == "BOOLEAN":
        if text.lower() not in _TRUTHS:
            raise ValueError("it takes true or false")
        return _TRUTHS[text.lower()]
    try:
        number = int(text) if item.type == "INT" else float(text)
    except ValueError:
        raise ValueError(f"it takes a {'whole ' * (item.type == 'INT')}number") from None
    if not (item.hard_min <= number <= item.hard_max and math.isfinite(number)):
        raise ValueError(f"it takes {item.hard_min:g} to {item.hard_max:g}")
    return number


def _value(item: Any, text: str) -> Any:
    if item.type == "STRING":
        return text
    if item.type == "ENUM":
        return next(
            (choice.identifier for choice in item.enum_items if choice.identifier.lower() == text.lower()), text
        )
    if item.type == "POINTER":
        blocks = (block for block in bpy.data.user_map() if block.name == text)
        block = next((block for block in blocks if isinstance(block, type(item.fixed_type))), None)
        if block is None and text.lower() != "none":
            raise ValueError(f"the file has no {item.fixed_type.name} of that name")
        return block
    if not item.is_array:
        return _scalar(item, text)
    values = [_scalar(item, part.strip()) for part in text.strip("()[]").split(",")]
    if len(values) not in (1, item.array_length):
        raise ValueError(f"it takes 1 or {item.array_length} values between commas")
    return values * (item.array_length // len(values))


def override(scene: Any, name: str, text: str) -> None:
    """The value holds for every frame, so keyframes and drivers on the setting are muted."""
    owner, item = _locate(scene, name)
    try:
        setattr(owner, item.identifier, _value(item, text))
    except (ValueError, TypeError) as error:
        choices = f"it takes {str(error).partition('not found in ')[2]}" if "not found in" in str(error) else error
        raise RenderError(f"--set {name}={text}: {choices}") from None
    if owner.id_data.animation_data and item.is_animatable:
        for curve in animation_curves(owner.id_data):
            if curve.data_path == owner.path_from_id(item.identifier):
                curve.mute = True
