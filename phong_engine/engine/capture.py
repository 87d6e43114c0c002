"""Listening in on a render that a script starts: its pixels, warnings and timings."""

from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import bpy

from .. import ENGINE_ID
from ..core.arrays import Array
from ..core.camera import Window
from ..core.errors import RenderError
from ..core.job import Tile, assemble
from ..hooks import set_until
from .animation import Sessions


@dataclass
class Listener:
    passes: Collection[str] = ()  # wanted besides those of the view layer
    keep_pixels: bool = False
    quiet: bool = False  # whether the warnings come here only
    sessions: Sessions | None = None  # given a dict, renders share their work like the frames of an animation
    progress: Callable[[float], None] | None = None
    frame: dict[str, Array] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    error: str = ""
    statistics: str = ""
    seconds: dict[str, float] = field(default_factory=dict)

    def add(self, tile: Tile, region: Window, first_view: bool) -> None:
        if self.keep_pixels and first_view:
            assemble(self.frame, region, tile)


# A context variable belongs to one thread, so previews and F12 jobs on theirs are never overheard.
_listener: ContextVar[Listener | None] = ContextVar("phong_listener", default=None)


def current_listener() -> Listener:
    return _listener.get() or Listener()


@contextmanager
def listening(listener: Listener) -> Iterator[Listener]:
    """Inside this, Blender's render errors are raised as RenderError."""
    token = _listener.set(listener)
    try:
        yield listener
    except RuntimeError as error:
        raise RenderError(listener.error or str(error).removeprefix("Error: ").strip()) from error
    finally:
        _listener.reset(token)
    if listener.error:
        raise RenderError(listener.error)


def capture(scene: Any, passes: Collection[str], view_layer: str | None) -> dict[str, Array]:
    """See `phong_engine.render_arrays`."""
    scene = scene or bpy.context.scene
    layer = view_layer or next((layer for layer in scene.view_layers if layer.use), scene.view_layers[0]).name
    if layer not in scene.view_layers:
        raise RenderError(f'Scene "{scene.name}" has no view layer "{layer}"')
    with ExitStack() as undo, listening(Listener(passes, keep_pixels=True)) as listener:
        set_until(undo, scene.render, engine=ENGINE_ID, use_compositing=False, use_sequencer=False)
        bpy.ops.render.render(scene=scene.name, layer=layer)
    if not listener.frame:
        raise RenderError(f'Blender rendered nothing for scene "{scene.name}"')
    return {name: listener.frame[name][::-1] for name in ("combined", *passes)}
