"""Making a scene ready to render: culled, flattened, projected, and handed to the tracers."""

import copy
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..geometry.faces import Shapes
from ..geometry.instances import Instances
from ..geometry.triangles import Geometry
from ..light.illumination import Lighting
from ..light.lamps import Lamp
from ..light.shadows import Occluders
from ..light.world import Backdrop
from ..materials.coefficients import Surfaces
from ..materials.table import MaterialTable
from ..nodes.context import Viewing
from ..raster.projection import Projection
from ..raster.screen import Screen
from ..rays.obstacles import Group, Obstacles
from ..rays.tracer import EmbreeTracer, choose_tracer
from ..scene.camera import View
from ..scene.description import Scene
from ..support.arrays import Array, dot, gather
from ..support.clock import Monitor
from .integrator import Integrator

_QUICK_BUILD = 30_000  # triangles that Embree takes in within a viewport's frame
_KEEP_ALL_UNDER = 200_000  # triangles; culling so few saves less than rebuilding for the next view costs


@dataclass
class Cache:
    """What one render leaves for the next, which uses whatever still fits."""

    geometry: Geometry | None = None
    groups: dict[str, Group] = field(default_factory=dict)

    @property
    def traces_quickly(self) -> bool:
        """Whether Embree is at hand for the geometry, and could be rebuilt in a moment."""
        embree = any(isinstance(group.tracer, EmbreeTracer) for group in self.groups.values())
        return embree and self.geometry is not None and self.geometry.count < _QUICK_BUILD


@dataclass(frozen=True)
class Stage:
    """The two halves of a prepared frame. Both are read-only, so every thread can share them."""

    screen: Screen
    integrator: Integrator

    def summary(self) -> str:
        integrator = self.integrator
        triangles, lamps = integrator.surfaces.shapes.geometry.count, len(integrator.lighting.lamps)
        return f"{triangles:,} triangles | {lamps} lights | Rays: {integrator.obstacles.name or 'none'}"


def prepare(
    scene: Scene, cache: Cache, monitor: Monitor, threads: int, cull: bool = True
) -> Generator[None, None, Stage]:
    """Do the work, pausing often. Without `cull`, points outside the view can be shaded too."""
    settings, camera = scene.settings, scene.camera
    with monitor.timing("geometry"):
        instances = Instances(scene.models)
        table = MaterialTable(instances, settings)
        planes = camera.planes((2 * settings.filter_size + 2) / min(settings.width, settings.height))
        seen = instances.in_camera & instances.touching(planes)
        bounces = settings.max_depth > 0 and bool(table.any_slot(table.flags("kr", "kt", "glass"))[seen].any())
        lights = [light for light in scene.lights if settings.use_shadows and light.use_shadow]
        shadows = bool(lights) and (seen.any() or not cull)
        wanted = seen.copy()
        if bounces or not cull or instances.size.sum() < _KEEP_ALL_UNDER:
            wanted[:] = True
        elif shadows:
            for light in lights:
                wanted |= instances.casts_shadow & instances.shadowing(light, seen, planes)
        shapes = Shapes(_geometry(instances, wanted, camera.matrix[:3, 3], cache, threads), instances)
    yield
    with monitor.timing("geometry"):
        geometry = shapes.geometry
        viewing = Viewing(_view(scene, shapes, seen), settings.texture_filter)
        material = table.in_slots(geometry.instance, gather(geometry.slots, geometry.source)).astype(np.int32)
        positions, snapped = geometry.positions, None
        if settings.use_vertex_snap:
            positions, snapped = viewing.view.snapped(positions), Shapes(copy.copy(geometry), instances)
            snapped.geometry.positions = positions.astype(np.float32)
        see_through = table.flags("clear") if settings.max_depth else table.flags("clear", "kt")
        projection = Projection(
            viewing.view,
            positions,
            geometry.triangles,
            shown=_spread(seen, geometry.instance),
            layered=_spread(see_through, material),
            one_sided=_spread(np.array([m.cull_back for m in table.materials], bool), material),
            mirrored=_spread(geometry.mirrored, geometry.instance),
            threads=threads,
        )
        facets = np.full((geometry.count + 1 if settings.samples > 1 else 0, 2), -1, np.int32)
        if settings.samples > 1:
            facets[:-1, 0] = geometry.facing.view(np.int32)[:, 0]
            facets[:-1, 1] = geometry.instance * np.int32(len(table.materials)) + material
    yield
    obstacles = Obstacles()
    if shadows or bounces:
        casts = _spread(instances.casts_shadow, geometry.instance)
        plain = casts & ~_spread(table.flags("clear", "kt"), material)
        members = {"plain": plain, "special": ~plain if bounces else casts & ~plain}
        yield from _timed(_build_tracers(geometry, members, settings.tracer, cache.groups), monitor)
        obstacles = Obstacles(cache.groups.get("plain"), cache.groups.get("special"))

    surfaces, backdrop = Surfaces(shapes, table, viewing), Backdrop(scene.world, viewing)
    lamps = [Lamp(light, geometry.origin) for light in scene.lights]
    ambient = sum((lamp.ambient for lamp in lamps), backdrop.ambient_light())
    lighting = Lighting(
        [lamp for lamp in lamps if lamp.shines], ambient, Occluders(obstacles, surfaces, monitor), settings
    )
    integrator = Integrator(surfaces, lighting, backdrop, obstacles, settings, monitor, snapped)
    return Stage(Screen(projection, facets, monitor), integrator)


def _geometry(instances: Instances, wanted: Array, eye: Array, cache: Cache, threads: int) -> Geometry:
    origin = instances.origin_near(eye)
    if cache.geometry is None or not cache.geometry.serves(instances, wanted, origin):
        cache.geometry, cache.groups = None, {}  # free the old before making the new
        cache.geometry = Geometry(instances, wanted, origin, threads)
    return cache.geometry


def _view(scene: Scene, shapes: Shapes, seen: Array) -> View:
    camera, instances, start = scene.camera, shapes.instances, 0.0
    if camera.orthographic and seen.any():
        forward = -camera.matrix[:3, 2:3]
        depths = dot(forward, instances.centre - camera.matrix[:3, 3:]) - dot(np.abs(forward), instances.extent)
        start = max(camera.near, float(depths[seen].min()))
    return View(camera, scene.settings.width, scene.settings.height, shapes.geometry.origin, start)


def _spread(values: Array, index: Array) -> Array:
    """values[index], quickly if they all agree."""
    return np.full(len(index), values[0]) if len(values) and (values == values[0]).all() else gather(values, index)


def _timed(steps: Iterator[None], monitor: Monitor) -> Iterator[None]:
    while True:
        with monitor.timing("tracer build"):
            if next(steps, monitor) is monitor:
                return
        yield


def _build_tracers(
    geometry: Geometry, members: dict[str, Array], preference: str, groups: dict[str, Group]
) -> Iterator[None]:
    kind = choose_tracer(preference)
    for name, own in members.items():
        if name in groups and not groups[name].serves(geometry, own, kind):
            del groups[name]
        if name not in groups and own.any():
            group = Group(geometry, own, kind)
            yield from group.build()
            groups[name] = group
