"""`material.phong`."""

from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty, IntProperty, PointerProperty

from . import style
from .fields import SHADING_ITEMS, SPECULAR_ITEMS, choice, color
from .updates import assign, go_custom, refinish

_FROM_SCENE = ("SCENE", "As in Scene", "Follow the render settings", 0)


def _equation(**options: Any) -> dict[str, Any]:
    """The coefficients that the outside and the inside both have."""
    return {
        "ka": color("Ambient (ka)", "The share of ambient light that is reflected", 0.8, **options),
        "kd": color("Diffuse (kd)", "The matte color under direct light", 0.8, **options),
        "ks": color("Specular (ks)", "The color and strength of highlights", 0.5, **options),
        "n": FloatProperty(
            name="Shininess (n)",
            description="The highlight's exponent: larger is smaller and sharper",
            default=32,
            min=0,
            soft_max=1000,
            step=100,
            precision=1,
            **options,
        ),
        "emission": color(
            "Emission", "The surface's own glow. With Scene Light it lights other surfaces", 0, **options
        ),
    }


def _map(name: str, description: str) -> Any:
    return PointerProperty(name=name, description=description, type=bpy.types.Image, update=go_custom)


def _factor(name: str, description: str, default: float) -> Any:
    return FloatProperty(
        name=name, description=description, default=default, min=0, max=1, subtype="FACTOR", update=go_custom
    )


class PhongInside(bpy.types.PropertyGroup):
    ambient_from_diffuse: BoolProperty(
        name="Ambient from Diffuse", description="Use the diffuse color as the ambient color"
    )


class PhongMaterial(bpy.types.PropertyGroup):
    source: choice(
        "Source",
        "Where the coefficients come from",
        [
            ("NODES", "Follow Nodes", "Derive them from the material's shader nodes", 0),
            ("CUSTOM", "Custom", "Use the Phong settings", 1),
        ],
    )
    ambient_from_diffuse: BoolProperty(
        name="Ambient from Diffuse", description="Use the diffuse color, with its image, as the ambient color"
    )
    fresnel: _factor("Fresnel", "How much the highlight grows when light strikes at a low angle", 0)
    use_inside: BoolProperty(name="Inside Material", description="Give back faces coefficients of their own")
    inside: PointerProperty(name="Inside", description="The coefficients of back faces", type=PhongInside)
    shading: choice("Shading", "Where the equation is evaluated for this material", [_FROM_SCENE, *SHADING_ITEMS])
    specular_model: choice("Highlight", "The formula for this material's highlights", [_FROM_SCENE, *SPECULAR_ITEMS])
    bands: IntProperty(
        name="Bands",
        description="Cel shading: step the light to this many tones. 0 follows the scene",
        min=0,
        max=64,
        soft_max=8,
    )
    use_vertex_color: BoolProperty(
        name="Vertex Color", description="Multiply ambient and diffuse by the color attribute that is active for render"
    )
    ka_map: _map("Ambient Map", "An image that multiplies the ambient color")
    kd_map: _map("Diffuse Map", "An image that multiplies the diffuse color")
    ks_map: _map("Specular Map", "An image that multiplies the specular color")
    n_map: _map("Shininess Map", "An image whose brightness multiplies the shininess")
    emission_map: _map("Emission Map", "An image that multiplies the emission")
    alpha_map: _map("Alpha Map", "An image whose alpha, or brightness if it is opaque, multiplies the alpha")
    normal_map: _map("Normal Map", "A tangent-space normal map")
    bump_map: _map("Bump Map", "An image whose brightness is height")
    bump_height: FloatProperty(
        name="Bump Height",
        description="The height of white in the bump map",
        default=0.01,
        subtype="DISTANCE",
        precision=3,
    )
    map_scale: FloatVectorProperty(
        name="Scale", description="Multiplies the UVs of all maps", size=2, default=(1, 1), subtype="XYZ"
    )
    map_offset: FloatVectorProperty(name="Offset", description="Is added to the UVs of all maps", size=2, subtype="XYZ")
    use_map_clamp: BoolProperty(
        name="Clamp", description="Do not repeat the color maps: outside UVs of 0 to 1 the plain colors show"
    )
    use_scene_light: BoolProperty(
        name="Scene Light",
        description="Under Automatic lighting, take and give light as node materials do: world, glow, reflections",
    )
    reflectance: color(
        "Reflectance",
        "With Scene Light, how much of its surroundings it mirrors head-on; more at a slant",
        0,
        update=go_custom,
    )
    roughness: _factor("Roughness", "Blur of what the surface mirrors", 0)
    use_glass_alpha: BoolProperty(
        name="Keep Highlights", description="Alpha does not fade highlights and mirrored light, as on glass"
    )
    alpha: _factor("Alpha", "Opacity. What shows through is not bent", 1)
    kr: color("Mirror (kr)", "The weight of the mirrored ray", 0, update=go_custom)
    kt: color("Transmission (kt)", "The weight of the transmitted ray", 0, update=go_custom)
    ior: FloatProperty(
        name="IOR",
        description="Index of refraction: 1.33 for water, 1.5 for glass",
        default=1.5,
        min=0.01,
        soft_min=1,
        soft_max=3,
        update=go_custom,
    )
    use_refraction: BoolProperty(
        name="Refraction",
        description="Bend the transmitted ray by Snell's law. When off, it goes straight through",
        default=True,
        update=go_custom,
    )
    frost: _factor("Frost", "Spread of the transmitted ray, for frosted glass. 1 is a cone of 90°", 0)

    assign = assign
    refinish = refinish


PhongInside.__annotations__.update(_equation())
PhongMaterial.__annotations__.update(_equation(update=go_custom) | style.of_material())
