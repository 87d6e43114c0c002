"""Inputs are never written, failure is failure, and a job resumes only itself."""

import json
import os
import signal
import struct
import subprocess
import sys
import time

import bpy
import kit
import numpy as np
import psutil
import pytest
from PIL import Image
from tools import PHONG, ROOT, UNDER_WINE, run

from phong_engine.cli.plan import Plan
from phong_engine.engine import final

TILE = "mtllib {0}.mtl\nv 0 0 0\nv {1} 0 0\nv 0 1 0\nvt 0 0\nusemtl m\nf 1/1 2/1 3/1\n"


def tile(folder, name="crate", texture="crate.png", width=1):
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.obj").write_text(TILE.format(name, width))
    (folder / f"{name}.mtl").write_text(f"newmtl m\nmap_Kd {texture}\n")
    Image.new("RGB", (2, 2), "red").save(folder / texture)
    return folder / f"{name}.obj"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.windows
@pytest.mark.parametrize("kind", ["obj", "gltf", "blend", "link", "turntable"])
def test_a_texture_is_never_overwritten(phong, scene, tmp_path, kind):
    model, output = tile(tmp_path, texture="crate_0002.png" if kind == "turntable" else "crate.png"), tmp_path
    if kind in ("gltf", "blend"):
        image = bpy.data.images.load(str(tmp_path / "crate.png"))
        kit.quad(kit.shader(lambda t: kit.node(t, "BsdfPrincipled", {0: kit.node(t, "TexImage", image=image)})))
        model = model.with_suffix(f".{kind}")
        if kind == "gltf":
            bpy.ops.export_scene.gltf(filepath=str(model), export_format="GLTF_SEPARATE")
        else:
            bpy.ops.wm.save_as_mainfile(filepath=str(model), copy=True)
    elif kind == "link":
        if UNDER_WINE:
            pytest.skip("Wine only pretends to make links")
        (output := tmp_path / "alias").symlink_to(tmp_path)
    before, options = contents(tmp_path), ["--turntable", 2, "--overwrite"] * (kind == "turntable")
    assert "will not be overwritten" in phong("render", model, "-o", output, *options, status=1).err
    assert contents(tmp_path) == before


def test_one_input_does_not_overwrite_the_texture_of_a_later_one(phong, tmp_path):
    models = tile(tmp_path, "a", "x.png"), tile(tmp_path, "b", "a.png")
    before = (tmp_path / "a.png").read_bytes()
    assert "b.obj" in phong("render", *models, "-o", tmp_path, "--size", "8x8", status=1).err
    assert (tmp_path / "a.png").read_bytes() == before and (tmp_path / "b.png").exists()


@pytest.mark.parametrize("with_ledger", [True, False])
@pytest.mark.parametrize("change", ["options", "input"])
def test_another_jobs_frames_are_neither_kept_nor_touched(phong, tmp_path, change, with_ledger):
    out, first = tmp_path / "out", tile(tmp_path / "a")
    phong("render", first, "-o", out, "--turntable", 2, "--size", "8x8")
    if not with_ledger:  # as release 1 left them
        next(out.glob(".*")).unlink()
    before = contents(out)
    other = (first, "--turntable", 4, "--size", "16x16")
    if change == "input":
        other = (tile(tmp_path / "b", width=2), "--turntable", 2, "--size", "8x8")
    assert "--overwrite" in phong("render", *other, "-o", out, status=1).err
    assert contents(out) == before
    assert "Keeping 2" in phong("render", first, "-o", out, "--turntable", 2, "--size", "8x8").out
    phong("render", *other, "-o", out, "--overwrite")
    assert "Wrote" not in phong("render", *other, "-o", out).out


def test_frames_of_an_input_whose_texture_has_changed_are_another_jobs(phong, tmp_path):
    command = "render", tile(tmp_path), "-o", tmp_path / "out", "--turntable", 2, "--size", "8x8"
    phong(*command)
    Image.new("RGB", (2, 2), "blue").save(tmp_path / "crate.png")
    assert "--overwrite" in phong(*command, status=1).err


def test_frames_left_over_from_a_job_that_was_partly_overwritten_stay_foreign(phong, blend, tmp_path):
    phong("render", blend, "-o", tmp_path / "out/", "--frames", "1-4")
    other = blend, "-o", tmp_path / "out/", "--set", "gamma=2"
    phong("render", *other, "--frames", "1-2", "--overwrite")
    assert "shot_0003.png" in phong("render", *other, "--frames", "1-4", status=1).err


