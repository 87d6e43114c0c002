"""A Custom material as a Phong BSDF with the nodes that feed it."""

from collections.abc import Callable
from functools import cache
from typing import Any

import bpy

from .. import compat
from ..sync.appearance.images import Images
from ..sync.nodes.output import output_node
from ..sync.notes import Notes
from .bsdf import FURTHER, MAIN, phong_bsdf
from .builder import Builder

_TINTED = ("ka", "kd", "ks", "emission")


def custom_materials() -> list[Any]:
    materials: Any = bpy.data.materials
    return [material for material in materials if material.phong.source == "CUSTOM"]


def _as_data(image: Any) -> Any:
    """A map of normals or heights is never decoded. A node would decode it, so it gets a copy that says so."""
    if image.colorspace_settings.is_data:
        return image
    name = f"{image.name[:55]} (data)"
    found: Any = bpy.data.images.get(name)
    if not (found and found.filepath == image.filepath and found.colorspace_settings.is_data):
        found = image.copy()
        found.name, found.colorspace_settings.is_data = name, True
    return found


def _sampler(build: Builder, settings: Any) -> Callable[..., Any]:
    """A function from an image to its colour or alpha, placed as the material's maps are."""

    @cache
    def place() -> Any:
        inputs = {0: build.node("UVMap"), 1: (*settings.map_offset, 0), 3: (*settings.map_scale, 1)}
        return build.node("Mapping", inputs)

    @cache
    def texture(image: Any) -> Any:
        return build.node("TexImage", {0: place()}, image=image)

    def sample(image: Any, output: str = "Color", clamps: bool = True) -> Any:
        value = texture(image).outputs[output]
        if not (clamps and settings.use_map_clamp):
            return value
        tile = build.node("VectorMath", {0: place()}, operation="FLOOR")
        return build.blend("MIX", build.node("VectorMath", {0: tile}, operation="LENGTH"), value, (1, 1, 1))

    return sample


def _coefficients(build: Builder, settings: Any) -> dict[str, Any]:
    sample, values = _sampler(build, settings), {name: getattr(settings, name) for name in (*MAIN, *FURTHER)}
    for name in _TINTED[settings.ambient_from_diffuse :]:
        if image := getattr(settings, f"{name}_map"):
            is_white = tuple(values[name]) == (1, 1, 1)
            values[name] = sample(image) if is_white else build.blend("MULTIPLY", 1, values[name], sample(image))
    if settings.ambient_from_diffuse:
        values["ka"] = values["kd"]
    if settings.n_map:
        values["n"] = build.math("MULTIPLY", settings.n, sample(settings.n_map))
    if settings.alpha_map:
        opaque = all(tile.opaque for tile in Images(Notes()).get(settings.alpha_map).values())
        alpha = sample(settings.alpha_map, "Color" if opaque else "Alpha")
        values["alpha"] = build.math("MULTIPLY", settings.alpha, alpha)
    values |= {"normal": None, "glass alpha": settings.use_glass_alpha}
    if settings.normal_map:
        values["normal"] = build.node("NormalMap", {"Color": sample(_as_data(settings.normal_map), clamps=False)})
    if settings.bump_map:
        inputs = {"Height": sample(_as_data(settings.bump_map), clamps=False), "Normal": values["normal"]}
        values["normal"] = build.node("Bump", inputs | {"Distance": settings.bump_height})
    return values if settings.use_refraction else values | {"ior": 1}


def _with_inside(build: Builder, values: dict[str, Any], inside: Any) -> dict[str, Any]:
    back = build.node("NewGeometry").outputs["Backfacing"]
    own = {name: getattr(inside, name) for name in _TINTED}
    own["ka"] = own["kd" if inside.ambient_from_diffuse else "ka"]
    mixed = {name: build.blend("MIX", back, values[name], color) for name, color in own.items()}
    return values | mixed | {"n": build.node("Mix", {0: back, 2: values["n"], 3: inside.n}, data_type="FLOAT")}


def _is_painted(material: Any) -> bool:
    """A node gives black where the setting gives white: on a mesh without colours."""
    return all(len(mesh.color_attributes) for mesh in bpy.data.meshes if material in mesh.materials[:])


def build_bsdf(build: Builder, material: Any, scene: Any) -> tuple[Any, list[str]]:
    """The node, and the material's switches whose work the nodes now do."""
    settings, absorbed = material.phong, []
    values = _coefficients(build, settings)
    if settings.use_inside and scene.phong.two_sided:
        values = _with_inside(build, values, settings.inside)
        absorbed.append("use_inside")
    if settings.use_vertex_color and _is_painted(material):
        paint = build.node("VertexColor")
        values |= {name: build.blend("MULTIPLY", 1, values[name], paint) for name in ("ka", "kd")}
        absorbed.append("use_vertex_color")
    model = scene.phong.specular_model if settings.specular_model == "SCENE" else settings.specular_model
    return build.node("Group", values | {"blinn": model == "BLINN"}, node_tree=phong_bsdf(), width=180), absorbed


def to_nodes(material: Any, scene: Any) -> None:
    """The nodes that were there stay in the tree, unconnected."""
    material.phong.source = "NODES"
    tree = compat.ensure_nodes(material)
    below = min((node.location.y for node in tree.nodes), default=0) - 500
    build = Builder(tree)
    bsdf, absorbed = build_bsdf(build, material, scene)
    output = output_node(tree) or tree.nodes.new("ShaderNodeOutputMaterial")
    for socket in output.inputs[1:3]:  # a Custom material has no volume or displacement
        build.connect(None, socket)
    build.connect(bsdf, output.inputs["Surface"])
    output.location.y, tree.nodes.active = below, bsdf
    build.arrange(output.location.x - 300, below)
    for name in absorbed:
        setattr(material.phong, name, False)
