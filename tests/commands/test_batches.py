"""A batch loses no model to another: not to its crash, its hang, or its outputs' names."""

import json
import os
import subprocess
import sys
import time

import bpy
import kit
import numpy as np
import psutil
import pytest
from PIL import Image
from tools import PHONG, ROOT

TRIANGLE = "OFF\n3 1 0\n0 0 0\n{} 0 0\n0 0 1\n3 0 1 2\n"
FAULTS = {"crash": "import faulthandler; faulthandler._sigsegv()", "hang": "import time; time.sleep(600)"}


def scripted(path, fault=""):
    """A .blend whose script notes the process that opens it, and then perhaps misbehaves."""
    kit.reset((8, 8))
    kit.quad(kit.glow())
    note = f"import os\nwith open({str(path.with_suffix('.pid'))!r}, 'a') as file: print(os.getpid(), file=file)\n"
    kit.put(bpy.data.texts.new("start.py"), use_module=True).write(note + fault)
    bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True)
    return path


def errors_in(log):
    return {os.path.basename(line["input"]): line["error"] for line in map(json.loads, log.read_text().splitlines())}


@pytest.mark.parametrize(
    ("fault", "jobs"),
    [
        pytest.param("crash", 1, marks=pytest.mark.windows),
        ("crash", 2),
        ("crash", 7),  # more than there are inputs, so each one's frames are divided
        ("hang", 1),
        pytest.param("hang", 2, marks=pytest.mark.windows),
        ("hang", 7),
    ],
)
def test_a_model_that_crashes_or_hangs_blender_costs_only_itself(phong, scene, tmp_path, fault, jobs):
    for name in "abcdef":
        scripted(tmp_path / f"{name}.blend", FAULTS[fault] * (name == "c"))
    options = "--run-scripts", "--jobs", jobs, "--log", tmp_path / "log.jsonl", "--timeout", 8
    printed = phong("render", tmp_path, "-o", tmp_path / "out", *options, status=1)
    errors = errors_in(tmp_path / "log.jsonl")
    assert {"crash": "Blender stopped", "hang": "within 8 seconds"}[fault] in errors.pop("c.blend")
    assert list(errors.values()) == [None] * 5 and "c.blend" in printed.err and "5 done, 1 failed" in printed.out
    assert sorted(os.listdir(tmp_path / "out")) == [f"{name}.png" for name in "abdef"]
    helpers = {pid for name in "abdef" for pid in (tmp_path / f"{name}.pid").read_text().split()}
    assert str(os.getpid()) not in helpers and len(helpers) <= {1: 2, 2: 3, 7: 4}[jobs]


