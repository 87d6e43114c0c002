"""A file's animations by name, and playing one of them."""

import re
from collections.abc import Sequence
from typing import Any

import bpy

from ... import compat
from ...core.support.errors import RenderError


def _blocks() -> list[Any]:
    return [block for block in (*bpy.data.objects, *bpy.data.shape_keys) if block.library is None]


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

    def __init__(self, by_track: bool) -> None:
        """The glTF importer names a clip by the NLA tracks that hold its parts."""
        self._parts: dict[str, dict[Any, tuple[Any, Any]]] = {}
        for block in filter(lambda block: block.animation_data, _blocks()):
            data = block.animation_data
            users = [(track.name, strip) for track in data.nla_tracks for strip in track.strips if strip.action]
            if data.action and not any(strip.action == data.action for _, strip in users):
                users.append((data.action.name, data))
            for name, user in users:
                parts = self._parts.setdefault(name if by_track else user.action.name, {})
                parts[block] = user.action, getattr(user, "action_slot", None)
        placed = {action for parts in self._parts.values() for action, _ in parts.values()}
        likely = sorted(_blocks(), key=lambda block: (not getattr(block, "pose", None), not block.animation_data))
        for action in (action for action in bpy.data.actions if action not in placed):
            if owner := next((block for block in likely if _drives(action, block)), None):
                self._parts[action.name] = {owner: (action, None)}
        self._playing: str | None = None
        self._rest: dict[Any, Any] = {}

    def named(self, wanted: Sequence[str], source: str) -> list[str]:
        """A name may leave out the "Armature|" that FBX puts before it, and letter case."""
        if [name.lower() for name in wanted] == ["all"] and self._parts:
            return sorted(self._parts)
        short = {re.sub(r".*\|", "", name).lower(): name for name in self._parts}
        found = [name if name in self._parts else short.get(name.lower()) for name in wanted]
        if None in found:
            known = ", ".join(sorted(self._parts)) or "none"
            raise RenderError(f'{source} has no action "{wanted[found.index(None)]}"; it has {known}')
        return list(dict.fromkeys(filter(None, found)))

    def span(self, clip: str | None) -> tuple[int, int] | None:
        """The first and last frame of a clip, or of what plays as the file stands. None if nothing does."""
        if clip:
            ranges = [action.frame_range for action, _ in self._parts[clip].values()]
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
