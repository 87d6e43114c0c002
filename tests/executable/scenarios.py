"""What the tests do inside a Blender window. Each asserts as it goes; see scripts/window.py."""

import contextlib
import gc
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from pathlib import Path

import bench_scenes
import bpy
import kit
import lightmaps
import numpy as np
import rooms
from bpy_extras.view3d_utils import location_3d_to_region_2d
from kit import put
from props import empty_scene

import phong_engine
from phong_engine import looks, processes
from phong_engine.core.workers import pool
from phong_engine.engine import passes
from phong_engine.engine.pins import PINS
from phong_engine.engine.viewport import Viewport
from phong_engine.operators.bake_image import PHONG_OT_bake_image
from phong_engine.ui import base, sprites


def spots(desk, points):
    """The pixel of each point, as the overlays place it."""
    view = desk.area().spaces.active.region_3d
    return [np.array(location_3d_to_region_2d(desk.region(), view, point)) for point in points]


def color_at(desk, point):
    x, y = spots(desk, [point])[0].astype(int)
    return desk.screenshot(desk.region())[y, x].tolist()


def black_stage(desk):
    scene = empty_scene((320, 240), (4, -6, 3), (0, 0, 0))
    scene.render.engine, scene.render.dither_intensity = "PHONG", 0
    kit.sky(0)
    space = desk.rendered_view()
    put(space.region_3d, view_distance=8, view_location=(0, 0, 0))
    return scene, space


def viewport_matches_f12(desk):
    with desk.inside():
        bench_scenes.product(1)
    scene, space = bpy.context.scene, desk.rendered_view()
    scene.render.engine = "PHONG"
    yield from desk.pause()
    region = desk.region()
    put(scene.render, resolution_x=region.width, resolution_y=region.height)
    # A free view is a camera with a 72 mm sensor.
    put(space, lens=100, clip_start=0.1, clip_end=500).region_3d.view_matrix = scene.camera.matrix_world.inverted()
    for look in ("MATCH_CYCLES", "OPENGL", "PIXEL_ART"):
        looks.apply_look(scene, look)
        scene.render.dither_intensity = 0
        yield from desk.settle()
        shown = desk.screenshot(region).astype(int)
        with desk.inside():
            errors = np.abs(shown - kit.saved_bytes()[..., :3]).max(axis=2)[12:-12, 12:-12]
        assert shown.std() > 15 and (errors > 2).mean() < 0.005, (look, errors.mean(), (errors > 2).mean())


def picture_stays_under_the_overlays(desk):
    scene, space = black_stage(desk)
    point, view = (0.8, 0.3, 0.5), space.region_3d
    with desk.inside():
        kit.primitive("uv_sphere", kit.glow(), radius=0.06, location=point)
    put(scene.camera.data, shift_x=0.1, shift_y=-0.05)
    steps = [
        {"view_perspective": "PERSP"},
        {"view_perspective": "ORTHO"},
        {"view_perspective": "CAMERA", "view_camera_zoom": 12, "view_camera_offset": (0.1, -0.06)},
        {"view_perspective": "PERSP", "view_distance": 5},
    ]
    for step in steps:
        put(view, **step)
        yield from desk.settle()
        rows, columns = np.nonzero(desk.screenshot(desk.region())[12:-12, 12:-12, 0] > 200)
        found = np.array([columns.mean(), rows.mean()]) + 12.5
        assert np.abs(found - spots(desk, [point])[0]).max() < 0.6, step


