"""Rendering in worker processes."""

import ast
import os
import subprocess
import sys
import time

import bench_scenes
import bpy
import kit
import numpy as np
import psutil
import pytest
from kit import put
from tools import ROOT

import phong_engine
from phong_engine import core
from phong_engine.core.frame.job import Job
from phong_engine.core.scene.graph import Node
from phong_engine.core.stage.stage import Cache
from phong_engine.core.support.errors import Cancelled
from phong_engine.core.workers import pool, process
from phong_engine.engine import final
from phong_engine.engine.capture import Listener, described, listening


@pytest.fixture
def head(scene):
    bench_scenes.product(1)
    scene.phong.samples = 2
    return put(scene.render, engine="PHONG", resolution_x=256, resolution_y=200, threads_mode="FIXED", threads=2)


def heard(**options):
    with listening(Listener(quiet=True, keep_pixels=True, **options)) as listener:
        bpy.ops.render.render()
    return listener


def workers():
    return [worker.process.pid for own in pool._running for worker in own.workers]


def gone(processes, seconds):
    def is_gone(own):
        try:
            return not own.is_running() or own.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    deadline = time.monotonic() + seconds
    while not all(map(is_gone, processes)) and time.monotonic() < deadline:
        time.sleep(0.02)
    return all(map(is_gone, processes))


@pytest.mark.windows
@pytest.mark.parametrize("name", ["textured", "room", "lens", "reference"])
def test_any_number_of_workers_gives_the_same_pixels(scene, name):
    bench_scenes.SCENES.get(name, bench_scenes.glass)()
    put(scene.render, engine="PHONG", resolution_x=240, resolution_y=140, threads_mode="FIXED")
    put(scene.camera.data.dof, use_dof=name in ("lens", "reference"), aperture_fstop=0.5, focus_distance=5)
    put(scene.phong, **{"quality": "REFERENCE", "samples": 2} if name == "reference" else {})
    passes, results = ["depth", "normal", "cryptomatte_object"][: 2 + (name != "lens")], {}
    for scene.render.threads in (1, 2, 4):
        results[scene.render.threads] = own = heard(passes=passes)
        assert len({step.band for step in own.steps}) == (scene.render.threads > 1) * scene.render.threads
        assert own.warnings == results[1].warnings
        for key, pixels in own.frame.items():
            assert np.allclose(pixels, results[1].frame[key], rtol=0, atol=1e-5), key


@pytest.mark.parametrize("tracer", ["embreex", "Blender's Embree", "Blender BVH"], indirect=True)
def test_each_tracer_gives_its_picture_and_only_blenders_bvh_stays_at_home(head, tracer):
    pooled, head.threads = heard(), 1
    assert bool(pooled.steps) == (tracer != "Blender BVH") and pooled.statistics.endswith(tracer)
    assert np.array_equal(pooled.frame["combined"], heard().frame["combined"]) and not pooled.warnings


def test_the_thread_count_sets_the_number_and_they_stay_warm_until_idle(head, monkeypatch):
    pool.end_all()
    head.threads = 3
    heard()
    first = workers()
    heard()
    assert len(first) == 3 and workers() == first
    processes = list(map(psutil.Process, first))
    pool.end_idle()
    assert not gone(processes[:1], 0)
    monkeypatch.setattr(process, "IDLE_SECONDS", 0)
    pool.end_idle()
    assert gone(processes, 5) and not workers()


def test_a_small_frame_starts_none(head):
    pool.end_all()
    put(head, resolution_x=160, resolution_y=120)
    assert not heard().steps and not workers()


def test_workers_do_without_the_meshes(scene):
    """Instances, tinted glass, hair and attributes all go back to them in the caller's own process."""
    bench_scenes.crowd(22)
    put(scene.render, engine="PHONG", resolution_x=256, resolution_y=200, threads_mode="FIXED", threads=2)
    put(bpy.data.lights["Sun"], angle=0.2)
    tinted = kit.principled(Transmission_Weight=1, Roughness=0)
    output = tinted.node_tree.nodes["Material Output"]
    tinted.node_tree.links.new(tinted.node_tree.nodes.new("ShaderNodeVolumeAbsorption").outputs[0], output.inputs[1])
    kit.primitive("uv_sphere", tinted, radius=6, location=(0, 0, 7)).modifiers.new("Hair", "PARTICLE_SYSTEM")
    bpy.data.particles[0].type = "HAIR"
    pooled, scene.render.threads = heard(passes=["uv", "vector"]), 1
    assert pooled.steps and pooled.frame["uv"].any()
    for name, pixels in heard(passes=["uv", "vector"]).frame.items():
        assert np.allclose(pixels, pooled.frame[name], rtol=0, atol=1e-5), name


