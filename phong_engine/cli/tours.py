"""Several views of one pose of an imported model, in a single one of Blender's renders.

Most of a small frame's time is not spent on its model. A tour reads the scene once, and moves the camera and its suns
itself. It renders only the part of each view that the model covers, and leaves Blender's render result out.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import ENGINE_ID, compat
from ..core.geometry.instances import Instances
from ..core.scene.camera import View, Window
from ..core.scene.description import Scene
from ..core.scene.graph import Node
from ..core.support.arrays import Array, inverse
from ..core.support.sampling import TILE
from ..engine.capture import Listener
from ..looks import shows_exact_colors
from ..processes import helper
from ..sync.cameras import unscaled
from .exports.pictures import as_bytes, shown
from .shots import Shot
from .studio.subject import outline

_BLENDERS_OWN = ("use_border", "use_multiview", "use_motion_blur", "use_freestyle", "use_stamp")


class Stop(NamedTuple):
    """A finished view. Its passes hold a window of the frame, whose border shows nothing but the background."""

    passes: dict[str, Array]
    window: Window
    whole: Window
    shows_surfaces: bool

    def extended(self, pixels: Array) -> Array:
        """From values in the window to the whole picture, top row first."""
        window, whole = self.window, self.whole
        rims = (window.bottom, whole.top - window.top), (window.left, whole.right - window.right), (0, 0)
        return np.pad(pixels, rims, "edge")[::-1]

    def picture(self, background: Sequence[int] | None) -> Array:
        """As Blender's Standard view would save it, or as that over a colour."""
        picture = shown(self.passes["combined"])
        if background:
            color, alpha = np.split(picture / np.float32(255), [3], axis=2)
            picture = as_bytes(color * alpha + np.array(background, np.float32) / 255 * (1 - alpha))
        return self.extended(picture)


def can_tour(shot: Shot) -> bool:
    """Whether Blender has nothing to add to our pixels, and the views differ only in the camera's place.

    In a .blend anything may depend on the camera, through drivers, constraints or nodes.
    """
    scene, render, image = shot.scene, shot.scene.render, shot.scene.render.image_settings
    if not (shot.is_model and shot.poses and shot.has_one_lens) or shot.request.passes or render.engine != ENGINE_ID:
        return False
    is_plain = (image.file_format, image.color_mode, image.color_depth) == ("PNG", "RGBA", "8")
    adds = any(getattr(render, name) for name in _BLENDERS_OWN) or compat.compositor(scene)
    carries_lamps_alone = all(obj.type == "LIGHT" and not obj.animation_data for obj in scene.camera.children_recursive)
    return is_plain and not adds and shows_exact_colors(scene) and carries_lamps_alone


def _moved(scene: Scene, pose: Array, carried: set[str]) -> Scene:
    """With the camera at the pose. The `carried` lamps go along."""
    move = pose @ np.vstack([inverse(scene.camera.matrix), (0, 0, 0, 1)])
    lights = [replace(each, matrix=move @ each.matrix) if each.name in carried else each for each in scene.lights]
    return replace(scene, camera=replace(scene.camera, matrix=pose), lights=lights)


def _has_plain_surroundings(scene: Scene) -> bool:
    """Whether all pixels away from the models are alike, and those on them do not depend on the frame's size."""
    world, camera, settings = scene.world, scene.camera, scene.settings
    is_plain = not (isinstance(world.background, Node) or world.medium or camera.aperture or camera.panorama)
    is_even = settings.display.dither == "NONE" and settings.pixel_size == 1 and not settings.use_vertex_snap
    is_even = is_even and not settings.display.use_sprite
    return is_plain and is_even and settings.quality == "FAST"


def _covered(scene: Scene, points: Array, whole: Window) -> Window:
    """The pixels that the points span, with room for the filter, the ink and a border of background."""
    settings, view = scene.settings, View(scene.camera, whole.width, whole.height, np.zeros(3))
    if not points.size or view.depth(points).min() < scene.camera.near:
        return whole
    places = view.project(view.camera_space(points))
    margin = math.ceil(settings.filter_size) + 2 + settings.outline_width * settings.use_outline
    low, high = np.floor(places.min(axis=1) - margin), np.ceil(places.max(axis=1) + margin)
    low -= low % TILE  # so that each pixel keeps its place in the sampling patterns
    window = Window(*map(int, (*low, *high))).within(whole)
    return window if min(window.width, window.height) > 0 else whole


class Tour:
    def __init__(self, shot: Shot, views: Sequence[int], listener: Listener) -> None:
        self._poses, self._listener = [unscaled(shot.poses[view - 1]) for view in views], listener
        self._carried = {obj.name for obj in shot.scene.camera.children_recursive}
        self.stops: list[Stop] = []

    def scenes(self, scene: Scene) -> Iterator[Scene]:
        """See Listener.in_turn."""
        whole = Window(0, 0, scene.settings.width, scene.settings.height)
        points = outline(Instances(scene.models)) if _has_plain_surroundings(scene) else np.zeros((3, 0))
        for pose in self._poses:
            helper.lap()
            window = _covered(own := _moved(scene, pose, self._carried), points, whole)
            settings = replace(own.settings, width=window.width, height=window.height)
            self._listener.frame, self._listener.shows_surfaces = {}, False
            yield replace(own, camera=own.camera.cropped(window, whole.width, whole.height), settings=settings)
            self.stops.append(Stop(self._listener.frame, window, whole, self._listener.shows_surfaces))
