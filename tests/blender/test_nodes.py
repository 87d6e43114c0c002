"""Each node against Cycles: its output is shown as emission."""

import bpy
import kit
import numpy as np
import pytest
from kit import node, put
from node_kit import ball, check, field, items, number


@pytest.mark.parametrize("operation", items("Math", "operation"))
def test_math(operation):
    check(lambda t: node(t, "Math", {i: number(t, i, -1.5, 2.5) for i in range(3)}, operation=operation), within=0.02)


@pytest.mark.parametrize("operation", items("VectorMath", "operation"))
def test_vector_math(operation):
    def inputs(t):
        return {
            "Vector": field(t, 0, -2, 2),
            "Vector_001": field(t, 1, -1, 2),
            "Vector_002": field(t, 2, -2, 1),
            "Scale": 0.8,
        }

    check(lambda t: node(t, "VectorMath", inputs(t), operation=operation), within=0.02)


@pytest.mark.parametrize("blend", items("Mix", "blend_type"))
def test_color_blends(blend):
    inputs = lambda t: {"Factor_Float": number(t, 2, -0.2, 1.2), "A_Color": field(t, 0), "B_Color": field(t, 1)}  # noqa: E731
    check(lambda t: node(t, "Mix", inputs(t), data_type="RGBA", blend_type=blend))


def ramp(tree, interpolation, output=0):
    made = node(tree, "ValToRGB", {0: number(tree, 0, -0.1, 1.1)})
    made.color_ramp.interpolation = interpolation
    made.color_ramp.elements.new(0.4).color = (0.9, 0.1, 0.3, 0.5)
    return made.outputs[output]


def curves(tree):
    made = node(tree, "RGBCurve", {0: 0.8, 1: field(tree, 0, -0.2, 1.2)})
    made.mapping.curves[0].points.new(0.3, 0.6)
    made.mapping.curves[3].points.new(0.6, 0.4)
    made.mapping.update()
    return made


def group(tree, linked=True):
    inner = bpy.data.node_groups.new("Group", "ShaderNodeTree")
    inner.interface.new_socket("In", in_out="INPUT", socket_type="NodeSocketColor")
    inner.interface.new_socket("Out", in_out="OUTPUT", socket_type="NodeSocketColor")
    node(inner, "NodeGroupOutput", {0: node(inner, "Invert", {1: node(inner, "NodeGroupInput")})})
    first = node(tree, "Group", {0: field(tree, 0) if linked else (0.1, 0.5, 0.7)}, node_tree=inner)
    return node(tree, "Group", {0: node(tree, "Gamma", {0: first, 1: 2})}, node_tree=inner)


def sidebar_mapping(tree):
    made = node(tree, "TexChecker")
    put(made.texture_mapping, translation=(0.1, 0.2, 0.3), rotation=(0, 0, 0.5), scale=(2, 1, 1))
    return made


