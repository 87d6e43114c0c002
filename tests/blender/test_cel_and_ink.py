"""Bands, outlines, toon nodes and inverted hulls."""

import bpy
import kit
import numpy as np
import pytest
from kit import custom, glow, light, node, primitive, put, quad


@pytest.mark.parametrize("bands", [2, 3, 5])
@pytest.mark.parametrize("owner", ["scene", "material"])
def test_bands_are_flat_tones_of_one_hue(scene, bands, owner):
    material = custom(kd=(0.8, 0.3, 0.05))
    primitive("uv_sphere", material, smooth=True, radius=1.5)
    light(location=(2, 0, 1))
    {"scene": scene, "material": material}[owner].phong.bands = bands
    tones = np.unique(kit.render()[..., :3].reshape(-1, 3).round(4), axis=0)
    assert np.allclose(tones, np.outer(np.linspace(0, 1, bands), (0.8, 0.3, 0.05)), atol=1e-3)


def test_a_banded_highlight_has_a_hard_edge(scene):
    primitive("uv_sphere", custom(ks=0.5, n=10), smooth=True)
    light()
    scene.phong.bands = 2
    assert np.unique(kit.render()[..., 0].round(4)).tolist() == [0, 0.5]


def test_bands_under_a_point_lamp_are_shares_of_its_light_at_the_nearest_side(scene):
    primitive("uv_sphere", custom(kd=1), smooth=True)
    light("POINT", (0, 0, 5), attenuation="INVERSE_SQUARE", intensity=8)
    scene.phong.bands = 3
    assert np.unique(kit.render()[..., 0].round(3)).tolist() == [0, 0.25, 0.5]


def test_bands_take_the_light_of_a_world_with_direction(scene):
    primitive("uv_sphere", kit.matte(0.5), smooth=True, radius=1.5)
    kit.sky(0.8)
    scene.phong.bands = 3
    assert np.allclose(kit.render()[..., :3], 0.4, atol=1e-3)


def inked():
    return kit.render()[..., 0] < 0.5


@pytest.mark.parametrize("width", [1, 2, 3])
def test_a_silhouette_is_exactly_so_many_pixels_wide(scene, width):
    kit.sky(1)
    obj = quad(glow(), half=0.52)
    put(scene.phong, use_outline=True, outline_width=width)
    assert inked()[16].sum() == inked()[:, 16].sum() == 2 * width
    obj.phong.use_outline = False
    assert not inked().any()


def test_ink_has_its_color(scene):
    quad(glow(), half=0.52)
    put(scene.phong, use_outline=True, outline_color=(0.2, 0.4, 0.6))
    assert kit.render()[16, 8, :3] == pytest.approx((0.2, 0.4, 0.6))


def test_ink_marks_a_step_in_depth_within_one_object(scene):
    corners = [(x, y, z) for z, left in ((0, -3), (1, 0.01)) for x, y in ((left, -3), (3, -3), (3, 3), (left, 3))]
    kit.mesh(corners, [(0, 1, 2, 3), (4, 5, 6, 7)], glow())
    scene.phong.use_outline = True
    assert (inked().sum(axis=1) == 1).all()


@pytest.mark.parametrize("alpha", [0.1, 0.9])
def test_ink_goes_round_what_is_more_than_half_opaque(scene, alpha):
    kit.sky(1)
    quad(custom(emission=1, alpha=alpha), half=0.52)
    scene.phong.use_outline = True
    assert inked()[16].sum() == 2 * (alpha > 0.5)


def test_creases_and_material_borders(scene):
    corners = [(x, y, -abs(x)) for x in (-3, 0.01, 3) for y in (-3, 3)]
    roof = kit.mesh(corners, [(0, 2, 3, 1), (2, 4, 5, 3)], glow())
    scene.phong.use_outline = True
    assert (inked().sum(axis=1) == 1).all()
    scene.phong.outline_crease = 2
    assert not inked().any()
    roof.data.materials.append(glow(0.9))
    roof.data.polygons[1].material_index = 1
    assert (inked().sum(axis=1) == 1).all()


