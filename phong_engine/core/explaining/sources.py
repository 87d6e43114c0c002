"""The rows of each source, in the point's own shading mode."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..closed_forms import visibility
from ..closed_forms.interface import ClosedForm
from ..closed_forms.lamps import ClosedLamp
from ..geometry.optics import reflect
from ..scene.graph import Node
from ..shading.points import ShadingPoints
from ..sources.equation import factors
from ..sources.interface import Points
from ..support.arrays import ONE, Array, dot, normalize, pick
from ..support.sampling import LatticeSampler
from .point import REPEATS, AnySource, Point
from .rows import Factor, Row, ratio, rgb, triple, unless_one
from .surface import mirror_weight, seen_row

_MOST_SPREAD = 2  # the factor by which a lamp may differ from its centre, for that still to stand for it
_FIRST = np.zeros(1, np.intp)


def _white(points: ShadingPoints) -> ShadingPoints:
    return ShadingPoints(points.k, points.viewer, points.settings, ONE, far_side=points.far_side)


def is_hard(point: Point, source: AnySource) -> bool:
    """Whether one shadow ray settles its light."""
    return isinstance(source, ClosedLamp) and (source in point.stage.shortcuts.hard or not source.radius)


def seen_of(point: Point, source: AnySource, points: ShadingPoints) -> Array:
    """The visibility s."""
    occluders, receivers = point.stage.shortcuts.occluders, points.receivers().take(_FIRST)
    receivers = receivers._replace(shiny=occluders.shiny(points.k)[:1], mirror=points.mirror_rows()[:, :1])
    if isinstance(source, ClosedLamp) and (is_hard(point, source) or point.is_banded):
        casts = source.casts_shadows and occluders.exist
        return rgb(visibility.of_centre(occluders, source, receivers) if casts else 1.0)
    for light in point.sampled(source):
        seen = light.illuminate(_white(points), point.hits).diffuse.mean(axis=1, dtype=float)
        return ratio(np.broadcast_to(seen, 3), _gathered(point, source, points))
    assert isinstance(source, ClosedForm)
    sampler = LatticeSampler(4 * REPEATS, 1, np.zeros(1, np.int64), alone=True)
    return np.minimum(rgb(visibility.mean(occluders, source, receivers, sampler)), 1)


def _gathered(point: Point, source: AnySource, points: ShadingPoints) -> Array:
    """The diffuse term of a white surface, with no shadows."""
    for light in point.sampled(source):
        unshadowed = replace(light, occluders=replace(light.occluders, use_shadows=False))
        return np.broadcast_to(unshadowed.illuminate(_white(points), point.hits).diffuse.mean(axis=1, dtype=float), 3)
    assert isinstance(source, ClosedForm)
    return rgb(source.terms(_white(points))[0])


class Site(NamedTuple):
    """A place where the equation is evaluated for a lamp's centre."""

    points: Points
    weight: float
    light: Array  # L
    f: float

    @classmethod
    def of(cls, lamp: ClosedLamp, points: Points, weight: float = 1.0) -> "Site":
        light, _, f = lamp.incident(lamp.toward(points.position))
        f = f * lamp.inside_flaps(points.position) if lamp.settings.flaps else f
        return cls(points, weight, light, float(f[0]))

    @property
    def vectors(self) -> dict[str, Any]:
        normal, view = self.points.normal, self.points.view
        found = {"N": normal, "V": view, "L": self.light, "R": reflect(self.light, normal)}
        return {name: triple(rgb(v)) for name, v in (found | {"H": normalize(self.light + view)}).items()}

    def value(self, term: str) -> float:
        """N·L or S, as the equation takes it: one of the fields of an Incident."""
        return float(getattr(factors(self.points, self.light, ONE[0]), term)[0, 0])

    def described(self, term: str, origin: Array) -> dict[str, Any]:
        points, vectors = self.points, self.vectors
        found = vectors | {"position": triple(rgb(points.position) + origin), "weight": self.weight, "f": self.f}
        found |= {"value": self.value(term), "N·L": float(dot(points.normal, self.light)[0])}
        if term in ("specular", "coat"):
            first, second = "NH" if points.blinn else "RV"
            found |= {"cosine": float(np.dot(vectors[first], vectors[second])), "n": float(points.n[term == "coat"][0])}
        return found


def _sites(lamp: ClosedLamp, points: ShadingPoints) -> list[Site]:
    """The point itself, its triangle's centre, or that triangle's three corners."""
    ((_, found),) = points.sites()
    if found.owner is None or len(found.owner) == 1:
        return [Site.of(lamp, found.points.take(_FIRST))]
    weights, runs = points.surface.weights[:, 0].tolist(), len(found.owner) // 3
    return [Site.of(lamp, found.points.take(_FIRST + runs * n), weight) for n, weight in enumerate(weights)]


