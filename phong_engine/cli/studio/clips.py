"""A file's animations by name, and playing one of them."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, count
from typing import Any

import bpy

from ... import compat
from ...core.support.errors import RenderError
from ..request import CLIP_FILES

_UNNAMED = re.compile(r"(NlaTrack|\[Action Stash\])(\.\d+)?")
Parts = dict[Any, tuple[Any, Any]]  # the action and the slot of each data-block


def _blocks() -> list[Any]:
    return [block for block in (*bpy.data.objects, *bpy.data.shape_keys) if block.library is None]


def _uses(blocks: Sequence[Any]) -> Iterator[tuple[Any, str | None, tuple[Any, Any]]]:
    """Each data-block with each of its actions and slots, and the name of the NLA track that holds it."""
    for block in filter(lambda block: block.animation_data, blocks):
        data = block.animation_data
        users = [(track.name, strip) for track in data.nla_tracks for strip in track.strips if strip.action]
        if data.action and not any(strip.action == data.action for _, strip in users):
            users.append((None, data))
        yield from ((block, track, (user.action, getattr(user, "action_slot", None))) for track, user in users)


def joint_clips(blocks: Sequence[Any] | None = None) -> dict[str, Parts]:
    """Those that importers have split into an action for each object.

    They keep a clip's name in the NLA tracks, or in actions such as "Hand|Walk".
    """
    blocks, found, crowded = _blocks() if blocks is None else blocks, dict[str, Parts](), set[str]()
    uses = [(block, track, part) for block, track, part in _uses(blocks) if track and not _UNNAMED.fullmatch(track)]
    by_name = {block.name: block for block in blocks}
    for action in bpy.data.actions:
        owner, _, take = action.name.partition("|")
        uses += [(by_name[owner], take, (action, None))] if take and owner in by_name else []
    for block, name, part in uses:
        if found.setdefault(name, {}).setdefault(block, part)[0] != part[0]:
            crowded.add(name)
    actions = {name: {action.name for action, _ in parts.values()} for name, parts in found.items()}
    crowded |= {name for name, own in actions.items() if name in bpy.data.actions and name not in own}
    return {name: parts for name, parts in found.items() if name not in crowded and len(actions[name]) > 1}


def listed_actions() -> dict[Any, str]:
    """The action that stands for each clip of this file, with the clip's name. It is quick enough for a panel."""
    listed = {action: action.name for action in bpy.data.actions}
    for name, parts in joint_clips().items():
        actions = sorted({action for action, _ in parts.values()}, key=lambda action: action.name)
        listed = {action: own for action, own in listed.items() if action not in actions} | {actions[0]: name}
    return listed


def _drives(action: Any, block: Any) -> bool:
    """Whether most of an action's curves find their property."""

    def resolves(path: str) -> bool:
        try:
            block.path_resolve(path)
        except ValueError:
            return False
        return True

    found = [resolves(curve.data_path) for curve in compat.action_curves(action)]
    return 2 * sum(found) > len(found)


class Clips:
    """A clip gives some data-blocks an action each."""

    def __init__(self, suffix: str, among: Collection[Any] | None = None) -> None:
        """Of a file with that suffix, or of those of its data-blocks that are `among` some."""
        blocks = [block for block in _blocks() if among is None or block in among]
        by_track = suffix.lower() in (".glb", ".gltf")  # its importer names a clip by the tracks that hold its parts
        self._parts: dict[str, Parts] = {}
        for block, track, part in _uses(blocks):
            self._parts.setdefault((by_track and track) or part[0].name, {})[block] = part
        placed = {action for parts in self._parts.values() for action, _ in parts.values()}
        likely = sorted(
            blocks, key=lambda b: (not getattr(b, "pose", None), getattr(b, "hide_render", 0), not b.animation_data)
        )
        for action in (each for each in bpy.data.actions if each not in placed and (among is None or each in among)):
            owners = sorted(likely, key=lambda block: not action.name.startswith(f"{block.name}|"))
            if owner := next((block for block in owners if _drives(action, block)), None):
                self._parts[action.name] = {owner: (action, None)}
        # The parts of a joint clip can still be asked for by their own names, but they are not among all clips.
        joint = {} if by_track else joint_clips(blocks)
        pieces = {action.name for parts in joint.values() for action, _ in parts.values()}
        self.names = sorted(self._parts.keys() - pieces | joint.keys())
        self._parts |= joint
        self._playing: str | None = None
        self._rest: dict[Any, Any] = {}

    def add(self, name: str, block: Any, action: Any) -> str:
        """Returns the clip's name, which gets a number if it is taken."""
        name = next(own for own in chain([name], (f"{name}_{n}" for n in count(2))) if own not in self._parts)
        self._parts[name] = {block: (action, None)}
        return name

    def named(self, wanted: Sequence[str], source: str) -> list[str]:
        """A name may leave out the "Armature|" that FBX puts before it, and letter case."""
        if [name.lower() for name in wanted] == ["all"] and self._parts:
            return list(self.names)
        short = {re.sub(r".*\|", "", name).lower(): name for name in (*self._parts, *self.names)}
        found = [name if name in self._parts else short.get(name.lower()) for name in wanted]
        if None in found:
            missing = wanted[found.index(None)]
            if missing.lower().endswith((*CLIP_FILES, "/")):
                raise RenderError(f"--action {missing}: no such file or folder")
            raise RenderError(f'{source} has no action "{missing}"; it has {", ".join(self.names) or "none"}')
        return list(dict.fromkeys(filter(None, found)))

    def times(self, clip: str) -> tuple[float, float]:
        """Those of its first and last keys, in frames."""
        ranges = [action.frame_range for action, _ in self._parts[clip].values()]
        return min(first for first, _ in ranges), max(last for _, last in ranges)

    def span(self, clip: str | None) -> tuple[int, int] | None:
        """The first and last frame of a clip, or of what plays as the file stands. None if nothing does."""
        if clip:
            ranges = [self.times(clip)]
        else:
            playing = [block.animation_data for block in _blocks() if block.animation_data]
            ranges = [data.action.frame_range for data in playing if data.action] or [
                (strip.frame_start, strip.frame_end)
                for data in playing
                for track in data.nla_tracks
                for strip in track.strips
                if not track.mute
            ]
        return (round(min(r[0] for r in ranges)), round(max(r[1] for r in ranges))) if ranges else None

    def play(self, clip: str | None) -> None:
        """Whatever the clip does not move goes back to rest, so that no clip shows what was played before it."""
        if clip is None or clip == self._playing:
            return
        self._playing, own = clip, self._parts[clip]
        for block in {block for parts in self._parts.values() for block in parts}:
            data, pose = block.animation_data or block.animation_data_create(), getattr(block, "pose", None)
            action, slot = own.get(block, (None, None))
            data.use_nla, data.action = False, action
            if action and hasattr(data, "action_slot"):
                data.action_slot = slot or data.action_slot or next(iter(data.action_suitable_slots), None)
            for bone in pose.bones if pose else ():
                bone.matrix_basis = bone.matrix_basis.Identity(4)
            for key in getattr(block, "key_blocks", ()):
                key.value = self._rest.setdefault(key, key.value)
            if hasattr(block, "matrix_basis"):
                block.matrix_basis = self._rest.setdefault(block, block.matrix_basis.copy())
