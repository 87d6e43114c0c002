"""One band of the frame, in two passes: every pixel's centre, then all samples of the pixels at edges."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..raster import rasterizer
from ..raster.screen import Screen, Visibility
from ..rays.paths import Paths
from ..scene.camera import Window
from ..support.arrays import BATCH, Array, chosen, chunks, gather, pick, scatter
from ..support.sampling import CENTRE, PROBE_OFFSETS, PROBES, Pattern, pixel_offsets, probe_index, source_pattern
from . import edges
from .film import DATA_PASSES, Film
from .integrator import Batch, Integrator

_MAX_FRAGMENTS = 1 << 22  # see-through fragments held at once
# Why a pixel gets all its samples: its colour varies, a surface or a shadow ends in it, or it is in a penumbra.
_COLOR, _EDGE, _PENUMBRA = np.arange(1, 4, dtype=np.uint8)


@dataclass
class FirstPass:
    """The first pass over a band. The arrays that neighbouring bands read are (channel, row, column)."""

    window: Window
    film: Film
    seen: Visibility
    tones: Array | None
    shadows: Array


def needs_second_pass(integrator: Integrator) -> bool:
    soft = any(lamp.radius and integrator.lighting.shadowed(lamp) for lamp in integrator.lighting.lamps)
    return integrator.settings.samples > 1 or soft or "frost" in integrator.surfaces.table.used


def first_pass(screen: Screen, integrator: Integrator, window: Window, passes: Collection[str]) -> FirstPass:
    seen = screen.look(window, CENTRE)
    probing = needs_second_pass(integrator)
    with integrator.monitor.timing("shading"):
        pattern = PROBES if probing else source_pattern(1)
        parts = _parts(seen, window.size, BATCH)
        films = [_shade(integrator, seen, np.arange(part.start, part.stop), pattern, passes) for part in parts]
        film = films[0] if len(films) == 1 else Film.join(films)
    shape = (-1, window.height, window.width)
    with integrator.monitor.timing("edge search"):
        tones = edges.tones_of(film.layers["combined"]).reshape(shape) if integrator.settings.samples > 1 else None
    return FirstPass(window, film, seen, tones, film.shadows.reshape(shape))


def refine(
    screen: Screen,
    integrator: Integrator,
    own: FirstPass,
    around: Sequence[FirstPass],
    passes: Collection[str],
    batch: int,
) -> Iterator[None]:
    """Finish a band in place, pausing after each `batch` of samples.

    `around` is the band and those next to it, from the bottom up.
    """
    settings = integrator.settings
    seen = own.seen
    with integrator.monitor.timing("edge search"):
        needs = _needs(screen, integrator, own, around)
    if settings.samples > 1:
        offsets = pixel_offsets(settings.samples, settings.filter_size)
        seen = screen.look(own.window, offsets, own.seen.solid[0], needs > 0)
        with integrator.monitor.timing("edge search"):
            needs = np.maximum(needs, _surface_edges(screen, own.seen, seen, needs >= _EDGE) * _EDGE)

    few = source_pattern(max(1, settings.shadow_samples // settings.samples), settings.samples)
    kinds = (
        (_COLOR, few._replace(one_shadow_per_pixel=True), batch),
        (_EDGE, few, batch),
        (_PENUMBRA, source_pattern(settings.shadow_samples, settings.samples), batch // 2),
    )
    light_passes = [name for name in passes if name not in DATA_PASSES]
    for kind, pattern, size in kinds:
        pixels = np.flatnonzero(needs == kind)
        for part in _parts(seen, len(pixels), size):
            yield
            with integrator.monitor.timing("shading"):
                for name, samples in _shade(integrator, seen, pixels[part], pattern, light_passes).layers.items():
                    total = np.einsum("cps->cp", samples.reshape(len(samples), -1, settings.samples))
                    scatter(own.film.layers[name], pixels[part], total / settings.samples)


def _needs(screen: Screen, integrator: Integrator, own: FirstPass, around: Sequence[FirstPass]) -> Array:
    """For each pixel, 0 if the first pass suggests that its centre will do, else the strongest reason why not."""
    window = own.window
    wide = window.grown(edges.MARGIN)
    rows = [(band, band.window.within(wide).slices(band.window)[0]) for band in around]
    start = window.bottom - max(wide.bottom, around[0].window.bottom)
    inner = slice(start, start + window.height)
    hard, soft = np.concatenate([band.shadows[:, part] for band, part in rows], axis=1)
    penumbra = edges.penumbras(soft)[inner].ravel() | own.film.blurred
    if integrator.settings.samples == 1:
        return penumbra * _PENUMBRA

    contrast = edges.color_edges(np.hstack([band.tones[:, part] for band, part in rows if band.tones is not None]))
    keys = np.vstack([band.seen.solid.reshape(-1, window.width)[part] for band, part in rows])
    edge = edges.hard_shadow_edges(screen, hard, contrast, keys)[inner].ravel()
    color = (
        _COLOR if integrator.surfaces.table.varying else _EDGE
    )  # without textures there are too few for a batch of their own
    return np.maximum(np.maximum(contrast[inner].ravel() * color, edge * _EDGE), penumbra * _PENUMBRA)


def _surface_edges(screen: Screen, centres: Visibility, seen: Visibility, known: Array) -> Array:
    """`known`, and the pixels in which a sample meets another surface than the centre does."""
    pixels = seen.only.pixels if seen.only else ...
    found = known[pixels]
    edges.surface_edges(screen, centres.solid[0][pixels], seen.solid, found)
    if seen.layered:
        edges.surface_edges(screen, screen.front(centres)[0], screen.front(seen), found)
    known[pixels] = found
    return known


def _parts(seen: Visibility, count: int, samples: int) -> list[slice]:
    """Batches of pixels, smaller where many see-through layers would fill the memory."""
    if seen.layered:
        depth = float(seen.layered.areas(seen.window).sum()) / seen.window.size
        samples = min(samples, int(_MAX_FRAGMENTS / max(depth, 1)))
    return list(chunks(count, max(1, samples // len(seen.offsets))))


def _shade(integrator: Integrator, seen: Visibility, pixels: Array, pattern: Pattern, passes: Collection[str]) -> Film:
    """Shade all samples of some pixels; each pixel's samples lie together on the film."""
    window, offsets, view = seen.window, seen.offsets, integrator.surfaces.viewing.view
    row = pixels // window.width
    x, y = pixels - row * window.width + window.left, row + window.bottom
    jitter = None
    if pattern.probing:
        sample = probe_index(x, y)
        if integrator.settings.samples > 1 and integrator.obstacles.name:
            jitter = gather(view.across(*PROBE_OFFSETS) / view.pixel, sample) / _footprint(integrator)
    else:
        sample = np.tile(np.arange(len(offsets)), len(pixels))
    shift = offsets.astype(np.float32)
    x, y = ((v.astype(np.float32)[:, None] + shift[:, axis]).ravel() for axis, v in enumerate((x, y)))
    paths = Paths.from_camera(view.rays(x, y, _footprint(integrator)), sample)
    solid = gather(seen.solid, gather(seen.only.before, pixels) if seen.only else pixels).T.ravel()
    film = Film(len(solid), passes)
    shader = Batch(integrator, film, pattern)

    def shade(slots: Array | None, triangle: Array) -> Array:
        return shader.camera_hits(paths.take(slots), slots, triangle, None if jitter is None else pick(jitter, slots))

    covered = np.zeros(len(solid), bool)
    if seen.layered:
        paths = paths._replace(weight=np.ones((3, len(solid)), np.float32))
        rows = window._replace(bottom=window.bottom + int(row[0]), top=window.bottom + int(row[-1]) + 1)
        inside = pixels - int(row[0]) * window.width
        for slots, triangle in rasterizer.layers(
            seen.layered, rows, offsets, inside, solid, covered, integrator.monitor.check
        ):
            left = shade(slots, triangle) * gather(paths.weight, slots)
            scatter(paths.weight, slots, left)
            covered[slots] = left.max(axis=0) < 1e-4

    triangle = rasterizer.triangle_of(solid)
    if (hit := (triangle >= 0) & ~covered).any():
        index = chosen(hit)
        shade(index, triangle if index is None else gather(triangle, index))
    if (missed := triangle < 0).any():
        index = chosen(missed)
        shader.camera_misses(paths.take(index), index)
    shader.finish()
    return film


def _footprint(integrator: Integrator) -> float:
    """The width in pixels that one sample's texture filter covers."""
    return 1.0 if integrator.settings.samples == 1 else 0.5
