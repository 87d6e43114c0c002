"""Turns what samples see into colours on a film, following mirror and transmitted rays."""

from dataclasses import dataclass

import numpy as np

from ..geometry.faces import Shapes
from ..geometry.surface import Surface
from ..light.illumination import Illumination, Lighting
from ..light.modes import Viewer
from ..light.shadows import MAX_LAYERS
from ..light.world import Backdrop
from ..materials.coefficients import Coefficients, Surfaces
from ..nodes.context import MIRROR
from ..rays.obstacles import Obstacles
from ..rays.paths import Paths, scattered, split
from ..scene.camera import Rays
from ..scene.settings import Settings
from ..support.arrays import BATCH, Array, Colors, Vectors, chunks, column, gather
from ..support.clock import Monitor
from ..support.sampling import Pattern
from .film import Film, accumulate, total_of
from .passes import write_data, write_mist


@dataclass(frozen=True, eq=False)
class Integrator:
    """Everything that turns a camera ray into light."""

    surfaces: Surfaces
    lighting: Lighting
    backdrop: Backdrop
    obstacles: Obstacles
    settings: Settings
    monitor: Monitor
    snapped: Shapes | None = None  # the triangles as they are drawn, if their vertices are snapped

    def camera_surface(self, triangle: Array, rays: Rays) -> Surface:
        """The hits of camera rays, with the period options applied."""
        affine = self.surfaces.viewing.view if self.settings.use_affine_textures else None
        surface = Surface.hit(self.surfaces.shapes, triangle, rays, affine)
        # The pixel's place on the snapped triangle is shaded at the same place on the true one.
        return surface.like(Surface.hit(self.snapped, triangle, rays)) if self.snapped else surface

    def viewer(self, direction: Vectors) -> Viewer:
        view = self.surfaces.viewing.view
        distant = view.camera.orthographic or not self.settings.local_viewer
        return Viewer(view.backward) if distant else Viewer(direction, view.eye)


