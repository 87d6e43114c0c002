"""The benchmark's scenes, made of stock Blender data so that every engine can render them."""

import math
import random
from collections.abc import Callable
from typing import Any

import bpy
import numpy as np
from props import Point, empty_scene, environment, lamp, link, picture, principled, put, repeat_uvs, shape

FULL_HD = 1920, 1080


def stage(eye: Point = (4, -6, 3.2), floor: float = 60, image: Any = None) -> Any:
    """A floor under a sun, a point and a spot light, all hard."""
    empty_scene(FULL_HD, eye)
    lamp("SUN", 1.5, (-3, -4, 6))
    lamp("POINT", 400, (4, -1, 4))
    lamp("SPOT", 700, (-2, 4, 5))
    return shape("plane", principled("Floor", (0.6, 0.6, 0.6), 0.7, image), smooth=False, size=floor)


def product(levels: int = 2) -> None:
    """One head of 16 thousand triangles."""
    stage()
    shape("monkey", principled("Red", (0.7, 0.1, 0.05)), levels=levels, location=(0, 0, 1))


def model(samples: int = 8) -> None:
    """A 968-triangle head alone, as a dataset has it."""
    floor = stage((2.4, -3.6, 2.3))
    bpy.data.objects.remove(floor)
    scene: Any = bpy.context.scene
    scene.phong.samples = samples
    shape("monkey", principled("Red", (0.7, 0.1, 0.05)), location=(0, 0, 1))


def dense() -> None:
    """The head with a million triangles, most of them smaller than a pixel."""
    product(5)


def crowd(side: int = 100) -> None:
    """10,000 instances of a 968-triangle head."""
    stage((30, -45, 22), floor=300)
    head = shape("monkey", principled("Blue", (0.1, 0.2, 0.7)))
    points: Any = bpy.data.meshes.new("Points")
    points.from_pydata([(x * 280 / side - 140, y * 280 / side - 140, 1) for x, y in np.ndindex(side, side)], [], [])
    head.parent = link("Points", points, instance_type="VERTS")


def city() -> None:
    """2,500 separate boxes from street level: large triangles, heavy overdraw, near clipping."""
    stage((2, -70, 3), floor=300)
    dice, meshes = random.Random(1), []
    for number in range(20):
        box = shape("cube", principled(f"Wall {number}", [dice.uniform(0.2, 0.8) for _ in range(3)]), smooth=False)
        meshes.append(box.data)
        bpy.data.objects.remove(box)
    for row, column in np.ndindex(50, 50):
        mesh, height = dice.choice(meshes).copy(), dice.uniform(1, 9)
        link(f"Box {row} {column}", mesh, location=(column * 6 - 151, row * 6 - 75, height), scale=(1.5, 1.5, height))


def glass() -> None:
    """A mirror ball and a glass ball in front of twelve matte heads."""
    stage()
    ball: dict[str, Any] = {"segments": 64, "ring_count": 32}
    shape("uv_sphere", principled("Mirror", (0.9, 0.9, 0.9), 0, Metallic=1), location=(-1.1, 0, 1), **ball)
    shape("uv_sphere", principled("Glass", (1, 1, 1), 0, Transmission_Weight=1), location=(1.1, 0, 1), **ball)
    for number in range(12):
        material = principled(f"Head {number}", (0.1 + number / 15, 0.4, 0.9 - number / 15))
        angle = number * math.pi / 9
        shape("monkey", material, levels=1, location=(5 * math.cos(angle), 5 * math.sin(angle), 1))


