"""Render the demo scene: python scripts/run.py demo [PICTURE]"""

import sys
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from props import custom, empty_scene, lamp, picture, principled, put, repeat_uvs, shape

import phong_engine
from phong_engine import compat


def sunset(world: Any) -> None:
    tree = compat.ensure_nodes(world)
    place, height, ramp = (tree.nodes.new(f"ShaderNode{kind}") for kind in ("TexCoord", "SeparateXYZ", "ValToRGB"))
    stops = ramp.color_ramp.elements
    stops[0].color, stops[1].color = (0.95, 0.42, 0.2, 1), (0.02, 0.04, 0.2, 1)
    for position, color in ((0.035, (0.6, 0.17, 0.26, 1)), (0.1, (0.16, 0.08, 0.32, 1)), (0.3, (0.05, 0.08, 0.3, 1))):
        stops.new(position).color = color
    background = next(node for node in tree.nodes if node.type == "BACKGROUND")
    for source, target in ((place.outputs[0], height), (height.outputs[2], ramp), (ramp.outputs[0], background)):
        tree.links.new(source, target.inputs[0])
    put(world.phong, ambient_source="CUSTOM", ambient=(0.11, 0.09, 0.17))
    put(world.phong, fog="EXP2", fog_color=(0.95, 0.42, 0.2), fog_density=0.022)


def build(size: tuple[int, int] = (1280, 720), tile_texels: int = 128) -> Any:
    """Chrome, glass, gold and plastic on an endless chequered floor."""
    scene = empty_scene(size, (0.1, -9.2, 2.2), (0, 0, 1.05))
    scene.render.engine, scene.camera.data.lens = "PHONG", 42
    sunset(scene.world)
    cells = np.kron(np.eye(2), np.ones((tile_texels, tile_texels)))[..., None]
    tiles = picture("Tiles", cells * (0.9, 0.87, 0.82) + (1 - cells) * (0.16, 0.15, 0.24))
    floor = custom("Floor", kd=(0.9, 0.9, 0.9), ks=(0, 0, 0), kr=(0.12, 0.12, 0.12), kd_map=tiles)
    repeat_uvs(shape("grid", floor, False, size=240, x_subdivisions=60, y_subdivisions=60, rotation=(0, 0, 0.5)), 100)

    ball: dict[str, Any] = {"segments": 64, "ring_count": 32}
    chrome = custom("Chrome", kd=(0.03, 0.03, 0.04), ks=(2, 2, 2), n=300, kr=(0.85, 0.85, 0.88))
    shape("uv_sphere", chrome, radius=1.35, location=(-0.1, 1.3, 1.35), **ball)
    glass = principled("Glass", (0.85, 1, 0.97), 0, Transmission_Weight=1)
    shape("uv_sphere", glass, radius=0.62, location=(0.95, -1.9, 0.62), **ball)
    gold = custom("Gold", kd=(0.42, 0.25, 0.04), ks=(1.6, 1.2, 0.5), n=40, kr=(0.5, 0.34, 0.1))
    ring: dict[str, Any] = {"major_segments": 96, "minor_segments": 32, "major_radius": 0.75, "minor_radius": 0.28}
    shape("torus", gold, location=(2.55, 0.2, 1.03), rotation=(np.pi / 2, 0, -0.5), **ring)
    shape("uv_sphere", principled("Blue", (0.02, 0.25, 0.8), 0.3), radius=0.33, location=(-0.6, -2.2, 0.33), **ball)
    red = custom("Red Plastic", kd=(0.75, 0.04, 0.03), ks=(0.7, 0.7, 0.7), n=50)
    shape("monkey", red, levels=2, location=(-2.1, -0.5, 0.52), rotation=(-0.58, 0, 0.55))

    lamp("SUN", 2.7, (-4, -5, 6), size=0.05, color=(1, 0.92, 0.8))
    lamp("POINT", 330, (5, -3, 4), color=(0.5, 0.65, 1))
    return scene


if __name__ == "__main__":
    path = Path(sys.argv[1] if len(sys.argv) > 1 else "demo.png").resolve()
    phong_engine.register()
    build().render.filepath = str(path)
    bpy.ops.render.render(write_still=True)
    print(f"Wrote {path}")
