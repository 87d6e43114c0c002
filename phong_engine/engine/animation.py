"""What the frames of one animation share. Blender makes a new engine for each frame, so it lives here."""

from typing import Any

from bpy.app.handlers import persistent

from ..sync.notes import Notes
from ..sync.session import Session

_sessions: dict[tuple[int, str], Session] = {}


def session_for(depsgraph: Any) -> Session:
    key = depsgraph.scene.original.session_uid, depsgraph.view_layer.name
    if key not in _sessions:
        _sessions[key] = Session(Notes(), animation=True)
    return _sessions[key]


@persistent
def forget(*_: Any) -> None:
    _sessions.clear()
