"""Each of Blender's shaders and layers by itself, in a scene where it is all that shows."""

import bpy
import kit
import numpy as np
import pytest
from kit import glow, light, node, primitive, principled, put, quad
from numpy.testing import assert_allclose
from tools import missed


def only(kind, inputs, **values):
    return kit.shader(lambda tree: node(tree, kind, inputs, **values))


def ball(material):
    obj = primitive("uv_sphere", material, smooth=True, segments=64, ring_count=32)
    obj.phong.normals = "SPHERE"
    return obj


WAX = {
    "principled": lambda: principled(Subsurface_Weight=1, Subsurface_Radius=(1, 1, 1), Subsurface_Scale=0.5, IOR=1),
    "node": lambda: only("SubsurfaceScattering", {"Color": 0.8, "Radius": (1, 1, 1), "Scale": 0.5}),
}


@pytest.mark.parametrize("name", WAX)
def test_subsurface_light_reaches_past_the_terminator_and_keeps_its_energy(scene, name):
    """N·L is x here, and a sphere has equal areas at each x. So the mean along x is a quarter of the colour."""
    put(scene.render, resolution_x=129, resolution_y=129)
    ball(WAX[name]())
    light(location=(1, 0, 0))
    row = kit.render()[64, :, 0]
    assert row[60] > 0.02 and row[:16].max() == 0 and row.mean() == pytest.approx(0.8 / 4, rel=0.03)


@pytest.mark.parametrize(
    "inputs",
    [
        {"Roughness": 0},
        {"Roughness": 0.7},
        {"Sheen_Weight": 1},
        pytest.param({"Coat_Weight": 1}, marks=missed("a coat does not dim the gloss under it")),
    ],
    ids=str,
)
def test_white_under_a_white_sky_neither_gains_nor_loses_light_by_its_layers(inputs):
    ball(principled(Base_Color=1, **inputs))
    kit.sky(1)
    assert_allclose(kit.render()[..., :3], 1, atol=0.03)


@pytest.mark.parametrize("degrees", [0, 60, 80])
def test_smooth_plastic_mirrors_by_fresnels_equations(degrees):
    quad(principled(Base_Color=0, Roughness=0), half=9, rotation_euler=(0, angle := np.radians(degrees), 0))
    kit.sky(1)
    outside, inside = np.cos(angle), np.sqrt(1 - (np.sin(angle) / 1.5) ** 2)
    waves = [(a - b) / (a + b) for a, b in ((outside, 1.5 * inside), (1.5 * outside, inside))]
    assert kit.centre()[0] == pytest.approx(np.square(waves).mean(), rel=0.03)


def test_rough_plastic_mirrors_the_world():
    quad(principled(Base_Color=0, Roughness=0.6))
    kit.sky(1)
    assert kit.render()[..., 0].mean() == pytest.approx(kit.cycles(64)[..., 0].mean(), rel=0.2)


def test_rough_metal_blurs_the_edge_of_a_roof(scene):
    put(scene.render, resolution_x=64, resolution_y=64)
    scene.phong.samples = 8
    quad(principled(Base_Color=1, Metallic=1, Roughness=0.3))
    quad(glow(0), half=50, location=(-50, 0, 4), visible_camera=False)
    kit.sky(1)
    kit.like_cycles(0.1, 64)


@pytest.mark.parametrize(
    ("tilt", "lamp"),
    [(np.pi / 4, (0, 0, 1)), pytest.param(0, (3, 0, 1), marks=missed("it is too faint under a low sun"))],
)
def test_a_rough_highlight_has_a_wide_skirt(scene, tilt, lamp):
    scene.phong.specular_model = "BLINN"
    quad(only("BsdfAnisotropic", {0: 0.8, 1: 0.4}), rotation_euler=(0, tilt, 0))
    light(location=lamp)
    assert kit.centre()[0] == pytest.approx(kit.cycles()[16, 16, 0], rel=0.35)


