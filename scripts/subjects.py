"""Scenes that suit the looks: a toy robot for the drawn ones, and a keep of few polygons for the consoles."""

import math
from collections.abc import Callable
from typing import Any

import bpy
import numpy as np
from props import Point, custom, empty_scene, lamp, link, picture, principled, put, repeat_uvs, shape


def _daylight(eye: Point, target: Point, sky: Point) -> None:
    scene = empty_scene((480, 270), eye, target)
    scene.world.use_nodes = True
    scene.world.node_tree.nodes["Background"].inputs[0].default_value = (*sky, 1)
    put(scene.world.phong, ambient_source="CUSTOM", ambient=(0.25, 0.27, 0.36))
    lamp("SUN", 2.6, (-3, -5, 6))


def robot(walks: bool = False) -> None:
    """On a lawn, or alone with a walk of eight frames."""
    _daylight((3.4, -6, 2.7), (0, 0, 1.05), (0.35, 0.6, 0.9))
    colors = (0.9, 0.25, 0.04), (0.75, 0.78, 0.85), (0.03, 0.3, 0.7), (0.2, 0.5, 0.12)
    orange, steel, blue, green = (principled("Paint", color, 0.45 if color[1] != 0.5 else 1) for color in colors)
    shape("uv_sphere", orange, radius=0.5, location=(0, 0, 1)).scale.y = 0.85
    shape("uv_sphere", steel, radius=0.42, location=(0, 0, 1.72))
    shape("cone", orange, smooth=False, radius1=0.1, depth=0.25, location=(0, 0, 2.22))
    for side in (-1, 1):
        shape("uv_sphere", blue, radius=0.12, location=(0.17 * side, -0.33, 1.78))
        for joint, phase, paint in (((0.6 * side, 0, 1.3), -side, blue), ((0.22 * side, 0, 0.66), side, steel)):
            limb, pivot = (
                shape("uv_sphere", paint, radius=0.17, location=(0, 0, -0.3)),
                link("Joint", None, location=joint),
            )
            put(limb, parent=pivot, scale=(1, 1.1, 2.1))
            for frame in range(1, 9) if walks else (1,):
                pivot.rotation_euler.x = 0.6 * phase * math.sin(frame * math.tau / 8)
                if walks:
                    pivot.keyframe_insert("rotation_euler", frame=frame)
            if walks:
                pivot.animation_data.nla_tracks.new().name = "walk"
                pivot.animation_data.nla_tracks[0].strips.new("walk", 1, pivot.animation_data.action)
                pivot.animation_data.action = None
    if walks:
        bpy.data.batch_remove([*bpy.data.lights, *bpy.data.cameras])
        return
    shape("cylinder", green, smooth=False, radius=2.3, depth=0.2, vertices=64, location=(0, 0, -0.1))
    shape("cube", principled("Crate", (0.5, 0.28, 0.1), 1), smooth=False, size=0.7, location=(1.3, 0.5, 0.35))
    shape("uv_sphere", blue, radius=0.35, location=(-1.3, -0.4, 0.35))


def _painted(color: Point, pattern: Any) -> Any:
    grain = 0.8 + 0.2 * np.random.default_rng(0).random((16, 16, 1))
    return custom("Painted", kd=(1, 1, 1), ks=(0, 0, 0), kd_map=picture("Tile", grain * pattern[..., None] * color))


def keep() -> None:
    """About 300 triangles, with textures of 16 texels."""
    _daylight((5.5, -9, 2.2), (0, 0, 1.5), (0.25, 0.45, 0.9))
    y, x = np.mgrid[:16, :16]
    stone = _painted((0.9, 0.85, 0.75), np.where((y % 4 == 0) | ((x + y // 4 * 4) % 8 == 0), 0.55, 1))
    roof, grass = _painted((0.9, 0.3, 0.2), 1 - y % 4 / 8), _painted((0.4, 0.8, 0.3), 1 - (x // 8 + y // 8) % 2 / 5)
    repeat_uvs(shape("grid", grass, smooth=False, size=24, x_subdivisions=8, y_subdivisions=8), 8)
    repeat_uvs(put(shape("cube", stone, smooth=False, location=(0, 0, 0.8)), scale=(1.8, 1, 0.8)), 6)
    put(
        shape("cube", _painted((0.5, 0.3, 0.15), 1 - (x % 2) / 4), False, location=(0, -1, 0.5)), scale=(0.4, 0.05, 0.5)
    )
    for side in (-2, 2):
        repeat_uvs(shape("cylinder", stone, vertices=8, radius=0.7, depth=2.2, location=(side, -0.6, 1.1)), 3)
        repeat_uvs(shape("cone", roof, smooth=False, vertices=8, radius1=0.9, depth=1, location=(side, -0.6, 2.7)), 2)


FOR_LOOK: dict[str, Callable[[], object]] = {"PLAYSTATION": keep, "N64": keep}
FOR_LOOK |= dict.fromkeys(("PIXEL_ART", "CEL", "CARTOON", "SPRITE"), robot)
