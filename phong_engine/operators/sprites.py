"""A sprite sheet of the selected objects. The command line's code renders it, from a copy, in another process."""

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import bpy

from ..cli.request import Request
from ..cli.work import Order
from ..core import RenderError
from ..files import scratch_folder
from ..processes import helper_steps
from .base import LongOperator


def _request(context: Any, blend: Path) -> Request:
    options = context.scene.phong_sprites
    return Request(
        str(blend),
        size=tuple(options.size),
        settings=[("use_border", "off"), ("use_sequencer", "off"), ("use_multiview", "off"), ("pixel_size", "1")],
        turntable=options.directions,
        run_scripts=context.preferences.filepaths.use_scripts_auto_execute,
        frames="all" if options.animation == "RANGE" else None,
        action=["all"] * (options.animation == "ACTIONS"),
        objects=[obj.name for obj in context.selected_objects],
        elevation=math.degrees(options.elevation),
        azimuth=math.degrees(options.azimuth),
        ortho=options.use_ortho,
        lights=options.lights.lower(),
        ground_shadow=options.use_ground_shadow,
        sheet=True,
        normal_sheet=options.use_normals,
    )


class PHONG_OT_sprite_sheet(LongOperator):
    """Render the selected objects from all round into one PNG, with a JSON that game engines import"""

    bl_idname = "phong.sprite_sheet"
    bl_label = "Render Sprite Sheet"

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select the objects first")
        return bool(context.selected_objects)

    def invoke(self, context: Any, event: Any) -> Any:
        return self.execute(context)

    def steps(self, context: Any) -> Generator[str, None, Path]:
        options = context.scene.phong_sprites
        if not options.filepath or (options.filepath.startswith("//") and not bpy.data.filepath):
            raise RenderError("Save the file first, or choose a folder for the sheet")
        sheet = Path(bpy.path.abspath(options.filepath)).resolve()
        sheet = sheet / "sprites.png" if sheet.is_dir() else Path(bpy.path.ensure_ext(str(sheet), ".png"))
        with scratch_folder() as folder:
            blend, share = folder / (Path(bpy.data.filepath).name or "Untitled.blend"), 0.0
            bpy.ops.wm.save_as_mainfile(filepath=str(blend), copy=True, relative_remap=True, compress=False)
            preview = None if options.preview == "NONE" else f".{options.preview.lower()}"
            task = {"order": asdict(Order(_request(context, blend), str(sheet), preview=preview)), "threads": 0}

            def hear(kind: str, value: Any) -> None:
                nonlocal share
                share = value[0] if kind == "progress" else share

            with closing(helper_steps("cli.tasks", "render_input", task, math.inf, hear)) as steps:
                try:
                    while True:
                        next(steps)
                        yield f"Rendering sprites: {share:.0%}"
                except StopIteration as end:
                    record = end.value
        for warning in record["warnings"]:
            self.report({"WARNING"}, warning)
        if record["error"]:
            raise RenderError(record["error"].replace(str(blend), blend.name))
        return sheet


CLASSES = (PHONG_OT_sprite_sheet,)
