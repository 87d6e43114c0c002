"""Soft light and blurs, which neighbouring pixels share, and the light that is kept from frame to frame."""

import bpy
import hard_scenes
import kit
import numpy as np
import pytest
import rooms
from kit import custom, glow, light, matte, node, principled, quad
from numpy.testing import assert_allclose
from tools import missed

from phong_engine import compat
from phong_engine.engine.capture import Listener, listening


def half_sky(scene, **values):
    """A white sky, half of which an unseen roof at a height of 3 hides from any point near the origin."""
    scene.phong.lighting = "FULL"
    quad(half=500, location=(-500, 0, 3), visible_camera=False, **values)
    kit.sky(1)


def test_a_floor_under_half_the_sky_is_smooth(scene):
    half_sky(scene)
    scene.camera.data.ortho_scale = 0.01
    quad(matte(1))
    assert_allclose(kit.render()[..., 0], 0.5, atol=0.02)


def test_a_surface_does_not_take_the_shadow_of_the_one_behind_it(scene):
    """A lid over half the view has the whole sky. The floor in the well beside it has almost none."""
    scene.phong.lighting = "FULL"
    quad(matte(1), half=50, location=(0, 0, -1))
    quad(matte(1), half=50, location=(-50.03, 0, 1))
    quad(half=50, location=(0, 0, 0), visible_camera=False)
    kit.sky(1)
    assert_allclose(kit.render()[..., 0], kit.coordinates()[0] < -0.03, atol=0.02)


def test_every_layer_of_a_stack_of_veils_gets_soft_light(scene):
    """Pixels share the light of two surfaces; the others must find their own."""
    for height in range(4):
        quad(custom(kd=1, alpha=0.25), location=(0, 0, -height), visible_shadow=False)
    light(size=0.05)
    assert_allclose(kit.render()[..., 0], 1 - 0.75**4, atol=0.01)


@pytest.mark.parametrize("size", [0, 0.1])
def test_tinted_glass_colors_a_hard_or_a_soft_shadow(size):
    quad(custom(kd=1))
    quad(custom(kt=(0.9, 0.5, 0.1)), half=20, location=(0, 0, 2), visible_camera=False)
    light(size=size)
    assert_allclose(kit.centre(), (0.9, 0.5, 0.1), atol=0.01)


def test_a_shadow_catcher_casts_nothing_on_another(scene):
    quad(matte(), is_shadow_catcher=True)
    quad(matte(), half=0.5, location=(0.5, 0, 1), is_shadow_catcher=True)
    light(location=(1, 0, 1))
    scene.render.film_transparent = True
    assert kit.render()[..., 3].max() == pytest.approx(kit.cycles(4)[..., 3].max(), abs=0.01)


def world_of(build):
    tree = compat.node_tree(kit.sky(1))
    kit.connect(tree, build(tree), tree.nodes["Background"].inputs[0])


def test_rough_plastic_mirrors_the_world_that_glossy_rays_see():
    quad(principled(Base_Color=0, Roughness=0.6))
    world_of(lambda tree: node(tree, "LightPath").outputs["Is Glossy Ray"])
    assert kit.render()[..., 0].mean() == pytest.approx(kit.cycles(64)[..., 0].mean(), rel=0.2)


def test_a_mirror_shows_the_sun_of_an_image_once(scene):
    """It is a lamp's highlight, so rays must not find it too."""
    pixels = np.full((256, 512, 3), 1e-3)
    pixels[190:194, 126:131] = 200
    world_of(lambda tree: node(tree, "TexEnvironment", image=kit.image(pixels, float_buffer=True)))
    kit.put(scene.phong, samples=8, specular_model="BLINN")
    kit.perspective((0, -3, 3), (0, 0, 0), (64, 64))
    quad(principled(Base_Color=1, Metallic=1, Roughness=0.05), half=9)
    assert kit.render()[..., 0].mean() == pytest.approx(kit.cycles(64)[..., 0].mean(), rel=0.2)


def test_rough_metal_shows_a_glowing_roof_once(scene):
    """As a highlight or by rays, but not both."""
    quad(principled(Base_Color=1, Metallic=1, Roughness=0.4))
    quad(glow(), half=3, location=(0, 0, 4), visible_camera=False)
    assert kit.render()[..., 0].mean() == pytest.approx(kit.cycles(64)[..., 0].mean(), rel=0.2)


@pytest.mark.parametrize("source", ["world", "glow"])
def test_kept_light_follows_a_change_between_frames(scene, source):
    quad(matte(0.5))
    if source == "world":
        strength = compat.node_tree(kit.sky(1)).nodes["Background"].inputs[1]
    else:
        roof = quad(glow(), half=3, location=(0, 0, 1), visible_camera=False)
        strength = roof.active_material.node_tree.nodes["Emission"].inputs[1]
    listener, seen = Listener(keep_pixels=True, sessions={}), []
    for strength.default_value in (1, 3):
        with listening(listener):
            bpy.ops.render.render()
        seen.append(listener.frame["combined"][16, 16, 0])
    assert seen[0] > 0.3 and seen[1] == pytest.approx(3 * seen[0], rel=1e-3)


