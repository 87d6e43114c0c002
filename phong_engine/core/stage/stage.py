"""Making a scene ready to render, step by step."""

from collections.abc import Collection, Generator
from dataclasses import dataclass, field, replace

from ..bounce.field import BouncedLight
from ..bounce.gathering import Gatherer
from ..bounce.measurements import KeptProbes
from ..geometry.faces import Shapes
from ..geometry.triangles import Geometry, worth_sharing
from ..integrator.direct import SampledLight
from ..integrator.hits import Tracing
from ..integrator.loop import Integrator
from ..materials.coefficients import Surfaces
from ..materials.table import MaterialTable
from ..media.shells import Shells
from ..nodes.context import Viewing
from ..raster.screen import Screen
from ..rays.obstacles import Group, Members, Obstacles
from ..rays.tracer import BlenderTracer, can_share
from ..scene.description import Model, Scene
from ..shortcuts.batch import Shortcuts
from ..support.arrays import Array, lazy
from ..support.clock import Monitor
from .assembly import assembled, media_of
from .drawing import Drawing
from .needs import Needs
from .sources import KeptSources, Sources
from .tracers import Tracers, members

_QUICK_BUILD = 100_000  # triangles that Embree takes in within a few of the viewport's frames


@dataclass(eq=False)
class Cache:
    """What one render leaves for the next, which uses whatever still fits."""

    geometry: Geometry | None = None
    tracers: Tracers = field(default_factory=Tracers)
    kept: KeptSources = field(default_factory=KeptSources)
    probes: KeptProbes = field(default_factory=KeptProbes)
    table: tuple[object, MaterialTable] | None = None  # after all that it was made from

    @property
    def groups(self) -> dict[str, Group]:
        return self.tracers.groups

    @property
    def traces_quickly(self) -> bool:
        """Whether Embree is at hand for the geometry, and could be rebuilt in a moment."""
        embree = any(group.kind is not BlenderTracer for group in self.groups.values())
        return embree and self.geometry is not None and len(self.geometry.instance) < _QUICK_BUILD

    def needs(self, scene: Scene, passes: Collection[str], baked: Collection[Model]) -> Needs:
        slots = [(tuple(model.materials), len(model.matrices)) for model in scene.models]
        source = list(scene.models), slots, replace(scene.settings, width=0, height=0)
        needs = Needs(scene, passes, baked, self.table[1] if self.table and self.table[0] == source else None)
        self.table = source, needs.table
        return needs

    def shapes(self, needs: Needs) -> Shapes:
        instances, kept, settings = needs.instances, needs.kept(), needs.settings
        origin = instances.origin_near(needs.scene.camera.matrix[:3, 3])
        may_share = not settings.use_vertex_snap and can_share(settings.tracer)
        if self.geometry is None or not self.geometry.serves(instances, kept, origin, may_share):
            self.geometry, self.tracers = None, Tracers()  # free the old before making the new
            self.kept.forget_meshes()
            self.geometry = Geometry(instances, kept, worth_sharing(instances, kept & may_share), origin)
        return Shapes(self.geometry, instances)


