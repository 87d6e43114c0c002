"""Shader to RGB. The integrator shades the points once more, with the shader's own material, on a film of their own.

A ramp would turn noise into speckles, so this takes Fast quality's closed forms in either quality, with many rays.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..film.film import Film
from ..geometry.surface import Surface
from ..integrator.hits import Hits
from ..integrator.loop import Integrator
from ..integrator.paths import Paths
from ..nodes.context import SHADOW
from ..probing.probe import SceneProbe
from ..scene.material import Material
from ..shortcuts.batch import Batch, Shortcuts
from ..support.arrays import Array, Colors, lazy

_DEEPEST = 3  # such nodes, each seen in the mirror or the glass of the last. The deepest sends only shadow rays
_MORE_RAYS = 4  # times the soft samples, as no neighbour helps


@dataclass(frozen=True, eq=False, kw_only=True)
class NestedProbe(SceneProbe):
    integrator: Integrator
    shortcuts: Shortcuts
    depth: int = 0

    def shaded(self, surface: Surface, kind: Array, material: Material) -> Colors:
        # A shadow ray sends no rays.
        integrator, shortcuts = self._alone if (kind == SHADOW).any() else self._inner
        paths = Paths(surface.rays, np.arange(len(surface)), np.zeros(1, np.int64), kind=kind)
        batch = Batch(integrator, shortcuts, Film(len(surface), ()), in_blur=self.depth > 0)
        batch.radiance([Hits(paths, surface, primary=False, part=integrator.surfaces.table.part(material))])
        batch.settle()
        return batch.film.sums["combined"][:3]

    @lazy
    def _inner(self) -> tuple[Integrator, Shortcuts]:
        settings = self.integrator.settings
        rays, bounces = settings.shadow_samples * (1 if self.depth else _MORE_RAYS), self.depth < _DEEPEST
        return self._with(shadow_samples=rays, max_depth=settings.max_depth * bounces), self.shortcuts

    @lazy
    def _alone(self) -> tuple[Integrator, Shortcuts]:
        unshadowed = replace(self.shortcuts, occluders=replace(self.occluders, use_shadows=False))
        return self._with(max_depth=0), unshadowed

    def _with(self, **settings: int) -> Integrator:
        """The integrator with other settings, whose own nodes ask the next deeper probe."""
        tracing = self.integrator.tracing
        viewing = replace(tracing.surfaces.viewing, probe=replace(self, depth=self.depth + 1))
        own = replace(tracing.settings, transparent=False, **settings)  # type: ignore[arg-type]
        tracing = replace(tracing, surfaces=replace(tracing.surfaces, viewing=viewing), settings=own)
        return replace(self.integrator, tracing=tracing)
