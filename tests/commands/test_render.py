"""phong render."""

import json
import os
import subprocess
import time

import bpy
import kit
import numpy as np
import pytest
from PIL import Image
from tools import PHONG, ROOT, run


def pixels(path):
    with Image.open(path) as image:
        return np.array(image)


def red_of(path):
    return round(pixels(path)[0, 0, 0] / 255 * 16)


@pytest.mark.windows
def test_a_still_is_written_quietly_and_the_input_is_untouched(blend, tmp_path):
    before = blend.read_bytes()
    done = run(*PHONG, "render", blend, "-o", tmp_path / "new/out.png", "--frames", "5", "--size", "24x10")
    assert (done.stdout, done.stderr) == (f"Wrote {tmp_path / 'new/out.png'}\n", "")
    assert pixels(tmp_path / "new/out.png").shape[:2] == (10, 24) and red_of(tmp_path / "new/out.png") == 5
    assert blend.read_bytes() == before and os.listdir(tmp_path / "new") == ["out.png"]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(blend, tmp_path):
    ours, theirs = os.openpty()
    command = [*PHONG, "render", blend, "-o", tmp_path / "out.png"]
    subprocess.run(command, stderr=theirs, stdout=theirs, check=True, timeout=120, cwd=ROOT)
    assert "] 100%" in os.read(ours, 10_000).decode()
    os.close(ours)
    os.close(theirs)


@pytest.mark.windows
def test_frames_are_numbered_and_a_stopped_animation_resumes(phong, blend, tmp_path):
    phong("render", blend, "-o", tmp_path / "f_##.png", "--frames", "1-5x2,12")
    assert {path.name: red_of(path) for path in tmp_path.glob("*.png")} == {f"f_{n:02}.png": n for n in (1, 3, 5, 12)}
    (tmp_path / "f_03.png").write_bytes(b"")
    printed = phong("render", blend, "-o", tmp_path / "f_##.png", "--frames", "all").out
    assert printed.count("Wrote") == 9 and "Keeping 3" in printed and red_of(tmp_path / "f_03.png") == 3
    assert phong("render", blend, "-o", tmp_path / "f_##.png", "--frames", "1,2", "--overwrite").out.count("Wrote") == 2


def test_a_killed_animation_leaves_only_whole_frames(blend, tmp_path):
    command = [*PHONG, "render", blend, "-o", tmp_path / "out/", "--frames", "1-2000", "--size", "400x400"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=ROOT) as process:
        deadline = time.monotonic() + 60
        while len(list(tmp_path.glob("out/*.png"))) < 3 and time.monotonic() < deadline:
            time.sleep(0.01)
        process.kill()
    assert {pixels(path).shape[:2] for path in tmp_path.glob("out/*.png")} == {(400, 400)}


def test_set_look_camera_and_passes(phong, scene, tmp_path):
    kit.add("Away", bpy.data.cameras.new("Away"), (50, 0, 5))
    kit.sky(0)
    scene.keyframe_insert("phong.white")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"), copy=True)
    render = lambda *options: phong("render", tmp_path / "shot.blend", "-o", tmp_path / "out.png", *options)  # noqa: E731
    render("--set", "normalize=fixed", "--set", "white=0.25")
    assert red_of(tmp_path / "out.png") == 4
    render("--set", "world.phong.fog=LINEAR", "--set", "world.phong.fog_end=6", "--set", "world.phong.fog_color=0,1,0")
    assert pixels(tmp_path / "out.png")[0, 0, :3].tolist() == [0, 255, 0]
    render("--camera", "Away", "--set", "film_transparent=on")
    assert not pixels(tmp_path / "out.png").any()
    render("--look", "Newsprint", "--frames", "12", "--passes", "depth,normal")
    assert len(np.unique(pixels(tmp_path / "out.png")[..., 0])) == 2
    assert b"ViewLayer.Depth.Z" in (tmp_path / "out.exr").read_bytes()


EXPORTERS = {
    "obj": lambda **options: bpy.ops.wm.obj_export(**options),
    "glb": lambda **options: bpy.ops.export_scene.gltf(**options),
    "fbx": lambda **options: bpy.ops.export_scene.fbx(**options),
    "stl": lambda **options: bpy.ops.wm.stl_export(**options),
    "ply": lambda **options: bpy.ops.wm.ply_export(**options),
}


def model(folder, suffix="obj", size=2.0):
    bpy.data.batch_remove(list(kit.reset().objects))
    kit.primitive("monkey", size=size, location=(3 * size, 0, size))
    EXPORTERS[suffix](filepath=str(folder / f"head.{suffix}"))
    return folder / f"head.{suffix}"


@pytest.mark.parametrize(("suffix", "size"), [("obj", 0.01), ("glb", 2), ("fbx", 2), ("stl", 900), ("ply", 2)])
def test_a_bare_model_is_framed_and_lit(phong, scene, tmp_path, suffix, size):
    phong("render", model(tmp_path, suffix, size), "-o", tmp_path, "--size", "80x60", "--set", "film_transparent=1")
    picture = pixels(tmp_path / "head.png")
    rows, columns = np.nonzero(picture[..., 3] == 255)
    assert 0 < rows.min() < rows.max() < 59 and 0 < columns.min() < columns.max() < 79
    assert max(np.ptp(rows) / 60, np.ptp(columns) / 80) > 0.8
    shades = picture[rows, columns, 0]
    assert 110 < shades.mean() < 215 and shades.std() > 20