def edits_show_and_read_only_what_changed(desk):
    scene, space = black_stage(desk)
    paint, plain = kit.glow((1, 0, 0)), kit.custom(emission=(0, 0, 1))
    with desk.inside():
        other = kit.primitive("cube", plain, size=1, location=(2, 0, 0))
        cube = kit.primitive("cube", paint, size=1)
    yield from desk.settle()
    meshes = desk.viewport.session.meshes
    assert color_at(desk, (0, 0, 0)) == [255, 0, 0] and meshes.reads == 2

    space.region_3d.view_distance = 9
    paint.node_tree.nodes["Emission"].inputs[0].default_value = (0, 1, 0, 1)
    plain.phong.emission = (1, 0, 1)
    other.location.x = -2
    yield from desk.settle()
    assert color_at(desk, (0, 0, 0)) == [0, 255, 0] and color_at(desk, (-2, 0, 0)) == [255, 0, 255]
    put(scene.phong, shading="GOURAUD")
    kit.light()
    yield from desk.settle()
    assert meshes.reads == 2

    untouched = next(model.mesh for model in desk.viewport.session.models if model.name == other.name)
    with desk.inside():
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.transform.translate(value=(0, 0, 1.5))
    yield from desk.settle()
    assert color_at(desk, (0, 0, 1.5)) == [0, 255, 0] and color_at(desk, (0, 0, 0)) == [0, 0, 0]
    assert untouched in [model.mesh for model in desk.viewport.session.models]
    with desk.inside():
        bpy.ops.object.mode_set(mode="OBJECT")
        bpy.ops.view3d.localview(frame_selected=False)
    yield from desk.settle()
    assert color_at(desk, (0, 0, 1.5)) == [0, 255, 0] and color_at(desk, (-2, 0, 0)) == [0, 0, 0]
    with desk.inside():
        bpy.ops.view3d.localview(frame_selected=False)
    cube.hide_set(True)
    yield from desk.settle()
    assert color_at(desk, (0, 0, 1.5)) == [0, 0, 0] and color_at(desk, (-2, 0, 0)) == [255, 0, 255]

    picture = plain.phong.emission_map = bpy.data.images.new("Canvas", 2, 2)
    yield from desk.settle()
    picture.generated_color = (1, 0, 0, 1)
    picture.update_tag()
    yield from desk.settle()
    assert color_at(desk, (-2, 0, 0)) == [255, 0, 0]
    other.phong.normals = "AREA"
    plain.phong.assign(emission=(0, 0, 0), ka=(0, 0, 0), kd=(0, 0, 0), ks=(0, 0, 0))
    yield from desk.settle()
    assert color_at(desk, (-2, 0, 0)) == [0, 0, 0]


def every_tab_draws(desk):
    sys.setswitchinterval(1)  # or on a loaded machine a preview may start within a stock panel's draw: see write_lock
    drawn, draw = set(), base.Panel.draw
    base.Panel.draw = lambda panel, context: (drawn.add(type(panel).__name__), draw(panel, context))[1]
    panels = desk.open_panels(bpy.types.OBJECT_PT_visibility, bpy.types.MATERIAL_PT_preview)
    desk.area().type = "PROPERTIES"
    scene, layer, space = bpy.context.scene, bpy.context.view_layer, desk.area("PROPERTIES").spaces.active
    scene.render.engine = "PHONG"

    def show(tab):
        yield from desk.pause(0.1)
        space.context = tab
        desk.area("PROPERTIES").tag_redraw()
        yield from desk.pause(0.15)

    material, lamp = bpy.data.materials["Material"], bpy.data.lights["Light"]
    for tab in ("RENDER", "OUTPUT", "VIEW_LAYER", "SCENE", "WORLD", "OBJECT", "DATA", "MATERIAL"):
        yield from show(tab)
    looks.apply_look(scene, "NEWSPRINT")
    put(scene.render, dither_intensity=1, use_border=True, use_motion_blur=True)
    put(scene.phong, normalize="IMAGE")
    put(scene.world.phong, fog="LINEAR")
    kit.connect(
        material.node_tree,
        kit.node(material.node_tree, "UVAlongStroke"),
        material.node_tree.nodes["Principled BSDF"].inputs[0],
    )
    for tab in ("RENDER", "WORLD", "MATERIAL"):
        yield from show(tab)
    scene.phong_sprites.animation, walk = "ACTIONS", bpy.data.actions.new("Walk")
    yield from show("OUTPUT")
    yield from desk.until(lambda: sprites._names == {walk.session_uid: "Walk"})
    material.phong.kd_map = bpy.data.images.new("Map", 2, 2)
    yield from show("MATERIAL")
    with desk.inside("PROPERTIES"):
        bpy.ops.wm.call_panel(name="PHONG_PT_material_presets")
    layer.objects.active = scene.objects["Camera"]
    for scene.camera.data.type in ("PERSP", "PANO"):
        yield from show("DATA")
    yield from show("RENDER")
    layer.objects.active = scene.objects["Light"]
    for lamp.type, lamp.phong.attenuation in (
        ("POINT", "PHYSICAL"),
        ("SUN", "DISTANCE"),
        ("SPOT", "CLAMPED"),
        ("AREA", "DISTANCE"),
    ):
        yield from show("DATA")
    scene.objects["Light"].light_linking.receiver_collection = bpy.data.collections.new("Linked")
    yield from show("OBJECT")
    layer.objects.active = scene.objects["Cube"]
    put(desk.area("PROPERTIES"), type="NODE_EDITOR", ui_type="ShaderNodeTree")
    yield from desk.pause()
    assert desk.area("NODE_EDITOR").spaces.active.edit_tree == material.node_tree
    assert {panel.__name__ for panel in panels} == drawn


