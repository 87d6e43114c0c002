"""Readers for the nodes that look at the surface."""

import numpy as np

from ... import compat
from ...core.nodes import context, inputs, maths, probing, spaces
from ...core.scene.graph import Value, apply, complement, look, marked, plus, times
from ...core.support.arrays import column, cross, normalize
from .tree import Outputs, Reader, unlinked


def rgb(value: Value) -> Value:
    return apply(maths.channels, value, first=0, count=3)


def channel(value: Value, number: int) -> Value:
    return apply(maths.channels, value, first=number)


def uv(name: str = "") -> Value:
    return rgb(look(inputs.attribute, key=("uv", name)))


def generated() -> Value:
    return rgb(look(inputs.attribute, key=("generated", "")))


def derived(name: str) -> Value:
    """An attribute that is worked out from a shape when a material asks for it."""
    return look(inputs.attribute, key=("derived", name))


def texture_coordinate(read: Reader) -> Outputs:
    local: Value = look(inputs.object_space)
    if read.node.object:
        matrix = np.array(read.node.object.matrix_world.inverted_safe(), np.float32)[:3]
        local = apply(maths.affine, look(inputs.position), matrix=matrix)
    outputs = {"Generated": generated(), "UV": uv()}
    if read.node.from_instancer:
        outputs = {name: rgb(look(inputs.instance_property, name=f"instancer {name}")) for name in outputs}
    return outputs | {
        "Normal": look(inputs.object_normal),
        "Object": local,
        "Camera": look(inputs.camera_space),
        "Window": look(inputs.window),
        "Reflection": look(inputs.reflection),
    }


def uv_map(read: Reader) -> Outputs:
    if read.node.from_instancer:
        return {"*": rgb(look(inputs.instance_property, name="instancer UV"))}
    return {"*": uv(read.node.uv_map)}


def _attribute_outputs(value: Value) -> Outputs:
    color = rgb(value)
    return {"Color": color, "Vector": color, "Fac": apply(maths.mean, color), "Alpha": channel(value, 3)}


def color_attribute(read: Reader) -> Outputs:
    return _attribute_outputs(look(inputs.attribute, key=("color", read.node.layer_name)))


def attribute(read: Reader) -> Outputs:
    name, kind = read.node.attribute_name, read.node.attribute_type
    if kind != "GEOMETRY":
        # The key tells the object reader to look the property up.
        return _attribute_outputs(look(inputs.object_attribute, key=(kind, name)))
    standard: dict[str, Value] = {
        "": 0.0,
        "uv": uv(),
        "generated": generated(),
        "N": look(inputs.normal),
        "Ng": look(inputs.true_normal),
    }
    if name == "tangent" or name.endswith(".tangent"):
        standard[name] = look(inputs.uv_tangent, key=("tangent", name.removesuffix("tangent").removesuffix(".")))
    if name in standard:
        return _attribute_outputs(
            look(inputs.named_attribute, apply(maths.to_vector, standard[name]), key=("named", name or "?"))
        )
    return _attribute_outputs(look(inputs.named_attribute, (0.0, 0.0, 0.0), key=("named", name)))


def geometry(read: Reader) -> Outputs:
    return {
        "Position": look(inputs.position),
        "Normal": look(inputs.normal),
        "Tangent": look(inputs.tangent, generated()),
        "True Normal": look(inputs.true_normal),
        "Incoming": look(inputs.incoming),
        "Parametric": look(inputs.parametric),
        "Backfacing": look(inputs.backfacing),
        "Pointiness": channel(derived("pointiness"), 0),
        "Random Per Island": channel(derived("island"), 0),
    }


def object_info(read: Reader) -> Outputs:
    color, numbers = (look(inputs.instance_property, name=name) for name in ("color", "info"))
    return {
        "Location": look(inputs.location),
        "Color": rgb(color),
        "Alpha": channel(color, 3),
        "Object Index": channel(numbers, 0),
        "Material Index": look(inputs.material_index),
        "Random": channel(numbers, 1),
    }


def ray_is(*kinds: int) -> Value:
    return marked(look(inputs.ray_is, kinds=kinds), "ray")


def light_path(read: Reader) -> Outputs:
    kinds = {
        "Camera": (context.CAMERA,),
        "Shadow": (context.SHADOW,),
        "Diffuse": (context.DIFFUSE,),
        "Glossy": (context.MIRROR, context.GLOSSY, context.TRANSMITTED),
        "Singular": (context.MIRROR, context.GLOSSY, context.TRANSMITTED),
        "Reflection": (context.MIRROR, context.GLOSSY, context.DIFFUSE),
        "Transmission": (context.TRANSMITTED,),
    }
    outputs: dict[str, Value] = {f"Is {name} Ray": ray_is(*rays) for name, rays in kinds.items()}
    # A ray's bounces are not counted for nodes: any number of them reads as one.
    outputs |= {f"{name} Depth": outputs[f"Is {name} Ray"] for name in ("Diffuse", "Glossy", "Transmission")}
    outputs |= dict.fromkeys(("Is Volume Scatter Ray", "Transparent Depth", "Portal Depth"), 0.0)
    return outputs | {"Ray Depth": complement(outputs["Is Camera Ray"]), "Ray Length": look(spaces.ray_length)}


