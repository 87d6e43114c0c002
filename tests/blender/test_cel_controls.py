"""Directing cel shading. The ball's normal is (x, y, √(1 − x² − y²)), so a sun along x gives N·L = x."""

import bpy
import kit
import numpy as np
import pytest
from kit import custom, light, matte, node, primitive, put, quad

from phong_engine import looks

X, Y = (values[..., None] for values in kit.coordinates())
ON = np.hypot(X, Y)[..., 0] < 0.97
Z = np.sqrt(np.maximum(1 - X * X - Y * Y, 0))
PAINT = np.array([0.8, 0.4, 0.2])


def ball(material=None, bands=2):
    obj = primitive("uv_sphere", material or matte(PAINT), smooth=True, segments=96, ring_count=48)
    obj.phong.normals, bpy.context.scene.phong.bands = "SPHERE", bands
    return obj.active_material.phong


def assert_shows(expected):
    assert np.abs(kit.render()[..., :3] - expected)[ON].max() < 5e-3


@pytest.fixture(params=["scene", "material"])
def style(request, scene):
    """Of a ball whose material follows its nodes, under a sun along x."""
    own = ball()
    light(location=(1, 0, 0))
    yield own if request.param == "material" else scene.phong
    assert own.source == "NODES"


def test_the_shadow_has_its_color_in_place_of_the_ambient_light(style):
    kit.sky(0.25)
    put(style, use_shadow_color=True, shadow_color=(0.1, 0.3, 0.9))
    assert_shows(PAINT * np.where(X > 0.04, 1.25, (0.1, 0.3, 0.9)))


def test_a_shadow_is_dimmed_with_a_dim_scene(scene):
    ball()
    light(location=(1, 0, 0), energy=0.1 * np.pi)
    put(scene.phong, use_shadow_color=True, shadow_color=(0.5, 0.5, 0.5))
    assert_shows(PAINT * np.where(X > 0.04, 0.1, 0.05))


def test_a_scene_with_no_lamp_is_not_all_shadow(scene):
    ball()
    kit.sky(0.8)
    put(scene.phong, use_shadow_color=True, lighting="CLASSIC")
    assert_shows(PAINT * 0.8)


def test_each_band_has_its_place_and_its_softness(scene, style):
    scene.phong.bands = 3
    put(style, use_band_edges=True, band_edges=(0.21, 0.7, *[1] * 5), band_softness=(0, 0.3, *[0] * 5))
    t = np.clip((X - 0.55) / 0.3, 0, 1)
    assert_shows(PAINT * ((X > 0.21) + t * t * (3 - 2 * t)) / 2)


def test_a_soft_edge_leaves_the_shadow_dark(style):
    style.band_softness = (0.5,) * 7
    t = np.clip(X / 0.29, 0, 1)
    assert_shows(PAINT * t * t * (3 - 2 * t))


def test_edges_past_those_that_can_be_placed_divide_the_rest(scene):
    ball(bands=10)
    light(location=(1, 0, 0))
    put(scene.phong, use_band_edges=True, band_edges=(0.03, 0.09, 0.15, 0.21, 0.27, 0.33, 0.4))
    assert_shows(PAINT * (np.array([*scene.phong.band_edges, 0.6, 0.8]) < X).mean(axis=2, keepdims=True))


@pytest.mark.parametrize(("side", "where"), [("ALL", True), ("LIT", X > 0.04), ("SHADOW", X < 0.04)])
def test_the_rim(style, side, where):
    put(style, rim_color=(0, 0.5, 1), rim_width=0.6, rim_softness=0.4, rim_side=side)
    t = np.clip((0.8 - Z) / 0.4, 0, 1)
    assert_shows(PAINT * (X > 0.04) + t * t * (3 - 2 * t) * where * (0, 0.5, 1))


def test_a_floor_at_a_low_angle_has_no_rim(scene):
    quad(matte(), half=50).data.shade_smooth()
    kit.perspective((0, -9, 0.5), (0, 0, 0))
    put(scene.phong, bands=2, rim_color=(1, 1, 1))
    assert not kit.render()[..., :3].any()


def test_a_drawn_highlight_has_its_size_and_color(style):
    put(style, cel_highlight="CUSTOM", highlight_color=(0, 0.3, 0.6), highlight_size=0.4)
    assert_shows(PAINT * (X > 0.04) + (np.cos(0.4) < (X + Z) / 2**0.5) * (0, 0.3, 0.6))


