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
# By the switch that gives a material its own, the settings that it otherwise takes from the scene.
STYLES = {
    "use_own_tones": (
        *("use_shadow_color", "shadow_color", "use_band_edges", "band_edges", "band_softness"),
        *("cel_shadows", "use_metal_paint", "use_cel_bump"),
    ),
    "use_own_highlight": ("cel_highlight", "highlight_color", "highlight_size"),
    "use_own_rim": ("rim_color", "rim_width", "rim_softness", "rim_side"),
    "use_own_outline": (
        *("outline_width", "outline_color", "use_outline_shade", "outline_shade"),
        *("outline_position", "outline_thinning", "outline_distance"),
    ),
}
_GLOSS = 0.1  # the most that a surface mirrors head-on without being a metal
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


def own_style(settings: Any, context: Any) -> None:
    """A material's own style starts as the scene's, so that taking it changes nothing."""
    scene = context and context.scene
    for switch, names in STYLES.items() if scene else ():
        for name in names if getattr(settings, switch) else ():
            if not settings.is_property_set(name):
                setattr(settings, name, getattr(scene.phong, name))
    changed(settings, context)


def taking_style(switch: str) -> Callable[[Any, Any], None]:
    """Likewise, a part of a style that is assigned must take effect."""

    def update(settings: Any, context: Any) -> None:
        if getattr(settings, switch):
            changed(settings, context)
        else:
            setattr(settings, switch, True)

    return update


def assign(settings: Any, **values: Any) -> None:
    """Set these coefficients of a material and put the others back to their defaults. Maps stay as they are."""
    for name in PRESET_VALUES:
        settings.property_unset(name)
    for name, value in ({"source": "CUSTOM"} | values).items():
        setattr(settings, name, value)


def refinish(settings: Any, **values: Any) -> None:
    """The same for a finish such as plastic, which keeps the material's colour. That of metal or glass is not in kd."""
    passed_on = [sum(channel) for channel in zip(settings.kr, settings.kt, settings.reflectance, strict=True)]
    is_matte = sum(settings.kd) >= sum(passed_on) or max(passed_on) < _GLOSS
    color = [min(own + other * (not is_matte), 1) for own, other in zip(settings.kd, passed_on, strict=True)]
    assign(settings, kd=color, **values)


def passes_changed(settings: Any, context: Any) -> None:
    for layer in settings.id_data.view_layers:
        layer.update_render_passes()
