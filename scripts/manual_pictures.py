"""Render the manual's pictures into docs/images."""

import math
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import bench_scenes
import bmesh
import bpy
import demo
import numpy as np
import subjects
from mathutils import Matrix
from PIL import Image, ImageDraw, ImageFont, ImageOps
from props import custom, empty_scene, lamp, principled, put, shape

import phong_engine
from phong_engine import compat, looks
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
        put(scene.phong, halftone_size=4, pixel_size=3 if name in ("PIXEL_ART", "SPRITE") else 2 if look.rows else 1)
        pictures[look.label] = rendered()
    save_sheet("looks", pictures, columns=3)


def cel() -> None:
    """Each picture adds one change to the last."""
    subjects.robot()
    scene: Any = bpy.context.scene
    put(scene.render, resolution_x=300, resolution_y=330)
    scene.camera.data.lens *= 1.9
    looks.apply_look(scene, "CARTOON")
    style, body = put(scene.phong, outline_width=2), scene.objects["Sphere"].active_material.phong

    def blue_sun() -> None:
        style.rim_color = 0, 0, 0
        lamp("SUN", 6, (5, 5, 2)).data.color = 0.05, 0.3, 1

    variants: list[Variant] = [
        ("The Cartoon look", lambda: None),
        ("The body's own shadow and edge", lambda: put(body, shadow_color=(0.5, 0.1, 0.9), band_edges=(0.5,) * 7)),
        ("A drawn highlight", lambda: put(style, cel_highlight="CUSTOM", highlight_size=0.25)),
        ("The body's own ink", lambda: put(body, outline_width=5, outline_shade=0.25)),
        ("A rim light in shadow", lambda: put(style, rim_color=(0.6, 0.45, 0.2), rim_width=0.45, rim_side="SHADOW")),
        ("A blue sun from behind instead", blue_sun),
    ]
    strip("cel", variants, columns=3)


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


def _room(size: tuple[int, int]) -> Any:
    """One mesh, which the sun lights through a door."""
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    scene = empty_scene(size, (-1.9, -2.6, 1.5), (0.8, 1.6, 0.9))
    scene.camera.data.lens, scene.phong.lighting, scene.view_settings.view_transform = 22, "FULL", "AgX"
    colors = {"wall": (0.75, 0.72, 0.68), "floor": (0.6, 0.4, 0.22), "blue": (0.1, 0.3, 0.6), "red": (0.7, 0.1, 0.06)}
    paints = {name: principled(name, color, 1) for name, color in colors.items()}
    room = shape("cube", paints["wall"], smooth=False, size=1, location=(0, 0, 1.35))
    room.data.transform(Matrix.Diagonal((5, 6, 2.7, 1)))
    room.data.materials.append(paints["floor"])
    room.data.polygons[4].material_index = 1
    # Cut the door out of the wall that faces the sun.
    mesh = bmesh.new()
    mesh.from_mesh(room.data)
    for point, normal in (((0, 0.3, 0), (0, 1, 0)), ((0, 1.4, 0), (0, 1, 0)), ((0, 0, 0.75), (0, 0, 1))):
        bmesh.ops.bisect_plane(mesh, geom=[*mesh.faces, *mesh.edges], plane_co=point, plane_no=normal)
    mesh.faces.remove(min(mesh.faces, key=lambda face: math.dist(face.calc_center_median()[:], (2.5, 0.85, -0.3))))
    mesh.to_mesh(room.data)
    room.data.flip_normals()
    shape("cube", paints["blue"], smooth=False, size=0.9, location=(-0.5, 1.9, 0.45), rotation=(0, 0, 0.5))
    shape("uv_sphere", paints["red"], radius=0.35, location=(0.9, 1.6, 0.35))
    lamp("SUN", 40, (5, -1, 4.5), 0.01, (0, 0, 0))
    bpy.ops.object.select_by_type(type="MESH")
    bpy.ops.object.join()
    return scene


def bounce_and_lightmap() -> None:
    """The guide's recipe."""
    scene = _room((480, 270))
    strip("bounce", [("Off", lambda: None), ("Bounced Light", lambda: put(scene.phong, use_bounce=True))])

    scene = _room((360, 270))
    scene.phong.use_bounce, pictures = True, {}
    pictures["Rendered"] = rendered()
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.uv.smart_project(island_margin=0.02)
    bpy.ops.object.mode_set(mode="OBJECT")
    operators: Any = bpy.ops
    operators.phong.bake_image(size=1024, use_float=True, use_atlas=True, margin=4)
    with tempfile.TemporaryDirectory() as folder:
        bpy.data.images["Atlas"].save_render(f"{folder}/atlas.png")
        with Image.open(f"{folder}/atlas.png") as picture:
            pictures["The bake"] = ImageOps.pad(picture.convert("RGB"), (360, 270), color="#202020")
    for tree in map(compat.ensure_nodes, bpy.data.materials):
        tree.links.new(tree.nodes.active.outputs[0], tree.get_output_node("ALL").inputs[0])
    bpy.data.objects.remove(scene.objects["Sun"])
    put(scene.phong, use_bounce=False, lighting="CLASSIC")
    save_sheet("lightmap", pictures | {"The bake on the mesh, with no lamp": rendered()})


def batches() -> None:
    """The manual's two recipes."""
    with tempfile.TemporaryDirectory() as folder:
        model = f"{folder}/hero.glb"
        subjects.robot(walks=True)
        bpy.ops.export_scene.gltf(filepath=model, export_animation_mode="NLA_TRACKS")
        sheet = "--sheet --turntable 4 --action all --ortho --azimuth 0 --size 48x48 --in-place --loop"
        sheet += " --look sprite --normal-sheet"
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
    cel()
    lighting()
    quality()
    bounce_and_lightmap()
    batches()
