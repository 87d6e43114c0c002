"""The camera, and its mapping between the scene and a frame of pixels."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array, Vectors, column, dot, inverse, length, normalize, perpendiculars, pick, transform
from ..support.sampling import on_disc
from .panorama import Panorama


class Window(NamedTuple):
    """A rectangle of pixels, counted from the bottom left; `right` and `top` are just outside it."""

    left: int
    bottom: int
    right: int
    top: int

    @property
    def width(self) -> int:
        return self.right - self.left

    @property
    def height(self) -> int:
        return self.top - self.bottom

    @property
    def size(self) -> int:
        return self.width * self.height

    def places(self, pixels: Array) -> tuple[Array, Array]:
        """The column and row in the frame of some of its pixels."""
        row = pixels // self.width
        return pixels - row * self.width + self.left, row + self.bottom

    def grown(self, margin: int) -> "Window":
        return Window(self.left - margin, self.bottom - margin, self.right + margin, self.top + margin)

    def within(self, other: "Window") -> "Window":
        return Window(
            max(self.left, other.left),
            max(self.bottom, other.bottom),
            min(self.right, other.right),
            min(self.top, other.top),
        )

    def slices(self, outer: "Window") -> tuple[slice, slice]:
        """Rows and columns of this window in an array that covers `outer`."""
        return (
            slice(self.bottom - outer.bottom, self.top - outer.bottom),
            slice(self.left - outer.left, self.right - outer.left),
        )


@dataclass(frozen=True)
class Aperture:
    radius: float
    focus: float  # the depth that is sharp
    blades: int = 0  # under 3 it is round
    rotation: float = 0.0
    ratio: float = 1.0  # how many times taller than wide a blur is

    def points(self, unit: Array) -> Array:
        """Points of the unit square, spread evenly over the opening."""
        if self.blades < 3:
            point = on_disc(unit)
        else:  # choose one of the triangles round its middle, and a place in that
            blade, along = np.divmod(unit[1] * self.blades, 1)
            first, second = (self.rotation + (blade + step) * 2 * math.pi / self.blades for step in (0, 1))
            point = np.sqrt(unit[0]) * np.stack([f(first) * (1 - along) + f(second) * along for f in (np.cos, np.sin)])
        return point * [[-self.radius / self.ratio], [-self.radius]]  # `rotation` is that of a near point's picture


@dataclass(frozen=True, eq=False)
class Camera:
    """Looks down its −Z axis with +Y up."""

    matrix: Array  # 4×4, camera to world, without scale
    frame: tuple[float, float, float, float]  # left, right, bottom, top; at distance 1 in perspective
    orthographic: bool = False
    near: float = 0.1
    far: float = 1000.0
    aperture: Aperture | None = None
    panorama: Panorama | None = None  # with one, the whole of it is the frame (0, 1, 0, 1)

    @classmethod
    def look_at(cls, eye: ArrayLike, target: ArrayLike, fov: float = 40.0, aspect: float = 4 / 3) -> "Camera":
        """A perspective camera with +Z up, `fov` degrees wide, for a frame of width ÷ height = `aspect`."""
        back = normalize(np.subtract(eye, target, dtype=float))
        right = np.cross((0, 0, 1), back)
        right = normalize(right) if right.any() else np.array([1.0, 0, 0])
        matrix = np.eye(4)
        matrix[:3] = np.column_stack([right, np.cross(back, right), back, eye])
        half = math.tan(math.radians(fov) / 2)
        return cls(matrix, (-half, half, -half / aspect, half / aspect))

    def cropped(self, window: Window, width: int, height: int) -> "Camera":
        """The camera whose whole frame is a window of this one's."""
        x = np.interp((window.left, window.right), (0, width), self.frame[:2]).tolist()
        y = np.interp((window.bottom, window.top), (0, height), self.frame[2:]).tolist()
        return replace(self, frame=(x[0], x[1], y[0], y[1]))

    def planes(self, margin: float) -> Array:
        """The view's six inward planes as rows (normal, offset), widened by a fraction of the frame."""
        left, right, bottom, top = self.frame
        x, y = (right - left) * margin, (top - bottom) * margin
        sides = [(1, 0, x - left), (-1, 0, x + right), (0, 1, y - bottom), (0, -1, y + top)]
        rows = [(a, b, 0, c) if self.orthographic else (a, b, -c, 0) for a, b, c in sides]
        to_camera = np.vstack([inverse(self.matrix), (0, 0, 0, 1)])
        planes = np.array([*rows, (0, 0, -1, -self.near), (0, 0, 1, self.far)]) @ to_camera
        return planes / np.linalg.norm(planes[:, :3], axis=1, keepdims=True)


class Rays(NamedTuple):
    """Cones with unit directions: each is `width` across at its origin and gains `spread` per unit."""

    origin: Vectors
    direction: Vectors
    width: Array
    spread: Array | float

    def take(self, index: Array | None) -> "Rays":
        spread = pick(self.spread, index) if isinstance(self.spread, np.ndarray) else self.spread
        return Rays(pick(self.origin, index), pick(self.direction, index), pick(self.width, index), spread)