@pytest.mark.windows
@pytest.mark.parametrize(
    ("name", "options"), [("a.json", "--sheet"), ("a.json", "--sheet --overwrite"), ("a_cameras.json", "--turntable 2")]
)
@pytest.mark.parametrize("content", [b'{"frames": [], "meta": {"app": "Aseprite"}}', b"[1]", b"\xff notes"])
def test_somebody_elses_json_is_never_overwritten(phong, blend, tmp_path, name, options, content):
    command = "render", blend, "-o", tmp_path / "a.png", "--size", "8x8", *options.split()
    (tmp_path / name).write_bytes(content)
    before = contents(tmp_path)
    assert f"{name} is not" in phong(*command, status=1).err and contents(tmp_path) == before
    (tmp_path / name).unlink()
    phong(*command), phong(*command)


def test_somebody_elses_page_is_never_overwritten(phong, blend, tmp_path):
    (tmp_path / "index.html").write_text("<h1>My portfolio</h1>")
    assert "will not be overwritten" in phong("compare", blend, "-o", tmp_path, "--engines", "cycles", status=1).err
    assert "portfolio" in (tmp_path / "index.html").read_text()


def as_an_earlier_release_left_it(folder, release, picture_differs):
    """Release 1 kept no ledger, and release 2 one with no word of the program."""
    for path in folder.glob("**/*.png") if picture_differs else ():
        Image.open(path).convert("RGB").point(lambda value: value + 20).save(path)
    (ledger,) = folder.glob("**/.*.phong")
    record = json.loads(ledger.read_text())
    ledger.write_text(
        json.dumps({name: record[name] for name in ("job", "others")})
    ) if release == 2 else ledger.unlink()


@pytest.mark.parametrize("release", [1, 2])
@pytest.mark.parametrize("differs", [False, True])
@pytest.mark.parametrize("frames", ["1-4", "3-4"])
def test_resuming_says_if_the_version_that_began_the_job_had_another_picture(
    phong, blend, tmp_path, release, differs, frames
):
    command = "render", blend, "-o", tmp_path / "out/", "--frames"
    phong(*command, "1-2")
    as_an_earlier_release_left_it(tmp_path / "out", release, differs)
    old = {path: content for path, content in contents(tmp_path / "out").items() if path.suffix == ".png"}
    for _ in range(2):
        assert ("shot_0002.png and 1 more frame(s) are from another version" in phong(*command, frames).err) == differs
    assert old.items() < contents(tmp_path / "out").items() and len(list(tmp_path.glob("out/*.png"))) == 4
    assert not phong(*command, "1-4", "--overwrite").err and not phong(*command, "1-4").err


def test_a_sheet_that_a_version_with_another_picture_began_starts_again(phong, blend, tmp_path, monkeypatch):
    command = "render", blend, "--sheet", "--frames", "1-2", "--size", "8x8", "-o"
    phong(*command, tmp_path / "whole/a.png")
    with monkeypatch.context() as patch:
        patch.setattr(Plan, "finish", lambda self: 1 / 0)
        phong(*command, tmp_path / "out/a.png", status=1)
    as_an_earlier_release_left_it(tmp_path / "out", 2, picture_differs=True)
    assert "starts again" in phong(*command, tmp_path / "out/a.png").err
    assert (tmp_path / "out/a.png").read_bytes() == (tmp_path / "whole/a.png").read_bytes()


@pytest.mark.parametrize(("frames", "status"), [("1-999999", 2), ("all", 1)])
def test_an_endless_job_is_refused(phong, scene, tmp_path, frames, status):
    scene.frame_end = 999_999
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "long.blend"), copy=True)
    command = "render", tmp_path / "long.blend", "-o", tmp_path, "--frames", frames, "--turntable", 360
    assert "359,999,640 pictures" in phong(*command, status=status).err


def test_an_unexpected_exception_is_a_failure(phong, blend, tmp_path, monkeypatch):
    monkeypatch.setattr(final, "_write", lambda *arguments: 1 / 0)
    printed = phong("render", blend, "-o", tmp_path / "out.png", status=1)
    assert "ZeroDivisionError" in printed.err and not printed.out and not (tmp_path / "out.png").exists()


def test_a_frame_too_large_for_memory_is_refused(phong, blend, tmp_path):
    assert "too large" in phong("render", blend, "-o", tmp_path / "out.png", "--size", "65536x65536", status=1).err


