"""Reading a depsgraph again and again, keeping what has not changed."""

from collections.abc import Collection, Generator
from dataclasses import replace
from typing import Any

import bpy

from ..core.scene.camera import Camera
from ..core.scene.description import Light, Model, Scene, World
from ..core.scene.graph import AttributeKey
from ..core.scene.settings import Settings
from ..core.stage.stage import Cache
from .appearance.images import Images
from .appearance.materials import Materials, lobes_of
from .geometry.meshes import Meshes
from .motion import Pose, Track
from .notes import Notes
from .objects import ObjectReader
from .settings import MOST_FAST_SAMPLES, read_world, texture_gamma
from .studio_light import studio_world


def _aovs(depsgraph: Any) -> dict[str, str]:
    return {aov.name: aov.type for aov in depsgraph.view_layer.aovs if aov.is_valid}


class Session:
    """Holds no Blender data between reads. In an `animation` each frame brings a new depsgraph."""

    def __init__(self, notes: Notes, animation: bool = False) -> None:
        self.notes, self.animation = notes, animation
        self.images = Images(notes, watch=animation)
        self.meshes = Meshes(notes, compare=animation)
        self.materials = Materials(self.images, notes)
        self.cache = Cache()
        self.models: list[Model] = []
        self.tracks: list[Track] = []
        self.lights: list[Light] = []
        self.portals: list[Light] = []
        self.world = World()
        self.has_strokes = False  # Grease Pencil, which Blender draws over our picture
        self.painted: set[int] = set()  # the images that a brush has changed, of which the depsgraph knows nothing yet
        self._has_read = False

    @property
    def contents(self) -> tuple:
        return self.models, self.lights, self.portals, self.world

    def read(
        self, depsgraph: Any, attributes: Collection[AttributeKey] = (), space: Any = None, tracked: bool = False
    ) -> Generator[None, None, None]:
        """Bring the models, lights and world up to date, pausing often. Motion blur needs the models `tracked`."""
        self._begin(depsgraph)
        self._warn_of_libraries()
        reader = ObjectReader(
            depsgraph, self.meshes, self.materials, self.images, self.notes, attributes, space, tracked
        )
        yield from reader.walk()
        self.meshes.end()
        self.models, self.lights, self.has_strokes = reader.models(), reader.lights, reader.has_strokes
        self.portals = reader.portals
        if space and not space.shading.use_scene_lights_render:
            self.lights, self.portals = [], []
        self.tracks = reader.tracks()

        world = getattr(depsgraph.view_layer, "world_override", None) or depsgraph.scene.world
        self.images.used = set()
        if space and not space.shading.use_scene_world_render:
            self.world = studio_world(space.shading, depsgraph.scene, self.images)
        else:
            self.world = read_world(world and world.evaluated_get(depsgraph), self.images, self.notes, _aovs(depsgraph))
        self.world.unlit_by = reader.passing_the_world_by()
        if not depsgraph.view_layer.use_sky:
            self.world.background = 0.0
        self.images.keep_only(self.images.used | self.materials.images_in_use())

    def pose(self, depsgraph: Any) -> Generator[None, None, Pose]:
        """The models at another moment. The session keeps those that it has read."""
        meshes = Meshes(Notes())
        meshes.eye = self.meshes.eye
        reader = ObjectReader(depsgraph, meshes, self.materials, self.images, meshes.notes, (), tracked=True)
        yield from reader.walk()
        return Pose(reader.models(), reader.tracks())

    def scene(self, camera: Camera, settings: Settings) -> Scene:
        if settings.quality == "FAST" and not camera.panorama:
            settings = replace(settings, samples=min(settings.samples, MOST_FAST_SAMPLES))
        return Scene(camera, self.models, self.lights, self.world, settings, portals=self.portals)

    def _begin(self, depsgraph: Any) -> None:
        scene = depsgraph.scene_eval
        told = self._has_read and not self.animation  # at first every data-block is listed, and nothing is outdated
        updates = [(update.id.original, update) for update in depsgraph.updates] if told else []
        self._has_read = True
        images = {block.session_uid for block, _ in updates if isinstance(block, bpy.types.Image)} | self.painted
        self.painted = set()
        moment = scene.frame_current, texture_gamma(scene)
        all_materials = self.animation or images or moment != (self.images.frame, self.images.gamma)
        self.images.forget(images)
        self.images.forget_repainted()
        self.images.frame, self.images.gamma = moment
        changed = {block.session_uid for block, _ in updates}
        self.images.fps = scene.render.fps / scene.render.fps_base
        self.materials.begin(None if all_materials else changed, lobes_of(scene), _aovs(depsgraph))
        reshaped = {block.session_uid for block, update in updates if update.is_updated_geometry}
        if scene.camera:
            self.meshes.eye = scene.camera.matrix_world.translation.copy()
        self.meshes.begin(reshaped, self.images.gamma)

    def _warn_of_libraries(self) -> None:
        for library in bpy.data.libraries:
            if library.is_missing:
                self.notes.warn(f'Library "{library.filepath}" is missing; what is linked from it does not show')
