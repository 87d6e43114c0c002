"""The point of each viewport that is being explained. It keeps its place on its object."""

from dataclasses import dataclass
from typing import Any

from bpy.app.handlers import persistent
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Vector

from ..core.live.refinement import Refinement
from ..core.scene.camera import Window
from ..core.scene.description import Scene


@dataclass
class Pin:
    pixel: tuple[int, int]  # in the region, from the bottom left
    anchor: tuple[str, Vector] | None = None  # an object's name, and a point in its space
    found: dict[str, Any] | None = None
    made_for: Scene | None = None

    def follow(self, context: Any, depsgraph: Any, refinement: Refinement, window: Window) -> None:
        """The refinement is of that window of the region. The last explanation stays until the next has come."""
        if refinement.scene is not self.made_for:
            self.made_for = refinement.scene
            if pixel := self._in_window(context, depsgraph, window):
                refinement.explain(*pixel)
            else:
                self.found = None
        elif found := refinement.found:
            self.found = found
            if found["object"] is not None and not self.anchor:
                owner, point = depsgraph.objects.get(found["object"]), Vector(found["position"])
                self.anchor = (owner.name, owner.matrix_world.inverted_safe() @ point) if owner else ("", point)

    def _in_window(self, context: Any, depsgraph: Any, window: Window) -> tuple[int, int] | None:
        """Its column, and its row from the top."""
        if self.anchor:
            owner, point = depsgraph.objects.get(self.anchor[0]), self.anchor[1]
            point = owner.matrix_world @ point if owner else point
            if (place := location_3d_to_region_2d(context.region, context.region_data, point)) is None:
                return None
            self.pixel = int(place[0]), int(place[1])
        x, y = self.pixel[0] - window.left, window.top - 1 - self.pixel[1]
        return (x, y) if 0 <= x < window.width and 0 <= y < window.height else None


PINS: dict[int, Pin] = {}  # by the address of the region


@persistent
def forget(*_: Any) -> None:
    PINS.clear()
