"""Panoramic lenses, as Cycles has them: from places in the frame, 0 to 1 each way, to directions and back."""

import math
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array, Vectors, lazy
from ..support.errors import RenderError

KINDS = ("EQUIRECTANGULAR", "FISHEYE_EQUIDISTANT", "FISHEYE_EQUISOLID", "FISHEYE_LENS_POLYNOMIAL", "MIRRORBALL")
_TABLE = 2048  # steps from the middle of a fisheye to its rim, for finding a direction's place


@dataclass(frozen=True)
class Panorama:
    """Directions are right, up and forward. All kinds but the first are round, with the forward one in the middle."""

    kind: str = "EQUIRECTANGULAR"
    longitudes: tuple[float, float] = (-math.pi, math.pi)
    latitudes: tuple[float, float] = (-math.pi / 2, math.pi / 2)
    fov: float = math.pi  # of a fisheye
    sensor: tuple[float, float] = (36.0, 27.0)  # in millimetres, for an equisolid or a polynomial one
    lens: float = 10.5  # of an equisolid one
    polynomial: tuple[float, ...] = (0.0, -0.05)  # minus the angle, by powers of the radius on the sensor

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise RenderError(f"Unknown panorama {self.kind!r}: choose from {', '.join(KINDS)}")

    @property
    def _size(self) -> Array:
        return np.array(self.sensor if self.kind in ("FISHEYE_EQUISOLID", "FISHEYE_LENS_POLYNOMIAL") else (2, 2))[
            :, None
        ]

    def _angle(self, radius: Array) -> tuple[Array, Array]:
        """From the forward direction, and whether the lens reaches so far."""
        if self.kind == "FISHEYE_EQUIDISTANT":
            return radius * self.fov / 2, radius <= 1
        if self.kind == "FISHEYE_LENS_POLYNOMIAL":
            angle = -np.polynomial.polynomial.polyval(radius, self.polynomial)
            return angle, np.abs(angle) <= self.fov / 2
        sine, rim = (radius, 1.0) if self.kind == "MIRRORBALL" else (radius / (2 * self.lens), math.sin(self.fov / 4))
        return 2 * np.arcsin(np.minimum(sine, 1)), sine <= rim

    def directions(self, place: Array) -> tuple[Vectors, Array]:
        """And which of the places the lens covers."""
        if self.kind == "EQUIRECTANGULAR":
            ranges = zip((self.longitudes, self.latitudes), place, strict=True)
            longitude, latitude = (low + (high - low) * share for (low, high), share in ranges)
            ring = np.cos(latitude)
            return np.stack([ring * np.sin(longitude), np.sin(latitude), ring * np.cos(longitude)]), np.ones(1, bool)
        x, y = (place - 0.5) * self._size
        (angle, covered), turn = self._angle(np.hypot(x, y)), np.arctan2(y, x)
        return np.stack([np.sin(angle) * np.cos(turn), np.sin(angle) * np.sin(turn), np.cos(angle)]), covered

    def places(self, points: Vectors) -> Array:
        x, y, z = points
        if self.kind == "EQUIRECTANGULAR":
            ranges = zip(
                (self.longitudes, self.latitudes), (np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))), strict=True
            )
            return np.stack([(angle - low) / (high - low or 1) for (low, high), angle in ranges])
        radii = np.linspace(0, np.hypot(*self._size[:, 0]) / 2, _TABLE)
        radius = np.interp(np.arctan2(np.hypot(x, y), z), np.maximum.accumulate(self._angle(radii)[0]), radii)
        return np.stack([x, y]) * (radius / (np.hypot(x, y) + 1e-30)) / self._size + 0.5

    @lazy
    def widths(self) -> Array:
        """The angles that the frame's width and height would span, if they were everywhere as in its middle."""
        step = 1e-3
        middle, right, up = self.directions(0.5 + np.array([[0, step, 0], [0, 0, step]]))[0].T
        return np.linalg.norm([right - middle, up - middle], axis=1)[:, None] / step