@pytest.mark.parametrize(("lighting", "switch", "lit"), [("AUTO", False, 0), ("AUTO", True, 1), ("FULL", False, 1)])
def test_a_custom_material_takes_scene_light_if_it_or_the_scene_asks(scene, lighting, switch, lit):
    scene.phong.lighting = lighting
    quad(custom(kd=1, use_scene_light=switch))
    quad(glow(), half=1, location=(0, 0, 1), visible_camera=False)
    form_factor = 4 / np.pi * np.arctan(0.5**0.5) * 0.5**0.5  # of a square seen from half its side under its middle
    assert kit.centre()[0] == pytest.approx(lit * form_factor, abs=0.02)


@pytest.mark.parametrize("roughness", [0, 0.3])
def test_a_custom_materials_reflectance_mirrors_and_its_roughness_blurs(scene, roughness):
    half_sky(scene, name="Roof")
    scene.objects["Roof"].data.materials.append(glow(0))
    scene.phong.samples = 8
    quad(custom(reflectance=(0.6,) * 3, roughness=roughness, use_scene_light=True))
    dark, _, bright = kit.render()[16, [13, 16, 19], 0]
    assert dark + bright == pytest.approx(0.6, abs=0.04) and (dark > 0.1) == (roughness > 0)


def test_the_weak_branches_of_a_stack_of_panes_lose_no_light(scene):
    """Under a white sky, whatever clear glass does not mirror it lets through."""
    scene.phong.max_depth = 16
    for height in (0, 1):
        kit.primitive("cube", principled(Base_Color=1, Transmission_Weight=1, Roughness=0, IOR=1.3), size=1)
        kit.put(bpy.context.view_layer.objects.active, location=(0, 0, height), scale=(9, 9, 0.5))
    kit.sky(1)
    assert_allclose(kit.render()[..., 0], 1, atol=0.01)


def shelves_under_huge_lamps():
    bpy.context.scene.phong.samples = 8
    hard_scenes.block((-2, 1.5, 0), (2, 1.6, 2))
    hard_scenes.block((-1.6, -2, 0), (-1.5, 2, 2))
    hard_scenes.block((-1.5, 1.2, 1.1), (0, 1.5, 1.15))
    hard_scenes.block((-1.5, 1.3, 1.7), (2, 1.5, 2))
    for place in ((0, 0, 2.7), (0.5, -0.5, 2.4)):
        light("AREA", place, (*place[:2], 0), energy=150, size=7)


def look_at_the_shelves(zoom):
    """From `zoom` times as far, through a lens that is so much longer."""
    return kit.perspective((3 * zoom - 1, 1 - 4 * zoom, 0.8 + 0.9 * zoom), (-1, 1, 0.8), (96, 96), lens=50 * zoom)


SLANTS = missed("slanting edges count as dots too")


@pytest.mark.converged
@pytest.mark.parametrize(
    ("zoom", "percentile"), [(1, 90), pytest.param(1, 99, marks=SLANTS), pytest.param(10, 90, marks=SLANTS)]
)
def test_a_huge_lamps_penumbra_has_no_pattern_of_dots(zoom, percentile):
    shelves_under_huge_lamps()
    look_at_the_shelves(zoom)
    picture = hard_scenes.levels(kit.render())[..., 0]
    rows, columns = np.mgrid[:4, :4]
    tiles = np.lib.stride_tricks.sliding_window_view(picture, (4, 4))
    chequer = np.abs((tiles * (-1) ** (rows + columns)).mean(axis=(2, 3)))
    assert picture.std() > 20 and np.percentile(chequer, percentile) < 1  # 8-bit levels


def test_how_far_off_an_orthographic_camera_stands_does_not_change_the_shadows(scene):
    shelves_under_huge_lamps()
    pictures = []
    for zoom in (1, 10):
        look_at_the_shelves(zoom)
        kit.put(scene.camera.data, type="ORTHO", ortho_scale=3)
        pictures.append(hard_scenes.levels(kit.render()))
    assert pictures[0].std() > 20 and np.percentile(np.abs(pictures[0] - pictures[1]), 99) < 1  # 8-bit levels


def test_a_lamp_that_lies_flat_under_a_ceiling_is_not_shadowed_by_it(scene):
    rooms.coloured_box()
    scene.objects["AREA"].location.z, scene.phong.samples = 1.999, 8
    kit.like_cycles(0.02, 64)
