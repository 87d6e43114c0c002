"""Render seeded random scenes with Cycles and in both qualities, and write a sheet of the worst.

    python scripts/run.py python scripts/random_scenes.py FIRST LAST -o OUTPUT [--worst N]

A scene combines a source, a material, something in between, a way of instancing, a camera and a pass. Reference
quality is held to Cycles where their models agree, and Fast quality to Reference quality.
"""

import argparse
import math
import tempfile
from collections import Counter
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import bpy
import numpy as np
import OpenEXR
import random_parts as parts
from PIL import Image, ImageDraw
from props import empty_scene, put, shape

import phong_engine
from phong_engine import compat
from phong_engine.core.support.arrays import Array
from phong_engine.core.support.transfer import encode
from phong_engine.engine.capture import Listener, listening

SIZE, BLOCK = (64, 48), 4  # pictures are compared in blocks, which take out the noise
MEAN, LEVELS = (
    0.05,
    12,
)  # the bounds: of the mean error as a share, and in 8-bit levels of all but the worst 1% of blocks
_SAMPLES = {"REFERENCE": 64, "CYCLES": 256}
_DOUBTFUL, _MORE = 0.75, 4  # from this share of a bound, take so many times the samples, lest noise pass for a fault
_BOUNCES = 8  # enough that neither engine runs out
_GREY = 0.3
_SHAPES: dict[str, Any] = {"uv_sphere": {"radius": 0.45}, "cube": {"size": 0.7}, "cone": {"radius1": 0.4, "depth": 0.9}}
# The passes that are multiplied for each picture. Light that has been divided by no colour means nothing by itself.
PASSES = {
    "combined": ("combined",),
    "diffuse light": ("diffuse_direct", "diffuse_color"),
    "diffuse colour": ("diffuse_color",),
    "mist": ("mist",),
}


class Recipe(NamedTuple):
    source: str
    material: str
    between: str
    instancing: str
    camera: str
    shown: str

    @classmethod
    def of(cls, seed: int) -> "Recipe":
        random, passes = Random(seed), ["combined"] * 6 + list(PASSES)[1:]
        between = parts.BETWEEN | (parts.LATER_BETWEEN if seed >= parts.LATER else {})
        kinds = parts.SOURCES, parts.MATERIALS, between, parts.INSTANCING, parts.CAMERAS, passes
        recipe = cls(*(random.choice(list(kind)) for kind in kinds))
        # Behind glass, and on a catcher, the other passes would be empty.
        return recipe._replace(shown="combined") if recipe.between.endswith(("glass", "catcher")) else recipe

    def __str__(self) -> str:
        return ", ".join(self)

    @property
    def agrees_with_cycles(self) -> bool:
        """Not so for the Phong model's own parts: Custom materials, frost as a cone, and lamps as highlights."""
        return self.material in parts.MATTE or (self.material in parts.GLOSSY and self.source not in parts.LAMPS)

    @property
    def has_fast(self) -> bool:
        return self.camera not in ("moving", "fisheye")


def build(seed: int) -> Recipe:
    recipe, random = Recipe.of(seed), Random(f"sizes {seed}")
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    turn, height = random.uniform(-0.5, 0.5), random.uniform(2, 3.5)
    scene = empty_scene(SIZE, (5 * math.sin(turn), -5 * math.cos(turn), height), parts.TARGET)
    compat.ensure_nodes(scene.world).nodes["Background"].inputs[0].default_value = 0, 0, 0, 1
    put(scene.world.mist_settings, start=2, depth=8)
    put(scene.phong, specular_model="BLINN", max_depth=_BOUNCES)
    put(scene.cycles, max_bounces=_BOUNCES, glossy_bounces=_BOUNCES, diffuse_bounces=0, volume_bounces=0)
    put(scene.cycles, caustics_reflective=False, caustics_refractive=False, sample_clamp_indirect=0, blur_glossy=0)
    put(scene.cycles, use_denoising=False, use_adaptive_sampling=False, transparent_max_bounces=32)
    put(scene.world.cycles, sampling_method="MANUAL", sample_map_resolution=256)
    shape("plane", parts.matte(random), size=12).name = "Floor"

    kind = random.choice(list(_SHAPES))
    subject = shape(kind, parts.MATERIALS[recipe.material](random), kind == "uv_sphere", **_SHAPES[kind])
    places = [
        (x + random.uniform(-0.1, 0.1), random.uniform(-0.7, 0.7), random.uniform(0.5, 0.8)) for x in (-1.2, 0, 1.2)
    ]
    parts.INSTANCING[recipe.instancing](subject, places)
    for obj in scene.objects if recipe.material == "glass" else ():
        obj.visible_shadow = obj.visible_diffuse = obj.name == "Floor"  # Cycles' shadow of glass is black, or caustic
    if recipe.material == "translucent":  # or light would bounce inside it
        scene.cycles.transmission_bounces = int(recipe.between.endswith("glass"))
    parts.SOURCES[recipe.source](random)
    (parts.BETWEEN | parts.LATER_BETWEEN)[recipe.between](random)
    parts.CAMERAS[recipe.camera](scene.camera, random)
    put(scene.view_layers[0], **{f"use_pass_{key}": True for key in PASSES[recipe.shown]})
    scene.frame_set(1)
    return recipe


