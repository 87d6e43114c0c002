"""A real Blender executable: its window, its command line, and the tests run inside it."""

import os
import subprocess
import sys
from pathlib import Path

import build_extension
import get_blender
import numpy as np
import pytest
import window
from PIL import Image
from tools import ROOT, require, run


@pytest.fixture(scope="module")
def blender():
    return require(get_blender.find(), "a Blender executable (see scripts/get_blender.py)")


@pytest.mark.parametrize(
    "scenario",
    [
        "viewport_matches_f12",
        "picture_stays_under_the_overlays",
        "edits_show_and_read_only_what_changed",
        "every_tab_draws",
        "preview_viewport_and_f12_at_once",
        "escape_stops_a_render",
        "lifecycle",
        "grease_pencil_is_drawn_and_hidden_behind_surfaces",
        "operators_undo_in_one_step",
        "settings_from_scripts_the_region_and_the_pass_reach_the_viewport",
        "a_click_explains_the_pixel_and_follows_the_lamp",
        "solid_view_and_material_preview_show_a_custom_material",
        "a_call_that_starts_on_another_thread_during_a_draw_leaves_scripts_able_to_write",
        "escape_stops_a_sprite_sheet",
        "escape_stops_a_bake_and_leaves_the_old_image",
        "the_viewport_has_bounced_light_and_follows_a_lamp",
        "the_viewport_outlives_its_worker_and_does_without_one",
        "reference_the_viewport_gathers_the_same_samples_as_f12",
        "reference_a_panorama_fills_the_cameras_frame",
        "reference_escape_stops_motion_blur_and_leaves_the_frame",
        "artist_the_picture_stays_and_a_quad_view_is_explained",
        "artist_the_viewport_follows_its_lighting_and_the_brush",
        "artist_menus_and_panels_offer_what_the_guide_names",
    ],
)
def test_in_a_window(blender, scenario):
    """The scenario's assertions come back as an error."""
    for program in ("xvfb-run", "xwd", "xdotool"):
        require(program, program, program=True)
    prefix = next((each for each in ("reference_", "artist_") if scenario.startswith(each)), "")
    script = Path(__file__).with_name(f"{prefix}scenarios.py")
    window.run_in_window(blender, script, scenario.removeprefix(prefix), size=(1000, 700))


def test_the_blender_facing_tests_pass_inside_it(blender, tmp_path):
    files = [f"tests/blender/test_{name}.py" for name in ("equation", "rays", "settings", "operators", "geometry")]
    command = [sys.executable, "-m", "pytest", *files, "-q", "-p", "pytest-blender", "--blender-executable", blender]
    done = run(
        *command,
        "-o",
        "addopts=--import-mode=importlib",
        cwd=ROOT,
        env={"BLENDER_USER_RESOURCES": str(tmp_path)},
        timeout=600,
    )
    assert " passed" in done.stdout


@pytest.fixture(scope="module")
def installed(blender, tmp_path_factory):
    """A profile with the zip installed, and an animation saved by a Blender that does not have it."""
    folder = tmp_path_factory.mktemp("installed")
    profile = {"BLENDER_USER_RESOURCES": str(folder), "PYTHONPATH": ""}
    script = (
        "import bpy; scene = bpy.context.scene; cube = scene.objects['Cube']; scene.frame_end = 24\n"
        "cube.keyframe_insert('rotation_euler', frame=1); cube.rotation_euler.z = 1\n"
        "cube.keyframe_insert('rotation_euler', frame=24)\n"
        "scene.render.resolution_percentage = 25\n"
        "scene.render.use_placeholder, scene.render.use_overwrite = True, False\n"
        "bpy.ops.wm.save_as_mainfile(filepath='shot.blend')"
    )
    run(blender, "-b", "--factory-startup", "--python-expr", script, env=profile, cwd=folder)
    run(
        blender,
        "-c",
        "extension",
        "install-file",
        "-r",
        "user_default",
        "-e",
        build_extension.build(folder),
        env=profile,
    )
    return folder, profile


