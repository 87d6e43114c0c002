"""Explain This Pixel in the viewport: the vectors, the lobes and the sums."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np

from ..core.sources.equation import factors
from ..core.sources.interface import Points
from ..core.support.arrays import ONE, Array, column, dot, normalize, perpendiculars
from ..core.support.transfer import encode
from ..engine.pins import PINS

_COLORS = {
    "N": (0.35, 0.6, 1, 1),
    "V": (0.9, 0.9, 0.9, 1),
    "L": (1, 0.85, 0.2, 1),
    "R": (1, 0.45, 0.3, 1),
    "H": (0.85, 0.5, 1, 1),
    "diffuse": (0.35, 0.9, 0.5, 1),
    "specular": (0.3, 0.95, 0.95, 1),
}
_ARROW = 150  # pixels, when it lies across the view
_MOST_LAMPS = 5  # that get rows of their own
Row = tuple[str, Sequence[float] | None]  # text, and the light that it adds


def _strength(entry: dict[str, Any]) -> tuple[float, float]:
    return sum(entry["diffuse"]) + sum(entry["specular"]), entry["f"] or 0


def _rgb(color: Sequence[float]) -> str:
    return f"{color[0]:.3g}" if np.ptp(color) < 1e-4 else "({:.2f} {:.2f} {:.2f})".format(*color)


def rows(found: dict[str, Any]) -> Iterator[Row]:
    """The equation with the point's numbers, strongest light first."""
    lights = sorted(found["lights"], key=_strength, reverse=True)
    if found["object"] is not None:
        yield f"{found['object']}  |  {found['material']}", None
        yield f"ka {_rgb(found['ka'])}   kd {_rgb(found['kd'])}   ks {_rgb(found['ks'])}   n {found['n']:.4g}", None
        yield "ambient: ka·Ia", found["ambient"]
    for entry in lights[:_MOST_LAMPS]:
        if entry["L"] is None:
            yield f"{entry['name']}: s = {entry['s']:.2f}", np.add(entry["diffuse"], entry["specular"])
            continue
        first, second = ("N", "H") if found["specular_model"] == "BLINN" else ("R", "V")
        cosine = np.dot((found | entry)[first], (found | entry)[second])
        yield f"{entry['name']}: f = {entry['f']:.3g}, s = {entry['s']:.2f}", None
        yield f"    f·s·kd·Ld·(N·L), N·L = {np.dot(found['N'], entry['L']):.2f}", entry["diffuse"]
        yield f"    f·s·ks·Ls·({first}·{second})^n, {first}·{second} = {cosine:.2f}", entry["specular"]
    if others := lights[_MOST_LAMPS:]:
        yield f"{len(others)} more lights", sum(np.add(entry["diffuse"], entry["specular"]) for entry in others)  # type: ignore[misc]
    labels = {"emission": "emission", "rays": "mirrored and transmitted", "background": "world and fog"}
    for name, label in (labels | {"rest": "other surfaces in the pixel"}).items():
        if np.abs(found[name]).max() > 5e-4:
            yield label, found[name]
    yield "= I", found["color"]


def lobes(found: dict[str, Any], light: Sequence[float]) -> dict[str, Array]:
    """For viewers all round in the plane of N and L: the diffuse term, and that with the highlight on top."""
    normal, toward = column(found["N"]), column(light)
    side = toward - normal * dot(normal, toward)
    side = normalize(side) if np.abs(side).max() > 1e-3 else perpendiculars(normal)[0]
    angles = np.linspace(-np.pi / 2, np.pi / 2, 361, dtype=np.float32)
    views = normal * np.cos(angles) + side * np.sin(angles)
    blinn, n = found["specular_model"] == "BLINN", (np.full(1, found["n"], np.float32),)
    terms = factors(Points(normal, normal, views, np.cos(angles), n, blinn, False), toward, ONE[0])
    diffuse, specular = max(found["kd"]) * terms.diffuse, max(found["ks"]) * terms.specular
    scale = 0.8 / max(float((diffuse + specular).max()), 1)
    return {"specular": views * (diffuse + specular) * scale, "diffuse": views * diffuse * scale}


