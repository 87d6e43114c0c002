"""Patterns, vectors, spectra and control flow against Cycles, and the list of Blender's nodes against ours."""

import re

import bpy
import kit
import numpy as np
import pytest
from kit import node, put
from node_kit import ball, check, field, items, number
from tools import ROOT

from phong_engine.sync.nodes.output import READERS

DIMENSIONS = ["1D", "2D", "3D", "4D"]
five = pytest.mark.skipif(bpy.app.version < (5, 0), reason="a node of Blender 5")


def place(tree):
    return {"Vector": field(tree, 0, -1, 1), "W": number(tree, 1, -1, 1)}


def known(tree, kind, inputs, output=0, **values):
    """A node with those of the inputs that it has in this mode."""
    made = node(tree, kind, **values)
    for socket in made.inputs:
        if socket.enabled and socket.identifier in inputs:
            kit.connect(tree, inputs[socket.identifier], socket)
    return made.outputs[output]


@pytest.mark.parametrize("kind", items("TexNoise", "noise_type"))
@pytest.mark.parametrize("dimensions", DIMENSIONS)
def test_noise(kind, dimensions):
    shape = {"Scale": 2, "Detail": 2.6, "Distortion": 0.3, "Offset": 0.6, "Gain": 1.2}
    check(lambda t: known(t, "TexNoise", place(t) | shape, 1, noise_type=kind, noise_dimensions=dimensions))


@pytest.mark.parametrize("dimensions", DIMENSIONS)
@pytest.mark.parametrize(
    ("feature", "output"),
    [
        ("F1", "Color"),
        ("F1", "Position"),
        ("F2", "Distance"),
        ("SMOOTH_F1", "Distance"),
        ("SMOOTH_F1", "Color"),
        ("DISTANCE_TO_EDGE", "Distance"),
        ("N_SPHERE_RADIUS", "Radius"),
    ],
)
def test_voronoi(dimensions, feature, output):
    output = "W" if (output, dimensions) == ("Position", "1D") else output
    shape = {"Scale": 3, "Detail": 1.5, "Randomness": 0.9}
    check(
        lambda t: known(
            t, "TexVoronoi", place(t) | shape, output, feature=feature, voronoi_dimensions=dimensions, normalize=True
        )
    )


@pytest.mark.parametrize("metric", items("TexVoronoi", "distance"))
def test_voronoi_metrics(metric):
    check(lambda t: known(t, "TexVoronoi", place(t) | {"Exponent": 1.5, "Randomness": number(t, 2)}, distance=metric))


@pytest.mark.parametrize("dimensions", DIMENSIONS)
def test_white_noise(dimensions):
    def build(tree):
        cells = node(tree, "VectorMath", {0: field(tree, 0, -4, 4)}, operation="FLOOR")
        return known(tree, "TexWhiteNoise", {"Vector": cells, "W": 2.5}, "Color", noise_dimensions=dimensions)

    check(build)


def bent(tree, kind, inputs):
    made = node(tree, kind, inputs)
    made.mapping.curves[0].points.new(0.3, 0.7)
    made.mapping.update()
    return made


def smooth_image(tree, **values):
    picture = kit.image(np.random.default_rng(1).random((5, 6, 3)))
    return node(tree, "TexImage", {0: node(tree, "TexCoord")}, image=picture, **values)


