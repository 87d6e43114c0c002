"""Trying out an imported model's own camera and lamps, which often give a useless picture.

Those of a .blend are the artist's choice, and are not doubted here.
"""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...core.sources.lamps import Lamp
from ...core.support.arrays import Array
from ...sync.metering import highlight_level, subject_distance
from ...sync.notes import Notes
from ..request import Request
from .subject import Subject

_DARK = 0.01  # a white surface under less light than this is saved as under a tenth of white
_BLINDING = 8.0  # even a dark surface under more light than this is saved as white


def camera_will_do(scene: Any, poses: Iterable[Callable[[], None]], request: Request, notes: Notes) -> bool:
    """If it sees something in any of the poses, or the user has had a say in it."""
    if request.camera or any("camera" in name for name, _ in request.settings):
        return True
    now = scene.frame_current
    try:
        for pose in poses:
            pose()
            if subject_distance(scene) is not None:
                return True
    finally:
        scene.frame_set(now)
    notes.warn(f'{request.input}: its camera "{scene.camera.name}" sees nothing, so it is set aside')
    return False


def _light_at_points(subject: Subject) -> Array:
    """What a white surface that faces the lamps would show, at points of the scene."""
    points = subject.points[:, :: max(1, subject.points.shape[1] // 1000)].astype(np.float32)
    light = np.zeros(points.shape[1])
    for lamp in (Lamp(each, np.zeros(3)) for each in subject.session.lights):
        light += np.abs(np.atleast_2d(lamp.incident(lamp.toward(points))[2])).mean(axis=0) * lamp.diffuse.max()
    return light


def lamps_will_do(scene: Any, subject: Subject, request: Request, notes: Notes) -> bool:
    """Exporters disagree on the unit of light. Blinding lamps are dimmed, unless the user sees to the exposure."""
    light, they = _light_at_points(subject), f"{request.input}: its lamps"
    if light.mean() < _DARK:
        notes.warn(f"{they} are too weak to light it, so three suns are added")
        return False
    if any(re.search(r"(exposure|normalize|white)$", name) for name, _ in request.settings):
        return True
    if (excess := float(np.median(light))) >= _BLINDING:
        for lamp in {obj.data for obj in scene.objects if obj.type == "LIGHT"}:
            lamp.animation_data_clear()
            lamp.energy /= excess
        notes.warn(f"{they} would burn it out, so they are dimmed {excess:,.0f} times; --lights file keeps them")
    is_one_picture = not (request.turntable or request.views or request.is_animated)
    if is_one_picture and (highlight_level(scene) or 0) < _DARK and subject_distance(scene) is not None:
        notes.warn(f"{they} do not light what the camera sees, so three suns are added")
        return False
    return True