class _Canvas:
    """Drawing in the region's pixels."""

    def __init__(self, context: Any) -> None:
        import blf
        import gpu
        from gpu_extras.batch import batch_for_shader

        self.gpu: Any = gpu
        self.blf: Any = blf
        self.batch: Any = batch_for_shader
        self.region, self.scale = context.region, context.preferences.system.ui_scale
        self.matrix = np.array(context.region_data.perspective_matrix)
        self.blf.size(0, 12 * self.scale)

    def project(self, points: Array) -> Array:
        clip = self.matrix[:, :3] @ points + self.matrix[:, 3:]
        return (clip[:2] / np.maximum(clip[3], 1e-6) + 1) / 2 * [[self.region.width], [self.region.height]]

    def line(self, points: Array, color: Sequence[float]) -> None:
        """Over a dark one, so that it shows on any picture."""
        shader = self.gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
        batch = self.batch(shader, "LINE_STRIP", {"pos": [(x, y, 0) for x, y in points.T.tolist()]})
        for tint, width in (((0, 0, 0, 0.6), 4), (color, 2)):
            shader.uniform_float("viewportSize", (self.region.width, self.region.height))
            shader.uniform_float("lineWidth", width * self.scale)
            shader.uniform_float("color", tint)
            self.gpu.state.blend_set("ALPHA")
            batch.draw(shader)

    def box(self, x: float, y: float, width: float, height: float, color: Sequence[float]) -> None:
        shader = self.gpu.shader.from_builtin("UNIFORM_COLOR")
        shader.uniform_float("color", color)
        corners = (x, y), (x + width, y), (x, y + height), (x + width, y + height)
        self.gpu.state.blend_set("ALPHA")
        self.batch(shader, "TRI_STRIP", {"pos": corners}).draw(shader)

    def text(self, x: float, y: float, text: str, color: Sequence[float] = (1, 1, 1, 1)) -> None:
        for shift, tint in ((1, (0, 0, 0, 1)), (0, color)):
            self.blf.color(0, *tint)
            self.blf.position(0, round(x) + shift, round(y) - shift, 0)
            self.blf.draw(0, text)

    def arrow(self, ends: Array, label: str) -> None:
        tip, along = ends[:, 1], ends[:, 1] - ends[:, 0]
        along = along / max(np.hypot(*along), 1e-6) * 10 * self.scale
        across = np.array([-along[1], along[0]]) * 0.4
        self.line(ends, _COLORS[label])
        self.line(np.column_stack([tip - along + across, tip, tip - along - across]), _COLORS[label])
        x, y = tip + along - 4 * self.scale
        self.text(x, y, label, _COLORS[label])


def _draw_vectors(canvas: _Canvas, found: dict[str, Any]) -> None:
    """Those of the strongest lamp. The others show only their L."""
    position, matrix = np.array(found["position"])[:, None], canvas.matrix
    depth = float(matrix[3, :3] @ position[:, 0] + matrix[3, 3])
    size = _ARROW * canvas.scale * 2 * depth / (canvas.region.width * np.linalg.norm(matrix[0, :3]))
    lamps = sorted((entry for entry in found["lights"] if entry["L"]), key=_strength, reverse=True)
    arrows = [(name, found[name], 1.0) for name in "NV"] + [("L", entry["L"], 0.6) for entry in lamps[1:_MOST_LAMPS]]
    for entry in lamps[:1]:
        arrows += [(name, entry[name], 1.0) for name in "LRH"]
        for name, curve in lobes(found, entry["L"]).items():
            canvas.line(canvas.project(position + np.pad(curve, ((0, 0), (1, 1))) * size), _COLORS[name])
    for label, direction, length in arrows:
        canvas.arrow(canvas.project(position + np.outer(direction, (0, size * length))), label)


def _draw_sums(canvas: _Canvas, found: dict[str, Any]) -> None:
    lines, step, margin = list(rows(found)), 18 * canvas.scale, 8 * canvas.scale
    widths = [(canvas.blf.dimensions(0, text)[0], color is not None) for text, color in lines]
    numbers, left = max(width for width, adds in widths if adds) + step, 64 * canvas.scale
    width = max(numbers + 135 * canvas.scale, *(width for width, _ in widths))
    canvas.box(left - margin, margin, width + 2 * margin, step * len(lines) + 2 * margin, (0.05, 0.05, 0.05, 0.85))
    for number, (text, color) in enumerate(reversed(lines)):
        y = 2.4 * margin + number * step
        canvas.text(left, y, text)
        if color is not None:
            canvas.box(left + numbers, y - 1, 1.4 * margin, 1.4 * margin, (*encode(np.clip(color, 0, 1)), 1))
            canvas.text(left + numbers + step, y, "{:.3f}  {:.3f}  {:.3f}".format(*color))


def _draw() -> None:
    context: Any = bpy.context
    pin = PINS.get(context.region.as_pointer())
    if pin and pin.found and context.space_data.shading.type == "RENDERED" and context.engine == "PHONG":
        canvas = _Canvas(context)
        if pin.found["object"] is not None:
            _draw_vectors(canvas, pin.found)
        _draw_sums(canvas, pin.found)
        canvas.gpu.state.blend_set("NONE")


def install(undo: ExitStack) -> None:
    if not bpy.app.background:
        space: Any = bpy.types.SpaceView3D
        undo.callback(space.draw_handler_remove, space.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"), "WINDOW")
