"""Ways to hook into Blender, each noting how it is undone."""

from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

import bpy


def add_classes(undo: ExitStack, classes: Iterable[Any]) -> None:
    for item in classes:
        bpy.utils.register_class(item)
        undo.callback(bpy.utils.unregister_class, item)


def append(undo: ExitStack, target: Any, function: Any) -> None:
    """Append to a menu, a panel or a list of handlers."""
    target.append(function)
    undo.callback(target.remove, function)


def set_until(undo: ExitStack, owner: Any, **values: Any) -> None:
    """Change properties for a while. Those that already have the value are not touched."""
    for name, value in values.items():
        if getattr(owner, name) != value:
            undo.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)
