"""What the passes note about a hit, besides its light."""

import numpy as np

from ..film.film import AOV, Film, Seen
from ..film.passes import write_averaged, write_data
from ..materials.coefficients import Coefficients
from ..nodes.context import SkyContext
from ..scene.camera import Camera
from ..scene.settings import Settings
from ..sources.world import Backdrop
from ..support.arrays import ZERO, Array, Colors, brightness, total, transform
from .hits import Hits
from .paths import Paths
from .scattering import Split

_MOSTLY_SHARP = 0.75  # the share of a surface that must be sharp for Cycles' denoising passes to look on into it


def describe(
    film: Film,
    hits: Hits,
    k: Coefficients,
    passed: Colors,
    settings: Settings,
    neighbours: tuple[Camera, Camera] | None,
) -> None:
    """Of surfaces that the camera sees directly, through haze that has `passed` a share of them."""
    faces, weight = k.surface.faces, hits.paths.weight
    write_data(settings, film, hits.paths.slot, k, neighbours)
    write_averaged(settings, film, hits.slots, k, weight, passed)
    if film.seen is not None:
        instances = faces.shapes.instances
        shown = ~faces.of_instances(instances.holdout | instances.catches)
        share = np.broadcast_to(brightness(weight) * (k.opacity - k["holdout"][0]) * shown, hits.paths.size)
        film.seen.append(Seen(hits.paths.slot, share, faces.spread(faces.instance), faces.spread(k.material)))


def _gloss(split: Split) -> list[Colors]:
    """The colour of each lobe. For a highlight without a reflection, that is its ks."""
    colors = [
        np.where(lobe.albedo.any(axis=0), lobe.albedo, np.minimum(lobe.ks, 1) * ~split.kr.any(axis=0))
        for lobe in split.lobes
    ]
    return [colors[0] + split.kr, *colors[1:]]


def note_colors(film: Film, hits: Hits, k: Coefficients, split: Split, sharp_up_to: float) -> Paths:
    """The colour and denoising passes. Returns the paths, with whether the latter are to show what follows."""
    paths, slots = hits.paths, hits.slots
    if hits.primary and "glossy_color" in film.sums:
        film.put("glossy_color", slots, paths.weight * total(*_gloss(split)))
    if hits.primary and "transmission_color" in film.sums:
        film.put("transmission_color", slots, paths.weight * split.kt)
    if not film.sums.keys() & {"denoising_albedo", "denoising_normal"}:
        return paths
    # A clear mirror or clear glass has no detail of its own, so what is seen in it is described instead.
    mirrored = [lobe.albedo + (ZERO if number else split.kr) for number, lobe in enumerate(split.lobes)]
    albedo = total(k["kd"], k["translucent"], split.kt, *mirrored)
    sharp: Array = split.kt * (k["frost"] == 0)
    for color, lobe in zip(mirrored, split.lobes, strict=True):
        sharp = sharp + color * ((lobe.roughness <= sharp_up_to) & ~split.is_last)
    looks_on = brightness(sharp) > _MOSTLY_SHARP * brightness(albedo)
    weight, describes = paths.weight * ~looks_on, paths.describes
    to_camera = (k.viewing.view.to_camera[:, :3] * [[1], [1], [-1]]).astype(np.float32)
    normal = transform(to_camera, k.normal * k.surface.side)
    film.put("denoising_albedo", slots, weight * (describes > 0) * np.clip(albedo + k["emission"], 0, 1))
    film.put("denoising_normal", slots, normal * (brightness(weight) * describes * k.opacity))
    # A tint darkens the albedo that is seen through it, but must not shorten the normal.
    return paths._replace(describes=describes * looks_on * k.opacity / (brightness(albedo) + 1e-6))


def note_world(film: Film, hits: Hits, backdrop: Backdrop, light: Colors) -> None:
    for name, value in backdrop.world.aovs.items() if hits.primary else ():
        color = SkyContext(backdrop.viewing, hits.paths.rays, hits.paths.kind).result(value)
        film.put(AOV + name, hits.slots, np.vstack([color, np.ones_like(color[:1])]) * brightness(hits.paths.weight))
    # The world has no noise, so a denoiser may take it for its own albedo.
    if "denoising_albedo" in film.sums:
        film.put("denoising_albedo", hits.slots, hits.paths.weight * (hits.paths.describes > 0) * np.clip(light, 0, 1))
