"""One pixel taken apart. Each source's terms come from shading the point with that source alone."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..closed_forms import visibility
from ..closed_forms.interface import ClosedForm
from ..closed_forms.lamps import ClosedLamp
from ..closed_forms.portals import RestOfSky
from ..closed_forms.sky import MappedSky
from ..film.film import TERMS, Film
from ..geometry.optics import reflect
from ..integrator.direct import SampledLight
from ..integrator.hits import Hits
from ..integrator.paths import Paths
from ..materials import gloss
from ..raster.rasterizer import triangle_of
from ..scene.camera import Window
from ..scene.description import Scene
from ..scene.settings import MODES, Display
from ..shading.points import ShadingPoints
from ..shortcuts.batch import Batch
from ..sources.interface import Source
from ..sources.lamps import Lamp
from ..stage.stage import Cache, Stage
from ..support.arrays import ONE, Array, brightness, column, normalize
from ..support.errors import RenderError
from ..support.sampling import CENTRE, LatticeSampler
from .job import Job

_REPEATS = 32  # of the point, each with other rays to a soft source
_COEFFICIENTS = ("ka", "kd", "kr", "kt")
_MOST_FIT = 2  # the factor by which a soft source's terms may be scaled to agree with the picture


def _triple(values: Array) -> tuple[float, ...]:
    return tuple(np.broadcast_to(np.asarray(values, float).ravel(), 3).tolist())


def _sources(stage: Stage) -> list[Source | ClosedForm]:
    if "soft_light" in stage.shortcuts.names:
        return [*stage.sources.lamps_and_suns, *stage.sources.surrounding_surfaces]
    return [*stage.sources.exact]


def _sampled(stage: Stage, source: Source | ClosedForm | None) -> list[SampledLight]:
    return [light for light in stage.integrator.lights if isinstance(light, SampledLight) and light.source is source]


def _alone(stage: Stage, source: Source | ClosedForm | None, hits: Hits) -> dict[str, Array]:
    """The terms at a camera ray's hit, with one source or with none."""
    lights, hard = _sampled(stage, source), [lamp for lamp in stage.shortcuts.hard if lamp is source]
    soft = [source] if isinstance(source, ClosedForm) and not (lights or hard) else []
    shortcuts = replace(stage.shortcuts, hard=hard, soft=soft)
    batch = Batch(replace(stage.integrator, lights=lights), shortcuts, Film(_REPEATS, TERMS))
    batch.radiance([hits])
    batch.settle()
    return {
        name: batch.film.sums[name].mean(axis=1, dtype=float) * stage.integrator.settings.exposure for name in TERMS
    }


def _visibility(stage: Stage, source: Source | ClosedForm, points: ShadingPoints, hits: Hits) -> float:
    occluders, receivers = stage.shortcuts.occluders, points.receivers().take(np.zeros(1, np.intp))
    for light in _sampled(stage, source):
        unshadowed = replace(light, occluders=replace(occluders, use_shadows=False))
        seen, most = (float(own.illuminate(points, hits).diffuse.sum()) for own in (light, unshadowed))
        return seen / most if most else 0.0
    assert isinstance(source, ClosedForm)
    receivers = receivers._replace(shiny=occluders.shiny(points.k)[:1], mirror=points.mirror_rows()[:, :1])
    if source in stage.shortcuts.hard and isinstance(source, ClosedLamp):
        casts = source.casts_shadows and occluders.exist
        return float(brightness(visibility.of_centre(occluders, source, receivers))[0]) if casts else 1.0
    sampler = LatticeSampler(4 * _REPEATS, 1, np.zeros(1, np.int64), alone=True)
    return float(brightness(np.minimum(visibility.mean(occluders, source, receivers, sampler), 1))[0])


def _geometry_of(source: Source | ClosedForm, points: ShadingPoints) -> dict[str, Any]:
    """L, R, H and f. The world and the mesh lights come from all round, so they have none."""
    if not isinstance(source, Lamp):
        return dict.fromkeys("LRHf")
    position, normal, view = (v[:, :1] for v in (points.surface.position, points.normal, points.viewer.direction))
    direction, _, f = source.incident(source.toward(position))
    return {
        "L": _triple(direction),
        "R": _triple(reflect(direction, normal)),
        "H": _triple(normalize(direction + view)),
        "f": float((f * source.inside_flaps(position) if source.settings.flaps else f)[0]),
    }


