"""What every source of light answers to: lamps, the sky and mesh lights."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..geometry.surface import Surface
from ..scene.camera import Rays
from ..support.arrays import ONE, ZERO, Array, Colors, Vectors, dot, length, normalize, pick

DISTANT = np.full(1, 1e30, np.float32)  # the distance of a sun or the sky
ALL_ROUND = np.zeros((3, 1), np.float32)  # the normal of a point in a volume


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
    skirt: Colors = ZERO  # f·(Ls − Ld)·(N·L), as the skirt of a rough highlight is as wide as the diffuse term


class LightSample(NamedTuple):
    """For each point, a lamp without a size that stands for a source. The mean over many is the source's light."""

    direction: Vectors  # L
    distance: Array
    diffuse: Colors  # f·Ld
    specular: Colors  # f·Ls
    density: Array  # of the samples round this direction, per steradian

    def take(self, index: Array | None) -> "LightSample":
        return LightSample(*(pick(values, index) for values in self))


class Source(ABC):
    """A source says what its light is. Whether that is blocked is not its business.

    In its methods, a `normal` only tells where samples are best spent. It is zero if light counts from all round.
    """

    name: str
    rays = 1  # that one sample of a pixel sends to it
    casts_shadows = True
    scene_only = False  # whether it reaches only materials that take scene light
    is_met = False  # whether mirrored rays see it; if not, it shows as a highlight
    is_an_object = False  # if so, a shadow catcher would not have its light in an empty scene
    can_aim = False  # whether it answers `along`
    unlit: Array | None = None  # the instances that it passes by, and last whether it does so with the world's volume
    unshadowing: Array | None = None  # the instances that it shines through

    @abstractmethod
    def sample(self, position: Vectors, normal: Vectors, unit: Array) -> LightSample:
        """One sample for each point, from its point of the unit square."""

    def along(self, position: Vectors, normal: Vectors, direction: Vectors) -> LightSample:
        """What `sample` would give if it chose these directions; no light where they miss."""
        raise NotImplementedError

    def density(self, rays: Rays, normal: Vectors, surface: Surface | None) -> Array:
        """Of its samples round rays that end on a surface or in the world; zero where that is no part of it."""
        return ZERO[0]


def phase(cosine: Array, g: Array) -> Array:
    """Henyey and Greenstein's phase function times π, which makes it the counterpart of N·L."""
    base = 1 + g * g - 2 * g * cosine
    return (1 - g * g) / (4 * base * np.sqrt(base))


class Beacon:
    """A source, or a part of one, as volumes see it. Here it is one whose light comes from all round.

    `level` may be rough, but not zero where there is light.
    """

    hue: Colors = ONE  # what multiplies the level
    centre: Vectors | None = None  # where its light is strongest, if it has such a place
    radius = 0.0
    casts_shadows = True  # these three are its source's
    unlit: Array | None = None
    unshadowing: Array | None = None

    def __init__(self, source: Source) -> None:
        self._source, self.casts_shadows = source, source.casts_shadows
        self.unlit, self.unshadowing = source.unlit, source.unshadowing

    def reach(self, rays: Rays) -> tuple[Array, Array]:
        """The distances outside of which rays get none of its light."""
        return ZERO[0], DISTANT

    def level(self, position: Vectors) -> Array:
        return ONE[0]

    def direction(self, position: Vectors) -> Vectors | None:
        return None if self.centre is None else normalize(self.centre - position)

    def guess(self, position: Vectors, forward: Vectors, g: Array) -> Array:
        """The level, as it is scattered back along rays. A source that looks large blunts the phase function."""
        if (direction := self.direction(position)) is None:
            return self.level(position)
        if not g.any():
            return self.level(position) / 4
        if self.centre is not None and self.radius:
            g = g / (1 + self.radius / (length(self.centre - position) + 1e-12))
        return self.level(position) * phase(dot(direction, forward), g)

    def sample(self, position: Vectors, forward: Vectors, g: Array, unit: Array) -> LightSample:
        """As `Source.sample`. Its `diffuse` is what is scattered back along the rays."""
        return self.scattered(self._source.sample(position, ALL_ROUND, unit), forward, g)

    @staticmethod
    def scattered(sample: LightSample, forward: Vectors, g: Array) -> LightSample:
        return sample._replace(diffuse=sample.diffuse * phase(dot(sample.direction, forward), g))