def preview_viewport_and_f12_at_once(desk):
    scene, _ = black_stage(desk)
    red = kit.custom(emission=(1, 0, 0))
    with desk.inside():
        kit.primitive("cube", red)
    bpy.context.preferences.view.render_display_type = "NONE"
    blocks = [
        red,
        kit.custom(kd=(0, 1, 0)),
        kit.sky((0, 0, 1)),
        put(kit.light("POINT", energy=100).data, color=(1, 0, 0)),
    ]
    put(scene.render, resolution_x=1600, resolution_y=1200)
    with desk.inside():
        bpy.ops.render.render("INVOKE_DEFAULT")
    for block in blocks:
        with desk.inside(), bpy.context.temp_override(id=block):
            bpy.ops.ed.lib_id_generate_preview()
        desk.area().spaces.active.region_3d.view_distance += 0.1
        yield from desk.until(lambda: any(block.preview.image_pixels[8000:8300]))  # noqa: B023
    yield from desk.settle()
    yield from desk.until(lambda: not (bpy.app.is_job_running("RENDER") or bpy.app.is_job_running("RENDER_PREVIEW")))
    yield from desk.settle()
    assert color_at(desk, (0, 0, 0)) == [255, 0, 0]
    for block, channel in zip(blocks, (0, 1, 2, 0), strict=True):
        mean = np.array(block.preview.image_pixels_float).reshape(-1, 4).mean(axis=0)[:3]
        assert mean.argmax() == channel and np.ptp(mean) > 0.02, (block, mean)
    bpy.data.images["Render Result"].save_render(f"{bpy.app.tempdir}/f12.png")
    assert kit.load(f"{bpy.app.tempdir}/f12.png")[600, 800].tolist() == [1, 0, 0, 1]


def escape_stops_a_render(desk):
    """Returns the seconds from the key press to the end, for the benchmark."""
    with desk.inside():
        bench_scenes.glass()
    put(bpy.context.scene.render, engine="PHONG", resolution_percentage=200)
    bpy.context.preferences.view.render_display_type = "NONE"
    events = []
    for name in ("render_cancel", "render_complete"):
        getattr(bpy.app.handlers, name).append(lambda *_, name=name: events.append((name, time.perf_counter())))
    with desk.inside():
        bpy.ops.render.render("INVOKE_DEFAULT")
    yield from desk.until(lambda: pool._running and not pool._idle)
    yield from desk.pause(1.5)
    pressed = time.perf_counter()
    subprocess.run(["xdotool", "mousemove", "300", "300", "key", "Escape"], check=True, timeout=30)
    yield from desk.until(lambda: events)
    assert events[0][0] == "render_cancel"
    assert pool._running == set(pool._idle)
    yield from desk.until(lambda: not bpy.app.is_job_running("RENDER"))
    return events[0][1] - pressed


