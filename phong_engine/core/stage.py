"""A scene made ready to render: culled, flattened, projected, and handed to the tracers."""

import copy
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from .arrays import Array, Colors, column, dot, gather
from .camera import Camera, Rays, View
from .clock import Clock
from .coefficients import MaterialTable
from .errors import Cancelled
from .geometry import Geometry
from .instances import Instances
from .lamps import Lamp
from .material import Material
from .obstacles import Group, Obstacles
from .projection import Projection
from .scene import Scene
from .surface import Surface
from .tracer import EmbreeTracer, choose_tracer
from .world import ambient_light

_QUICK_BUILD = 30_000  # triangles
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


class Stage:
    """Read-only once `prepare` has run, so every thread can share it."""

    def __init__(self, scene: Scene, camera: Camera, width: int, height: int, cache: Cache, clock: Clock) -> None:
        self.scene, self.settings, self.world = scene, scene.settings, scene.world
        self._camera, self._size, self._cache, self.clock = camera, (width, height), cache, clock
        self.distant_viewer = camera.orthographic or not self.settings.local_viewer
        self.threads = 1  # how many `prepare` may use
        self.cancelled = threading.Event()
        self.obstacles = Obstacles()
        self._properties: dict[str, Array] = {}

    def check(self) -> None:
        if self.cancelled.is_set():
            raise Cancelled

    def prepare(self, cull: bool = True) -> Iterator[None]:
        """Do the work, pausing often. Without `cull`, points outside the view can be shaded too."""
        with self.clock("geometry"):
            self._read_models()
            self._flatten(cull)
        yield
        with self.clock("geometry"):
            self._assign_materials()
            origin = self.geometry.origin
            lamps = [Lamp(light, origin) for light in self.scene.lights]
            self.lamps = [lamp for lamp in lamps if lamp.shines]
            self.ambient: Colors = sum((lamp.ambient for lamp in lamps), ambient_light(self))
            self.fog_color = column(self.world.fog_color)
            self._project()
        yield
        steps = self._build_tracers()
        while True:
            with self.clock("tracer build"):
                if next(steps, self) is self:
                    return
            yield

    def summary(self) -> str:
        return f"{self.geometry.count:,} triangles | {len(self.lamps)} lights | Rays: {self.obstacles.name or 'none'}"

    def shaded_materials(self) -> list[Material]:
        return [self.materials.materials[number] for number in np.flatnonzero(self.materials.shaded).tolist()]

    def shadowed(self, lamp: Lamp) -> bool:
        return self.settings.use_shadows and lamp.light.use_shadow

    def surface(self, triangle: Array, rays: Rays, **known: Array) -> Surface:
        return Surface(self.geometry, self._spherical, triangle, rays, known)

    def camera_surface(self, triangle: Array, rays: Rays) -> Surface:
        """The hits of camera rays, with the period options applied."""
        affine = self.view if self.settings.use_affine_textures else None
        surface = Surface(self.geometry, self._spherical, triangle, rays, affine=affine)
        if self._drawn is self.geometry:
            return surface
        # The pixel's place on the snapped triangle is shaded at the same place on the true one.
        snapped = Surface(self._drawn, self._spherical, triangle, rays)
        surface.__dict__.update(distance=snapped.distance, back=snapped.back)
        return surface.at(snapped.weights)

    def instance_property(self, name: str) -> Array:
        """A property of the models for each copy, zero where a model lacks it."""
        if name not in self._properties:
            zero = np.zeros((4, 1), np.float32)
            parts = [np.broadcast_to(m.properties.get(name, zero), (4, len(m.matrices))) for m in self.instances.models]
            self._properties[name] = np.concatenate(parts, axis=1, dtype=np.float32)
        return self._properties[name]

    def _read_models(self) -> None:
        self.instances = instances = Instances(self.scene.models)
        self._in_camera, self.casts_shadow = instances.each("visible_camera"), instances.each("visible_shadow")
        self.in_mirrors, self.in_glass = instances.each("visible_glossy"), instances.each("visible_transmission")
        self.hides_from_rays = not (self.in_mirrors & self.in_glass).all()
        self.holdout, self._spherical = instances.each("holdout"), instances.each("sphere_normals")
        self.object_index = instances.each("pass_index", np.float32)

        numbers: dict[Material, int] = {}
        lists = (model.materials or [Material()] for model in instances.models)
        slots = [[numbers.setdefault(material, len(numbers)) for material in own] for own in lists]
        self.materials = MaterialTable(list(numbers), self.settings)
        self.material_index = np.array([material.pass_index for material in numbers], np.float32)
        self._slot_counts = np.array([len(own) for own in slots], np.int32)
        self._slot_starts = (np.cumsum(self._slot_counts) - self._slot_counts).astype(np.int32)
        self._slot_materials = np.array([number for own in slots for number in own], np.int32)

    def _flatten(self, cull: bool) -> None:
        """Flatten the copies that the camera, a shadow ray or a mirror can reach."""
        instances, camera, settings = self.instances, self._camera, self.settings
        planes = camera.planes((2 * settings.filter_size + 2) / min(self._size))
        self._seen = seen = self._in_camera & instances.touching(planes)
        bouncing = gather(self.materials.flags("kr", "kt", "glass"), self._slot_materials)
        bouncing = np.logical_or.reduceat(bouncing, self._slot_starts) if len(bouncing) else bouncing
        self._bounces = settings.max_depth > 0 and bool(bouncing[instances.model[seen]].any())
        lights = [light for light in self.scene.lights if settings.use_shadows and light.use_shadow]
        self._shadows = bool(lights) and (seen.any() or not cull)

        sizes = np.array([model.mesh.triangles.shape[1] for model in instances.models], np.int64)[instances.model]
        wanted = seen.copy()
        if self._bounces or not cull or sizes.sum() < _KEEP_ALL_UNDER:
            wanted[:] = True
        elif self._shadows:
            for light in lights:
                wanted |= self.casts_shadow & instances.shadowing(light, seen, planes)

        cache, origin = self._cache, instances.origin_near(camera.matrix[:3, 3])
        if cache.geometry is None or not cache.geometry.serves(instances, wanted, origin):
            cache.geometry, cache.groups = None, {}  # free the old before making the new
            cache.geometry = Geometry(instances, wanted, origin, self.threads)
        self.geometry = cache.geometry

        start = 0.0
        if camera.orthographic and seen.any():
            forward = -camera.matrix[:3, 2:3]
            depths = dot(forward, instances.centre - camera.matrix[:3, 3:]) - dot(np.abs(forward), instances.extent)
            start = max(camera.near, float(depths[seen].min()))
        self.view = View(camera, *self._size, origin, start)

    def _assign_materials(self) -> None:
        """A slot past a model's last material gets that last one, as in Cycles."""
        geometry, model = self.geometry, self.instances.model
        slot = self._per_triangle(self._slot_starts[model])
        if geometry.slots.any():
            last = self._per_triangle(self._slot_counts[model] - 1)
            slot = slot + np.clip(gather(geometry.slots, geometry.source), 0, last)
        self.material = gather(self._slot_materials, slot)

    def _per_triangle(self, values: Array, index: Array | None = None) -> Array:
        """Values of the instances, or of whatever `index` numbers, for each triangle."""
        if len(values) and (values == values[0]).all():
            return np.full(self.geometry.count, values[0])
        return gather(values, self.geometry.instance if index is None else index)

    def _project(self) -> None:
        geometry, table = self.geometry, self.materials
        self._drawn, positions = geometry, geometry.positions
        if self.settings.use_vertex_snap:
            positions = self.view.snapped(positions)
            self._drawn = copy.copy(geometry)
            self._drawn.positions = positions.astype(np.float32)
        see_through = table.flags("clear") if self.settings.max_depth else table.flags("clear", "kt")
        self.projection = Projection(
            self.view,
            positions,
            geometry.triangles,
            shown=self._per_triangle(self._seen),
            layered=self._per_triangle(see_through, self.material),
            one_sided=self._per_triangle(np.array([m.cull_back for m in table.materials], bool), self.material),
            mirrored=self._per_triangle(geometry.mirrored),
            threads=self.threads,
        )
        if self.settings.samples > 1:
            # What the anti-aliasing compares: the triangle's normal, then its instance and material. Last is "none".
            self.facets = np.full((geometry.count + 1, 2), -1, np.int32)
            self.facets[:-1, 0] = geometry.facing.view(np.int32)[:, 0]
            self.facets[:-1, 1] = geometry.instance * np.int32(len(table.materials)) + self.material

    def _build_tracers(self) -> Iterator[None]:
        if not (self._shadows or self._bounces):
            return
        casts = self._per_triangle(self.casts_shadow)
        plain = casts & ~self._per_triangle(self.materials.flags("clear", "kt"), self.material)
        special = ~plain if self._bounces else casts & ~plain
        kind, groups = choose_tracer(self.settings.tracer), self._cache.groups
        for name, members in (("plain", plain), ("special", special)):
            if name in groups and not groups[name].serves(self.geometry, members, kind):
                del groups[name]
            if name not in groups and members.any():
                group = Group(self.geometry, members, kind)
                yield from group.build()
                groups[name] = group
        self.obstacles = Obstacles(groups.get("plain"), groups.get("special"))
