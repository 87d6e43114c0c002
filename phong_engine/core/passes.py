"""The passes that describe the surface instead of its light, in Cycles' conventions."""

from collections.abc import Callable

import numpy as np

from .arrays import Array, Colors, column, dot, gather, scatter
from .coefficients import Coefficients
from .film import Film, accumulate
from .stage import Stage


def _uv(stage: Stage, k: Coefficients) -> Array:
    surface = k.surface
    uv = surface.attribute(("uv", ""))[:3]
    uv[2] = surface.spread(gather(stage.geometry.attribute(("uv", "")).index[0], surface.source) > 0)
    return uv


_DATA: dict[str, Callable[[Stage, Coefficients], Array]] = {
    "depth": lambda stage, k: dot(stage.view.backward, stage.view.eye - k.surface.position)[None],
    "normal": lambda stage, k: k.normal * k.surface.side,
    "position": lambda stage, k: k.surface.position + column(stage.geometry.origin),
    "uv": _uv,
    "object_index": lambda stage, k: k.surface.spread(gather(stage.object_index, k.surface.instance))[None],
    "material_index": lambda stage, k: k.surface.spread(gather(stage.material_index, k.material))[None],
}


def write_data(stage: Stage, film: Film, slot: Array, k: Coefficients) -> None:
    """Describe each sample's first surface that is opaque enough."""
    if not film.data:
        return
    index = np.flatnonzero(gather(film.unclaimed, slot) & (k.opacity >= stage.settings.alpha_threshold))
    slot = gather(slot, index)
    film.unclaimed[slot] = False
    for name, target in film.data.items():
        scatter(target, slot, gather(_DATA[name](stage, k), index))


def write_mist(stage: Stage, film: Film, slots: Array | None, k: Coefficients, weight: Colors) -> None:
    if "mist" in film.layers:
        start, depth, exponent = stage.settings.mist
        mist = np.clip((k.surface.distance + stage.view.start - start) / max(depth, 1e-9), 0, 1) ** exponent
        accumulate(film.layers["mist"], slots, ((mist - 1) * weight.mean(axis=0) * k.opacity)[None])
