"""A sprite sheet of the selected objects, and clips for it.

The command line's code renders it, from a copy, in another process.
"""

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import bpy
from bpy.props import CollectionProperty, StringProperty

from ..cli.request import CLIP_FILES, Request
from ..cli.studio.borrowing import borrow
from ..cli.studio.clips import Clips, listed_actions
from ..cli.work import Order
from ..core import RenderError
from ..files import scratch_folder
from ..processes import helper_steps
from .base import LongOperator, finished

_LABELS = {"--in-place": "In Place", "--loop": "Loop", "--columns": "Columns", "--lights studio": "Lights: Studio"}


def _ticked_clips() -> list[str]:
    unticked = {name for action, name in listed_actions().items() if not action.phong.use_in_sheet}
    if not unticked:
        return ["all"]
    if not (names := [name for name in Clips(".blend").names if name not in unticked]):
        raise RenderError("No clip is ticked in the list")
    return names


def _request(context: Any, blend: Path) -> Request:
    options = context.scene.phong_sprites
    return Request(
        str(blend),
        size=tuple(options.size),
        settings=[("use_border", "off"), ("use_sequencer", "off"), ("use_multiview", "off"), ("pixel_size", "1")],
        turntable=options.directions,
        run_scripts=context.preferences.filepaths.use_scripts_auto_execute,
        frames="all" if options.animation == "RANGE" else None,
        action=_ticked_clips() if options.animation == "ACTIONS" else [],
        objects=[obj.name for obj in context.selected_objects],
        elevation=math.degrees(options.elevation),
        azimuth=math.degrees(options.azimuth),
        ortho=options.use_ortho,
        lights=options.lights.lower(),
        ground_shadow=options.use_ground_shadow,
        sheet=True,
        normal_sheet=options.use_normals,
        in_place=options.use_in_place and options.animation != "STILL",
        loop=options.use_loop and options.animation != "STILL",
        columns=options.columns or None,
        padding=options.padding,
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
            for flag, label in _LABELS.items():
                warning = warning.replace(flag, label)
            self.report({"WARNING"}, warning.replace(str(blend), blend.name))
        if record["error"]:
            raise RenderError(record["error"].replace(str(blend), blend.name))
        return sheet


def _selected_rigs(context: Any) -> list[Any]:
    """Also those that move a selected mesh, or hang from a selected empty."""
    near = (each for obj in context.selected_objects for each in (obj, obj.find_armature(), *obj.children_recursive))
    return [obj for obj in dict.fromkeys(near) if obj and obj.type == "ARMATURE"]


class PHONG_OT_add_clips(bpy.types.Operator):
    """Add the animations of other files on the same rig, such as Mixamo's, as actions for the selected armature"""

    bl_idname = "phong.add_clips"
    bl_label = "Add Clips from Files"
    bl_options = {"UNDO"}

    directory: StringProperty(subtype="DIR_PATH", options={"HIDDEN"})
    files: CollectionProperty(type=bpy.types.OperatorFileListElement, options={"HIDDEN", "SKIP_SAVE"})
    filter_glob: StringProperty(default=";".join(f"*{suffix}" for suffix in CLIP_FILES), options={"HIDDEN"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select a rigged character first, in Object Mode")
        return context.mode == "OBJECT" and bool(_selected_rigs(context))

    def invoke(self, context: Any, event: Any) -> Any:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: Any) -> Any:
        rigs, added = _selected_rigs(context), 0
        for path in (Path(bpy.path.abspath(self.directory), file.name) for file in self.files if file.name):
            try:
                clips = borrow(path, context.scene, rigs, lambda text: self.report({"WARNING"}, text))
            except RenderError as error:
                self.report({"WARNING"}, str(error))
                continue
            for _, action in clips.values():
                action.use_fake_user, added = True, added + 1
        self.report({"INFO"}, f"Added {added} clip(s)")
        return finished(added)


CLASSES = (PHONG_OT_sprite_sheet, PHONG_OT_add_clips)