def light_falloff(read: Reader) -> Outputs:
    given = *read.each("Strength", "Smooth"), look(spaces.ray_length)
    return {
        name: apply(spaces.light_falloff, *given, power=power)
        for power, name in enumerate(("Quadratic", "Linear", "Constant"))
    }


def camera_data(read: Reader) -> Outputs:
    place = look(inputs.camera_space)
    distance = apply(maths.math, place, operation="LENGTH")
    return {"View Vector": apply(normalize, place), "View Z Depth": channel(place, 2), "View Distance": distance}


def tangent(read: Reader) -> Outputs:
    if read.node.direction_type == "UV_MAP":
        return {"*": look(spaces.tangent, look(inputs.attribute, key=("tangent", read.node.uv_map)))}
    axis = column(np.eye(3)["XYZ".index(read.node.axis)])
    return {"*": look(spaces.tangent, apply(cross, axis, plus(generated(), -0.5)))}


def ambient_occlusion(read: Reader) -> Outputs:
    share = look(
        probing.occlusion, read["Distance"], read.normal(), inside=read.node.inside, local=read.node.only_local
    )
    traced = marked(share, "traces", "filtered")
    return {"AO": traced, "Color": times(read["Color"], traced)}


def curves_info(read: Reader) -> Outputs:
    strand = derived("strand")
    return {
        "Is Strand": apply(np.sign, channel(strand, 1)),
        **{name: channel(strand, number) for number, name in enumerate(("Intercept", "Length", "Thickness", "Random"))},
        "Tangent Normal": look(inputs.normal),
    }


def point_info(read: Reader) -> Outputs:
    place = look(spaces.converted, rgb(derived("point")), kind="POINT", source="OBJECT", target="WORLD")
    return {"Position": place, "Radius": channel(derived("point"), 3), "Random": channel(derived("point number"), 0)}


def particle_info(read: Reader) -> Outputs:
    life, place, speed, spin = (
        look(inputs.object_attribute, key=("PARTICLE", name)) for name in ("life", "place", "speed", "spin")
    )
    outputs = {name: channel(life, number) for number, name in enumerate(("Index", "Random", "Age", "Lifetime"))}
    return outputs | {
        "Location": rgb(place),
        "Size": channel(place, 3),
        "Velocity": rgb(speed),
        "Angular Velocity": rgb(spin),
    }


def vector_displacement(read: Reader) -> Outputs:
    offset = times(apply(np.subtract, *read.each("Vector", "Midlevel")), read["Scale"])
    if read.node.space == "TANGENT":
        return {"*": look(inputs.from_tangent_space, apply(maths.to_vector, offset), key=("tangent", ""))}
    return {
        "*": look(
            spaces.converted, apply(maths.to_vector, offset), kind="VECTOR", source=read.node.space, target="WORLD"
        )
    }


def layer_weight(read: Reader) -> Outputs:
    given = read["Blend"], read.normal()
    return {"Fresnel": look(inputs.layer_fresnel, *given), "Facing": look(inputs.layer_facing, *given)}


def normal_map(read: Reader) -> Outputs:
    color, strength = read.each("Color", "Strength")
    if compat.flips_green(read.node):
        color = plus(times(color, (1.0, -1.0, 1.0)), (0.0, 1.0, 0.0))
    if read.node.space == "TANGENT":
        return {"*": look(inputs.tangent_normal_map, color, strength, key=("tangent", read.node.uv_map))}
    return {"*": look(inputs.space_normal_map, color, strength, space=read.node.space)}


def bump(read: Reader) -> Outputs:
    distance = times(read["Distance"], -1.0 if read.node.invert else 1.0)
    return {"*": look(inputs.bump, read["Height"], read["Strength"], distance, read.normal())}


def displacement(read: Reader) -> Outputs:
    height = times(plus(read["Height"], times(read["Midlevel"], -1.0)), read["Scale"])
    normal = read.normal()
    if read.node.space == "OBJECT":  # the height grows with the object
        normal = look(spaces.converted, normal, kind="NORMAL", source="WORLD", target="OBJECT")
        normal = look(spaces.converted, normal, kind="VECTOR", source="OBJECT", target="WORLD")
    return {"*": times(height, normal)}


READERS = {
    "TEX_COORD": texture_coordinate,
    "UVMAP": uv_map,
    "VERTEX_COLOR": color_attribute,
    "ATTRIBUTE": attribute,
    "NEW_GEOMETRY": geometry,
    "OBJECT_INFO": object_info,
    "LIGHT_PATH": light_path,
    "RGB": lambda read: {"*": unlinked(read.node.outputs[0])},
    "VALUE": lambda read: {"*": unlinked(read.node.outputs[0])},
    "FRESNEL": lambda read: {"*": look(inputs.fresnel, read["IOR"], read.normal())},
    "LAYER_WEIGHT": layer_weight,
    "NORMAL_MAP": normal_map,
    "BUMP": bump,
    "DISPLACEMENT": displacement,
    "VECTOR_DISPLACEMENT": vector_displacement,
    "LIGHT_FALLOFF": light_falloff,
    "CAMERA": camera_data,
    "TANGENT": tangent,
    "WIREFRAME": lambda read: {
        "*": marked(look(spaces.wireframe, read[0], in_pixels=read.node.use_pixel_size), "sharp")
    },
    "AMBIENT_OCCLUSION": ambient_occlusion,
    "HAIR_INFO": curves_info,
    "POINT_INFO": point_info,
    "PARTICLE_INFO": particle_info,
}
