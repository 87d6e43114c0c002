"""Step 1: what each ray meets. Rays wait until a whole generation of them can be traced at once."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..film.film import Slots
from ..geometry.faces import Shapes
from ..geometry.surface import Affine, Surface
from ..materials.coefficients import Coefficients, Surfaces
from ..media.contents import ENDLESS
from ..nodes.context import CAMERA, DIFFUSE, GLOSSY, TRANSMITTED
from ..rays.obstacles import Group, Obstacles
from ..scene.camera import Rays
from ..scene.settings import Settings
from ..shading.modes import Viewer
from ..shading.shadows import MAX_LAYERS
from ..support.arrays import BATCH, NO, ONE, ZERO, Array, Colors, chosen, chunks, gather, is_zero, lazy
from ..support.clock import Monitor
from .branches import Branches
from .paths import Paths


class Hits(NamedTuple):
    """Paths with the surfaces that they have met, or with none if they have all left the scene."""

    paths: Paths
    surface: Surface | None
    primary: bool  # whether they come straight from the camera; else none does
    rasterized: bool = False
    peel: Callable[[Colors], None] | None = None  # is told what shows through, if the rasterizer has what lies behind
    caught: bool = False  # see Slots
    depth: Array = ZERO[0]  # likewise
    part: int | None = None  # a material that takes the place of the surface's, which has been reached already

    @property
    def slots(self) -> Slots:
        slots = self.paths.slots(self.primary, in_order=self.rasterized)
        return slots._replace(caught=self.caught, depth=self.depth, in_mirror=self.paths.in_mirror > 0)

    @property
    def distance(self) -> Array:
        return ENDLESS if self.surface is None else self.surface.distance

    def dimmed(self, share: Colors) -> "Hits":
        return self._replace(paths=self.paths.dimmed(share))


@dataclass(frozen=True, eq=False)
class Tracing:
    """The frame's triangles, as each kind of ray sees them."""

    surfaces: Surfaces
    obstacles: Obstacles
    settings: Settings
    monitor: Monitor
    snapped: Shapes | None = None  # the triangles as they are drawn, if their vertices are snapped
    panorama: Obstacles | None = None  # what the camera sees, if it is not drawn at all
    hulls: Group | None = None  # inverted ones, which are no obstacles as they cast no shadow

    def camera_surface(self, triangle: Array, rays: Rays) -> Surface:
        """The hits that the rasterizer has found, with the period options applied."""
        warps = self.settings.use_affine_textures and not self.panorama
        affine = Affine(self.surfaces.viewing.view, self.settings.affine_strength) if warps else None
        surface = Surface.hit(self.surfaces.shapes, triangle, rays, affine)
        # The pixel's place on the snapped triangle is shaded at the same place on the true one.
        return surface.like(Surface.hit(self.snapped, triangle, rays)) if self.snapped else surface

    def viewer(self, rays: Rays, primary: bool) -> Viewer:
        view = self.surfaces.viewing.view
        if primary and (view.camera.orthographic or not (self.settings.local_viewer or self.panorama)):
            return Viewer(view.backward)
        return Viewer(-rays.direction, rays.origin if primary and rays.origin.shape[1] == 1 else None)

    def unseen(self, kind: Array, unmirrored: Array, surface: Surface) -> Array:
        """Which hits do not count: those hidden from their kind of ray, and culled back faces.

        Culling holds for what the camera sees through glass too, but a ray that is in glass must find its way out.
        """
        faces, table = surface.faces, self.surfaces.table
        unseen = NO if self._shown_to is None else ~self._shown_to[kind, faces.spread(faces.instance)]
        if not table.is_one_sided.any():
            return unseen
        material = faces.spread(self.surfaces.material_of(faces.instance, faces.stored))
        culls = (kind == CAMERA) | gather(table.is_hull, material) | (unmirrored & ~gather(table.transmits, material))
        return unseen | (surface.back & gather(table.is_one_sided, material) & culls)

    def past_hulls(self, paths: Paths, surface: Surface) -> tuple[Paths, Array]:
        """The paths, knowing whether they now enter a hull; and which of the hits on hulls do not count.

        A hull shows to rays that have come from outside it, but not in the mirror of what it holds. One that holds
        the camera is a sky.
        """
        faces, table = surface.faces, self.surfaces.table
        on_hull = faces.spread(gather(table.is_hull, self.surfaces.material_of(faces.instance, faces.stored)))
        shows = paths.unmirrored | paths.in_hull | faces.of_instances(self._round_the_camera)
        return paths._replace(in_hull=paths.in_hull | (on_hull & surface.back)), on_hull & ~shows

    @lazy
    def _round_the_camera(self) -> Array:
        instances, camera = self.surfaces.shapes.instances, self.surfaces.viewing.view.camera
        return (np.abs(camera.matrix[:3, 3:] - instances.centre) < instances.extent).all(axis=0)

    @lazy
    def _shown_to(self) -> Array | None:
        """By kind of ray, which instances it sees; None if all see all."""
        seen = self.surfaces.shapes.instances.shown_to
        return None if seen[[CAMERA, GLOSSY, TRANSMITTED, *[DIFFUSE] * self.settings.use_bounce]].all() else seen