FLAT = {
    **{
        f"wave {profile}": lambda t, p=profile: known(
            t,
            "TexWave",
            place(t) | {"Scale": 0.6, "Distortion": 2, "Phase Offset": 1},
            wave_profile=p,
            bands_direction="DIAGONAL",
        )
        for profile in items("TexWave", "wave_profile")
    },
    "rings": lambda t: known(t, "TexWave", place(t) | {"Scale": 0.7}, wave_type="RINGS", rings_direction="Y"),
    **{
        f"magic {d}": lambda t, d=d: known(
            t, "TexMagic", place(t) | {"Scale": 1, "Distortion": 1.2}, turbulence_depth=d
        )
        for d in (0, 2, 10)
    },
    "brick": lambda t: known(
        t, "TexBrick", place(t) | {"Scale": 2, "Mortar Size": 0.05, "Bias": 0.1}, squash=0.7, squash_frequency=3
    ),
    **{
        f"rotate {kind}": lambda t, k=kind: known(
            t,
            "VectorRotate",
            {
                "Vector": field(t, 0),
                "Center": (0.1, 0.2, 0.3),
                "Axis": field(t, 1),
                "Angle": 0.7,
                "Rotation": (0.3, 1, 2),
            },
            rotation_type=k,
            invert=k != "X_AXIS",
        )
        for kind in items("VectorRotate", "rotation_type")
    },
    "vector curves": lambda t: bent(t, "VectorCurve", {0: 0.8, 1: field(t, 0, -1, 1)}),
    "float curve": lambda t: bent(t, "FloatCurve", {0: 0.8, 1: number(t, 0)}),
    "normal": lambda t: node(t, "Normal", {0: field(t, 0, -1, 1)}).outputs[1],
    "cubic": lambda t: smooth_image(t, interpolation="Cubic"),
}
if hasattr(bpy.types, "ShaderNodeTexGabor"):
    FLAT |= {
        f"gabor {k}": lambda t, k=k: known(t, "TexGabor", place(t) | {"Scale": 1.5, "Anisotropy": 0.6}, gabor_type=k)
        for k in ("2D", "3D")
    }


@pytest.mark.parametrize("name", FLAT)
def test_on_a_plane(name):
    check(FLAT[name], within=0.01)


@pytest.mark.parametrize(("kind", "low", "high"), [("Blackbody", 1500, 11000), ("Wavelength", 400, 700)])
def test_spectra(kind, low, high):
    check(lambda t: node(t, kind, {0: number(t, 0, low, high)}), within=0.04)


ROUND = {
    **{f"camera {n}": lambda t, n=n: node(t, "CameraData").outputs[n] for n in range(3)},
    **{
        f"{kind} {a} {b}": lambda t, k=kind, a=a, b=b: node(
            t, "VectorTransform", {0: field(t, 0)}, vector_type=k, convert_from=a, convert_to=b
        )
        for kind in ("POINT", "VECTOR", "NORMAL")
        for a, b in (("OBJECT", "CAMERA"), ("CAMERA", "WORLD"), ("WORLD", "OBJECT"))
    },
    "tangent": lambda t: node(t, "Tangent", axis="X"),
    "uv tangent": lambda t: node(t, "Tangent", direction_type="UV_MAP"),
    "wireframe": lambda t: node(t, "Wireframe", {0: 0.03}),
    "pointiness": lambda t: node(
        t, "Math", {0: node(t, "NewGeometry").outputs["Pointiness"], 1: 8}, operation="MULTIPLY"
    ),
    "island": lambda t: node(t, "NewGeometry").outputs["Random Per Island"],
    "box blend": lambda t: smooth_image(t, projection="BOX", projection_blend=0.4),
    "falloff": lambda t: node(t, "LightFalloff", {0: 0.5, 1: 2}).outputs["Linear"],
}


@pytest.mark.parametrize("name", ROUND)
def test_on_a_ball(name):
    def shape(material):
        ball(material)
        bpy.context.scene.camera.data.clip_start = 1e-4  # Cycles measures a ray from there

    check(ROUND[name], shape, within=0.03)


@pytest.mark.parametrize("options", [{}, {"only_local": True}])
def test_ambient_occlusion(scene, options):
    material = kit.glow(lambda t: node(t, "AmbientOcclusion", {"Distance": 1.5}, **options))
    kit.quad(material)
    kit.primitive("monkey", material, location=(0, 0, 0.6))
    kit.perspective((1, -4, 3))
    scene.phong.samples = 8
    kit.assert_like_cycles(64, within=0.04)


@pytest.mark.parametrize("inside", [False, True])
def test_ambient_occlusion_looks_so_far_and_to_that_side(inside):
    """Of the rays, spread by the cosine, those meet a roof at h within d whose cosine is over h / d."""
    kit.quad(kit.glow(lambda t: node(t, "AmbientOcclusion", {"Distance": 2}, inside=inside)))
    for height in (1, -1.5):
        kit.quad(half=50, location=(0, 0, height), visible_camera=False)
    assert kit.centre()[0] == pytest.approx((0.75 if inside else 0.5) ** 2, abs=0.04)


def test_a_filtered_pattern_keeps_its_mean_and_loses_its_noise(scene):
    kit.quad(kit.glow(lambda t: node(t, "TexVoronoi", {"Scale": 300})))
    scene.phong.samples = 8
    assert kit.assert_like_cycles(512, within=0.05)[..., 0].std() < 0.01


