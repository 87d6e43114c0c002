"""What the frames of one animation share. Blender makes a new engine for each frame, so it lives here."""

from typing import Any

from bpy.app.handlers import persistent

from ..sync.notes import Notes
from ..sync.session import Session

Sessions = dict[tuple[int, str], Session]
_sessions: Sessions = {}


def session_for(depsgraph: Any, sessions: Sessions | None = None) -> Session:
    """A script that renders frame by frame brings its own `sessions`."""
    sessions = _sessions if sessions is None else sessions
    key = depsgraph.scene.original.session_uid, depsgraph.view_layer.name
    if key not in sessions:
        sessions[key] = Session(Notes(), animation=True)
    return sessions[key]


@persistent
def forget(*_: Any) -> None:
    _sessions.clear()
