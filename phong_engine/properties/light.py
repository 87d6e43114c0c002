"""`light.phong`."""

from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty

from .fields import choice, color


def _constant(name: str, description: str, default: float) -> Any:
    return FloatProperty(name=name, description=description, default=default, min=0, soft_max=10, precision=3)


def _corner(name: str, description: str, default: tuple[float, float, float]) -> Any:
    return FloatVectorProperty(name=name, description=description, default=default, subtype="XYZ_LENGTH")


class PhongLight(bpy.types.PropertyGroup):
    attenuation: choice(
        "Falloff",
        "How the light fades with distance. A sun never does",
        [
            ("PHYSICAL", "Physical", "As in Cycles, from the light's power", 0),
            ("NONE", "None", "intensity", 1),
            ("DISTANCE", "Distance", "intensity / (d + c)", 2),
            ("INVERSE_SQUARE", "Inverse Square", "intensity / d²", 3),
            ("POLYNOMIAL", "Polynomial", "intensity / (c0 + c1·d + c2·d²), as in OpenGL", 4),
            ("CLAMPED", "Clamped Polynomial", "intensity · min(1, 1 / (c0 + c1·d + c2·d²))", 5),
        ],
    )
    intensity: FloatProperty(
        name="Intensity", description="Replaces the power, unless the falloff is Physical", default=1, soft_min=0
    )
    ambient: color("Ambient (La)", "The share of the light's color that reaches everything, unshadowed", 0)
    diffuse: color("Diffuse (Ld)", "The share of the light's color that lights matte surfaces", 1)
    specular: color("Specular (Ls)", "The share of the light's color that makes highlights", 1)
    c: _constant("Offset (c)", "Added to the distance", 1)
    c0: _constant("Constant (c0)", "The part of the divisor that does not depend on distance", 1)
    c1: _constant("Linear (c1)", "The part of the divisor that grows with distance", 0)
    c2: _constant("Quadratic (c2)", "The part of the divisor that grows with the square of distance", 0)
    focus: FloatProperty(
        name="Focus",
        description="Gather the light round its axis: the exponent of the angle's cosine. 0 is off",
        min=0,
        soft_max=128,
    )
    use_flaps: BoolProperty(name="Flaps", description="Light nothing outside a box in the light's own space")
    flap_min: _corner("Minimum", "The lowest corner of the lit box. The light shines along −Z", (-1, -1, -100))
    flap_max: _corner("Maximum", "The highest corner of the lit box", (1, 1, 100))