FLAT = {
    "mix floats": lambda t: node(
        t, "Mix", {"Factor_Float": number(t, 0, -1, 2), "A_Float": 0.2, "B_Float": number(t, 1)}, clamp_factor=False
    ),
    "mix vectors": lambda t: node(
        t, "Mix", {"Factor_Vector": field(t, 0), "A_Vector": field(t, 1)}, data_type="VECTOR", factor_mode="NON_UNIFORM"
    ),
    "legacy mix": lambda t: node(
        t, "MixRGB", {0: 0.7, 1: field(t, 0), 2: field(t, 1)}, blend_type="ADD", use_clamp=True
    ),
    "clamped math": lambda t: node(t, "Math", {0: number(t, 0, -1, 2), 1: 0.1}, use_clamp=True),
    **{
        f"map range {curve}": lambda t, curve=curve: node(
            t, "MapRange", {0: number(t, 0), 1: 0.8, 2: 0.2, 3: -1, 4: 2}, interpolation_type=curve
        )
        for curve in items("MapRange", "interpolation_type")
    },
    "map vectors": lambda t: node(
        t, "MapRange", {"Vector": field(t, 0), "To_Max_FLOAT3": (2, 3, -1)}, data_type="FLOAT_VECTOR"
    ),
    **{
        f"clamp {kind}": lambda t, kind=kind: node(t, "Clamp", {i: number(t, i) for i in range(3)}, clamp_type=kind)
        for kind in items("Clamp", "clamp_type")
    },
    **{
        f"mapping {kind}": lambda t, kind=kind: node(
            t, "Mapping", {0: field(t, 0), "Rotation": field(t, 1), "Scale": (2, 0.5, -1)}, vector_type=kind
        )
        for kind in items("Mapping", "vector_type")
    },
    **{f"ramp {kind}": lambda t, kind=kind: ramp(t, kind) for kind in ("LINEAR", "CONSTANT", "EASE", "B_SPLINE")},
    "ramp alpha": lambda t: ramp(t, "LINEAR", 1),
    "curves": curves,
    "invert": lambda t: node(t, "Invert", {0: 0.8, 1: field(t, 0)}),
    "hue": lambda t: node(t, "HueSaturation", {0: number(t, 1), 1: 1.3, 2: 0.7, 3: 0.9, 4: field(t, 0)}),
    "contrast": lambda t: node(t, "BrightContrast", {0: field(t, 0), 1: 0.1, 2: 0.9}),
    "gamma": lambda t: node(t, "Gamma", {0: field(t, 0), 1: 2.5}),
    "to grey": lambda t: node(t, "RGBToBW", {0: field(t, 0)}),
    "color to number": lambda t: node(t, "Math", {0: node(t, "Invert", {1: field(t, 0)}), 1: field(t, 1)}),
    **{
        f"separate {mode} {n}": lambda t, mode=mode, n=n: node(t, "SeparateColor", {0: field(t, 0)}, mode=mode).outputs[
            n
        ]
        for mode in ("RGB", "HSV", "HSL")
        for n in range(3)
    },
    **{
        f"combine {mode}": lambda t, mode=mode: node(t, "CombineColor", {i: number(t, i) for i in range(3)}, mode=mode)
        for mode in ("RGB", "HSV", "HSL")
    },
    "combine xyz": lambda t: node(t, "CombineXYZ", {0: number(t, 0), 2: node(t, "Value")}),
    "rgb": lambda t: node(t, "RGB"),
    "checker": lambda t: node(t, "TexChecker", {0: field(t, 0, -1, 1), 1: (1, 0, 0), 3: 3}),
    "sidebar mapping": sidebar_mapping,
    **{
        f"gradient {kind}": lambda t, kind=kind: node(t, "TexGradient", {0: field(t, 0, -1, 1)}, gradient_type=kind)
        for kind in items("TexGradient", "gradient_type")
    },
    "noise": lambda t: node(t, "TexNoise"),
    "noise color": lambda t: node(
        t, "TexNoise", {"Detail": 2.6, "Distortion": 0.5, "Roughness": 0.7, "Vector": field(t, 0, -0.3, 0.3)}
    ).outputs[1],
    "raw noise": lambda t: node(t, "TexNoise", {"Scale": 2}, normalize=False),
    "group": group,
    "group default": lambda t: group(t, linked=False),
    "reroute": lambda t: node(t, "NodeReroute", {0: node(t, "NodeReroute", {0: field(t, 0)})}),
    "muted": lambda t: node(t, "Invert", {1: field(t, 0)}, mute=True),
    "translated name": lambda t: node(t, "Invert", {1: field(t, 0)}, name="Инверсия", label="反転"),
}


@pytest.mark.parametrize("name", FLAT)
def test_node(name):
    check(FLAT[name])


def waves(tree):
    place = node(tree, "VectorMath", {0: node(tree, "NewGeometry"), "Scale": 3}, operation="SCALE")
    return node(tree, "VectorMath", {0: place}, operation="SINE")


CURVED = {
    **{
        f"coordinate {n}": lambda t, n=n: node(t, "TexCoord").outputs[n]
        for n in ("Generated", "Normal", "UV", "Object", "Camera", "Window", "Reflection")
    },
    "other object": lambda t: node(t, "TexCoord", object=bpy.context.scene.camera).outputs["Object"],
    **{
        f"geometry {n}": lambda t, n=n: node(t, "NewGeometry").outputs[n]
        for n in ("Position", "Normal", "Tangent", "True Normal", "Incoming", "Backfacing")
    },
    **{
        f"object {n}": lambda t, n=n: node(t, "ObjectInfo").outputs[n]
        for n in ("Location", "Color", "Alpha", "Object Index", "Material Index", "Random")
    },
    "uv map": lambda t: node(t, "UVMap", uv_map="UVMap"),
    "uv attribute": lambda t: node(t, "Attribute", attribute_name="UVMap"),
    "missing attribute": lambda t: node(t, "Attribute", attribute_name="none"),
    "object attribute": lambda t: node(t, "Attribute", attribute_name="color", attribute_type="OBJECT"),
    "fresnel": lambda t: node(t, "Fresnel", {0: 1.8}),
    "layer fresnel": lambda t: node(t, "LayerWeight", {0: 0.3}),
    "layer facing": lambda t: node(t, "LayerWeight", {0: 0.7}).outputs[1],
    "light path": lambda t: node(t, "LightPath"),
    **{
        f"normal map {space}": lambda t, space=space: node(
            t, "NormalMap", {"Strength": 0.8, "Color": (0.7, 0.35, 0.9)}, space=space
        )
        for space in ("TANGENT", "OBJECT", "WORLD")
    },
}


