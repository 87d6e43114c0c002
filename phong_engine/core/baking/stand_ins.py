"""What takes a material's place on the surface that is baked. Other surfaces still see the material itself."""

from dataclasses import replace
from typing import Any, NamedTuple

from ..scene.material import Material
from ..scene.settings import Settings

_MATTE: dict[str, Any] = dict.fromkeys(
    ("ks", "fresnel", "kr", "kt", "glass", "reflectance", "grazing", "coat_ks", "coat_reflectance", "coat_grazing"), 0.0
)


class Recipe(NamedTuple):
    mode: str = "COMBINED"  # or LIGHT, or AO
    highlights: bool = True  # with reflections and refraction, as seen from straight above each point
    bands: bool = False
    display: bool = False
    margin: int = 16  # texels


def stand_in(material: Material, recipe: Recipe, settings: Settings) -> Material:
    bands = (material.bands or settings.bands) * recipe.bands
    if recipe.mode == "COMBINED":
        return replace(material, bands=bands, medium=None, inside=None, **{} if recipe.highlights else _MATTE)
    if recipe.mode == "AO":
        return Material(ka=0.0, kd=1.0, ks=0.0, shading="PHONG")
    # A white surface shows the light alone. Constant shading would show none.
    shading = settings.shading if material.shading == "SCENE" else material.shading
    return Material(
        ka=1.0,
        kd=1.0,
        ks=0.0,
        normal=material.normal,
        wrap=material.wrap,
        shading="PHONG" if shading == "CONSTANT" else shading,
        use_scene_light=material.use_scene_light,
        bands=bands,
        style=material.style,
    )
