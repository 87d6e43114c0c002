"""What a frame will need, judged before any geometry is made: which kinds of ray, and which instances."""

from collections.abc import Collection

import numpy as np

from ..bounce.placement import takes_bounce
from ..film.film import MATTES
from ..geometry.instances import Instances
from ..materials.table import MaterialTable
from ..scene.description import Model, Scene, World
from ..scene.graph import equals, has_trait, may_be_nonzero
from ..scene.material import Medium
from ..scene.settings import MODES
from ..shortcuts import batch
from ..shortcuts.branches import may_mirror
from ..sources.emitters import emitting
from ..support.arrays import Array, lazy

_KEEP_ALL_UNDER = 200_000  # triangles; culling so few saves less than rebuilding for the next view costs


def shines(world: World) -> bool:
    """No light gets through an even volume that fills all space."""
    is_hidden = world.medium and world.medium.is_even and world.medium.has("absorption", "scattering")
    return may_be_nonzero(world.background) and not is_hidden


class Needs:
    """If some models are `baked`, it is they that are shaded, and not what the camera sees.

    A `table` is that of another view of the same models.
    """

    def __init__(
        self, scene: Scene, passes: Collection[str], baked: Collection[Model] = (), table: MaterialTable | None = None
    ) -> None:
        self.scene, self.settings, self.shortcuts = scene, scene.settings, batch.taken(scene)
        self.instances = instances = Instances(scene.models)
        self.table = table = table.unshaded() if table else MaterialTable(instances, scene.settings)
        self.baked = list(map(instances.first_of, baked))
        lens_is_sampled = "lens" not in self.shortcuts or bool(set(MATTES) & set(passes))
        self.has_lens = bool(scene.camera.aperture) and scene.settings.use_dof and lens_is_sampled
        self.occlusion = "occlusion" in passes or bool(table.with_trait("traces").any())
        self.has_media = bool(table.is_filled.any() or scene.world.medium)
        air = scene.world.medium or Medium()
        self.scatters = bool(table.filled_with("scattering").any()) or air.has("scattering")
        table.shaded |= table.is_filled  # no ray needs to meet a volume's surface for the volume to show
        shows = np.array([not equals(m.clear, 1) or m.has("emission") for m in table.materials], bool)
        self.hollow = table.any_slot(table.is_filled) & ~table.any_slot(shows)  # the instances that only bound volumes
        instances.leave_out(self.hollow)

    @lazy
    def _planes(self) -> Array:
        settings, ink = self.settings, self.table.styles.ink_reach
        return self.scene.camera.planes(2 * (settings.filter_size + 1 + ink) / min(settings.width, settings.height))

    @lazy
    def seen(self) -> Array:
        """The instances that the camera may see."""
        if self.baked:
            return np.isin(np.arange(len(self.instances)), self.baked)
        if self.has_lens or self.scene.camera.panorama:
            return self.instances.in_camera
        return self.instances.in_camera & self.instances.touching(self._planes)

    @lazy
    def _lit(self) -> Array:
        """The materials that take scene light and answer to it."""
        table = self.table
        answers = table.flags("kd", "ks", "coat_ks", "translucent") & (table.shading != MODES.index("CONSTANT"))
        return table.scene_lit & (answers | table.with_trait("lit"))

    @lazy
    def scene_light(self) -> bool:
        """Whether any material takes it, or any volume."""
        return self._lights_volumes or bool(self._lit.any())

    @property
    def _lights_volumes(self) -> bool:
        return self.scatters and self.settings.lighting != "CLASSIC"

    @property
    def sky_in_volumes(self) -> bool:
        """Whether the world is a source there. Even a plain one is, as only its shadows shape a cloud."""
        return self._lights_volumes and self.scene.world.ambient is None and shines(self.scene.world)

    @lazy
    def sky(self) -> bool:
        """Whether the world is a source, with direction and shadow."""
        world = self.scene.world
        shaped = self.settings.lighting == "FULL" or not self.scene.lights or has_trait([world.background], "picture")
        return self.scene_light and shaped and world.ambient is None and shines(world)

    @lazy
    def mesh_lights(self) -> bool:
        emits = self.table.any_slot(emitting(self.table)) & self.instances.emits
        return bool((self._lit.any() or self.scatters) and emits.any())

    @lazy
    def glowing_volumes(self) -> bool:
        """Whether any lights anything."""
        emits = self.table.any_slot(self.table.filled_with("emission")) & self.instances.emits
        glows = emits.any() or (self.scene.world.medium or Medium()).has("emission")
        return bool((self._lit.any() or self._lights_volumes) and glows)

    @lazy
    def _bouncing(self) -> Array:
        """The materials that send rays on."""
        table = self.table
        if "branches" not in self.shortcuts:
            return table.flags("kr", "kt", "glass") | (table.scene_lit & table.flags("reflectance", "coat_reflectance"))
        mirrors = np.array(list(map(may_mirror, table.materials)), bool)
        return (table.flags("kr", "kt", "glass") | (table.scene_lit & mirrors)) & (self.settings.max_depth > 0)

    @lazy
    def bounces(self) -> bool:
        return bool(self.table.any_slot(self.table.with_parts(self._bouncing))[self.seen].any())

    @property
    def blurs(self) -> bool:
        return self.bounces and bool((self._bouncing & self.table.flags("frost", "roughness", "coat_roughness")).any())

    @lazy
    def probes(self) -> bool:
        """Whether any surface passes light on, and any takes it."""
        passes_on = self.settings.use_bounce and self.table.flags("kd", "translucent").any()
        return bool(passes_on and takes_bounce(self.table).any())

    @lazy
    def shadows(self) -> bool:
        glows = self.sky or self.sky_in_volumes or self.mesh_lights or self.glowing_volumes
        cast = glows or any(light.use_shadow for light in self.scene.lights)
        return self.settings.use_shadows and cast and bool(self.seen.any() or self.has_media)

    @property
    def see_through(self) -> Array:
        """The materials that the rasterizer looks behind."""
        return self.table.flags("clear") if self.settings.max_depth else self.table.flags("clear", "kt")

    def kept(self) -> Array:
        """The instances that can affect the picture."""
        instances, kept = self.instances, self.seen.copy()
        rays_go_anywhere = (
            self.bounces or self.occlusion or self.has_media or self.mesh_lights or (self.shadows and self.sky)
        ) or self.probes
        if (
            rays_go_anywhere
            or self.has_lens
            or self.scene.camera.panorama
            or self.baked
            or instances.size.sum() < _KEEP_ALL_UNDER
        ):
            return np.ones_like(kept)
        for light in (light for light in self.scene.lights if light.use_shadow and self.shadows):
            kept |= instances.casts_shadow & instances.shadowing(light, self.seen, self._planes)
        return kept
