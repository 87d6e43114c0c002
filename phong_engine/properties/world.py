"""`world.phong`."""

import bpy
from bpy.props import FloatProperty

from .fields import choice, color


class PhongWorld(bpy.types.PropertyGroup):
    ambient_source: choice(
        "Source",
        "Where the ambient light comes from",
        [
            ("WORLD", "Background", "The background's mean radiance", 0),
            ("CUSTOM", "Custom", "A color of its own", 1),
        ],
    )
    ambient: color("Ambient (Ia)", "The light that reaches every surface", 0.05)
    fog: choice(
        "Fog",
        "How surfaces fade with their distance d from the camera",
        [
            ("NONE", "None", "No fog", 0),
            ("LINEAR", "Linear", "Fade evenly from the start to the end", 1),
            ("EXP", "Exponential", "exp(−density·d) of the surface is left", 2),
            ("EXP2", "Exponential Squared", "exp(−(density·d)²) of the surface is left", 3),
        ],
    )
    fog_color: color("Color", "What distant surfaces fade to. Give the background the same color to hide them", 0.5)
    fog_start: FloatProperty(name="Start", description="Where linear fog begins", default=5, min=0, subtype="DISTANCE")
    fog_end: FloatProperty(
        name="End", description="Where linear fog is complete", default=50, min=0, subtype="DISTANCE"
    )
    fog_density: FloatProperty(
        name="Density", description="Thickness of exponential fog", default=0.05, min=0, soft_max=1, precision=3
    )