def lifecycle(desk):
    scene, space = black_stage(desk)
    with desk.inside():
        kit.primitive("cube", kit.glow((0, 1, 0)))
    yield from desk.settle()
    tracemalloc.start()
    used, sizes = [], set()
    bpy.context.preferences.system.use_region_overlap = False
    for step in range(50):
        space.show_region_ui, space.show_region_toolbar = bool(step & 1), bool(step & 2)
        seen = len(desk.calls)
        desk.area().tag_redraw()
        yield from desk.until(lambda: len(desk.calls) > seen)  # noqa: B023
        sizes.add(desk.region().width)
        if step in (8, 48):
            yield from desk.settle()
            gc.collect()
            used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert len(sizes) == 4 and used[1] - used[0] < 2_000_000, used  # one picture is 12 MB

    for _ in range(3):
        desk.viewport = None
        phong_engine.unregister()
        yield from desk.pause()
        gc.collect()
        assert not [item for item in gc.get_objects() if type(item).__name__ == "Viewport"]
        phong_engine.register()
        scene.render.engine, space.shading.type = "PHONG", "RENDERED"
        yield from desk.settle()
        assert color_at(desk, (0, 0, 0)) == [0, 255, 0]


def operators_undo_in_one_step(desk):
    bpy.context.scene.render.engine = "PHONG"
    cube = lambda: bpy.data.objects["Cube"]  # noqa: E731
    cases = [
        (
            "apply_look",
            {"look": "N64"},
            lambda: (bpy.context.scene.phong.levels, bpy.context.scene.view_settings.view_transform),
        ),
        ("customize", {}, lambda: cube().active_material.phong.source),
        ("bake_lighting", {}, lambda: len(cube().data.color_attributes)),
        ("add_implicit_surface", {}, lambda: len(bpy.data.objects)),
    ]
    for name, options, state in cases:
        before = state()
        with desk.inside():
            bpy.ops.ed.undo_push(message="Start")
            getattr(bpy.ops.phong, name)("EXEC_DEFAULT", True, **options)
        yield from desk.pause(0.1)
        assert state() != before
        with desk.inside():
            bpy.ops.ed.undo()
        yield from desk.pause(0.1)
        assert state() == before, name


def grease_pencil_is_drawn_and_hidden_behind_surfaces(desk):
    black_stage(desk)
    yield
    with desk.inside():
        add = bpy.ops.object.grease_pencil_add if bpy.app.version >= (4, 3) else bpy.ops.object.gpencil_add
        add(type="MONKEY", use_in_front=False)
        kit.sky(1)
        assert np.ptp(kit.render()[..., 0]) > 0.5
        kit.primitive("cube", kit.glow(1), size=3.5)
        assert np.ptp(kit.render()[..., 0]) < 0.01


def settings_from_scripts_the_region_and_the_pass_reach_the_viewport(desk):
    scene, space = black_stage(desk)
    with desk.inside():
        kit.quad(kit.custom(kd=(1, 0, 0), emission=(0, 0, 1)), half=3)
    lamp = kit.light("POINT", (0, 0, 1), target=(9, 0, 1), attenuation="NONE").data
    yield from desk.settle()
    assert color_at(desk, (0, 0, 0)) == [255, 0, 255]
    for owner, name, value, color in (
        (lamp, "focus", 8, [0, 0, 255]),
        (scene, "shading", "CONSTANT", [255, 0, 255]),
        (scene, "viewport_pass", "DIFFUSE", [255, 0, 0]),
    ):
        setattr(owner.phong, name, value)
        yield from desk.until(lambda: color_at(desk, (0, 0, 0)) == color, 20)  # noqa: B023
    for view, owner, switch, prefix in (
        ("PERSP", space, "use_render_border", "render_border"),
        ("CAMERA", scene.render, "use_border", "border"),
    ):
        space.region_3d.view_perspective = view
        sides = {"min_x": 0.5, "max_x": 0.6, "min_y": 0.4, "max_y": 0.5}
        put(owner, **{switch: True} | {f"{prefix}_{side}": share for side, share in sides.items()})
        yield from desk.settle()
        rows, columns = np.nonzero((desk.screenshot(desk.region()) == (255, 0, 0)).all(axis=2))
        corner = spots(desk, [(0, 0, 0)])[0]
        assert np.abs((columns.min(), rows.max() + 1) - corner).max() < 3, view
        assert 20 < np.ptp(columns) < desk.region().width / 9