class View:
    """A camera in front of a frame whose pixel centres have whole coordinates. Positions count from `origin`."""

    def __init__(
        self, camera: Camera, width: int, height: int, origin: Array, start: float = 0.0, lens: Array | None = None
    ) -> None:
        """It looks from the middle of the lens, or from a point `lens` to the right of that and above it."""
        self.camera, self.width, self.height = camera, width, height
        self.start = start  # the depth at which orthographic rays begin: near the scene, for precision
        self.to_world = camera.matrix[:3].astype(float)
        self.to_world[:, 3] -= origin
        self.backward = column(self.to_world[:, 2])
        left, right, bottom, top = camera.frame
        self.step = np.array([[(right - left) / width], [(top - bottom) / height]])
        self.corner = np.array([[left], [bottom]]) + self.step / 2
        self.pixel = float(np.abs(self.step * (camera.panorama.widths if camera.panorama else 1)).max())
        self._lens = lens if camera.aperture else None
        if self._lens is not None and not camera.panorama:
            self._move_on_lens(self._lens)
        self.to_camera = inverse(self.to_world)
        self.eye = column(self.to_world[:, 3])

    def _move_on_lens(self, lens: Array) -> None:
        """Step aside, and shear the view so that the plane in focus stays where it is in the frame."""
        assert self.camera.aperture
        aside, focus = self.to_world[:, :2] @ lens, self.camera.aperture.focus
        self.to_world[:, 3] += aside
        self.to_world[:, 2] += aside / focus

    def depth(self, positions: Vectors) -> Array:
        """Along the camera's axis, or for a panorama straight from the camera."""
        return length(positions - self.eye) if self.camera.panorama else dot(self.backward, self.eye - positions)

    def depth_rate(self, direction: Vectors) -> Array:
        """The depth that camera rays gain for each unit of their length."""
        return np.ones(1, np.float32) if self.camera.panorama else -dot(self.backward, direction)

    def pixel_at(self, positions: Vectors) -> Array:
        """About how wide a pixel is there."""
        return np.full(1, self.pixel, np.float32) * (1 if self.camera.orthographic else length(positions - self.eye))

    def camera_space(self, positions: Vectors) -> Vectors:
        """Right, up and depth in front of the camera, in float64."""
        return transform(self.to_camera * [[1], [1], [-1]], positions.astype(float))

    def project(self, points: Vectors) -> Array:
        """Pixel coordinates of points in camera space."""
        if self.camera.panorama:
            return (self.camera.panorama.places(points) - self.corner) / self.step
        plane = points[:2] if self.camera.orthographic else points[:2] / np.maximum(points[2], self.camera.near)
        return (plane - self.corner) / self.step

    def snapped(self, positions: Vectors, grid: float = 1.0) -> Vectors:
        """Positions moved across the view to the nearest corner of a grid, which is so many pixels wide."""
        points = self.camera_space(positions)
        plane = (np.floor((self.project(points) + 0.5) / grid + 0.5) * grid - 0.5) * self.step + self.corner
        moved = plane if self.camera.orthographic else plane * points[2]
        points[:2] = np.where(points[2] >= self.camera.near, moved, points[:2])
        return transform(self.to_world, points * [[1], [1], [-1]])

    def across(self, x: Array, y: Array) -> Vectors:
        """The move in the image plane that goes x pixels right and y up."""
        return column(self.to_world[:, 0] * self.step[0]) * x + column(self.to_world[:, 1] * self.step[1]) * y

    def rays(self, x: Array, y: Array, footprint: float = 1.0) -> Rays:
        """Rays through pixel coordinates, each `footprint` pixels wide."""
        if self.camera.panorama:
            return self._panoramic_rays(x, y, self.pixel * footprint)
        middle = np.array([[self.width // 2], [self.height // 2]])
        centre = self.to_world[:, :2] @ (self.corner + self.step * middle)
        offset = self.across(x - int(middle[0, 0]), y - int(middle[1, 0]))
        back, size = self.to_world[:, 2:3], self.pixel * footprint
        if self.camera.orthographic:
            offset += column(self.to_world[:, 3:] + centre - back * self.start)
            return Rays(offset, -column(normalize(back)), np.full(1, size, np.float32), 0.0)
        offset += column(centre - back)
        return Rays(self.eye, normalize(offset), np.zeros(1, np.float32), size)

    def covers(self, x: Array, y: Array) -> Array:
        """Whether the lens reaches pixel coordinates: a fisheye leaves the corners out."""
        panorama = self.camera.panorama
        return panorama.directions(self.corner + self.step * np.stack([x, y]))[1] if panorama else np.ones(1, bool)

    def _panoramic_rays(self, x: Array, y: Array, spread: float) -> Rays:
        assert self.camera.panorama
        local = self.camera.panorama.directions(self.corner + self.step * np.stack([x, y]))[0]
        origin, direction = self.eye, transform(self.to_world[:, :3] * [1, 1, -1], local).astype(np.float32)
        if self._lens is not None and self.camera.aperture:  # each ray has a lens of its own, at right angles to it
            (across, up), (right, above) = perpendiculars(direction), self._lens.tolist()
            aside = across * right + up * above
            origin, direction = origin + aside, normalize(direction * self.camera.aperture.focus - aside)
        return Rays(origin, direction, np.zeros(1, np.float32), spread)
