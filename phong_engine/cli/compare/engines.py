"""Rendering a saved scene with one engine. This runs in a helper process."""

import importlib
import time
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ... import ENGINE_ID, compat, register
from ...authoring import stand_ins
from ...authoring.conversion import custom_materials, to_nodes
from ...engine.capture import Listener, listening

ENGINES = {"phong": "Phong", "cycles": "Cycles", "eevee": "EEVEE", "workbench": "Workbench"}
STAND_IN = "phong_stand_in"  # marks a lamp that replaces a glowing surface, which Cycles needs no help with
_IDENTIFIERS = {"phong": ENGINE_ID, "cycles": "CYCLES", "eevee": compat.EEVEE, "workbench": "BLENDER_WORKBENCH"}


def _configure(scene: Any, engine: str, direct_only: bool, samples: int) -> None:
    try:
        scene.render.engine = _IDENTIFIERS[engine]
    except TypeError:
        raise RuntimeError("this Blender does not have it") from None
    scene.render.use_multiview = False
    if direct_only:
        scene.world, scene.phong.use_bounce = None, False
    for material in custom_materials():
        if engine == "workbench":
            stand_ins.refresh(material)
        elif engine != "phong":
            to_nodes(material, scene)
    if engine == "cycles":
        scene.cycles.samples, scene.cycles.device = samples, "CPU"
        scene.cycles.use_denoising &= bool(importlib.import_module("_cycles").with_openimagedenoise)
        for obj in scene.objects:
            obj.hide_render |= STAND_IN in obj
        if direct_only:
            scene.cycles.diffuse_bounces = 0
            scene.cycles.caustics_reflective = scene.cycles.caustics_refractive = False
    elif engine == "eevee":
        scene.eevee.taa_render_samples = samples
        scene.eevee.use_raytracing &= not direct_only


def render_with(
    blend: str, scene: str, engine: str, picture: str, direct_only: bool, samples: int, run_scripts: bool
) -> dict[str, Any]:
    """Save the displayed 8-bit RGBA as a .npy file, top row first, and return the time and warnings."""
    register()
    bpy.ops.wm.open_mainfile(filepath=blend, load_ui=False, use_scripts=run_scripts)
    target: Any = bpy.data.scenes[scene]
    _configure(target, engine, direct_only, samples)
    with listening(Listener(quiet=True)) as listener:
        start = time.perf_counter()
        bpy.ops.render.render(scene=scene)
        seconds = time.perf_counter() - start

    settings, file = target.render.image_settings, str(Path(picture).with_suffix(".png"))
    compat.set_file_format(settings, "PNG")
    settings.color_mode, settings.color_depth = "RGBA", "8"
    next(image for image in bpy.data.images if image.type == "RENDER_RESULT").save_render(file, scene=target)
    saved: Any = bpy.data.images.load(file)
    pixels = np.empty((saved.size[1], saved.size[0], 4), np.float32)
    saved.pixels.foreach_get(pixels.ravel())
    np.save(picture, (pixels[::-1] * 255 + 0.5).astype(np.uint8))
    return {"seconds": seconds, "warnings": listener.warnings}
