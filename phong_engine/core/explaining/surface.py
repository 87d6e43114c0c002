"""The rows that need no source: emission, ambient light, and what mirrors and glass show."""

from collections.abc import Iterator

import numpy as np

from ..support.arrays import ONE, Array, total
from .point import Point
from .rows import Factor, Row, ratio, rgb, unless_one


def own_rows(point: Point, ambient_left: list[Factor]) -> Iterator[Row]:
    """Cel shading may leave only some of the ambient light."""
    k, own_light = point.k, point.own_light
    if rgb(k["emission"]).any():
        yield Row("emission", "emission", [*point.body("emission"), *point.to_film])
    for points in point.sides:
        ka = [("translucency", rgb(points.kd))] if points.far_side else point.body("ka")
        after, where = [*ambient_left * (not points.far_side), *point.to_film], " from behind" * points.far_side
        if points.is_unlit.any():
            yield Row("constant color", "emission", [*(ka if points.far_side else point.body("kd")), *point.to_film])
            continue
        from_lamps = rgb(point.stage.sources.from_lamps)
        yield Row(f"ambient{where}", "ambient", [*ka, ("Ia", rgb(own_light.flat_light(k)) - from_lamps), *after])
        if from_lamps.any():
            yield Row(f"lamps' ambient{where}", "ambient", [*ka, ("ΣLa", from_lamps), *after])
        if (bounced := own_light.bounced(points, ONE, point.hits)) and ka[0][1].any():
            yield Row(f"bounced light{where}", "ambient", [*ka, ("bounced", rgb(*bounced.values())), *after])


def mirror_weight(point: Point) -> list[Factor]:
    """The share of its surroundings that the point mirrors."""
    split, k = point.split, point.k
    albedo, kr = rgb(total(*(lobe.albedo for lobe in split.lobes))), rgb(total(split.kr, split.matte))
    if not albedo.any():
        return [("matte" if split.matte.any() else "kr with Fresnel" if k.has("glass") else "kr", kr)]
    head_on = rgb(total(*(lobe.head_on for lobe in split.lobes)))
    if kr.any() or not head_on.all():
        return [("(kr + reflectance·slant)", kr + albedo)]
    return [("reflectance", head_on), *unless_one("slant", ratio(albedo, head_on))]


def seen_row(point: Point, name: str, term: str, weight: list[Factor], light: Array) -> Row:
    """A weight, times whatever arrives along a ray. That is known from the `light` that the film has got."""
    known = np.prod([value for _, value in (*weight, *point.to_film)], axis=0)
    if np.abs(light * (np.abs(known) <= 1e-12)).max() > 1e-6:  # the pixel holds another surface that mirrors
        return Row(name, term, [("light", light)])
    return Row(name, term, [*weight, ("seen", ratio(light, known)), *point.to_film])


def ray_rows(point: Point, traced: Array, untraced: Array) -> Iterator[Row]:
    """Some reflections show the world without a ray."""
    kt, through = rgb(point.split.kt), np.zeros(3)
    if kt.any():
        terms = point.lit_by(*point.sources)
        through = traced * ratio(terms["transmitted"], terms["rays"])
        symbol = "kt with Fresnel" if point.k.has("glass") else "kt"
        yield seen_row(point, "transmitted", "rays", [(symbol, kt)], through)
    if (mirrored := traced - through + untraced).any():
        yield seen_row(point, "mirrored", "rays", mirror_weight(point), mirrored)
