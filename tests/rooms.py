"""Scenes in which bounced light matters."""

import bpy
import kit


def box(low, high, material, name="Box"):
    middle = [(a + b) / 2 for a, b in zip(low, high, strict=True)]
    obj = kit.primitive("cube", material, size=1, location=middle)
    return kit.put(obj, name=name, scale=[b - a for a, b in zip(low, high, strict=True)])


def sheet(corners, material, name="Wall"):
    obj = kit.mesh(corners, [(0, 1, 2, 3)], material, name)
    obj.data.uv_layers.new().data.foreach_set("uv", [0, 0, 1, 0, 1, 1, 0, 1])
    return obj


def coloured_box(size=(64, 64)):
    """Open at the front, with a red and a green wall, two blocks, and a lamp under the ceiling."""
    white, red, green = kit.matte(0.73), kit.matte((0.63, 0.06, 0.05)), kit.matte((0.14, 0.45, 0.09))
    floor = sheet([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)], kit.matte(0.73), "Floor")
    sheet([(-1, 1, 2), (1, 1, 2), (1, -1, 2), (-1, -1, 2)], white)
    sheet([(-1, 1, 0), (1, 1, 0), (1, 1, 2), (-1, 1, 2)], white)
    sheet([(-1, -1, 0), (-1, 1, 0), (-1, 1, 2), (-1, -1, 2)], red)
    sheet([(1, 1, 0), (1, -1, 0), (1, -1, 2), (1, 1, 2)], green)
    box((-0.65, 0, 0), (-0.05, 0.6, 1.2), white, "Tall").rotation_euler.z = 0.3
    box((0.05, -0.65, 0), (0.65, -0.05, 0.6), white, "Short").rotation_euler.z = -0.3
    kit.light("AREA", (0, 0, 1.98), energy=15, size=0.45)
    kit.perspective((0, -3.7, 1), (0, 0, 1), size)
    return floor


def room_with_a_door(size=(96, 54), turn=0.0, sun=30.0):
    """The sun lights a patch of its floor, and nothing else."""
    wall, floor = kit.matte(0.75), kit.matte((0.6, 0.45, 0.3))
    box((-8, -8, -0.1), (8, 8, 0), floor, "Floor")
    box((-2.6, -3.1, 2.7), (2.6, 3.1, 2.8), wall)
    box((-2.6, 3, 0), (2.6, 3.1, 2.7), wall)
    box((-2.6, -3.1, 0), (2.6, -3, 2.7), wall)
    box((-2.6, -3, 0), (-2.5, 3, 2.7), wall)
    for low, high in (((-3, 0), (0.5, 2.7)), ((1.4, 0), (3, 2.7)), ((0.5, 2), (1.4, 2.7))):
        box((2.5, *low), (2.6, *high), wall)
    kit.light("SUN", (5, -1, 5), energy=sun)
    kit.perspective((-1.9, -2.6, 1.4), (0.6, 2, 1.2), size, lens=20)
    pivot = kit.add("Pivot", None, rotation_euler=(0, 0, turn))
    for obj in bpy.context.scene.objects:
        obj.parent = pivot if obj != pivot else None
    return pivot


def table():
    wood = kit.matte((0.3, 0.15, 0.08))
    box((-1.4, 0.6, 0.7), (0, 1.5, 0.75), wood, "Table")
    for x, y in ((-1.35, 0.65), (-0.1, 0.65), (-1.35, 1.4), (-0.1, 1.4)):
        box((x, y, 0), (x + 0.06, y + 0.06, 0.7), wood, "Leg")


def two_rooms(turn=0.0, size=(96, 48)):
    """Seen from above, through a roof that the camera ignores. The left is lit; a wall of no thickness parts them."""
    white = kit.matte(0.7)
    shell = box((-2, -1, 0), (2, 1, 1.5), white)
    shell.data.materials[0] = kit.put(kit.matte(0.7), use_backface_culling=True)
    shell.data.flip_normals()
    wall = sheet([(0, -1, 0), (0, 1, 0), (0, 1, 1.5), (0, -1, 1.5)], white)
    lamp = kit.light("POINT", (-1, 0, 1), energy=30)
    scene = bpy.context.scene
    scene.render.resolution_x, scene.render.resolution_y = size
    scene.camera.data.ortho_scale = 3.99
    pivot = kit.add("Pivot", None, rotation_euler=(0, 0, turn))
    for obj in (shell, wall, lamp, scene.camera):
        obj.parent = pivot
    return wall