def test_a_model_that_crashes_while_the_names_are_checked_costs_only_itself(phong, scene, tmp_path):
    scripted(tmp_path / "a.blend"), scripted(tmp_path / "a_2.blend", FAULTS["crash"])
    phong("render", tmp_path, "-o", tmp_path / "out", "--run-scripts", "--log", tmp_path / "log.jsonl", status=1)
    errors = errors_in(tmp_path / "log.jsonl")
    assert "Blender stopped" in errors["a_2.blend"] and not errors["a.blend"] and (tmp_path / "out/a.png").exists()


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_a_rerun_shows_progress_at_once_and_gets_past_a_model_that_hangs(tmp_path):
    """The glTF's buffer is a pipe that nobody writes to. With outputs already there, all inputs are looked at first."""
    os.mkfifo(tmp_path / "never.bin")
    document = {
        "asset": {"version": "2.0"},
        "buffers": [{"uri": "never.bin", "byteLength": 36}],
        "bufferViews": [{"buffer": 0, "byteLength": 36}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "nodes": [{"mesh": 0}],
        "scenes": [{"nodes": [0]}],
    }
    (tmp_path / "a.gltf").write_text(json.dumps(document))
    (tmp_path / "b.off").write_text(TRIANGLE.format(1))
    (tmp_path / "b.png").write_bytes(b"")
    command = [*PHONG, "render", tmp_path, "-o", tmp_path, "--size", "8x8", "--timeout", "4"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, timeout=120)
    assert done.stdout.startswith("Checking") and "0 of 1" in done.stdout.splitlines()[0]
    assert "a.gltf: it did not finish" in done.stderr and Image.open(tmp_path / "b.png").size == (8, 8)


def test_a_rerun_over_models_that_can_have_no_texture_loads_each_once(phong, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.off").write_text(TRIANGLE.format(1))
    command = "render", tmp_path, "-o", tmp_path / "out", "--size", "8x8", "--turntable", 2
    phong(*command)
    assert phong(*command).out.startswith("Keeping 2")


def test_the_time_limit_is_for_each_frame(phong, scene, tmp_path):
    slow = "import bpy, time\nbpy.app.handlers.render_pre.append(lambda *_: time.sleep(1))"
    scripted(tmp_path / "a.blend", slow)
    phong("render", tmp_path, "-o", tmp_path / "out", "--run-scripts", "--frames", "1-7", "--timeout", 5)


@pytest.mark.windows
def test_a_helper_ends_when_its_parent_is_killed(scene, tmp_path):
    scripted(tmp_path / "a.blend", FAULTS["hang"])
    command = [*PHONG, "render", tmp_path, "-o", tmp_path / "out", "--run-scripts"]
    process, noted = subprocess.Popen(command, cwd=ROOT), tmp_path / "a.pid"
    try:
        deadline = time.monotonic() + 120
        while not (noted.exists() and noted.read_text()) and time.monotonic() < deadline:
            time.sleep(0.05)
        helper = psutil.Process(int(noted.read_text()))
    finally:
        process.kill()
    survivors = psutil.wait_procs([helper], timeout=20)[1]
    for survivor in survivors:
        survivor.kill()
    assert helper.pid != process.pid and not survivors


def test_a_ply_whose_header_claims_too_much_is_refused_before_blender_sees_it(phong, tmp_path):
    properties = "".join(f"property float {axis}\n" for axis in "xyz")
    (tmp_path / "a.ply").write_text(
        f"ply\nformat ascii 1.0\nelement vertex 2000000000\n{properties}end_header\n0 0 0\n"
    )
    assert "a.ply: it is cut short" in phong("render", tmp_path / "a.ply", "-o", tmp_path, status=1).err


def coverage(path):
    return (np.array(Image.open(path).convert("RGBA"))[..., 3] > 127).mean()


@pytest.mark.parametrize(
    ("other", "options"),
    [
        pytest.param("gas_mask", "--maps mask", marks=pytest.mark.windows),
        ("GAS_MASK", "--maps mask --jobs 2"),
        ("gas_normal", "--normal-sheet"),
        ("gas_cameras", "--maps depth --frames 1"),
        ("gas_", "--turntable 2 --preview gif"),
        ("gas_0001", "--turntable 2"),
    ],
)
def test_no_two_inputs_write_one_file(phong, tmp_path, other, options):
    clashes = other not in ("gas_cameras", "gas_0001")
    for name, width in (("gas", 1), (other, 0.2)):
        (tmp_path / f"{name}.off").write_text(TRIANGLE.format(width))
    command = "render", tmp_path, "-o", tmp_path / "out", "--size", "16x16", "--background", "transparent"
    for _ in range(2):
        printed = phong(*command, *options.split(), "--log", tmp_path / "log.jsonl")
        written = [json.loads(line)["outputs"] for line in (tmp_path / "log.jsonl").read_text().splitlines()]
        assert sorted(written[0] + written[1]) == sorted(map(str, tmp_path.glob("out/[!.]*")))
        assert ("would both write" in printed.err) == any(tmp_path.glob(f"out/{other}_off*")) == clashes
    wide, narrow = (coverage(paths[0]) for paths in sorted(written, key=lambda paths: len(paths[0])))
    assert wide > 2 * narrow


def test_a_new_name_does_not_take_a_third_inputs(phong, tmp_path):
    for name in ("gas", "gas_mask", "gas_mask_off"):
        (tmp_path / f"{name}.off").write_text(TRIANGLE.format(1))
    options = "--size", "8x8", "--maps", "mask", "--log", tmp_path / "log.jsonl"
    phong("render", tmp_path, "-o", tmp_path / "out", *options)
    written = [
        path for line in (tmp_path / "log.jsonl").read_text().splitlines() for path in json.loads(line)["outputs"]
    ]
    assert len(set(written)) == len(written) == 9


@pytest.mark.parametrize(
    ("log", "options"), [("gas.png", ""), ("gas.json", "--sheet"), ("gas_cameras.json", "--turntable 2")]
)
def test_the_log_is_no_output(phong, tmp_path, log, options):
    (tmp_path / "gas.off").write_text(TRIANGLE.format(1))
    command = "render", tmp_path / "gas.off", "-o", tmp_path, "--log", tmp_path / log, *options.split()
    assert "is also an output" in phong(*command, status=1).err and os.listdir(tmp_path) == ["gas.off"]


def test_a_still_and_its_preview_cannot_have_one_name(phong, blend, tmp_path):
    assert "both be named" in phong("render", blend, "-o", tmp_path / "a.webp", "--preview", "webp", status=1).err


@pytest.mark.windows
@pytest.mark.skipif(sys.platform != "win32", reason="needs drives")
def test_inputs_of_one_name_on_two_drives_get_a_folder_each():
    from phong_engine.cli.inputs import below_common_folder

    names = below_common_folder([r"C:\models\a.obj", r"D:\models\a.obj"])
    assert [name.as_posix() for name in names] == ["C/models/a.obj", "D/models/a.obj"]
