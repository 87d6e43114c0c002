"""Baking images: the rounds of work, which workers share as they do a frame's."""

import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..bounce.placement import on_triangles
from ..bounce.solving import effort
from ..display.develop import develop
from ..frame.rounds import Round, bands, with_bounce
from ..frame.runner import Runner
from ..geometry.scatter import triangles_of
from ..scene.camera import Camera, Window
from ..scene.description import Model, Scene
from ..scene.graph import AttributeKey
from ..scene.material import Material
from ..sharing import tiles
from ..sharing.budget import periods
from ..stage.stage import Cache, Stage, prepare
from ..support.arrays import BATCH, Array, gather, keep_freed_memory, transform
from ..support.clock import Monitor
from . import occlusion
from .layout import Layout
from .margin import extended
from .stand_ins import Recipe, stand_in
from .texels import Baking, Texels

_FEWEST_SAMPLES = 8  # a texture is seen enlarged, so it is anti-aliased even where the frame is not
_CELLS = 48  # between probes, across a square of the area that an image holds
_SLIGHT = 0.005  # the share of an object that may overlap or be left out without a word


class Part(NamedTuple):
    """The faces of a model's first instance that have some of its materials."""

    model: Model
    slots: list[int]
    uv: AttributeKey


@dataclass(eq=False)
class Lightmap:
    """The rest is filled in by the bake. Its pixels are linear premultiplied RGBA, from the bottom row up."""

    size: tuple[int, int]
    parts: list[Part]
    pixels: Array | None = None  # None if the layout covers no texel
    covered: Array | None = None  # with the margin
    overlapping: list[str] = field(default_factory=list)  # the names of models
    left_out: list[str] = field(default_factory=list)  # those with faces outside the image, or with no area in it


def _slots(model: Model) -> Array:
    """Of each triangle."""
    slots = np.zeros(model.mesh.triangles.shape[1], np.intp) if model.mesh.slots is None else model.mesh.slots
    return np.clip(slots, 0, len(model.materials) - 1)


def slots_to_bake(model: Model) -> list[int]:
    """Those with faces, but for an inverted hull's, which has the UVs of what it holds."""
    return [slot for slot in np.unique(_slots(model)).tolist() if model.materials[slot].visible_to_rays]


