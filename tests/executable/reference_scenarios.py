"""Reference quality inside a Blender window; see scenarios.py."""

import subprocess

import bench_scenes
import bpy
import kit
import numpy as np
from bpy_extras.view3d_utils import location_3d_to_region_2d
from kit import put
from props import empty_scene

from phong_engine.core.workers import pool


def lit_stage(desk):
    scene = empty_scene((320, 240), (4, -6, 3), (0, 0, 0))
    scene.render.engine, scene.render.dither_intensity = "PHONG", 0
    with desk.inside():
        kit.quad(kit.matte(), half=4)
        kit.primitive("cube", kit.matte((0.8, 0.2, 0.1)), location=(0, 0, 1))
    kit.light("AREA", (-3, -2, 4), energy=300, size=2)
    return scene, desk.rendered_view()


def the_viewport_gathers_the_same_samples_as_f12(desk):
    scene, space = lit_stage(desk)
    yield from desk.pause()
    region = desk.region()
    put(scene.render, resolution_x=region.width, resolution_y=region.height)
    # A free view is a camera with a 72 mm sensor.
    put(space, lens=100, clip_start=0.1, clip_end=500).region_3d.view_matrix = scene.camera.matrix_world.inverted()
    with desk.inside():
        fast = kit.saved_bytes()[..., :3]
    kit.reference(3)
    yield from desk.settle()
    shown = desk.screenshot(region).astype(int)
    with desk.inside():
        apart = [np.abs(shown - other).max(axis=2)[12:-12, 12:-12] > 2 for other in (kit.saved_bytes()[..., :3], fast)]
    assert apart[0].mean() < 0.005 and apart[1].mean() > 0.05, [each.mean() for each in apart]


def a_panorama_fills_the_cameras_frame(desk):
    """A ball at a longitude of 90° and a latitude of 45° lies three quarters across and three quarters up."""
    scene, space = lit_stage(desk)
    scene.phong.samples, camera = 1, scene.camera
    put(camera.data, type="PANO", panorama_type="EQUIRECTANGULAR")
    with desk.inside():
        put(kit.primitive("uv_sphere", kit.glow((0, 1, 0)), radius=0.05), parent=camera, location=(1, 1, 0))
    put(space.region_3d, view_perspective="CAMERA", view_camera_offset=(0.05, -0.03))
    yield from desk.settle()
    points = [camera.matrix_world @ corner for corner in camera.data.view_frame(scene=scene)]
    corners = np.array([location_3d_to_region_2d(desk.region(), space.region_3d, point) for point in points])
    low, size = corners.min(axis=0), np.ptp(corners, axis=0)
    rows, columns = np.nonzero((desk.screenshot(desk.region()) == (0, 255, 0)).all(axis=2))
    places = (np.array([columns, rows]).T + 0.5 - low) / size
    assert np.abs(places[(places > 0).all(axis=1) & (places < 1).all(axis=1)].mean(axis=0) - 0.75).max() < 0.005


def escape_stops_motion_blur_and_leaves_the_frame(desk):
    with desk.inside():
        bench_scenes.product(1)
    scene = bpy.context.scene
    put(scene.render, engine="PHONG", resolution_percentage=25, use_motion_blur=True)
    kit.keyed(scene.objects["Suzanne"], "location", (0, 0, 1), (1, 0, 1), (2, 0, 1))
    kit.reference(4096)
    bpy.context.preferences.view.render_display_type = "NONE"
    events = []
    for name in ("render_cancel", "render_complete"):
        getattr(bpy.app.handlers, name).append(lambda *_, name=name: events.append(name))
    with desk.inside():
        bpy.ops.render.render("INVOKE_DEFAULT")
    yield from desk.until(lambda: pool._running - set(pool._idle))
    yield from desk.pause(1.5)
    subprocess.run(["xdotool", "mousemove", "300", "300", "key", "Escape"], check=True, timeout=30)
    yield from desk.until(lambda: not bpy.app.is_job_running("RENDER"))
    assert events == ["render_cancel"] and (scene.frame_current, scene.frame_subframe) == (1, 0)
    assert pool._running == set(pool._idle)