def test_a_turntables_cameras_project_the_model_onto_its_pictures(phong, scene, tmp_path):
    phong(
        "render",
        model(tmp_path),
        "-o",
        tmp_path / "spin.png",
        "--turntable",
        3,
        "--size",
        "120x90",
        "--set",
        "film_transparent=1",
    )
    obj = next(obj for obj in bpy.data.objects if obj.type == "MESH")
    points = np.array([(*obj.matrix_world @ vertex.co, 1) for vertex in obj.data.vertices]).T
    cameras = json.loads((tmp_path / "spin_cameras.json").read_text())
    assert len({str(frame["camera_to_world"]) for frame in cameras["frames"]}) == 3
    for frame in cameras["frames"]:
        x, y, z = cameras["intrinsics"] @ ((np.linalg.inv(frame["camera_to_world"]) @ points)[:3] * [[1], [-1], [-1]])
        rows, columns = np.nonzero(pixels(tmp_path / frame["file"])[..., 3] > 100)
        seen = columns.min(), columns.max() + 1, rows.min(), rows.max() + 1
        assert seen == pytest.approx(((x / z).min(), (x / z).max(), (y / z).min(), (y / z).max()), abs=1.5)


@pytest.mark.parametrize("allowed", [False, True])
def test_embedded_scripts_run_only_when_asked(scene, tmp_path, allowed):
    script = kit.put(bpy.data.texts.new("start.py"), use_module=True)
    script.write(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"), copy=True)
    done = run(*PHONG, "render", tmp_path / "shot.blend", "-o", tmp_path / "out.png", *["--run-scripts"] * allowed)
    assert (tmp_path / "ran").exists() == allowed and ("--run-scripts" in done.stderr) != allowed


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("gone.blend -o out.png", 1, "gone.blend: no such file"),
        ("junk.blend -o out.png", 1, "junk.blend"),
        ("junk.glb -o out.png", 1, "junk.glb"),
        ("junk.obj -o out.png", 1, "no faces"),
        ("junk.txt -o out.png", 1, "cannot read this kind"),
        ("shot.blend -o shot.blend", 1, "cannot write this kind"),
        ("shot.blend -o junk.txt/out.png", 1, "junk.txt"),
        ("shot.blend -o out.png --camera Top", 1, 'no camera "Top"; it has Camera'),
        ("shot.blend -o out.png --look vhs", 1, "pixel-art"),
        ("shot.blend -o out.png --set sampels=4", 1, 'did you mean "samples"'),
        ("shot.blend -o out.png --set samples=9000", 1, "1 to 4096"),
        ("shot.blend -o out.png --set shading=toon", 1, "GOURAUD"),
        ("shot.blend -o out.png --set gamma=1+1", 1, "takes a number"),
        ("shot.blend -o out.png --set palette=Mine", 1, "no Palette"),
        ("shot.blend -o out.png --size big", 2, "WIDTHxHEIGHT"),
        ("shot.blend -o out.png --frames 9-1", 2, "range"),
        ("shot.blend -o out.png --passes albedo", 2, "depth"),
    ],
)
def test_a_failure_is_one_clear_line(phong, blend, tmp_path, monkeypatch, arguments, status, message):
    monkeypatch.chdir(tmp_path)
    for suffix in ("blend", "glb", "obj", "txt"):
        (tmp_path / f"junk.{suffix}").write_text("junk")
    (line,) = phong("render", *arguments.split(), status=status).err.splitlines()
    assert line.startswith("phong: error: ") and message in line and not (tmp_path / "out.png").exists()


def test_one_bad_input_does_not_stop_a_batch(phong, blend, tmp_path):
    phong("render", tmp_path / "gone.obj", blend, "-o", tmp_path / "out/", status=1)
    assert os.listdir(tmp_path / "out") == ["shot.png"]


def test_help_lists_every_look(phong):
    from phong_engine.looks import LOOKS

    text = "".join(phong("render", "--help").out.split())
    assert all(name.lower().replace("_", "-") in text for name in LOOKS)


def test_reference_quality_blurs_motion_and_fast_quality_says_what_it_needs(phong, scene, tmp_path):
    """An edge crosses the whole frame while the shutter is open, which leaves a ramp."""
    kit.put(scene.render, use_motion_blur=True, motion_blur_shutter=1)
    kit.keyed(kit.quad(kit.custom(emission=(0, 1, 0))), "location", *((x, 0, 1) for x in range(-14, 11, 2)))
    bpy.ops.wm.save_as_mainfile(filepath=str(blend := tmp_path / "moving.blend"), copy=True)
    options = "--frames", "6", "--set", "samples=128"
    said = phong("render", blend, "-o", tmp_path / "fast.png", *options).err
    assert "it needs Reference quality" in said and "quality=REFERENCE" in said
    assert phong("render", blend, "-o", tmp_path / "blur.png", *options, "--set", "quality=REFERENCE").err == ""
    assert np.allclose(pixels(tmp_path / "blur.png")[8, :, 1] / 255, 1 - (np.arange(16) + 0.5) / 16, atol=0.02)
