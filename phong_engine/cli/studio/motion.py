"""How a figure moves through a clip: whether it travels, and whether it ends as it began.

Both are read from the surfaces, so any kind of rig will do, or none.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mathutils import Matrix

from ...core.geometry.instances import Instances
from ...core.support.arrays import Array, length
from ...sync.notes import Notes
from ...sync.session import Session
from ..request import Take
from .subject import link, outline, read_shown

_POINTS = 500  # of each object, that are followed
_MOST_FRAMES = 1000  # of a clip, that are looked at
_STILL = 1e-5  # of the figure's size
_FAR = 0.25  # of the figure's size
_LEVEL = np.array([1.0, 1.0, 0.0])


def _tops(scene: Any) -> list[Any]:
    """The separate things in a scene. A still empty that holds them all is none of them."""
    tops = [obj for obj in scene.objects if obj.parent is None]
    while True:
        things = [obj for obj in tops if obj.type not in ("LIGHT", "CAMERA")]
        holder = things[0] if len(things) == 1 else None
        if not (holder and holder.type == "EMPTY" and holder.children) or holder.animation_data or holder.constraints:
            return things
        tops = list(holder.children)


def _shared(moves: Array) -> Array:
    """The level part of a move that all points make. It is nothing while one of them stays, as a planted foot does."""
    way = np.median(moves, axis=1) * _LEVEL
    way /= np.linalg.norm(way) or 1
    return way * max(float(np.einsum("i,in", way, moves).min()), 0)


def _travel(moves: Array) -> Array:
    """How far a figure has gone. Its limbs may lag, but one that falls over its own feet has gone nowhere."""
    usual = np.median(moves, axis=1) * _LEVEL
    return usual if np.linalg.norm(_shared(moves)) > np.linalg.norm(usual) / 4 else np.zeros(3)


class Motion:
    def __init__(self, scene: Any, show: Callable[[Take], None]) -> None:
        self._scene, self._show, self._session = scene, show, Session(Notes(), animation=True)
        self._tops = _tops(scene)
        self._top_of = {obj.session_uid: top for top in self._tops for obj in (top, *top.children_recursive)}
        self._seen: dict[Take, dict[int, tuple[int, Array]]] = {}
        self._moving, self._still = set[Any](), set[Any]()  # the tops whose surfaces have been seen to

    def _look(self, take: Take) -> dict[int, tuple[int, Array]]:
        """For each object that shows: how many points it has, and some of them."""
        if take not in self._seen:
            self._show(take)
            models = defaultdict(list)
            for model in read_shown(self._session):
                models[model.tag].append(model)
            points = {tag: outline(Instances(own)) for tag, own in models.items()}
            self._seen[take] = {
                tag: (own.shape[1], own[:, :: own.shape[1] // _POINTS + 1].astype(np.float32))
                for tag, own in points.items()
                if own.size
            }
        return self._seen[take]

    def _figure(self, takes: Sequence[Take]) -> Array:
        """The points of all things that move in these takes, as (take, 3, point). There may be none."""
        seen, parts = list(map(self._look, takes)), defaultdict(list)
        for tag in sorted(set.intersection(*map(set, seen))):
            counts, points = zip(*(each[tag] for each in seen), strict=True)
            if len(set(counts)) > 1:  # a surface that is made anew has no points to follow, but its box has corners
                points = tuple(np.stack([own.min(axis=1), own.max(axis=1)], axis=1) for own in points)
            parts[self._top_of.get(tag)].append(np.array(points))
        things = {top: np.concatenate(own, axis=2) for top, own in parts.items()}
        moving = {
            top for top, own in things.items() if np.abs(own - own[0]).max() > _STILL * np.ptp(own[0], axis=1).max()
        }
        self._moving, self._still = self._moving | moving, self._still | things.keys() - moving
        return np.concatenate([np.zeros((len(takes), 3, 0)), *(things[top] for top in things if top in moving)], axis=2)

    def travels(self, clip: str | None, frames: Sequence[int]) -> bool:
        first, last = self._figure([Take(clip, None, frames[0]), Take(clip, None, frames[-1])])
        return bool(first.size and np.linalg.norm(_travel(last - first)) > _FAR * np.ptp(first, axis=1).max())

    def ends_as_it_began(self, clip: str | None, frames: Sequence[int]) -> bool:
        """Whether the last frame is nearer to the first than half a frame's move."""
        if len(frames) < 3:
            return False
        chosen = frames[0], frames[0] + 1, frames[len(frames) // 2], frames[-1] - 1, frames[-1]
        first, second, _, last_but_one, last = self._figure([Take(clip, None, frame) for frame in chosen])
        if not first.size:
            return False
        step = (length(second - first).max() + length(last - last_but_one).max()) / 2
        return bool(length(last - first).max() <= step / 2 + _STILL * np.ptp(first, axis=1).max())

    def _path(self, clip: str | None, span: range) -> tuple[Array, Array]:
        """Frames, and how far the figure has come at each."""
        frames = np.unique(np.linspace(span[0], span[-1], min(len(span), _MOST_FRAMES)).round()).astype(np.int64)
        points = self._figure([Take(clip, None, frame) for frame in frames.tolist()])
        if not points.size:
            return frames, np.zeros((len(frames), 3))
        # 1. Spread its travel evenly over the frames in which it moves at all. That leaves a walk its sway.
        busy = np.flatnonzero(np.diff(points, axis=0).any(axis=(1, 2)))
        share = np.interp(frames, (frames[busy[0]], frames[busy[-1] + 1]), (0, 1))
        even = np.outer(share, _travel(points[-1] - points[0]))
        # 2. Add what all of it strays from that, as in a lunge or a curve.
        return frames, even + [_shared(own - points[0] - way[:, None]) for own, way in zip(points, even, strict=True)]

    def hold_in_place(self, spans: dict[str | None, range]) -> Callable[[Take], None]:
        """Returns what holds the figure, in a take, where the first clip begins."""
        paths = {clip: self._path(clip, span) for clip, span in spans.items()}
        starts = self._figure([Take(clip, None, span[0]) for clip, span in spans.items()])
        for (_, path), start in zip(paths.values(), starts, strict=True):
            path += _shared(start - starts[0]) if start.size else 0
        # A parent carries all but the scenery back, rigs and their targets too, and leaves their animation as it is.
        carried, carrier = (
            [top for top in self._tops if top not in self._still - self._moving],
            link(self._scene, "In Place", None),
        )
        carrier.parent = carried[0].parent if carried else None
        inwards = np.array((carrier.parent.matrix_world if carrier.parent else Matrix()).inverted_safe())[:3, :3]
        for top in carried:
            offset = top.matrix_parent_inverse.copy() if top.parent else Matrix()
            top.parent, top.matrix_parent_inverse = carrier, offset

        def hold(take: Take) -> None:
            if take.frame is not None:
                frames, path = paths[take.clip]
                carrier.location = -inwards @ [np.interp(take.frame, frames, axis) for axis in path.T]

        return hold
