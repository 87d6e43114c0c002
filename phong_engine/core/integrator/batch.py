"""Turns what samples see into colours on a film, following mirror and transmitted rays."""

import numpy as np

from ..geometry.surface import Surface
from ..light.cel import banded
from ..light.illumination import Illumination, Lit
from ..light.modes import Viewer
from ..light.shadows import MAX_LAYERS
from ..materials import gloss
from ..materials.coefficients import Coefficients
from ..nodes.context import CAMERA, GLOSSY, MIRROR
from ..rays.media import ENDLESS
from ..rays.obstacles import Obstacles
from ..sources import sky_map
from ..support.arrays import (
    BATCH,
    ONE,
    ZERO,
    Array,
    Colors,
    Vectors,
    accumulate,
    brightness,
    chosen,
    chunks,
    column,
    gather,
    is_zero,
    normalize,
    product,
    total,
)
from ..support.sampling import Deal
from .film import Film, Seen
from .parts import Integrator, SoftLight
from .passes import write_averaged, write_data
from .paths import Paths
from .scattering import Blur, scatter

_BLUR_HIGHLIGHT = 0.02  # the variance that highlights get inside a blur, whose few rays would show them as dots
_BLURRED_SKY = 0.12  # the roughness from which the blurred maps of the world are fine enough
_STEADYING, _MAP_BLUR = 1.0, 0.85  # how far its rays are drawn to their middle, and the map's share of the roughness
_FAINT_HIGHLIGHT = 5e-4
_HIGHLIGHT_ONLY = 0.05  # how much a surface with no diffuse light counts when a pixel's rays are handed out


