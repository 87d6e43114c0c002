"""The benchmark's dataset, rendered by pyrender on OSMesa. It runs in an environment of its own, without Blender.

    python bench_pyrender.py MODELS OUTPUT VIEWS SIDE [MAP ...]

It has the same camera and three suns, without shadows, which is pyrender's default. OSMesa has no multisampling.
"""

import math
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

_FOV, _ELEVATION, _AZIMUTH, _MARGIN = math.radians(39.6), math.radians(21.5), math.radians(28.8), 1.12
_SUNS = ((-0.55, 0.65, 0.75), 2.4), ((0.9, 0.05, 0.5), 0.7), ((0.4, 0.6, -0.9), 1.2)


def _facing(direction: Any, place: Any = (0, 0, 0)) -> Any:
    """A placement whose +Z is the direction."""
    z = np.array(direction) / np.linalg.norm(direction)
    x = np.cross((0, 0, 1), z) / math.hypot(z[0], z[1])
    pose = np.eye(4)
    pose[:3] = np.column_stack([x, np.cross(z, x), z, place])
    return pose


def main(models: Path, output: Path, views: int, side: int, maps: list[str]) -> None:
    os.environ["PYOPENGL_PLATFORM"] = "osmesa"
    import pyrender
    import trimesh
    from PIL import Image

    def save(pixels: Any, name: str) -> None:
        Image.fromarray(pixels).save(output / f"{name}.png", compress_level=1)  # as quick as Blender's default

    renderer = pyrender.OffscreenRenderer(side, side)
    # One scene serves all models, as pyrender makes a shadow map for each new lamp.
    scene = pyrender.Scene(bg_color=(0.35, 0.36, 0.38, 1.0), ambient_light=(0.1, 0.105, 0.12))
    paint = pyrender.MetallicRoughnessMaterial(baseColorFactor=(0.8, 0.8, 0.8, 1.0), metallicFactor=0.0)
    camera = scene.add(pyrender.PerspectiveCamera(_FOV))
    for direction, strength in _SUNS:
        scene.add(pyrender.DirectionalLight(intensity=strength), pose=_facing(direction), parent_node=camera)
    for path in sorted(models.iterdir()):
        mesh = trimesh.load(path)
        centre = mesh.bounds.mean(axis=0)
        radius = np.linalg.norm(mesh.vertices - centre, axis=1).max()
        distance = radius / math.sin(math.atan(math.tan(_FOV / 2) / _MARGIN))
        model = scene.add(pyrender.Mesh.from_trimesh(mesh, paint, smooth=False))
        camera.camera.znear, camera.camera.zfar = radius / 100, distance + 4 * radius
        for view in range(views):
            turn, name = _AZIMUTH + math.tau * view / views, f"{path.stem}_{view + 1:04}"
            back = np.array([math.sin(turn), -math.cos(turn), math.tan(_ELEVATION)]) * math.cos(_ELEVATION)
            scene.set_pose(camera, _facing(back, centre + distance * back))
            color, depth = renderer.render(scene, pyrender.RenderFlags.RGBA)
            save(color, name)
            if "mask" in maps:
                save((depth > 0) * np.uint8(255), f"{name}_mask")
            if "depth" in maps:
                save(np.rint(depth * (65535 / (distance + radius))).astype(np.uint16), f"{name}_depth")
        scene.remove_node(model)
    renderer.delete()


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4]), sys.argv[5:])
