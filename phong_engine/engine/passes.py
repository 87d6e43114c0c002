"""The table of passes: the core's name for each, and Blender's."""

import json
from collections.abc import Collection
from operator import attrgetter
from typing import Any, NamedTuple

import bpy

from ..compat import PASS_NAMES
from ..core.film import cryptomatte, lobes
from ..core.film.film import AOV
from ..core.materials.coefficients import Surfaces
from ..core.support.hashing import murmur
from ..sync.cycles import cycles_setting
from .compositing import passes_read, reads_unseen


class Pass(NamedTuple):
    key: str
    name: str
    channels: str
    socket: Any
    switch: str  # its path from the view layer
    first: int = 0  # its first channel in the core's pass

    @property
    def label(self) -> str:
        return "UV" if self.key == "uv" else self.key.replace("_", " ").title()


PASSES = (
    Pass("combined", "Combined", "RGBA", "COLOR", ""),
    Pass("depth", "Depth", "Z", "VALUE", "use_pass_z"),
    Pass("mist", "Mist", "Z", "VALUE", "use_pass_mist"),
    Pass("position", "Position", "XYZ", "VECTOR", "use_pass_position"),
    Pass("normal", "Normal", "XYZ", "VECTOR", "use_pass_normal"),
    Pass("uv", "UV", "UVA", "VECTOR", "use_pass_uv"),
    Pass("object_index", PASS_NAMES["object_index"], "X", "VALUE", "use_pass_object_index"),
    Pass("material_index", PASS_NAMES["material_index"], "X", "VALUE", "use_pass_material_index"),
    Pass("ambient", "Ambient", "RGB", "COLOR", "phong.use_pass_ambient"),
    Pass("diffuse", "Diffuse", "RGB", "COLOR", "phong.use_pass_diffuse"),
    Pass("specular", "Specular", "RGB", "COLOR", "phong.use_pass_specular"),
    Pass("emission", PASS_NAMES["emission"], "RGB", "COLOR", "use_pass_emit"),
    Pass("rays", "Rays", "RGB", "COLOR", "phong.use_pass_rays"),
    Pass("background", PASS_NAMES["background"], "RGB", "COLOR", "use_pass_environment"),
)
# Cycles' other passes.
EXTRAS = (
    Pass("vector", "Vector", "XYZW", "VECTOR", "use_pass_vector"),
    *(Pass(key, PASS_NAMES[key], "RGB", "COLOR", f"use_pass_{key}") for key in sorted((*lobes.LIGHTS, *lobes.COLORS))),
    Pass("occlusion", PASS_NAMES["occlusion"], "RGB", "COLOR", "use_pass_ambient_occlusion"),
    Pass("shadow_catcher", "Shadow Catcher", "RGB", "COLOR", "phong.use_pass_shadow_catcher"),
)
MATTE_NAMES = {f"cryptomatte_{kind}": f"Crypto{kind.title()}" for kind in ("object", "material", "asset")}


# Cycles' inputs for a Denoise node. Those that the compositor reads are made even while they are off.
_FOR_DENOISING = (
    Pass("combined", "Noisy Image", "RGBA", "COLOR", ""),
    Pass("denoising_normal", "Denoising Normal", "XYZ", "VECTOR", ""),
    Pass("denoising_albedo", "Denoising Albedo", "RGB", "COLOR", ""),
    Pass("depth", "Denoising Depth", "Z", "VALUE", ""),
)


def enabled(scene: Any, view_layer: Any) -> list[Pass]:
    read = passes_read(scene, view_layer.name)
    switched = [item for item in (*PASSES, *EXTRAS) if not item.switch or attrgetter(item.switch)(view_layer)]
    if cycles_setting(view_layer, "use_pass_shadow_catcher", False) and EXTRAS[-1] not in switched:
        switched.append(EXTRAS[-1])
    for aov in (aov for aov in view_layer.aovs if aov.is_valid):
        switched.append(Pass(AOV + aov.name, aov.name, "RGBA" if aov.type == "COLOR" else "X", aov.type, ""))
    for key, name in MATTE_NAMES.items():
        for number in range((view_layer.pass_cryptomatte_depth + 1) // 2 * getattr(view_layer, f"use_pass_{key}")):
            switched.append(Pass(key, f"{name}{number:02}", "rgba", "COLOR", "", 4 * number))
    denoises = view_layer.phong.use_pass_denoising or cycles_setting(view_layer, "denoising_store_passes", False)
    return switched + [item for item in _FOR_DENOISING if denoises or item.name in read]


def worth_making(scene: Any, view_layer: Any, is_animation: bool) -> list[Pass]:
    """The enabled passes, less the costly ones that nothing can read.

    That is known only of an animation with no window. Else a user may look at them, or a script may save them later.
    """
    items, handlers = enabled(scene, view_layer), bpy.app.handlers
    saves = (
        own.render.image_settings.file_format == "OPEN_EXR_MULTILAYER" or getattr(own.render, "use_render_cache", False)
        for own in bpy.data.scenes
    )
    is_watched = not (is_animation and bpy.app.background) or handlers.render_post or handlers.render_write
    if is_watched or any(saves) or reads_unseen():
        return items
    read = passes_read(scene, view_layer.name)
    return [item for item in items if item in PASSES or item.key == "shadow_catcher" or item.name in read]


def switch_of(view_layer: Any, item: Pass) -> tuple[Any, str]:
    """The owner and the name of the property that turns a pass on."""
    group, _, name = item.switch.rpartition(".")
    return getattr(view_layer, group) if group else view_layer, name


def switch_on(view_layer: Any, keys: Collection[str]) -> None:
    for item in (item for item in (*PASSES, *EXTRAS) if item.key in keys):
        setattr(*switch_of(view_layer, item), True)
    if any(key.startswith("denoising") for key in keys):
        view_layer.phong.use_pass_denoising = True
    for key in MATTE_NAMES.keys() & keys:
        setattr(view_layer, f"use_pass_{key}", True)


def write_manifests(result: Any, layer: str, keys: Collection[str], surfaces: Surfaces) -> None:
    """The metadata by which Cryptomatte nodes find the layers, and the names behind the ids."""
    for key in MATTE_NAMES.keys() & keys:
        name = f"{layer}.{MATTE_NAMES[key]}"
        manifest = json.dumps(
            {own: f"{cryptomatte.name_id(own):08x}" for own in cryptomatte.names(surfaces, key)},
            ensure_ascii=False,
            separators=(",", ":"),
        )
        for field, value in {
            "name": name,
            "hash": "MurmurHash3_32",
            "conversion": "uint32_to_float32",
            "manifest": manifest,
        }.items():
            result.stamp_data_add_field(f"cryptomatte/{f'{murmur(name):08x}'[:7]}/{field}", value)