def started(blend, folder, *options):
    command = [*PHONG, "render", blend, "-o", f"{folder}/", "--frames", "12-3000", "--size", "500x500", *options]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=ROOT)
    deadline = time.monotonic() + 90
    while not list(folder.glob("*.png")) and time.monotonic() < deadline:
        time.sleep(0.01)
    return process


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("delay", [0, 0.013, 0.031, 0.047])
@pytest.mark.parametrize("as_batch", [False, True])
def test_ctrl_c_gives_130_and_only_whole_frames(blend, tmp_path, delay, as_batch):
    process = started(blend.parent if as_batch else blend, tmp_path / "out")
    time.sleep(delay)
    process.send_signal(signal.SIGINT)
    try:
        assert process.wait(60) == 130
    finally:
        process.kill()
    assert {np.array(Image.open(path))[..., 0].min() for path in tmp_path.glob("out/*.png")} == {191}
    assert not list(tmp_path.glob("out/.phong-*"))


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_while_a_helper_is_polled_hangs_nothing():
    """The interrupt may come just after Popen has taken its lock, and before the `try` that would give it back."""
    script = "from phong_engine import processes; helper = processes._Helper(False)"
    script += "; helper.process._waitpid_lock.acquire(); helper.end()"
    assert subprocess.run([PHONG[0], "-c", script], cwd=ROOT, timeout=40).returncode == 0


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_sigterm_ends_the_helpers_too(blend, tmp_path):
    process = started(blend, tmp_path / "out", "--jobs", "2")
    helpers = psutil.Process(process.pid).children(recursive=True)
    process.terminate()
    try:
        assert process.wait(60) == 143 and helpers
    finally:
        process.kill()
    assert not psutil.wait_procs(helpers, timeout=10)[1]


def test_python_prints_go_nowhere_while_the_console_is_ours():
    script = (
        "import io, sys; from phong_engine.cli.console import Console\n"
        "stream = sys.stdout = io.StringIO()\n"
        "with Console(False) as console: print('chatter'); console.say(repr(stream.getvalue()))"
    )
    assert run(sys.executable, "-c", script).stdout == "''\n"


def ply(path, binary, properties, faces, comment=""):
    """A square and a triangle beside it, facing the camera. `faces` holds each one's further values, with codes."""
    vertices = [(-1, 0, -1), (0, 0, -1), (0, 0, 1), (-1, 0, 1), (1, 0, 0)]
    head = f"ply\nformat {'binary_big_endian' if binary else 'ascii'} 1.0\n{comment}element vertex 5\n"
    head += "".join(f"property float {axis}\n" for axis in "xyz")
    head += "element face 2\nproperty list uchar int vertex_indices\n" + "".join(f"property {p}\n" for p in properties)
    rows = [("3f", vertex) for vertex in vertices]
    rows += [
        (f"B{len(c)}i{code}", (len(c), *c, *v)) for c, (code, v) in zip([(0, 1, 2, 3), (1, 4, 2)], faces, strict=True)
    ]
    lines = [
        struct.pack(f">{code}", *row) if binary else " ".join(map(str, row)).encode() + b"\n" for code, row in rows
    ]
    path.write_bytes(f"{head}end_header\n".encode() + b"".join(lines))
    return path


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("textured", [False, True])
def test_ply_face_colors_and_textures(phong, tmp_path, binary, textured):
    if textured:
        Image.fromarray(np.array([[(255, 0, 0), (0, 0, 255)]], np.uint8)).save(tmp_path / "skin.png")
        faces = [("B8f", (8, *(0.25, 0.5) * 4)), ("B6f", (6, *(0.75, 0.5) * 3))]
        model = ply(
            tmp_path / "scan.ply", binary, ["list uchar float texcoord"], faces, "comment TextureFile skin.png\n"
        )
    else:
        faces = [("3B", (255, 0, 0)), ("3B", (0, 0, 255))]
        model = ply(tmp_path / "scan.ply", binary, ["uchar red", "uchar green", "uchar blue"], faces)
    phong("render", model, "-o", tmp_path / "out.png", "--size", "40x40")
    picture = np.array(Image.open(tmp_path / "out.png"))[20, [12, 27], :3].astype(int)
    assert (picture[0, 0] - picture[0, 2] > 100) and (picture[1, 2] - picture[1, 0] > 100)
    model.write_bytes(model.read_bytes()[:-14])
    assert "cut short" in phong("render", model, "-o", tmp_path / "out.png", status=1).err


def test_an_fbx_with_a_leftover_lamp_is_lit_and_its_objects_are_numbered(phong, scene, tmp_path):
    bpy.data.batch_remove(list(scene.objects))
    for x in (-1.5, 1.5):
        kit.primitive("cube", location=(x, 0, 0))
    kit.light("POINT", (4, 1, 6), energy=1)
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "pair.fbx"))
    printed = phong("render", tmp_path / "pair.fbx", "-o", tmp_path, "--size", "40x30", "--passes", "object_index")
    assert "too weak" in printed.err and np.array(Image.open(tmp_path / "pair.png"))[..., 0].max() > 150
    assert sorted(obj.pass_index for obj in bpy.data.objects if obj.type == "MESH") == [1, 2]
