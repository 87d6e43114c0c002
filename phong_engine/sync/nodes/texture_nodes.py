"""Readers for images and the sky."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ... import compat
from ...core.nodes import inputs, maths, spectrum
from ...core.scene.graph import Node, Value, apply, constant, look, marked, plus, times
from ...core.textures import atmosphere, daylight, images
from ..appearance.images import Images, has_coverage
from .input_nodes import channel, rgb, uv
from .tree import Outputs, Reader, working_color


def mapped_vector(read: Reader, default: Value) -> Value:
    """The Vector input, through the mapping that texture nodes carry in their sidebar."""
    vector, mapping = read.get("Vector", default), read.node.texture_mapping
    placement = tuple(mapping.translation), tuple(mapping.rotation), tuple(mapping.scale)
    if placement == ((0, 0, 0), (0, 0, 0), (1, 1, 1)):
        return vector
    return apply(maths.mapping, vector, *placement, kind=mapping.vector_type)


def image_value(
    store: Images, image: Any, vector: Value, straight: bool, user: Any = None, as_data: bool = False, **lookup: Any
) -> Value:
    """An image as RGBA; `straight` asks for colour that is not multiplied by alpha."""
    tiles = store.get(image, user, as_data) if image else {}
    if not tiles:
        return images.MISSING
    divide = straight and not as_data and has_coverage(image) and not all(tile.opaque for tile in tiles.values())
    value = look(images.image, vector, lookup=images.Lookup(tiles, divide_alpha=divide, **lookup))
    return marked(value, "picture", "sharp" if lookup.get("interpolation") == "CLOSEST" else "filtered")


def _image_outputs(read: Reader, default: Value, extension: str) -> Outputs:
    node, compilation = read.node, read.scope.compilation
    if node.image is None:
        read.complain("it has no image and shows as magenta")
    value = image_value(
        compilation.images,
        node.image,
        mapped_vector(read, default),
        read.gives("Alpha"),
        node.image_user,
        interpolation={"Closest": "CLOSEST", "Linear": "LINEAR"}.get(node.interpolation, "CUBIC"),
        blend=getattr(node, "projection_blend", 0.0),
        extension=extension,
        projection=node.projection,
    )
    tiles = compilation.images.get(node.image, node.image_user) if node.image else {}
    if not tiles and node.type == "TEX_ENVIRONMENT":  # the world keeps the shadows that its picture would give
        value = marked(Node(np.positive, (value,)), "picture")
    # An opaque image must not make its material see-through, which costs far more.
    opaque = extension != "CLIP" and all(tile.opaque for tile in tiles.values())
    return {"Color": rgb(value), "Alpha": 1.0 if opaque else channel(value, 3)}


def sky(read: Reader) -> Outputs:
    node, vector = read.node, mapped_vector(read, look(inputs.position))
    if node.sky_type == "PREETHAM":
        xyz = apply(daylight.preetham, vector, sun=tuple(node.sun_direction), turbidity=node.turbidity)
    elif node.sky_type == "HOSEK_WILKIE":
        xyz = apply(
            daylight.hosek_wilkie,
            vector,
            sun=tuple(node.sun_direction),
            turbidity=node.turbidity,
            albedo=node.ground_albedo,
        )
    else:
        elevation = math.asin(math.sin(node.sun_elevation))
        rotation = node.sun_rotation + math.pi * (math.cos(node.sun_elevation) < 0)
        densities = node.air_density, compat.sky_dust(node), node.ozone_density
        air = atmosphere.Atmosphere(node.sky_type == "MULTIPLE_SCATTERING", elevation, node.altitude, *densities)
        xyz = apply(atmosphere.scattered_light, vector, sky=air, rotation=rotation)
        if node.sun_disc:
            xyz = plus(
                xyz,
                times(
                    look(atmosphere.sun_disc, vector, sky=air, rotation=rotation, size=node.sun_size),
                    node.sun_intensity,
                ),
            )
    color = working_color(apply(maths.affine, xyz, matrix=spectrum.FROM_XYZ.astype(np.float32)))
    return {"*": marked(apply(np.maximum, color, 0.0), "picture", "filtered")}


def alpha_above(value: Value, threshold: Value) -> Value | None:
    """A test of an image's alpha, made before the image is filtered; None for any other value."""
    if isinstance(threshold, Node) or not (isinstance(value, Node) and value.options == {"first": 3}):
        return None
    if not (isinstance(source := value.inputs[0], Node) and source.function is images.image):
        return None
    lookup = replace(source.options["lookup"], threshold=constant(threshold).item())
    return marked(channel(replace(source, options={"lookup": lookup}), 3), "sharp")


READERS = {
    "TEX_IMAGE": lambda read: _image_outputs(read, uv(), read.node.extension),
    "TEX_ENVIRONMENT": lambda read: _image_outputs(read, look(inputs.position), "AROUND"),
    "TEX_SKY": sky,
}