def picture(recipe: Recipe, engine: str, more: int = 1) -> Array:
    """The recipe's pass by FAST, REFERENCE or CYCLES, as RGB rows. What is transparent lies on grey."""
    scene: Any = bpy.context.scene
    scene.render.engine = "CYCLES" if engine == "CYCLES" else "PHONG"
    put(scene.phong, quality="FAST" if engine == "FAST" else "REFERENCE", samples=_SAMPLES.get(engine, 8) * more)
    scene.cycles.samples = _SAMPLES["CYCLES"] * more
    compat.set_file_format(scene.render.image_settings, "OPEN_EXR_MULTILAYER")
    with tempfile.TemporaryDirectory() as folder, listening(Listener(quiet=True)):
        scene.render.filepath = path = f"{folder}/frame.exr"
        bpy.ops.render.render(write_still=True)
        with OpenEXR.File(path, separate_channels=True) as file:
            channels = {name: channel.pixels for part in file.parts for name, channel in part.channels.items()}
    found: Array = np.ones(1, np.float32)
    for key in PASSES[recipe.shown]:
        names = (f"ViewLayer.{compat.PASS_NAMES.get(key, key.title())}.{end}" for end in "RGBAZ")
        found = found * np.dstack([channels[name] for name in names if name in channels])
    return found[..., :3] + _GREY * (1 - found[..., 3:]) if found.shape[2] == 4 else found * np.ones(3, np.float32)


class Error(NamedTuple):
    mean: float
    levels: float

    @classmethod
    def between(cls, ours: Array, right: Array) -> "Error":
        """Light is clipped where a display would be far past white."""
        a, b = (v.reshape(len(v) // BLOCK, BLOCK, -1, BLOCK, 3).mean(axis=(1, 3)).clip(0, 2) for v in (ours, right))
        gaps = 255 * np.abs(encode(a.clip(0, 1)) - encode(b.clip(0, 1))).max(axis=2)
        return cls(float(np.abs(a - b).sum() / (b.sum() + 1e-6)), float(np.percentile(gaps, 99)))

    @property
    def excess(self) -> float:
        """Over 1 if a bound is missed."""
        return max(self.mean / MEAN, self.levels / LEVELS)

    def __str__(self) -> str:
        return f"{self.mean:.1%}, {self.levels:.0f} levels"


class Pair(NamedTuple):
    seed: int
    recipe: Recipe
    judged: str  # the quality, whose oracle is Cycles or Reference quality
    error: Error
    pictures: tuple[Array, Array]  # its own, and its oracle's


def pairs(seed: int) -> dict[str, Pair]:
    """By the quality that is judged."""
    recipe = build(seed)
    if not (recipe.agrees_with_cycles or recipe.has_fast):
        return {}
    reference, found = picture(recipe, "REFERENCE"), {}
    if recipe.agrees_with_cycles:
        found["REFERENCE"] = reference, picture(recipe, "CYCLES")
        if Error.between(*found["REFERENCE"]).excess > _DOUBTFUL:
            found["REFERENCE"] = (reference := picture(recipe, "REFERENCE", _MORE)), picture(recipe, "CYCLES", _MORE)
    if recipe.has_fast:
        found["FAST"] = picture(recipe, "FAST"), reference
    return {name: Pair(seed, recipe, name, Error.between(*two), two) for name, two in found.items()}


def sheet(worst: list[Pair]) -> Image.Image:
    """Two to a row: each quality's picture, its oracle's, and four times their difference."""
    zoom, caption = 4, 16
    width, height = 3 * zoom * SIZE[0], zoom * SIZE[1] + caption
    page = Image.new("RGB", (2 * width + caption, height * math.ceil(len(worst) / 2)), "white")
    for number, pair in enumerate(worst):
        ours, right = (encode(each.clip(0, 1)) for each in pair.pictures)
        row = np.hstack([ours, right, (4 * np.abs(ours - right)).clip(0, 1)]).repeat(zoom, 0).repeat(zoom, 1)
        x, y = number % 2 * (width + caption), number // 2 * height
        page.paste(Image.fromarray((row * 255 + 0.5).astype(np.uint8)), (x, y + caption))
        ImageDraw.Draw(page).text((x + 2, y + 2), f"{pair.seed}: {pair.recipe} | {pair.error}", "black")
    return page


def report(found: list[Pair], output: Path, worst: int) -> None:
    for judged, oracle in (("REFERENCE", "Cycles"), ("FAST", "REFERENCE")):
        own = sorted((pair for pair in found if pair.judged == judged), key=lambda pair: -pair.error.excess)
        if not own:
            continue
        missed = [pair for pair in own if pair.error.excess > 1]
        median = np.median([pair.error.mean for pair in own])
        print(
            f"{judged} against {oracle}: {len(own) - len(missed)} of {len(own)} within the bounds, median {median:.1%}"
        )
        tried, failed = (
            Counter(item for pair in each for item in pair.recipe._asdict().items()) for each in (own, missed)
        )
        for item in sorted(failed, key=lambda item: -failed[item] / tried[item])[:8]:
            print(f"  {' '.join(item)}: {failed[item]} of {tried[item]} miss")
        for pair in own[:worst]:
            print(f"  {pair.seed}: {pair.recipe} | {pair.error}")
        sheet(own[:worst]).save(output / f"{judged.lower()}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int)
    parser.add_argument("-o", "--output", type=Path, required=True, help="the folder for the sheets")
    parser.add_argument("--worst", type=int, default=12, help="how many pairs each sheet shows")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    phong_engine.register()
    found = [pair for seed in range(arguments.first, arguments.last + 1) for pair in pairs(seed).values()]
    report(found, arguments.output, arguments.worst)


if __name__ == "__main__":
    main()
