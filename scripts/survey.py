"""Render every .blend under a folder with Phong and with Cycles, and write a page of pairs, worst first.

    python scripts/run.py python scripts/survey.py FOLDER -o OUTPUT [--look NAME] [--keep-cycles] [--only TEXT ...]

A look changes only Phong's settings: each file keeps its colour management, so Cycles' pictures stay the same.
Each render has a process of its own. The files' scripts never run, and their File Output nodes are off.
"""

import argparse
import json
import math
import re
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from phong_engine.cli.arguments import LOOKS

PIXELS = 640 * 360
CLOSE = 0.04  # the error up to which a pair counts as alike
_REDUCTION = 4  # pictures are compared this many times smaller, so that noise and edges count little
_TIMEOUT = 600


def _configure(scene: Any, engine: str) -> None:
    import bpy

    render = scene.render
    shrink = math.sqrt(PIXELS / (render.resolution_x * render.resolution_y))
    render.resolution_x, render.resolution_y = round(render.resolution_x * shrink), round(render.resolution_y * shrink)
    render.engine, render.resolution_percentage, render.threads_mode = engine, 100, "AUTO"
    render.use_border = render.use_multiview = render.use_sequencer = False
    scene.camera = scene.camera or next((obj for obj in scene.objects if obj.type == "CAMERA"), None)
    for tree in filter(None, (*bpy.data.node_groups, *(getattr(each, "node_tree", None) for each in bpy.data.scenes))):
        for node in [node for node in tree.nodes if node.type == "OUTPUT_FILE"]:
            tree.nodes.remove(node)
    for each in bpy.data.scenes:
        each.render.use_freestyle &= each == scene
        if hasattr(each.render, "use_render_cache"):
            each.render.use_render_cache = False
    if engine == "CYCLES":
        cycles = scene.cycles
        cycles.device, cycles.samples, cycles.time_limit = "CPU", 16, 0
        cycles.use_denoising, cycles.denoiser = True, "OPENIMAGEDENOISE"
        cycles.denoising_prefilter, cycles.denoising_quality = "FAST", "BALANCED"
        cycles.use_layer_samples, cycles.max_bounces = "IGNORE", min(cycles.max_bounces, 4)


def render_one(blend: str, engine: str, picture: str, look: str = "") -> dict[str, Any]:
    """Runs in the helper process. The time is the whole render call, with nothing loaded beforehand."""
    import bpy

    import phong_engine
    from phong_engine import compat, looks
    from phong_engine.engine.capture import Listener, listening

    phong_engine.register()
    bpy.ops.wm.open_mainfile(filepath=blend, load_ui=False, use_scripts=False)
    scene: Any = bpy.context.scene
    _configure(scene, engine)
    if look:
        looks.apply_settings(scene, look)
    with listening(Listener(quiet=True)) as heard:
        start = time.perf_counter()
        bpy.ops.render.render()
        seconds = time.perf_counter() - start
    settings = scene.render.image_settings
    compat.set_file_format(settings, "PNG")
    settings.color_mode, settings.color_depth = "RGBA", "8"
    next(image for image in bpy.data.images if image.type == "RENDER_RESULT").save_render(picture, scene=scene)
    return {"seconds": seconds, "warnings": heard.warnings, "stages": heard.seconds, "statistics": heard.statistics}


def measured(blend: Path, engine: str, stem: Path, keep: bool, look: str = "") -> dict[str, Any]:
    record, picture = Path(f"{stem}.{engine.lower()}.json"), Path(f"{stem}.{engine.lower()}.png")
    if keep and record.exists():
        return json.loads(record.read_text("utf-8"))
    command = [sys.executable, __file__, "--call", json.dumps([str(blend), engine, str(picture), look])]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_TIMEOUT)
        answer = re.search("^RESULT (.*)", done.stdout, re.MULTILINE)
        result = json.loads(answer[1]) if answer else {"failure": done.stderr.strip()[-300:] or "Blender stopped"}
    except subprocess.TimeoutExpired:
        result = {"failure": f"it did not finish within {_TIMEOUT} seconds"}
    record.write_text(json.dumps(result), "utf-8")
    return result


def difference(first: Path, second: Path) -> float:
    """The mean absolute difference of two saved pictures over black, reduced."""

    def reduced(path: Path) -> Any:
        with Image.open(path) as image:
            return np.asarray(image.convert("RGBa").reduce(_REDUCTION))[..., :3] / 255

    return float(np.abs(reduced(first) - reduced(second)).mean())