@pytest.mark.parametrize("name", CURVED)
def test_node_on_a_curved_surface(name):
    check(CURVED[name], ball, within=0.03 if "TANGENT" in name else 0.004)


@pytest.mark.parametrize("invert", [False, True])
def test_bump(invert):
    def build(tree):
        return node(tree, "Bump", {"Strength": 0.8, "Distance": 0.3, "Height": waves(tree)}, invert=invert)

    put(bpy.context.scene.render, resolution_x=128, resolution_y=128)
    check(build, within=0.02)


def diffuse(tree, color):
    return node(tree, "BsdfDiffuse", {0: color})


SHADERS = {
    "diffuse": lambda t: diffuse(t, field(t, 0)),
    "principled": lambda t: node(
        t,
        "BsdfPrincipled",
        {
            "Base Color": field(t, 0),
            "Specular IOR Level": 0,
            "Alpha": number(t, 1),
            "Emission Color": field(t, 2),
            "Emission Strength": 0.5,
        },
    ),
    "mix": lambda t: node(
        t,
        "MixShader",
        {0: number(t, 0, -0.2, 1.2), 1: diffuse(t, (1, 0, 0)), 2: node(t, "Emission", {0: (0, 1, 0), 1: 2})},
    ),
    "half empty mix": lambda t: node(t, "MixShader", {0: 0.3, 1: diffuse(t, 0.8)}),
    "add": lambda t: node(t, "AddShader", {0: diffuse(t, (0.5, 0, 0)), 1: diffuse(t, field(t, 1))}),
    "transparent": lambda t: node(t, "BsdfTransparent", {0: field(t, 0)}),
    "holdout": lambda t: node(t, "MixShader", {0: number(t, 0), 1: node(t, "Holdout"), 2: diffuse(t, 0.8)}),
    "color as shader": lambda t: field(t, 0),
    "tilted normal": lambda t: node(t, "BsdfDiffuse", {"Normal": node(t, "NormalMap", {"Color": (0.55, 0.52, 1)})}),
}


@pytest.mark.parametrize("name", SHADERS)
def test_shader(scene, name):
    scene.render.film_transparent = True
    kit.quad(kit.shader(SHADERS[name]), visible_diffuse=name != "principled")  # in Cycles its glow lights the floor
    kit.quad(kit.matte((0.2, 0.3, 0.9)), location=(0, 0, -1))
    kit.light(location=(1, 1, 3))
    kit.assert_like_cycles(64)


def test_the_active_output_for_cycles_is_used():
    material = kit.glow((1, 0, 0))
    tree = material.node_tree
    node(tree, "OutputMaterial", {0: node(tree, "Emission", {0: (0, 1, 0)})}, target="CYCLES")
    node(tree, "OutputMaterial", {0: node(tree, "Emission", {0: (0, 0, 1)})}, target="EEVEE")
    kit.quad(material)
    assert kit.assert_like_cycles()[0, 0, 1] == 1


def test_an_unsupported_node_warns_once_and_has_a_stand_in():
    material = kit.glow(lambda tree: node(tree, "UVAlongStroke", name="Cells"), name="Stone")
    kit.quad(material)
    kit.quad(material, location=(0, 0, -1))
    pixels, heard = kit.render_and_listen()
    assert len(heard.warnings) == 1 and '"Stone"' in heard.warnings[0] and '"Cells"' in heard.warnings[0]
    assert np.allclose(pixels[..., :3], 0.5)


def test_a_node_cycle_warns_and_renders():
    def build(tree):
        first = node(tree, "Math", {1: 0.25}, name="Loop")
        tree.links.new(node(tree, "Math", {0: first, 1: 0}).outputs[0], first.inputs[0])
        return first

    kit.quad(kit.glow(build, name="Knot"))
    pixels, heard = kit.render_and_listen()
    assert any('"Knot"' in warning and "cycle" in warning for warning in heard.warnings)
    assert pixels[..., :3].min() > 0


def test_hundreds_of_textured_materials_keep_to_their_own_pixels(scene):
    put(scene.render, resolution_x=20, resolution_y=20)
    for index in range(400):
        material = kit.glow(
            lambda t, index=index: node(t, "Math", {0: node(t, "LightPath"), 1: index}, operation="MULTIPLY")
        )
        kit.quad(material, half=0.05, location=(index % 20 / 10 - 0.95, index // 20 / 10 - 0.95, 0))
    assert np.allclose(kit.render()[..., 0].ravel(), np.arange(400))
