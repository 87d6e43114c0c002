"""Look presets: a scene's Phong options and colour management in one step."""

import colorsys
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np

from . import compat
from .authoring import fitting
from .core.support.arrays import Triple
from .sync.metering import highlight_level, subject_distance


def _ramps() -> tuple[Triple, ...]:
    """Eight greys, and eight hues in five shades whose shadows lean to blue and whose lights to yellow.

    Each hue also has two muted shades, without which dull colours would turn bright or grey.
    """
    greys = [(v, v, v) for v in (0.04, 0.17, 0.3, 0.43, 0.57, 0.71, 0.85, 1.0)]
    shades = ((0.035, 0.65, 0.25), (0.018, 0.8, 0.47), (0.0, 0.8, 0.7), (-0.015, 0.62, 0.9), (-0.03, 0.32, 0.98))
    muted = ((0.0, 0.35, 0.38), (0.0, 0.3, 0.68))
    hues = (0.0, 0.07, 0.13, 0.3, 0.52, 0.62, 0.76, 0.9)
    colors = [
        colorsys.hsv_to_rgb((hue + (lean if 0.15 < hue < 0.7 else -lean)) % 1, saturation, value)
        for hue in hues
        for lean, saturation, value in (*shades, *muted)
    ]
    return (*greys, *colors)


@dataclass(frozen=True)
class Look:
    label: str
    description: str
    settings: dict[str, Any] = field(default_factory=dict)
    rows: int = 0  # about how many rows of pixels the picture should have
    palette: tuple[Triple, ...] = ()
    metered: bool = False  # whether its gamma is so low that a scene lit for Cycles needs a lower white level
    ink_rows: int = 0  # rows of the picture for each further pixel of the ink's width, if that is fitted to the view
    fits_colors: bool = False  # whether its exposure and its palette are made for what the camera sees


_RASTER = {"use_shadows": False, "max_depth": 0, "display": "DIRECT"}
_HARDWARE = _RASTER | {"shading": "GOURAUD", "specular_model": "BLINN", "local_viewer": False, "samples": 1}
_DRAWN = {"bands": 3, "use_outline": True, "shadow_samples": 1, "display": "DIRECT"}
LOOKS = {
    "MATCH_CYCLES": Look(
        "Match Cycles",
        "Soft shadows, bounced light, rays and Blender's AgX view",
        {"specular_model": "BLINN", "lighting": "FULL", "use_bounce": True, "use_dof": True},
    ),
    "TEXTBOOK": Look("Textbook Phong", "The 1975 equation at every pixel, with no shadows or rays", _RASTER),
    "OPENGL": Look(
        "OpenGL 1.x",
        "Gouraud shading, Blinn highlights, jagged edges and no gamma",
        _HARDWARE | {"two_sided": False, "gamma": 1.0, "texture_filter": "BILINEAR"},
        metered=True,
    ),
    "RAY_TRACER": Look(
        "90s Ray Tracer",
        "Razor shadows, deep reflections and high contrast",
        {"shadow_samples": 1, "max_depth": 6, "samples": 4, "display": "DIRECT", "gamma": 1.3},
        metered=True,
    ),
    "PLAYSTATION": Look(
        "PlayStation",
        "240 rows, wobbling vertices, warped unfiltered textures and dithered 15-bit color",
        _HARDWARE
        | {"use_affine_textures": True, "use_vertex_snap": True, "texture_filter": "NEAREST"}
        | {"levels": 32, "dither": "BAYER"},
        rows=240,
    ),
    "N64": Look(
        "N64",
        "240 smoothed rows, blurry three-point textures and 15-bit color",
        _HARDWARE | {"samples": 8, "texture_filter": "THREE_POINT", "levels": 32},
        rows=240,
    ),
    "PIXEL_ART": Look(
        "Pixel Art",
        "Large hard pixels, flat tones, one-pixel outlines and a small palette",
        _DRAWN | {"samples": 1, "texture_filter": "NEAREST", "max_depth": 2},
        rows=120,
        palette=_ramps(),
    ),
    "NEWSPRINT": Look(
        "Newsprint",
        "Halftone dots of ink on paper",
        {"display": "DIRECT", "dither": "HALFTONE"},
        palette=((0.09, 0.09, 0.1), (0.94, 0.91, 0.83)),
    ),
    "CEL": Look("Cel", "Three flat tones, hard highlights and ink lines", _DRAWN | {"outline_width": 2}),
    "CARTOON": Look(
        "Cartoon",
        "Flat paint, one colored shadow, and ink in the surface's own shade that thins with distance",
        _DRAWN
        | {"bands": 2, "use_separate_lamps": True, "use_shadow_color": True, "use_band_edges": True}
        | {"band_edges": (0.15, 0.52, 0.7, 0.8, 0.88, 0.94, 0.98), "band_softness": (0.04,) * 7}
        | {"use_metal_paint": True, "use_cel_bump": False, "cel_highlight": "NONE", "normalize": "PIXEL"}
        | {"use_outline_shade": True, "outline_shade": 0.08, "outline_position": "OUTSIDE", "outline_thinning": 1.0},
        ink_rows=540,
    ),
    "SPRITE": Look(
        "Sprite",
        "Pixel art for small characters: ink outside the silhouette, unbroken limbs, and a palette made for the figure",
        _DRAWN
        | {"use_sprite": True, "samples": 4, "max_depth": 2, "outline_color": (0.012, 0.007, 0.018)}
        | {"use_shadow_color": True, "shadow_color": (0.24, 0.2, 0.34), "use_band_edges": True, "cel_shadows": "NONE"}
        | {"band_edges": (0.35, 0.85, 0.88, 0.9, 0.92, 0.94, 0.98)}
        | {"use_metal_paint": True, "use_cel_bump": False, "cel_highlight": "NONE"},
        rows=72,
        fits_colors=True,
    ),
}
_UNTOUCHED = ("rna_type", "name", "tracer", "quality", "format", "viewport_pass")
_FITTED = ("normalize", "white", "pixel_size", "palette")
_FITTED_INK = ("outline_width", "outline_distance")
_FULL_INK = 1.25  # times the distance of what the camera looks at
_WELL_EXPOSED = 0.85  # the display value of the brightest surfaces
_EXACT_VIEW = {"view_transform": "Standard", "look": "None", "exposure": 0.0, "gamma": 1.0, "use_curve_mapping": False}


