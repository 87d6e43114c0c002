"""Step 4: the terms that need no source, and what is left of a surface for the sources to light."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..film.lobes import BOUNCED
from ..materials.coefficients import Coefficients
from ..materials.gloss import Lobe
from ..nodes.context import MIRROR
from ..probing.cel import Cel
from ..scene.settings import Settings
from ..shading.modes import Viewer
from ..shading.points import ShadingPoints
from ..sources.world import Backdrop
from ..support.arrays import ZERO, Colors, is_zero, product, total
from .hits import Hits
from .scattering import Split

Terms = dict[str, Colors]  # by the names of the film's passes


class Bounce(Protocol):
    def at(self, points: ShadingPoints, hits: Hits | None = None) -> Colors:
        """The part of Ia that other surfaces have passed on."""


def as_it_is(k: Coefficients, lobe: Lobe) -> Lobe:
    return lobe


@dataclass(frozen=True, eq=False)
class OwnLight:
    ambient: Colors  # Ia + Σ La
    scene_ambient: Colors  # the same for materials with scene light, without Ia if the world is a source
    backdrop: Backdrop
    settings: Settings
    bounce: Bounce
    highlight: Callable[[Coefficients, Lobe], Lobe] = as_it_is  # a shortcut may widen it

    def sides(
        self, hits: Hits, k: Coefficients, viewer: Viewer, split: Split, emitted: Colors
    ) -> Iterator[tuple[ShadingPoints, Terms]]:
        """The viewer's side, and the far one if light shines through. Only a share of the emission is `emitted`."""
        ka, kd, emission = _under_gloss(k, split.lobes)
        terms = {"emission": product(emission, emitted)}
        if not is_zero(split.matte):  # a mirror that is out of bounces
            ka, kd = total(ka, split.matte), total(kd, split.matte)
            rays = hits.paths.rays
            rays = rays._replace(direction=split.mirrors[0].middle) if split.mirrors else rays
            terms["rays"] = split.matte * self.backdrop.radiance(rays, np.full(1, MIRROR))

        # Cel shading lights its points by itself.
        lobes, smooth = [self.highlight(k, lobe) for lobe in split.lobes], k.of_materials(k.table.bands) == 0
        if not smooth.all():
            lobes = [lobe._replace(ks=lobe.ks * smooth, tail=lobe.tail * smooth) for lobe in lobes]
        points = ShadingPoints(k, viewer, self.settings, kd if smooth.all() else kd * smooth, lobes, split.mirrors)
        terms |= self.unlit(points, ka) | self.bounced(points, ka, hits)
        if not smooth.all():
            cel = Cel(k, split.lobes, viewer.direction, points.normal, self.settings.use_separate_lamps)
            tones = cel.tones(kd, self.flat_light(k))
            terms |= {name: total(terms[name], getattr(tones, name) * ~smooth) for name in ("diffuse", "specular")}
            left = np.where(smooth, np.float32(1), tones.ambient)[None]
            terms |= {name: product(terms[name], left) for name in terms.keys() & {"ambient", BOUNCED}}
        yield points, terms
        if k.has("translucent"):
            points = ShadingPoints(k, viewer, self.settings, k["translucent"], far_side=True)
            yield points, self.unlit(points, k["translucent"]) | self.bounced(points, k["translucent"], hits)

    def flat_light(self, k: Coefficients) -> Colors:
        """Ia + Σ La."""
        same = self.scene_ambient is self.ambient
        return self.ambient if same else np.where(k.scene_lit, self.scene_ambient, self.ambient)

    def unlit(self, points: ShadingPoints, ka: Colors) -> Terms:
        """The ambient term. Constant shading has none, and shows kd instead."""
        ambient = product(ka, self.flat_light(points.k))
        if points.is_unlit.any():
            return {"ambient": ambient * ~points.is_unlit, "diffuse": points.kd * points.is_unlit, "specular": ZERO}
        return {"ambient": ambient, "diffuse": ZERO, "specular": ZERO}

    def bounced(self, points: ShadingPoints, ka: Colors, hits: Hits | None = None) -> Terms:
        """The rest of the ambient term, if there is any."""
        if is_zero(ka) or points.is_unlit.all() or is_zero(light := self.bounce.at(points, hits)):
            return {}
        return {BOUNCED: ka * light * ~points.is_unlit}


def _under_gloss(k: Coefficients, lobes: list[Lobe]) -> tuple[Colors, Colors, Colors]:
    """ka, kd and emission. What the gloss mirrors does not reach the body, and a coat dims emission too."""
    ka, kd, emission = k["ka"], k["kd"], k["emission"]
    for number, lobe in enumerate(lobes):
        follows, left = ka is kd, 1 - lobe.hidden
        kd = product(kd, left)
        ka, emission = kd if follows else product(ka, left), product(emission, left) if number else emission
    return ka, kd, emission
