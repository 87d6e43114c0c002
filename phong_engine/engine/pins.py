"""The point of each viewport that is being explained. It keeps its place on its object."""

from dataclasses import dataclass
from typing import Any

from bpy.app.handlers import persistent
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Vector

from ..core.frame.explanation import explain
from ..core.scene.camera import Window
from ..core.scene.description import Scene
from ..core.stage.stage import Cache


@dataclass
class Pin:
    pixel: tuple[int, int]  # in the region, from the bottom left
    anchor: tuple[str, Vector] | None = None  # an object's name, and a point in its space
    found: dict[str, Any] | None = None
    made_for: Scene | None = None

    def follow(self, context: Any, depsgraph: Any, scene: Scene, window: Window, cache: Cache) -> None:
        """`scene` is what the viewport renders in that window of the region."""
        if scene is self.made_for:
            return
        self.made_for, self.found = scene, None
        if self.anchor:
            owner, point = depsgraph.objects.get(self.anchor[0]), self.anchor[1]
            point = owner.matrix_world @ point if owner else point
            if (place := location_3d_to_region_2d(context.region, context.region_data, point)) is None:
                return
            self.pixel = int(place[0]), int(place[1])
        x, y = self.pixel[0] - window.left, window.top - 1 - self.pixel[1]
        if 0 <= x < window.width and 0 <= y < window.height:
            self.found = found = explain(scene, x, y, cache)
            if found["object"] is not None and not self.anchor:
                owner, point = depsgraph.objects.get(found["object"]), Vector(found["position"])
                self.anchor = (owner.name, owner.matrix_world.inverted_safe() @ point) if owner else ("", point)


PINS: dict[int, Pin] = {}  # by the address of the region


@persistent
def forget(*_: Any) -> None:
    PINS.clear()