@dataclass
class Pair:
    name: str
    stem: Path
    phong: dict[str, Any]
    cycles: dict[str, Any]
    error: float = math.inf

    @property
    def failure(self) -> str:
        results = {"Phong": self.phong, "Cycles": self.cycles}
        return "; ".join(f"{name} failed: {each['failure']}" for name, each in results.items() if "failure" in each)

    @property
    def speedup(self) -> float:
        return self.cycles["seconds"] / self.phong["seconds"]

    def figures(self) -> str:
        if self.failure:
            return self.failure
        times = f"Phong {self.phong['seconds']:.2f} s, Cycles {self.cycles['seconds']:.2f} s"
        return f"error {self.error:.3f}, {times}, {self.speedup:.1f} times as fast"

    def html(self) -> str:
        pictures = "".join(
            f'<img loading="lazy" alt="{engine}" src="{escape(self.stem.name)}.{engine.lower()}.png">'
            for engine in ("Phong", "Cycles")
        )
        warnings = "".join(f"<li>{escape(warning)}</li>" for warning in self.phong.get("warnings", ()))
        return f"<h2>{escape(self.name)}</h2><p>{escape(self.figures())}</p>{pictures}<ul>{warnings}</ul>"


def summary(pairs: list[Pair]) -> str:
    good = [pair for pair in pairs if not pair.failure]
    if not good:
        return f"None of {len(pairs)} files rendered in both engines."
    speedups, errors = [pair.speedup for pair in good], [pair.error for pair in good]
    return (
        f"{len(good)} of {len(pairs)} files rendered in both engines. Phong is {statistics.median(speedups):.1f} times"
        f" as fast at the median and {min(speedups):.2f} at worst; it is slower on {sum(s < 1 for s in speedups)}."
        f" The median error is {statistics.median(errors):.3f}, and {sum(error <= CLOSE for error in errors)} are"
        f" within {CLOSE}. {sum(bool(pair.phong['warnings']) for pair in good)} warn."
    )


def page(pairs: list[Pair]) -> str:
    style = "body{font:15px sans-serif;margin:2em}img{max-width:49%;margin-right:4px;background:#000}h2{font-size:1em}"
    body = "\n".join(pair.html() for pair in sorted(pairs, key=lambda pair: -pair.error))
    return (
        f'<!doctype html><meta charset="utf-8"><title>Survey</title><style>{style}</style>'
        f"<h1>Phong (left) and Cycles (right)</h1><p>{escape(summary(pairs))}</p>\n{body}\n"
    )


def _look(name: str) -> str:
    """As the command line spells it, or as Python does."""
    if name and (name := name.lower().replace("_", "-")) not in LOOKS.split(", "):
        raise argparse.ArgumentTypeError(f"choose from {LOOKS}")
    return name.upper().replace("-", "_")


def main() -> None:
    if sys.argv[1:2] == ["--call"]:
        print("\nRESULT", json.dumps(render_one(*json.loads(sys.argv[2]))))
        return
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True, help="the folder for index.html and the pictures")
    parser.add_argument("--look", type=_look, default="", metavar="NAME", help="such as match-cycles")
    parser.add_argument("--keep-cycles", action="store_true", help="use Cycles' results of an earlier run")
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="the files whose path holds one")
    arguments = parser.parse_args()
    files = [file for file in sorted(arguments.folder.rglob("*.blend")) if any(t in str(file) for t in arguments.only)]
    if not files:
        parser.error(f"there is no such .blend file under {arguments.folder}")
    output = arguments.output.resolve()
    pairs: list[Pair] = []
    output.mkdir(parents=True, exist_ok=True)
    for number, file in enumerate(files):
        name = file.relative_to(arguments.folder).as_posix()
        stem = output / re.sub(r"\W+", "-", name.removesuffix(".blend"))
        stem = stem.with_name(f"{stem.name}-{number}") if any(pair.stem == stem for pair in pairs) else stem
        cycles = measured(file.resolve(), "CYCLES", stem, arguments.keep_cycles)
        pair = Pair(name, stem, measured(file.resolve(), "PHONG", stem, False, arguments.look), cycles)
        if not pair.failure:
            pair.error = difference(Path(f"{stem}.phong.png"), Path(f"{stem}.cycles.png"))
        pairs.append(pair)
        print(f"{name}: {pair.figures()}", *pair.phong.get("warnings", ()), sep="\n    ", flush=True)
    (output / "index.html").write_text(page(pairs), "utf-8")
    print(summary(pairs))


if __name__ == "__main__":
    main()
