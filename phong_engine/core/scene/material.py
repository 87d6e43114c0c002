"""A material: the equation's coefficients, each a constant or a node that gives it per point."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..support.arrays import lazy
from .graph import AttributeKey, Node, Value, apply, attributes_read, may_be_nonzero, nodes_in, plus

COEFFICIENTS = {
    **dict.fromkeys(("ka", "kd", "ks", "emission", "kr", "kt", "clear", "translucent"), 3),
    **dict.fromkeys(("reflectance", "coat_ks", "coat_reflectance"), 3),
    **dict.fromkeys(("roughness", "grazing", "coat_n", "coat_roughness", "coat_grazing", "wrap"), 1),
    **dict.fromkeys(("n", "fresnel", "ior", "glass", "frost", "holdout"), 1),
}  # with their channels
_PLASTIC = 0.04  # the reflectance of what is no metal


@dataclass(frozen=True)
class Medium:
    """A volume. The coefficients are per unit of length. Each is a constant, or a node that gives it per point."""

    absorption: Value = (0.0, 0.0, 0.0)
    scattering: Value = (0.0, 0.0, 0.0)
    emission: Value = (0.0, 0.0, 0.0)
    anisotropy: Value = 0.0  # Henyey and Greenstein's g

    @property
    def values(self) -> tuple[Value, Value, Value, Value]:
        return self.absorption, self.scattering, self.emission, self.anisotropy

    @property
    def is_even(self) -> bool:
        return not any(isinstance(value, Node) for value in self.values)

    def has(self, *coefficients: str) -> bool:
        return any(may_be_nonzero(getattr(self, name)) for name in coefficients)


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
    use_scene_light: bool = False  # under AUTO lighting: whether the world, mesh lights and reflections reach it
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
    medium: Medium | None = None  # what fills the mesh
    aovs: Mapping[str, Value] = field(default_factory=dict)  # values for passes of their own, by name
    bands: int = 0  # tones of cel shading; 0 is as in the settings
    visible_to_rays: bool = True  # off for an inverted hull, which casts no shadow and is not mirrored in what it holds
    displacement: Value | None = None  # in world space, for `stage.displacement.displaced` to move vertices by
    style: Mapping[str, Any] = field(default_factory=dict)  # cel and ink settings that take the place of the scene's
    follows_nodes: bool = False  # whether it stands for Blender's shaders, and not for coefficients that were given

    def has(self, *coefficients: str) -> bool:
        """Whether any of the coefficients can differ from zero, on either side."""
        sides = (self, self.inside or self)
        return any(may_be_nonzero(getattr(side, name)) for side in sides for name in coefficients)

    @lazy
    def as_paint(self) -> "Material":
        """Matte all over, with the colour of its metal as paint. Its highlight and its glass stay."""
        if not self.follows_nodes:
            return self
        paint = plus(plus(self.ka, self.kr), apply(np.maximum, plus(self.reflectance, -_PLASTIC), 0.0))
        matte: dict[str, Any] = dict.fromkeys(("kr", "reflectance", "grazing", "coat_reflectance", "coat_grazing"), 0.0)
        return replace(self, ka=paint, kd=paint, **matte)

    @lazy
    def without_bump(self) -> "Material":
        return replace(self, normal=None, inside=self.inside and self.inside.without_bump)

    @lazy
    def varies(self) -> bool:
        return (
            self.normal is not None
            or bool(self.aovs)
            or any(isinstance(getattr(self, name), Node) for name in COEFFICIENTS)
        )

    @property
    def _nodes(self) -> set[Node]:
        values = [getattr(side, name) for side in (self, self.inside or self) for name in (*COEFFICIENTS, "normal")]
        return nodes_in([*values, *self.aovs.values()])

    @lazy
    def traits(self) -> frozenset[str]:
        """Those of all its nodes."""
        return frozenset(trait for node in self._nodes for trait in node.traits)

    @lazy
    def parts(self) -> list["Material"]:
        """The materials that its nodes read the colour of."""
        return [node.options["material"] for node in self._nodes if "material" in node.options]

    @property
    def is_filtered(self) -> bool:
        """Whether it has textures, and one shading stands for them over a whole pixel."""
        return "filtered" in self.traits and "sharp" not in self.traits

    @lazy
    def attributes(self) -> frozenset[AttributeKey]:
        """What this material reads from a mesh."""
        own = attributes_read([*(getattr(self, name) for name in (*COEFFICIENTS, "normal")), *self.aovs.values()])
        own |= attributes_read([self.displacement, *(self.medium.values if self.medium else ())])
        return own | self.inside.attributes if self.inside else own
