"""The scene's and the world's settings."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from .. import compat
from ..core.nodes.context import CAMERA, DIFFUSE, GLOSSY, MIRROR, TRANSMITTED
from ..core.scene.description import World
from ..core.scene.graph import complement, times
from ..core.scene.settings import Display, Settings
from .appearance.color_spaces import from_rec709
from .appearance.images import Images
from .cameras import panorama_of
from .cycles import cycles_setting
from .nodes.input_nodes import ray_is
from .nodes.output import compile_tree
from .notes import Notes
from .styles import plain

MOST_FAST_SAMPLES = 64  # Fast quality holds all of a band's samples at once
WHOLE_FRAME_NOTE = "Whole Image normalizing and Error Diffusion see only the border, so it differs from a full render"
_RAYS = {"camera": (CAMERA,), "diffuse": (DIFFUSE,), "glossy": (MIRROR, GLOSSY), "transmission": (TRANSMITTED,)}
_MIST_EXPONENTS = {"QUADRATIC": 2.0, "LINEAR": 1.0, "INVERSE_QUADRATIC": 0.5}


def _same_names(settings: Any, target: Any, *others: str) -> dict[str, Any]:
    """The settings that have a field of the same name in a dataclass, apart from `others`."""
    names = (item.name for item in fields(target) if item.name not in others)
    return {name: plain(getattr(settings, name)) for name in names if hasattr(settings, name)}


def texture_gamma(scene: Any) -> float | None:
    """What 8-bit colours are decoded with; None is sRGB."""
    return scene.phong.gamma if scene.phong.display == "DIRECT" else None


def is_fast(scene: Any) -> bool:
    """Whether F12 takes shortcuts."""
    return scene.phong.quality == "FAST" and not panorama_of(scene.camera)


def frame_size(render: Any) -> tuple[int, int]:
    share = render.resolution_percentage
    return render.resolution_x * share // 100, render.resolution_y * share // 100


def read_display(scene: Any) -> Display:
    palette = compat.palette_colors(scene.phong.palette) if scene.phong.palette else ()
    matrix = from_rec709()
    primaries = () if matrix is None else tuple(map(tuple, matrix.tolist()))
    return Display(palette=palette, primaries=primaries, **_same_names(scene.phong, Display, "palette"))


def read_settings(scene: Any, view_layer: Any, size: tuple[int, int]) -> Settings:
    mist = scene.world and scene.world.mist_settings
    return Settings(
        *size,
        filter_size=scene.render.filter_size,
        transparent=scene.render.film_transparent,
        alpha_threshold=view_layer.pass_alpha_threshold,
        mist=(mist.start, mist.depth, _MIST_EXPONENTS[mist.falloff]) if mist else Settings.mist,
        exposure=cycles_setting(scene, "film_exposure", 1.0),
        view_gain=2**scene.view_settings.exposure,
        transparent_glass=cycles_setting(scene, "film_transparent_glass", False),
        display=read_display(scene),
        occlusion_distance=scene.world.light_settings.distance if scene.world else Settings.occlusion_distance,
        matte_levels=2 * ((view_layer.pass_cryptomatte_depth + 1) // 2),
        **_same_names(scene.phong, Settings, "display"),
    )


def read_world(world: Any, images: Images, notes: Notes, aovs: Mapping[str, str] | None = None) -> World:
    if world is None:
        return World(background=0.0)
    background: Any = tuple(world.color)
    medium, values = None, dict[str, Any]()
    if tree := compat.node_tree(world):
        compiled = compile_tree(
            tree, images, lambda problem: notes.warn(f'World "{world.name}": {problem}', world), aovs=aovs
        )
        background, medium, values = compiled.surface.get("emission", 0.0), compiled.medium, dict(compiled.aovs)
    visibility = getattr(world, "cycles_visibility", None)
    if hidden := [kind for name, kinds in _RAYS.items() for kind in kinds if not getattr(visibility, name, True)]:
        background = times(background, complement(ray_is(*hidden)))
    phong = world.phong
    return World(
        background,
        ambient=tuple(phong.ambient) if phong.ambient_source == "CUSTOM" else None,
        medium=medium,
        aovs=values,
        lights_volumes=getattr(visibility, "scatter", True),
        **_same_names(phong, World, "ambient"),
    )
