"""One pixel taken apart. Each source's terms come from shading the point with that source alone."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..geometry.optics import reflect
from ..integrator.batch import Batch
from ..integrator.deferred import Deferred
from ..integrator.film import TERMS, Film
from ..integrator.parts import Integrator
from ..integrator.paths import Paths
from ..light.illumination import Illumination
from ..materials import gloss
from ..nodes.context import CAMERA
from ..raster.rasterizer import triangle_of
from ..scene.camera import Rays, Window
from ..scene.description import Scene
from ..scene.settings import MODES, Display
from ..sources.interface import Source
from ..sources.lamps import Lamp
from ..support.arrays import Array, brightness, column, normalize
from ..support.errors import RenderError
from ..support.sampling import CENTRE, Deal
from .job import Job
from .stage import Cache

_HANDS = 32  # copies of the point, which take different rays to a soft source
_COEFFICIENTS = ("ka", "kd", "kr", "kt")


def _triple(values: Array) -> tuple[float, ...]:
    return tuple(np.broadcast_to(np.asarray(values, float).ravel(), 3).tolist())


def _alone(integrator: Integrator, source: Source | None, triangle: Array, rays: Rays) -> dict[str, Array]:
    """The terms at a camera ray's hit, with one source or with none."""
    hard = [lamp for lamp in integrator.lighting.hard if lamp is source]
    lighting = replace(integrator.lighting, hard=hard, soft=[source] if source and not hard else [])
    batch = Batch(integrator := replace(integrator, lighting=lighting), Film(_HANDS, TERMS), _HANDS)
    batch.camera_hits(Paths(rays, np.arange(_HANDS), np.arange(_HANDS)), triangle)
    batch.blurs.clear()
    Deferred(integrator).settle(batch)
    return {name: batch.film.layers[name].mean(axis=1, dtype=float) * integrator.settings.exposure for name in TERMS}


def _geometry_of(source: Source, light: Illumination) -> dict[str, Any]:
    """L, R, H, f and s. The world and the glow come from all round, so they have only s."""
    occluders, receivers, found = light.lighting.occluders, light.receivers(), dict.fromkeys("LRHf")
    if source in light.lighting.hard and isinstance(source, Lamp):
        seen = (
            occluders.hard(source, receivers) if source.casts_shadows and occluders.obstacles.name else np.ones((1, 1))
        )
    else:
        sums = occluders.soft(source, receivers, Deal(4 * _HANDS, 1, np.zeros(1, np.int64)), alone=True)
        colors = max(source.colors, occluders.colors)
        seen = np.minimum(sums[:colors] / (sums[colors:] + 1e-30), 1)
    if isinstance(source, Lamp):
        position = light.surface.position
        direction, _, f = source.incident(source.toward(position))
        found = {
            "L": _triple(direction),
            "R": _triple(reflect(direction, light.normal)),
            "H": _triple(normalize(direction + light.viewer.direction)),
            "f": float((f * source.inside_flaps(position) if source.settings.flaps else f)[0]),
        }
    return found | {"s": float(brightness(seen)[0])}


