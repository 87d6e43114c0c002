"""Readers for volume shaders, and the medium that they come to."""

import math

import numpy as np

from ...core.materials.mixing import Shader
from ...core.nodes import spectrum
from ...core.scene.graph import Value, apply, complement, plus, times
from ...core.scene.material import Medium
from .tree import Outputs, Reader

_GLOW = 5.670373e-14 / math.pi  # Stefan and Boltzmann's constant, in Blender's units


def _positive(value: Value) -> Value:
    return apply(np.maximum, value, 0.0)


def principled(read: Reader) -> Outputs:
    color, density, kelvin = read["Color"], _positive(read["Density"]), _positive(read["Temperature"])
    absorbed = times(
        _positive(complement(color)), _positive(complement(apply(np.sqrt, _positive(read["Absorption Color"]))))
    )
    heat = times(read["Blackbody Intensity"], apply(np.power, times(kelvin, _GLOW**0.25), 4.0))
    glow = times(heat, read["Blackbody Tint"], apply(spectrum.blackbody, kelvin))
    return {
        "*": {
            "scattering": times(color, density),
            "absorption": times(absorbed, density),
            "emission": plus(times(*read.each("Emission Color", "Emission Strength")), glow),
            "anisotropy": read["Anisotropy"],
        }
    }


def coefficients(read: Reader) -> Outputs:
    sockets = {"absorption": "Absorption", "scattering": "Scatter", "emission": "Emission"}
    return {
        "*": {name: read[f"{socket} Coefficients"] for name, socket in sockets.items()}
        | {"anisotropy": read["Anisotropy"]}
    }


def medium_of(shader: Shader) -> Medium | None:
    names = "absorption", "scattering", "emission"
    medium = Medium(
        **{name: _positive(shader.get(name, 0.0)) for name in names}, anisotropy=shader.get("anisotropy", 0.0)
    )
    return medium if medium.has(*names) else None


READERS = {
    "VOLUME_ABSORPTION": lambda read: {
        "*": {"absorption": times(_positive(complement(read["Color"])), read["Density"])}
    },
    "VOLUME_SCATTER": lambda read: {
        "*": {"scattering": times(*read.each("Color", "Density")), "anisotropy": read["Anisotropy"]}
    },
    "PRINCIPLED_VOLUME": principled,
    "VOLUME_COEFFICIENTS": coefficients,
}