def test_a_later_frame_sends_no_mesh_again_and_builds_no_tracer(scene):
    bench_scenes.product(4)
    put(scene.render, resolution_x=256, resolution_y=200)
    plain, cache, sizes, built = described(scene), Cache(), [], []
    pool.end_all()
    for _ in range(2):
        job = Job(plain, cache=cache)
        for _ in job.run(2):
            sizes += [] if len(sizes) > len(built) or not job.steps else [job._crew._packer._sent.copy()]
        built.append(job.monitor.timing.seconds["tracer build"])
    geometry = cache.geometry
    for array in (geometry.positions, geometry.triangles, geometry.normals.index, cache.groups["plain"]._built):
        assert sizes[0][id(array)][1] is sizes[1][id(array)][1]
    assert not cache.groups["plain"]._built  # nobody has sent a ray in this process


def test_a_mesh_that_is_changed_in_place_shows_in_the_next_render():
    grid = np.random.default_rng(0).uniform(-1, 1, (9000, 3))
    mesh = core.Mesh.from_rows(grid, np.arange(9000))
    mesh.attributes["color", ""] = core.Attribute(np.ones((4, 9000), np.float32), mesh.triangles)
    matrices = np.tile(np.eye(4), (1, 1, 1))
    own = core.Scene(core.Camera.look_at((0, -6, 0), (0, 0, 0)), [core.Model(mesh, matrices=matrices)])
    own.settings = core.Settings(256, 200, samples=1, shading="CONSTANT")
    before = core.render(own, threads=2)["combined"]
    mesh.positions *= 0.5
    after = core.render(own, threads=2)["combined"]
    assert not np.array_equal(before, after) and np.array_equal(after, core.render(own, threads=1)["combined"])


def test_what_the_workers_have_shaded_is_warned_of(head):
    material = bpy.data.objects["Suzanne"].active_material = kit.principled()
    tree = material.node_tree
    kit.connect(tree, kit.node(tree, "UVAlongStroke"), tree.nodes["Principled BSDF"].inputs[0])
    listener = heard()
    assert listener.steps and [material.name in warning for warning in listener.warnings] == [True]


@pytest.mark.windows
def test_a_worker_that_dies_gives_an_error_and_no_frame_and_the_next_render_works(head, tmp_path, monkeypatch):
    put(head, resolution_x=1200, resolution_y=900, filepath=str(tmp_path / "frame.png"))
    write = final._write

    def kill_one(*arguments):
        monkeypatch.setattr(final, "_write", write)
        next(iter(pool._running)).workers[0].process.kill()

    pool.end_all()
    monkeypatch.setattr(final, "_write", kill_one)
    bpy.context.scene.phong.samples = 1
    with pytest.raises(core.RenderError, match=r"A render worker (was killed|stopped)"), listening(Listener()):
        bpy.ops.render.render(write_still=True)
    assert not list(tmp_path.iterdir()) and not workers()
    assert heard().steps


@pytest.mark.skipif(sys.platform != "linux", reason="it limits another process's memory")
def test_a_worker_that_runs_out_of_memory_gives_a_clear_error(head):
    pool.end_all()
    heard()
    for own in map(psutil.Process, workers()):
        own.rlimit(psutil.RLIMIT_AS, (own.memory_info().vms + (2 << 20),) * 2)
    put(head, resolution_x=2000, resolution_y=1500)
    bpy.context.scene.phong.samples = 16
    with pytest.raises(core.RenderError, match="not enough memory"):
        heard()
    pool.end_all()


@pytest.mark.windows
@pytest.mark.parametrize("fault", ["no program", "a program that fails"])
def test_where_none_can_start_blender_renders_alone_and_says_so_once(head, monkeypatch, tmp_path, fault):
    expected = heard().frame["combined"]
    pool.end_all()
    if fault == "no program":
        monkeypatch.setattr(process, "python", lambda: [str(tmp_path / "python")])
    else:
        monkeypatch.setattr(process, "START", str(tmp_path / "gone.py"))
    sessions = {}
    first, second = heard(sessions=sessions), heard(sessions=sessions)
    assert ["one core" in warning for warning in first.warnings + second.warnings] == [True]
    assert np.array_equal(first.frame["combined"], expected) and np.array_equal(second.frame["combined"], expected)
    pool.end_all()


def half(values):
    return values / 2


