"""Render the manual's pictures into docs/images."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import bench_scenes
import bpy
import demo
import numpy as np
import subjects
from PIL import Image, ImageDraw, ImageFont
from props import custom, empty_scene, lamp, principled, put, shape

import phong_engine
from phong_engine import looks
from phong_engine.cli import main

FOLDER = Path(__file__).resolve().parent.parent / "docs/images"
TILE = 220
Variant = tuple[str, Callable[[], object]]


def save_sheet(name: str, pictures: dict[str, Any], columns: int = 0) -> None:
    """Pictures in a grid, each over its caption."""
    width, height = (max(sizes) for sizes in zip(*(picture.size for picture in pictures.values()), strict=True))
    columns, height = columns or len(pictures), height + 26 * all(pictures)
    sheet = Image.new("RGB", (columns * width, -(-len(pictures) // columns) * height), "#202020")
    for number, (caption, picture) in enumerate(pictures.items()):
        x, y = number % columns * width, number // columns * height
        sheet.paste(picture, (x, y))
        ImageDraw.Draw(sheet).text((x + width / 2, y + height - 13), caption, "white", ImageFont.load_default(15), "mm")
    sheet.save(FOLDER / f"{name}.webp", quality=90, lossless=name in ("looks", "sprites"), method=6)


def rendered() -> Any:
    scene: Any = bpy.context.scene
    with tempfile.TemporaryDirectory() as folder:
        put(scene.render, engine="PHONG", filepath=f"{folder}/picture.png", dither_intensity=0)
        bpy.ops.render.render(write_still=True)
        with Image.open(scene.render.filepath) as picture:
            return picture.convert("RGB")


def strip(name: str, variants: Sequence[Variant], columns: int = 0) -> None:
    pictures = {}
    for caption, change in variants:
        change()
        pictures[caption] = rendered()
    save_sheet(name, pictures, columns)


def each(owner: Any, setting: str, values: Sequence[str]) -> list[Variant]:
    return [(value, lambda value=value: setattr(owner, setting, value)) for value in values]  # type: ignore[misc]


def studio(kind: str = "uv_sphere", eye: Sequence[float] = (0, -3.5, 0.6), **options: Any) -> tuple[Any, Any]:
    """One orange object under one lamp. Returns the object and its Phong settings."""
    scene = empty_scene((TILE, TILE), eye, (0, 0, 0))
    put(scene.world.phong, ambient_source="CUSTOM", ambient=(0.08, 0.08, 0.08))
    put(scene.phong, shading="PHONG", specular_model="PHONG", use_shadows=False)
    lamp("POINT", 0, (-3, -4, 3.5)).data.phong.attenuation = "NONE"
    obj = shape(kind, custom("Orange", kd=(0.7, 0.16, 0.03), ks=(0.6, 0.6, 0.6), n=24), **options)
    return obj, obj.active_material.phong


def model() -> None:
    scene: Any = bpy.context.scene
    _, k = studio(segments=64, ring_count=32)
    terms = {"ka": tuple(k.kd), "kd": tuple(k.kd), "ks": tuple(k.ks)}
    dark = dict.fromkeys(terms, (0, 0, 0)) | {"ambient_from_diffuse": False}
    parts = {"ambient": ["ka"], "+ diffuse": ["kd"], "+ specular": ["ks"], "= Phong": list(terms)}
    strip("terms", [(c, lambda own=own: put(k, **dark | {n: terms[n] for n in own})) for c, own in parts.items()])
    strip(
        "highlights", [*each(scene.phong, "specular_model", ("PHONG", "BLINN")), ("BLINN, n x 4", lambda: put(k, n=96))]
    )

    studio(segments=16, ring_count=10)
    strip("modes", each(scene.phong, "shading", ("CONSTANT", "FLAT", "GOURAUD", "PHONG")))

    _, k = studio("cylinder", (0, -3.6, 3), end_fill_type="NOTHING", depth=1.4, vertices=64)
    put(k.inside, ka=(0.05, 0.3, 0.8), kd=(0.05, 0.3, 0.8))
    sides: list[Variant] = [("two-sided", lambda: None), ("inside material", lambda: put(k, use_inside=True))]
    strip("inside", [*sides, ("two_sided off", lambda: put(scene.phong, two_sided=False))])
    scene.phong.two_sided = True

    obj, _ = studio("monkey", (0.9, -3.9, 0.5), smooth=False)
    obj.data.shade_smooth()
    obj.data.set_sharp_from_angle(angle=0.7)
    strip("normals", each(obj.phong, "normals", ("BLENDER", "AVERAGE", "AREA", "PLANE", "SPHERE")))

    _, k = studio("plane", (0, -5, 9), size=40)
    put(k, kd=(0.8, 0.8, 0.8), ks=(0, 0, 0))
    light = put(scene.objects["Point"], location=(0, 0, 1)).data
    put(light, energy=40)
    put(light.phong, c=0.3, c0=0.1, c1=0.1, c2=0.3)
    modes = "PHYSICAL", "NONE", "DISTANCE", "INVERSE_SQUARE", "POLYNOMIAL", "CLAMPED"
    strip("attenuation", each(light.phong, "attenuation", modes), columns=3)


def gallery() -> None:
    bpy.ops.wm.read_homefile(use_factory_startup=True)  # the model's pictures turn shadows off
    scene = demo.build((1280, 720))
    save_sheet("demo", {"": rendered()})

    pictures = {}
    for name, look in looks.LOOKS.items():
        subjects.FOR_LOOK.get(name, demo.build)()
        put(scene.render, resolution_x=480, resolution_y=270)
        looks.apply_look(scene, name)
        put(scene.phong, halftone_size=4, pixel_size=3 if name == "PIXEL_ART" else 2 if look.rows else 1)
        pictures[look.label] = rendered()
    save_sheet("looks", pictures, columns=3)


def lighting() -> None:
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    bench_scenes.studio()
    scene: Any = bpy.context.scene
    put(scene.render, resolution_x=480, resolution_y=270)
    scene.view_settings.view_transform, scene.camera.data.lens = "AgX", 38
    shape(
        "torus",
        principled("Neon", (0, 0, 0), Emission_Color=(0.2, 1, 0.6, 1), Emission_Strength=30),
        minor_radius=0.03,
        major_radius=0.5,
        location=(1.2, -1.6, 0.2),
    )
    strip("lighting", each(scene.phong, "lighting", ("CLASSIC", "AUTO")))


def quality() -> None:
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    scene = demo.build((480, 270))
    put(scene.camera.data.dof, use_dof=True, focus_distance=7.3, aperture_fstop=0.3)
    scene.render.use_motion_blur, ball = True, scene.objects["Sphere.002"]
    for frame, step in ((0, -0.6), (2, 1.2)):
        ball.location.x += step
        ball.keyframe_insert("location", frame=frame)
    strip(
        "quality", [("FAST", lambda: None), ("REFERENCE", lambda: put(scene.phong, quality="REFERENCE", samples=128))]
    )


def batches() -> None:
    """The manual's two recipes."""
    with tempfile.TemporaryDirectory() as folder:
        model = f"{folder}/hero.glb"
        subjects.robot(walks=True)
        bpy.ops.export_scene.gltf(filepath=model, export_animation_mode="NLA_TRACKS")
        sheet = "--sheet --turntable 4 --action all --ortho --azimuth 0 --size 48x48 --look pixel-art --normal-sheet"
        main(["render", model, "-o", f"{folder}/hero.png", *sheet.split()])
        views = "--turntable 12 --size 224x224 --normalize --background #ffffff --maps mask,albedo,depth,normal"
        main(["render", model, "-o", f"{folder}/view.png", *views.split()])

        def shown(name: str, scale: int = 1) -> Any:
            with Image.open(f"{folder}/{name}.png") as picture:
                own = Image.fromarray((np.array(picture) >> 8).astype(np.uint8)) if "depth" in name else picture
                own = Image.alpha_composite(Image.new("RGBA", own.size, "#708090"), own.convert("RGBA"))
                return own.resize((own.width * scale, own.height * scale), Image.Resampling.NEAREST)

        save_sheet("sprites", {f"{name}.png": shown(name, 2) for name in ("hero", "hero_normal")})
        kinds = ("mask", "albedo", "depth", "normal")
        save_sheet("dataset", {"picture": shown("view_0001")} | {kind: shown(f"view_0001_{kind}") for kind in kinds})


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    phong_engine.register()
    model()
    gallery()
    lighting()
    quality()
    batches()
