"""Lines, boxes and text over a viewport."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.support.arrays import Array


class Canvas:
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
        self.zoom(self.scale)

    def zoom(self, scale: float) -> None:
        self.scale = scale
        self.blf.size(0, 12 * scale)

    def width(self, text: str) -> float:
        return self.blf.dimensions(0, text)[0]

    def project(self, points: Array) -> Array:
        clip = self.matrix[:, :3] @ points + self.matrix[:, 3:]
        return (clip[:2] / np.maximum(clip[3], 1e-6) + 1) / 2 * [[self.region.width], [self.region.height]]

    def line(self, points: Array, color: Sequence[float], weight: float = 2) -> None:
        """Over a dark one, so that it shows on any picture."""
        shader = self.gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
        batch = self.batch(shader, "LINE_STRIP", {"pos": [(x, y, 0) for x, y in points.T.tolist()]})
        for tint, width in (((0, 0, 0, 0.6), weight + 2), (color, weight)):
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

    def arrow(self, start: Array, tip: Array, color: Sequence[float]) -> None:
        along = (tip - start) / max(np.hypot(*(tip - start)), 1e-6) * 8 * self.scale
        across = np.array([-along[1], along[0]]) * 0.45
        self.line(np.column_stack([start, tip]), color)
        self.line(np.column_stack([tip - along + across, tip, tip - along - across]), color)

    def label(self, middle: Array, text: str, color: Sequence[float] = (1, 1, 1, 1)) -> None:
        self.text(middle[0] - self.width(text) / 2, middle[1] - 4 * self.scale, text, color)
