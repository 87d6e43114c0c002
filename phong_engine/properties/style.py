"""The settings for cel shading and ink that the scene and each material both have."""

import math
from typing import Any

from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty

from .fields import choice, color
from .updates import STYLES, own_style, taking_style

EDGES = 7  # that can be placed: enough for eight bands
_FACTOR: dict[str, Any] = {"min": 0, "max": 1, "subtype": "FACTOR"}


def _tones() -> dict[str, Any]:
    return {
        "use_shadow_color": BoolProperty(
            name="Color Shadows", description="Give the darkest band a color of its own, in place of the ambient light"
        ),
        "shadow_color": color("Shadow", "What the surface's color is multiplied by in shadow", (0.4, 0.33, 0.55)),
        "use_band_edges": BoolProperty(
            name="Place Edges", description="Choose where each band begins. When off, they divide the light evenly"
        ),
        "band_edges": FloatVectorProperty(
            name="Edges",
            description="The share of the full light at which the next brighter band begins",
            size=EDGES,
            default=(0.04, 0.52, 0.7, 0.8, 0.88, 0.94, 0.98),
            min=0,
            max=1,
        ),
        "band_softness": FloatVectorProperty(
            name="Softness",
            description="The share of the full light that each edge fades over",
            size=EDGES,
            min=0,
            max=1,
        ),
        "cel_shadows": choice(
            "Shadows",
            "What may cast a shadow on the bands",
            [
                ("ALL", "All", "Every object", 0),
                ("OTHERS", "No Self-Shadow", "Other objects, so that a nose or a fringe leaves a face clean", 1),
                ("NONE", "None", "Nothing. The side that faces away from a lamp is still dark", 2),
            ],
        ),
        "use_metal_paint": BoolProperty(
            name="Metal as Paint", description="Draw the metal of a node material as flat color, with no reflections"
        ),
        "use_cel_bump": BoolProperty(
            name="Bump Maps", description="Let normal and bump maps ruffle the edges of the bands", default=True
        ),
    }


def _highlight() -> dict[str, Any]:
    return {
        "cel_highlight": choice(
            "Highlight",
            "The hard highlight on the bands",
            [
                ("MATERIAL", "From Gloss", "As large and bright as the material's gloss makes it", 0),
                ("CUSTOM", "Drawn", "With a color and a size of its own", 1),
                ("NONE", "None", "No highlight", 2),
            ],
        ),
        "highlight_color": color("Color", "What a drawn highlight adds, times the lamp's light", 0.5),
        "highlight_size": FloatProperty(
            name="Size",
            description="How far the surface may turn from the middle of a drawn highlight before that ends",
            default=math.radians(12),
            min=0,
            max=math.pi / 2,
            subtype="ANGLE",
        ),
    }


def _rim() -> dict[str, Any]:
    return {
        "rim_color": color("Color", "Light added where a smooth-shaded surface curves out of sight. Black is none", 0),
        "rim_width": FloatProperty(
            name="Width", description="The rim lies where N·V is less than this", default=0.3, **_FACTOR
        ),
        "rim_softness": FloatProperty(name="Softness", description="The range of N·V that it fades over", **_FACTOR),
        "rim_side": choice(
            "Side",
            "Where the rim shows",
            [
                ("ALL", "All Round", "In light and in shadow", 0),
                ("LIT", "In Light", "Where lamps reach", 1),
                ("SHADOW", "In Shadow", "Where they do not", 2),
            ],
        ),
    }


def _ink() -> dict[str, Any]:
    return {
        "outline_color": color("Color", "The color of the ink", 0),
        "use_outline_shade": BoolProperty(
            name="From Surface", description="Draw each line in a darker shade of its surface's color"
        ),
        "outline_shade": FloatProperty(
            name="Shade", description="What the surface's color is multiplied by for that", default=0.15, **_FACTOR
        ),
        "outline_position": choice(
            "Position",
            "Where the ink lies at a silhouette. At creases and borders it is always centered",
            [
                ("INSIDE", "Inside", "On the object, which keeps its size", 1),
                ("CENTER", "Centered", "Half on each side. An odd pixel goes inside", 0),
                ("OUTSIDE", "Outside", "On what lies behind, so that thin shapes keep their color", 2),
            ],
            "CENTER",
        ),
        "outline_thinning": FloatProperty(
            name="Thinning",
            description="How lines thin with distance in a perspective view. At 1 they shrink as the object does",
            **_FACTOR,
        ),
        "outline_distance": FloatProperty(
            name="From",
            description="The distance from the camera up to which lines have their full width",
            default=5,
            min=1e-4,
            subtype="DISTANCE",
        ),
    }


def of_scene() -> dict[str, Any]:
    return _tones() | _highlight() | _rim() | _ink()


def of_material() -> dict[str, Any]:
    """The same, with a switch for each group."""
    found = of_scene()
    found["outline_width"] = FloatProperty(
        name="Width", description="In rendered pixels. 0 is no line", default=1, min=0, max=32, subtype="PIXEL"
    )
    for switch, names in STYLES.items():
        for name in names:
            found[name].keywords["update"] = taking_style(switch)
        part = switch.removeprefix("use_own_")
        description = f"Give this material {part} settings of its own, in place of the scene's"
        found[switch] = BoolProperty(name=f"Own {part.title()}", description=description, update=own_style)
    return found
