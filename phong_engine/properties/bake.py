"""`scene.phong_bake`: the Bake panel's options. The operator has them too, so that a script can pass them."""

import bpy
from bpy.props import BoolProperty, IntProperty

from .fields import choice


class BakeOptions:
    mode: choice(
        "Bake Type",
        "What the image is to hold",
        [
            ("COMBINED", "Everything", "The lit surface, to be shown without further lighting", 0),
            ("LIGHT", "Light Only", "The light without the materials' colors, to multiply by textures later", 1),
            ("AO", "Ambient Occlusion", "How open each point is, within the world's ambient occlusion distance", 2),
        ],
    )
    use_highlights: BoolProperty(
        name="Highlights",
        description="Include highlights, reflections and refraction, as seen from straight above each point",
        default=True,
    )
    use_bands: BoolProperty(name="Cel Bands", description="Step the light as the scene's and materials' Bands say")
    use_display: BoolProperty(name="Palette and Dither", description="Pass the image through the Display panel's steps")
    overwrite: BoolProperty(
        name="Paint Over Textures",
        description="Bake into the active image even if a material reads it, instead of into a new one",
    )
    size: IntProperty(
        name="New Image",
        description="Width and height of the image that is made where a material has none",
        default=1024,
        min=4,
        max=16384,
        subtype="PIXEL",
    )
    use_float: BoolProperty(name="32-bit Float", description="Let a new image hold light that is brighter than white")
    use_atlas: BoolProperty(
        name="One for All",
        description="Make one image for all the objects instead of one for each. Their UVs must not overlap",
    )


class PhongBake(BakeOptions, bpy.types.PropertyGroup):
    pass