def test_an_anti_aliased_line_has_the_same_amount_of_ink(scene):
    kit.sky(1)
    primitive("uv_sphere", glow(), smooth=True, radius=0.7)
    scene.phong.use_outline = True
    hard = 1 - kit.render()[..., 0]
    scene.phong.samples = 8
    soft = 1 - kit.render()[..., 0]
    assert soft.sum() == pytest.approx(hard.sum(), rel=0.1) and len(np.unique(soft.round(3))) > 4


def test_shader_to_rgb_gives_a_ramp_the_light():
    def lit(tree):
        shade = node(tree, "ShaderToRGB", {0: node(tree, "BsdfDiffuse", {0: 1})})
        return node(tree, "Math", {0: shade, 1: 0.5}, operation="GREATER_THAN")

    primitive("uv_sphere", glow(lit), smooth=True, segments=64, ring_count=32).phong.normals = "SPHERE"
    light(location=(1, 0, 0))
    x, y = kit.coordinates()
    assert ((kit.render()[..., 0] > 0.5) == (x > 0.5))[np.hypot(x, y) < 0.95].all()


def as_color(kind, inputs):
    return glow(lambda tree: node(tree, "ShaderToRGB", {0: node(tree, kind, inputs)}))


def test_shader_to_rgb_has_the_worlds_light_and_the_lamps_shadow():
    quad(as_color("BsdfDiffuse", {0: 0.5}))
    quad(half=5, location=(-5, 0, 1), visible_camera=False)
    kit.sky(0.2)
    light()
    assert kit.render()[16, [4, 28], 0] == pytest.approx([0.1, 0.6], abs=1e-3)


def test_shader_to_rgb_follows_light_linking():
    obj, linked = quad(as_color("BsdfDiffuse", {0: 0.5})), bpy.data.collections.new("Linked")
    linked.objects.link(obj)
    linked.collection_objects[0].light_linking.link_state = "EXCLUDE"
    light().light_linking.receiver_collection = linked
    light(energy=np.pi / 2)
    assert kit.centre() == pytest.approx([0.25] * 3, abs=1e-3)


def test_shader_to_rgb_has_the_highlight():
    obj = quad(as_color("BsdfAnisotropic", {0: 0.5, 1: 0.5}))
    light()
    ours, obj.data.materials[0] = kit.centre(), kit.shader(lambda t: node(t, "BsdfAnisotropic", {0: 0.5, 1: 0.5}))
    assert ours == pytest.approx(kit.cycles()[16, 16, :3], rel=0.1)


@pytest.mark.parametrize("component", ["DIFFUSE", "GLOSSY"])
def test_the_toon_bsdf(component):
    toon = kit.shader(lambda t: node(t, "BsdfToon", {0: (0.8, 0.4, 0.2), 1: 0.5, 2: 0.1}, component=component))
    primitive("uv_sphere", toon, smooth=True)
    light(location=(1, 1, 2))
    kit.assert_like_cycles(1, within=0.05)


def test_an_inverted_hull_draws_a_rim_and_casts_no_shadow():
    kit.sky(0.25)
    ball = primitive("uv_sphere", custom(kd=1), smooth=True, radius=0.6)
    light()
    ball.data.materials.append(put(glow(0), use_backface_culling=True))
    put(ball.modifiers.new("Hull", "SOLIDIFY"), thickness=-0.2, use_flip_normals=True, material_offset=1)
    row = kit.render()[16, :, 0]
    assert row[[16, 28, 32]] == pytest.approx([1, 0, 0.25], abs=0.01)


def test_pixel_art_has_no_speckles():
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    put(bpy.context.scene.render, resolution_x=64, resolution_y=64)
    bpy.ops.phong.apply_look(look="PIXEL_ART")
    codes = kit.saved_bytes()[..., :3] @ (65536, 256, 1)
    assert len(np.unique(codes[:10])) == 1 and 3 <= len(np.unique(codes)) <= 5
