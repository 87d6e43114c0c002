"""Baking with either engine."""

import bpy
import kit
import numpy as np

from phong_engine import compat


def select(*objects):
    bpy.context.view_layer.update()
    for obj in bpy.context.scene.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[0]


def target(*objects, size=64, color=(0, 0, 0, 1), float_buffer=True):
    """Select some objects, and make one image the active one in all their materials."""
    image = bpy.data.images.new("Target", *np.broadcast_to(size, 2), alpha=True, float_buffer=float_buffer)
    image.generated_color = color
    for material in {slot.material for obj in objects for slot in obj.material_slots}:
        tree = compat.ensure_nodes(material)
        tree.nodes.active = kit.node(tree, "TexImage", image=image)
    select(*objects)
    return image


def pixels(image):
    found = np.empty((image.size[1], image.size[0], 4), np.float32)
    image.pixels.foreach_get(found.ravel())
    return found


def baked(image, **options):
    assert bpy.ops.phong.bake_image(**options) == {"FINISHED"}
    return pixels(image)


def by_cycles(image, samples=256, kind="COMBINED", **options):
    scene = bpy.context.scene
    kit.use_cycles(samples)
    bpy.ops.object.bake(type=kind, margin=scene.render.bake.margin, margin_type="EXTEND", **options)
    scene.render.engine = "PHONG"
    return pixels(image)


def placed(obj, scale, offset):
    """Move its UVs."""
    for corner in obj.data.uv_layers.active.data:
        corner.uv = np.multiply(corner.uv, scale) + offset
    return obj


def unwrapped(*objects):
    """Side by side in one layout."""
    select(*objects)
    bpy.ops.object.transform_apply(location=False, rotation=False)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.uv.smart_project(island_margin=0.03)
    bpy.ops.object.mode_set(mode="OBJECT")
    return objects