def _surface(integrator: Integrator, triangle: Array, rays: Rays, passes: dict[str, Array]) -> dict[str, Any]:
    lighting, one = integrator.lighting, rays.take(np.zeros(1, np.intp))
    k = integrator.surfaces.at(integrator.camera_surface(triangle[:1], one), np.full(1, CAMERA))
    light = Illumination(lighting, k, integrator.viewer(-one.direction))
    shapes, material = integrator.surfaces.shapes, int(k.material[0])
    lobe = gloss.lobes(k, k.normal, light.viewer.direction)[0]

    base, lights = _alone(integrator, None, triangle, rays), list[dict[str, Any]]()
    sources = [*lighting.lamps, *(source for source in lighting.soft if source.kind != "lamp")]
    for source in sources:
        terms = _alone(integrator, source, triangle, rays)
        # As a source, the world takes over the reflection that it gives without being one.
        own = {name: terms[name] - base[name] * (source.kind != "sky") for name in ("diffuse", "specular")}
        lights.append({"name": source.name} | _geometry_of(source, light) | own)
    if any(source.kind == "sky" for source in sources):
        base["specular"] = np.zeros(3)
    if is_banded := bool(k.table.bands[material]):  # tones do not add up, so each lamp gets its share of them
        base["diffuse"] = base["specular"] = np.zeros(3)
        for entry in lights:
            facing = max(float(np.dot(entry["L"], light.normal[:, 0])), 0) if entry["L"] else 1.0
            entry["diffuse"] = entry["specular"] = np.full(3, (entry["f"] or 0) * entry["s"] * facing + 1e-12)
    # A soft source's visibility in the picture is smoothed among pixels. That is the one to give.
    fitted = [entry for entry, source in zip(lights, sources, strict=True) if is_banded or source not in lighting.hard]
    for name in ("diffuse", "specular") if fitted else ():
        missing = passes[name] - base[name] - sum(entry[name] for entry in lights)
        factor = 1 + missing / (sum(entry[name] for entry in fitted) + 1e-20)
        for entry in fitted if is_banded or (np.abs(factor - 1) < 0.5).all() else ():
            entry[name] = entry[name] * factor

    instances = shapes.instances
    return {
        "object": instances.models[instances.model[k.surface.faces.instance[0]]].name,
        "material": k.table.materials[material].name,
        "position": _triple(k.surface.position + column(shapes.geometry.origin)),
        "N": _triple(light.normal),
        "V": _triple(light.viewer.direction),
        **{name: _triple(k[name]) for name in _COEFFICIENTS},
        "ks": _triple(lobe.ks),
        "n": float(lobe.n[0, 0]),
        "fresnel": float(k["fresnel"][0, 0]),
        "alpha": float(k.opacity[0]),
        "shading": MODES[k.table.shading[material]],
        "specular_model": "BLINN" if k.table.blinn[material] else "PHONG",
        "ambient": base["ambient"],
        "emission": base["emission"] + base["diffuse"],  # Constant shading shows kd whatever the light
        "rays": passes["rays"] + base["specular"],
        "lights": [entry | {name: _triple(entry[name]) for name in ("diffuse", "specular")} for entry in lights],
    }


def explain(scene: Scene, x: int, y: int, cache: Cache | None = None, threads: int = 0) -> dict[str, Any]:
    """See `phong_engine.explain`."""
    settings = scene.settings
    if not (0 <= x < settings.width and 0 <= y < settings.height):
        raise RenderError(f"Pixel ({x}, {y}) is outside the frame of {settings.width}×{settings.height}")
    y = settings.height - 1 - y
    plain = replace(settings, display=Display(), use_dof=False)
    job = Job(replace(scene, settings=plain), TERMS, Window(x, y, x + 1, y + 1), cache)
    (tile,) = filter(None, job.run(threads))
    passes = {name: values[0, 0, :3].astype(float) for name, values in tile.passes.items()}

    screen, (x, y) = job.stage.screen, (math.floor(place / settings.pixel_size) for place in (x, y))
    seen = screen.look(Window(x, y, x + 1, y + 1), CENTRE)
    triangle = screen.triangles(seen, triangle_of(screen.front(seen)[0]))
    found: dict[str, Any] = dict.fromkeys(("object", "material", "position", "N", "V"))
    found |= {"ambient": np.zeros(3), "emission": np.zeros(3), "rays": np.zeros(3), "lights": []}
    if triangle[0] >= 0:
        rays = screen.projection.view.rays(np.full(_HANDS, x, np.float32), np.full(_HANDS, y, np.float32))
        found |= _surface(job.stage.integrator, triangle.repeat(_HANDS), rays, passes)
    sums = {name: found[name] for name in ("ambient", "emission", "rays")} | {"background": passes["background"]}
    lit = sum(np.add(entry["diffuse"], entry["specular"]) for entry in found["lights"])
    sums |= {"rest": passes["combined"] - sum(sums.values()) - lit, "color": passes["combined"]}
    return found | {name: _triple(value) for name, value in sums.items()}
