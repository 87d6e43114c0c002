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
from ..shortcuts.soft_light import MetClosedForms
from ..support.arrays import Array, Colors, lazy

_DEEPEST = 4  # such nodes, each seen in the mirror or the glass of the last. The deepest sends only shadow rays
# Times the soft samples, as no neighbour helps: for metal and glass, and for what needs shadow rays everywhere.
_MORE_RAYS = 8, 4


@dataclass(frozen=True, eq=False, kw_only=True)
class NestedProbe(SceneProbe):
    integrator: Integrator
    shortcuts: Shortcuts
    depth: int = 0

    def shaded(self, surface: Surface, kind: Array, material: Material) -> Colors:
        if (kind == SHADOW).any():  # a shadow ray sends no rays
            integrator, shortcuts = self._alone
        else:
            integrator, shortcuts = self._inner[material.has("kd")], self.shortcuts
        paths = Paths(surface.rays, np.arange(len(surface)), np.zeros(1, np.int64), kind=kind)
        batch = Batch(integrator, shortcuts, Film(len(surface), ()), in_blur=self.depth > 0)
        batch.radiance([Hits(paths, surface, primary=False, part=integrator.surfaces.table.part(material))])
        batch.settle()
        return batch.film.sums["combined"][:3]

    @lazy
    def _inner(self) -> list[Integrator]:
        """For each number of rays."""
        settings, found = self.integrator.settings, []
        for more in (1, 1) if self.depth else _MORE_RAYS:
            bounces = settings.max_depth * (self.depth < _DEEPEST)
            inner = self._with(shadow_samples=settings.shadow_samples * more, max_depth=bounces)
            if isinstance(inner.met, MetClosedForms):
                inner = replace(inner, met=replace(inner.met, steadying=inner.met.steadying / more))
            found.append(inner)
        return found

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
