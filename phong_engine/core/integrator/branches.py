"""Which mirrored and transmitted rays are followed: all of them, and the weak ones by Russian roulette."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..materials.coefficients import Coefficients
from ..materials.gloss import Lobe
from ..nodes.context import CAMERA
from ..rays.obstacles import Obstacles
from ..support.arrays import Colors
from .paths import ROULETTE, Paths

# The weights under which a path plays roulette. Glass doubles the paths at each bounce, and this keeps a sample to
# about ten. Up to the first bounce nearly all go on, so that a faint mirror or veil has no noise.
_WEAK, _WEAK_AT_FIRST = np.float32(0.1), np.float32(2e-3)


class Branches:
    """Each method is a place where a shortcut may follow fewer."""

    def lobes(self, paths: Paths, lobes: Sequence[Lobe]) -> list[Lobe]:
        """With `traced` set."""
        return [lobe._replace(traced=(lobe.albedo.max(axis=0, keepdims=True) > 0).astype(np.float32)) for lobe in lobes]

    def glass(self, paths: Paths, k: Coefficients, kr: Colors, kt: Colors) -> tuple[Colors, Colors]:
        """How much goes down the mirrored and the transmitted ray, given how much should."""
        return kr, kt

    def survivors(self, paths: Paths) -> Paths:
        """A weak path goes on only by chance, and then counts for those that do not."""
        chance = np.minimum(np.abs(paths.weight).max(axis=0) / np.where(paths.bounces > 1, _WEAK, _WEAK_AT_FIRST), 1)
        if (chance == 1).all():
            return paths
        lucky = paths.sampler.point(ROULETTE)[0] < chance
        return paths.dimmed(1 / np.maximum(chance, 1e-12)[None]).where(lucky)

    def passing(self, paths: Paths) -> Paths:
        """As they go straight through a surface."""
        return paths

    def targets(self, paths: Paths, obstacles: Obstacles) -> Iterator[tuple[Paths, Obstacles]]:
        """The paths, with what they can meet. Those that are out of bounces come by themselves."""
        yield paths.where(~paths.is_spent), obstacles
        yield paths.where(paths.is_spent), obstacles


class NoBranches(Branches):
    """Only the camera's own rays go on."""

    def survivors(self, paths: Paths) -> Paths:
        return paths.where(paths.kind == CAMERA)
