"""The clips and frames that a request asks for, and posing the scene for one of them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ...sync.notes import Notes
from ..request import Request, Take
from .borrowing import borrow, clip_files
from .clips import Clips
from .motion import Motion

_MOST_POSES = 120  # of a clip, that are looked at to frame it
_MOST_NAMES = 4  # in a warning


def _listed(clips: list[str | None]) -> str:
    names = ", ".join(f'"{clip}"' if clip else "the animation" for clip in clips[:_MOST_NAMES])
    return names + f" and {len(clips) - _MOST_NAMES} more" * (len(clips) > _MOST_NAMES)


class Playlist:
    def __init__(self, scene: Any, request: Request, notes: Notes) -> None:
        self._scene, self._request, self._notes, path = scene, request, notes, Path(request.input)
        self._library = library = Clips(path.suffix) if request.is_animated else None
        self._hold: Callable[[Take], None] | None = None
        self._loops: list[str | None] = []  # the clips whose last frame is left out
        # Those that lend clips, in order.
        self.files = list(dict.fromkeys(file for name in request.clip_files for file in clip_files(Path(name))))
        self.clips: list[str | None] = [None]
        if library and path.suffix.lower() != ".blend":
            scene.frame_start, scene.frame_end = library.span(None) or (1, 1)
        if library and (request.action or self.files):
            has_none = self.files and not library.names and [name.lower() for name in request.action] == ["all"]
            self.clips = [*library.named(() if has_none else request.action, request.input), *self._borrowed(library)]

    def _borrowed(self, library: Clips) -> list[str]:
        """A folder of clips may hold the model too."""
        request, names = self._request, []
        rigs = sorted((obj for obj in self._scene.objects if obj.type == "ARMATURE"), key=lambda obj: obj.hide_render)
        for file in (file for file in self.files if str(file) in request.clip_files or str(file) != request.input):
            clips = borrow(file, self._scene, rigs, self._notes.warn)
            names += [library.add(name, rig, action) for name, (rig, action) in clips.items()]
        return names

    def _whole(self, clip: str | None) -> range:
        span = clip and self._library and self._library.span(clip)
        first, last = span or (self._scene.frame_start, self._scene.frame_end)
        return range(first, last + 1, self._scene.frame_step)

    def frames(self, clip: str | None) -> list[int]:
        asked = self._request.frames or ("all" if clip else [self._scene.frame_current])
        frames = list(self._whole(clip) if isinstance(asked, str) else asked)
        return frames[:-1] if clip in self._loops else frames

    def poses(self) -> list[Callable[[], None]]:
        """Over the whole of each clip, so that any frames of it are set up alike."""
        spans = {clip: self._whole(clip) for clip in self.clips} if self._library else {}
        takes = [Take(c, None, n) for c, span in spans.items() for n in span[:: len(span) // _MOST_POSES + 1]]
        return [partial(self.show, take) for take in takes or [Take()]]

    def show(self, take: Take) -> None:
        if self._library:
            self._library.play(take.clip)
        if self._hold:
            self._hold(take)
        if take.frame is not None:
            self._scene.frame_set(take.frame)

    def trim(self) -> None:
        """Take out root motion and repeated frames, if that is asked for. A sheet gets a warning of them if not."""
        request, now = self._request, self._scene.frame_current

        def warn(text: str) -> None:
            self._notes.warn(f"{request.input}: {text}")

        if not request.is_animated and (request.in_place or request.loop):
            warn(f"{'--in-place' if request.in_place else '--loop'} has no effect without --action or --frames")
        if not (request.is_animated and (request.in_place or request.loop or request.sheet)):
            return
        frames = {clip: own for clip in self.clips if (own := self.frames(clip))}
        motion = Motion(self._scene, self.show)
        if request.in_place and frames:
            ends = {clip: [*own, *self._whole(clip)] for clip, own in frames.items()}
            self._hold = motion.hold_in_place({clip: range(min(own), max(own) + 1) for clip, own in ends.items()})
            motion = Motion(self._scene, self.show)
        elif request.sheet and (clips := [clip for clip, own in frames.items() if motion.travels(clip, own)]):
            warn(f"the figure travels in {_listed(clips)}, so it slides and is small; --in-place holds it in its cell")
        if request.loop or request.sheet:
            clips = [clip for clip, own in frames.items() if motion.ends_as_it_began(clip, own)]
            self._loops = clips if request.loop else []
            if clips and not request.loop:
                warn(f"the last frame repeats the first in {_listed(clips)}, so a loop stutters; --loop leaves it out")
        self._scene.frame_set(now)
