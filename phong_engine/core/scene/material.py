"""A material: the equation's coefficients, each a constant or a node that gives it per point."""

from dataclasses import dataclass

from ..support.arrays import lazy
from .graph import AttributeKey, Node, Value, attributes_read, may_be_nonzero

COEFFICIENTS = {
    **dict.fromkeys(("ka", "kd", "ks", "emission", "kr", "kt", "clear"), 3),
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

    def has(self, *coefficients: str) -> bool:
        """Whether any of the coefficients can differ from zero, on either side."""
        sides = (self, self.inside or self)
        return any(may_be_nonzero(getattr(side, name)) for side in sides for name in coefficients)

    @lazy
    def varies(self) -> bool:
        return self.normal is not None or any(isinstance(getattr(self, name), Node) for name in COEFFICIENTS)

    @lazy
    def attributes(self) -> frozenset[AttributeKey]:
        """What this material reads from a mesh."""
        own = attributes_read(getattr(self, name) for name in (*COEFFICIENTS, "normal"))
        return own | self.inside.attributes if self.inside else own
