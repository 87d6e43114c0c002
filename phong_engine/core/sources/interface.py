"""What every source of light answers to: lamps, the sky and glowing surfaces."""

from typing import NamedTuple, Protocol

from ..support.arrays import ZERO, Array, Colors, Vectors, pick


class Points(NamedTuple):
    """Where the equation is evaluated."""

    position: Vectors
    normal: Vectors  # N
    view: Vectors  # V
    facing: Array  # N·V
    n: tuple[Array, ...]  # the exponent of each highlight
    blinn: bool
    fresnel: bool  # whether W varies with the angle
    scene_lit: bool = False  # such points aim at Cycles' picture, and take a lamp with a size in closed form
    wrap: Array | None = None  # see Material.wrap
    smooth: Vectors | None = None  # N without its bump, if it has any

    def take(self, index: Array | None) -> "Points":
        position, normal, view, facing = (pick(values, index) for values in self[:4])
        wrap, smooth = (None if values is None else pick(values, index) for values in (self.wrap, self.smooth))
        n = tuple(pick(exponent, index) for exponent in self.n)
        return Points(position, normal, view, facing, n, self.blinn, self.fresnel, self.scene_lit, wrap, smooth)


class Incident(NamedTuple):
    """What a source gives each term, before shadows and the material's colours."""

    diffuse: Colors = ZERO  # f·Ld·(N·L)
    specular: Colors = ZERO  # f·Ls·S
    coat: Colors = ZERO  # the same for the second highlight
    grazing: Colors = ZERO  # f·Ls·S·(1 − N·L)^5


class LightSample(NamedTuple):
    """Rays towards a source, as (…, ray, point). Each counts by the light that it would bring."""

    direction: Vectors
    distance: Array
    weight: Colors


class Source(Protocol):
    """A source says what its light is.

    Whether that is blocked, and how many rays will find out, is not its business.
    """

    kind: str  # "lamp", "sky" or "glow"
    name: str
    colors: int  # the channels of a sample's weight
    casts_shadows: bool
    scene_only: bool  # whether it reaches only materials that take scene light
    unlit: Array | None  # the copies that it passes by
    unshadowing: Array | None  # the copies that it shines through

    def light(self, points: Points) -> Incident:
        """The light that would arrive if nothing blocked it.

        Glow has no closed form. It answers for an irradiance of 1, and its samples' weights are the irradiance.
        """

    def sample(self, origin: Vectors, normal: Vectors, unit: Array, alone: bool) -> LightSample:
        """A ray for each point of the unit square in `unit`. Rays that are `alone` get no help from other pixels'."""
