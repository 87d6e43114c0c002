"""Readers for the nodes that give a surface shader."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ... import compat
from ...core.materials import shaders
from ...core.materials.mixing import Shader, added, mixed, scaled
from ...core.nodes import maths, probing
from ...core.scene.graph import Value, apply, complement, look, marked, may_be_nonzero, plus, times
from ...core.scene.material import COEFFICIENTS, Material
from ...core.support.arrays import lerp
from .tree import Outputs, Reader

_MATTES = "clear", "holdout"  # have no colour
_HAIR_ROUGHNESS = 0.35, 0.6  # a highlight on a tube is this rough, from the smoothest hair to the roughest


def _output(read: Reader, shader: Shader) -> Outputs:
    """With the node's normal."""
    read.scope.compilation.has_reflection |= "reflectance" in shader
    normal = read.get("Normal", 0.0)
    return {"*": shader | {"normal": normal} if may_be_nonzero(normal) else shader}


def principled(read: Reader) -> Outputs:
    lobes = read.scope.compilation.lobes
    given = read.each("Base Color", "Metallic", "Roughness", "IOR", "Specular IOR Level", "Specular Tint")
    given += read["Transmission Weight"], times(*read.each("Emission Strength", "Emission Color")), read["Alpha"]
    shader, alpha = lobes.principled(*given), apply(maths.saturate, read["Alpha"])
    if may_be_nonzero(weight := apply(maths.saturate, read["Subsurface Weight"])):
        radius = times(*read.each("Subsurface Radius", "Subsurface Scale"))
        shader["wrap"] = shaders.subsurface(0.0, radius, weight)["wrap"]
    if may_be_nonzero(weight := apply(maths.saturate, read["Coat Weight"])):
        shader = shaders.under(shader, apply(lerp, 1.0, read["Coat Tint"], weight))
        shader |= lobes.coat(times(weight, alpha), apply(maths.saturate, read["Coat Roughness"]), read["Coat IOR"])
    if may_be_nonzero(weight := read["Sheen Weight"]):
        sheen = shaders.rim(times(weight, read["Sheen Tint"]), read["Sheen Roughness"], read.normal())
        shader = shaders.under(shader, complement(apply(maths.saturate, apply(maths.mean, sheen))))
        shader |= shaders.diffuse(plus(shader.get("kd", 0.0), times(sheen, alpha)))
    return _output(read, shader | {"ior": 1.0} if compat.is_thin_walled(read.node) else shader)


def specular(read: Reader) -> Outputs:
    lobes, f0 = read.scope.compilation.lobes, read["Specular"]
    shader = shaders.diffuse(read["Base Color"]) | lobes.highlight(f0, read["Roughness"]) | lobes.reflection(f0, 1.0)
    shader |= lobes.coat(times(read["Clear Coat"], 0.25), read["Clear Coat Roughness"], 1.5)
    clear = apply(maths.saturate, read["Transparency"])
    return _output(read, scaled(shader | {"emission": read["Emissive Color"]}, complement(clear)) | {"clear": clear})


def metallic(read: Reader) -> Outputs:
    color = (
        read["Base Color"]
        if read.node.fresnel_type == "F82"
        else apply(shaders.conductor_reflectance, *read.each("IOR", "Extinction"))
    )
    return _output(read, read.scope.compilation.lobes.glossy(color, read["Roughness"], 1.0))


def _hair(read: Reader, color: Value, roughness: Value) -> Outputs:
    """A strand is a matte tube with a highlight. Light that goes through it comes out all round."""
    highlight = read.scope.compilation.lobes.highlight(0.046, apply(lerp, *_HAIR_ROUGHNESS, roughness))
    return {"*": shaders.diffuse(color) | highlight | {"wrap": 0.5}}


def principled_hair(read: Reader) -> Outputs:
    kind, color = read.node.parametrization, read["Color"]
    if kind != "COLOR":  # Chiang's fit (2016) of the colour of a mass of hair to its absorption
        absorbed = (
            read["Absorption Coefficient"]
            if kind == "ABSORPTION"
            else apply(shaders.melanin_absorption, *read.each("Melanin", "Melanin Redness"))
        )
        color = apply(np.exp, times(apply(np.sqrt, apply(np.abs, absorbed)), -5.9))
        color = times(color, read["Tint"]) if kind == "MELANIN" else color
    return _hair(read, color, read["Roughness"])


def toon(read: Reader) -> Outputs:
    light = look(probing.toon, *read.each("Size", "Smooth"), read.normal(), glossy=read.node.component == "GLOSSY")
    return {"*": {"emission": times(read["Color"], marked(light, "lit", "sharp"))}}


def shader_to_rgb(read: Reader) -> Outputs:
    shader, lobes = read[0], read.scope.compilation.lobes
    own: Any = {name: shader[name] for name in (*COEFFICIENTS, "normal") if name in shader and name not in _MATTES}
    color = apply(maths.to_vector, own.pop("emission", 0.0))
    material = Material(
        **{"ka": 0.0, "kd": 0.0, "ks": 0.0} | own,
        shading="PHONG",
        specular_model="BLINN" if lobes.blinn else "PHONG",
        use_scene_light=True,
    )
    if material.has("kd", "ks", "coat_ks", "kr", "kt", "translucent"):
        color = plus(color, marked(look(probing.shaded, *own.values(), material=material), "lit", "sharp"))
    return {"Color": color, "Alpha": complement(apply(maths.mean, shader.get("clear", 0.0)))}


def emission(read: Reader) -> Outputs:
    return {"*": {"emission": times(*read.each("Strength", "Color"))}}


def _lobe(name: str, *inputs: str) -> Callable[[Reader], Outputs]:
    return lambda read: _output(read, getattr(read.scope.compilation.lobes, name)(*read.each(*inputs)))


READERS = {
    "BSDF_PRINCIPLED": principled,
    "BSDF_DIFFUSE": lambda read: _output(read, shaders.diffuse(read["Color"])),
    "BSDF_GLOSSY": _lobe("glossy", "Color", "Roughness"),
    "BSDF_METALLIC": metallic,
    "BSDF_GLASS": _lobe("glass", "Color", "Roughness", "IOR"),
    "BSDF_REFRACTION": _lobe("refraction", "Color", "Roughness", "IOR"),
    "BSDF_TRANSPARENT": lambda read: {"*": {"clear": read["Color"]}},
    "BSDF_TRANSLUCENT": lambda read: _output(read, {"translucent": read["Color"]}),
    "BSDF_SHEEN": lambda read: _output(
        read, shaders.diffuse(shaders.rim(read["Color"], read["Roughness"], read.normal()))
    ),
    "SUBSURFACE_SCATTERING": lambda read: _output(
        read, shaders.subsurface(read["Color"], times(*read.each("Radius", "Scale")))
    ),
    "EEVEE_SPECULAR": specular,
    "BSDF_HAIR": lambda read: _hair(read, times(read["Color"], 0.5), read["RoughnessU"]),
    "BSDF_HAIR_PRINCIPLED": principled_hair,
    "BSDF_TOON": toon,
    "SHADERTORGB": shader_to_rgb,
    "HOLDOUT": lambda read: {"*": {"holdout": 1.0}},
    "EMISSION": emission,
    "BACKGROUND": emission,
    "MIX_SHADER": lambda read: {"*": mixed(*read.each(0, 1, 2))},
    "ADD_SHADER": lambda read: {"*": added(*read.each(0, 1))},
}