def a_click_explains_the_pixel_and_follows_the_lamp(desk):
    black_stage(desk)
    with desk.inside():
        floor = kit.quad(kit.custom(kd=0.5), half=3)
    lamp = kit.light("POINT", (0, 0, 2), attenuation="NONE")
    yield from desk.settle()
    plain = desk.screenshot(desk.region())
    with desk.inside():
        bpy.ops.phong.explain("INVOKE_DEFAULT")
    yield from desk.click(spots(desk, [(0, 0, 0)])[0])
    yield from desk.until(lambda: PINS and next(iter(PINS.values())).found, 20)
    yield from desk.settle()
    (pin,) = PINS.values()
    assert pin.found["object"] == floor.name and abs(pin.found["color"][0] - 0.5) < 0.01
    assert (desk.screenshot(desk.region()) != plain).any(axis=2).sum() > 10_000
    floor.location.x, lamp.location = 1, (1, 2, 2)
    yield from desk.settle()
    assert np.allclose(pin.found["position"], (1, 0, 0), atol=0.06) and abs(pin.found["color"][0] - 0.354) < 0.01
    with desk.inside():
        bpy.ops.phong.hide_explanation()
    assert not PINS


def solid_view_and_material_preview_show_a_custom_material(desk):
    _, space = black_stage(desk)
    with desk.inside():
        material = kit.primitive("cube", kit.principled()).active_material
        bpy.ops.phong.customize()
    material.phong.kd = (0.8, 0.02, 0.02)
    for space.shading.type in ("SOLID", "MATERIAL"):
        yield from desk.until(lambda: (color := color_at(desk, (0, 0, 0)))[0] > 2 * color[1] + 20, 100)
        yield from desk.pause(1)
    material.phong.kd = (0.02, 0.8, 0.02)
    yield from desk.until(lambda: (color := color_at(desk, (0, 0, 0)))[1] > 2 * color[0] + 20, 100)
    material.phong.source = "NODES"
    assert len(material.node_tree.nodes) == 2
    put(desk.area(), type="NODE_EDITOR", ui_type="ShaderNodeTree")
    yield from desk.pause()
    with desk.inside("NODE_EDITOR"):
        bpy.ops.phong.add_bsdf()
        bpy.ops.wm.call_menu(name="NODE_MT_add")
    yield from desk.pause()
    assert material.node_tree.nodes.active.node_tree.name == "Phong BSDF"


def a_call_that_starts_on_another_thread_during_a_draw_leaves_scripts_able_to_write(desk):
    """A preview's call does so only on a loaded machine. Here a thread has Blender call the engine at that moment."""
    scene, space = black_stage(desk)
    yield from desk.settle()
    work, enabled, entered, may_leave = Viewport._work, passes.enabled, threading.Event(), threading.Event()
    other = threading.Thread(target=scene.view_layers[0].update_render_passes)

    def overlapped(*arguments):
        Viewport._work = work
        other.start()
        entered.wait(10)

    def held(*arguments):
        passes.enabled = enabled
        entered.set()
        may_leave.wait(10)
        return []

    Viewport._work, passes.enabled = overlapped, held
    space.region_3d.view_distance += 1
    yield from desk.until(entered.is_set)
    may_leave.set()
    other.join()
    scene.render.resolution_x = 99
    assert scene.render.resolution_x == 99