class Batch:
    """Shades some samples. Call `camera_hits` layer by layer and `camera_misses`, then `finish`.

    That leaves `soft` and `blurs`, for which the caller finds or shares rays. A path's `hand` is one of `hands`.
    """

    def __init__(self, integrator: Integrator, film: Film, hands: int = 1, in_blur: bool = False) -> None:
        self.integrator, self.film, self.hands, self.in_blur = integrator, film, hands, in_blur
        self.soft: list[SoftLight] = []
        self.blurs: list[Blur] = []
        self.waiting: list[Paths] = []

    def camera_hits(
        self, paths: Paths, triangle: Array, jitter: Vectors | None = None, goes_on: bool = False
    ) -> Colors:
        """Add one layer of surfaces, and return the share of what lies behind them that shows.

        With `goes_on` that is left to rays, as the rasterizer has not looked behind them.
        """
        integrator = self.integrator
        k = integrator.surfaces.at(integrator.camera_surface(triangle, paths.rays), paths.kind)
        clear = self._seen(paths, k, integrator.viewer(-paths.rays.direction), jitter, repeats=False)
        if goes_on and clear.any():
            self._go_on(paths, k.surface, clear)
        return clear

    def camera_misses(self, paths: Paths, repeats: bool = False) -> None:
        integrator, slots = self.integrator, self._slots(paths, repeats)
        if not repeats:  # rays that were traced have been through the haze
            paths = self._through_haze(paths, ENDLESS, ONE, repeats)
        if integrator.settings.transparent:
            self.film.uncover(slots, brightness(paths.weight), repeats)
            return
        color = product(paths.weight, integrator.backdrop.radiance(paths.rays, paths.kind))
        self.film.add("background", slots, color, repeats)
        if self.film.detail is not None and not integrator.backdrop.is_filtered:
            accumulate(self.film.detail, slots, brightness(color)[None], repeats)

    def finish(self) -> None:
        """Trace the rays that the surfaces sent on, a generation at a time."""
        for _ in range(MAX_LAYERS):
            waiting, self.waiting = [paths for paths in self.waiting if paths.size], []
            if not waiting:
                break
            paths = Paths.join(waiting).thinned(self.hands)
            spent, obstacles = paths.bounces > self.integrator.settings.max_depth, self.integrator.obstacles
            for own, met in ((paths.where(~spent), obstacles), (paths.where(spent), Obstacles(obstacles.plain))):
                for part in chunks(own.size, BATCH):
                    self._trace(own.take(np.arange(part.start, part.stop) if own.size > BATCH else None), met)

    def _slots(self, paths: Paths, repeats: bool) -> Array | None:
        """None if the paths are the whole film in order, which is quicker to add to."""
        return None if not repeats and paths.size == self.film.layers["combined"].shape[1] else paths.slot

    def _trace(self, paths: Paths, obstacles: Obstacles) -> None:
        integrator = self.integrator
        integrator.monitor.check()
        with integrator.monitor.timing("mirror and glass rays"):
            triangle, distance = obstacles.nearest(paths.rays.origin, paths.rays.direction)
        if not is_zero(paths.absorption):
            depth = paths.absorption * np.where(triangle >= 0, distance, np.float32(0))
            paths = paths._replace(weight=paths.weight * np.exp(-np.minimum(depth, 30)))
        if len(missed := np.flatnonzero(triangle < 0)):
            self._missed(self._through_haze(paths.take(missed), ENDLESS, ONE, None))
        shown, shapes = triangle >= 0, integrator.surfaces.shapes
        if integrator.shown_to is not None:
            seen = integrator.shown_to[paths.kind, shapes.geometry.locate(np.maximum(triangle, 0))[0]]
            if len(unseen := np.flatnonzero(shown & ~seen)):
                hidden = paths.take(unseen)
                self._go_on(hidden, Surface.hit(shapes, gather(triangle, unseen), hidden.rays), ONE)
            shown &= seen
        for direct in (True, False):
            if (mask := shown & ((paths.kind == CAMERA) == direct)).any():
                own = paths.take(index := chosen(mask))
                k = integrator.surfaces.hit(triangle if index is None else gather(triangle, index), own.rays, own.kind)
                viewer = Viewer(-own.rays.direction)
                clear = self._seen(own, k, viewer, None, True) if direct else self._shade(own, k, viewer, None, None)
                if clear.any():
                    own = own.crossing(k)
                    if integrator.skips_spent_glass:
                        own = own._replace(bounces=own.bounces + (own.bounces >= integrator.settings.max_depth))
                    self._go_on(own, k.surface, clear)

    def _missed(self, paths: Paths) -> None:
        integrator, sky = self.integrator, self.integrator.lighting.sky
        settings, backdrop = integrator.settings, integrator.backdrop
        ends = (paths.kind == CAMERA) | (
            paths.unmirrored & (settings.transparent and settings.transparent_glass and not self.in_blur)
        )
        if ends.any():
            self.camera_misses(paths.where(ends), repeats=True)
            if not (paths := paths.where(~ends)).size:
                return
        blurred = (paths.blur >= _BLURRED_SKY) & (paths.kind == GLOSSY) & bool(sky)
        color = ZERO if blurred.all() else backdrop.radiance(paths.rays, paths.kind)
        if sky and sky.suns:  # a surface with scene light shows them as highlights
            color = np.where(paths.kind == GLOSSY, sky_map.without(sky.suns, paths.rays.direction, color), color)
        if sky and blurred.any():  # most of the blur comes from the map, or the few rays would each show the world
            steadied = normalize(paths.rays.direction + paths.axis * _STEADYING)
            color = np.where(blurred, sky.reflection(steadied, paths.blur * _MAP_BLUR), color)
        if backdrop.world.fog != "NONE":
            seen = backdrop.fog_visibility(paths.travelled)
            color = color * seen + column(backdrop.world.fog_color) * (1 - seen)
        color = product(paths.weight, color)
        self.film.add("rays", paths.slot, color, repeats=True)
        if self.film.detail is not None:
            accumulate(self.film.detail, paths.slot, brightness(color)[None], repeats=True)

    def _through_haze(self, paths: Paths, distance: Array, share: Colors, repeats: bool | None) -> Paths:
        """Add a share of the haze's light on the way, and dim the paths."""
        if self.integrator.haze is None:
            return paths
        passed, light = self.integrator.haze.along(
            paths.rays, distance, (paths.kind == CAMERA) & (paths.travelled == 0)
        )
        self._add(paths, {"background": light * share}, repeats)
        return paths._replace(weight=paths.weight * passed)

    def _go_on(self, paths: Paths, surface: Surface, share: Colors) -> None:
        paths = self._through_haze(paths, surface.distance, share, None)
        self.waiting.append(paths.onward(surface, -surface.side, paths.rays.direction, share).where(np.ones(1, bool)))

    def _seen(self, paths: Paths, k: Coefficients, viewer: Viewer, jitter: Vectors | None, repeats: bool) -> Colors:
        """Surfaces that the camera sees directly. Only to it are holdouts holes."""
        integrator, film, weight = self.integrator, self.film, paths.weight
        slots, faces, copies = self._slots(paths, repeats), k.surface.faces, integrator.surfaces.shapes.instances
        if k.has("holdout"):
            film.uncover(slots, brightness(weight) * k["holdout"][0], repeats)
        if copies.holdout.any() and (held := faces.of_instances(copies.holdout)).any():
            film.uncover(slots, brightness(weight) * (k.opacity - k["holdout"][0]) * held, repeats)
            paths = paths._replace(weight=weight * ~held)
        if "catcher" in film.layers and (catching := faces.of_instances(copies.catches)).any():
            self._catch(paths._replace(weight=paths.weight * catching), k, viewer, jitter, repeats)
            paths = paths._replace(weight=paths.weight * ~catching)
        clear = self._shade(paths, k, viewer, jitter, repeats)
        write_data(integrator.settings, film, paths.slot, k, integrator.neighbours)
        write_averaged(integrator.settings, film, slots, k, weight, repeats)
        if film.seen is not None:
            share = np.broadcast_to(brightness(paths.weight) * (k.opacity - k["holdout"][0]), paths.size)
            film.seen.append(Seen(paths.slot, share, faces.spread(faces.instance), faces.spread(k.material)))
        return clear

    def _catch(self, paths: Paths, k: Coefficients, viewer: Viewer, jitter: Vectors | None, repeats: bool) -> None:
        """A shadow catcher's light goes to layers of its own, whose ratio is the shadow."""
        integrator, layers, slots = self.integrator, self.film.layers, self._slots(paths, repeats)
        light, weight = Illumination(integrator.lighting, k, viewer, jitter=jitter), paths.weight * k.opacity
        lit = light.lit(weight, weight, [])
        soft = [
            ZERO if source.kind == "glow" else diffuse
            for source, (diffuse, _) in zip(integrator.lighting.soft, lit.soft, strict=True)
        ]
        accumulate(layers["caught"], slots, total(*lit.terms.values()), repeats)
        accumulate(layers["open"], slots, total(lit.unshadowed, *soft), repeats)
        accumulate(layers["catcher"], slots, brightness(weight)[None], repeats)
        accumulate(layers["behind"], slots, weight * integrator.backdrop.radiance(paths.rays, paths.kind), repeats)
        if self.film.shadows is not None:
            accumulate(self.film.shadows, slots, lit.shadows[None], repeats)
        if self.film.detail is not None:
            accumulate(self.film.detail, slots, brightness(total(*lit.terms.values()))[None], repeats)
        self._defer(paths, light, brightness(weight), np.ones(1, bool), {"caught": soft}, repeats)

    def _shade(
        self, paths: Paths, k: Coefficients, viewer: Viewer, jitter: Vectors | None, repeats: bool | None
    ) -> Colors:
        """Add the light of the hits, and return the share that passes straight through.

        `repeats` is None for the hits of mirror and transmitted rays, whose light is all one term.
        """
        integrator, backdrop, surface = self.integrator, self.integrator.backdrop, k.surface
        deal = Deal(1, self.hands, paths.hand) if self.in_blur else None
        lobes, unhazed = gloss.lobes(k, k.normal, viewer.direction), paths
        if integrator.haze:
            passed, glow = integrator.haze.along(
                paths.rays, surface.distance, (paths.kind == CAMERA) & (paths.travelled == 0)
            )
            paths = paths._replace(weight=paths.weight * passed)
        scattered = scatter(paths, k, lobes, integrator.settings.max_depth, deal, needs_mirror=not backdrop.is_plain)
        self.waiting += scattered.paths
        self.blurs += scattered.blurs
        if integrator.haze:
            self._add(unhazed, {"background": glow * (1 - k["clear"] - scattered.clear - k["holdout"])}, repeats)
        ka, kd, emission = k["ka"], k["kd"], k["emission"]
        for number, lobe in enumerate(lobes):  # what the gloss mirrors does not reach the body
            follows, left = ka is kd, 1 - lobe.hidden
            kd = product(kd, left)
            ka, emission = kd if follows else product(ka, left), product(emission, left) if number else emission
        if self.in_blur and not is_zero(emission):
            given = k.of_materials(integrator.glowing) & surface.faces.of_instances(
                surface.faces.shapes.instances.glows
            )
            emission = emission * np.where(given & (paths.kind == GLOSSY), gloss.glow_share(paths.blur), np.float32(1))
        extra = {"emission": emission}
        if not is_zero(scattered.matte):
            ka, kd = total(ka, scattered.matte), total(kd, scattered.matte)
            rays = paths.rays if scattered.mirror is None else paths.rays._replace(direction=scattered.mirror)
            extra["rays"] = scattered.matte * backdrop.radiance(rays, np.full(1, MIRROR))
        if backdrop.world.fog != "NONE":
            seen = backdrop.fog_visibility(paths.travelled + surface.distance)
            fog = column(backdrop.world.fog_color) * (1 - seen) * (1 - k["clear"] - scattered.passed_on - k["holdout"])
            self._add(paths, {"background": fog}, repeats)
            paths = paths._replace(weight=paths.weight * seen)

        weight, blur = None if repeats is not None else brightness(paths.weight), _BLUR_HIGHLIGHT * self.in_blur
        light = Illumination(integrator.lighting, k, viewer, jitter=jitter)
        lobes = scattered.lobes
        if (smooth := k.of_materials(k.table.bands) == 0).all():
            lit = light.lit(ka, kd, lobes, weight, blur)
        else:
            lit = light.lit(
                ka,
                kd * smooth,
                [lobe._replace(ks=lobe.ks * smooth, tail=lobe.tail * smooth) for lobe in lobes],
                weight,
                blur,
            )
            for name, term in banded(k, kd, lobes, viewer.direction, light.normal).items():
                lit.terms[name] = total(lit.terms[name], term * ~smooth)
        self._add_lit(paths, light, lit, extra, repeats)
        if k.has("translucent"):
            light = Illumination(integrator.lighting, k, viewer, far_side=True)
            self._add_lit(paths, light, light.lit(k["translucent"], k["translucent"], [], weight), {}, repeats)
        return total(k["clear"], scattered.clear)

    def _add(self, paths: Paths, terms: dict[str, Colors], repeats: bool | None) -> None:
        terms = terms if repeats is not None else {"rays": total(*terms.values())}
        self.film.add_terms(self._slots(paths, repeats is not False), terms, paths.weight, repeats is not False)

    def _add_lit(
        self, paths: Paths, light: Illumination, lit: Lit, extra: dict[str, Colors], repeats: bool | None
    ) -> None:
        film, k, direct, again = self.film, light.k, repeats is not None, repeats is not False
        self._add(paths, lit.terms | extra, repeats)
        if direct and film.shadows is not None:  # hard shadows in a mirror are left to the search for contrast
            accumulate(film.shadows, self._slots(paths, again), lit.shadows[None], again)
        soft = [total(*terms) for terms in lit.soft]
        if film.detail is not None:
            filtered = k.of_materials(k.table.is_filtered) & direct
            sources = zip(self.integrator.lighting.soft, soft, lit.soft, strict=True)
            parts = [(whole, terms[1]) for source, whole, terms in sources if source.kind != "glow"]
            everything = (
                ZERO[0]
                if filtered.all()
                else sum(
                    map(brightness, (*lit.terms.values(), *extra.values(), *(whole for whole, _ in parts))), ZERO[0]
                )
            )
            if any(source.kind == "glow" for source in self.integrator.lighting.soft):
                everything = everything + brightness(k["kd"]) / 2
            if filtered.any():
                everything = np.where(
                    filtered,
                    sum(map(brightness, (lit.terms["specular"], *(own for _, own in parts))), ZERO[0]),
                    everything,
                )
            accumulate(film.detail, self._slots(paths, again), (everything * brightness(paths.weight))[None], again)
        if soft:
            layers = {"combined": soft} | (
                {"diffuse": [d for d, _ in lit.soft], "specular": [s for _, s in lit.soft]}
                if direct
                else {"rays": soft}
            )
            weighted = {
                name: [product(color, paths.weight) for color in colors]
                for name, colors in layers.items()
                if name in film.layers
            }
            is_last = paths.bounces >= self.integrator.settings.max_depth
            matte = (k.of_materials(k.table.is_matte) | is_last) & ~light.shiny
            priority = (
                brightness(paths.weight) * k.opacity * np.where(matte, np.float32(1), np.float32(_HIGHLIGHT_ONLY))
            )
            self._defer(paths, light, priority * (0.5 if light.far_side else 1), matte, weighted, again)

    def _defer(
        self,
        paths: Paths,
        light: Illumination,
        priority: Array,
        matte: Array,
        colors: dict[str, list[Colors]],
        repeats: bool,
    ) -> None:
        parts = [color for color in next(iter(colors.values())) if not is_zero(color)]
        if not parts:
            return
        wanted = priority > 0
        if not matte.all():  # a mirror or glass needs rays only in its highlights
            wanted = wanted & (matte | (sum(np.abs(brightness(color)) for color in parts) > _FAINT_HIGHLIGHT))
        if wanted.any():
            index = chosen(wanted)
            record = SoftLight(paths.slot, paths.hand, priority, matte, light.receivers(), colors, repeats)
            self.soft.append(record.take(index))
