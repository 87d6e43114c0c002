"""A material's own settings for cel shading and ink."""

from typing import Any

from ..properties.updates import STYLES


def plain(value: Any) -> Any:
    """A setting's value, which no longer refers to Blender's data."""
    return tuple(value) if hasattr(value, "__len__") and not isinstance(value, str) else value


def own_style(settings: Any) -> dict[str, Any]:
    taken = (name for switch, names in STYLES.items() if getattr(settings, switch) for name in names)
    return {name: plain(getattr(settings, name)) for name in taken}
