"""Which sources light a frame, as its `lighting` setting has it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..light.illumination import Lighting
from ..light.probe import SceneProbe
from ..light.shadows import Occluders
from ..materials.coefficients import Surfaces
from ..materials.table import MaterialTable
from ..scene.description import Scene, World
from ..scene.graph import has_trait, may_be_nonzero
from ..scene.settings import MODES
from ..sharing.budget import MOST_SOFT_LAMPS
from ..sources.emitters import glowing, patches
from ..sources.glow import Glow
from ..sources.groups import grouped
from ..sources.interface import Source
from ..sources.lamps import Lamp
from ..sources.sky import Sky
from ..sources.world import Backdrop
from ..support.arrays import ZERO, Array


class Plan(NamedTuple):
    """What is known of the light before any geometry is made."""

    takers: bool  # whether any material takes scene light
    directional: bool  # whether the world has direction and shadow
    glows: bool


@dataclass
class KeptSources:
    """What is costly to make, with what it was made from."""

    sky: Sky | None = None
    glow: Glow | None = None
    glow_from: tuple = ()


def _shines(world: World) -> bool:
    """No light gets through a volume that fills all space."""
    return may_be_nonzero(world.background) and not (
        world.medium and any((*world.medium.absorption, *world.medium.scattering))
    )


def plan(scene: Scene, table: MaterialTable, glows: Array) -> Plan:
    """`glows` tells which copies may give light."""
    world, lit = (
        scene.world,
        table.flags("kd", "ks", "coat_ks", "translucent") & (table.shading != MODES.index("CONSTANT")),
    )
    takers = bool((table.scene_lit & (lit | table.with_trait("lit"))).any())
    shaped = scene.settings.lighting == "FULL" or not scene.lights or has_trait([world.background], "picture")
    directional = takers and shaped and world.ambient is None and _shines(world)
    return Plan(
        takers,
        directional,
        bool((table.scene_lit & lit).any()) and bool((table.any_slot(glowing(table)) & glows).any()),
    )


def _glow(scene: Scene, surfaces: Surfaces, kept: KeptSources) -> Glow | None:
    made_from = surfaces.shapes.geometry, list(scene.models), glowing(surfaces.table).tolist(), scene.settings.two_sided
    if kept.glow_from != made_from:
        found = patches(surfaces)
        kept.glow, kept.glow_from = Glow(*found) if found else None, made_from
    return kept.glow


def lighting(
    scene: Scene, wanted: Plan, backdrop: Backdrop, occluders: Occluders, kept: KeptSources, probes: bool
) -> Lighting:
    """With `probes`, ambient occlusion will be asked for."""
    settings, surfaces = scene.settings, occluders.surfaces
    origin, samples = surfaces.shapes.geometry.origin, settings.shadow_samples
    lamps = [Lamp(light, origin, samples, surfaces.viewing) for light in scene.lights]
    from_lamps = sum((lamp.ambient for lamp in lamps), ZERO)
    flat = not (wanted.directional and surfaces.table.scene_lit.all()) and (
        scene.world.ambient is not None or _shines(scene.world)
    )
    ambient = from_lamps + (backdrop.ambient_light() if flat else np.zeros((3, 1), np.float32))

    sky, distributed = None, list[Source]()
    if wanted.takers and _shines(scene.world):
        sky = kept.sky = (
            kept.sky
            if kept.sky and kept.sky.serves(backdrop, wanted.directional)
            else Sky(backdrop, wanted.directional)
        )
        lamps += [Lamp(light, origin, samples, scene_only=True) for light in sky.sun_lights()]
        distributed += [sky] if wanted.directional and sky.shines else []
    if wanted.glows and (glow := _glow(scene, surfaces, kept)):
        distributed.append(glow)

    lamps = [lamp for lamp in lamps if lamp.shines]
    for lamp in lamps:
        lamp.link(surfaces.shapes.instances)
        lamp.casts_shadows &= settings.use_shadows
    soft = [lamp for lamp in lamps if lamp.is_soft(surfaces.viewing.view) and lamp.casts_shadows]
    hard = [lamp for lamp in lamps if lamp not in soft]
    scene_ambient = from_lamps if wanted.directional and flat else ambient
    if probes or surfaces.table.with_trait("lit").any() or surfaces.table.bands.any():
        surfaces.viewing.probe = SceneProbe(
            lamps, sky if wanted.directional else None, scene_ambient, occluders, samples
        )
    return Lighting(
        hard,
        [*grouped(soft, MOST_SOFT_LAMPS), *distributed],
        sky,
        ambient,
        scene_ambient,
        occluders,
        settings,
        lamps,
    )
