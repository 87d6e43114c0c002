"""Depth of field, hair and even volumes against Cycles."""

import bpy
import kit
import numpy as np
import pytest
from kit import glow, light, like_cycles, matte, node, put, quad, still_life
from tools import missed

import phong_engine
from phong_engine import compat


def blurred_cards(scene, focus=4, **values):
    scene.phong.samples = 8
    kit.perspective((0, 0, 4), (0, 0, 0), (128, 96))
    for color, x, z, half in (((1, 0.1, 0), -0.25, 2, 0.2), ((0, 1, 0.2), 0, 0, 0.5), ((0.2, 0.3, 1), 1.6, -6, 1.2)):
        quad(glow(color), half=half, location=(x, x / 2, z))
    return put(scene.camera.data.dof, use_dof=True, focus_distance=focus, aperture_fstop=0.2, **values)


@pytest.mark.converged
@pytest.mark.parametrize("transparent", [False, True])
@pytest.mark.parametrize("focus", [2, 4, 10])
def test_depth_of_field(scene, focus, transparent):
    blurred_cards(scene, focus)
    scene.render.film_transparent = transparent
    ours, theirs = kit.render(), kit.cycles(256)
    scene.phong.use_dof = False
    assert np.abs(ours - theirs).mean() < 0.35 * np.abs(kit.render() - theirs).mean(), kit.keep_pictures(ours, theirs)


@pytest.mark.converged
@pytest.mark.parametrize("z", [-30, 2.5])
@pytest.mark.parametrize("within", [0.35, pytest.param(0.15, marks=missed("a blur is shared between two sizes"))])
def test_a_speck_becomes_the_apertures_picture(scene, z, within):
    dof = blurred_cards(scene, aperture_blades=3, aperture_rotation=0.3, aperture_ratio=1.5)
    for obj in [obj for obj in scene.objects if obj.type == "MESH"]:
        bpy.data.objects.remove(obj)
    quad(glow(10), half=(4 - z) / 100, location=(0, 0, z))
    dof.aperture_fstop = 0.12 if z < 0 else 0.22
    kit.assert_like_cycles(1024, within=within)


@pytest.mark.parametrize("kind", ["PERSP", "ORTHO"])
def test_a_focus_object_is_sharp_and_a_far_edge_is_spread_over_the_circle_of_confusion(scene, kind):
    kit.perspective((0, 0, 4), (0, 0, 0), (128, 96))
    put(scene.camera.data, type=kind, ortho_scale=2.88)  # the same view of z = 0
    quad(glow(), half=5, location=(5, 0, 0))
    stop = 0.25 if kind == "PERSP" else 10
    put(scene.camera.data.dof, use_dof=True, focus_object=kit.add("Focus", None), aperture_fstop=stop)
    assert set(kit.render()[48, :, 0].round(3)) == {0, 1}
    scene.objects["Focus"].location.z = 2
    ours, theirs = (picture[40:56, :, 0].mean(axis=0) for picture in (kit.render(), kit.cycles(64)))
    assert np.abs(ours - theirs).sum() < 0.25 * np.abs((np.arange(128) >= 64) - theirs).sum()


def test_a_blurred_foreground_lets_what_is_behind_it_show(scene):
    kit.perspective((0, 0, 4), (0, 0, 0), (128, 96))
    quad(glow(), half=5)
    quad(glow(0), half=5, location=(5, 0, 2))
    put(scene.camera.data.dof, use_dof=True, focus_distance=4, aperture_fstop=0.25)
    ours, theirs = (picture[40:56, :, 0].mean(axis=0) for picture in (kit.render(), kit.cycles(64)))
    assert np.abs(ours - theirs).sum() < 0.25 * np.abs((np.arange(128) < 64) - theirs).sum()


def test_the_lens_leaves_data_sharp_and_follows_the_border(scene):
    blurred_cards(scene)
    blurred = phong_engine.render_arrays(passes=["depth", "emission"])
    assert np.allclose(blurred["emission"], blurred["combined"][..., :3], atol=1e-5)
    put(scene.render, use_border=True, use_crop_to_border=True, border_min_x=0.5, border_min_y=0.5)
    assert np.allclose(phong_engine.render_arrays()["combined"], blurred["combined"][:48, 64:], atol=1e-4)
    scene.phong.use_dof = scene.render.use_border = False
    assert np.array_equal(phong_engine.render_arrays(passes=["depth"])["depth"], blurred["depth"])


