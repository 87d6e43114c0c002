"""Which shortcuts a frame takes, and the integrator of one batch of samples with them in place."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..closed_forms.interface import ClosedForm
from ..closed_forms.lamps import ClosedLamp
from ..closed_forms.portals import MirroredPortals, RestOfSky
from ..closed_forms.sky import MappedSky
from ..film.film import Film
from ..integrator.direct import Light
from ..integrator.hits import Hits, Wavefront
from ..integrator.loop import Integrator
from ..integrator.paths import Paths
from ..integrator.volumes import Volumes
from ..nodes.context import GLOSSY
from ..scene.description import Scene
from ..shading.shadows import Occluders
from ..sharing import tiles
from ..sharing.budget import periods
from ..sharing.exchange import Steps
from ..sharing.neighbours import Neighbours
from ..support.arrays import Array, Vectors, brightness
from ..support.errors import RenderError
from .blurs import SharedBlurs
from .branches import StrongBranches, WorldAlone
from .filtering import widened
from .hard_light import HardLight
from .soft_light import SoftLight

# Each is a module of this folder. It is listed after any other that it needs.
SHORTCUTS = {
    **dict.fromkeys(("edges", "fine_detail", "filtering", "hard_light", "soft_light", "glass_shadows", "lens"), ""),
    **dict.fromkeys(("blurs", "branches", "haze"), "soft_light"),
    "clouds": "haze",
}


def taken(scene: Scene) -> frozenset[str]:
    settings = scene.settings
    if settings.quality not in ("FAST", "REFERENCE"):
        raise RenderError(f"Unknown quality {settings.quality!r}: choose FAST or REFERENCE")
    if unknown := set(settings.without) - SHORTCUTS.keys():
        raise RenderError(f"Unknown shortcut {min(unknown)!r}: choose from {', '.join(SHORTCUTS)}")
    if settings.quality == "REFERENCE" or scene.camera.panorama:
        return frozenset()
    names = frozenset[str]()
    for name, needed in SHORTCUTS.items():
        if name not in settings.without and (not needed or needed in names):
            names |= {name}
    return frozenset() if names == {"fine_detail"} else names  # by itself that one saves nothing


@dataclass(frozen=True, eq=False)
class Shortcuts:
    """What those that work batch by batch need to know of the frame."""

    names: frozenset[str]
    occluders: Occluders
    hard: Sequence[ClosedLamp] = ()
    soft: Sequence[ClosedForm] = ()
    sky: MappedSky | None = None  # what reflections show where they are not traced
    has_blurs: bool = False  # whether any mirror is rough or any glass frosted
    skips_glass: bool = False
    has_haze: bool = False  # whether volumes scatter, and share their shadow rays
    volumes_in_blurs: Volumes = field(default_factory=Volumes)

    @property
    def shares(self) -> bool:
        """Whether pixels need their neighbours."""
        return bool(self.soft) or self.has_blurs or self.has_haze

    @property
    def has_clouds(self) -> bool:
        media = self.occluders.media
        return "clouds" in self.names and media is not None and media.is_uneven

    @property
    def sky_is_a_source(self) -> bool:
        return any(isinstance(source, MappedSky | RestOfSky) for source in self.soft)


class Batch:
    """Shades some samples onto a film. Call `radiance`, then `share` or `settle` for what shortcuts have put off."""

    def __init__(
        self,
        integrator: Integrator,
        shortcuts: Shortcuts,
        film: Film,
        in_blur: bool = False,
        jitter: Vectors | None = None,
    ) -> None:
        self.film, self._in_blur = film, in_blur
        settings, names = integrator.settings, shortcuts.names
        self._soft = SoftLight(shortcuts.soft, shortcuts.occluders, settings, film)
        self._blurs = SharedBlurs(film, settings, in_blur, partial(_trace_blur, integrator, shortcuts))
        lights: list[Light] = [*integrator.lights]
        lights += [HardLight(shortcuts.hard, shortcuts.occluders, film, jitter)] if shortcuts.hard else []
        lights += [self._soft] if shortcuts.soft else []
        lights += [WorldAlone(shortcuts.sky)] if shortcuts.sky and not shortcuts.sky_is_a_source else []
        integrator = replace(integrator, lights=lights, blurs=self._blurs if "blurs" in names else integrator.blurs)
        if "branches" in names:
            integrator = replace(
                integrator, branches=StrongBranches(settings.max_depth, in_blur, shortcuts.skips_glass)
            )
        if "filtering" in names:
            highlight = partial(widened, anti_aliased=settings.samples > 1, in_blur=in_blur)
            integrator = replace(integrator, own_light=replace(integrator.own_light, highlight=highlight))
        self._integrator = integrator

    def radiance(self, hits: Iterable[Hits] = (), paths: Paths | None = None) -> None:
        """Of hits that the rasterizer has found, and of paths that are still to be traced."""
        rays = Wavefront(self._integrator.tracing, self._integrator.branches, hits)
        if paths:
            rays.add(paths)
        self._integrator.radiance(rays, self.film)

    def share(self, neighbours: Neighbours) -> Steps[None]:
        """For the batch that holds the centres of a band's pixels."""
        self._soft.lay_out(neighbours)
        self._blurs.lay_out(neighbours)
        for sheet in neighbours.sheets.values():
            sheet.partings = neighbours.partings
        other_light = np.maximum(brightness(self.film.sums["combined"][:3]), 0)
        yield from tiles.resolve(neighbours.sheets, neighbours.window, periods(self._integrator.settings), other_light)
        self._soft.take_shared(neighbours)
        self._blurs.take_shared(neighbours)
        for sheet in neighbours.sheets.values():
            sheet.channels, sheet.slide = [], None  # only the guide and the results are needed from here on
        self.settle(neighbours, np.arange(self.film.count))

    def settle(self, neighbours: Neighbours | None = None, pixel: Array | None = None) -> None:
        """For any other, whose samples may lie in these pixels of a band."""
        self._blurs.settle(neighbours, pixel)
        self._soft.settle(self._in_blur, neighbours, pixel)


def _trace_blur(integrator: Integrator, shortcuts: Shortcuts, paths: Paths, film: Film) -> None:
    with integrator.tracing.monitor.timing("shading"):
        for portals in (source for source in shortcuts.soft if isinstance(source, MirroredPortals)):
            paths = paths._replace(sky=portals.left_to(paths.rays, paths.blur * (paths.kind == GLOSSY)))
        batch = Batch(replace(integrator, volumes=shortcuts.volumes_in_blurs), shortcuts, film, in_blur=True)
        batch.radiance(paths=paths)
        batch.settle()