def test_gloss_can_go_without_its_highlight():
    own = ball(custom(ks=0.5, n=10))
    light()
    assert kit.centre()[0] == 0.5
    own.cel_highlight = "NONE"
    assert_shows(0)


@pytest.mark.parametrize("quality", ["FAST", "REFERENCE"])
@pytest.mark.parametrize(("shadows", "expected"), [("ALL", [0, 0, 1]), ("OTHERS", [1, 0, 1]), ("NONE", [1, 1, 1])])
def test_a_face_can_do_without_its_own_shadow(scene, quality, shadows, expected):
    """Its own flap hangs over the left of it, and another object over the middle."""
    spans = (-1, 1, 0), (1.2, 1.8, 2)
    corners = [(x, y, z) for left, right, z in spans for x, y in ((left, -2), (right, -2), (right, 2), (left, 2))]
    face = kit.mesh(corners, [(0, 1, 2, 3), (4, 5, 6, 7)], matte(1))
    quad(half=0.2, location=(2, 0, 2))
    light(location=(1, 0, 1))
    put(scene.phong, bands=2, quality=quality)
    face.active_material.phong.cel_shadows = shadows
    assert kit.render()[16, [8, 16, 28], 0] == pytest.approx(expected)


def test_a_strong_blue_sun_from_behind_gives_a_rim_and_leaves_the_front():
    ball(matte(1), bands=3)
    light()
    front = kit.render()[..., :3]
    light(location=(1, 0, -1), energy=10 * np.pi).data.color = 0, 0, 1
    behind = (X - Z) / 2**0.5
    assert_shows(front + ((behind > 0.04) * 5 + (behind > 0.52) * 5) * (0, 0, 1))


@pytest.mark.parametrize(("separate", "left"), [(False, X < -0.16), (True, (X < -0.04) / 4)])
def test_lamps_of_one_color_share_their_bands_unless_separate(scene, separate, left):
    ball(matte(1))
    light(location=(1, 0, 0))
    light(location=(-1, 0, 0), energy=np.pi / 4)
    scene.phong.use_separate_lamps = separate
    assert_shows((X > 0.04) * 1.0 + left)


@pytest.mark.parametrize(("lighting", "within"), [("CLASSIC", 1e-3), ("AUTO", 0.025)])
def test_metal_as_paint_has_its_base_color(scene, lighting, within):
    """With scene light, half of a plastic's 4% of reflectance cannot be told from the metal's."""
    own = ball(kit.principled(Base_Color=PAINT, Metallic=0.5, Roughness=0.2))
    light()
    put(scene.phong, lighting=lighting, cel_highlight="NONE")
    assert kit.centre()[0] < 0.5
    own.use_metal_paint = True
    assert kit.centre() == pytest.approx(PAINT, abs=within)


def test_bump_maps_can_be_left_out():
    def tilted(tree):
        return node(tree, "BsdfDiffuse", {0: 1, "Normal": node(tree, "CombineXYZ", {0: 1})})

    own = ball(kit.shader(tilted))
    light(location=(-1, 0, 0))
    assert_shows(0)
    own.use_cel_bump = False
    assert_shows(X < -0.04)


def test_a_material_starts_from_the_scenes_style_and_can_go_back_to_it(scene):
    for x, name in ((-1, "Own"), (1, "Other")):
        quad(put(matte(1), name=name), half=1, location=(x, 0, 0))
    light(location=(0, 0, -1))
    put(scene.phong, bands=2, use_shadow_color=True, shadow_color=(0.5, 0.5, 0.5))
    own = put(bpy.data.materials["Own"].phong, use_own_tones=True)
    assert kit.render()[16, [8, 24], 0] == pytest.approx([0.5, 0.5])
    scene.phong.shadow_color = 0.2, 0.2, 0.2
    assert kit.render()[16, [8, 24], 0] == pytest.approx([0.5, 0.2])
    own.use_own_tones = False
    assert kit.render()[16, [8, 24], 0] == pytest.approx([0.2, 0.2])


def test_the_cartoon_look_fits_its_ink_to_the_view(scene):
    kit.perspective((0, 0, 300), (0, 0, 0), (1920, 1080))
    quad(half=20)
    bpy.ops.phong.apply_look(look="CARTOON")
    assert (scene.phong.outline_width, scene.phong.outline_distance) == pytest.approx((3, 375), rel=1e-3)
    assert looks.active_look(scene).label == "Cartoon"
