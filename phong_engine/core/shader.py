"""Turns what samples see into colours on a film, following mirror and transmitted rays."""

import numpy as np

from .arrays import BATCH, Array, Colors, Vectors, chunks, gather
from .coefficients import Coefficients
from .film import Film, accumulate, total_of
from .illumination import Illumination
from .modes import Viewer
from .nodes.context import MIRROR
from .passes import write_data, write_mist
from .paths import Paths, scattered, split
from .sampling import Pattern
from .shadows import MAX_LAYERS
from .stage import Stage
from .surface import Surface
from .world import background, fog_visibility


class Shader:
    """Shades one batch of samples. Call `camera_hits` layer by layer and `camera_misses`, then `finish`."""

    def __init__(self, stage: Stage, film: Film, pattern: Pattern) -> None:
        self.stage, self.film, self.pattern = stage, film, pattern
        self._waiting: list[Paths] = []

    def camera_hits(self, paths: Paths, slots: Array | None, triangle: Array, nudge: Vectors | None) -> Colors:
        """Add one layer of surfaces, and return the share of what lies behind them that shows."""
        stage, film = self.stage, self.film
        surface = stage.camera_surface(triangle, paths.rays)
        k = Coefficients(stage, surface, paths.kind)
        viewer = Viewer(stage.view.backward) if stage.distant_viewer else Viewer(-paths.rays.direction, stage.view.eye)

        weight = paths.weight
        if k.has("holdout"):
            film.uncover(slots, weight.mean(axis=0) * k["holdout"][0])
        if (held := gather(stage.holdout, surface.instance)).any():
            held = surface.spread(held)
            film.uncover(slots, weight.mean(axis=0) * (k.opacity - k["holdout"][0]) * held)
            paths = paths._replace(weight=weight * ~held)

        terms, clear, shadows = self._shade(paths, k, viewer, nudge)
        plain = paths.weight.shape[1] == 1 and bool((paths.weight == 1).all())
        film.add_terms(slots, terms, None if plain else paths.weight)
        if self.pattern.probing:
            accumulate(film.shadows, slots, shadows)
        write_data(stage, film, paths.slot, k)
        write_mist(stage, film, slots, k, weight)
        return clear

    def camera_misses(self, paths: Paths, slots: Array | None) -> None:
        if self.stage.settings.transparent:
            self.film.uncover(slots, paths.weight.mean(axis=0))
        else:
            self.film.add("background", slots, paths.weight * background(self.stage, paths.rays, paths.kind))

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
        stage, film = self.stage, self.film
        stage.check()
        with stage.clock("mirror and glass rays"):
            triangle = stage.obstacles.nearest(paths.rays.origin, paths.rays.direction)
        if len(missed := np.flatnonzero(triangle < 0)):
            lost = paths.take(missed)
            color = background(stage, lost.rays, lost.kind)
            if stage.world.fog != "NONE":
                seen = fog_visibility(stage, lost.travelled)
                color = color * seen + stage.fog_color * (1 - seen)
            film.add("rays", lost.slot, lost.weight * color, repeats=True)

        shown = triangle >= 0
        if stage.hides_from_rays:
            instance = gather(stage.geometry.instance, triangle)
            seen = np.where(paths.kind == MIRROR, gather(stage.in_mirrors, instance), gather(stage.in_glass, instance))
            if len(index := np.flatnonzero(shown & ~seen)):
                hidden = paths.take(index)
                self._go_on(hidden, stage.surface(gather(triangle, index), hidden.rays), np.ones((3, 1), np.float32))
            shown &= seen
        if not len(index := np.flatnonzero(shown)):
            return

        paths = paths.take(index)
        surface = stage.surface(gather(triangle, index), paths.rays)
        k = Coefficients(stage, surface, paths.kind)
        terms, clear, shadows = self._shade(paths, k, Viewer(-paths.rays.direction), None)
        film.add("rays", paths.slot, paths.weight * total_of(terms), repeats=True)
        if self.pattern.probing:  # hard shadows in a mirror are left to the search for contrast
            accumulate(film.shadows[1:], paths.slot, shadows[1:] * (paths.weight.max(axis=0) > 0.02), repeats=True)
        if clear.any():
            self._go_on(paths, surface, clear)

    def _go_on(self, paths: Paths, surface: Surface, share: Colors) -> None:
        self._waiting.append(paths.onward(surface, -surface.side, paths.rays.direction, share, None).strong())

    def _shade(
        self, paths: Paths, k: Coefficients, viewer: Viewer, nudge: Vectors | None
    ) -> tuple[dict[str, Colors], Colors, Array]:
        """The terms at the hits, the share that passes straight through, and the shadows' fingerprint."""
        stage, surface = self.stage, k.surface
        clear, passed_on, matte, mirrored = k["clear"], k["clear"], None, None
        if k.has("kr") or k.has("kt") or k.has("glass"):
            last = paths.bounces >= stage.settings.max_depth
            parts = split(k, last)
            passed_on = clear + (parts.kr * ~last + parts.kt)
            if not last.all():
                self._waiting += scattered(paths, k, parts, last, self.pattern)
                if k.has("frost"):
                    self.film.blurred[paths.slot[np.broadcast_to((k["frost"][0] > 0) & ~last, paths.size)]] = True
            if last.any():
                # Out of bounces, glass is plainly see-through, and a mirror is half world and half matte.
                clear, matte = clear + parts.kt * last, parts.kr * last / 2
                mirrored = matte * background(stage, paths.rays._replace(direction=parts.mirror), np.full(1, MIRROR))

        if paths.bounces.any():
            light = Illumination(stage, k, viewer, self.pattern.indirect(), paths.sample, paths=paths)
        else:
            shared = self.pattern.one_shadow_per_pixel and not paths.travelled.any()
            pixel = paths.slot // self.pattern.samples if shared else None
            light = Illumination(stage, k, viewer, self.pattern, paths.sample, nudge, pixel=pixel)
        terms = light.terms(matte)
        if mirrored is not None:
            terms["rays"] = mirrored
        if stage.world.fog != "NONE":
            seen = fog_visibility(stage, paths.travelled + surface.distance)
            terms = {name: color * seen for name, color in terms.items()}
            terms["background"] = stage.fog_color * (1 - seen) * (1 - passed_on - k["holdout"])
        return terms, clear, light.shadows
