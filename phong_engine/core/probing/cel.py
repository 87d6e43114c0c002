"""Cel shading: the light on a surface in a few flat tones, and highlights with a hard edge."""

from collections.abc import Sequence

import numpy as np

from ..geometry.faces import Faces
from ..geometry.optics import reflect
from ..materials.coefficients import Coefficients
from ..materials.gloss import Lobe
from ..sources.equation import power
from ..sources.lamps import Lamp
from ..support.arrays import ZERO, Colors, Vectors, brightness, column, dot, gather, length, normalize
from .probe import SceneProbe

_UNLIT = 0.04  # of the full light, under which a surface has the darkest tone
_AXES = np.hstack([np.eye(3), -np.eye(3)]).astype(np.float32)


def _at_most(lamp: Lamp, faces: Faces) -> Colors:
    """A lamp's light at the nearest side of each instance's box, so that tones are flat all over the instance."""
    instances = faces.shapes.instances
    centre, extent = (
        gather(instances.centre, faces.instance) - column(faces.shapes.geometry.origin),
        gather(instances.extent, faces.instance),
    )
    beyond = np.abs(lamp.position - centre) - extent
    distance = np.maximum(length(np.maximum(beyond, 0)), np.maximum(-beyond.max(axis=0), 0.1 * extent.min(axis=0)))
    falloff = lamp.falloff(np.maximum(distance, 1e-3).astype(np.float32))
    return lamp.diffuse * (falloff if len(falloff) == 1 else faces.spread(falloff))


def banded(k: Coefficients, kd: Colors, lobes: Sequence[Lobe], view: Vectors, normal: Vectors) -> dict[str, Colors]:
    """The diffuse and the specular term. Only the light's strength is stepped, so hues stay as they are."""
    probe, steps = k.viewing.probe, np.maximum(k.of_materials(k.table.bands) - 1, 0).astype(np.float32)
    assert isinstance(probe, SceneProbe)
    around = (probe.ambient(_AXES) - probe.flat_light) * np.ones((1, 6), np.float32)
    darkest = around[:, brightness(around).argmin(), None] * k.scene_lit
    hue = around[:, brightness(around).argmax(), None] * k.scene_lit - darkest
    level, full = (
        np.maximum(brightness((probe.ambient(normal) - probe.flat_light) * k.scene_lit - darkest), 0),
        brightness(hue),
    )
    specular = ZERO
    for lamp, (light, diffuse, highlight) in zip(probe.all_lamps, probe.lamps(k.surface, normal, True), strict=True):
        reaches = k.scene_lit | (not lamp.scene_only)
        most, incidence = _at_most(lamp, k.surface.faces) * reaches, np.maximum(dot(normal, light), 0) * reaches
        level, hue, full = level + brightness(diffuse) * incidence, hue + most, np.maximum(full, brightness(most))
        cosine = np.where(
            k.of_materials(k.table.blinn), dot(normal, normalize(light + view)), dot(reflect(view, normal), light)
        )
        shines = (incidence > 0) & (brightness(highlight) > _UNLIT * brightness(most))
        for lobe in lobes:
            specular = specular + np.minimum(lobe.ks, 1) * most * (shines & (power(cosine, lobe.n[0]) > 0.5))
    tone = np.where(
        steps > 0,
        np.ceil(np.clip((level / (full + 1e-20) - _UNLIT) / (1 - _UNLIT), 0, 1) * steps) / np.maximum(steps, 1),
        np.float32(1),
    )
    return {"diffuse": kd * (darkest + hue * (tone * full / (brightness(hue) + 1e-20))), "specular": specular}
