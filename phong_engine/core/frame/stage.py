"""Making a scene ready to render: culled, flattened, projected, and handed to the tracers."""

import copy
from collections.abc import Collection, Generator
from dataclasses import dataclass, field

import numpy as np

from ..geometry.faces import Shapes
from ..geometry.instances import Instances
from ..geometry.triangles import MAX_TRIANGLES, Geometry, worth_sharing
from ..integrator.haze import gathered
from ..integrator.parts import Integrator
from ..light.shadows import Occluders
from ..materials import gloss
from ..materials.coefficients import Surfaces
from ..materials.table import MaterialTable
from ..nodes.context import Viewing
from ..raster.copies import Boxes, Copies
from ..raster.projection import Projection
from ..raster.screen import DenseCopies, Screen
from ..rays.media import Media
from ..rays.obstacles import Group, Obstacles
from ..rays.tracer import BlenderTracer, can_share
from ..scene.camera import View
from ..scene.description import Scene
from ..scene.graph import equals
from ..sources.world import Backdrop
from ..support.arrays import Array, dot, gather
from ..support.clock import Monitor
from . import sources
from .tracers import Tracers, members, spread

_QUICK_BUILD = 100_000  # triangles that Embree takes in within a few of the viewport's frames
_KEEP_ALL_UNDER = 200_000  # triangles; culling so few saves less than rebuilding for the next view costs
_DENSE = 2  # triangles for each sample in a copy's box, from which camera rays find it


@dataclass
class Cache:
    """What one render leaves for the next, which uses whatever still fits."""

    geometry: Geometry | None = None
    tracers: Tracers = field(default_factory=Tracers)
    kept: sources.KeptSources = field(default_factory=sources.KeptSources)

    @property
    def groups(self) -> dict[str, Group]:
        return self.tracers.groups

    @property
    def traces_quickly(self) -> bool:
        """Whether Embree is at hand for the geometry, and could be rebuilt in a moment."""
        embree = any(not isinstance(group.tracer, BlenderTracer) for group in self.groups.values())
        return embree and self.geometry is not None and len(self.geometry.instance) < _QUICK_BUILD


@dataclass(frozen=True)
class Stage:
    """The two halves of a prepared frame. Both are read-only, so every thread can share them."""

    screen: Screen
    integrator: Integrator

    @property
    def lacks_embree(self) -> bool:
        """Whether rays go to the slow tracer without its having been chosen."""
        return self.integrator.settings.tracer == "AUTO" and self.integrator.obstacles.name == BlenderTracer.name

    def summary(self) -> str:
        integrator = self.integrator
        triangles, lamps = integrator.surfaces.shapes.geometry.total, len(integrator.lighting.lamps)
        return f"{triangles:,} triangles | {lamps} lights | Rays: {integrator.obstacles.name or 'none'}"


