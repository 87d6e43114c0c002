"""The passes that describe the surface instead of its light, in Cycles' conventions."""

from collections.abc import Callable

import numpy as np

from ..materials.coefficients import Coefficients
from ..scene.settings import Settings
from ..support.arrays import Array, Colors, accumulate, column, dot, gather, scatter
from .film import Film


def _uv(k: Coefficients) -> Array:
    surface = k.surface
    uv = surface.attribute(("uv", ""))[:3]
    uv[2] = surface.faces.spread(surface.faces.attribute(("uv", ""))[0])
    return uv


_DATA: dict[str, Callable[[Coefficients], Array]] = {
    "depth": lambda k: dot(k.viewing.view.backward, k.viewing.view.eye - k.surface.position)[None],
    "normal": lambda k: k.normal * k.surface.side,
    "position": lambda k: k.surface.position + column(k.surface.faces.shapes.geometry.origin),
    "uv": _uv,
    "object_index": lambda k: k.surface.faces.spread(
        gather(k.surface.faces.shapes.instances.pass_index, k.surface.faces.instance)
    )[None],
    "material_index": lambda k: k.surface.faces.spread(gather(k.table.pass_index, k.material))[None],
}


def write_data(settings: Settings, film: Film, slot: Array, k: Coefficients) -> None:
    """Describe each sample's first surface that is opaque enough."""
    if not film.data:
        return
    index = np.flatnonzero(gather(film.unclaimed, slot) & (k.opacity >= settings.alpha_threshold))
    slot = gather(slot, index)
    film.unclaimed[slot] = False
    for name, target in film.data.items():
        scatter(target, slot, gather(_DATA[name](k), index))


def write_mist(
    settings: Settings, film: Film, slots: Array | None, k: Coefficients, weight: Colors, repeats: bool = False
) -> None:
    if "mist" in film.layers:
        start, depth, exponent = settings.mist
        mist = np.clip((k.surface.distance + k.viewing.view.start - start) / max(depth, 1e-9), 0, 1) ** exponent
        accumulate(film.layers["mist"], slots, ((mist - 1) * weight.mean(axis=0) * k.opacity)[None], repeats)
