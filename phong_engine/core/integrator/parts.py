"""What all batches of a frame share, and what a batch leaves waiting."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.faces import Shapes
from ..geometry.surface import Surface
from ..light.illumination import Lighting
from ..light.modes import Viewer
from ..light.shadows import Receivers
from ..materials.coefficients import Surfaces
from ..nodes.context import CAMERA, GLOSSY, MIRROR, TRANSMITTED
from ..rays.obstacles import Obstacles
from ..scene.camera import Camera, Rays
from ..scene.settings import Settings
from ..sources.emitters import glowing
from ..sources.world import Backdrop
from ..support.arrays import (
    Array,
    Colors,
    Vectors,
    gather,
    lazy,
    pick,
)
from ..support.clock import Monitor
from .haze import Haze


@dataclass(frozen=True, eq=False)
class Integrator:
    """Everything that turns a camera ray into light."""

    surfaces: Surfaces
    lighting: Lighting
    backdrop: Backdrop
    obstacles: Obstacles
    settings: Settings
    monitor: Monitor
    snapped: Shapes | None = None  # the triangles as they are drawn, if their vertices are snapped
    blurs: bool = False  # whether any mirror is rough or any glass frosted
    haze: Haze | None = None
    neighbours: tuple[Camera, Camera] | None = None  # see Scene

    def camera_surface(self, triangle: Array, rays: Rays) -> Surface:
        """The hits of camera rays, with the period options applied."""
        affine = self.surfaces.viewing.view if self.settings.use_affine_textures else None
        surface = Surface.hit(self.surfaces.shapes, triangle, rays, affine)
        # The pixel's place on the snapped triangle is shaded at the same place on the true one.
        return surface.like(Surface.hit(self.snapped, triangle, rays)) if self.snapped else surface

    def viewer(self, direction: Vectors) -> Viewer:
        view = self.surfaces.viewing.view
        distant = view.camera.orthographic or not self.settings.local_viewer
        return Viewer(view.backward) if distant else Viewer(direction, view.eye)

    @lazy
    def shown_to(self) -> Array | None:
        """By kind of ray, which copies it sees; None if all see all."""
        copies = self.surfaces.shapes.instances
        seen = np.ones((GLOSSY + 1, len(copies)), bool)
        seen[CAMERA], seen[[MIRROR, GLOSSY]], seen[TRANSMITTED] = copies.in_camera, copies.in_mirrors, copies.in_glass
        return None if seen.all() else seen

    @lazy
    def skips_spent_glass(self) -> bool:
        """Whether a path that is out of bounces may pass over all further glass, which would only dim it a little."""
        table, copies = self.surfaces.table, self.surfaces.shapes.instances
        plain = table.scene_lit[table.flags("kt")].all() and not table.tints.any() and copies.casts_shadow.all()
        return bool(plain) and self.lighting.occluders.only_glass and self.settings.max_depth > 0

    @lazy
    def glowing(self) -> Array:
        """Which materials give light as part of the glow."""
        return glowing(self.surfaces.table) & any(source.kind == "glow" for source in self.lighting.soft)


class SoftLight(NamedTuple):
    """Light that waits for its visibility."""

    slot: Array
    hand: Array
    priority: Array  # how much of its sample each point makes up
    matte: Array  # the points with a diffuse term, which need every source's visibility
    receivers: Receivers
    light: dict[str, list[Colors]]  # by layer of the film, for each soft source
    repeats: bool  # whether a slot may come more than once

    def take(self, index: Array | None) -> "SoftLight":
        if index is None:
            return self
        hand, priority, matte = (pick(values, index) for values in self[1:4])
        light = {name: [pick(color, index) for color in colors] for name, colors in self.light.items()}
        return SoftLight(
            gather(self.slot, index), hand, priority, matte, self.receivers.take(index), light, self.repeats
        )