def test_a_highlight_smaller_than_a_pixel_keeps_its_light_as_it_moves(scene):
    scene.phong.samples = 8
    obj = primitive("uv_sphere", principled(Base_Color=1, Metallic=1, Roughness=0.05), smooth=True, radius=0.5)
    light()
    sums = []
    for obj.location.x in np.arange(6) / 6 * 2 / 33:
        sums.append(kit.render()[..., 0].sum())
    # A mirror ball of radius r sends r² / 4 of the sun's irradiance, π, into each unit of solid angle.
    assert_allclose(np.array(sums) * (2 / 33) ** 2, np.pi * 0.5**2 / 4, rtol=0.25)


@pytest.mark.parametrize(("kind", "size"), [("AREA", 2), ("POINT", 1)])
def test_a_polished_surface_shows_the_shape_of_a_lamp(scene, kind, size):
    scene.phong.specular_model = "BLINN"
    kit.perspective((0, -3, 4), (0, 0, 0), (64, 64))
    quad(principled(Base_Color=1, Metallic=1, Roughness=0.12), half=9)
    light(kind, (0, 3, 4), energy=10, size=size)
    kit.like_cycles(0.15, 64)


def test_a_rough_surface_has_a_highlight_from_a_glowing_panel(scene):
    put(scene.phong, specular_model="BLINN", samples=8)
    kit.perspective((0, -4, 3), (0, 0, 0))
    quad(only("BsdfAnisotropic", {0: 0.8, 1: 0.5}), half=30)
    kit.aim(quad(glow(3), half=0.5), (0, 4, 3))
    kit.like_cycles(0.25)


def test_the_sheen_bsdf_is_a_rim():
    ball(only("BsdfSheen", {"Color": 1, "Roughness": 0.5}))
    kit.sky(1)
    inside = np.hypot(*kit.coordinates()) < 0.95
    ours, theirs = kit.render()[inside], kit.cycles(256)[inside]
    kit.assert_alike(ours[None], theirs[None], 0.15)


def test_eevees_specular_bsdf(scene):
    """Cycles lacks it, so its highlight is held to a Glossy's of that colour."""
    obj, behind = quad(), quad(glow((0, 0, 1)), location=(0, 0, -1), visible_shadow=False)
    light(energy=np.pi / 10)
    inputs = {"Base Color": 0, "Specular": (0.5, 0, 0), "Roughness": 0.5, "Emissive Color": (0, 0.4, 0)}
    obj.data.materials.append(only("EeveeSpecular", inputs | {"Transparency": 0.25}))
    ours = kit.centre()
    obj.data.materials[0], behind.hide_render = only("BsdfAnisotropic", {0: (0.5, 0, 0), 1: 0.5}), True
    assert_allclose(ours, (0.75 * kit.cycles()[16, 16, 0], 0.3, 0.25), rtol=0.1)


@pytest.mark.skipif(bpy.app.version < (4, 3), reason="a node of Blender 4.3")
@pytest.mark.parametrize("kind", ["PHYSICAL_CONDUCTOR", "F82"])
def test_the_metallic_bsdf(kind):
    quad(only("BsdfMetallic", {"Roughness": 0}, fresnel_type=kind))
    kit.sky(1)
    kit.assert_like_cycles(4)


def hair_color(kind, inputs, **values):
    """Under even ambient light, in which a matte strand shows its colour."""
    kit.reset()
    quad(only(kind, inputs, **values))
    put(kit.sky(0).phong, ambient_source="CUSTOM", ambient=(1, 1, 1))
    return kit.centre()


def test_hair_has_its_color_however_that_is_given():
    color = np.array([0.6, 0.3, 0.1])
    # Chiang et al. (2016): the absorption for a colour, at the default roughness of 0.3; and that of eumelanin.
    absorption, eumelanin = (np.log(color) / 5.888) ** 2, np.array([0.506, 0.841, 1.653])
    given = {"COLOR": {"Color": color}, "ABSORPTION": {"Absorption Coefficient": absorption}}
    for kind, inputs in given.items():
        assert_allclose(hair_color("BsdfHairPrincipled", inputs, parametrization=kind), color, rtol=0.02)
    brown = hair_color("BsdfHairPrincipled", {"Melanin": 0.2, "Melanin Redness": 0}, parametrization="MELANIN")
    assert_allclose(brown, np.exp(-5.888 * np.sqrt(-np.log(0.8) * eumelanin)), rtol=0.02)
    plain = hair_color("BsdfHair", {"Color": color})
    assert_allclose(plain / plain[0], color / color[0], rtol=0.02)
