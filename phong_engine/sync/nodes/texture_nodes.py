"""Readers for image and procedural textures."""

from typing import Any

import numpy as np

from ...core.nodes import inputs, maths
from ...core.scene.graph import Value, apply, look, marked, plus, times
from ...core.support.arrays import lerp, normalize
from ...core.textures import images, patterns
from ..images import Images, has_coverage
from .input_nodes import channel, generated, rgb, uv
from .tree import Outputs, Reader


def _vector(read: Reader, default: Value) -> Value:
    """The Vector input, through the mapping that texture nodes carry in their sidebar."""
    vector, mapping = read.get("Vector", default), read.node.texture_mapping
    placement = tuple(mapping.translation), tuple(mapping.rotation), tuple(mapping.scale)
    if placement == ((0, 0, 0), (0, 0, 0), (1, 1, 1)):
        return vector
    return apply(maths.mapping, vector, *placement, kind=mapping.vector_type)


def image_value(
    store: Images, image: Any, vector: Value, straight: bool, user: Any = None, as_data: bool = False, **lookup: str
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
    uses_alpha = any(
        link.from_node == node and link.from_socket.identifier == "Alpha" for link in read.scope.links.values()
    )
    value = image_value(
        compilation.images,
        node.image,
        _vector(read, default),
        uses_alpha,
        node.image_user,
        interpolation="CLOSEST" if node.interpolation == "Closest" else "LINEAR",
        extension=extension,
        projection=node.projection,
    )
    tiles = compilation.images.get(node.image, node.image_user) if node.image else {}
    # An opaque image must not make its material see-through, which costs far more.
    opaque = extension != "CLIP" and all(tile.opaque for tile in tiles.values())
    return {"Color": rgb(value), "Alpha": 1.0 if opaque else channel(value, 3)}


def checker(read: Reader) -> Outputs:
    factor = apply(patterns.checker, _vector(read, generated()), read["Scale"])
    return {"Fac": factor, "Color": apply(lerp, read["Color2"], read["Color1"], factor)}


def gradient(read: Reader) -> Outputs:
    factor = apply(patterns.gradient, _vector(read, generated()), kind=read.node.gradient_type)
    return {"Fac": factor, "Color": apply(maths.to_vector, factor)}


def noise(read: Reader) -> Outputs:
    node = read.node
    if node.noise_type != "FBM":
        read.complain("only the fBM type is supported, and is used instead")
    # The other dimensions are slices through the 3D noise.
    kept = {"1D": (0.0,), "2D": (1.0, 1.0, 0.0)}.get(node.noise_dimensions, (1.0,))
    vector = times(_vector(read, generated()), kept)
    if node.noise_dimensions in ("1D", "4D"):
        vector = plus(vector, times(read["W"], normalize(np.array([[1], [0.31], [0.17]], np.float32))))
    given = read.each("Scale", "Detail", "Roughness", "Lacunarity", "Distortion")
    vector = apply(maths.to_vector, vector)
    channels = [apply(patterns.noise, vector, *given, channel=n, normalized=node.normalize) for n in range(3)]
    return {"Fac": channels[0], "Color": apply(maths.combine, *channels)}


READERS = {
    "TEX_IMAGE": lambda read: _image_outputs(read, uv(), read.node.extension),
    "TEX_ENVIRONMENT": lambda read: _image_outputs(read, look(inputs.position), "AROUND"),
    "TEX_CHECKER": checker,
    "TEX_GRADIENT": gradient,
    "TEX_NOISE": noise,
}
