"""What the integrator works with at the point that a pixel's centre sees."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from ..closed_forms.interface import ClosedForm
from ..film.film import TERMS, Film
from ..integrator import scattering
from ..integrator.branches import Branches
from ..integrator.direct import SampledLight
from ..integrator.hits import Hits
from ..integrator.own_light import OwnLight, Terms
from ..materials import gloss
from ..shading.points import ShadingPoints
from ..shortcuts.batch import Batch
from ..sources.interface import Source
from ..stage.stage import Stage
from ..support.arrays import Array
from .rows import Factor, rgb, unless_one

REPEATS = 32  # of the point, each with other rays to a soft source
AnySource = Source | ClosedForm


class Side(NamedTuple):
    hits: Hits
    points: ShadingPoints


@dataclass(frozen=True, eq=False)
class _Watched(OwnLight):
    """It notes the sides that it makes ready for the sources."""

    seen: list[Side] = field(default_factory=list)

    def sides(self, hits: Hits, *others: Any) -> Iterator[tuple[ShadingPoints, Terms]]:
        for points, terms in super().sides(hits, *others):
            if hits.primary:
                self.seen.append(Side(hits, points))
            yield points, terms


class Point:
    """`hits` are the same camera ray's, REPEATS times over."""

    def __init__(self, stage: Stage, hits: Hits) -> None:
        self.stage, self.hits, self.own_light = stage, hits, stage.integrator.own_light
        watched = _Watched(*(getattr(self.own_light, item.name) for item in fields(OwnLight)))
        self.unlit = self._shaded([], watched)  # the terms with no source
        self.sides = [side.points for side in watched.seen]
        self.near, self.k, settings = self.sides[0], self.sides[0].k, stage.integrator.settings
        self.is_banded = bool(self.k.of_materials(self.k.table.bands)[0])
        lobes = gloss.lobes(self.k, self.k.normal, self.near.viewer.direction)
        self.split = scattering.split(hits.paths, self.k, lobes, Branches(), settings.max_depth, False)
        # What dims every row on its way to the film.
        self.to_film = unless_one("air", rgb(watched.seen[0].hits.paths.weight))
        self.to_film += unless_one("exposure", rgb(settings.exposure))

    @property
    def sources(self) -> list[AnySource]:
        sources = self.stage.sources
        if "soft_light" in self.stage.shortcuts.names:
            return [*sources.lamps_and_suns, *sources.surrounding_surfaces]
        return [*sources.exact]

    def sampled(self, *sources: AnySource) -> list[SampledLight]:
        """Those of the sources that the integrator samples itself."""
        lights = self.stage.integrator.lights
        return [light for light in lights if isinstance(light, SampledLight) and light.source in sources]

    def lit_by(self, *sources: AnySource) -> dict[str, Array]:
        """The terms, with these sources alone."""
        return self._shaded(list(sources), self.own_light)

    def _shaded(self, sources: list[AnySource], own_light: OwnLight) -> dict[str, Array]:
        stage, lights = self.stage, self.sampled(*sources)
        hard = [lamp for lamp in stage.shortcuts.hard if lamp in sources]
        taken = [*hard, *(light.source for light in lights)]
        soft = [source for source in sources if isinstance(source, ClosedForm) and source not in taken]
        integrator, names = replace(stage.integrator, lights=lights, own_light=own_light), (*TERMS, "transmitted")
        batch = Batch(integrator, replace(stage.shortcuts, hard=hard, soft=soft), Film(REPEATS, names))
        batch.radiance([self.hits])
        batch.settle()
        return {name: batch.film.sums[name].mean(axis=1, dtype=float) * integrator.settings.exposure for name in names}

    def body(self, name: str) -> list[Factor]:
        """ka, kd or the emission, with what the gloss leaves of it."""
        lobes = self.split.lobes[name == "emission" :]  # only a coat dims emission
        left = unless_one("gloss", np.prod([np.ones(3), *(1 - rgb(lobe.hidden) for lobe in lobes)], axis=0))
        if name == "emission" or not self.split.matte.any():
            return [(name, rgb(self.k[name])), *left]
        symbol, value = (f"{name}·gloss", rgb(self.k[name]) * left[0][1]) if left else (name, rgb(self.k[name]))
        return [(f"({symbol} + matte)", value + rgb(self.split.matte))]