@dataclass(frozen=True, eq=False)
class Stage:
    """A prepared frame. It is read-only, so all the workers can share its arrays."""

    integrator: Integrator
    shortcuts: Shortcuts
    sources: Sources
    drawing: Drawing
    groups: dict[str, Group]
    bounce: BouncedLight
    needs_probes: bool

    @property
    def has_bounce(self) -> bool:
        """Whether there is any light to be passed on, and it is asked for."""
        return self.needs_probes and bool(self.sources.for_probes)

    @property
    def traced(self) -> Group | None:
        """The instances that camera rays find."""
        return self.groups.get("camera")

    def gatherer(self) -> Gatherer:
        occluders, sources = self.shortcuts.occluders, self.sources.for_probes
        lights = [SampledLight(source, number, occluders) for number, source in enumerate(sources)]
        return Gatherer(self.integrator.tracing, lights, occluders.media)

    def build_tracers(self) -> Generator[None, None, None]:
        """Pauses often."""
        for group in self.groups.values():
            yield from self.integrator.tracing.monitor.timing.of("tracer build", group.build())

    @property
    def needs_blender(self) -> bool:
        """Whether its rays go to `mathutils`, which no worker has."""
        return any(group.kind is BlenderTracer for group in self.groups.values())

    @lazy
    def screen(self) -> Screen:
        """As seen from the middle of the lens."""
        return self.screen_from(None)

    def screen_from(self, lens: Array | None) -> Screen:
        monitor = self.integrator.tracing.monitor
        with monitor.timing("geometry"):
            return self.drawing.screen(self.traced, monitor, lens)

    @property
    def is_lit(self) -> bool:
        """Whether there is any source."""
        return bool(self.integrator.lights or self.shortcuts.hard or self.shortcuts.soft)

    @property
    def _tracer(self) -> str | None:
        return self.integrator.tracing.obstacles.name or Obstacles(self.traced).name

    @property
    def lacks_embree(self) -> bool:
        """Whether rays go to the slow tracer without its having been chosen."""
        return self.integrator.settings.tracer == "AUTO" and self._tracer == BlenderTracer.name

    def summary(self) -> str:
        triangles, sources = self.integrator.surfaces.shapes.geometry.total, self.sources
        lamps = sources.lamps_and_suns if "soft_light" in self.shortcuts.names else sources.lamps
        return f"{triangles:,} triangles | {len(lamps)} lights | Rays: {self._tracer or 'none'}"


def prepare(
    scene: Scene, cache: Cache, monitor: Monitor, passes: Collection[str] = (), baked: Collection[Model] = ()
) -> Generator[None, None, Stage]:
    """Do the work, pausing often. See Needs."""
    with monitor.timing("geometry"):
        needs = cache.needs(scene, passes, baked)
        shapes = cache.shapes(needs)
        shapes.geometry.merge_attributes(key for material in needs.table.materials for key in material.attributes)
    yield
    with monitor.timing("geometry"):
        drawing = Drawing(needs, shapes)
    yield
    with monitor.timing("tracer build"):
        shells = Shells(shapes, needs.table) if needs.has_media else None
        wanted = _groups(needs, shapes, drawing, shells)
        if wanted:
            cache.tracers.update(shapes, wanted, scene.settings.tracer)
    yield
    groups = {name: group for name, group in cache.groups.items() if name in wanted}

    settings, filters = scene.settings, "filtering" in needs.shortcuts
    surfaces = Surfaces(
        shapes, needs.table, Viewing(drawing.view, settings.texture_filter, filters and settings.samples > 1, filters)
    )
    panorama = Obstacles(groups.get("camera")) if scene.camera.panorama else None
    tracing = Tracing(
        surfaces,
        Obstacles(groups.get("plain"), groups.get("special")),
        settings,
        monitor,
        drawing.snapped,
        panorama,
        groups.get("hulls"),
    )
    with monitor.timing("light sources"):
        media = media_of(needs, surfaces, shells, groups) if shells else None
        bounce = BouncedLight(groups.get("plain"), shapes.geometry.origin, monitor)
        integrator, shortcuts, sources = assembled(needs, tracing, media, bounce, cache.kept)
    return Stage(integrator, shortcuts, sources, drawing, groups, bounce, needs.probes)


def _groups(needs: Needs, shapes: Shapes, drawing: Drawing, shells: Shells | None) -> dict[str, Members]:
    """The triangles that each tracer is to hold."""
    table, casts, traced, groups = needs.table, needs.instances.casts_shadow, drawing.traced, {}

    def of(instances: Array, materials: Array, others: Array | None = None) -> Members:
        return members(shapes, table, drawing.materials, instances, materials, others)

    filters = table.flags("clear", "kt")
    if traced.any():
        groups["camera"] = of(traced & False, filters, traced)
    # Rays go on behind a dense see-through instance, too.
    everything = needs.bounces or needs.probes or bool((table.any_slot(needs.see_through) & traced).any())
    if needs.shadows or needs.occlusion or everything:
        groups["plain"] = of(casts, ~filters & ~table.is_hull)
        groups["special"] = of(casts, filters & ~table.is_hull, ~casts & ~needs.hollow if everything else None)
    if everything and table.is_hull.any():
        groups["hulls"] = of(casts, table.is_hull)
    for number, layer in enumerate(shells.layers if shells else ()):
        groups[f"media {number}"] = of(layer, table.is_filled)
    return groups
