"""Explain This Pixel in the viewport: marks on the surface, an inset with the vectors and lobes, and the table."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import product
from typing import Any, NamedTuple

import bpy
import numpy as np

from ..core.support.arrays import Array
from ..core.support.transfer import encode
from ..engine.pins import PINS
from .explain.canvas import Canvas
from .explain.diagram import LENGTHS, Diagram, along, diagram
from .explain.table import MOST_LAMPS, Line
from .explain.table import lines as rows

_COLORS = {
    "N": (0.35, 0.6, 1, 1),
    "V": (0.9, 0.9, 0.9, 1),
    "L": (1, 0.85, 0.2, 1),
    "R": (1, 0.45, 0.3, 1),
    "H": (0.85, 0.5, 1, 1),
    "diffuse": (0.35, 0.9, 0.5, 1),
    "specular": (0.3, 0.95, 0.95, 1),
}
_WHITE, _GREY, _PANEL = (1, 1, 1, 1), (0.7, 0.7, 0.7, 1), (0.05, 0.05, 0.05, 0.95)
# These are in pixels, at a scale of 1.
_STEP, _MARGIN, _RESULTS = 16, 8, 150  # of the table: a line's height, its margin, and the width of its last column
_RADIUS, _INSET = 125, (270, 235)
_HEADER = 60  # what Blender's own bars may cover at the top
_ZOOMS = 1.0, 0.9, 0.8, 0.7


class _Layout(NamedTuple):
    lines: list[tuple[str, Line, bool]]  # each piece of text, the line that it is from, and whether it ends that
    table: tuple[float, float]  # its width and height
    inset: Array  # where that goes, from the table's corner
    height: float


def _wrapped(canvas: Canvas, line: Line, width: float) -> Iterator[tuple[str, Line, bool]]:
    """A product is broken before a factor, and other text between words."""
    pieces, text = re.split(r"(?= × )|(?<=[:;] )(?= )" if " × " in line.text else r"(?= \S)", line.text), ""
    for piece in pieces:
        if text.strip() and canvas.width(text + piece) > width:
            yield text, line, False
            text = "       "
        text += piece
    yield text, line, True


def _laid_out(canvas: Canvas, found: dict[str, Any], lamps: int, room: float, has_inset: bool) -> _Layout:
    """The inset goes beside the table if that leaves it room, and else above it."""
    scale, inset = canvas.scale, np.array(_INSET) * canvas.scale * has_inset
    beside = room > 2.8 * inset[0]
    most, results = room - inset[0] * beside - 2 * _MARGIN * scale, _RESULTS * scale
    lines = [each for line in rows(found, lamps) for each in _wrapped(canvas, line, most - results * bool(line.light))]
    width = max(canvas.width(text) + results * bool(line.light) for text, line, _ in lines) + 2 * _MARGIN * scale
    height = (len(lines) * _STEP + 2 * _MARGIN) * scale
    place, whole = ((width, 0), max(height, inset[1])) if beside else ((0, height), height + inset[1])
    return _Layout(lines, (width, height), np.array(place), whole)


def _draw_table(canvas: Canvas, layout: _Layout, corner: Array) -> None:
    scale, (width, height) = canvas.scale, layout.table
    canvas.box(corner[0], corner[1], width, height, _PANEL)
    for number, (text, line, is_last) in enumerate(layout.lines, 1):
        y = corner[1] + height - (_MARGIN - 4 + number * _STEP) * scale
        canvas.text(corner[0] + _MARGIN * scale, y, text, _GREY if line.text.startswith(" ") else _WHITE)
        if line.light and is_last:
            x = corner[0] + width - _RESULTS * scale
            canvas.box(x, y - scale, 11 * scale, 11 * scale, (*encode(np.clip(line.light, 0, 1)), 1))
            for channel, value in enumerate(line.light):
                canvas.text(x + (17 + 43 * channel) * scale, y, f"{value:.3f}" if abs(value) < 9.99 else f"{value:.4g}")


def _draw_inset(canvas: Canvas, drawn: Diagram, corner: Array) -> None:
    scale, size = canvas.scale, np.array(_INSET) * canvas.scale
    origin, radius = corner + np.array([size[0] / 2, (_MARGIN + 4.2 * _STEP) * scale]), _RADIUS * scale

    def at(angle: float, length: float) -> Array:
        """What points far under the surface is cut short, to stay clear of the captions."""
        return origin + along(angle) * radius * min(length, 0.14 / max(-np.cos(angle), 1e-3))

    canvas.box(corner[0], corner[1], size[0], size[1], _PANEL)
    canvas.line(origin[:, None] + np.array([[-1, 1], [0, 0]]) * radius, _GREY, 1)
    for name, curve in drawn.lobes.items():
        canvas.line(origin[:, None] + np.pad(curve, ((0, 0), (1, 1))) * radius, _COLORS[name], 1.2)
    for (letter, (first, second)), length in zip(drawn.arcs.items(), (0.2, 0.33), strict=True):
        angles = np.linspace(drawn.angles[first], drawn.angles[second], 24)
        if np.ptp(angles) > 0.03:
            canvas.line(np.column_stack([at(angle, length) for angle in angles]), _WHITE, 1)
        if np.ptp(angles) > 0.25:
            canvas.label(at(angles.mean(), length + 0.08), letter)
    for name, angle in drawn.angles.items():
        canvas.arrow(origin, at(angle, LENGTHS[name]), _COLORS[name])
    for name, angle in drawn.angles.items():  # beside each tip, away from the nearest other arrow
        apart = min((angle - other for own, other in drawn.angles.items() if own != name), key=abs)
        aside = along(angle + np.pi / 2) * np.copysign(12 * scale, apart)
        canvas.label(at(angle, LENGTHS[name]) + aside, name, _COLORS[name])
    canvas.text(corner[0] + _MARGIN * scale, corner[1] + size[1] - (_MARGIN + 12) * scale, drawn.title[:40])
    for number, name in enumerate(reversed(drawn.lobes), 1):
        y = corner[1] + size[1] - (_MARGIN + 12 + number * _STEP) * scale
        canvas.text(corner[0] + _MARGIN * scale, y, name, _COLORS[name])
    for number, caption in enumerate(drawn.captions):
        canvas.text(corner[0] + _MARGIN * scale, corner[1] + (_MARGIN + (2 - number) * _STEP) * scale, caption)


def _draw_marks(canvas: Canvas, found: dict[str, Any]) -> Array:
    """A ring round the point, whose place is returned, and the places where the equation was evaluated for it."""
    point, ring = canvas.project(np.array(found["position"])[:, None]), along(np.linspace(0, 2 * np.pi, 17))
    sites: list = next((row["sites"] for row in found["rows"] if row["sites"] and "position" in row["sites"][0]), [])
    if sites and found["shading"] != "PHONG":
        places = canvas.project(np.array([site["position"] for site in sites]).T)
        canvas.line(np.hstack([places, places[:, :1] if len(sites) > 1 else point]), _COLORS["L"], 1)
        for number, (site, place) in enumerate(zip(sites, places.T, strict=True), 1):
            away = place - (places.mean(axis=1) if len(sites) > 1 else point[:, 0])
            canvas.line(place[:, None] + ring * 2 * canvas.scale, _COLORS["L"])
            text = f"{number}: w {site['weight']:.2f}" if len(sites) > 1 else "center"
            canvas.label(place + away / max(np.hypot(*away), 1e-6) * (34, 14) * canvas.scale, text, _COLORS["L"])
    canvas.line(point + ring * 5 * canvas.scale, _WHITE)
    return point[:, 0]


def _free_columns(context: Any) -> tuple[float, float]:
    """Of the region, between the toolbar and the sidebar."""
    own, left, right = context.region, 0, context.region.width
    for other in (each for each in context.area.regions if each.type in ("TOOLS", "UI") and each.width > 1):
        start, end = other.x - own.x, other.x + other.width - own.x
        if end > 0 and start < own.width:
            left, right = (max(left, end), right) if start + end < own.width else (left, min(right, start))
    return left, right


def _draw_explanation(canvas: Canvas, context: Any, found: dict[str, Any]) -> None:
    has_surface, scale = found["object"] is not None, canvas.scale
    point, drawn = (_draw_marks(canvas, found), diagram(found)) if has_surface else (np.full(2, np.inf), None)
    (left, right), bottom, top = _free_columns(context), _MARGIN * scale, context.region.height - _HEADER * scale
    # It takes the larger of the spaces below and above the point. Fewer lamps and then smaller letters make it fit.
    above, below = top - point[1] - 3 * bottom, min(point[1], top) - 4 * bottom
    tries = [*product([max(above, below)], _ZOOMS[:2], range(MOST_LAMPS, 2, -1))]
    for room, zoom, lamps in [*tries, *product([top - bottom], _ZOOMS, range(MOST_LAMPS, 0, -1))]:
        canvas.zoom(scale * zoom)
        layout = _laid_out(canvas, found, lamps, right - left - 2 * bottom, drawn is not None)
        if layout.height <= room:
            break
    corner = np.array([left + bottom, top - layout.height if above > below else bottom])
    _draw_table(canvas, layout, corner)
    if drawn:
        _draw_inset(canvas, drawn, corner + layout.inset)


def _draw() -> None:
    context: Any = bpy.context
    pin = PINS.get(context.region.as_pointer())
    if pin and pin.found and context.space_data.shading.type == "RENDERED" and context.engine == "PHONG":
        canvas = Canvas(context)
        _draw_explanation(canvas, context, pin.found)
        canvas.gpu.state.blend_set("NONE")


def install(undo: ExitStack) -> None:
    if not bpy.app.background:
        space: Any = bpy.types.SpaceView3D
        undo.callback(space.draw_handler_remove, space.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"), "WINDOW")
