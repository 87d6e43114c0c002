"""`scene.phong` and `view_layer.phong`."""

import math

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty, PointerProperty

from . import style
from .fields import SHADING_ITEMS, SPECULAR_ITEMS, choice
from .updates import passes_changed


class PhongScene(bpy.types.PropertyGroup):
    shading: choice("Shading", "Where the lighting equation is evaluated", SHADING_ITEMS, "PHONG")
    specular_model: choice("Highlight", "The formula for highlights", SPECULAR_ITEMS)
    lighting: choice(
        "Lighting",
        "What gives light besides the lamps",
        [
            ("CLASSIC", "Classic", "Lamps and flat ambient light", 1),
            (
                "AUTO",
                "Automatic",
                "For node materials: also glowing surfaces, reflections, and the world with direction and shadow if it"
                " has an image or sky or the scene has no lamp",
                0,
            ),
            ("FULL", "Full", "Glowing surfaces, reflections and any world, on every material", 2),
        ],
        "AUTO",
    )
    use_bounce: BoolProperty(
        name="Bounced Light",
        description="Add the light that matte surfaces pass on to the ambient light, so that shadows and rooms fill in",
    )
    two_sided: BoolProperty(
        name="Two-Sided",
        description="Light back faces from their own side. When off, a back face has the color of its front",
        default=True,
    )
    local_viewer: BoolProperty(
        name="Local Viewer",
        description="Aim highlights at the camera's position. When off, the viewer is infinitely far away",
        default=True,
    )
    quality: choice(
        "Quality",
        "Whether to take shortcuts. A panoramic camera never does",
        [
            ("FAST", "Fast", "Share work among pixels, for a smooth picture from few samples", 0),
            (
                "REFERENCE",
                "Reference",
                "Give every sample its own rays, lens point and time, for exact depth of field and motion blur. Slow,"
                " and grainy until there are enough samples",
                1,
            ),
        ],
    )
    samples: IntProperty(
        name="Samples",
        description="Anti-aliasing samples per pixel: up to 64 at edges in Fast quality, which takes more on wires and"
        " glaring edges, and everywhere in Reference quality. 1 is the pixel's center with no filter",
        default=8,
        min=1,
        max=4096,
        soft_max=256,
    )
    use_shadows: BoolProperty(name="Shadows", description="Trace shadows from the lights", default=True)
    shadow_samples: IntProperty(
        name="Soft Samples",
        description="Rays for soft shadows and blurred reflections in Fast quality. 1 makes the shadows of lamps hard",
        default=16,
        min=1,
        max=256,
    )
    max_depth: IntProperty(
        name="Max Bounces", description="How often a ray may be mirrored or refracted", default=4, min=0, max=32
    )
    tracer: choice(
        "Tracer",
        "What traces shadow, mirror and glass rays. Both give the same picture",
        [
            ("AUTO", "Fastest", "Embree: the extension's own, or the one that Blender carries", 0),
            ("BLENDER", "Blender BVH", "The slower tracer that every Blender has", 1),
        ],
    )
    use_dof: BoolProperty(
        name="Depth of Field", description="Blur the picture as the camera's own settings ask", default=True
    )
    bands: IntProperty(
        name="Bands", description="Cel shading: step the light to this many tones. 0 is off", min=0, max=64, soft_max=8
    )
    use_separate_lamps: BoolProperty(
        name="Separate Lamps",
        description="Give every lamp bands of its own, which add up. When off, lamps of one color share theirs",
    )
    use_outline: BoolProperty(
        name="Outline", description="Draw ink lines on silhouettes, creases and the borders of materials"
    )
    outline_width: IntProperty(
        name="Width",
        description="In rendered pixels, which Pixel Size enlarges",
        default=1,
        min=1,
        max=32,
        subtype="PIXEL",
    )
    outline_crease: FloatProperty(
        name="Crease Angle",
        description="Draw a line where the surface turns by more than this",
        default=math.radians(60),
        min=0,
        max=math.pi,
        subtype="ANGLE",
    )
    viewport_pass: choice(
        "Viewport Pass",
        "The term of the equation that the rendered viewport shows",
        [
            ("COMBINED", "Combined", "The whole picture", 0),
            ("AMBIENT", "Ambient", "The ambient term alone", 1),
            ("DIFFUSE", "Diffuse", "The diffuse term alone", 2),
            ("SPECULAR", "Specular", "The highlights alone", 3),
            ("EMISSION", "Emission", "The surfaces' own glow", 4),
            ("RAYS", "Rays", "What mirrors and glass show", 5),
            ("BACKGROUND", "Background", "The world, fog and haze", 6),
        ],
    )
    normalize: choice(
        "Normalize",
        "How values over 1 are brought into range",
        [
            ("NONE", "None", "Leave the values as they are", 0),
            ("IMAGE", "Whole Image", "Divide by the largest red, green or blue of the frame", 1),
            ("PIXEL", "Each Pixel", "Divide a pixel over 1 by its largest channel, keeping its hue", 2),
            ("FIXED", "Fixed", "Divide by the white level, which is steady in animations", 3),
        ],
    )
    white: FloatProperty(
        name="White Level", description="The value that becomes white", default=1, min=1e-6, soft_max=10
    )
    display: choice(
        "Output",
        "How light becomes pixel values",
        [
            ("BLENDER", "Scene Linear", "Hand linear light to Blender's view transform", 0),
            (
                "DIRECT",
                "Direct",
                "Save exactly round(255·I^(1/gamma)), given the Standard view and no Blender dither",
                1,
            ),
        ],
    )
    gamma: FloatProperty(
        name="Gamma",
        description="Gamma of Direct output, and of 8-bit textures and vertex colors. 1 is the classic pipeline",
        default=2.2,
        min=0.1,
        max=10,
        soft_max=3,
    )
    levels: IntProperty(
        name="Levels",
        description="Display levels per channel: 0 is off, 2 is one bit, 32 is 15-bit color",
        min=0,
        max=65536,
        soft_max=256,
    )
    palette: PointerProperty(
        name="Palette", description="Use only this palette's colors, instead of levels", type=bpy.types.Palette
    )
    dither: choice(
        "Dither",
        "How tones between two levels or palette colors are shown",
        [
            ("NONE", "None", "Take the nearest", 0),
            ("BAYER", "Bayer", "A regular 8×8 pattern", 1),
            ("RANDOM", "Random", "Grain that stays in place from frame to frame", 2),
            (
                "DIFFUSION",
                "Error Diffusion",
                "Floyd–Steinberg. Needs the whole frame, and shifts when anything moves",
                3,
            ),
            ("HALFTONE", "Halftone", "Clustered dots, as in print", 4),
        ],
    )
    halftone_size: IntProperty(
        name="Dot Spacing", description="Period of the halftone screen", default=8, min=4, max=64, subtype="PIXEL"
    )
    pixel_size: IntProperty(
        name="Pixel Size",
        description="Render a frame this many times smaller and enlarge it with hard edges",
        default=1,
        min=1,
        max=64,
        soft_max=16,
    )
    use_sprite: BoolProperty(
        name="Draw as Sprite",
        description="Draw each pixel from a finer picture: thin limbs stay whole, colors form flat clusters, and the"
        " outline goes round the outside",
    )
    use_affine_textures: BoolProperty(
        name="Affine Textures", description="Stretch UVs evenly across the screen, so that textures warp and swim"
    )
    affine_strength: FloatProperty(
        name="Strength",
        description="How far textures warp: 0 is true perspective, 1 is as on the PlayStation, and more exaggerates",
        default=1,
        min=0,
        max=4,
        soft_max=2,
        subtype="FACTOR",
    )
    use_vertex_snap: BoolProperty(
        name="Snap Vertices", description="Move vertices to the pixel grid, so that shapes wobble as they move"
    )
    snap_strength: FloatProperty(
        name="Strength",
        description="The width of the grid that vertices move to, in rendered pixels. Wider makes them wobble more",
        default=1,
        min=0,
        max=64,
        soft_max=8,
    )
    format: IntProperty(
        name="Format",
        description="The version of the settings in this file; 0 is the first",
        options={"HIDDEN", "ANIMATABLE"},
        min=0,
        max=1000,
    )
    texture_filter: choice(
        "Texture Filter",
        "One filter for all images",
        [
            ("MATERIAL", "As in Material", "Each image node's own interpolation", 0),
            ("NEAREST", "Nearest", "Hard texels and no mipmaps", 1),
            ("BILINEAR", "Bilinear", "Blend four texels", 2),
            ("THREE_POINT", "Three-Point", "Blend three texels, as the Nintendo 64 does", 3),
        ],
    )


PhongScene.__annotations__.update(style.of_scene())


class PhongViewLayer(bpy.types.PropertyGroup):
    use_pass_ambient: BoolProperty(name="Ambient", description="Deliver the ambient term", update=passes_changed)
    use_pass_diffuse: BoolProperty(name="Diffuse", description="Deliver the diffuse term", update=passes_changed)
    use_pass_specular: BoolProperty(name="Specular", description="Deliver the highlights", update=passes_changed)
    use_pass_rays: BoolProperty(name="Rays", description="Deliver what mirrors and glass show", update=passes_changed)
    use_pass_shadow_catcher: BoolProperty(
        name="Shadow Catcher",
        description="Deliver the shadows on catchers as a pass to multiply with, instead of in the picture",
        update=passes_changed,
    )
    use_pass_denoising: BoolProperty(
        name="Denoising Data", description="Deliver the passes that guide a Denoise node", update=passes_changed
    )
