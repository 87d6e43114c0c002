"""Driving a Blender window on a virtual screen, for tests, screenshots and the viewport's benchmark.

`run_in_window` starts Blender with this file as its script. There, a scenario is a generator that
gets a `Desk`; each `yield` lets Blender handle events and redraw.
"""

import json
import os
import runpy
import struct
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parent.parent


def run_in_window(
    blender: str, file: Path | str, name: str, *arguments: Any, size: tuple[int, int] = (1280, 900)
) -> Any:
    """Run the scenario `name` of a file and return its result. Any traceback that Blender prints is an error."""
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer.json")
        screen = ["xvfb-run", "--auto-servernum", "--server-args", f"-screen 0 {size[0]}x{size[1]}x24 -nolisten tcp"]
        options = ["--factory-startup", "--window-geometry", "0", "0", *map(str, size)]
        task = json.dumps([str(file), name, str(answer), arguments])
        done = subprocess.run(
            [*screen, "timeout", "-s", "KILL", "150", blender, *options, "--python", __file__, "--", task],
            env=os.environ | {"BLENDER_USER_RESOURCES": folder, "TMPDIR": folder},
            capture_output=True,
            text=True,
            timeout=170,
        )
        output = done.stdout + done.stderr
        if (
            done.returncode
            or not answer.exists()
            or any(sign in output for sign in ("Traceback", "rna_uiItem", "not found"))
        ):
            raise RuntimeError(f"Blender ended with status {done.returncode}:\n{output[-4000:]}")
        return json.loads(answer.read_text())


class Desk:
    """The window, and a record of what the Phong viewport does in it."""

    def __init__(self) -> None:
        import bpy

        from phong_engine.engine.viewport import Viewport

        self.bpy: Any = bpy
        self.viewport: Any = None
        self.calls: list[float] = []  # the seconds that each redraw or update of the viewport took
        self.polls: list[float] = []  # and each look for new pictures
        for name, record in (("draw", self.calls), ("update", self.calls), ("poll", self.polls)):
            setattr(Viewport, name, self._timed(getattr(Viewport, name), record))

    def _timed(self, method: Callable[..., Any], record: list[float]) -> Callable[..., Any]:
        def timed(viewport: Any, *arguments: Any) -> Any:
            start = time.perf_counter()
            result = method(viewport, *arguments)
            self.viewport = viewport
            record.append(time.perf_counter() - start)
            return result

        return timed

    @property
    def window(self) -> Any:
        return self.bpy.context.window_manager.windows[0]

    def area(self, kind: str = "VIEW_3D") -> Any:
        return max((area for area in self.window.screen.areas if area.type == kind), key=lambda a: a.width * a.height)

    def region(self, kind: str = "VIEW_3D") -> Any:
        return next(region for region in self.area(kind).regions if region.type == "WINDOW")

    def inside(self, kind: str = "VIEW_3D") -> Any:
        """A context for operators that need an editor."""
        return self.bpy.context.temp_override(window=self.window, area=self.area(kind), region=self.region(kind))

    def rendered_view(self, bare: bool = True) -> Any:
        space = self.area().spaces.active
        space.shading.type = "RENDERED"
        if bare:
            space.overlay.show_overlays = space.show_gizmo = space.show_region_toolbar = False
            space.show_region_header = False
        return space

    def open_panels(self, *stock: Any) -> list[Any]:
        """Register our panels, and the given ones of Blender's, anew and open. Returns ours."""
        import phong_engine
        from phong_engine import ui

        modules = ui.render, ui.sprites, ui.view_layer, ui.world, ui.object, ui.camera, ui.light, ui.material
        ours = [panel for module in modules for panel in module.CLASSES if issubclass(panel, ui.base.Panel)]
        phong_engine.unregister()
        for panel in (*ours, *stock):
            panel.bl_options = set()
        for panel in stock:
            self.bpy.utils.unregister_class(panel)
            self.bpy.utils.register_class(panel)
        phong_engine.register()
        return ours

    def until(self, condition: Callable[[], Any], seconds: float = 60) -> Iterator[None]:
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError("Blender did not get there")
            yield

    def pause(self, seconds: float = 0.3) -> Iterator[None]:
        end = time.monotonic() + seconds
        yield
        yield from self.until(lambda: time.monotonic() > end)
        yield

    def settle(self, seconds: float = 60) -> Iterator[None]:
        """Wait until the viewport has redrawn and has its final picture."""
        seen = len(self.calls)
        self.area().tag_redraw()
        yield from self.until(lambda: len(self.calls) > seen)
        yield
        yield from self.until(lambda: self.viewport.refinement.done, seconds)
        yield from self.pause(0.1)

    def click(self, place: Any) -> Iterator[None]:
        """With the real pointer, at a pixel of the viewport."""
        x, y = round(self.region().x + place[0]), round(self.window.height - 1 - self.region().y - place[1])
        for action in (["mousemove", str(x), str(y)], ["mousedown", "1"], ["mouseup", "1"]):
            subprocess.run(["xdotool", *action], check=True, timeout=30)
            yield from self.pause(0.2)

    def screenshot(self, part: Any = None) -> Any:
        """8-bit RGB of the screen, or of an area or region, bottom row first."""
        dump = subprocess.run(["xwd", "-root", "-silent"], capture_output=True, check=True, timeout=30).stdout
        header = struct.unpack(">25I", dump[:100])
        width, height, row_bytes = header[4], header[5], header[12]
        rows = np.frombuffer(dump[-height * row_bytes :], np.uint8).reshape(height, row_bytes)
        pixels = rows[::-1, : width * 4].reshape(height, width, 4)[..., 2::-1]
        return pixels[part.y : part.y + part.height, part.x : part.x + part.width] if part else pixels


def _drive() -> None:
    import bpy

    sys.path[:0] = [str(ROOT), str(ROOT / "scripts"), str(ROOT / "tests")]
    import phong_engine

    file, name, answer, arguments = json.loads(sys.argv[-1])
    preferences: Any = bpy.context.preferences
    preferences.view.show_splash = preferences.view.use_save_prompt = preferences.view.show_tooltips = False
    preferences.view.smooth_view = 0
    phong_engine.register()
    steps = runpy.run_path(file)[name](Desk(), *arguments)

    def step() -> float | None:
        try:
            next(steps)
            return 0.002
        except StopIteration as end:
            Path(answer).write_text(json.dumps(end.value))
        except Exception:
            traceback.print_exc()
        bpy.ops.wm.quit_blender()
        return None

    bpy.app.timers.register(step, first_interval=0.5, persistent=True)


if __name__ == "__main__":
    _drive()
