"""The JSON that describes the pictures' cameras. It says everything twice: in our words, and in those of NeRF tools."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core.scene.camera import Camera
from ...core.support.arrays import Array

SPLITS = ("transforms_train.json", "transforms_val.json", "transforms_test.json")
_KEYS = {"width", "height", "projection", "intrinsics", "frames"}
_HELD_OUT = 8  # one picture in so many is kept for testing, as the NeRF papers do


def intrinsics(camera: Camera, width: int, height: int) -> Array:
    left, right, bottom, top = camera.frame
    fx, fy = width / (right - left), height / (top - bottom)
    return np.array([[fx, 0, -left * fx], [0, fy, top * fy], [0, 0, 1]])


def is_ours(text: bytes) -> bool:
    return set(json.loads(text)) >= _KEYS


def _nerf_lens(camera: Camera, width: int, height: int) -> dict[str, Any]:
    (fx, _, cx), (_, fy, cy), _ = intrinsics(camera, width, height).tolist()
    angles = {"camera_angle_x": 2 * math.atan(width / 2 / fx), "camera_angle_y": 2 * math.atan(height / 2 / fy)}
    return {"fl_x": fx, "fl_y": fy, "cx": cx, "cy": cy} | ({} if camera.orthographic else angles)


def described(usual: Camera, cameras: Mapping[str, Camera], size: tuple[int, int], **more: float) -> dict[str, Any]:
    """`cameras` holds each file's. nerfstudio reads a frame's lens only if the list has none of its own."""
    zooms, frames = any(camera.frame != usual.frame for camera in cameras.values()), []
    for name, camera in cameras.items():
        pose = camera.matrix.tolist()
        frame = {"file": name, "camera_to_world": pose, "file_path": name, "transform_matrix": pose}
        frame |= {"intrinsics": intrinsics(camera, *size).tolist()} if camera.frame != usual.frame else {}
        frames.append(frame | (_nerf_lens(camera, *size) if zooms else {}))
    head: dict[str, Any] = {"width": size[0], "height": size[1], "intrinsics": intrinsics(usual, *size).tolist()}
    head |= {"projection": "orthographic" if usual.orthographic else "perspective", **more}
    head |= {"camera_model": "ORTHOPHOTO" if usual.orthographic else "OPENCV", "w": size[0], "h": size[1]}
    return head | ({} if zooms else _nerf_lens(usual, *size)) | {"frames": frames}


def suits_nerf(description: Mapping[str, Any]) -> bool:
    """NeRF's synthetic scenes have one perspective lens, with square pixels and no shift."""
    if "camera_angle_x" not in description:
        return False
    fx, fy, cx, cy, width, height = (description[name] for name in ("fl_x", "fl_y", "cx", "cy", "w", "h"))
    return bool(np.allclose([cx, cy, width * fy / fx], [width / 2, height / 2, width], rtol=0, atol=0.5))


def splits(description: Mapping[str, Any]) -> list[dict[str, Any]]:
    """One for each of SPLITS. Those who read them add ".png" to each path."""
    frames = [frame | {"file_path": f"./{Path(frame['file']).stem}"} for frame in description["frames"]]
    tests, others = frames[::_HELD_OUT], [frame for number, frame in enumerate(frames) if number % _HELD_OUT]
    return [{**description, "frames": own} for own in (others or tests, tests, tests)]


def are_unmoved(path: Path, description: Mapping[str, Any]) -> bool:
    """Whether the files that an earlier description shares with this one have the same poses."""
    try:
        written = json.loads(path.read_text("utf-8"))
        old, new = ({f["file"]: f["camera_to_world"] for f in each["frames"]} for each in (written, description))
        return all(np.allclose(old[name], new[name], rtol=1e-4, atol=1e-6) for name in old.keys() & new.keys())
    except (OSError, ValueError, KeyError, TypeError):
        return True
