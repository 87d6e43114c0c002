"""What Solid view and Material Preview show of a Custom material. It is all taken back with Follow Nodes."""

from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np
from bpy.app.handlers import persistent

from .. import compat
from ..hooks import append
from ..properties import updates
from .builder import Builder
from .conversion import build_bsdf, custom_materials

_PREFIX = "Phong Preview"
_KEPT = "phong_solid"  # the custom property that holds the material's own viewport colour, metallic and roughness


def _solid(material: Any) -> list[float]:
    return [*material.diffuse_color, material.metallic, material.roughness]


def _show_solid(material: Any) -> None:
    settings = material.phong
    if settings.source == "CUSTOM":
        if _KEPT not in material:
            material[_KEPT] = _solid(material)
        kd, kr, kt, emission = (np.array(getattr(settings, name)) for name in ("kd", "kr", "kt", "emission"))
        mirrored = kr + settings.reflectance * (max(settings.reflectance) > 0.1)
        color = np.minimum(kd + mirrored + kt + emission, 1)
        alpha, metallic = settings.alpha * (1 - 0.7 * min(kt.mean(), 1)), mirrored.mean() / max(color.mean(), 1e-6)
        wanted = [*color, alpha, min(metallic, 1), (2 / (4 * settings.n + 2)) ** 0.25]
    elif _KEPT in material:
        wanted = list(material[_KEPT])
        del material[_KEPT]
    else:
        return
    if not np.allclose(wanted, _solid(material)):
        material.diffuse_color, (material.metallic, material.roughness) = wanted[:4], wanted[4:]


def _show_in_eevee(material: Any, scene: Any, wanted: bool) -> None:
    """An output for EEVEE alone, which Phong and Cycles pass over."""
    if (tree := compat.node_tree(material)) is None:
        return
    build, count = Builder(tree, _PREFIX), len(tree.nodes)
    if wanted:
        bsdf = build_bsdf(build, material, scene)[0]
        build.node("OutputMaterial", {0: bsdf}, target="EEVEE", label=_PREFIX, is_active_output=True)
    build.drop_unused()
    if wanted and len(tree.nodes) != count:
        build.arrange(300, min((node.location.y for node in tree.nodes if node not in build.made), default=0) - 700)


def refresh(material: Any) -> None:
    """Without a window there is no Material Preview, and a script's node trees are left alone."""
    if material.library or material.override_library or material.is_evaluated:
        return
    _show_solid(material)
    is_custom = material.phong.source == "CUSTOM"
    if not (is_custom and bpy.app.background):
        _show_in_eevee(material, bpy.context.scene, is_custom)


def _changed(block: Any) -> None:
    if isinstance(block, bpy.types.Material):
        refresh(block)


@persistent
def _loaded(*_: Any) -> None:
    for material in () if bpy.app.background else custom_materials():
        refresh(material)


def install(undo: ExitStack) -> None:
    append(undo, updates.LISTENERS, _changed)
    append(undo, bpy.app.handlers.load_post, _loaded)
