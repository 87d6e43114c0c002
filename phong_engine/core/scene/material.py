"""A material: the equation's coefficients, each a constant or a node that gives it per point."""

from dataclasses import dataclass

from ..support.arrays import lazy
from .graph import AttributeKey, Node, Value, attributes_read, has_trait, may_be_nonzero

COEFFICIENTS = {
    **dict.fromkeys(("ka", "kd", "ks", "emission", "kr", "kt", "clear", "translucent"), 3),
    **dict.fromkeys(("reflectance", "coat_ks", "coat_reflectance"), 3),
    **dict.fromkeys(("roughness", "grazing", "coat_n", "coat_roughness", "coat_grazing", "wrap"), 1),
    **dict.fromkeys(("n", "fresnel", "ior", "glass", "frost", "holdout"), 1),
}  # with their channels


@dataclass(frozen=True, eq=False)
class Material:
    """The colours already include opacity: a half see-through white has kd 0.5 and `clear` 0.5."""

    ka: Value = 0.8
    kd: Value = 0.8
    ks: Value = 0.5
    emission: Value = 0.0
    n: Value = 32.0
    fresnel: Value = 0.0
    clear: Value = 0.0  # the share of what lies behind that shows unbent: 1 − alpha, perhaps tinted
    kr: Value = 0.0
    kt: Value = 0.0
    ior: Value = 1.5
    glass: Value = 0.0  # the share of the surface that divides light between kr and kt by Fresnel's equations
    frost: Value = 0.0
    holdout: Value = 0.0
    normal: Value | None = None  # replaces the shading normal
    inside: "Material | None" = None
    shading: str = "SCENE"
    specular_model: str = "SCENE"
    cull_back: bool = False
    pass_index: int = 0
    name: str = ""
    use_scene_light: bool = False  # under AUTO lighting: whether the world, glow and reflections reach it
    reflectance: Value = 0.0  # how much of its surroundings it mirrors head-on, given scene light
    grazing: Value = 0.0  # what that rises to at a grazing angle
    roughness: Value = 0.0  # blurs all that it mirrors
    coat_ks: Value = 0.0  # a second highlight and reflection, like the first
    coat_n: Value = 32.0
    coat_reflectance: Value = 0.0
    coat_grazing: Value = 0.0
    coat_roughness: Value = 0.0
    translucent: Value = 0.0  # kd for light that arrives on the other side
    wrap: Value = 0.0  # how far diffuse light reaches past the terminator, as a cosine
    glow_sides: tuple[bool, bool] = (True, True)  # whether its emission lights the scene: outside, inside

    def has(self, *coefficients: str) -> bool:
        """Whether any of the coefficients can differ from zero, on either side."""
        sides = (self, self.inside or self)
        return any(may_be_nonzero(getattr(side, name)) for side in sides for name in coefficients)

    @lazy
    def varies(self) -> bool:
        return self.normal is not None or any(isinstance(getattr(self, name), Node) for name in COEFFICIENTS)

    @lazy
    def is_filtered(self) -> bool:
        """Whether it has textures, and one shading stands for them over a whole pixel."""
        values = [getattr(side, name) for side in (self, self.inside or self) for name in (*COEFFICIENTS, "normal")]
        return has_trait(values, "filtered") and not has_trait(values, "sharp")

    @lazy
    def attributes(self) -> frozenset[AttributeKey]:
        """What this material reads from a mesh."""
        own = attributes_read(getattr(self, name) for name in (*COEFFICIENTS, "normal"))
        return own | self.inside.attributes if self.inside else own
