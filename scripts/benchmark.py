"""Time Phong beside Cycles, EEVEE and Workbench, and print Markdown tables. Linux only.

    python scripts/run.py python scripts/benchmark.py [PART ...] [--scenes NAME ...]

Each measurement has a process of its own, and times the whole bpy.ops.render.render() call.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Generator, Iterable
from pathlib import Path
from typing import Any

import bench_dataset
import bench_scenes
import bench_workers
import bpy
import get_blender
import window
from props import put

import phong_engine
from phong_engine import compat
from phong_engine.core import Display, Window
from phong_engine.core.display.develop import develop
from phong_engine.engine.capture import Listener, listening

# Each way to render: the engine, how often it is timed, and its settings by group.
MODES: dict[str, tuple[str, int, dict[str, dict[str, Any]]]] = {
    "Phong": ("PHONG", 3, {}),
    "Cycles": ("CYCLES", 1, {"cycles": {"samples": 8, "diffuse_bounces": 0, "use_denoising": False}}),
    "EEVEE": (compat.EEVEE, 1, {"eevee": {"taa_render_samples": 1}}),
    "Phong draft": ("PHONG", 5, {"phong": {"samples": 1, "use_shadows": False, "max_depth": 0}}),
    "Workbench": ("BLENDER_WORKBENCH", 5, {"display": {"render_aa": "OFF"}}),
    "Phong, universal zip": ("PHONG", 1, {}),
}
# These are timed apart, at half the width and height.
CONVERGING: dict[str, tuple[str, int, dict[str, dict[str, Any]]]] = {
    "Reference": ("PHONG", 1, {"phong": {"quality": "REFERENCE", "samples": 16}}),
    "Cycles, 16 samples": ("CYCLES", 1, {"cycles": {"samples": 16, "diffuse_bounces": 0, "use_denoising": False}}),
}
RATIOS = (
    ("Cycles", "Phong"),
    ("Workbench", "Phong draft"),
    ("Phong, universal zip", "Phong"),
)


_THREADS = 1, 2, 8, 16
_LONG = 15  # seconds, from which a render is timed only once
_NOTHING: dict[str, Any] = dict.fromkeys(("seconds", "memory", "cpu", "serial", "projected"), float("nan")) | {
    "stages": {}
}


def _runs(mode: str, scene: str) -> bool:
    """Software OpenGL takes minutes over the two largest scenes."""
    return scene not in ("forest", "hair") or mode not in ("EEVEE", "Workbench")


def megabytes() -> float:
    return bench_workers.megabytes(os.getpid())


def _timed_renders(engine: str, percentage: int, repeats: int) -> list[dict[str, Any]]:
    """After a tiny one that loads libraries and shaders. Only the workers are kept from one to the next."""
    scene: Any = bpy.context.scene
    start, runs = {"began": time.monotonic(), "before": megabytes()}, []
    put(scene.render, engine=engine, resolution_percentage=2)
    bpy.ops.render.render()
    scene.render.resolution_percentage = percentage
    for _ in range(repeats):
        with listening(Listener(quiet=True)) as heard:
            clock, own, whole = time.perf_counter(), time.thread_time(), time.process_time()
            bpy.ops.render.render()
            run = {"seconds": time.perf_counter() - clock, "serial": time.thread_time() - own}
        cpu = time.process_time() - whole + sum(step.cpu_seconds for step in heard.steps)
        runs.append(start | run | {"cpu": cpu, "stages": heard.seconds, "steps": heard.steps})
        if run["seconds"] > _LONG:
            break
    return runs


def measure(blend: str, mode: str) -> dict[str, Any]:
    """The median render."""
    engine, repeats, settings = (MODES | CONVERGING)[mode]
    if "universal" in mode:
        sys.modules["embreex"] = None  # type: ignore[assignment]
    bpy.ops.wm.open_mainfile(filepath=blend)
    scene: Any = bpy.context.scene
    for group, values in settings.items():
        put(getattr(scene, group), **values)
    runs = _timed_renders(engine, 50 if mode in CONVERGING else 100, repeats)
    return sorted(runs, key=lambda run: run["seconds"])[len(runs) // 2]


def share(blend: str, threads: int) -> dict[str, Any]:
    """With so many threads: the second render, when the workers have started, or else one long one."""
    bpy.ops.wm.open_mainfile(filepath=blend)
    scene: Any = bpy.context.scene
    put(scene.render, threads_mode="FIXED", threads=threads)
    run = _timed_renders("PHONG", 100, 2)[-1]
    return run | {"projected": run["serial"] + (bench_workers.replayed(run["steps"], threads) if run["steps"] else 0)}


def animate(blend: str, frames: int, size: int, deform: bool) -> dict[str, Any]:
    """An animation in which the camera drifts, and the head may deform."""
    bpy.ops.wm.open_mainfile(filepath=blend)
    scene: Any = put(bpy.context.scene, frame_end=frames)
    for frame, factor in ((1, 1), (frames, 0.75)):
        scene.camera.location.x *= factor
        scene.camera.keyframe_insert("location", frame=frame)
    if deform:
        scene.objects["Suzanne"].modifiers.new("Wave", "WAVE")
    marks: list[tuple[float, float]] = []
    bpy.app.handlers.render_write.append(lambda *_: marks.append((time.perf_counter(), megabytes())))
    with tempfile.TemporaryDirectory() as folder:
        put(scene.render, engine="PHONG", resolution_x=size, resolution_y=size, filepath=f"{folder}/")
        compat.set_file_format(scene.render.image_settings, "BMP")
        bpy.ops.render.render(animation=True)
    bpy.app.handlers.render_write.pop()  # the bpy module hangs on exit while it holds a handler
    gaps = [later[0] - earlier[0] for earlier, later in zip(marks, marks[1:], strict=False)]  # noqa: RUF007
    return {"seconds": statistics.median(gaps), "early": marks[frames // 10 - 1][1], "late": marks[-1][1]}


def orbit(desk: Any, blend: str) -> Generator[None, None, list[str]]:
    """Runs in a window: ten view changes in a 1280×720 viewport, then the wait for the final picture."""
    bpy.ops.wm.open_mainfile(filepath=blend, load_ui=False)
    yield from desk.pause()
    desk.window.scene.render.engine = "PHONG"
    view = put(desk.rendered_view().region_3d, view_distance=7)
    view.view_matrix = desk.window.scene.camera.matrix_world.inverted()
    yield from desk.settle()
    waits = []
    desk.calls.clear()
    desk.polls.clear()
    for _ in range(10):
        view.view_location.x += 0.02
        changed, old = time.perf_counter(), desk.viewport.refinement.picture
        yield from desk.until(lambda old=old: desk.viewport.refinement.picture is not old)
        waits.append(time.perf_counter() - changed)
    yield from desk.until(lambda: desk.viewport.refinement.done)
    size, seconds = f"{desk.region().width}×{desk.region().height}", time.perf_counter() - changed
    yield from desk.pause()
    return [
        size,
        f"{statistics.median(waits) * 1000:.0f}",
        f"{max(desk.calls + desk.polls) * 1000:.0f}",
        f"{seconds:.1f}",
    ]


def apart(function: str, *arguments: Any) -> dict[str, Any]:
    """Call a function of this file in a new process, and watch its memory. An engine that cannot run gives NaN."""
    command, memory = [sys.executable, __file__, "--call", json.dumps([function, arguments])], []
    with tempfile.TemporaryFile("w+") as log:
        process, deadline = subprocess.Popen(command, stdout=log, stderr=log), time.monotonic() + 600
        while process.poll() is None:
            memory.append((time.monotonic(), bench_workers.megabytes(process.pid)))
            time.sleep(0.05)
            if time.monotonic() > deadline:
                process.kill()
        log.seek(0)
        output = log.read()
    if not (answer := re.search("^RESULT (.*)", output, re.MULTILINE)):
        print(f"{arguments} failed: {output[-300:]}", file=sys.stderr)
        return _NOTHING
    result = json.loads(answer[1])
    if "began" in result:
        result["memory"] = max(size for when, size in memory if when > result["began"]) - result["before"]
    return result


def table(header: list[str], rows: Iterable[list[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(cell.replace("nan", "–") for cell in row) + " |")
    print(flush=True)


def saved(folder: str, build: Any, *arguments: Any) -> str:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    build(*arguments)
    bpy.ops.wm.save_as_mainfile(filepath=f"{folder}/scene.blend", compress=False)
    return f"{folder}/scene.blend"


def engines(folder: str, names: list[str]) -> None:
    results = []
    for name in names:
        blend = saved(folder, bench_scenes.SCENES[name])
        results.append({mode: apart("measure", blend, mode) if _runs(mode, name) else _NOTHING for mode in MODES})
    table(["Seconds", *names], ([mode, *(f"{r[mode]['seconds']:.2f}" for r in results)] for mode in MODES))
    table(
        ["Ratio", *names],
        ([f"{a} ÷ {b}", *(f"{r[a]['seconds'] / r[b]['seconds']:.2f}" for r in results)] for a, b in RATIOS),
    )
    table(
        ["Peak MB added", *names],
        ([mode, *(f"{r[mode]['memory']:.0f}" for r in results)] for mode in MODES),
    )
    stages = dict.fromkeys(stage for r in results for stage in r["Phong"]["stages"])
    table(
        ["Seconds in all processes", *names],
        ([s, *(f"{r['Phong']['stages'].get(s, 0):.2f}" for r in results)] for s in stages),
    )


def workers(folder: str, names: list[str]) -> None:
    results = []
    for name in names:
        blend = saved(folder, bench_scenes.SCENES[name])
        results.append({threads: apart("share", blend, threads) for threads in _THREADS})
    rows: dict[str, Callable[[dict[int, Any]], str]] = {
        "Seconds on one core": lambda r: f"{r[1]['seconds']:.2f}",
        "Speed of 2 workers": lambda r: f"{r[1]['seconds'] / r[2]['seconds']:.2f}",
        "Projected speed of 2": lambda r: f"{r[1]['seconds'] / r[2]['projected']:.2f}",
        "Projected speed of 8": lambda r: f"{r[1]['seconds'] / r[8]['projected']:.1f}",
        "Projected speed of 16": lambda r: f"{r[1]['seconds'] / r[16]['projected']:.1f}",
        "Serial seconds, of 16": lambda r: f"{r[16]['serial']:.2f}",
        "CPU time of 16 ÷ one": lambda r: f"{r[16]['cpu'] / r[1]['cpu']:.2f}",
        "Peak MB added, 2": lambda r: f"{r[2]['memory']:.0f}",
        "Peak MB added, 16": lambda r: f"{r[16]['memory']:.0f}",
    }
    table(["Workers", *names], ([label, *map(cell, results)] for label, cell in rows.items()))


def reference(folder: str, names: list[str]) -> None:
    results = []
    for name in names:
        blend = saved(folder, bench_scenes.SCENES[name])
        results.append({mode: apart("measure", blend, mode)["seconds"] for mode in CONVERGING})
    table(["Seconds", *names], ([mode, *(f"{r[mode]:.1f}" for r in results)] for mode in CONVERGING))


def growth(folder: str, names: list[str]) -> None:
    rows = []
    for what, (build, count) in bench_scenes.GROWTH.items():
        small, large = (apart("measure", saved(folder, build, n), "Phong")["seconds"] for n in (count, 10 * count))
        rows.append([f"{count:,} {what}", f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}"])
    table(["Scene with", "Seconds", "Ten times as many", "Ratio"], rows)
    huge = apart("measure", saved(folder, bench_scenes.many_pixels, 7680 * 4320), "Phong")
    print(
        f"8K: {huge['seconds']:.1f} s, {huge['memory']:.0f} MB added; one RGBA buffer is {7680 * 4320 * 16 >> 20} MB.\n"
    )


def animation(folder: str, names: list[str]) -> None:
    rows = []
    for name, build, frames, deform in (
        ("968-triangle head alone", bench_scenes.model, 200, False),
        ("The same with 1 sample", lambda: bench_scenes.model(samples=1), 200, False),
        ("The head on a floor", lambda: bench_scenes.product(0), 200, False),
        ("product", bench_scenes.product, 200, False),
        ("product", bench_scenes.product, 200, True),
        ("dense", bench_scenes.dense, 20, False),
    ):
        r = apart("animate", saved(folder, build), frames, 256, deform)
        label = f"{name}{', deforming' * deform}, {frames} frames"
        rows.append([label, f"{r['seconds'] * 1000:.0f}", f"{r['early']:.0f}", f"{r['late']:.0f}"])
    table(["256×256 animation", "ms per frame", "MB after a tenth", "MB at the end"], rows)


def display(folder: str, names: list[str]) -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bench_scenes.textured()
    pixels = phong_engine.render_arrays()["combined"]
    palette = tuple((red, green, blue) for red in (0, 1) for green in (0, 0.3, 0.7, 1) for blue in (0, 1))

    def seconds(settings: Display) -> str:
        whole = Window(0, 0, *bench_scenes.FULL_HD)
        return f"{statistics.median(timeit.repeat(lambda: develop(pixels, settings, whole), number=1, repeat=3)):.2f}"

    rows = (
        [dither.title(), seconds(Display(levels=4, dither=dither)), seconds(Display(palette=palette, dither=dither))]
        for dither in ("NONE", "BAYER", "RANDOM", "HALFTONE", "DIFFUSION")
    )
    table(["Dither", "4 levels, s", "16-colour palette, s"], rows)


def dataset(folder: str, names: list[str]) -> None:
    few, many, draft = Path(folder, "few"), Path(folder, "many"), ("--set=samples=1", "--set=use_shadows=off")
    bench_dataset.write_models(few, 100)
    bench_dataset.write_models(many, 1000)
    rows = []
    for maps in ([], ["mask", "depth"]):
        runs = {
            "pyrender": bench_dataset.pyrender(few, maps),
            "Phong, 1 sample, no shadows": bench_dataset.phong(few, maps, *draft),
            "Phong": bench_dataset.phong(few, maps),
        }
        runs |= {} if maps else {"Phong, `--jobs 2`": bench_dataset.phong(few, maps, "--jobs=2")}
        for name, (cpu, user, seconds, memory) in runs.items():
            figures = cpu / 100, cpu / runs["pyrender"].cpu, user / 100, user / runs["pyrender"].user, seconds / 100
            rows.append([name, ", ".join(maps) or "none", *(f"{each:.2f}" for each in figures), f"{max(memory):.0f}"])
    table(["100 models", "Maps", "CPU, s", "÷ pyrender", "User CPU, s", "÷ pyrender", "Time, s", "MB at most"], rows)
    cpu, _, _, memory = bench_dataset.phong(many, [])
    tenth = len(memory) // 10
    print(
        f"Over 1,000 models Phong takes {cpu / 1000:.2f} CPU seconds each, and at most {max(memory[:tenth]):.0f} MB in"
        f" the first tenth and {max(memory[-tenth:]):.0f} MB in the last."
    )
    print(f"Workbench takes {bench_dataset.workbench(few, 10):.2f} CPU seconds a model.\n")


def viewport(folder: str, names: list[str]) -> None:
    blender = get_blender.find() or sys.exit("The viewport needs a Blender executable: see scripts/get_blender.py")
    rows = [
        [
            name,
            *window.run_in_window(
                blender, __file__, "orbit", saved(folder, bench_scenes.SCENES[name]), size=(1560, 845)
            ),
        ]
        for name in ("product", "room", "dense")
    ]
    table(["Viewport", "Size", "New picture, ms", "Longest call, ms", "Converged, s"], rows)
    delay = window.run_in_window(blender, window.ROOT / "tests/executable/scenarios.py", "escape_stops_a_render")
    print(f"Esc stops the glass scene at 4K after {delay * 1000:.0f} ms.\n")


def main() -> None:
    parts = {
        part.__name__: part for part in (engines, workers, reference, growth, animation, display, dataset, viewport)
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)} (default: all)")
    parser.add_argument("--scenes", nargs="+", choices=bench_scenes.SCENES, default=list(bench_scenes.SCENES))
    parser.add_argument("--call", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}")
    phong_engine.register()
    if arguments.call:
        function, values = json.loads(arguments.call)
        print("\nRESULT", json.dumps({"measure": measure, "share": share, "animate": animate}[function](*values)))  # type: ignore[operator]
        return
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or parts:
            parts[name](folder, arguments.scenes)


if __name__ == "__main__":
    main()