class Wavefront:
    """Yields the hits that it was given, then those of the rays added meanwhile, and so on until none is left."""

    def __init__(self, tracing: Tracing, branches: Branches, first: Iterable[Hits] = ()) -> None:
        self._tracing, self._branches, self._first = tracing, branches, first
        self._waiting: list[Paths] = []

    def add(self, paths: Paths) -> None:
        if paths.size and (paths := self._branches.survivors(paths)).size:
            self._waiting.append(paths)

    def pass_through(self, hits: Hits, k: Coefficients, share: Colors) -> None:
        """Let a share of each ray go on behind its hit."""
        if hits.peel:
            hits.peel(share)
        elif share.any():
            self.add(self._branches.passing(hits.paths.crossing(k)).straight_on(k.surface, share))

    def __iter__(self) -> Iterator[Hits]:
        yield from self._first
        for _ in range(MAX_LAYERS):
            waiting, self._waiting = self._waiting, []
            if not waiting:
                return
            paths, tracing = Paths.join(waiting), self._tracing
            primary = paths.kind == CAMERA
            if primary.any():
                yield from self._traced(paths.where(primary), tracing.panorama or tracing.obstacles, primary=True)
            for own, obstacles in self._branches.targets(paths.where(~primary), tracing.obstacles):
                yield from self._traced(own, obstacles, primary=False)

    def _traced(self, paths: Paths, obstacles: Obstacles, primary: bool) -> Iterator[Hits]:
        for part in chunks(paths.size, BATCH):
            own = paths.take(np.arange(part.start, part.stop) if paths.size > BATCH else None)
            own, triangle = self._nearest(own, obstacles, primary)
            if (missed := triangle < 0).any():
                yield Hits(own.where(missed), None, primary)
            if missed.all():
                continue
            own = own.take(index := chosen(~missed))
            triangle = triangle if index is None else gather(triangle, index)
            surface = Surface.hit(self._tracing.surfaces.shapes, triangle, own.rays)
            unseen = self._tracing.unseen(own.kind, own.unmirrored, surface)
            if self._tracing.surfaces.table.is_hull.any():
                own, hidden = self._tracing.past_hulls(own, surface)
                unseen = unseen | hidden
            if unseen.any():
                self.add(own.straight_on(surface, ONE).where(unseen))
                if unseen.all():
                    continue
                own, surface = own.take(index := np.flatnonzero(~unseen)), surface.take(index)
            yield Hits(own, surface, primary)

    def _nearest(self, paths: Paths, obstacles: Obstacles, primary: bool) -> tuple[Paths, Array]:
        """The paths, dimmed by any tinted glass that they are in, and each one's triangle or −1."""
        tracing, (origin, direction, _, _) = self._tracing, paths.rays
        tracing.monitor.check()
        origin = origin + direction * paths.passed if paths.passed.any() else origin
        far = tracing.surfaces.viewing.view.camera.far
        limit = np.maximum(far - paths.passed, 0) if primary and tracing.panorama else None
        with tracing.monitor.timing("mirror and glass rays"):
            triangle, distance = obstacles.nearest(origin := np.broadcast_to(origin, (3, paths.size)), direction, limit)
            if tracing.hulls:
                hull, distance = Obstacles(special=tracing.hulls).nearest(origin, direction, distance)
                triangle = np.where(hull >= 0, hull, triangle)
        if is_zero(paths.absorption):
            return paths, triangle
        depth = paths.absorption * np.where(triangle >= 0, distance, np.float32(0))
        return paths.dimmed(np.exp(-np.minimum(depth, 30))), triangle