def _exact_settings(scene: Any) -> list[tuple[Any, str, Any]]:
    """What Blender must be set to if it is to leave pixel values alone."""
    wanted = [(scene.display_settings, "display_device", "sRGB"), (scene.render, "dither_intensity", 0.0)]
    wanted += [(scene.view_settings, name, value) for name, value in _EXACT_VIEW.items()]
    wanted += [(scene.render.image_settings, "color_management", "FOLLOW_SCENE")]
    if hasattr(scene.view_settings, "use_white_balance"):
        wanted.append((scene.view_settings, "use_white_balance", False))
    return wanted


def shows_exact_colors(scene: Any) -> bool:
    """Whether Blender saves a picture with the sRGB curve, and does nothing else to it."""
    return all(getattr(owner, name) == value for owner, name, value in _exact_settings(scene))


def colors_are_spoiled(scene: Any) -> bool:
    """Whether the display stage makes exact colours that Blender's colour management then changes."""
    exact = scene.phong.display == "DIRECT" or scene.phong.levels > 1 or scene.phong.palette is not None
    return exact and not shows_exact_colors(scene)


def use_exact_colors(scene: Any) -> None:
    for owner, name, value in _exact_settings(scene):
        setattr(owner, name, value)


def _palette(look: Look) -> Any:
    """The look's palette; one of that name that the user has edited is kept."""
    name = f"Phong {look.label}"
    palette = bpy.data.palettes.get(name)
    if palette is None:
        palette = bpy.data.palettes.new(name)
        compat.add_palette_colors(palette, look.palette)
    return palette


def _values(look: Look, settings: Any) -> dict[str, Any]:
    """Every setting that a look decides, with its value."""
    defaults = {
        item.identifier: tuple(item.default_array) if getattr(item, "is_array", 0) else getattr(item, "default", None)
        for item in settings.bl_rna.properties
        if item.identifier not in _UNTOUCHED
    }
    return defaults | {"lighting": "CLASSIC", "use_dof": False} | look.settings


def active_look(scene: Any) -> Look | None:
    """The look that the settings still amount to. Exposure, pixel size and the palette's colours may differ."""

    def holds(name: str, value: Any) -> bool:
        own = getattr(scene.phong, name)
        return own == value if isinstance(value, str) else bool(np.allclose(own, value))

    for look in LOOKS.values():
        values, fitted = _values(look, scene.phong), _FITTED + _FITTED_INK * bool(look.ink_rows)
        if bool(look.palette or look.fits_colors) == bool(scene.phong.palette) and all(
            holds(name, value) for name, value in values.items() if name not in fitted
        ):
            return look
    return None


def apply_settings(scene: Any, name: str) -> None:
    """Phong's own part of a look."""
    look, settings, earlier = LOOKS[name], scene.phong, scene.phong.palette
    for key, value in _values(look, settings).items():
        setattr(settings, key, value)
    rows = scene.render.resolution_y * scene.render.resolution_percentage / 100
    if look.rows:
        settings.pixel_size = round(rows / look.rows)
    if look.ink_rows:
        settings.outline_width = round(1 + rows / look.ink_rows)
        settings.outline_distance = _FULL_INK * (subject_distance(scene) or settings.outline_distance / _FULL_INK)
    if look.palette:
        settings.palette = _palette(look)
    if look.fits_colors:
        settings.palette = earlier if fitting.is_edited(earlier) else None
        fitting.fit_colors(scene)
    if look.metered and (level := highlight_level(scene)) and level < _WELL_EXPOSED**settings.gamma:
        settings.normalize, settings.white = "FIXED", max(round(level / _WELL_EXPOSED**settings.gamma, 2), 0.1)


def apply_look(scene: Any, name: str) -> None:
    apply_settings(scene, name)
    use_exact_colors(scene)
    if scene.phong.display == "BLENDER":
        scene.view_settings.view_transform, scene.render.dither_intensity = "AgX", 1.0
