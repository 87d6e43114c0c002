"""Clips from other files on the same rig, as Mixamo ships them. Each becomes an action, and nothing else stays."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ... import compat
from ...core.support.errors import RenderError
from ..formats.models import run_importer, unreadable
from ..request import CLIP_FILES
from .clips import Clips
from .retargeting import Pose, Retargeting, plain

_RANGE = ["frame_start", "frame_end"]


def clip_files(path: Path) -> list[Path]:
    """The file itself, or those in a folder."""
    if not path.is_dir():
        return [path]
    files = sorted(file for file in path.iterdir() if file.suffix.lower() in CLIP_FILES and file.name[0] != ".")
    if not files:
        raise RenderError(f"{path}: there are no clips in it; they are {', '.join(CLIP_FILES)} files")
    return files


def _rate(scene: Any) -> float:
    return float(scene.render.fps / scene.render.fps_base)


def _load(path: Path, scene: Any) -> float:
    """Returns the frames a second of what it has added to the scene."""
    if path.suffix.lower() != ".blend":
        run_importer(path)
        return _rate(scene)
    if bpy.data.filepath and path.resolve() == Path(bpy.data.filepath).resolve():  # Blender 4.2 would crash
        raise RenderError(f"{path}: that is the model's own file; ask for its clips by their names")
    libraries: Any = bpy.data.libraries
    with libraries.load(str(path)) as (held, wanted):
        wanted.scenes, wanted.objects, wanted.actions = held.scenes[:1], held.objects, held.actions
    for obj in filter(None, wanted.objects):
        scene.collection.objects.link(obj)
    return _rate(wanted.scenes[0] if wanted.scenes else scene)


@contextmanager
def _visiting(path: Path, scene: Any) -> Iterator[tuple[set[Any], float]]:
    """Yields the file's data-blocks and its frames a second. Importers also change the timing and the selection."""
    known = set(bpy.data.user_map())
    layer: Any = bpy.context.view_layer
    with ExitStack() as undo:
        undo.callback(scene.frame_set, scene.frame_current)
        for obj in [obj for obj in scene.objects if obj.select_get()]:
            undo.callback(obj.select_set, True)
        for owner, names in ((layer.objects, ["active"]), (scene, _RANGE), (scene.render, ["fps", "fps_base"])):
            for name in names:
                undo.callback(setattr, owner, name, getattr(owner, name))
        undo.callback(lambda: bpy.data.batch_remove(list(set(bpy.data.user_map()) - known)))
        try:
            rate = _load(path, scene)
        except (RuntimeError, OSError) as error:
            raise unreadable(path, error) from None
        yield set(bpy.data.user_map()) - known, rate


def _joints(objects: Sequence[Any], at_rest: bool = False) -> Pose:
    """Bones, or empties: those are what a skeleton becomes in a glTF file without a skin."""
    joints = {plain(obj.name): np.array(obj.matrix_world) for obj in objects if obj.type == "EMPTY"}
    for obj in sorted((obj for obj in objects if obj.pose), key=lambda obj: len(obj.pose.bones)):
        for bone in obj.pose.bones:
            joints[plain(bone.name)] = np.array(obj.matrix_world @ (bone.bone.matrix_local if at_rest else bone.matrix))
    return joints


def _rig_for(rest: Pose, rigs: Sequence[Any], path: Path) -> Any:
    def shared(rig: Any) -> int:
        return sum(plain(bone.name) in rest for bone in rig.data.bones)

    rig = max(rigs, key=shared, default=None)
    if rig is None or not shared(rig) or 2 * shared(rig) < min(len(rest), len(rig.data.bones)):
        raise RenderError(f"{path}: its clips are for another rig; the model has no armature with its bones' names")
    return rig


def borrow(path: Path, scene: Any, rigs: Sequence[Any], warn: Callable[[str], None]) -> dict[str, tuple[Any, Any]]:
    """Each clip's rig and action, by its name. A lone clip is named after its file, as "kick" is in "hero@kick.fbx"."""
    if path.suffix.lower() not in CLIP_FILES:
        raise RenderError(f"{path}: clips are read from {', '.join(CLIP_FILES)} files")
    rate, motions = _rate(scene), {}
    with _visiting(path, scene) as (blocks, own_rate):
        objects = sorted((block for block in blocks if isinstance(block, bpy.types.Object)), key=lambda obj: obj.name)
        bpy.context.evaluated_depsgraph_get()
        rig, clips = _rig_for(rest := _joints(objects, at_rest=True), rigs, path), Clips(path.suffix, blocks)
        retargeting, spans = Retargeting(rig, rest), {name: clips.times(name) for name in clips.names}
        for name, (first, last) in ({name: s for name, s in spans.items() if s[1] - s[0] > 1} or spans).items():
            clips.play(name)
            poses = []
            for time in np.linspace(first, last, round((last - first) / own_rate * rate) + 1).tolist():
                scene.frame_set(int(time // 1), subframe=time % 1)
                poses.append(_joints(objects))
            motions[re.sub(r".*\||\.\d{3}$", "", name)] = retargeting.channels(poses)
    if not motions:
        raise RenderError(f"{path}: there is no animation in it")
    if not retargeting.fits:
        warn(f'{path}: its skeleton differs from that of "{rig.name}", so its clips may look twisted')
    names = list(motions) if len(motions) > 1 else [path.stem.rpartition("@")[2] or path.stem]
    return {name: (rig, compat.new_action(name, own)) for name, own in zip(names, motions.values(), strict=True)}
