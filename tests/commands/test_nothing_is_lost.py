"""Inputs are never written, failure is failure, and a job resumes only itself."""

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
from tools import PHONG, ROOT, run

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


def test_frames_left_over_from_a_job_that_was_partly_overwritten_stay_foreign(phong, blend, tmp_path):
    phong("render", blend, "-o", tmp_path / "out/", "--frames", "1-4")
    other = blend, "-o", tmp_path / "out/", "--set", "gamma=2"
    phong("render", *other, "--frames", "1-2", "--overwrite")
    assert "shot_0003.png" in phong("render", *other, "--frames", "1-4", status=1).err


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
def test_ctrl_c_gives_130_and_only_whole_frames(blend, tmp_path, delay):
    process = started(blend, tmp_path / "out")
    time.sleep(delay)
    process.send_signal(signal.SIGINT)
    try:
        assert process.wait(60) == 130
    finally:
        process.kill()
    assert {np.array(Image.open(path))[..., 0].min() for path in tmp_path.glob("out/*.png")} == {191}
    assert not list(tmp_path.glob("out/.phong-*"))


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