class Batch:
    """Shades one batch of samples. Call `camera_hits` layer by layer and `camera_misses`, then `finish`."""

    def __init__(self, integrator: Integrator, film: Film, pattern: Pattern) -> None:
        self.integrator, self.film, self.pattern = integrator, film, pattern
        self._waiting: list[Paths] = []

    def camera_hits(self, paths: Paths, slots: Array | None, triangle: Array, jitter: Vectors | None) -> Colors:
        """Add one layer of surfaces, and return the share of what lies behind them that shows."""
        integrator, film = self.integrator, self.film
        surface = integrator.camera_surface(triangle, paths.rays)
        k = integrator.surfaces.at(surface, paths.kind)
        viewer = integrator.viewer(-paths.rays.direction)

        weight = paths.weight
        if k.has("holdout"):
            film.uncover(slots, weight.mean(axis=0) * k["holdout"][0])
        if (held := surface.faces.of_instances(integrator.surfaces.shapes.instances.holdout)).any():
            film.uncover(slots, weight.mean(axis=0) * (k.opacity - k["holdout"][0]) * held)
            paths = paths._replace(weight=weight * ~held)

        terms, clear, shadows = self._shade(paths, k, viewer, jitter)
        plain = paths.weight.shape[1] == 1 and bool((paths.weight == 1).all())
        film.add_terms(slots, terms, None if plain else paths.weight)
        if self.pattern.probing:
            accumulate(film.shadows, slots, shadows)
        write_data(integrator.settings, film, paths.slot, k)
        write_mist(integrator.settings, film, slots, k, weight)
        return clear

    def camera_misses(self, paths: Paths, slots: Array | None) -> None:
        if self.integrator.settings.transparent:
            self.film.uncover(slots, paths.weight.mean(axis=0))
        else:
            self.film.add("background", slots, paths.weight * self.integrator.backdrop.radiance(paths.rays, paths.kind))

    def finish(self) -> None:
        """Trace the rays that the surfaces sent on, a generation at a time."""
        for _ in range(MAX_LAYERS):
            waiting, self._waiting = [paths for paths in self._waiting if paths.size], []
            if not waiting:
                break
            paths = Paths.join(waiting)
            for part in chunks(paths.size, BATCH):
                self._trace(paths.take(np.arange(part.start, part.stop) if paths.size > BATCH else None))

    def _trace(self, paths: Paths) -> None:
        integrator, film = self.integrator, self.film
        integrator.monitor.check()
        with integrator.monitor.timing("mirror and glass rays"):
            triangle = integrator.obstacles.nearest(paths.rays.origin, paths.rays.direction)
        if len(missed := np.flatnonzero(triangle < 0)):
            lost = paths.take(missed)
            color = integrator.backdrop.radiance(lost.rays, lost.kind)
            if integrator.backdrop.world.fog != "NONE":
                seen = integrator.backdrop.fog_visibility(lost.travelled)
                color = color * seen + column(integrator.backdrop.world.fog_color) * (1 - seen)
            film.add("rays", lost.slot, lost.weight * color, repeats=True)

        shown = triangle >= 0
        shapes = integrator.surfaces.shapes
        if not (shapes.instances.in_mirrors & shapes.instances.in_glass).all():
            instance = gather(shapes.geometry.instance, triangle)
            seen = np.where(
                paths.kind == MIRROR,
                gather(shapes.instances.in_mirrors, instance),
                gather(shapes.instances.in_glass, instance),
            )
            if len(index := np.flatnonzero(shown & ~seen)):
                hidden = paths.take(index)
                self._go_on(
                    hidden, Surface.hit(shapes, gather(triangle, index), hidden.rays), np.ones((3, 1), np.float32)
                )
            shown &= seen
        if not len(index := np.flatnonzero(shown)):
            return

        paths = paths.take(index)
        k = integrator.surfaces.hit(gather(triangle, index), paths.rays, paths.kind)
        surface = k.surface
        terms, clear, shadows = self._shade(paths, k, Viewer(-paths.rays.direction), None)
        film.add("rays", paths.slot, paths.weight * total_of(terms), repeats=True)
        if self.pattern.probing:  # hard shadows in a mirror are left to the search for contrast
            accumulate(film.shadows[1:], paths.slot, shadows[1:] * (paths.weight.max(axis=0) > 0.02), repeats=True)
        if clear.any():
            self._go_on(paths, surface, clear)

    def _go_on(self, paths: Paths, surface: Surface, share: Colors) -> None:
        self._waiting.append(paths.onward(surface, -surface.side, paths.rays.direction, share, None).strong())

    def _shade(
        self, paths: Paths, k: Coefficients, viewer: Viewer, jitter: Vectors | None
    ) -> tuple[dict[str, Colors], Colors, Array]:
        """The terms at the hits, the share that passes straight through, and the shadows' fingerprint."""
        integrator, surface = self.integrator, k.surface
        clear, passed_on, matte, mirrored = k["clear"], k["clear"], None, None
        if k.has("kr") or k.has("kt") or k.has("glass"):
            last = paths.bounces >= integrator.settings.max_depth
            parts = split(k, last, integrator.backdrop.is_plain)
            passed_on = clear + (parts.kr * ~last + parts.kt)
            if not last.all():
                self._waiting += scattered(paths, k, parts, last, self.pattern)
                if k.has("frost"):
                    self.film.blurred[paths.slot[np.broadcast_to((k["frost"][0] > 0) & ~last, paths.size)]] = True
            if last.any():
                # Out of bounces, glass is plainly see-through, and a mirror is half world and half matte.
                clear, matte = clear + parts.kt * last, parts.kr * last / 2
                mirrored = matte * integrator.backdrop.radiance(
                    paths.rays._replace(direction=parts.mirror), np.full(1, MIRROR)
                )

        if paths.bounces.any():
            light = Illumination(integrator.lighting, k, viewer, self.pattern.indirect(), paths.sample, paths=paths)
        else:
            shared = self.pattern.one_shadow_per_pixel and not paths.travelled.any()
            pixel = paths.slot // self.pattern.samples if shared else None
            light = Illumination(integrator.lighting, k, viewer, self.pattern, paths.sample, jitter, pixel=pixel)
        terms = light.terms(matte)
        if mirrored is not None:
            terms["rays"] = mirrored
        if integrator.backdrop.world.fog != "NONE":
            seen = integrator.backdrop.fog_visibility(paths.travelled + surface.distance)
            terms = {name: color * seen for name, color in terms.items()}
            terms["background"] = (
                column(integrator.backdrop.world.fog_color) * (1 - seen) * (1 - passed_on - k["holdout"])
            )
        return terms, clear, light.shadows
