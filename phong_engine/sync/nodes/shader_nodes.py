"""Readers for the nodes that give a shader."""

from collections.abc import Callable

from ... import compat
from ...core.materials import shaders
from ...core.materials.shaders import Shader
from ...core.scene.graph import may_be_nonzero, times
from .tree import Outputs, Reader


def _with_normal(read: Reader, shader: Shader) -> Outputs:
    normal = read.get("Normal", 0.0)
    return {"*": shader | {"normal": normal} if may_be_nonzero(normal) else shader}


def principled(read: Reader) -> Outputs:
    for layer in ("Coat", "Sheen", "Subsurface"):
        if may_be_nonzero(read[f"{layer} Weight"]):
            read.complain(f"{layer} is not supported and is left out")
    given = read.each("Base Color", "Metallic", "Roughness", "IOR", "Specular IOR Level", "Specular Tint")
    given += read["Transmission Weight"], times(*read.each("Emission Strength", "Emission Color")), read["Alpha"]
    shader = read.scope.compilation.lobes.principled(*given)
    return _with_normal(read, shader | {"ior": 1.0} if compat.is_thin_walled(read.node) else shader)


def emission(read: Reader) -> Outputs:
    return {"*": {"emission": times(*read.each("Strength", "Color"))}}


def _lobe(name: str, *inputs: str) -> Callable[[Reader], Outputs]:
    return lambda read: _with_normal(read, getattr(read.scope.compilation.lobes, name)(*read.each(*inputs)))


READERS = {
    "BSDF_PRINCIPLED": principled,
    "BSDF_DIFFUSE": lambda read: _with_normal(read, shaders.diffuse(read["Color"])),
    "BSDF_GLOSSY": _lobe("glossy", "Color", "Roughness"),
    "BSDF_METALLIC": lambda read: _with_normal(
        read, read.scope.compilation.lobes.glossy(*read.each("Base Color", "Roughness"), 1.0)
    ),
    "BSDF_GLASS": _lobe("glass", "Color", "Roughness", "IOR"),
    "BSDF_REFRACTION": _lobe("refraction", "Color", "Roughness", "IOR"),
    "BSDF_TRANSPARENT": lambda read: {"*": {"clear": read["Color"]}},
    "HOLDOUT": lambda read: {"*": {"holdout": 1.0}},
    "EMISSION": emission,
    "BACKGROUND": emission,
    "MIX_SHADER": lambda read: {"*": shaders.mixed(*read.each(0, 1, 2))},
    "ADD_SHADER": lambda read: {"*": shaders.added(*read.each(0, 1))},
}
