"""Listening in on a render that a script starts: its pixels, warnings and timings."""

import traceback
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import bpy

from .. import ENGINE_ID
from ..core.frame.crew import Step
from ..core.frame.darkroom import Tile, assemble
from ..core.scene.camera import Window
from ..core.scene.description import Scene
from ..core.scene.graph import AttributeKey
from ..core.support.arrays import Array
from ..core.support.errors import RenderError
from ..hooks import set_until
from ..sync.session import Session
from . import reports
from .animation import Sessions

_GLANCE = 128  # pixels along the longer side, at most


@dataclass
class Listener:
    passes: Collection[str] = ()  # wanted besides those of the view layer
    keep_pixels: bool = False
    quiet: bool = False  # whether the warnings come here only
    sessions: Sessions | None = None  # given a dict, renders share their work like the frames of an animation
    progress: Callable[[float], None] | None = None
    instead: Callable[[Scene], None] | None = None  # is handed the scene, which is then not rendered
    attributes: Collection[AttributeKey] = ()  # that its meshes are to have, besides those that materials read
    # Is handed the scene, and gives the scenes to render in its place. Blender gets none of their pixels.
    in_turn: Callable[[Scene], Iterable[Scene]] | None = None
    frame: dict[str, Array] = field(default_factory=dict)
    glance: dict[str, Array] = field(default_factory=dict)  # Combined, at every so-manyth pixel
    shows_surfaces: bool = False
    warnings: list[str] = field(default_factory=list)
    error: str = ""
    interrupted: bool = False
    statistics: str = ""
    seconds: dict[str, float] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)

    def add(self, tile: Tile, region: Window, first_view: bool) -> None:
        if self.keep_pixels and first_view:
            assemble(self.frame, region, tile)
        if first_view:
            step = -(-max(region.width, region.height) // _GLANCE)
            own, whole = (Window(*(-(-side // step) for side in each)) for each in (tile.window, region))
            pixels = tile.passes["combined"][-tile.window.bottom % step :: step, -tile.window.left % step :: step]
            if self.glance and self.glance["combined"].shape[:2] != (whole.height, whole.width):
                self.glance.clear()
            assemble(self.glance, whole, Tile(own, {"combined": pixels}))


# A context variable belongs to one thread, so previews and F12 jobs on theirs are never overheard.
_listener: ContextVar[Listener | None] = ContextVar("phong_listener", default=None)


def describe(error: BaseException) -> str:
    """A line for the user. A fault of our own also leaves its traceback in the console."""
    if isinstance(error, RenderError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this frame"
    if isinstance(error, KeyboardInterrupt):
        return "The render was interrupted"
    traceback.print_exception(error)
    return f"Phong Engine failed with {type(error).__name__}: {error}"


def current_listener() -> Listener:
    return _listener.get() or Listener()


@contextmanager
def listening(listener: Listener) -> Iterator[Listener]:
    """Inside this, Blender's render errors are raised as RenderError."""
    token = _listener.set(listener)
    listener.error, listener.interrupted = "", False
    try:
        yield listener
    except RuntimeError as error:
        listener.error = listener.error or str(error).removeprefix("Error: ").strip()
    finally:
        _listener.reset(token)
    if listener.interrupted:
        raise KeyboardInterrupt
    if listener.error:
        raise RenderError(listener.error)


def _overhear(listener: Listener, scene: Any, view_layer: str | None) -> bool:
    """Run a render of one view layer, with nothing after it. Returns whether Blender finished."""
    layer = view_layer or next((layer for layer in scene.view_layers if layer.use), scene.view_layers[0]).name
    if layer not in scene.view_layers:
        raise RenderError(f'Scene "{scene.name}" has no view layer "{layer}"')
    with ExitStack() as undo, listening(listener):
        set_until(undo, scene.render, engine=ENGINE_ID, use_compositing=False, use_sequencer=False)
        outcome: Any = bpy.ops.render.render(scene=scene.name, layer=layer)
    return "FINISHED" in outcome


def capture(scene: Any, passes: Collection[str], view_layer: str | None) -> dict[str, Array]:
    """See `phong_engine.render_arrays`."""
    scene, listener = scene or bpy.context.scene, Listener(passes, keep_pixels=True)
    if not (_overhear(listener, scene, view_layer) and listener.frame):
        raise RenderError(f'Blender rendered nothing for scene "{scene.name}"')
    return {name: listener.frame[name][::-1] for name in ("combined", *passes)}


def described(scene: Any, listener: Listener | None = None, view_layer: str | None = None) -> Scene:
    """The scene as F12 would render it."""
    scene, listener, found = scene or bpy.context.scene, listener or Listener(), list[Scene]()
    listener.instead = found.append
    with ExitStack() as undo:
        set_until(undo, scene.render, use_freestyle=False)  # with no picture to draw on, it crashes Blender
        if not (_overhear(listener, scene, view_layer) and found):
            raise RenderError(f'Blender rendered nothing for scene "{scene.name}"')
    return found[0]


def described_for_baking(scene: Any, view_layer: str, attributes: Collection[AttributeKey]) -> tuple[Scene, Session]:
    """Only a render evaluates modifiers and visibility as for F12. That of a copy spares the last render's picture."""
    sessions, copy = Sessions(), scene.copy()
    with ExitStack() as undo:
        undo.callback(bpy.data.scenes.remove, copy)
        render = copy.render
        render.use_border = render.use_multiview = render.use_motion_blur = False
        render.resolution_x, render.resolution_y, render.resolution_percentage = 16, 16, 100
        copy.view_layers[view_layer].use, copy.view_layers[view_layer].use_pass_vector = True, False
        if not copy.camera:
            undo.callback(bpy.data.cameras.remove, lens := bpy.data.cameras.new("Camera"))
            copy.collection.objects.link(camera := bpy.data.objects.new("Camera", lens))
            copy.camera = camera
        found = described(copy, Listener(quiet=True, sessions=sessions, attributes=attributes), view_layer)
        reports.forget(copy)
    return found, next(iter(sessions.values()))
