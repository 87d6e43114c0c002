"""Building blocks for the demo, the benchmark and the manual's pictures."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from mathutils import Vector

from phong_engine import compat
from phong_engine.cli.studio.lights import add_environment

Point = Sequence[float]


def put(owner: Any, **values: Any) -> Any:
    for name, value in values.items():
        setattr(owner, name, value)
    return owner


def link(name: str, data: Any, **values: Any) -> Any:
    obj = put(bpy.data.objects.new(name, data), **values)
    scene: Any = bpy.context.scene
    scene.collection.objects.link(obj)
    return obj


def aim(obj: Any, location: Point, target: Point = (0, 0, 0.8)) -> Any:
    turn = (Vector(target) - Vector(location)).to_track_quat("-Z", "Y").to_euler()
    return put(obj, location=location, rotation_euler=turn)


def empty_scene(size: tuple[int, int], eye: Point, target: Point = (0, 0, 0.8)) -> Any:
    """Only a camera and a plain world, in the Standard view."""
    for blocks in (bpy.data.objects, bpy.data.meshes, bpy.data.materials, bpy.data.lights, bpy.data.worlds):
        bpy.data.batch_remove(list(blocks))
    scene: Any = bpy.context.scene
    put(scene.render, resolution_x=size[0], resolution_y=size[1], resolution_percentage=100)
    scene.view_settings.view_transform = "Standard"
    scene.world = bpy.data.worlds.new("World")
    scene.camera = aim(link("Camera", put(bpy.data.cameras.new("Camera"), clip_end=500)), eye, target)
    return scene


def environment(name: str) -> None:
    """Light the scene by one of the HDRIs that Blender ships."""
    add_environment(bpy.context.scene, name)


def lamp(
    kind: Any, energy: float, location: Point, size: float = 0.0, target: Point = (0, 0, 0.8), **values: Any
) -> Any:
    data = put(bpy.data.lights.new(kind.title(), kind), energy=energy, **values)
    setattr(data, {"SUN": "angle", "AREA": "size"}.get(kind, "shadow_soft_size"), size)
    return aim(link(kind.title(), data), location, target)


def principled(name: str, color: Point, roughness: float = 0.4, image: Any = None, **inputs: Any) -> Any:
    material: Any = bpy.data.materials.new(name)
    tree = compat.ensure_nodes(material)
    shader = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")
    material.diffuse_color = (*color, 1)
    for key, value in {"Base Color": (*color, 1), "Roughness": roughness, **inputs}.items():
        shader.inputs[key.replace("_", " ")].default_value = value
    if image:
        tree.links.new(put(tree.nodes.new("ShaderNodeTexImage"), image=image).outputs[0], shader.inputs["Base Color"])
    return material


def custom(name: str, **values: Any) -> Any:
    material: Any = bpy.data.materials.new(name)
    material.phong.assign(**{"ambient_from_diffuse": True} | values)
    return material


def shape(kind: str, material: Any, smooth: bool = True, levels: int = 0, **options: Any) -> Any:
    """One of Blender's mesh primitives, subdivided `levels` times."""
    getattr(bpy.ops.mesh, f"primitive_{kind}_add")(**options)
    obj: Any = bpy.context.object
    if levels:
        obj.modifiers.new("Subdivision", "SUBSURF").levels = levels
        bpy.ops.object.modifier_apply(modifier="Subdivision")
    obj.data.materials.append(material)
    if smooth:
        obj.data.shade_smooth()
    return obj


def picture(name: str, rows: Any) -> Any:
    """A packed 8-bit image from rows of RGB."""
    height, width, _ = rows.shape
    image: Any = bpy.data.images.new(name, width, height)
    image.pixels.foreach_set(np.dstack([rows, np.ones((height, width))]).astype(np.float32).ravel())
    image.pack()
    return image


def repeat_uvs(obj: Any, times: float) -> None:
    for corner in obj.data.uv_layers[0].data:
        corner.uv *= times
