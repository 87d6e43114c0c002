"""Putting the integrator together from its steps, with the shortcuts that a frame takes."""

from ..closed_forms.mesh_lights import PatchLights
from ..integrator.direct import MetSources, SampledLight
from ..integrator.hits import Tracing
from ..integrator.loop import Integrator
from ..integrator.own_light import Bounce, OwnLight
from ..integrator.volumes import MarchedVolumes, Volumes
from ..materials.coefficients import Surfaces
from ..media.contents import Media
from ..media.fields import Fields
from ..media.shells import Shells
from ..rays.obstacles import Group
from ..shading.shadows import Occluders
from ..shortcuts import haze
from ..shortcuts.batch import SHORTCUTS, Shortcuts
from ..shortcuts.branches import may_skip_glass
from ..shortcuts.glass_shadows import QuickOccluders
from ..shortcuts.soft_light import MetClosedForms
from ..sources.emitters import emitting
from ..sources.world import Backdrop
from .needs import Needs
from .nested import NestedProbe
from .sources import KeptSources, Sources


def media_of(needs: Needs, surfaces: Surfaces, shells: Shells, groups: dict[str, Group]) -> Media:
    """Steps get shorter as there are more samples, so that either quality converges."""
    settings, is_shared = needs.settings, "haze" in needs.shortcuts
    fineness = (settings.shadow_samples / 16) ** 0.5 if is_shared else (settings.samples / 64) ** 0.25
    layers = [group for name, group in groups.items() if name.startswith("media")]
    return Media(Fields(needs.scene.world.medium, shells, surfaces), layers, max(fineness, 0.5), not is_shared)


def assembled(
    needs: Needs, tracing: Tracing, media: Media | None, bounce: Bounce, kept: KeptSources
) -> tuple[Integrator, Shortcuts, Sources]:
    settings, surfaces = needs.settings, tracing.surfaces
    kind = QuickOccluders if "glass_shadows" in needs.shortcuts else Occluders
    occluders = kind(tracing.obstacles, surfaces, tracing.monitor, settings.use_shadows, media)
    sources = Sources(needs, occluders, Backdrop(needs.scene.world, surfaces.viewing), kept)
    integrator, shortcuts = _steps(needs, needs.shortcuts, tracing, sources, occluders, bounce)
    if (is_lit := needs.table.with_trait("lit").any()) or needs.occlusion or needs.table.bands.any():
        is_fast = "soft_light" in needs.shortcuts
        nested = integrator, shortcuts
        if is_lit and not is_fast:
            nested = _steps(needs, frozenset(SHORTCUTS) - {"filtering", "haze"}, tracing, sources, occluders, bounce)
        surfaces.viewing.probe = NestedProbe(
            sources.lamps_and_suns,
            sources.mapped_sky if needs.sky else None,
            sources.scene_ambient,
            occluders,
            settings.shadow_samples if is_fast else None,
            [each for each in sources.surrounding if each.is_diffuse] if is_lit else (),
            integrator=nested[0],
            shortcuts=nested[1],
        )
    return integrator, shortcuts, sources


def _steps(
    needs: Needs, names: frozenset[str], tracing: Tracing, sources: Sources, occluders: Occluders, bounce: Bounce
) -> tuple[Integrator, Shortcuts]:
    """The integrator's, with those of the named shortcuts in place that work on the whole frame."""
    settings, backdrop, (sampled, hard, soft) = needs.settings, sources.backdrop, sources.divided(names)
    volumes = Volumes()
    if occluders.media:
        volumes = MarchedVolumes(occluders.media, *sources.in_volumes, occluders, blur=haze.BLUR * ("haze" in names))
    met, sky = MetSources(sampled, backdrop), None
    if "soft_light" in names:
        given = emitting(needs.table) & any(isinstance(source, PatchLights) for source in soft)
        met = MetClosedForms(
            (), backdrop, sky := sources.mapped_sky, given, ("blurs" in names) * min(16 / settings.shadow_samples, 1)
        )
    own_light = OwnLight(sources.ambient, sources.scene_ambient, backdrop, settings, bounce)
    lights = [SampledLight(source, number, occluders) for number, source in enumerate(sampled)]
    skips_glass = settings.max_depth > 0 and may_skip_glass(tracing.surfaces)
    shares = "blurs" in names and needs.blurs, skips_glass, "haze" in names and needs.scatters
    shortcuts = Shortcuts(names, occluders, hard, soft, sky, *shares, haze.for_blurs(volumes))
    return Integrator(tracing, volumes, own_light, lights, met, needs.scene.neighbours), shortcuts
