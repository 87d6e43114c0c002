"""One frame by Phong and by Blender's own engines, as a page.

`engines` renders with each in a helper process, `metrics` measures how far apart the pictures are, and `page` writes
the HTML.
"""

from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.support.errors import RenderError
from ...files import refuse_unless_ours, scratch_folder, write_atomically
from ...processes import helper_steps
from .engines import ENGINES, STAND_IN
from .page import Result, build_page

__all__ = ["ENGINES", "STAND_IN", "Comparison"]


class Comparison:
    """Each engine renders a saved copy in its own process, so the open scene is untouched and a crash is only news."""

    def __init__(
        self,
        scene: Any,
        folder: Path,
        engines: Sequence[str],
        direct_only: bool = False,
        samples: int = 32,
        run_scripts: bool | None = None,
        timeout: float = 3600,
        title: str = "",
    ) -> None:
        self.page, self.engines, self.timeout = folder.resolve() / "index.html", engines, timeout
        self.title = f"{title or Path(bpy.data.filepath).name or 'Untitled'}: {scene.name}, frame {scene.frame_current}"
        if run_scripts is None:
            run_scripts = bool(bpy.context.preferences and bpy.context.preferences.filepaths.use_scripts_auto_execute)
        self.options = {"scene": scene.name, "direct_only": direct_only, "samples": samples, "run_scripts": run_scripts}
        self.results: list[Result] = []

    def run(self) -> Generator[str, None, None]:
        """Yields the name of the engine at work, often."""
        refuse_unless_ours(self.page, "a comparison", lambda page: b"Errors are against Phong" in page)
        self.page.parent.mkdir(parents=True, exist_ok=True)
        with scratch_folder() as folder:
            blend = str(Path(folder, "scene.blend"))
            bpy.ops.wm.save_as_mainfile(filepath=blend, copy=True, relative_remap=True, compress=False)
            for engine in ("phong", *self.engines):
                label, picture = ENGINES[engine], str(Path(folder, f"{engine}.npy"))
                task = self.options | {"blend": blend, "engine": engine, "picture": picture}
                steps = helper_steps("cli.compare.engines", "render_with", task, self.timeout)
                try:
                    while True:
                        next(steps)
                        yield label
                except StopIteration as end:
                    self.results.append(Result(label, np.load(picture), **end.value))
                except RenderError as error:
                    if engine == "phong":
                        raise
                    self.results.append(Result(label, error=str(error)))
                finally:
                    steps.close()
        write_atomically(self.page, build_page(self.title, self.results, bool(self.options["direct_only"])))