def test_a_bump_finer_than_a_pixel_leaves_no_grain(scene):
    bump = lambda t: node(t, "Bump", {"Distance": 0.001, "Height": node(t, "TexNoise", {"Scale": 400})})  # noqa: E731
    kit.quad(kit.shader(lambda t: node(t, "BsdfDiffuse", {"Normal": bump(t)})))
    kit.light(location=(3, 0, 3))
    scene.phong.samples = 8
    assert kit.assert_like_cycles(256, within=0.04)[..., 0].std() < 0.005


def test_a_bump_of_noise_has_the_slopes_that_it_has_in_cycles(scene):
    bump = lambda t: node(t, "Bump", {"Distance": 0.3, "Height": node(t, "TexNoise", {"Scale": 4, "Detail": 1})})  # noqa: E731
    kit.quad(kit.glow(lambda t: node(t, "VectorMath", {0: bump(t), 1: (1, 1, -0.9)})))
    put(scene.render, resolution_x=96, resolution_y=96)
    scene.phong.samples = 8
    kit.assert_like_cycles(16, within=0.02)


def test_an_image_seen_at_a_slant_stays_sharp_across(scene):
    """Stripes two pixels wide, on an image that is squeezed four times as much along them."""
    stripes = np.zeros((64, 64, 3)) + (np.arange(64) // 2 % 2)[:, None]
    squeezed = lambda t: node(t, "Mapping", {0: node(t, "TexCoord").outputs["UV"], 3: (1, 4, 1)})  # noqa: E731
    kit.quad(
        kit.glow(lambda t: node(t, "TexImage", {0: squeezed(t)}, image=kit.image(stripes, float_buffer=True))), half=1
    )
    put(scene.render, resolution_x=64, resolution_y=64)
    scene.phong.samples = 8
    assert kit.render()[..., 0].std() > 0.8 * kit.cycles(64)[..., 0].std()


def test_a_far_fence_keeps_its_share(scene):
    texels = np.ones((64, 64, 4))
    texels[..., 3] = np.arange(64) % 8 < 2

    def fence(tree):
        vector = node(tree, "Mapping", {0: node(tree, "TexCoord").outputs["UV"], 3: (20, 20, 1)})
        alpha = node(tree, "TexImage", {0: vector}, image=kit.image(texels)).outputs["Alpha"]
        return node(tree, "Math", {0: alpha, 1: 0.5}, operation="GREATER_THAN")

    kit.quad(kit.glow(fence))
    scene.phong.samples = 8
    assert kit.render()[..., 0].mean() == pytest.approx(0.25, abs=0.02)


def test_an_atlas_does_not_bleed(scene):
    texels = np.zeros((256, 256, 3))
    texels[..., 0], texels[100:150, 100:150] = 1, (0, 1, 0)
    obj = kit.quad(kit.glow(lambda t: node(t, "TexImage", image=kit.image(texels), interpolation="Closest")), half=0.15)
    for corner in obj.data.uv_layers[0].data:
        corner.uv = [(100.5 + 49 * value) / 256 for value in corner.uv]
    scene.phong.samples = 8
    pixels = kit.render()
    assert pixels[..., 1].max() > 0.99 and pixels[..., 0].max() < 0.01


@five
def test_a_repeat_zone():
    def build(tree):
        start, end = node(tree, "GeometryNodeRepeatInput", {0: 3}), node(tree, "GeometryNodeRepeatOutput")
        start.pair_with_output(end)
        end.repeat_items.new("FLOAT", "Sum")
        kit.connect(tree, number(tree, 0), start.inputs["Sum"])
        step = node(
            tree,
            "Math",
            {0: start.outputs["Sum"], 1: number(tree, 1), 2: start.outputs["Iteration"]},
            operation="MULTIPLY_ADD",
        )
        kit.connect(tree, step, end.inputs["Sum"])
        return end.outputs["Sum"]

    check(build)


@five
def test_menus_bundles_and_closures():
    def build(tree):
        start, end = node(tree, "NodeClosureInput"), node(tree, "NodeClosureOutput")
        start.pair_with_output(end)
        call, packed, unpacked = (
            node(tree, f"Node{kind}") for kind in ("EvaluateClosure", "CombineBundle", "SeparateBundle")
        )
        for sockets in (
            end.input_items,
            end.output_items,
            call.input_items,
            call.output_items,
            packed.bundle_items,
            unpacked.bundle_items,
        ):
            sockets.new("RGBA", "X")
        kit.connect(tree, node(tree, "Invert", {1: start.outputs["X"]}), end.inputs["X"])
        for source, target in (
            (end, call.inputs[0]),
            (field(tree, 0), call.inputs["X"]),
            (call, packed.inputs["X"]),
            (packed, unpacked.inputs[0]),
        ):
            kit.connect(tree, source, target)
        switch = node(tree, "GeometryNodeMenuSwitch", data_type="RGBA")
        kit.connect(tree, unpacked, switch.inputs["B"])
        switch.inputs[0].default_value = "B"
        return switch

    check(build)


def test_particle_info():
    def scatter(material):
        emitter = kit.quad(half=0.8)
        emitter.modifiers.new("Particles", "PARTICLE_SYSTEM")
        seed = kit.quad(material, half=3, location=(0, 0, 50))
        put(
            emitter.particle_systems[0].settings,
            count=12,
            frame_end=1,
            render_type="OBJECT",
            instance_object=seed,
            size_random=0.5,
            use_rotations=True,
            rotation_mode="GLOB_X",
        )
        bpy.context.scene.frame_set(1)

    def build(tree):
        info = node(tree, "ParticleInfo")
        return node(
            tree, "CombineXYZ", {0: info.outputs["Random"], 1: info.outputs["Size"], 2: info.outputs["Location"]}
        )

    check(build, scatter)


def instancer(material, points=False):
    """Geometry nodes that put a value named Tint on six points, or on a cube at each."""
    tree = bpy.data.node_groups.new("Scatter", "GeometryNodeTree")
    tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    made = node(tree, "GeometryNodeMeshGrid", {0: 1.4, 1: 1, 2: 3, 3: 2})
    if points:
        made = node(tree, "GeometryNodeMeshToPoints", {0: made, "Radius": 0.3})
    else:
        made = node(
            tree,
            "GeometryNodeInstanceOnPoints",
            {0: made, "Instance": node(tree, "GeometryNodeMeshCube", {0: (0.5,) * 3})},
        )
        made = node(
            tree,
            "GeometryNodeStoreNamedAttribute",
            {0: made, "Name": "Tint", "Value": node(tree, "GeometryNodeInputPosition")},
            domain="INSTANCE",
            data_type="FLOAT_VECTOR",
        )
    node(tree, "NodeGroupOutput", {0: node(tree, "GeometryNodeSetMaterial", {0: made, "Material": material})})
    kit.mesh([], []).modifiers.new("Scatter", "NODES").node_group = tree


@pytest.mark.skipif(bpy.app.version < (4, 5), reason="Blender does not hand them out")
def test_instance_attributes():
    check(lambda t: node(t, "Attribute", attribute_type="INSTANCER", attribute_name="Tint"), instancer)


@pytest.mark.parametrize("output", ["Position", "Radius", "Random"])
def test_point_info(output):
    check(lambda t: node(t, "PointInfo").outputs[output], lambda material: instancer(material, points=True))


def test_every_node_of_blender_is_supported_or_has_its_reason_in_the_manual():
    listed = set(re.findall(r"`(\w*Node\w*)`", (ROOT / "docs/supported.md").read_text("utf-8")))
    followed = {
        "GROUP",
        "GROUP_INPUT",
        "GROUP_OUTPUT",
        "REROUTE",
        "FRAME",
        "REPEAT_INPUT",
        "NodeClosureInput",
        "NodeComment",
    }
    followed |= {"OUTPUT_MATERIAL", "OUTPUT_WORLD", "OUTPUT_LIGHT", "OUTPUT_AOV"}
    tree, made = kit.matte().node_tree, []
    for name in dir(bpy.types):
        kind = getattr(bpy.types, name)
        if name.startswith(("ShaderNode", "FunctionNode", "GeometryNode", "Node")) and issubclass(kind, bpy.types.Node):
            try:
                made.append(tree.nodes.new(name))
            except RuntimeError:
                continue
    assert len(made) > 90
    assert [n.bl_idname for n in made if n.type not in {*READERS, *followed} and n.bl_idname not in listed] == []
