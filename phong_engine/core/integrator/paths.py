"""Rays that carry light back to samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..film.film import Slots
from ..geometry.surface import Surface
from ..materials.coefficients import Coefficients
from ..nodes.context import CAMERA
from ..scene.camera import Rays
from ..support.arrays import NO, ONE, ZERO, Array, Colors, Vectors, brightness, gather, joined, pick, product
from ..support.sobol import Sampler, hashed

# The choices that a path makes at a hit, each with random numbers of its own.
SOURCE, HIGHLIGHT, BLUR, ROULETTE, VOLUME = range(5)
_STRONG = 0.25  # the weight from which a path is a main part of its sample, and deserves as many rays as the camera's
_NO_VECTOR = np.zeros((3, 1), np.float32)


class Paths(NamedTuple):
    rays: Rays  # from the camera or the last bounce, however many see-through surfaces they have passed since
    slot: Array  # the place on the film that each adds to
    sample: Array  # which of its pixel's samples it belongs to
    weight: Colors = ONE
    bounces: Array = np.zeros(1, np.int32)
    kind: Array = np.full(1, CAMERA, np.int8)
    seed: Array = np.zeros(1, np.uint32)  # see Sampler
    passed: Array = ZERO[0]  # how far along its ray the search for a hit begins
    travelled: Array = ZERO[0]  # from the camera to its ray's origin
    absorption: Colors = ZERO  # of the glass that it is in
    transmitted: Array = NO  # whether its first bounce went through glass
    unmirrored: Array = ~NO  # whether it has only gone through things
    in_hull: Array = NO  # whether it has entered an inverted hull since it was last mirrored
    describes: Array = ONE[0]  # times its weight, how much the denoising passes are to show what it meets
    is_spent: Array = NO  # whether it is out of bounces, and only looks for sources
    blur: Array = ZERO[0]  # the roughness of the surface that has spread it, if one has
    # If a rough mirror has just spread it, and samples sources too: the density of its direction, and N there.
    density: Array = ZERO[0]
    normal: Vectors = _NO_VECTOR
    # For shortcuts: the middle of the blur that it is part of, how many samples its pixel or that blur has, how many of
    # them its weight stands for, and how much of the world it is to show.
    axis: Vectors = _NO_VECTOR
    samples: Array = np.ones(1, np.int32)
    stride: Array = np.ones(1, np.int8)
    sky: Array = ONE[0]
    # For a deep film: how deep its ray's origin appears, and what each unit of the ray's length adds to that.
    depth: Array = ZERO[0]
    depth_rate: Array = ZERO[0]
    in_mirror: Array = np.zeros(1, np.int8)  # 1 if it has just entered a flat mirror's picture, and 2 after that

    @classmethod
    def join(cls, parts: Sequence["Paths"]) -> "Paths":
        if len(parts) == 1:
            return parts[0]
        sizes = [part.size for part in parts]
        origin, direction, width = (
            joined(field, sizes) for field in zip(*(part.rays[:3] for part in parts), strict=True)
        )
        rest = (joined(field, sizes) for field in zip(*(part[2:] for part in parts), strict=True))
        spread = joined([np.atleast_1d(np.asarray(part.rays.spread, np.float32)) for part in parts], sizes)
        rays = Rays(origin, direction, width, spread)
        return cls(rays, np.concatenate([part.slot for part in parts]), *rest)

    @property
    def size(self) -> int:
        return len(self.slot)

    def take(self, index: Array | None) -> "Paths":
        if index is None:
            return self
        return Paths(self.rays.take(index), gather(self.slot, index), *(pick(values, index) for values in self[2:]))

    def where(self, mask: Array) -> "Paths":
        return self if mask.all() else self.take(np.flatnonzero(np.broadcast_to(mask, self.size)))

    def dimmed(self, share: Colors) -> "Paths":
        return self._replace(weight=product(self.weight, share))

    def slots(self, primary: bool = False, in_order: bool = False) -> Slots:
        origin = self.depth, self.in_mirror > 1
        return Slots(self.slot, in_order, primary, self.transmitted, self.bounces == 1, False, *origin)

    @property
    def sampler(self) -> Sampler:
        return Sampler(self.sample, self.seed)

    def split(self, rays: int) -> list[tuple[Sampler, Array]]:
        """A sampler for each of so many rays, and the share that it has. A weak path sends only the first."""
        counts = np.where(np.abs(self.weight).max(axis=0) >= _STRONG, rays, 1)
        return [
            (Sampler(self.sample * counts + ray, self.seed), ((ray < counts) / counts).astype(np.float32))
            for ray in range(int(counts.max()))
        ]

    def straight_on(self, surface: Surface, share: Colors) -> "Paths":
        """The paths that go on behind a surface, at no bounce."""
        beyond = surface.distance + surface.margin / np.abs(surface.approach)
        return self.dimmed(share)._replace(passed=np.maximum(beyond, self.passed), seed=hashed(self.seed, 0))

    def bounced(
        self, surface: Surface, side: Array, direction: Vectors, share: Colors, kind: Array, branch: int
    ) -> "Paths":
        """The paths that leave one side of a surface, as one of its numbered branches."""
        return self.dimmed(share)._replace(
            rays=Rays(surface.off(side), direction, surface.width, self.rays.spread),
            bounces=self.bounces + 1,
            kind=kind.astype(np.int8),
            seed=hashed(self.seed, branch + 1),
            passed=ZERO[0],
            travelled=self.travelled + surface.distance,
            density=ZERO[0],
            normal=_NO_VECTOR,
            axis=_NO_VECTOR,
        )

    @property
    def strength(self) -> Array:
        """How much it counts in one sample."""
        return brightness(self.weight) / self.stride

    def crossing(self, k: Coefficients) -> "Paths":
        """As they go in or out through the surface."""
        if not k.table.tints.any():
            return self
        return self._replace(absorption=np.maximum(self.absorption + k.of_materials(k.table.tints) * k.surface.side, 0))