class Bake(Runner):
    def __init__(self, scene: Scene, lightmaps: Sequence[Lightmap], recipe: Recipe) -> None:
        super().__init__(Cache(), Monitor())
        self._scene, self._lightmaps, self._recipe = scene, lightmaps, recipe
        self._stand_ins: dict[Material, Material] = {}
        self._models = {part.model: self._with_stand_ins(part.model) for own in lightmaps for part in own.parts}
        self._found: dict[int, Texels] = {}  # the bands of the lightmap in hand

    def run(self, threads: int, seconds: float = 0.05) -> Generator[float, None, None]:
        """Yields the progress about so often. Closing the generator cancels the bake."""
        keep_freed_memory()
        try:
            last = time.perf_counter()
            for _ in self._steps(threads):
                if time.perf_counter() > last + seconds:
                    yield self.progress
                    last = time.perf_counter()
        finally:
            self.cancel()

    def _steps(self, threads: int) -> Iterator[None]:
        while not self.done:
            yield from self._preparing(threads)
            self._prints(threads)
            yield
        yield from self._finishing(self._lightmaps[-1], self.stage)

    def _with_stand_ins(self, model: Model) -> Model:
        """In further slots, which no face has."""
        for material in model.materials:
            self._stand_ins.setdefault(material, stand_in(material, self._recipe, self._scene.settings))
        mesh, materials = replace(model.mesh, slots=_slots(model)), model.materials
        return replace(model, mesh=mesh, materials=[*materials, *(self._stand_ins[own] for own in materials)])

    def _to_bake(self) -> Scene:
        """Without what belongs to a view."""
        scene, (width, height) = self._scene, max((own.size for own in self._lightmaps), key=np.prod)
        settings = replace(scene.settings, width=width, height=height, use_vertex_snap=False, use_dof=False, bands=0)
        settings = replace(settings, samples=max(settings.samples, _FEWEST_SAMPLES), transparent=False)
        settings = replace(settings, exposure=1.0, view_gain=1.0)
        scene = replace(scene, models=[self._models.get(model, model) for model in scene.models], shutter=None)
        scene = replace(scene, camera=_amid(list(self._models)), world=replace(scene.world, fog="NONE"))
        return replace(scene, settings=settings)

    def rounds(self, threads: int) -> Iterator[Round | None]:
        is_occlusion, baked = self._recipe.mode == "AO", list(self._models.values())
        scene, passes = (
            occlusion.unlit(self._to_bake()) if is_occlusion else self._to_bake(),
            ["occlusion"] * is_occlusion,
        )
        stage = yield from prepare(scene, self._cache, self.monitor, passes=passes, baked=baked)
        stage, table = occlusion.under_near_sky(stage) if is_occlusion else stage, stage.integrator.surfaces.table
        stand_ins = np.array([table.part(self._stand_ins.get(own, own)) for own in table.given])
        progress = np.cumsum([np.prod(own.size) for own in self._lightmaps])
        for number, lightmap in enumerate(self._lightmaps):
            if number:
                yield from self._finishing(self._lightmaps[number - 1], stage)
            layout, rows = self._layout(lightmap, stage), tiles.widest_exchange(periods(scene.settings))
            windows = bands(layout.window, threads, BATCH, scene.settings.samples, rows)
            if stage.has_bounce and len(layout.triangle):
                yield from stage.build_tracers()
                cells = _CELLS * effort(scene.settings) ** (1 / 6)
                scouts = on_triangles(stage.integrator.surfaces.shapes, layout.triangle, cells)
                stage = yield from with_bounce(scene, stage, scouts, self._cache, threads, threads, self.progress)
            work = Baking(stage, layout, stand_ins).band
            yield Round(stage, windows, work, progress[number] / progress[-1], self._found, threads)

    def _layout(self, lightmap: Lightmap, stage: Stage) -> Layout:
        shapes, triangles, uvs = stage.integrator.surfaces.shapes, [], []
        for model, slots, key in lightmap.parts:
            own, uv = np.flatnonzero(np.isin(_slots(model), slots)), model.mesh.attributes[key]
            triangles.append(triangles_of(shapes, shapes.instances.first_of(self._models[model]))[own])
            uvs.append(gather(uv.values[:2], gather(uv.index, own)))
        layout = Layout.of(shapes, np.concatenate(triangles), np.dstack(uvs), lightmap.size)
        shown, owner = layout.touching(layout.window), np.arange(len(uvs)).repeat(list(map(len, triangles)))
        lost = np.bincount(owner, layout.area * (~shown | layout.overhangs)) > _SLIGHT * np.bincount(owner, layout.area)
        lightmap.left_out = [lightmap.parts[number].model.name for number in np.flatnonzero(lost)]
        return layout.take(np.flatnonzero(shown))

    def _finishing(self, lightmap: Lightmap, stage: Stage) -> Iterator[None]:
        """Join its bands, and add the margin and the display stage."""
        found, instances = self._found, stage.integrator.surfaces.shapes.instances
        pixels, covered, shown, overlapping = zip(*(found.pop(band) for band in sorted(found)[::-1]), strict=True)
        if not any(band.any() for band in covered):
            return
        overlaps = np.sum(overlapping, axis=0) > _SLIGHT * np.sum(shown, axis=0)
        lightmap.overlapping = [instances.models[model].name for model in instances.model[overlaps]]
        image, lightmap.covered = yield from extended(np.vstack(pixels), np.vstack(covered), self._recipe.margin)
        if self._recipe.display:
            image = develop(image, self._scene.settings.display, Window(0, 0, *lightmap.size))
        lightmap.pixels = image


def _amid(models: Sequence[Model]) -> Camera:
    """A view whose pixels are about as large as the texels. Lamps smaller than that count as points."""
    corners = np.hstack([transform(model.matrices[0][:3], model.mesh.bounds.T) for model in models])
    matrix, half = np.eye(4), max(float(np.ptp(corners, axis=1).max()) / 2, 1e-6)
    matrix[:3, 3] = (corners.min(axis=1) + corners.max(axis=1)) / 2
    return Camera(matrix, (-half, half, -half, half), orthographic=True)