@pytest.mark.parametrize("function", [lambda values: values / 2, half], ids=["a lambda", "not importable there"])
def test_a_scripts_own_node_is_rendered_in_its_own_process(function):
    floor = core.Mesh.from_rows([(-9, 0, -9), (9, 0, -9), (0, 0, 9)], [(0, 1, 2)])
    material = core.Material(ka=0, kd=0, ks=0, emission=Node(function, (0.5,)))
    own = core.Scene(core.Camera.look_at((0, -1, 0), (0, 0, 0)), [core.Model(floor, [material])])
    with pytest.warns(UserWarning, match="one core"):
        assert np.allclose(core.render(own, threads=2)["combined"][240, 320], (0.25, 0.25, 0.25, 1))


def test_no_reader_makes_a_node_of_a_function_that_workers_lack():
    """They have the core and numpy, and nothing of `sync`, which needs Blender."""
    for path in (ROOT / "phong_engine/sync").rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        own = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            if getattr(call.func, "id", "") in ("apply", "look", "Node", "_plain"):
                function = call.args[0]
                is_named = isinstance(function, ast.Attribute | ast.Name) and getattr(function, "id", "") not in own
                assert is_named, (path, call.lineno)


UNGUARDED = """
import sys
print("began", flush=True)
import bench_scenes, bpy, phong_engine
from phong_engine.core.workers import pool
from phong_engine.engine.capture import Listener, listening
phong_engine.register()
bench_scenes.glass()
render = bpy.context.scene.render
render.engine, render.threads_mode, render.threads, render.resolution_percentage = "PHONG", "FIXED", 2, int(sys.argv[1])
told = lambda share: print("workers", *(w.process.pid for own in pool._running for w in own.workers), flush=True)
with listening(Listener(progress=told)):
    bpy.ops.render.render()
"""


@pytest.mark.windows
@pytest.mark.parametrize("killed", [False, True], ids=["at its end", "killed at work"])
def test_a_script_with_no_guard_runs_once_and_nothing_outlives_it(tmp_path, killed):
    (script := tmp_path / "script.py").write_text(UNGUARDED)
    (temporary := tmp_path / "temporary").mkdir()
    shared = lambda: set(os.listdir("/dev/shm")) if sys.platform == "linux" else set()  # noqa: E731
    before, folders = shared(), os.pathsep.join([str(ROOT), str(ROOT / "scripts")])
    environment = os.environ | {"PYTHONPATH": folders} | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(temporary))
    command = [sys.executable, script, "100" if killed else "15"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=environment) as own:
        lines = []
        while not (lines and lines[-1].startswith("workers")):
            lines.append(own.stdout.readline())
            assert lines[-1], lines
        processes = [psutil.Process(int(pid)) for pid in lines[-1].split()[1:] if psutil.pid_exists(int(pid))]
        own.kill() if killed else lines.extend(own.stdout)
        assert (own.wait(60) == 0) != killed
    assert lines.count("began\n") == 1 and len(processes) == 2 and gone(processes, 5)
    assert not [path for path in temporary.rglob("*") if path.is_file()]
    assert not [name for name in shared() - before if "phong" in name or name.startswith("psm")]


def test_a_cancelled_job_stops_its_workers_and_keeps_them(scene):
    bench_scenes.glass()
    pool.end_all()
    job = Job(described(scene))
    job.patience, tiles = 30, job.run(2)
    while not job.steps:
        next(tiles)
    processes = list(map(psutil.Process, workers()))
    tiles.close()
    assert not job.done and len(pool._idle) == 1 and [own.pid for own in processes] == workers()
    time.sleep(0.2)
    used = [own.cpu_times().user for own in processes]
    time.sleep(0.3)
    assert [own.cpu_times().user for own in processes] == pytest.approx(used, abs=0.02)


def test_a_halted_job_does_not_go_on_and_still_gives_its_workers_back(scene):
    bench_scenes.glass()
    job = Job(described(scene))
    job.patience, tiles = 30, job.run(2)
    while not job.steps:
        next(tiles)
    job.halt()
    assert not pool._idle
    with pytest.raises(Cancelled):
        list(tiles)
    assert not job.done and len(pool._idle) == 1


def test_with_one_thread_a_step_is_stopped_in_its_middle(head):
    looks = iter(range(10**6))
    job = Job(described(bpy.context.scene), should_stop=lambda: next(looks) > 1)
    with pytest.raises(phong_engine.core.support.errors.Cancelled):
        list(job.run(1))
    assert job.progress == 0
