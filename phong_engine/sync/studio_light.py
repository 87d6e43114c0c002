"""The picture that lights a viewport whose Scene World is off."""

from typing import Any

import numpy as np
from mathutils import Matrix

from ..core.nodes import inputs, maths
from ..core.nodes.context import CAMERA
from ..core.scene.description import World
from ..core.scene.graph import apply, complement, look, marked, plus, times
from ..core.textures import images
from .appearance.images import Images
from .nodes.input_nodes import ray_is, rgb


def studio_world(shading: Any, scene: Any, store: Images) -> World:
    """As in Cycles, the camera sees the plain colour of the scene's world over it, by the World Opacity."""
    plain = tuple(scene.world.color) if scene.world else 0.0
    if not (tiles := store.of_file(shading.selected_studio_light.path)):
        return World(plain)
    turn = np.array(Matrix.Rotation(shading.studiolight_rotate_z, 4, "Z"), np.float32)[:3]
    lookup = images.Lookup(tiles, extension="AROUND", projection="EQUIRECTANGULAR")
    picture = look(images.image, apply(maths.affine, look(inputs.position), matrix=turn), lookup=lookup)
    light = times(rgb(marked(picture, "picture", "filtered")), shading.studiolight_intensity)
    hidden = times(ray_is(CAMERA), 1 - shading.studiolight_background_alpha)
    return World(plus(times(light, complement(hidden)), times(plain, hidden)))
