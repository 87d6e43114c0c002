"""Readers for volume shaders, and the even medium that they come to."""

import math
from collections.abc import Callable

import numpy as np

from ...core.materials.mixing import Shader
from ...core.nodes import spectrum
from ...core.nodes.context import CAMERA, SkyContext, Viewing
from ...core.scene.camera import Camera, Rays, View
from ...core.scene.graph import Node, Value, apply, complement, plus, times
from ...core.scene.material import Medium
from ...core.support.arrays import ZERO, Triple
from ...core.support.hashing import float_hashes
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


def _mean(value: Value) -> Triple:
    """Over points strewn about the origin, if it varies."""
    places = float_hashes(np.arange(4096 if isinstance(value, Node) else 1, dtype=np.float32)[None], 3) * 2 - 1
    viewing = Viewing(View(Camera(np.eye(4), (-1, 1, -1, 1)), 1, 1, np.zeros(3)))
    values = SkyContext(viewing, Rays(places, places, ZERO[0], 0.0), np.full(1, CAMERA)).result(value)
    red, green, blue = np.broadcast_to(values.mean(axis=1), 3).tolist()
    return red, green, blue


def medium_of(shader: Shader, complain: Callable[[str], None]) -> Medium | None:
    values = [_positive(shader.get(name, 0.0)) for name in ("absorption", "scattering", "emission")]
    if any(isinstance(value, Node) for value in values):
        complain("its volume is not even, which is not supported; its mean density is used")
    absorption, scattering, emission = map(_mean, values)
    medium = Medium(absorption, scattering, emission, min(max(_mean(shader.get("anisotropy", 0.0))[0], -0.99), 0.99))
    return medium if any((*absorption, *scattering, *emission)) else None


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
