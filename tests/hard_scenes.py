"""Small scenes in which a renderer with few samples shows grain or flicker, and how to measure those.

Each returns the lamp or glowing thing that may be moved, if it has one.
"""

import math
from contextlib import contextmanager

import bpy
import kit
import numpy as np
from kit import glow, light, matte, node, primitive, principled, put, quad

SIZE = 96, 64


def view(location, target, lens):
    bpy.context.scene.phong.samples = 8
    return kit.perspective(location, target, SIZE, lens=lens, clip_end=1000)


def block(low, high, material=None):
    obj = primitive("cube", material or matte(0.7), size=1, location=np.add(low, high) / 2)
    return put(obj, scale=np.subtract(high, low))


def pipe(location, radius, length, slant, material):
    return primitive(
        "cylinder", material, vertices=8, radius=radius, depth=length, location=location, rotation=(0, slant, 0)
    )


def tiles(scale):
    def build(tree):
        inputs = {"Vector": node(tree, "NewGeometry"), "Color2": 0.05, "Scale": scale}
        return node(tree, "BsdfDiffuse", {0: node(tree, "TexChecker", inputs)})

    return quad(kit.shader(build), half=50, location=(0, 0, -0.02))


def room(floor=None, half=0.45, pier=2.05):
    """4 × 4 × 2.6, under a sky that comes through a square window at x = −2. The wall beside it ends at y = ±pier."""
    kit.sky(np.array((3.2, 3.6, 4)) / half**2)
    block((-2.2, -2.2, -0.1), (2.2, 2.2, 0), floor)
    block((-2.2, -2.2, 2.6), (2.2, 2.2, 2.7))
    block((2, -2.1, -0.05), (2.1, 2.1, 2.65))
    for side in (-1, 1):
        block((-2.15, 2.05 * side - 0.05, -0.05), (2.15, 2.05 * side + 0.05, 2.65))
        low, high = sorted((half * side, pier * side))
        block((-2.1, low, 1.4 - half), (-2, high, 1.4 + half))
    block((-2.1, -2.1, -0.05), (-2, 2.1, 1.4 - half))
    block((-2.1, -2.1, 1.4 + half), (-2, 2.1, 2.65))


def window():
    room()
    view((0.5, -1.8, 1.3), (0.4, 2, 1.3), 70)


def neon():
    view((0, -4, 1), (0, 0, 1), 130)
    block((-4, 0.3, -1), (4, 0.4, 3))
    pipe((0, 0.2, 1.1), 0.015, 0.8, 1.4, glow((3, 20, 30)))
    return primitive("ico_sphere", glow((400, 250, 100)), radius=0.04, location=(-0.9, 0.1, 0.8))


def wet_floor():
    view((0, -6, 1.8), (0, -0.6, 0), 150)
    kit.sky(0.02)
    quad(principled(Base_Color=0.7, Metallic=1, Roughness=0.28), half=20)
    return pipe((0.1, 1.5, 1.2), 0.03, 1.2, 0.3, glow((9, 2, 1)))


def chrome():
    view((0, -12, 3), (0, 0, 0.5), 190)
    tiles(1.3)
    kit.sky(0.05)
    primitive(
        "uv_sphere", principled(Base_Color=0.9, Metallic=1, Roughness=0.13), True, radius=0.5, location=(0, 0, 0.5)
    )
    return light("SUN", (2, 3, 4))


def far_floor():
    view((0, -5, 1.2), (1, 6, 0.3), 200)
    tiles(1.3)
    return light("SUN", (2, -1, 4))


def far_wall():
    def bricks(tree):
        place = node(tree, "Mapping", {0: node(tree, "NewGeometry"), "Rotation": (0, math.pi / 2, math.pi / 2)})
        return node(tree, "TexBrick", {0: place, "Color1": (0.3, 0.1, 0.05), "Mortar": 0.8, "Scale": 1.6})

    view((0, -5, 1.2), (2, 14, 1.2), 220)
    block((2, -2, -3), (2.2, 200, 6), glow(bricks))


def wires():
    put(view((0, -4, 1.2), (0, 0, 0.9), 220).data.dof, use_dof=True, focus_distance=4, aperture_fstop=2.4)
    tiles(0.8)
    kit.sky((0.02, 0.03, 0.06))
    for number in range(4):
        pipe((number * 0.13 - 0.2, 0, 0.9), 0.0015, 2, 0.1 + number / 20, glow((1, 0.7, 0.1)))
    return light("SUN", (-1, -3, 4), energy=2)


def grass():
    view((0, -7, 3), (0, 0, 0.15), 260)
    kit.sky(1.4)
    quad(matte(0.3), half=10)
    random = np.random.default_rng(3)
    roots = random.uniform((-0.7, -1.3, 0), (0.7, 1.3, 0), (5000, 3))
    across, tips = random.normal(0, (0.008, 0.008, 0), roots.shape), random.normal((0, 0, 0.3), 0.06, roots.shape)
    corners = np.stack([roots - across, roots + across, roots + tips], axis=1).reshape(-1, 3)
    kit.mesh(corners.tolist(), np.arange(len(corners)).reshape(-1, 3).tolist(), matte((0.2, 0.45, 0.1)))


SCENES = {own.__name__: own for own in (window, neon, wet_floor, chrome, far_floor, far_wall, wires, grass)}


def levels(picture):
    """As an 8-bit sRGB file has them."""
    light = picture[..., :3].clip(0, 1)
    return 255 * np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


@contextmanager
def denoised_cycles(samples, seed=0):
    scene = bpy.context.scene
    kit.use_cycles(samples)
    put(scene.cycles, use_denoising=True, seed=seed)
    yield
    scene.render.engine = "PHONG"


def _rms(differences):
    return float(np.sqrt((np.abs(differences).max(axis=-1) ** 2).mean()))


def grain(picture, right):
    """The error less its mean over 9 × 9 pixels, which forgives a smooth difference between the models."""
    error = levels(picture) - levels(right)
    return _rms(error[4:-4, 4:-4] - np.lib.stride_tricks.sliding_window_view(error, (9, 9), (0, 1)).mean(axis=(3, 4)))


def flicker(move):
    """The second difference of four frames, in which a steady change counts for nothing. `move` takes a frame."""
    frames = []
    for frame in range(4):
        move(frame)
        frames.append(levels(kit.render()))
    return _rms(np.diff(frames, 2, axis=0))