def prepare(
    scene: Scene, cache: Cache, monitor: Monitor, threads: int, cull: bool = True, passes: Collection[str] = ()
) -> Generator[None, None, Stage]:
    """Do the work, pausing often. Without `cull`, points outside the view can be shaded too."""
    settings, camera = scene.settings, scene.camera
    with monitor.timing("geometry"):
        instances = Instances(scene.models)
        table = MaterialTable(instances, settings)
        filled = table.is_filled
        hollow = ~table.any_slot(
            np.array([not equals(material.clear, 1) or material.has("emission") for material in table.materials], bool)
        )
        table.shaded |= filled  # no ray needs to meet a volume's surface for the volume to show
        instances.leave_out(hollow := hollow & table.any_slot(filled))
        plan = sources.plan(scene, table, instances.glows)
        planes = camera.planes((2 * settings.filter_size + 2) / min(settings.width, settings.height))
        seen = instances.in_camera & instances.touching(planes)
        bouncing = table.flags("kr", "kt", "glass") | (
            table.scene_lit & np.array([gloss.mirrors(m) for m in table.materials], bool)
        )
        bounces = settings.max_depth > 0 and bool(table.any_slot(bouncing)[seen].any())
        lights = [light for light in scene.lights if light.use_shadow]
        shadows = (
            settings.use_shadows
            and bool(lights or plan.directional or plan.glows)
            and (seen.any() or filled.any() or bool(scene.world.medium) or not cull)
        )
        occludes = "occlusion" in passes or bool(table.with_trait("traces").any())
        wanted = seen.copy()
        if (
            bounces
            or occludes
            or filled.any()
            or scene.world.medium
            or plan.glows
            or (shadows and plan.directional)
            or not cull
            or instances.size.sum() < _KEEP_ALL_UNDER
        ):
            wanted[:] = True
        elif shadows:
            for light in lights:
                wanted |= instances.casts_shadow & instances.shadowing(light, seen, planes)
        shapes = Shapes(_geometry(scene, instances, wanted, cache, threads), instances)
    yield

    with monitor.timing("geometry"):
        geometry = shapes.geometry
        viewing = Viewing(
            _view(scene, shapes, seen | table.any_slot(filled)), settings.texture_filter, settings.samples > 1
        )
        flat = slice(geometry.count)
        materials = table.in_slots(geometry.instance[flat], gather(geometry.slots, geometry.source[flat])).astype(
            np.int32
        )
        see_through = table.flags("clear") if settings.max_depth else table.flags("clear", "kt")
        one_sided = np.array([material.cull_back for material in table.materials], bool)
        drawn, dense = _split_copies(
            Boxes.of(shapes, viewing.view, geometry.shared[seen[geometry.shared]]),
            shapes,
            table.any_slot(one_sided),
            settings.samples,
        )
        positions, snapped = geometry.positions[:, : geometry.flat_vertices], None
        if settings.use_vertex_snap:
            positions, snapped = viewing.view.snapped(positions), Shapes(copy.copy(geometry), instances)
            snapped.geometry.positions = positions.astype(np.float32)
        deepest = float(_depths(scene, instances)[1][seen].max(initial=camera.near))
        flags = spread(seen, geometry.instance[flat]), spread(see_through, materials), spread(one_sided, materials)
        projection = Projection(
            viewing.view,
            positions,
            geometry.triangles[:, flat],
            *flags,
            spread(geometry.mirrored[:-1], geometry.instance[flat]),
            threads,
            deepest,
        )

        def flags_of(copies: Array, slots: Array) -> tuple[Array, Array]:
            material = table.in_slots(copies, slots)
            return spread(see_through, material), spread(one_sided, material)

    yield
    with monitor.timing("tracer build"):
        traced = np.zeros(len(instances), bool)
        traced[dense.copies] = True
        everything = bounces or bool(
            (table.any_slot(see_through) & traced).any()
        )  # rays go on behind a dense see-through copy
        casts, filters = instances.casts_shadow, table.flags("clear", "kt")
        groups = {"camera": members(shapes, table, materials, traced & False, filters, traced)} if traced.any() else {}
        if shadows or everything or occludes:
            met = np.array([material.visible_to_rays for material in table.materials], bool)
            groups["plain"] = members(shapes, table, materials, casts, ~filters & met)
            groups["special"] = members(
                shapes, table, materials, casts, filters & met, ~casts & ~hollow if everything else None
            )
        if filled.any():
            groups["media"] = members(shapes, table, materials, table.any_slot(filled), filled)
    if groups:
        yield from monitor.timing.of("tracer build", cache.tracers.build(shapes, groups, settings.tracer))
    obstacles = Obstacles(cache.groups.get("plain"), cache.groups.get("special")) if "plain" in groups else Obstacles()

    with monitor.timing("light sources"):
        surfaces, backdrop = Surfaces(shapes, table, viewing), Backdrop(scene.world, viewing)
        shells = cache.groups.get("media") if filled.any() else None
        media = Media(scene.world.medium, shells, surfaces) if scene.world.medium or shells else None
        lighting = sources.lighting(
            scene,
            plan,
            backdrop,
            Occluders(obstacles, surfaces, monitor, settings.use_shadows, media),
            cache.kept,
            occludes,
        )
    haze = (yield from monitor.timing.of("haze", gathered(media, lighting))) if media else None
    blurs = bounces and bool((bouncing & table.flags("frost", "roughness", "coat_roughness")).any())
    rays = DenseCopies(dense, cache.groups["camera"].nearest) if traced.any() else None
    screen = Screen(projection, Copies(shapes, drawn, projection, deepest, flags_of), rays, monitor)
    return Stage(
        screen,
        Integrator(surfaces, lighting, backdrop, obstacles, settings, monitor, snapped, blurs, haze, scene.neighbours),
    )


def _geometry(scene: Scene, instances: Instances, wanted: Array, cache: Cache, threads: int) -> Geometry:
    origin = instances.origin_near(scene.camera.matrix[:3, 3])
    may_share = not scene.settings.use_vertex_snap and can_share(scene.settings.tracer)
    if cache.geometry is None or not cache.geometry.serves(instances, wanted, origin, may_share):
        cache.geometry, cache.tracers = None, Tracers()  # free the old before making the new
        cache.kept.glow_from = ()
        cache.geometry = Geometry(instances, wanted, worth_sharing(instances, wanted & may_share), origin, threads)
    return cache.geometry


def _depths(scene: Scene, instances: Instances) -> tuple[Array, Array]:
    """Of the nearest and the farthest corner of each copy's box."""
    forward = -scene.camera.matrix[:3, 2:3]
    middle, half = dot(forward, instances.centre - scene.camera.matrix[:3, 3:]), dot(np.abs(forward), instances.extent)
    return middle - half, middle + half


def _view(scene: Scene, shapes: Shapes, seen: Array) -> View:
    camera, start = scene.camera, 0.0
    if camera.orthographic and seen.any() and not scene.world.medium:
        start = max(camera.near, float(_depths(scene, shapes.instances)[0][seen].min()))
    return View(camera, scene.settings.width, scene.settings.height, shapes.geometry.origin, start)


def _split_copies(boxes: Boxes, shapes: Shapes, culls: Array, samples: int) -> tuple[Boxes, Boxes]:
    """The shared copies that are drawn, and those that camera rays find: dense ones, and any past the keys' numbers."""
    sizes = shapes.instances.size[boxes.copies]
    density = sizes / (boxes.areas * samples) * ~culls[boxes.copies]  # rays do not cull back faces
    order = np.argsort(density, kind="stable")
    dense = density > _DENSE
    dense[order[np.cumsum(sizes[order]) > MAX_TRIANGLES - shapes.geometry.count]] = True
    return boxes.take(np.flatnonzero(~dense)), boxes.take(np.flatnonzero(dense))