def furry(material, **values):
    kit.perspective((0, -6, 1), (0, 0, 0), (96, 96))
    bpy.context.scene.phong.samples = 16
    obj = kit.primitive("uv_sphere", material, radius=0.6, rotation=(0.3, 0.2, 0))
    obj.modifiers.new("Hair", "PARTICLE_SYSTEM")
    put(
        obj.particle_systems[0].settings,
        **{"type": "HAIR", "count": 150, "hair_length": 1, "radius_scale": 0.05} | values,
    )
    return obj


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"shape": -0.6, "tip_radius": 0.3},
        {"child_type": "INTERPOLATED", "rendered_child_count": 150, "radius_scale": 0.001},
    ],
)
@pytest.mark.parametrize("color", ["Intercept", "UV"])
def test_particle_hair(values, color):
    furry(
        glow(lambda t: node(t, "HairInfo" if color == "Intercept" else "TexCoord").outputs[color]), **values
    ).show_instancer_for_render = False
    like_cycles(0.1, 32)


@pytest.mark.parametrize("source", ["generated", "color"])
def test_particle_hair_has_the_emitters_attributes_at_its_roots(source):
    obj = furry(
        glow(lambda t: node(t, "TexCoord") if source == "generated" else node(t, "VertexColor", layer_name="Col"))
    )
    colors = obj.data.color_attributes.new("Col", "BYTE_COLOR", "CORNER")
    colors.data.foreach_set("color", np.tile((0.8, 0.2, 0.05, 1), len(colors.data)))
    obj.show_instancer_for_render = False
    like_cycles(0.1, 32)


@pytest.mark.parametrize("output", ["Is Strand", "Length", "Thickness", "Random"])
def test_curves_info(output):
    """Three straight strands up the picture, of which the middles are compared."""
    curves = bpy.data.hair_curves.new("Hair")
    curves.add_curves([3] * 3)
    points = [(x, y * (1.2 + x), 0) for x in np.array([-10, 0, 10]) / 16.5 for y in (-1, 0, 1)]
    curves.attributes["position"].data.foreach_set("vector", np.ravel(points))
    curves.attributes.new("radius", "FLOAT", "POINT").data.foreach_set("value", np.repeat([0.1, 0.15, 0.2], 3))
    curves.materials.append(glow(lambda tree: node(tree, "HairInfo").outputs[output]))
    kit.add("Hair", curves)
    ours, theirs = (picture[16, [6, 16, 26], 0] for picture in (kit.render(), kit.cycles()))
    assert theirs.min() > 0 and ours == pytest.approx(theirs, rel=0.02)


def test_hair_curves_are_smooth(scene):
    curves = bpy.data.hair_curves.new("Hair")
    curves.add_curves([4])
    curves.attributes["position"].data.foreach_set("vector", [-0.8, -0.6, 0, -0.4, 0.6, 0, 0.4, -0.6, 0, 0.8, 0.6, 0])
    curves.attributes.new("radius", "FLOAT", "POINT").data.foreach_set("value", [0.05] * 4)
    curves.materials.append(glow())
    kit.add("Hair", curves)
    put(scene.render, resolution_x=64, resolution_y=64)
    scene.phong.samples = 16
    like_cycles(0.15, 32)


def fill(owner, kind, inputs, keep_surface=False):
    tree = compat.node_tree(owner)
    output = next(n for n in tree.nodes if n.type.startswith("OUTPUT"))
    for link in () if keep_surface else output.inputs["Surface"].links:
        tree.links.remove(link)
    kit.connect(tree, node(tree, kind, inputs), output.inputs["Volume"])
    return owner


def test_absorption_follows_beers_law():
    quad(glow(), location=(0, 0, -3))
    kit.primitive("cube", fill(matte(), "VolumeAbsorption", {0: (1, 0.5, 0, 1), 1: 0.7}), size=1.5)
    assert kit.centre() == pytest.approx(np.exp(-1.5 * 0.7 * np.array([0, 0.5, 1])), abs=1e-3)


