"""--set NAME=VALUE: text becomes a value by the type of the setting. Nothing is evaluated."""

import difflib
import math
from typing import Any

import bpy

from .. import ENGINE_ID
from ..compat import animation_curves
from ..core.support.errors import RenderError
from ..properties.updates import STYLES
from ..sync.settings import MOST_FAST_SAMPLES, is_fast
from .request import Request

_SWITCHED = {
    "affine_strength": "use_affine_textures",
    "snap_strength": "use_vertex_snap",
    "shadow_color": "use_shadow_color",
    "band_edges": "use_band_edges",
}
_TRUTHS = {"true": True, "on": True, "yes": True, "1": True, "false": False, "off": False, "no": False, "0": False}


def _locate(scene: Any, name: str) -> tuple[Any, Any]:
    """The owner and the description of a setting."""
    *groups, last = name.removeprefix("scene.").split(".")
    owners = [scene] if groups else [scene.phong, scene.render, scene]
    for group in groups:
        known = owners[0].bl_rna.properties.get(group)
        owners = [getattr(owners[0], group) if known and known.type == "POINTER" else None]
        if owners[0] is None:
            raise RenderError(f'--set {name}: the scene has no "{group}"')
    for owner in owners:
        if (item := owner.bl_rna.properties.get(last)) and not item.is_readonly:
            return owner, item
    close = difflib.get_close_matches(
        last, [item.identifier for owner in owners for item in owner.bl_rna.properties], 1
    )
    raise RenderError(f"--set {name}: there is no such setting" + (f'; did you mean "{close[0]}"?' if close else ""))


def _scalar(item: Any, text: str) -> Any:
    if item.type == "BOOLEAN":
        if text.lower() not in _TRUTHS:
            raise ValueError("it takes true or false")
        return _TRUTHS[text.lower()]
    try:
        number = int(text) if item.type == "INT" else float(text)
    except ValueError:
        raise ValueError(f"it takes a {'whole ' * (item.type == 'INT')}number") from None
    if not (item.hard_min <= number <= item.hard_max and math.isfinite(number)):
        raise ValueError(f"it takes {item.hard_min:g} to {item.hard_max:g}")
    return number


def _value(item: Any, text: str) -> Any:
    if item.type == "STRING":
        return text
    if item.type == "ENUM":
        return next(
            (choice.identifier for choice in item.enum_items if choice.identifier.lower() == text.lower()), text
        )
    if item.type == "POINTER":
        blocks = (block for block in bpy.data.user_map() if block.name == text)
        block = next((block for block in blocks if isinstance(block, type(item.fixed_type))), None)
        if block is None and text.lower() != "none":
            raise ValueError(f"the file has no {item.fixed_type.name} of that name")
        return block
    if not item.is_array:
        return _scalar(item, text)
    values = [_scalar(item, part.strip()) for part in text.strip("()[]").split(",")]
    if len(values) not in (1, item.array_length):
        raise ValueError(f"it takes 1 or {item.array_length} values between commas")
    return values * (item.array_length // len(values))


def override(scene: Any, name: str, text: str) -> None:
    """The value holds for every frame, so keyframes and drivers on the setting are muted."""
    owner, item = _locate(scene, name)
    try:
        setattr(owner, item.identifier, _value(item, text))
    except (ValueError, TypeError) as error:
        choices = f"it takes {str(error).partition('not found in ')[2]}" if "not found in" in str(error) else error
        raise RenderError(f"--set {name}={text}: {choices}") from None
    if owner.id_data.animation_data and item.is_animatable:
        for curve in animation_curves(owner.id_data):
            if curve.data_path == owner.path_from_id(item.identifier):
                curve.mute = True


def why_idle(scene: Any, name: str, request: Request) -> str | None:
    """Why a setting cannot change the output, once all are made."""
    owner, item = _locate(scene, name)
    phong, group, key = scene.phong, name.removeprefix("scene.").partition(".")[0], item.identifier
    if scene.render.engine != ENGINE_ID:
        return None
    if (
        group in ("cycles", "eevee", "display")
        and "." in name
        and key not in ("film_exposure", "film_transparent_glass")
    ):
        return "it belongs to another engine"
    quantizes, fog = phong.levels > 1 or phong.palette, getattr(owner, "fog", "")
    lens, fast = getattr(owner, "type", ""), is_fast(scene)
    needs = {
        "gamma": (owner != phong or phong.display == "DIRECT", "it needs display=DIRECT"),
        "white": (phong.normalize == "FIXED", "it needs normalize=FIXED"),
        "levels": (not phong.palette, "the palette takes its place"),
        "dither": (
            (quantizes and not phong.use_sprite) or phong.dither == "NONE",
            "a sprite has none" if phong.use_sprite else "it needs levels or a palette",
        ),
        "halftone_size": (
            quantizes and phong.dither == "HALFTONE",
            "it needs dither=HALFTONE, and levels or a palette",
        ),
        "filter_size": (phong.samples > 1, "one sample has no filter"),
        "samples": (
            not fast or phong.samples <= MOST_FAST_SAMPLES,
            f"past {MOST_FAST_SAMPLES} it needs quality=REFERENCE",
        ),
        "shadow_samples": (fast, "Reference quality has only samples"),
        "viewport_pass": (False, "it is for the viewport; use --passes"),
        "ambient": (getattr(owner, "ambient_source", "CUSTOM") == "CUSTOM", "it needs ambient_source=CUSTOM"),
        "fog_color": (fog != "NONE", "the world's fog is off"),
        "fog_density": (fog in ("EXP", "EXP2"), "it needs fog=EXP or EXP2"),
        "lens": (lens != "ORTHO", "the camera is orthographic"),
        "ortho_scale": (lens == "ORTHO", "the camera is not orthographic"),
        **dict.fromkeys(("fog_start", "fog_end"), (fog == "LINEAR", "it needs fog=LINEAR")),
        **dict.fromkeys((*STYLES["use_own_outline"], "outline_crease"), (phong.use_outline, "it needs use_outline=on")),
        **{name: (getattr(phong, switch), f"it needs {switch}=on") for name, switch in _SWITCHED.items()},
        **dict.fromkeys(("filepath", "file_format"), (False, "-o decides that")),
        **dict.fromkeys(("use_overwrite", "use_placeholder"), (False, "--overwrite decides that")),
        **dict.fromkeys(("frame_start", "frame_end", "frame_step"), (request.is_animated, "it needs --frames all")),
        "frame_current": (not request.is_animated, "--frames decides that"),
    }
    is_met, why = needs.get(key, (True, None))
    return None if is_met else why
