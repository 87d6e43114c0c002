"""The functions that the settings call.

Blender 4.2 never lets go of these functions. If their module referred to bpy, the bpy wheel could not
shut down, and Python would crash on exit.
"""

from collections.abc import Callable
from typing import Any

PRESET_VALUES = (
    *("ka", "kd", "ks", "n", "emission", "ambient_from_diffuse", "fresnel"),
    *("alpha", "use_glass_alpha", "kr", "kt", "ior", "use_refraction", "frost", "reflectance", "roughness"),
)
LISTENERS: list[Callable[[Any], None]] = []  # each is told of a data-block whose settings have changed
PENDING: list[Callable[[], None]] = []  # see write_lock.py


def run_pending(owner: Any) -> bool:
    while PENDING:
        PENDING.pop()()
    return True


def changed(settings: Any, context: Any) -> None:
    """Blender tells the viewport of a change from a script only if the property has such a function."""
    settings.id_data.update_tag()
    for listener in LISTENERS:
        listener(settings.id_data)
    for window in context.window_manager.windows if context and context.window_manager else ():
        for area in window.screen.areas:
            area.tag_redraw()


def go_custom(settings: Any, context: Any) -> None:
    """A coefficient that is assigned must take effect."""
    if settings.source != "CUSTOM":
        settings.source = "CUSTOM"
    else:
        changed(settings, context)


def assign(settings: Any, **values: Any) -> None:
    """Set these coefficients of a material and put the others back to their defaults. Maps stay as they are."""
    for name in PRESET_VALUES:
        settings.property_unset(name)
    for name, value in ({"source": "CUSTOM"} | values).items():
        setattr(settings, name, value)


def passes_changed(settings: Any, context: Any) -> None:
    for layer in settings.id_data.view_layers:
        layer.update_render_passes()
