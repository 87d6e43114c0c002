"""The integrator. Start reading at `radiance`."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..film.film import Film
from ..materials import gloss
from ..materials.coefficients import Coefficients, Surfaces
from ..scene.camera import Camera
from ..scene.settings import Settings
from ..shading.points import Lit, ShadingPoints
from ..sources.world import Backdrop
from ..support.arrays import NO, ONE, Array, Colors, brightness, column, product, total
from . import focus, records, scattering
from .branches import Branches
from .direct import Light, MetSources
from .hits import Hits, Tracing, Wavefront
from .own_light import OwnLight, Terms
from .scattering import Blurs, Split
from .volumes import Air, Volumes


@dataclass(frozen=True, eq=False)
class Integrator:
    """Each field is one step. A shortcut takes the place of a step; the loop stays the same."""

    tracing: Tracing
    volumes: Volumes
    own_light: OwnLight
    lights: Sequence[Light]
    met: MetSources
    neighbours: tuple[Camera, Camera] | None = None  # see Scene
    branches: Branches = field(default_factory=Branches)
    blurs: Blurs = field(default_factory=Blurs)

    def radiance(self, rays: Wavefront, film: Film) -> None:
        """Add to the film the light that comes back along some rays, and along all the rays that those give rise to."""
        # 1. Hit: find what each ray meets. From here on, a ray from the camera is like any other.
        for hits in (focus.placed(film, each, self.surfaces.viewing.view) for each in rays):
            # 2. Medium: the haze on the way dims what lies behind it, and adds light of its own.
            air = self.volumes.along(hits) if hits.part is None else Air()
            if hits.surface is None:
                self._escape(self._through(air, hits, ONE, film), film)
                continue

            # 3. Coefficients: evaluate the materials, and work out how much each point mirrors and transmits.
            k = self.surfaces.at(hits.surface, hits.paths.kind, hits.part)
            if hits.paths.is_spent.all():
                self._look_for_emission(hits, k, air, rays, film)
                continue
            shown = self._without_mattes(hits, k, air.passed, film)
            paths, viewer = shown.paths, self.tracing.viewer(hits.paths.rays, hits.primary)
            lobes = gloss.lobes(k, k.normal, viewer.direction)
            split = scattering.split(paths, k, lobes, self.branches, self.settings.max_depth, self.backdrop.is_plain)
            paths = records.note_colors(film, shown._replace(paths=paths), k, split, self.blurs.described)
            self._through(air, hits, 1 - split.clear, film)
            lit = self._in_fog(shown, k, split, film)

            # 4. Emission and the ambient term, on the viewer's side and on the far side of what is translucent.
            sides = list(self.own_light.sides(lit, k, viewer, split, self.met.emission(paths, k)))
            for points, terms in sides:
                # 5. Each source's light, by the Phong equation, where a shadow ray gets through.
                film.add_surface(lit.slots, k, _with(terms, self._illuminate(points, lit)), lit.paths.weight)

            # 6. Mirrored and transmitted rays, and what passes straight through, come round to step 1.
            rays.pass_through(hits, k, split.clear)
            for blur in scattering.onward(paths, k, split):
                for onward in self.blurs.spread(focus.leaving(film, hits, k, blur), sides[0][0]):
                    rays.add(onward)

    @property
    def surfaces(self) -> Surfaces:
        return self.tracing.surfaces

    @property
    def settings(self) -> Settings:
        return self.tracing.settings

    @property
    def backdrop(self) -> Backdrop:
        return self.met.backdrop

    def _illuminate(self, points: ShadingPoints, hits: Hits) -> Lit:
        light = Lit()
        for source in self.lights:
            self.tracing.monitor.check()
            light = light.plus(source.illuminate(points, hits))
        return light

    def _through(self, air: Air, hits: Hits, ending: Colors, film: Film) -> Hits:
        """Add the haze in front of the share of each ray that is `ending` here. Returns the hits, dimmed by it."""
        if air.passed is not ONE:
            within = focus.within(film, hits, air.distance, self.surfaces.viewing.view)
            self.volumes.add(film, within.slots, air, hits.paths.weight * ending)
            focus.note_cover(film, within, ending * (1 - air.passed))
        focus.note_cover(film, hits := hits.dimmed(air.passed), ending)
        return hits

    def _escape(self, hits: Hits, film: Film) -> None:
        """Rays that meet nothing see the world, or leave the film transparent."""
        settings, backdrop, paths = self.settings, self.backdrop, hits.paths
        if settings.transparent:
            ends = self._sees_film(hits)
            film.uncover(hits.slots, brightness(paths.weight) * ends)
            if not (paths := paths.where(~ends)).size:
                return
        hits, light = hits._replace(paths=paths), self.met.world(paths)
        if backdrop.world.fog != "NONE" and not hits.primary:
            seen = backdrop.fog_visibility(paths.travelled)
            light = light * seen + column(backdrop.world.fog_color) * (1 - seen)
        film.add_world(hits.slots, product(paths.weight, light))
        records.note_world(film, hits, backdrop, light)

    def _look_for_emission(self, hits: Hits, k: Coefficients, air: Air, rays: Wavefront, film: Film) -> None:
        """A reflection that is out of bounces still shows the sources."""
        weight = self._through(air, hits, 1 - k["clear"], film).paths.weight
        film.add(hits.slots, {"emission": k["emission"] * self.met.emission(hits.paths, k)}, weight)
        rays.pass_through(hits, k, k["clear"])

    def _in_fog(self, hits: Hits, k: Coefficients, split: Split, film: Film) -> Hits:
        """The same for the classic fog, which goes by the distance alone."""
        world = self.backdrop.world
        if world.fog == "NONE" or hits.part is not None:
            return hits
        seen = self.backdrop.fog_visibility(hits.paths.travelled + hits.distance)[None]
        fog = column(world.fog_color) * (1 - seen) * (1 - split.passed_on - k["holdout"])
        film.add(hits.slots, {"background": fog}, hits.paths.weight)
        return hits.dimmed(seen)

    def _without_mattes(self, hits: Hits, k: Coefficients, passed: Colors, film: Film) -> Hits:
        """The hits, dimmed by the haze. To the camera, holdouts are holes, and catchers nothing but their shadows."""
        if hits.primary:
            records.describe(film, hits, k, passed, self.settings, self.neighbours)
        hits, sees = hits.dimmed(passed), self._sees_film(hits)
        if not sees.any():
            return hits
        faces, instances = k.surface.faces, self.surfaces.shapes.instances
        cover = brightness(hits.paths.weight) * sees
        if k.has("holdout"):
            film.uncover(hits.slots, cover * k["holdout"][0])
        if instances.holdout.any() and (held := faces.of_instances(instances.holdout) & sees).any():
            film.uncover(hits.slots, cover * (k.opacity - k["holdout"][0]) * held)
            hits = hits.dimmed(~held[None] * np.float32(1))
        if "catcher" in film.sums and (catching := faces.of_instances(instances.catches) & sees).any():
            self._catch(hits._replace(caught=True), k, (k.opacity * catching)[None], film)
            hits = hits.dimmed(~catching[None] * np.float32(1))
        return hits

    def _sees_film(self, hits: Hits) -> Array:
        """Which paths count as the camera's own for alpha: with transparent glass, those behind it too."""
        if hits.primary or not (self.settings.transparent and self.settings.transparent_glass):
            return ~NO if hits.primary else NO
        return hits.paths.unmirrored & (hits.paths.blur == 0)

    def _catch(self, hits: Hits, k: Coefficients, cover: Colors, film: Film) -> None:
        """Light a catcher as a white surface, with and without shadows. Their ratio is its shadow."""
        rays, slots, weight = hits.paths.rays, hits.slots, hits.paths.weight
        points = ShadingPoints(k, self.tracing.viewer(rays, hits.primary), self.settings, cover)
        terms, light = self.own_light.unlit(points, cover), self._illuminate(points, hits)
        film.add_surface(slots, k, _with(terms, light), weight)
        film.put("open", slots, weight * total(terms["ambient"], light.unshadowed))
        film.put("catcher", slots, brightness(weight * cover)[None])
        film.put("behind", slots, weight * cover * self.backdrop.radiance(rays, hits.paths.kind))


def _with(terms: Terms, light: Lit) -> Terms:
    return terms | {name: total(terms[name], getattr(light, name)) for name in ("diffuse", "specular")}
