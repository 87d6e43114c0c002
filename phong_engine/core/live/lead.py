"""The worker that makes a viewport's pictures.

It is sent a View, a Question, or TAKEN when its last picture has been copied. It sends an Answer, or the parcel of a
picture, but never a second before the first is taken. So no pipe fills up, and the other side never waits.
"""

import time
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..scene.camera import Camera
from ..scene.description import Scene
from ..scene.settings import Settings
from ..support.arrays import BATCH
from ..workers.link import Link
from ..workers.parcels import Packed, Packer, Parcel, Unpacker
from .refiner import Picture, Refiner

TAKEN = "taken"
_STILL_SECONDS = 0.06  # without a new view, after which the final picture is begun
_SHOW_EVERY = 0.25  # seconds between unfinished pictures


@dataclass(frozen=True, eq=False)
class Contents:
    """A scene that is sent once, for all the cameras and settings that it is seen with."""

    scene: Scene


class View(NamedTuple):
    """It travels as a parcel."""

    contents: Contents
    camera: Camera
    settings: Settings
    term: str
    threads: int
    is_shown: bool = False  # whether its picture is finished already, so that it comes only to be asked about

    @property
    def scene(self) -> Scene:
        return replace(self.contents.scene, camera=self.camera, settings=self.settings)


class Question(NamedTuple):
    """About the last view."""

    pixel: tuple[int, int]


class Answer(NamedTuple):
    view: Parcel
    found: dict[str, Any]


class Arrival(NamedTuple):
    view: Parcel
    picture: Parcel


class _Lead:
    def __init__(self) -> None:
        self._link, self._unpacker = Link(), Unpacker()
        self._refiner = Refiner(BATCH, self._is_outdated)
        self._parcel: Parcel | None = None  # of the view that is being worked on
        self._view: View | None = None
        self._next: Parcel | None = None
        self._question: Question | None = None
        self._untaken: Packed | None = None

    def _hear(self, is_idle: bool = False) -> None:
        message = self._link.receive(is_idle)
        if isinstance(message, Parcel):
            self._next, self._question = message, None
        elif isinstance(message, Question):
            self._question = message
        else:
            self._untaken = None

    def _is_outdated(self, seconds: float = 0) -> bool:
        """Waits that long for a new view."""
        deadline = time.monotonic() + seconds
        while not self._next and self._link.has_mail(max(deadline - time.monotonic(), 0)):
            self._hear()
        return self._next is not None

    def _show(self, picture: Picture) -> None:
        while self._untaken:
            self._hear()
        assert self._parcel
        self._untaken = Packer(self._link.memory).pack(picture)
        self._link.send(Arrival(self._parcel, self._untaken.parcel))

    def _answer(self) -> None:
        if self._question and self._parcel and self._view and not self._next:
            question, self._question = self._question, None
            self._link.send(Answer(self._parcel, self._refiner.explain(self._view.scene, question.pixel)))

    def _refine(self, view: View) -> None:
        self._show(quick := self._refiner.quick(view.scene, view.term))
        self._is_outdated()
        self._answer()
        if self._is_outdated(_STILL_SECONDS):
            return
        shown, latest = time.monotonic(), None
        with closing(self._refiner.final(view.scene, view.term, view.threads, quick)) as pictures:
            for picture in pictures:
                if self._is_outdated():
                    return
                self._answer()
                latest = picture or latest
                if latest and (latest.progress == 1 or (not self._untaken and time.monotonic() > shown + _SHOW_EVERY)):
                    self._show(latest)
                    shown, latest = time.monotonic(), None

    def run(self) -> None:
        while True:
            while not self._next:
                with self._link.reporting():
                    self._answer()
                self._hear(is_idle=not self._untaken)
            # The last view is held until this one is unpacked, which then gets the same meshes and images.
            parcel, self._next, self._parcel = self._next, None, None
            with self._link.reporting(is_unpacking=True):
                self._view, self._parcel = self._unpacker.unpack(parcel), parcel
            with self._link.reporting():
                if self._parcel and self._view and not self._view.is_shown:
                    self._refine(self._view)


def serve() -> None:
    _Lead().run()
