"""More scenarios for a window: an artist's everyday steps. See scenarios.py."""

import runpy
import subprocess
from pathlib import Path

import bpy
import kit
import numpy as np
from kit import put

from phong_engine.engine.pins import PINS
from phong_engine.ui import other_engines, render, viewport

black_stage, color_at, spots = map(
    runpy.run_path(str(Path(__file__).with_name("scenarios.py"))).get, ("black_stage", "color_at", "spots")
)


def explain_at(desk, place):
    """Yields until the explanation has come, and returns it."""
    with desk.inside():
        bpy.ops.phong.explain("INVOKE_DEFAULT")
    yield from desk.click(place)
    yield from desk.until(lambda: PINS and next(iter(PINS.values())).found, 30)
    return next(iter(PINS.values())).found


def the_picture_stays_and_a_quad_view_is_explained(desk):
    scene, _ = black_stage(desk)
    with desk.inside():
        cube = kit.primitive("cube", kit.custom(kd=0.5))
    kit.light()
    kit.sky(0.1)
    yield from desk.settle()
    picture = desk.viewport.refinement.picture
    for selected in (False, True):
        cube.select_set(selected)
        yield from desk.settle()
    with desk.inside():
        bpy.ops.object.select_all(action="DESELECT")
    yield from desk.click(spots(desk, [(0, 0, 1)])[0])
    assert cube.select_get()
    for _ in range(2):  # the second time, the worker has left as it does after a while without work
        assert (yield from explain_at(desk, spots(desk, [(0, 0, 1)])[0]))["object"] == "Cube"
        yield from desk.settle()
        assert desk.viewport.refinement.picture is picture
        desk.viewport.refinement._maker._pool.workers[0].end()
    scene.phong.shading = "FLAT"
    yield from desk.settle()
    assert desk.viewport.refinement.picture is not picture

    with desk.inside():
        bpy.ops.screen.region_quadview()
    yield from desk.pause(1)
    first, *_, last = (region for region in desk.area().regions if region.type == "WINDOW")
    assert last.data.is_perspective
    found = yield from explain_at(desk, (last.x - first.x + last.width / 2, last.y - first.y + last.height / 2))
    assert found["object"] == "Cube" and list(PINS) == [last.as_pointer()]


def take_a_brush(desk):
    """Debian's Blender comes without any."""
    brush, paint = bpy.data.brushes.new("White", mode="TEXTURE_PAINT"), bpy.context.scene.tool_settings.image_paint
    put(brush, color=(1, 1, 1), strength=1)
    owner = paint if hasattr(paint, "unified_paint_settings") else bpy.context.scene.tool_settings
    owner.unified_paint_settings.color = brush.color
    if bpy.app.version < (4, 3):
        paint.brush = brush
        return
    brush.asset_mark()
    yield from desk.pause(0.5)
    with desk.inside():
        bpy.ops.brush.asset_activate(asset_library_type="LOCAL", relative_asset_identifier="Brush/White")
    assert paint.brush == brush


def the_viewport_follows_its_lighting_and_the_brush(desk):
    _, space = black_stage(desk)
    with desk.inside():
        floor = kit.quad(kit.matte(1), half=3)
    kit.light()
    yield from desk.settle()
    assert color_at(desk, (0, 0, 0)) == [255] * 3
    space.shading.use_scene_lights_render = False
    yield from desk.until(lambda: color_at(desk, (0, 0, 0)) == [0] * 3, 20)
    images = len(bpy.data.images)
    put(space.shading, use_scene_world_render=False, studio_light="forest.exr", studiolight_intensity=0.2)
    yield from desk.until(lambda: 60 < color_at(desk, (0, 0, 0))[1] < 200, 30)
    assert len(bpy.data.images) == images

    canvas = kit.image(np.zeros((64, 64, 3)))
    floor.data.materials[0] = kit.glow(lambda tree: kit.node(tree, "TexImage", image=canvas))
    put(space.shading, use_scene_world_render=True)
    desk.window.view_layer.objects.active = floor
    with desk.inside():
        bpy.ops.object.mode_set(mode="TEXTURE_PAINT")
    yield from take_a_brush(desk)
    yield from desk.settle()
    assert color_at(desk, (0, 0, 0)) == [0] * 3
    region, (x, y) = desk.region(), spots(desk, [(0, 0, 0)])[0]
    x, y = round(region.x + x), round(desk.window.height - 1 - region.y - y)
    for action in (f"mousemove {x - 20} {y}", "mousedown 1", *(f"mousemove {x + n} {y}" for n in (-10, 0, 10, 30))):
        subprocess.run(["xdotool", *action.split()], check=True, timeout=30)
        yield from desk.pause(0.1)
    yield from desk.until(lambda: min(color_at(desk, (0, 0, 0))) > 100, 20)  # with the button still down
    subprocess.run(["xdotool", "mouseup", "1"], check=True, timeout=30)


def drawn(desk, owner, show):
    """The buttons of a menu or a panel, as text."""
    found = []

    def note(self, context):
        found.append(str(self.layout.introspect()))

    owner.append(note)
    show()
    yield from desk.until(lambda: found, 20)
    owner.remove(note)
    subprocess.run(["xdotool", "key", "Escape"], check=True, timeout=30)
    yield from desk.pause(0.2)
    return found[-1]


def menus_and_panels_offer_what_the_guide_names(desk):
    desk.open_panels()
    scene, material, types = bpy.context.scene, bpy.data.materials["Material"], bpy.types
    scene.render.engine = "PHONG"

    def popped_up(panel, area):
        def show():
            with desk.inside(area):
                bpy.ops.wm.call_panel(name=panel.__name__)

        return drawn(desk, panel, show)

    desk.rendered_view()
    assert "Scene Lights" in (yield from popped_up(viewport.PHONG_PT_viewport_lighting, "VIEW_3D"))
    desk.area().spaces.active.shading.type = "SOLID"
    bpy.context.window_manager.operator_properties_last("phong.bake_lighting").attribute = "Dusk"
    buttons = yield from popped_up(render.PHONG_PT_bake_corners, "PROPERTIES")
    assert "Light Only" in buttons and 'attribute="Dusk"' in buttons, buttons

    # The Surface menu lists the file's node groups.
    desk.area("PROPERTIES").spaces.active.context = "MATERIAL"
    yield from desk.until(lambda: "Phong BSDF" in bpy.data.node_groups, 20)
    material.phong.kd, scene.render.engine = (0, 1, 0), "CYCLES"
    assert "phong.to_nodes" in (yield from popped_up(other_engines.PHONG_PT_cycles_material, "PROPERTIES"))
    assert "Material" in (yield from popped_up(other_engines.PHONG_PT_cycles_render, "PROPERTIES"))

    scene.render.engine = "PHONG"
    put(desk.area(), type="NODE_EDITOR", ui_type="ShaderNodeTree")
    yield from desk.pause()
    converters = getattr(types, "NODE_MT_category_shader_converter", types.NODE_MT_category_shader_color)
    for menu, names in (
        (types.NODE_MT_category_shader_shader, ("Phong BSDF", "Specular BSDF")),
        (converters, ("Shader to RGB",)),
    ):

        def show(menu=menu):
            with desk.inside("NODE_EDITOR"):
                bpy.ops.wm.call_menu(name=menu.bl_idname)

        buttons = yield from drawn(desk, menu, show)
        assert all(name in buttons for name in names), buttons
