"""`scene.phong_sprites` and `action.phong`: the Sprite Sheet panel's options."""

import math

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty, IntVectorProperty, StringProperty

from ..compat import RELATIVE_PATH
from .fields import choice


class PhongAction(bpy.types.PropertyGroup):
    use_in_sheet: BoolProperty(name="In Sheet", description="Give this clip rows in a sprite sheet", default=True)


class PhongSprites(bpy.types.PropertyGroup):
    filepath: StringProperty(
        name="Sheet",
        description="The PNG to write. Its JSON goes beside it",
        default="//sprites.png",
        subtype="FILE_PATH",
        options=RELATIVE_PATH,
    )
    size: IntVectorProperty(
        name="Cell",
        description="Width and height of a sprite",
        size=2,
        default=(64, 64),
        min=4,
        max=4096,
        subtype="XYZ",
    )
    directions: IntProperty(name="Directions", description="Views round the objects", default=8, min=1, max=360)
    elevation: FloatProperty(
        name="Elevation",
        description="The camera's height above the horizon",
        default=math.radians(30),
        min=-math.pi / 2,
        max=math.pi / 2,
        subtype="ANGLE",
    )
    azimuth: FloatProperty(
        name="First View", description="0 is the front, 90° the right", min=-math.tau, max=math.tau, subtype="ANGLE"
    )
    use_ortho: BoolProperty(name="Orthographic", description="Leave out perspective", default=True)
    animation: choice(
        "Frames",
        "What each direction shows",
        [
            ("STILL", "Current Frame", "One pose", 0),
            ("RANGE", "Scene Range", "The scene's frames", 1),
            ("ACTIONS", "All Actions", "Each clip that is ticked in the list, from its first frame to its last", 2),
        ],
    )
    use_in_place: BoolProperty(name="In Place", description="Take out root motion, so that a walk stays in its cell")
    use_loop: BoolProperty(name="Loop", description="Leave out a clip's last frame if it repeats the first")
    active_clip: IntProperty(name="Clip", description="The highlighted row of the list of clips", min=0, max=1 << 20)
    columns: IntProperty(
        name="Columns", description="Cells after which a row wraps. With 0 it wraps at 8192 pixels", min=0, max=8192
    )
    padding: IntProperty(name="Padding", description="Empty space between the cells", min=0, max=1024, subtype="PIXEL")
    lights: choice(
        "Lights",
        "What lights the sprites",
        [
            ("STUDIO", "Studio", "Three suns that turn with the camera, so that all directions are lit alike", 0),
            ("FILE", "Scene", "The scene's own lamps", 1),
        ],
    )
    use_ground_shadow: BoolProperty(name="Ground Shadow", description="Catch the shadow on an unseen ground")
    use_normals: BoolProperty(name="Normal Sheet", description="Also write a matching sheet of normals")
    preview: choice(
        "Preview",
        "Also write the cells as an animation",
        [
            ("NONE", "None", "No preview", 0),
            ("GIF", "GIF", "255 colors", 1),
            ("WEBP", "WebP", "Lossless", 2),
            ("MP4", "MP4", "H.264", 3),
        ],
    )
