"""Lists of cameras: our own, those of NeRF, Instant NGP and nerfstudio, and the cameras.json of Gaussian splatting."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.support.arrays import Array
from ...core.support.errors import RenderError
from ...sync.notes import Notes
from ..exports import pictures
from .text import read_text

_DISTORTION = ("k1", "k2", "k3", "k4", "p1", "p2", "distortion_params", "is_fisheye")
_PINHOLES = ("SIMPLE_PINHOLE", "PINHOLE", "SIMPLE_RADIAL", "RADIAL", "OPENCV", "ORTHOPHOTO")


class Lens(NamedTuple):
    """Focal lengths, and the principal point from the picture's middle, right and down. All are in widths."""

    fx: float
    fy: float
    x: float
    y: float
    orthographic: bool


class Views(NamedTuple):
    poses: list[Array]  # from camera to world, with Blender's axes
    lenses: list[Lens | None]
    size: tuple[int, int] | None


def _pose(entry: Mapping[str, Any]) -> Array:
    pose = np.eye(4)
    if matrix := entry.get("camera_to_world") or entry.get("transform_matrix"):
        if np.shape(matrix) not in ((3, 4), (4, 4)):
            raise ValueError
        pose[: len(matrix)] = matrix
    else:  # Gaussian splatting's camera looks along +Z, with Y down
        pose[:3, :3] = np.reshape(entry["rotation"], (3, 3)) * (1, -1, -1)
        pose[:3, 3] = np.reshape(entry["position"], 3)
    if not np.isfinite(pose).all() or np.linalg.det(pose[:3, :3]) <= 0:
        raise ValueError
    return pose


def _size(entry: Mapping[str, Any]) -> tuple[int, int] | None:
    for width, height in (("width", "height"), ("w", "h")):
        if width in entry or height in entry:
            if min(size := (int(entry[width]), int(entry[height]))) <= 0:
                raise ValueError
            return size
    return None


def _size_of_picture(entry: Mapping[str, Any], folder: Path) -> tuple[int, int] | None:
    """NeRF's own lists give no size, and leave the suffix out of a picture's name."""
    names = (folder / f"{entry['file_path']}{suffix}" for suffix in ("", ".png") if "file_path" in entry)
    return next((size for name in names if name.is_file() and all(size := pictures.size(name))), None)


def _lens(entry: Mapping[str, Any], size: tuple[int, int] | None) -> Lens | None:
    if size is None and entry.keys() & {"intrinsics", "fl_x", "fx"} and "camera_angle_x" not in entry:
        raise ValueError
    width, height = size or (1, 1)
    centre = (entry.get("cx", width / 2), entry.get("cy", height / 2)) if size else (0.5, 0.5)
    if size and "intrinsics" in entry:
        (fx, _, cx), (_, fy, cy), _ = entry["intrinsics"]
        centre = cx, cy
    elif size and (fx := entry.get("fl_x", entry.get("fx"))) is not None:
        fy = entry.get("fl_y", entry.get("fy", fx))
    elif "camera_angle_x" in entry:
        fx = fy = width / 2 / math.tan(entry["camera_angle_x"] / 2)
    else:
        return None
    numbers = fx / width, fy / width, (centre[0] - width / 2) / width, (centre[1] - height / 2) / width
    if not np.isfinite(numbers).all() or min(fx, fy) <= 0:
        raise ValueError
    is_flat = (
        entry["projection"] == "orthographic" if "projection" in entry else entry.get("camera_model") == "ORTHOPHOTO"
    )
    return Lens(*numbers, is_flat)


def read_views(path: Path, notes: Notes) -> Views:
    """Only the poses are needed. What a frame says of itself wins over what the file says of all."""
    try:
        document = json.loads(read_text(path))
        document = {"frames": document} if isinstance(document, list) else document
        entries = [document | frame for frame in document["frames"]]
        pictured = None if _size(entries[0]) else _size_of_picture(entries[0], path.parent)
        sizes = [_size(entry) or pictured for entry in entries]
        views = Views(list(map(_pose, entries)), list(map(_lens, entries, sizes)), sizes[0])
        is_bent = any(np.any(entry.get(name, 0)) for entry in entries for name in _DISTORTION)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
        raise RenderError(
            f'{path}: it must be JSON with "frames", each with a 4x4 "camera_to_world" or "transform_matrix", and'
            ' perhaps with "camera_angle_x", or with "width", "height" and 3x3 "intrinsics"'
        ) from None
    if is_bent or document.get("camera_model", "PINHOLE") not in _PINHOLES:
        notes.warn(f"{path}: its lens distorts, which is not supported; the pictures are those of a pinhole camera")
    if len(set(sizes)) > 1:
        notes.warn(f"{path}: its pictures differ in size; all get one size, and each keeps its view's width")
    return views