def escape_stops_a_sprite_sheet(desk):
    scene, folder = bpy.context.scene, Path(bpy.app.tempdir)
    scene.render.engine = "PHONG"
    put(scene.phong_sprites, filepath=str(folder / "sheet.png"), animation="RANGE")
    with desk.inside():
        bpy.ops.phong.sprite_sheet("INVOKE_DEFAULT")
    yield from desk.until(lambda: list(folder.glob(".sheet*/*.png")))
    subprocess.run(["xdotool", "mousemove", "300", "300", "key", "Escape"], check=True, timeout=30)
    yield from desk.until(lambda: not processes._running, 10)
    assert not (folder / "sheet.png").exists()
    scene.phong_sprites.animation = "STILL"
    with desk.inside():
        bpy.ops.phong.sprite_sheet("INVOKE_DEFAULT")
    yield from desk.until(lambda: (folder / "sheet.json").exists() and not processes._running)
    assert kit.load(folder / "sheet.png").shape == (64, 512, 4)


def escape_stops_a_bake_and_leaves_the_old_image(desk):
    scene, lines, steps = black_stage(desk)[0], [], PHONG_OT_bake_image.steps
    desk.area().spaces.active.shading.type = "SOLID"
    with desk.inside():
        image = lightmaps.target(rooms.coloured_box(), size=2048, color=(1, 0, 1, 1), float_buffer=False)

    def overheard(operator, context):
        with contextlib.closing(steps(operator, context)) as work:
            for line in work:
                lines.append(line)
                yield line
        return "Baked"

    PHONG_OT_bake_image.steps, scene.phong.use_bounce = overheard, True
    with desk.inside():
        assert bpy.ops.phong.bake_image("INVOKE_DEFAULT") == {"RUNNING_MODAL"}
    yield from desk.until(lambda: len(set(lines)) > 2)  # the percentage has moved twice
    subprocess.run(["xdotool", "mousemove", "300", "300", "key", "Escape"], check=True, timeout=30)
    yield from desk.until(lambda: not desk.window.modal_operators, 10)
    assert (lightmaps.pixels(image) == (1, 0, 1, 1)).all() and not image.is_dirty
    image.scale(64, 64)
    with desk.inside():
        bpy.ops.phong.bake_image("INVOKE_DEFAULT")
    yield from desk.until(lambda: not desk.window.modal_operators)
    assert lightmaps.pixels(image)[4, 4, 1] > 0.2


def the_viewport_has_bounced_light_and_follows_a_lamp(desk):
    scene, space = black_stage(desk)
    with desk.inside():
        rooms.coloured_box()
    bpy.context.view_layer.update()
    space.region_3d.view_matrix, shown = scene.camera.matrix_world.inverted(), []
    for use_bounce, energy in ((False, 15), (True, 15), (True, 5)):
        scene.phong.use_bounce, scene.objects["AREA"].data.energy = use_bounce, energy
        yield from desk.settle()
        shown.append(color_at(desk, (0, 0.6, 2))[1] / 255)  # on the ceiling, which the lamp does not reach
    off, bright, dim = (((value + 0.055) / 1.055) ** 2.4 for value in shown)
    assert off < 0.002 < 0.05 < bright and abs(bright / dim - 3) < 0.2, shown


def the_viewport_outlives_its_worker_and_does_without_one(desk):
    _, space = black_stage(desk)
    with desk.inside():
        kit.primitive("cube", kit.glow((0, 1, 0)))
    yield from desk.settle()

    def lead():
        (own,) = (each for each in pool._running if each.module == "live.lead")
        return own.workers[0].process

    def moved():
        space.region_3d.view_distance += 0.5
        yield from desk.settle()
        assert color_at(desk, (0, 0, 0)) == [0, 255, 0] and not desk.viewport._error

    # It has gone while idle, which nobody needs to know.
    (first := lead()).kill()
    first.wait()
    yield from moved()
    assert lead() is not first and not desk.viewport.session.notes.messages

    # It dies at work.
    lead().send_signal(signal.SIGSTOP)
    space.region_3d.view_distance += 0.5
    yield from desk.until(lambda: not desk.viewport.refinement.done)
    yield from desk.pause()
    lead().kill()
    yield from desk.until(lambda: "worker was killed" in desk.viewport._error, 10)
    yield from moved()

    # No other can start.
    sys.executable, last = "/no/such/python", lead()
    last.kill()
    last.wait()
    yield from moved()
    assert ["one core" in message for message in desk.viewport.session.notes.messages] == [True]