def frames(folder):
    return {path.name: np.array(Image.open(path)) for path in sorted(folder.glob("*.png"))}


def test_stock_flags_render_a_frame_and_two_processes_share_an_animation(blender, installed, tmp_path):
    folder, profile = installed
    command = [blender, "-b", str(folder / "shot.blend"), "-E", "PHONG", "-o"]
    assert "Rays:" in run(*command, tmp_path / "still/#", "-f", 1, env=profile).stdout
    run(*command, tmp_path / "alone/#", "-a", env=profile)
    environment = os.environ | profile
    pair = [
        subprocess.Popen([*command, tmp_path / "shared/#", "-a"], env=environment, stdout=subprocess.PIPE, text=True)
        for _ in "ab"
    ]
    try:
        shares = [process.communicate(timeout=200)[0].count("Saved:") for process in pair]
    finally:
        for process in pair:
            process.kill()
    alone, shared = frames(tmp_path / "alone"), frames(tmp_path / "shared")
    assert len(alone) == 24 and 0 < min(shares) <= max(shares) < 24
    assert all(np.array_equal(shared[name], picture) for name, picture in alone.items())
    assert np.array_equal(frames(tmp_path / "still")["1.png"], alone["1.png"]) and alone["1.png"][135, 240, 0] > 80


def test_a_failed_animation_saves_no_frame_and_ends_with_a_failing_status(blender, installed, tmp_path):
    folder, profile = installed
    lower = "import bl_ext.user_default.phong_engine.sync.objects as reader; reader.MAX_INSTANCES = 1"
    command = [blender, "-b", folder / "shot.blend", "--python-expr", lower, "-E", "PHONG", "-o", tmp_path / "#", "-a"]
    done = run(*command, env=profile, status=1)
    assert "limit of 1 instances" in done.stdout + done.stderr and not list(tmp_path.iterdir())


def test_blender_c_phong(blender, installed, tmp_path):
    folder, profile = installed
    (tmp_path / "tile.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    run(
        blender,
        "-c",
        "phong",
        "render",
        folder / "shot.blend",
        tmp_path / "tile.obj",
        "-o",
        tmp_path,
        "--size",
        "40x30",
        env=profile,
    )
    assert [picture.shape[:2] for picture in frames(tmp_path).values()] == [(30, 40)] * 2
    run(
        blender,
        "-c",
        "phong",
        "compare",
        folder / "shot.blend",
        "-o",
        tmp_path,
        "--engines",
        "cycles",
        "--size",
        "40x30",
        env=profile,
    )
    assert "Phong and Cycles" in (tmp_path / "index.html").read_text("utf-8")
    assert (
        "no such file"
        in run(blender, "-c", "phong", "render", "gone.obj", "-o", "out.png", env=profile, status=1).stderr
    )


def test_the_installed_extension_renders_in_workers_and_leaves_pythons_path_and_threads_alone(blender, installed):
    folder, profile = installed
    script = (
        "import bpy, sys, threading; from bl_ext.user_default.phong_engine.engine.capture import Listener, listening\n"
        "render, path = bpy.context.scene.render, sys.path[:]\n"
        "render.engine, render.threads_mode, render.threads = 'PHONG', 'FIXED', 2\n"
        "with listening(Listener()) as heard: bpy.ops.render.render()\n"
        "same, threads = sys.path == path, threading.active_count()\n"
        "print('FOUND', bool(heard.steps), heard.warnings, same, threads, heard.statistics)"
    )
    found = run(blender, "-b", folder / "shot.blend", "--python-expr", script, env=profile).stdout.split("FOUND ")[1]
    assert found.startswith("True [] True 1 ") and "Rays: Embree" in found


def test_a_scheduler_needs_online_access(blender, installed, tmp_path):
    folder, profile = installed
    command = "-c", "phong", "render", folder / "shot.blend", "-o", tmp_path, "--scheduler", "tcp://127.0.0.1:1"
    assert "Online Access" in run(blender, "--offline-mode", *command, env=profile, status=1).stderr
    assert "Dask" in run(blender, "--online-mode", *command, env=profile, status=1).stderr
