"""The rows of a surface with cel bands."""

import numpy as np

from ..closed_forms.portals import RestOfSky
from ..closed_forms.sky import MappedSky
from ..probing.cel import Cel, Wash
from ..support.arrays import brightness
from .point import Point
from .rows import Factor, Row, rgb, unless_one


def _wash_rows(point: Point, cel: Cel, wash: Wash) -> list[Row]:
    """Lamps of one colour share a row, which counts as the first one's."""
    sources = point.sources
    places = [sources.index(lamp) if lamp in sources else None for lamp in wash.lamps]
    sky = next((n for n, source in enumerate(sources) if isinstance(source, MappedSky | RestOfSky)), None)
    place, others = places[0] if places else sky, len(places) - 1
    name = "bands" + f", with {others} more of its color" * (others > 0) + " of the world" * (place is None)
    every = [*point.body("kd"), ("tone", rgb(wash.tone)), ("full", rgb(wash.full)), *point.to_film]
    shares = list(cel.shares(wash.lamps))
    arriving = [(float(share.arriving[0]), float(share.incidence[0])) for share in shares]
    found = {"level": wash.level, "tone": wash.tone, "full": brightness(wash.full)}
    sites = [{"lamps": arriving} | {name: float(values[0]) for name, values in found.items()}]
    rows = [Row(name, "ambient" if place is None else "diffuse", every, place, sites)]
    for place, (_, _, full, spot) in zip(places, shares, strict=True):
        if rgb(spot).any():
            every = [("spot", rgb(spot)), ("full", rgb(full)), *point.to_film]
            rows.append(Row("highlight", "rays" if place is None else "specular", every, place))
    return rows


def tone_rows(point: Point) -> tuple[list[Row], list[Factor]]:
    """With the share of the ambient term that the shadow's colour leaves."""
    k, points, kd = point.k, point.near, point.body("kd")
    cel = Cel(k, point.split.lobes, points.viewer.direction, points.normal, points.settings.use_separate_lamps)
    washes = list(cel.washes())
    rows = [row for wash in washes for row in _wash_rows(point, cel, wash)]
    if (even := rgb(cel.even_light)).any():
        rows.append(Row("the world's even light", "ambient", [*kd, ("Ia", even), *point.to_film]))
    light = sum((wash.tone * wash.full for wash in washes), np.zeros((1, 1)))
    most = np.full(1, max([0.0, *(float(brightness(wash.full)[0]) for wash in washes)]))
    lit = cel.how_lit(light, most)
    shade = rgb(cel.shade(lit, most, ambient := point.own_light.flat_light(k)))
    if shade.any():
        level = unless_one("level", rgb(cel.shadow_level(most, ambient)))
        every = [*kd, ("shadow color", rgb(k.style("shadow_color"))), ("shade", shade), *level, *point.to_film]
        rows.append(Row("shadow", "ambient", every))
    if (rim := rgb(k.style("rim_color"))).any():
        every = [("rim color", rim), ("edge", rgb(cel.rim(lit))), *unless_one("alpha", rgb(k.opacity)), *point.to_film]
        rows.append(Row("rim", "emission", every))
    return rows, unless_one("(1 − shade)", 1 - shade)