def textured() -> None:
    """The product scene with a 2048×2048 image on every surface."""
    noise = np.random.default_rng(0)
    layers = [
        np.kron(noise.random((cells, cells, 3)), np.ones((2048 // cells,) * 2 + (1,))) for cells in (16, 128, 2048)
    ]
    image = picture("Mosaic", 0.2 + 0.4 * layers[0] + 0.2 * layers[1] + 0.1 * layers[2])
    repeat_uvs(stage(image=image), 8)
    shape("monkey", principled("Painted", (1, 1, 1), image=image), levels=2, location=(0, 0, 1))


def factory() -> None:
    """Blender's start-up scene, whose lamp has a radius."""
    bpy.ops.wm.read_homefile(use_factory_startup=True)


def many_lights(count: int) -> None:
    product()
    bpy.data.batch_remove(list(bpy.data.lights))
    for angle in np.linspace(0, math.tau, count, endpoint=False):
        lamp("POINT", 1500 / count, (5 * math.cos(angle), 5 * math.sin(angle), 5))


def many_materials(count: int) -> None:
    """A floor of 2,500 tiles that share `count` textured materials."""
    product()
    image = picture("Grain", np.random.default_rng(0).random((16, 16, 3)))
    tiles = shape("grid", None, smooth=False, x_subdivisions=50, y_subdivisions=50, size=12, location=(0, 0, 0.01)).data
    tiles.materials.clear()
    for number in range(count):
        tiles.materials.append(principled(f"Tile {number}", (1, 1, 1), 0.3 + number / count / 2, image))
    tiles.polygons.foreach_set("material_index", np.arange(len(tiles.polygons), dtype=np.int32) % count)


def many_triangles(count: int) -> None:
    stage()
    around = round(math.sqrt(count))
    options: dict[str, Any] = {
        "major_segments": around,
        "minor_segments": around // 2,
        "major_radius": 1.4,
        "minor_radius": 0.6,
    }
    shape("torus", principled("Red", (0.7, 0.1, 0.05)), location=(0, 0, 0.7), **options)


def many_pixels(count: int) -> None:
    product()
    scene: Any = bpy.context.scene
    put(scene.render, resolution_x=round(math.sqrt(count * 16 / 9)), resolution_y=round(math.sqrt(count * 9 / 16)))


def _with_node(material: Any, kind: str, into: Any, **inputs: float) -> Any:
    node = material.node_tree.nodes.new(f"ShaderNode{kind}")
    for name, value in inputs.items():
        node.inputs[name].default_value = value
    material.node_tree.links.new(node.outputs[0], into)
    return node


def studio() -> None:
    """Plastic, rough gold and a box under an HDRI, with no lamp."""
    stage()
    bpy.data.batch_remove(list(bpy.data.lights))
    environment("sunrise")
    shape("monkey", principled("Red", (0.7, 0.1, 0.05), 0.25), levels=2, location=(0, 0, 1))
    gold = principled("Gold", (1, 0.75, 0.3), 0.35, Metallic=1)
    shape("uv_sphere", gold, segments=64, ring_count=32, radius=0.7, location=(2, 0.5, 0.7))
    shape("cube", principled("Blue", (0.1, 0.2, 0.7)), smooth=False, size=1, location=(-1.6, -1.4, 0.5))


def room() -> None:
    """An interior with six glowing ceiling panels, eight soft lamps and eight heads."""
    stage((4.5, -5.5, 2))
    bpy.data.batch_remove(list(bpy.data.lights))
    shape("cube", principled("Wall", (0.7, 0.65, 0.6), 0.8), smooth=False, location=(0, 0, 1.9)).scale = 6, 6, 2
    glow = principled("Panel", (0, 0, 0), Emission_Color=(1, 0.95, 0.9, 1), Emission_Strength=12)
    for row, column in np.ndindex(2, 3):
        shape("plane", glow, smooth=False, size=1, location=(3 * column - 3, 4 * row - 2, 3.85))
    for number, (row, column) in enumerate(np.ndindex(2, 4)):
        lamp("POINT", 25, (3 * column - 4.5, 10.6 * row - 5.3, 2.6), 0.15)
        paint = principled("Head", (0.2 + number / 12, 0.4, 0.8 - number / 12))
        shape("monkey", paint, levels=1, location=(2.6 * column - 4.5, 3 * row, 1))


def procedural() -> None:
    """The product with Voronoi cells and a bump of noise on everything, under a soft sun."""
    product()
    put(bpy.data.lights["Sun"], angle=0.2)
    for name, scale in (("Floor", 60), ("Red", 4)):
        material: Any = bpy.data.materials[name]
        inputs = material.node_tree.nodes["Principled BSDF"].inputs
        ramp = _with_node(material, "ValToRGB", inputs["Base Color"])
        ramp.color_ramp.elements[0].color = 0.3, 0.12, 0.05, 1
        _with_node(material, "TexVoronoi", ramp.inputs[0], Scale=scale)
        bump = _with_node(material, "Bump", inputs["Normal"], Strength=0.4, Distance=0.05)
        _with_node(material, "TexNoise", bump.inputs["Height"], Scale=3 * scale, Detail=6)


def forest() -> None:
    """20,000 instances of a tree of 20,000 leaves."""
    stage((20, -40, 14), floor=800)
    dice, count = np.random.default_rng(1), 20_000
    height = dice.random((count, 1))
    centres = np.hstack([dice.normal(0, 0.7, (count, 2)) * (1 - height), 0.5 + 5 * height])
    corners = centres.repeat(3, axis=0) + dice.uniform(-0.12, 0.12, (3 * count, 3))
    leaves, places = bpy.data.meshes.new("Tree"), bpy.data.meshes.new("Places")
    leaves.from_pydata(corners.tolist(), [], np.arange(3 * count).reshape(-1, 3).tolist())
    leaves.materials.append(principled("Leaf", (0.1, 0.4, 0.08), 0.6))
    places.from_pydata((dice.uniform(-350, 350, (count, 3)) * (1, 1, 0)).tolist(), [], [])
    link("Tree", leaves, parent=link("Places", places, instance_type="VERTS"))


def hair() -> None:
    """A ball with 100,000 strands."""
    stage()
    ball = shape("uv_sphere", principled("Fur", (0.5, 0.25, 0.1)), radius=0.7, location=(0, 0, 1))
    ball.modifiers.new("Hair", "PARTICLE_SYSTEM")
    children = {"child_type": "INTERPOLATED", "rendered_child_count": 100, "roughness_2": 0.05}
    put(ball.particle_systems[0].settings, type="HAIR", count=1000, hair_length=0.4, radius_scale=0.003, **children)


def soft_lamps(count: int) -> None:
    many_lights(count)
    for data in bpy.data.lights:
        put(data, shadow_soft_size=0.3)


SCENES: dict[str, Callable[[], None]] = {
    build.__name__: build
    for build in (product, city, glass, dense, crowd, textured, studio, room, procedural, forest, hair, factory)
}
# What grows, how the scene is built for a count of it, and the smaller count.
GROWTH: dict[str, tuple[Callable[[int], None], int]] = {
    "triangles": (many_triangles, 100_000),
    "pixels": (many_pixels, 800_000),
    "instances": (lambda count: crowd(round(math.sqrt(count))), 1_000),
    "lights": (many_lights, 3),
    "soft lamps": (soft_lamps, 3),
    "materials": (many_materials, 50),
}