def _rows(
    stage: Stage, points: ShadingPoints, hits: Hits, passes: dict[str, Array]
) -> tuple[dict[str, Array], list[dict[str, Any]]]:
    """The terms with no source, and a row for each source."""
    base, rows, sources = _alone(stage, None, hits), list[dict[str, Any]](), _sources(stage)
    for source in sources:
        terms, is_sky = _alone(stage, source, hits), isinstance(source, MappedSky | RestOfSky)
        # As a source, the world takes over the reflection that it gives without being one.
        own = {name: terms[name] - base[name] * (not is_sky) for name in ("diffuse", "specular")}
        rows.append(
            {"name": source.name} | _geometry_of(source, points) | {"s": _visibility(stage, source, points, hits)} | own
        )
    if stage.shortcuts.sky_is_a_source:
        base["specular"] = np.zeros(3)
    if is_banded := bool(
        points.k.table.bands[points.k.material[0]]
    ):  # tones do not add up, so each gets a share of them
        base["diffuse"] = base["specular"] = np.zeros(3)
        for row in rows:
            facing = max(float(np.dot(row["L"], points.normal[:, 0])), 0) if row["L"] else 1.0
            row["diffuse"] = row["specular"] = np.full(3, (row["f"] or 0) * row["s"] * facing + 1e-12)
    # A soft source's light in the picture comes from other rays than these. That is the one to give.
    hard = [source in stage.shortcuts.hard or (isinstance(source, Lamp) and not source.radius) for source in sources]
    fitted = [row for row, is_hard in zip(rows, hard, strict=True) if is_banded or not is_hard]
    for name in ("diffuse", "specular") if fitted else ():
        missing = passes[name] - base[name] - sum(row[name] for row in rows)
        factor = 1 + missing / (sum(row[name] for row in fitted) + 1e-20)
        for row in fitted if is_banded or ((factor > 1 / _MOST_FIT) & (factor < _MOST_FIT)).all() else ():
            row[name] = row[name] * factor
    return base, [row | {name: _triple(row[name]) for name in ("diffuse", "specular")} for row in rows]


def _surface(stage: Stage, hits: Hits, passes: dict[str, Array]) -> dict[str, Any]:
    assert hits.surface is not None
    integrator, shapes = stage.integrator, stage.integrator.surfaces.shapes
    k = integrator.surfaces.at(hits.surface, hits.paths.kind)
    points = ShadingPoints(k, integrator.tracing.viewer(hits.paths.rays, primary=True), integrator.settings, ONE)
    material, lobe = int(k.material[0]), gloss.lobes(k, k.normal, points.viewer.direction)[0]
    base, rows = _rows(stage, points, hits, passes)
    vectors = {"position": k.surface.position + column(shapes.geometry.origin), "N": points.normal}
    vectors |= {"V": points.viewer.direction, **{name: k[name] for name in _COEFFICIENTS}, "ks": lobe.ks}
    return {
        "object": shapes.instances.models[shapes.instances.model[k.surface.faces.instance[0]]].name,
        "material": k.table.materials[material].name,
        **{name: _triple(values[:, 0]) for name, values in vectors.items()},
        "n": float(lobe.n[0, 0]),
        "fresnel": float(k["fresnel"][0, 0]),
        "alpha": float(k.opacity[0]),
        "shading": MODES[k.table.shading[material]],
        "specular_model": "BLINN" if k.table.blinn[material] else "PHONG",
        "ambient": base["ambient"],
        "emission": base["emission"] + base["diffuse"],  # Constant shading shows kd whatever the light
        "rays": passes["rays"] + base["specular"],
        "lights": rows,
    }


def explain(scene: Scene, x: int, y: int, cache: Cache | None = None, threads: int = 0) -> dict[str, Any]:
    """See `phong_engine.explain`."""
    settings = scene.settings
    if not (0 <= x < settings.width and 0 <= y < settings.height):
        raise RenderError(f"Pixel ({x}, {y}) is outside the frame of {settings.width}×{settings.height}")
    y = settings.height - 1 - y
    plain = replace(settings, display=Display(), use_dof=False)
    job = Job(replace(scene, settings=plain, shutter=None), TERMS, Window(x, y, x + 1, y + 1), cache)
    *_, tile = filter(None, job.run(threads))
    passes = {name: values[0, 0, :3].astype(float) for name, values in tile.passes.items()}

    screen, (x, y) = job.stage.screen, (math.floor(place / settings.pixel_size) for place in (x, y))
    seen = screen.look(Window(x, y, x + 1, y + 1), CENTRE)
    triangle = screen.triangles(seen, triangle_of(screen.front(seen)[0]))
    found: dict[str, Any] = dict.fromkeys(("object", "material", "position", "N", "V"))
    found |= {"ambient": np.zeros(3), "emission": np.zeros(3), "rays": np.zeros(3), "lights": []}
    if triangle[0] >= 0:
        rays = screen.projection.view.rays(np.full(_REPEATS, x, np.float32), np.full(_REPEATS, y, np.float32))
        surface = job.stage.integrator.tracing.camera_surface(triangle.repeat(_REPEATS), rays)
        # What shows through the surface is left to "rest".
        paths = Paths(rays, np.arange(_REPEATS), np.arange(_REPEATS), samples=np.full(1, _REPEATS))
        hits = Hits(paths, surface, True, True, peel=lambda share: None)
        found |= _surface(job.stage, hits, passes)
    sums = {name: found[name] for name in ("ambient", "emission", "rays")} | {"background": passes["background"]}
    lit = sum(np.add(entry["diffuse"], entry["specular"]) for entry in found["lights"])
    sums |= {"rest": passes["combined"] - sum(sums.values()) - lit, "color": passes["combined"]}
    return found | {name: _triple(value) for name, value in sums.items()}