@pytest.mark.converged
def test_absorption_tints_glass():
    glass = fill(
        kit.shader(lambda t: node(t, "BsdfGlass", {"Roughness": 0})),
        "VolumeAbsorption",
        {0: (0.9, 0.2, 0.1, 1), 1: 1},
        True,
    )
    still_life(glass, glow(lambda t: node(t, "TexChecker", {3: 30}))).location.z = -0.01
    like_cycles(0.04)


def test_absorbing_glass_tints_its_shadow():
    """By the mean way through a ball, which is two thirds of its diameter."""
    glass = fill(
        kit.shader(lambda t: node(t, "BsdfRefraction", {0: 1, 1: 0})), "VolumeAbsorption", {0: (1, 0.5, 0)}, True
    )
    kit.primitive("uv_sphere", glass, location=(0, 0, 2)).visible_camera = False
    quad(kit.custom(kd=1))
    light()
    assert kit.centre() == pytest.approx(np.exp(-4 / 3 * np.array([0, 0.5, 1])), rel=0.03)


VOLUMES = {
    "absorbing": ("VolumePrincipled", {"Color": 0, "Absorption Color": (0.8, 0.3, 0.05), "Density": 0.7}),
    "hot": ("VolumePrincipled", {"Density": 0, "Blackbody Intensity": 1, "Temperature": 2500}),
    "coefficients": (
        "VolumeCoefficients",
        {"Absorption Coefficients": (0.2, 0.5, 1), "Scatter Coefficients": (0, 0, 0)},
    ),
}


@pytest.mark.parametrize("name", VOLUMES)
def test_volume_nodes(name):
    if not hasattr(bpy.types, f"ShaderNode{VOLUMES[name][0]}"):
        pytest.skip("this Blender lacks the node")
    quad(glow(), location=(0, 0, -3))
    kit.primitive("cube", fill(matte(), *VOLUMES[name]), size=3)
    assert kit.centre() == pytest.approx(kit.cycles(64)[..., :3].mean(axis=(0, 1)), rel=0.04)


@pytest.mark.parametrize("lighting", ["FULL", "AUTO"])
@pytest.mark.parametrize("in_a_mirror", [False, True])
def test_thin_haze_gives_back_the_light_of_a_white_sky(scene, lighting, in_a_mirror):
    """It is seen against a small black card, which hides next to none of the sky from it."""
    scene.phong.lighting, scene.camera.data.ortho_scale = lighting, 0.2
    kit.sky(1)
    light(energy=1e-6)  # with a lamp, AUTO takes a plain sky as ambient light
    kit.primitive("cube", fill(matte(), "VolumeScatter", {0: 1, 1: 0.01}), size=4)
    quad(kit.custom(kr=1) if in_a_mirror else matte(1e-4), half=0.2, location=(0, 0, -3))
    quad(matte(1e-4), half=0.2, location=(0, 0, 11))
    assert kit.render()[..., 0].mean() == pytest.approx(1 - np.exp(-0.04 * (1 + in_a_mirror)), rel=0.1)


def test_a_glowing_volume():
    kit.primitive("cube", fill(matte(), "Emission", {0: (1, 0.5, 0.2, 1), 1: 0.4}), size=1.5)
    assert kit.centre() == pytest.approx(1.5 * 0.4 * np.array([1, 0.5, 0.2]), abs=1e-3)


@pytest.mark.converged
@pytest.mark.parametrize("kind", ["POINT", "SPOT"])
@pytest.mark.parametrize("where", ["world", "box", "inside"])
def test_lamps_light_the_haze(scene, where, kind):
    still_life()
    light(kind, (-1.5, 1, 2.2), energy=300)
    kit.sky(0)
    owner = fill(scene.world if where == "world" else matte(), "VolumeScatter", {1: 0.12, 2: 0.3})
    if where != "world":
        kit.primitive("cube", owner, size=5 if where == "box" else 14)
    like_cycles(0.08)
