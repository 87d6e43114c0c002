"""The benchmark's dataset: many small models, each from twelve sides."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import bench_workers
import bpy
import numpy as np
import run

from phong_engine.cli.frames import FrameWriter
from phong_engine.cli.request import Request, Take
from phong_engine.cli.shots import Shot
from phong_engine.sync.notes import Notes

VIEWS, SIDE = 12, 224
# pyrender asks for a PyOpenGL that is too old for its own OSMesa code, so its requirements are named here.
_PYRENDER = ["--no-deps", "pyrender==0.1.45", "PyOpenGL==3.1.10", "numpy==1.26.4", "trimesh", "pillow", "networkx"]
_PYRENDER += ["scipy<1.16", "six", "freetype-py", "imageio", "pyglet<2"]


def write_models(folder: Path, count: int) -> None:
    """Suzanne's 968 triangles, stretched differently each time."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.ops.mesh.primitive_monkey_add()
    mesh: Any = bpy.data.meshes[0]
    points, dice = np.array([vertex.co for vertex in mesh.vertices]), np.random.default_rng(0)
    faces = "".join("3 {} {} {}\n".format(*each.vertices) for each in mesh.loop_triangles)
    folder.mkdir(parents=True)
    for number in range(count):
        rows = "".join("{:.5f} {:.5f} {:.5f}\n".format(*row) for row in points * dice.uniform(0.7, 1.3, 3))
        (folder / f"{number:04}.off").write_text(f"OFF\n{len(points)} {len(mesh.loop_triangles)} 0\n{rows}{faces}")


class Cost(NamedTuple):
    """Of a command with its helpers."""

    cpu: float
    user: float  # the CPU seconds outside the kernel
    seconds: float
    memory: list[float]  # megabytes, as it goes


def _measured(command: list[str], **variables: str) -> Cost:
    before, start, memory = os.times(), time.perf_counter(), []
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | variables)
    while process.poll() is None:
        memory.append(bench_workers.megabytes(process.pid))
        time.sleep(0.2)
    if process.returncode:
        sys.exit(f"{json.dumps(command)} failed")
    user, system = os.times().children_user - before.children_user, os.times().children_system - before.children_system
    return Cost(user + system, user, time.perf_counter() - start, memory)


def phong(models: Path, maps: list[str], *options: str) -> Cost:
    with tempfile.TemporaryDirectory() as output:
        command = [sys.executable, "-m", "phong_engine", "render", str(models), "-o", output, *options]
        command += [f"--turntable={VIEWS}", f"--size={SIDE}x{SIDE}", *[f"--maps={','.join(maps)}"] * bool(maps)]
        return _measured(command)


def pyrender(models: Path, maps: list[str]) -> Cost:
    """With one thread for numpy, whose others only spin, and would double its CPU time."""
    python, script = run.environment("pyrender", "3.11", _PYRENDER), Path(__file__).with_name("bench_pyrender.py")
    with tempfile.TemporaryDirectory() as output:
        return _measured([python, str(script), str(models), output, str(VIEWS), str(SIDE), *maps], OMP_NUM_THREADS="1")


def workbench(models: Path, count: int) -> float:
    """CPU seconds a model for the same views and files, after one model that compiles the shaders."""
    seconds = []
    with tempfile.TemporaryDirectory() as output:
        for path in sorted(models.iterdir())[: count + 1]:
            start, settings = time.process_time(), [("engine", "BLENDER_WORKBENCH")]
            writer = FrameWriter(Shot(Request(str(path), (SIDE, SIDE), settings=settings, turntable=VIEWS), Notes()))
            for view in range(VIEWS):
                writer.render(Take(view=view + 1), Path(output, f"{view}.png"))
            seconds.append(time.process_time() - start)
    return float(np.mean(seconds[1:]))
