"""Everything that differs between the supported versions of Blender."""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Color

from .core.support.arrays import Triple
from .core.support.transfer import decode, encode
from .importing import import_from

_FIVE = bpy.app.version >= (5, 0, 0)

EEVEE = "BLENDER_EEVEE" if _FIVE else "BLENDER_EEVEE_NEXT"
RELATIVE_PATH: Any = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5, 0) else set()  # a property's options
HASHES_CELLS_AS_INTEGERS = _FIVE  # the Voronoi texture has another pattern from then on
PASS_NAMES = {
    "object_index": "Object Index" if _FIVE else "IndexOB",
    "material_index": "Material Index" if _FIVE else "IndexMA",
    "emission": "Emission" if _FIVE else "Emit",
    "background": "Environment" if _FIVE else "Env",
    "occlusion": "Ambient Occlusion" if _FIVE else "AO",
} | {
    f"{lobe}_{part}": f"{lobe} {part}".title() if _FIVE else short_lobe + short_part
    for lobe, short_lobe in (("diffuse", "Diff"), ("glossy", "Gloss"), ("transmission", "Trans"))
    for part, short_part in (("direct", "Dir"), ("indirect", "Ind"), ("color", "Col"))
}


def node_tree(owner: Any) -> Any:
    """The nodes of a material, world or light, if it uses them."""
    return owner.node_tree if _FIVE or owner.use_nodes else None


def ensure_nodes(owner: Any) -> Any:
    if not _FIVE:
        owner.use_nodes = True
    return owner.node_tree


def light_emission(light: Any) -> tuple[Triple, float]:
    """A light's colour and power, with the temperature, exposure and normalise settings of 4.5."""
    color, power = np.array(light.color), light.energy * 2 ** getattr(light, "exposure", 0.0)
    if getattr(light, "use_temperature", False):
        color *= light.temperature_color
    return (color[0], color[1], color[2]), power


def light_is_normalized(light: Any) -> bool:
    return getattr(light, "normalize", True)


def palette_colors(palette: Any) -> tuple[Triple, ...]:
    """A palette's display values. Blender 5 stores them as linear light."""
    stored = [
        entry.color.copy().from_scene_linear_to_rec709_linear() if _FIVE else entry.color for entry in palette.colors
    ]
    colors = np.array(stored, float).reshape(-1, 3)
    return tuple(map(tuple, np.clip(encode(colors) if _FIVE else colors, 0, 1).tolist()))


def add_palette_colors(palette: Any, colors: Iterable[Triple]) -> None:
    for color in colors:
        palette.colors.new().color = (
            Color(decode(np.array(color)).tolist()).from_rec709_linear_to_scene_linear() if _FIVE else color
        )


def working_space() -> str:
    """OpenColorIO's name for the space that light is added up in. From Blender 5 each file chooses its own."""
    return getattr(getattr(bpy.data, "colorspace", None), "working_space", "scene_linear")


def color_configurations() -> tuple[str, ...]:
    """OpenColorIO's files, in the order in which Blender tries them. The newest Blender tells which one it uses."""
    if in_use := getattr(getattr(bpy.data, "colorspace", None), "ocio_config_path", ""):
        return (in_use,)
    utils: Any = bpy.utils
    named = (os.environ.get(name) for name in (("BLENDER_OCIO", "OCIO") if _FIVE else ("OCIO",)))
    folders = (find("DATAFILES", path="colormanagement") for find in (utils.user_resource, utils.system_resource))
    return (*filter(None, named), *(os.path.join(folder, "config.ocio") for folder in folders if folder))


def bundled_module(name: str) -> Any:
    """One that Blender ships, or None. The bpy wheel keeps them off the path, and on Windows one folder higher."""
    folders = Path(bpy.utils.resource_path("LOCAL"), "python", "lib").glob
    return import_from(name, [*map(str, (*folders("site-packages"), *folders("*/site-packages")))])


def compositor(scene: Any) -> Any:
    """The compositor's nodes, if a render will run them."""
    tree = scene.compositing_node_group if _FIVE else scene.use_nodes and scene.node_tree
    return tree if tree and scene.render.use_compositing else None


def stand_in_lens(obj: Any) -> float:
    """The focal length that Cycles gives an object other than a camera, on a 36 mm sensor."""
    if obj.type == "LIGHT":
        return 16 / math.tan(getattr(obj.data, "spot_size", math.pi / 4) / 2)
    return 35.0 if bpy.app.version >= (5, 3, 0) else 50.0


def set_file_format(image_settings: Any, file_format: str) -> None:
    if _FIVE:
        kinds = {"OPEN_EXR_MULTILAYER": "MULTI_LAYER_IMAGE", "FFMPEG": "VIDEO"}
        image_settings.media_type = kinds.get(file_format, "IMAGE")
    image_settings.file_format = file_format


def flips_green(normal_map: Any) -> bool:
    return getattr(normal_map, "convention", "OPENGL") == "DIRECTX"


def is_thin_walled(principled: Any) -> bool:
    socket = principled.inputs.get("Thin Wall")
    return bool(socket and socket.default_value)


def animation_curves(block: Any) -> list[Any]:
    """The drivers and keyframe curves of a data-block. From 4.4 an action holds them in slots."""
    data, action = block.animation_data, block.animation_data.action
    if action is None or bpy.app.version < (4, 4, 0):
        return [*data.drivers, *(action.fcurves if action else ())]
    bags = (strip.channelbag(data.action_slot) for layer in action.layers for strip in layer.strips if data.action_slot)
    return [*data.drivers, *(curve for bag in bags if bag for curve in bag.fcurves)]


def action_curves(action: Any) -> list[Any]:
    """Those of all its slots."""
    if bpy.app.version < (4, 4, 0):
        return list(action.fcurves)
    bags = (bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags)
    return [curve for bag in bags for curve in bag.fcurves]


def new_action(name: str, channels: Mapping[str, Any]) -> Any:
    """For an object. Each property's path has its values as (frame, index), from frame 1."""
    action: Any = bpy.data.actions.new(name)
    holder = action
    if bpy.app.version >= (4, 4, 0):
        strip = action.layers.new("Layer").strips.new(type="KEYFRAME")
        holder = strip.channelbag(action.slots.new("OBJECT", name), ensure=True)
    for path, values in channels.items():
        for index, own in enumerate(values.T):
            curve = holder.fcurves.new(path, index=index)
            curve.keyframe_points.add(len(own))
            curve.keyframe_points.foreach_set("co", [number for key in enumerate(own.tolist(), 1) for number in key])
            curve.update()
    return action


def sky_dust(sky: Any) -> float:
    return sky.aerosol_density if _FIVE else sky.dust_density
