"""Render settings. The names and defaults are those of `scene.phong`."""

import math
from dataclasses import dataclass, field

from ..support.arrays import Triple

MODES = ("CONSTANT", "FLAT", "GOURAUD", "PHONG")


@dataclass(frozen=True)
class Display:
    """The display stage: normalise, gamma, quantise with dither."""

    normalize: str = "NONE"
    white: float = 1.0
    display: str = "BLENDER"
    gamma: float = 2.2
    levels: int = 0
    palette: tuple[Triple, ...] = ()  # display values; replaces `levels`
    dither: str = "NONE"
    halftone_size: int = 8
    primaries: tuple[Triple, ...] = ()  # rows of the matrix from the display's primaries to the scene's, if they differ
    use_sprite: bool = False  # whether the pixels are drawn from a finer picture, with ink of their own and no dither

    @property
    def quantizes(self) -> bool:
        return self.levels > 1 or bool(self.palette)

    @property
    def needs_whole_frame(self) -> bool:
        return self.normalize == "IMAGE" or (self.quantizes and self.dither == "DIFFUSION")


@dataclass(frozen=True)
class Settings:
    width: int = 640
    height: int = 480
    shading: str = "PHONG"
    specular_model: str = "PHONG"
    two_sided: bool = True
    local_viewer: bool = True
    samples: int = 8
    filter_size: float = 1.5
    use_shadows: bool = True
    shadow_samples: int = 16
    max_depth: int = 4
    transparent: bool = False
    use_affine_textures: bool = False
    use_vertex_snap: bool = False
    texture_filter: str = "MATERIAL"
    pixel_size: int = 1
    tracer: str = "AUTO"
    alpha_threshold: float = 0.5  # the least opacity that the data passes see
    mist: Triple = (5.0, 25.0, 2.0)  # start, depth, exponent
    display: Display = field(default_factory=Display)
    exposure: float = 1.0  # multiplies all light on the film
    transparent_glass: bool = False  # transparent film also shows through smooth glass
    lighting: str = "AUTO"
    use_dof: bool = True  # whether the camera's aperture blurs
    bands: int = 0
    use_outline: bool = False
    outline_width: int = 1
    outline_color: Triple = (0.0, 0.0, 0.0)
    outline_crease: float = math.radians(60)
    occlusion_distance: float = 10.0  # of that pass
    matte_levels: int = 6  # the things in a pixel that a Cryptomatte keeps
    quality: str = "FAST"  # or REFERENCE, which takes no shortcut
    without: frozenset[str] = frozenset()  # the shortcuts that FAST is to do without, by their modules' names
    view_gain: float = 1.0  # what the viewer will multiply the picture by, which tells what is too faint to show
    use_bounce: bool = False  # whether Ia includes the light that matte surfaces pass on
    affine_strength: float = 1.0
    snap_strength: float = 1.0  # the width of the grid, in pixels
    use_separate_lamps: bool = False  # whether lamps of one colour have bands of their own, too
    # These, and the outline's width and colour, are the style of the materials that have none of their own.
    use_shadow_color: bool = False
    shadow_color: Triple = (0.4, 0.33, 0.55)
    use_band_edges: bool = False
    band_edges: tuple[float, ...] = (0.04, 0.52, 0.7, 0.8, 0.88, 0.94, 0.98)
    band_softness: tuple[float, ...] = (0.0,) * 7
    cel_shadows: str = "ALL"
    use_metal_paint: bool = False
    use_cel_bump: bool = True
    cel_highlight: str = "MATERIAL"
    highlight_color: Triple = (0.5, 0.5, 0.5)
    highlight_size: float = math.radians(12)
    rim_color: Triple = (0.0, 0.0, 0.0)
    rim_width: float = 0.3
    rim_softness: float = 0.0
    rim_side: str = "ALL"
    use_outline_shade: bool = False
    outline_shade: float = 0.15
    outline_position: str = "CENTER"
    outline_thinning: float = 0.0
    outline_distance: float = 5.0