def at_the_pixel(lamp: ClosedLamp, points: ShadingPoints) -> dict[str, Any]:
    position, normal, view = (
        pick(v, _FIRST) for v in (points.surface.position, points.normal, points.viewer.direction)
    )
    site = Site.of(lamp, Points(position, normal, view, dot(normal, view), (), False, False))
    diffuse, specular = lamp.colors_towards(position)
    found = {name: site.vectors[name] for name in "LRH"}
    return found | {"f": site.f, "Ld": triple(rgb(diffuse)), "Ls": triple(rgb(specular))}


def _coefficients(point: Point, points: ShadingPoints) -> Iterator[tuple[str, str, str, list[Factor]]]:
    """For each part of a surface that answers to lamps: its name, the field of an Incident, its symbol, and factors."""
    k, cosine = points.k, "wrapped N·L" if points.k.has("wrap") else "N·L"
    if points.far_side:
        yield "diffuse from behind", "diffuse", cosine, [("translucency", rgb(points.kd))]
        return
    if point.is_banded:
        return
    yield "diffuse", "diffuse", cosine, point.body("kd")
    for number, (lobe, used) in enumerate(zip(point.split.lobes, points.lobes, strict=True)):
        if (ks := rgb(k["coat_ks" if number else "ks"])).any():
            gains = (
                unless_one("slant", ratio(rgb(lobe.ks), ks)),
                unless_one("widened", ratio(rgb(used.ks), rgb(lobe.ks), 1)),
            )
            yield ("highlight", "coat")[number], ("specular", "coat")[number], "S", [("ks", ks), *gains[0], *gains[1]]
    if rgb(points.grazing).any():
        fresnel = rgb(k["fresnel"])
        yield "Fresnel", "grazing", "S·(1 − N·L)⁵", [("fresnel", fresnel), ("(1 − ks)", rgb(points.grazing) / fresnel)]
    if rgb(points.tail).any():
        yield "skirt", "skirt", cosine, [("skirt", rgb(points.tail))]


def _lamp_rows(point: Point, lamp: ClosedLamp, points: ShadingPoints) -> Iterator[Row]:
    sites, whole, seen = _sites(lamp, points), lamp.incident_on(points), seen_of(point, lamp, points)
    whole, origin = whole._replace(skirt=whole.skirt + whole.diffuse), points.surface.faces.shapes.geometry.origin
    colors = dict(zip(("Ld", "Ls"), map(rgb, lamp.colors_towards(points.surface.position)), strict=True))
    is_off = lamp.unlit is not None and points.surface.faces.of_instances(lamp.unlit)[0]
    linked = unless_one("linked", rgb(not (is_off or (lamp.scene_only and not points.k.scene_lit[0]))))
    for name, field, symbol, coefficients in _coefficients(point, points):
        term, own = "diffuse" if field == "diffuse" else "specular", "diffuse" if field == "skirt" else field
        color = "Ld" if term == "diffuse" else "Ls"
        # The lamp's centre: at one site as in the textbook, or blended over the corners.
        shown = [site.described(own, origin) for site in sites]
        centre = sum(site["weight"] * site["f"] * site["value"] for site in shown)
        before, after = [("f", rgb(sites[0].f))], [(symbol, rgb(shown[0]["value"]))]
        if len(sites) > 1:
            before, after = [], [(f"Σ w·f·{symbol}", rgb(centre))]
        # A lamp with a size, or with a pattern, differs from that.
        if (lamp.radius or isinstance(lamp.settings.tint, Node)) and not linked:
            exact = ratio(rgb(getattr(whole, field)), colors[color])
            spread = ratio(exact, rgb(centre), np.inf if exact.any() else 1)
            if ((spread > 1 / _MOST_SPREAD) & (spread < _MOST_SPREAD)).all():
                after += unless_one("spread", spread)
            else:
                before, after, shown = [], [(f"mean f·{symbol} over the lamp", exact)], []
        every = [*before, ("s", seen), *coefficients, (color, colors[color]), *after, *linked, *point.to_film]
        yield Row(name, term, every, sites=shown)


def source_rows(point: Point, source: AnySource, specular: Array) -> Iterator[Row]:
    """`specular` is what the source has been found to give that term."""
    for points in () if point.near.is_unlit.any() else point.sides:
        if isinstance(source, ClosedLamp):
            yield from _lamp_rows(point, source, points)
        elif points.far_side or not point.is_banded:
            kd = [("translucency", rgb(points.kd))] if points.far_side else point.body("kd")
            every = [("s", seen_of(point, source, points)), *kd, ("E", _gathered(point, source, points))]
            yield Row("diffuse" + " from behind" * points.far_side, "diffuse", [*every, *point.to_film])
    if not isinstance(source, ClosedLamp) and specular.any():
        is_bare = point.near.is_bare(point.split.lobes[0])[0] and rgb(point.k["ks"]).any()
        weight = [("ks", rgb(point.k["ks"]))] if is_bare else mirror_weight(point)
        yield seen_row(point, "in the gloss", "specular", weight, specular)
