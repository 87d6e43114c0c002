"""Readers for procedural textures."""

import numpy as np

from ... import compat
from ...core.nodes import maths
from ...core.scene.graph import Value, apply, look, marked, may_be_nonzero, plus, times
from ...core.support.arrays import lerp
from ...core.textures import gabor, noise, patterns, voronoi
from .input_nodes import channel, generated
from .texture_nodes import mapped_vector
from .tree import Outputs, Reader


def _rows(read: Reader, vector: Value, dimensions: str) -> Value:
    """The coordinates, one row for each dimension."""
    if dimensions == "1D":
        return read["W"]
    vector = apply(maths.to_vector, vector)
    if dimensions == "4D":
        return apply(maths.combine_rows, vector, read["W"])
    return apply(maths.channels, vector, first=0, count=int(dimensions[0]))


def _point(read: Reader, dimensions: str = "3D") -> Value:
    return apply(np.multiply, _rows(read, mapped_vector(read, generated()), dimensions), read["Scale"])


def _grey(factor: Value) -> Outputs:
    return {"Fac": factor, "Color": apply(maths.to_vector, factor)}


def checker(read: Reader) -> Outputs:
    factor = marked(look(patterns.checker, _point(read)), "sharp")
    return {"Fac": factor, "Color": apply(lerp, read["Color2"], read["Color1"], factor)}


def noise_texture(read: Reader) -> Outputs:
    node, point = read.node, _point(read, read.node.noise_dimensions)
    moved = apply(noise.distorted, point, read["Distortion"]) if may_be_nonzero(read["Distortion"]) else point
    shape = read.each("Detail", "Roughness", "Lacunarity", "Offset", "Gain")
    channels = [
        marked(
            look(noise.noise, point, moved, *shape, kind=node.noise_type, channel=n, normalized=node.normalize),
            "filtered",
        )
        for n in range(3)
    ]
    return {"Fac": channels[0], "Color": apply(maths.combine, *channels)}


def white_noise(read: Reader) -> Outputs:
    color = marked(apply(patterns.white_noise, _rows(read, read["Vector"], read.node.noise_dimensions)), "sharp")
    return {"Value": channel(color, 0), "Color": color}


def voronoi_texture(read: Reader) -> Outputs:
    node, count = read.node, int(read.node.voronoi_dimensions[0])
    has_sites = node.feature in ("F1", "F2", "SMOOTH_F1")
    plain = not (has_sites and any(map(read.gives, ("Color", "Position", "W"))))
    how = voronoi.Cells(
        node.feature,
        node.distance if has_sites else "EUCLIDEAN",
        node.normalize,
        compat.HASHES_CELLS_AS_INTEGERS,
        plain,
    )
    shape = read.each("Detail", "Roughness", "Lacunarity", "Smoothness", "Exponent", "Randomness")
    found = marked(look(voronoi.voronoi, _point(read, node.voronoi_dimensions), *shape, how=how), "filtered")
    cell = marked(apply(maths.channels, found, first=1, count=3 + count), "sharp")
    site = [apply(maths.divide, channel(cell, 3 + axis), read["Scale"]) for axis in range(count)]
    return {
        "Distance": channel(found, 0),
        "Radius": marked(channel(found, 0), "sharp"),
        "Color": apply(maths.channels, cell, first=0, count=3),
        "Position": apply(maths.combine, *(*site, 0.0, 0.0)[:3]),
        "W": site[-1],
    }


def wave(read: Reader) -> Outputs:
    node, point, rings = read.node, _point(read), read.node.wave_type == "RINGS"
    phase = apply(
        patterns.wave_phase, point, rings=rings, direction=node.rings_direction if rings else node.bands_direction
    )
    given = plus(phase, read["Phase Offset"]), apply(maths.to_vector, times(point, read["Detail Scale"]))
    value = look(
        patterns.wave, *given, *read.each("Distortion", "Detail", "Detail Roughness"), profile=node.wave_profile
    )
    return _grey(marked(value, "sharp" if node.wave_profile == "SAW" else "filtered"))


def magic(read: Reader) -> Outputs:
    color = marked(apply(patterns.magic, _point(read), read["Distortion"], depth=read.node.turbulence_depth), "sharp")
    return {"Color": color, "Fac": apply(maths.mean, color)}


def brick(read: Reader) -> Outputs:
    node, shape = read.node, read.each("Mortar Size", "Mortar Smooth", "Bias", "Brick Width", "Row Height")
    rows = {"offset": (node.offset, node.offset_frequency), "squash": (node.squash, node.squash_frequency)}
    found = marked(look(patterns.brick, _point(read), *shape, **rows), "sharp")
    color, mortar = apply(lerp, *read.each("Color1", "Color2"), channel(found, 0)), channel(found, 1)
    return {"Color": apply(lerp, color, read["Mortar"], mortar), "Fac": mortar}


def gabor_texture(read: Reader) -> Outputs:
    kind = read.node.gabor_type
    found = apply(gabor.gabor, _point(read, kind), *read.each("Frequency", "Anisotropy", f"Orientation {kind}"))
    return {
        name: marked(channel(found, number), "sharp") for number, name in enumerate(("Value", "Phase", "Intensity"))
    }


READERS = {
    "TEX_CHECKER": checker,
    "TEX_GRADIENT": lambda read: _grey(
        apply(patterns.gradient, mapped_vector(read, generated()), kind=read.node.gradient_type)
    ),
    "TEX_NOISE": noise_texture,
    "TEX_WHITE_NOISE": white_noise,
    "TEX_VORONOI": voronoi_texture,
    "TEX_WAVE": wave,
    "TEX_MAGIC": magic,
    "TEX_BRICK": brick,
    "TEX_GABOR": gabor_texture,
}
