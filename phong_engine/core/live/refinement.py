"""The caller's side: it says what is to be seen, and takes the pictures as they come."""

import time
import weakref
from collections.abc import Generator
from typing import Any

from ..rays.tracer import has_embree
from ..scene.description import Mesh, Scene
from ..scene.texture import Texture
from ..support.errors import Unavailable
from ..workers.parcels import Packed, Packer
from ..workers.pool import Pool
from ..workers.process import ON_ONE_CORE
from .lead import TAKEN, Answer, Contents, Question, View
from .refiner import Picture, Refiner

_SLICE_SECONDS = 0.04
_BAND_PIXELS = 24_000  # for steps that fit in a slice


class _Remote:
    """The lead makes the pictures. A view that comes before the last one's first picture waits, or is overtaken."""

    def __init__(self) -> None:
        self._pool = Pool("live.lead", 1)
        weakref.finalize(self, self._pool.end).atexit = False
        self._pool.start(1)
        self._packer = Packer(self._pool.memory, lasting=(Contents, Mesh, Texture))
        self._sent: list[Packed] = []  # the views that the lead may be reading; the last is the newest
        self._view: View | None = None
        self._question: tuple[int, int] | None = None
        self._has_sent_view = self._awaits_picture = self._is_at_work = False

    def show(self, view: View) -> None:
        self._view, self._has_sent_view, self._question = view, False, None

    def ask(self, pixel: tuple[int, int]) -> None:
        self._question = pixel

    def news(self) -> tuple[Picture | None, dict[str, Any] | None]:
        """The picture may be of an earlier view, and then has no progress."""
        if not self._is_at_work and not self._pool.is_fresh:  # it has left for want of work
            self._pool.replace_workers()
            if self._view and self._has_sent_view:
                self._view = self._view._replace(is_shown=True)
            self._has_sent_view = False
        (lead,), picture, found = self._pool.workers, None, None
        for message in lead.messages():
            is_newest = message.view == self._sent[-1].parcel
            if isinstance(message, Answer):
                found = message.found if is_newest and self._has_sent_view else found
                continue
            picture = self._pool.unpacker.unpack(message.picture)
            lead.send(TAKEN)
            if is_newest:
                self._sent, self._awaits_picture, self._is_at_work = self._sent[-1:], False, picture.progress < 1
            picture = picture if is_newest and self._has_sent_view else Picture(picture.pixels)
        if self._view and not (self._has_sent_view or self._awaits_picture):
            self._sent.append(self._packer.pack(self._view))
            self._has_sent_view = True
            self._awaits_picture = self._is_at_work = not self._view.is_shown
            lead.send(self._sent[-1].parcel)
        if self._question and self._has_sent_view:
            lead.send(Question(self._question))
            self._question = None
        return picture, found


class _Local:
    """The same, made in this process, in slices of time."""

    def __init__(self) -> None:
        self._refiner, self._question = Refiner(_BAND_PIXELS), list[tuple[int, int]]()

    def show(self, view: View) -> None:
        self._view, self._question = view, []
        self._pictures: Generator[Picture | None, None, None] | None = None

    def ask(self, pixel: tuple[int, int]) -> None:
        self._question = [pixel]

    def news(self) -> tuple[Picture | None, dict[str, Any] | None]:
        view, latest, deadline = self._view, None, time.monotonic() + _SLICE_SECONDS
        if self._pictures is None:
            latest = self._refiner.quick(view.scene, view.term)
            self._pictures = self._refiner.final(view.scene, view.term, 1, latest)
        else:
            for picture in self._pictures:
                latest = picture or latest
                if time.monotonic() > deadline:
                    break
        return latest, self._refiner.explain(view.scene, self._question.pop()) if self._question else None


class Refinement:
    """Call `poll` often, until it is `done`."""

    def __init__(self) -> None:
        self.scene: Scene | None = None
        self.picture: Picture | None = None  # the latest, which may be of an earlier scene
        self.progress = 0.0
        self.warning = ""
        self.found: dict[str, Any] | None = None  # the explanation that was asked for
        self._maker: _Remote | _Local | None = None
        self._view: View | None = None
        self._pixel: tuple[int, int] | None = None  # while its explanation is awaited

    @property
    def done(self) -> bool:
        return self.progress == 1 and not self._pixel

    def restart(self, scene: Scene, threads: int, term: str = "combined") -> None:
        """A scene with the same list of models as the last may differ only in its camera and settings."""
        contents = self._view.contents if self._view and self._view.contents.scene.models is scene.models else None
        self._view = View(contents or Contents(scene), scene.camera, scene.settings, term, threads)
        self.scene, self.progress, self.found, self._pixel = scene, 0.0, None, None
        if self._maker and isinstance(self._maker, self._kind(scene)):
            self._maker.show(self._view)
        else:
            self._maker = None

    def _kind(self, scene: Scene) -> type[_Remote | _Local]:
        """No worker has the tracer of `mathutils`."""
        return _Remote if has_embree(scene.settings.tracer) and not self.warning else _Local

    def explain(self, x: int, y: int) -> None:
        self.found, self._pixel = None, (x, y)
        if self._maker:
            self._maker.ask((x, y))

    def poll(self) -> bool:
        """Whether there is a new picture or explanation. After an error, the next restart begins afresh."""
        if self.done or not (self._view and self.scene):
            return False
        maker, self._maker = self._maker, None
        try:
            if not maker:
                (maker := self._kind(self.scene)()).show(self._view)
                if self._pixel:
                    maker.ask(self._pixel)
            picture, found = maker.news()
        except Unavailable as why:
            self.warning = ON_ONE_CORE.format(why)
            return False
        self._maker = maker
        if picture:
            self.picture, self.progress = picture, picture.progress
        if found:
            self.found, self._pixel = found, None
        return bool(picture or found)
