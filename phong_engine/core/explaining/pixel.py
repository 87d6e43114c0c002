"""The explanation of a pixel: its rows, and their sums."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..closed_forms.lamps import ClosedLamp
from ..closed_forms.portals import RestOfSky
from ..closed_forms.sky import MappedSky
from ..film.film import TERMS
from ..frame.job import Job
from ..integrator.hits import Hits
from ..integrator.paths import Paths
from ..raster.rasterizer import triangle_of
from ..scene.camera import Window
from ..scene.description import Scene
from ..scene.settings import MODES, Display
from ..stage.stage import Cache, Stage
from ..support.arrays import Array
from ..support.errors import RenderError
from ..support.sampling import CENTRE
from .point import REPEATS, Point
from .rows import Row, ratio, rgb, triple, unless_one
from .sources import at_the_pixel, is_hard, seen_of, source_rows
from .surface import own_rows, ray_rows
from .tones import tone_rows

_COEFFICIENTS = ("ka", "kd", "ks", "kr", "kt")
_MOST_FIT = 2  # the factor by which a soft source's terms may be scaled to agree with the picture


def _sum(rows: list[Row], term: str, light: int | None = None) -> Array:
    return sum((row.result for row in rows if (row.term, row.light) == (term, light)), np.zeros(3))


def _fit(point: Point, rows: list[Row], passes: dict[str, Array], untraced: Array) -> None:
    """A soft source's light in the picture comes from other rays than ours. That is the one to give."""
    soft = {place for place, source in enumerate(point.sources) if not is_hard(point, source)}
    for term in ("diffuse", "specular") if point.k.opacity[0] == 1 and not point.is_banded else ():
        fitted = [row for row in rows if row.term == term and row.light in soft and row.result.any()]
        given = sum(row.result for row in rows if row.term == term) + untraced * (term == "specular")
        factor = 1 + ratio(passes[term] - given, sum((row.result for row in fitted), np.zeros(3)))
        for row in fitted if ((factor > 1 / _MOST_FIT) & (factor < _MOST_FIT)).all() else ():
            row.factors += unless_one("sampling", factor)


def _rows(point: Point, passes: dict[str, Array]) -> list[Row]:
    rows, ambient_left = tone_rows(point) if point.is_banded else ([], [])
    # With no source, the specular term holds cel shading's highlights, and reflections of the world that take no ray.
    of_cel = sum(row.result for row in rows if row.name in ("highlight", "rim"))
    untraced = (point.unlit["specular"] - of_cel) * (not point.stage.shortcuts.sky_is_a_source)
    untraced = untraced * (np.abs(untraced) > 1e-6)
    for place, source in enumerate(point.sources):
        specular = np.zeros(3)
        if not isinstance(source, ClosedLamp):  # as a source, the world takes over that reflection
            is_sky = isinstance(source, MappedSky | RestOfSky)
            specular = point.lit_by(source)["specular"] - (of_cel if is_sky else point.unlit["specular"])
        rows += [replace(row, light=place) for row in source_rows(point, source, specular)]
    _fit(point, rows, passes, untraced)
    traced = passes["rays"] if point.k.opacity[0] == 1 else point.lit_by(*point.sources)["rays"]
    return [*own_rows(point, ambient_left), *rows, *ray_rows(point, traced, untraced)]


def _surface(point: Point, rows: list[Row]) -> dict[str, Any]:
    k, points, shapes = point.k, point.near, point.stage.integrator.surfaces.shapes
    material, lights = int(k.material[0]), []
    for place, source in enumerate(point.sources):
        # The world and the mesh lights come from all round, so they have no direction.
        own = at_the_pixel(source, points) if isinstance(source, ClosedLamp) else {}
        entry = {"name": source.name} | dict.fromkeys(("L", "R", "H", "f", "Ld", "Ls")) | own
        entry |= {term: triple(_sum(rows, term, place)) for term in ("diffuse", "specular")}
        lights.append(entry | {"s": float(seen_of(point, source, points).mean())})
    vectors = {"N": points.normal, "V": points.viewer.direction, "Ia": point.own_light.flat_light(k)}
    return {
        "object": shapes.instances.models[shapes.instances.model[k.surface.faces.instance[0]]].name,
        "material": k.table.materials[material].name,
        "position": triple(rgb(k.surface.position) + shapes.geometry.origin),
        **{name: triple(rgb(values)) for name, values in (vectors | {n: k[n] for n in _COEFFICIENTS}).items()},
        "n": float(k["n"][0, 0]),
        "fresnel": float(k["fresnel"][0, 0]),
        "alpha": float(k.opacity[0]),
        "shading": MODES[k.table.shading[material]],
        "bands": int(k.table.bands[material]),
        "specular_model": "BLINN" if k.table.blinn[material] else "PHONG",
        "lights": lights,
    }


def _point(stage: Stage, x: int, y: int) -> Point | None:
    seen = (screen := stage.screen).look(Window(x, y, x + 1, y + 1), CENTRE)
    if (triangle := screen.triangles(seen, triangle_of(screen.front(seen)[0])))[0] < 0:
        return None
    rays = screen.projection.view.rays(np.full(REPEATS, x, np.float32), np.full(REPEATS, y, np.float32))
    surface = stage.integrator.tracing.camera_surface(triangle.repeat(REPEATS), rays)
    # What shows through the surface is left to "rest".
    paths = Paths(rays, np.arange(REPEATS), np.arange(REPEATS), samples=np.full(1, REPEATS))
    return Point(stage, Hits(paths, surface, True, True, peel=lambda share: None))


def _rest(point: Point | None, rest: Array) -> Row:
    """Of the picture's value, after all the other rows."""
    if point and (clear := rgb(point.k["clear"])).all():
        return Row("what lies behind", "rest", [("(1 − alpha)", clear), ("seen", rest / clear)])
    return Row("the rest of the pixel, at an edge or under ink", "rest", [("light", rest)])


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

    found: dict[str, Any] = dict.fromkeys(("object", "material", "position", "N", "V")) | {"lights": []}
    point = _point(job.stage, *(math.floor(place / settings.pixel_size) for place in (x, y)))
    rows = _rows(point, passes) if point else []
    found |= _surface(point, rows) if point else {}
    rows.append(Row("world, fog and haze", "background", [("light", passes["background"])]))
    rows.append(_rest(point, passes["combined"] - sum(row.result for row in rows)))
    found |= {term: triple(_sum(rows, term)) for term in ("ambient", "emission", "rays", "background", "rest")}
    return found | {"color": triple(passes["combined"]), "rows": [row.plain() for row in rows]}
