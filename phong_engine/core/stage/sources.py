"""Which sources light a frame, as its `lighting` setting has it, and which of them a shortcut takes over."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ..bounce.targets import Targets, ThroughWindows
from ..closed_forms.embers import embers
from ..closed_forms.glowing_air import GlowingAir
from ..closed_forms.groups import LampGroup, lamp_groups
from ..closed_forms.interface import ClosedForm
from ..closed_forms.lamps import ClosedLamp
from ..closed_forms.mesh_lights import MirroredPatches, PatchLights
from ..closed_forms.openings import Points, in_view, on_instances, openings
from ..closed_forms.portals import MOST_PORTALS, MirroredPortals, Portal, Portals, RestOfSky
from ..closed_forms.sky import MappedSky
from ..nodes.context import DIFFUSE, GLOSSY
from ..patches.pieces import Patches, cavities, patches
from ..patches.tree import PatchTree
from ..rays.obstacles import Obstacles
from ..scene.description import Light
from ..shading.shadows import Occluders
from ..shortcuts import haze
from ..shortcuts.soft_light import MOST_SOFT_LAMPS
from ..sources.beacons import CLUSTERS, LampBeacon, clusters
from ..sources.emitters import Emitters, emitting, emitting_instances
from ..sources.glowing_volumes import GlowingVolumes, glowing_instances
from ..sources.interface import Beacon, Source
from ..sources.mesh_lights import MeshLights
from ..sources.sky import BrightDirections, Sky
from ..sources.world import Backdrop
from ..support.arrays import ZERO, Array, Colors, brightness, lazy, length
from .needs import Needs, shines


@dataclass
class KeptSources:
    """What is costly to make, for the next frame to use if it still fits."""

    bright: BrightDirections | None = None
    sky: MappedSky | None = None
    emitters: Emitters | None = None
    # By the kind of ray that sees them: the patches with their cavities, and a tree with the sides that it holds.
    patches: dict[int, tuple[Patches, Array] | None] = field(default_factory=dict)
    trees: dict[int, tuple[PatchTree, Array] | None] = field(default_factory=dict)
    meshes_from: tuple = ()  # what those three were made from

    def forget_meshes(self) -> None:
        self.emitters, self.patches, self.trees, self.meshes_from = None, {}, {}, ()


class Division(NamedTuple):
    """Who lights surfaces with each source."""

    sampled: list[Source]  # the integrator itself
    hard: list[ClosedLamp]
    soft: list[ClosedForm]


class Sources:
    """Each form of them is made only if it is asked for."""

    def __init__(self, needs: Needs, occluders: Occluders, backdrop: Backdrop, kept: KeptSources) -> None:
        scene, surfaces = needs.scene, occluders.surfaces
        self._needs, self._surfaces, self.backdrop, self._kept = needs, surfaces, backdrop, kept
        self._media = occluders.media
        self._solid = occluders.obstacles.plain if occluders.exist else None
        made_from = (
            surfaces.shapes.geometry,
            list(scene.models),
            emitting(needs.table).tolist(),
            scene.settings.two_sided,
            self._solid,
        )
        if kept.meshes_from != made_from:
            kept.forget_meshes()
            kept.meshes_from = made_from
        lamps = [self._lamp(light) for light in scene.lights]
        self.lamps = [lamp for lamp in lamps if lamp.shines]

        from_lamps, world = sum((lamp.ambient for lamp in lamps), ZERO), scene.world
        self.from_lamps = from_lamps  # Σ La
        flat = not (needs.sky and needs.table.scene_lit.all()) and (world.ambient is not None or shines(world))
        self.ambient: Colors = from_lamps + (backdrop.ambient_light() if flat else np.zeros((3, 1), np.float32))
        self.scene_ambient: Colors = from_lamps if needs.sky and flat else self.ambient

    def _lamp(self, light: Light, scene_only: bool = False) -> ClosedLamp:
        settings, shapes = self._needs.settings, self._surfaces.shapes
        lamp = ClosedLamp(light, shapes.geometry.origin, settings.shadow_samples, self._surfaces.viewing, scene_only)
        lamp.link(shapes.instances, self._needs.scene.world)
        lamp.casts_shadows &= settings.use_shadows
        return lamp

    @lazy
    def exact(self) -> list[Source]:
        return [*self.lamps, *([self._sky] if self._needs.sky else []), *self._mesh_lights, *self._glowing_volumes]

    @lazy
    def _sky(self) -> Sky:
        kept, backdrop = self._kept, self.backdrop
        kept.bright = kept.bright if kept.bright and kept.bright.serves(backdrop) else BrightDirections(backdrop)
        return Sky(backdrop, kept.bright)

    @lazy
    def _mesh_lights(self) -> list[MeshLights]:
        """One, or none."""
        if not self._needs.mesh_lights:
            return []
        emitters = self._kept.emitters = self._kept.emitters or Emitters(self._surfaces)
        return [MeshLights(emitters, self._surfaces)] if emitters.exist else []

    @lazy
    def _glowing_volumes(self) -> list[GlowingVolumes]:
        """Likewise."""
        media = self._media
        if not (media and self._needs.glowing_volumes and (media.fields.world_glows or len(glowing_instances(media)))):
            return []
        return [GlowingVolumes(media, Obstacles(self._solid))]

    @lazy
    def _glowing_air(self) -> list[GlowingVolumes]:
        """The same for the world's volume alone. Fast quality has embers for the others."""
        if not (self._media and self._glowing_volumes and self._media.fields.world_glows):
            return []
        return [GlowingVolumes(self._media, Obstacles(self._solid), with_meshes=False)]

    @lazy
    def _embers(self) -> list[ClosedLamp]:
        if not (self._media and self._glowing_volumes):
            return []
        lamps, table = [self._lamp(light, scene_only=True) for light in embers(self._media)], self._needs.table
        own = np.isin(np.arange(len(self._needs.instances)), glowing_instances(self._media))
        for lamp in lamps if (own & table.any_slot(table.filled_with("absorption", "scattering"))).any() else ():
            lamp.unshadowing = own
        return lamps

    @lazy
    def in_volumes(self) -> tuple[list[list[Beacon]], Colors]:
        """What lights them: lists of beacons, and the ambient light."""
        needs, world, is_shared = self._needs, self._needs.scene.world, "haze" in self._needs.shortcuts
        if not needs.scatters:
            return [], ZERO
        lamps = self.lamps_and_suns if is_shared and world.lights_volumes else self.lamps
        lists = haze.lists([LampBeacon(lamp) for lamp in lamps if lamp.in_volumes.any()])
        most = haze.most_clusters(len(emitting_instances(self._surfaces)), needs.settings) if is_shared else CLUSTERS
        lists += [clusters(source, self._surfaces.viewing.view.eye, most) for source in self._mesh_lights]
        lists.append(list(map(LampBeacon, self._embers) if is_shared else map(Beacon, self._glowing_volumes)))
        lists += [[Beacon(air)] for air in self._glowing_air if is_shared]
        if needs.sky_in_volumes and world.lights_volumes:
            lists += [[haze.SkyBeacon(sky) if is_shared and (sky := self.mapped_sky) else Beacon(self._sky)]]
        is_flat = world.lights_volumes and not needs.sky_in_volumes
        return list(filter(None, lists)), self.ambient if is_flat else self.from_lamps

    @lazy
    def mapped_sky(self) -> MappedSky | None:
        """Also where the world is no source, as reflections show it all the same."""
        needs, kept = self._needs, self._kept
        if not (needs.scene_light and shines(needs.scene.world)):
            return None
        if not (kept.sky and kept.sky.serves(self.backdrop, needs.sky)):
            kept.sky = MappedSky(self.backdrop, needs.sky)
        return kept.sky

    @lazy
    def lamps_and_suns(self) -> list[ClosedLamp]:
        """With the bright spots that have been taken out of the mapped sky."""
        suns = [
            self._lamp(light, scene_only=True) for light in (self.mapped_sky.sun_lights() if self.mapped_sky else ())
        ]
        return [*self.lamps, *(sun for sun in suns if sun.shines)]

    @lazy
    def surrounding(self) -> list[ClosedForm]:
        """The closed forms of the world, the glowing volumes and the mesh lights."""
        needs, sky = self._needs, self.mapped_sky
        forms = list[ClosedForm]([sky] if sky and needs.sky and sky.shines else [])
        forms += [LampGroup(self._embers)] if self._embers else []
        forms += map(GlowingAir, self._glowing_air)
        if not needs.mesh_lights:
            return forms
        tree, given = self._patch_tree(DIFFUSE), (self._surfaces, needs.settings)
        glossy = self._patch_tree(GLOSSY) if self._gloss_differs() else tree
        forms += [PatchLights(tree, *given, is_glossy=glossy is tree)] if tree else []
        forms += [PatchLights(glossy, *given, is_diffuse=False)] if glossy and glossy is not tree else []
        return forms + ([MirroredPatches(glossy, *given, is_diffuse=False)] if glossy and needs.blurs else [])

    @lazy
    def surrounding_surfaces(self) -> list[ClosedForm]:
        """The same, with the sky divided between its portals and the rest."""
        sky, needs = self.mapped_sky, self._needs
        if not (sky and (portals := self._portals)):
            return self.surrounding
        mirrored = [MirroredPortals(sky, portals)] if needs.blurs and "blurs" in needs.shortcuts else []
        return [RestOfSky(sky, portals), Portals(sky, portals), *mirrored, *self.surrounding[1:]]

    @lazy
    def _portals(self) -> list[Portal]:
        sky, needs, surfaces = self.mapped_sky, self._needs, self._surfaces
        if not (sky and needs.sky and sky.shines and self._solid):
            return []
        portals = [Portal.of(lamp, surfaces.shapes.geometry.origin) for lamp in needs.scene.portals]
        portals = sorted(portals, key=lambda portal: -portal.half[0] * portal.half[1])[:MOST_PORTALS]
        level, obstacles = float(brightness(sky.mean)[0]) * needs.settings.exposure, Obstacles(self._solid)
        points: Points = partial(in_view, obstacles, surfaces.shapes, surfaces.viewing.view)
        if needs.baked:
            points = partial(on_instances, surfaces.shapes, needs.baked)
        return portals + openings(obstacles, surfaces.shapes, points, level, portals)

    @property
    def for_probes(self) -> list[Source]:
        """What lights the surfaces that pass light on."""
        if not (self._needs.sky and self._portals):
            return self.exact
        through_windows = ThroughWindows(self._sky, Targets.of_portals(self._portals))
        return [through_windows if source is self._sky else source for source in self.exact]

    def _patches(self, kind: int) -> tuple[Patches, Array] | None:
        if kind not in (kept := self._kept.patches):
            made = patches(self._surfaces, kind)
            kept[kind] = made and (made, cavities(self._surfaces, made, self._solid))
        return kept[kind]

    def _gloss_differs(self) -> bool:
        """Whether a switch or Light Path shows glossy rays other mesh lights than diffuse ones."""
        table, ids = self._needs.table, emitting_instances(self._surfaces)
        if self._needs.instances.in_mirrors[ids].all() and not (table.with_trait("ray") & emitting(table)).any():
            return False
        one, other = (ZERO if own is None else own[0].radiance for own in map(self._patches, (DIFFUSE, GLOSSY)))
        return not np.array_equal(one, other)

    def _patch_tree(self, kind: int) -> PatchTree | None:
        if (made := self._patches(kind)) is None:
            return None
        # A hollow matters only if the camera may be in it.
        (found, widths), tree = made, self._kept.trees.get(kind)
        sides = length(found.middle - self._surfaces.viewing.view.eye) < widths
        if not (tree and np.array_equal(tree[1], sides)):
            found = found._replace(radiance=found.radiance * sides[:, None])
            lit = np.flatnonzero(found.radiance.any(axis=(0, 1)))
            tree = self._kept.trees[kind] = (PatchTree(found.take(lit)), sides) if len(lit) else None
        return tree[0] if tree else None

    def divided(self, shortcuts: frozenset[str]) -> Division:
        view = self._surfaces.viewing.view
        if "soft_light" not in shortcuts:
            hard = [lamp for lamp in self.lamps if not lamp.radius and "hard_light" in shortcuts]
            return Division([source for source in self.exact if source not in hard], hard, [])
        wide = [lamp for lamp in self.lamps_and_suns if lamp.is_soft(view) and lamp.casts_shadows]
        small = [lamp for lamp in self.lamps_and_suns if lamp not in wide]
        soft = [*lamp_groups(wide, MOST_SOFT_LAMPS), *self.surrounding_surfaces]
        return Division([], small, soft) if "hard_light" in shortcuts else Division([*small], [], soft)
