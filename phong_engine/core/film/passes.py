"""The passes that describe the surface instead of its light, in Cycles' conventions."""

from collections.abc import Callable

import numpy as np

from ..materials.coefficients import Coefficients
from ..nodes.context import SurfaceContext
from ..scene.camera import Camera, View
from ..scene.settings import Settings
from ..support.arrays import Array, Colors, column, gather, pick, scatter, transform
from .depths import SURFACE
from .film import AOV, OF_SURFACES, SURFACES, Film, Slots


def _uv(k: Coefficients) -> Array:
    surface = k.surface
    uv = surface.attribute(("uv", ""))[:3]
    uv[2] = surface.faces.spread(surface.faces.attribute(("uv", ""))[0])
    return uv


def _vector(k: Coefficients, neighbours: tuple[Camera, Camera] | None) -> Array:
    """In pixels: the way back to where each point was, and the way to here from where it will be."""
    surface, view, origin = k.surface, k.viewing.view, k.surface.faces.shapes.geometry.origin
    context, moves = SurfaceContext(k.viewing, surface, k.ray_kind), []
    for name, camera in zip(("before", "after"), neighbours or (view.camera,) * 2, strict=True):
        matrix = np.stack([context.property(f"{name} {row}") for row in range(3)])
        local = surface.attribute(("motion", name))
        place = transform(matrix, np.where(local[3] > 0, local[:3], context.object_space())) - column(origin)
        then = View(camera, view.width, view.height, origin)
        place = then.project(then.camera_space(np.where(matrix.any(axis=(0, 1)), place, surface.position)))
        moves.append(place - view.project(view.camera_space(surface.position)))
    return np.vstack([moves[0], -moves[1]]).astype(np.float32)


_DATA: dict[str, Callable[[Coefficients], Array]] = {
    "depth": lambda k: k.viewing.view.depth(k.surface.position)[None],
    "normal": lambda k: k.normal * k.surface.side,
    "position": lambda k: k.surface.position + column(k.surface.faces.shapes.geometry.origin),
    "uv": _uv,
    "object_index": lambda k: k.surface.faces.spread(
        gather(k.surface.faces.shapes.instances.pass_index, k.surface.faces.instance)
    )[None],
    "material_index": lambda k: k.surface.faces.spread(gather(k.table.pass_index, k.material))[None],
}


def write_data(
    settings: Settings, film: Film, slot: Array, k: Coefficients, neighbours: tuple[Camera, Camera] | None
) -> None:
    """Describe each sample's first surface that is opaque enough."""
    if not film.data:
        return
    index = np.flatnonzero(gather(film.unclaimed, slot) & (k.opacity >= settings.alpha_threshold))
    slot = gather(slot, index)
    film.unclaimed[slot] = False
    for name, target in film.data.items():
        scatter(target, slot, gather(_vector(k, neighbours) if name == "vector" else _DATA[name](k), index))


def write_averaged(
    settings: Settings, film: Film, slots: Slots, k: Coefficients, weight: Colors, passed: Colors
) -> None:
    """As in Cycles, haze dims what a surface gives the mist and its colour."""
    if "mist" in film.sums:
        start, depth, exponent = settings.mist
        mist = np.clip((k.surface.distance + k.viewing.view.start - start) / max(depth, 1e-9), 0, 1) ** exponent
        film.put("mist", slots, ((mist - 1) * (weight * passed).mean(axis=0) * k.opacity)[None])
    cover = weight.mean(axis=0)
    if film.sums.keys() & OF_SURFACES:
        film.record(slots, SURFACE, (cover * k.opacity)[None])
    if SURFACES in film.sums:
        faces, instances = k.surface.faces, k.surface.faces.shapes.instances
        film.put(
            SURFACES, slots, (cover * k.opacity * faces.of_instances(~instances.catches & ~instances.holdout))[None]
        )
    if "diffuse_color" in film.sums:
        film.put("diffuse_color", slots, weight * passed * (k["kd"] + k["translucent"]))
    if "occlusion" in film.sums and k.viewing.probe:
        reach = np.full(1, settings.occlusion_distance, np.float32)
        turns = pick(film.turns, slots.sample)
        free = k.viewing.probe.openness(k.surface, k.normal * k.surface.side, reach, False, False, turns)
        film.put("occlusion", slots, (free * cover * k.opacity)[None])
    for name in (name for name in film.sums if name.startswith(AOV)):
        film.put(name, slots, k.aov(name.removeprefix(AOV)) * cover)
