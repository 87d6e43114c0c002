"""What a bake to an image holds."""

import bpy
import kit
import numpy as np
import pytest
import rooms
from kit import custom, light, matte, put, quad
from lightmaps import baked, by_cycles, placed, target, unwrapped
from numpy.testing import assert_allclose

COLOR = np.array([0.8, 0.4, 0.2])


def half_shadowed(material=None):
    """A floor of four vertices, whose left half is in shadow."""
    light()
    quad(matte(0), half=20, location=(-20, 0, 1))
    return quad(material or matte(COLOR), half=1)


def meshes():
    return [obj for obj in bpy.context.scene.objects if obj.type == "MESH"]


def test_a_floor_of_four_vertices_takes_a_lamps_falloff_and_a_shadow():
    image = target(quad(custom(ka=0.5, kd=COLOR), half=1), size=(64, 32))
    quad(half=20, location=(-20.25, 0, 1))
    light("POINT", (0, 0, 2), attenuation="NONE")
    kit.sky(0.2)
    x, y = np.meshgrid(*((np.arange(side) + 0.5) / side * 2 - 1 for side in (64, 32)))
    incidence = (2 / np.sqrt(x * x + y * y + 4) * (x > -0.5))[..., None]
    assert_allclose(baked(image)[..., :3], 0.1 + incidence * COLOR, atol=2e-3)
    assert_allclose(baked(image, mode="LIGHT"), np.dstack([0.2 + incidence * np.ones(3), np.ones_like(x)]), atol=2e-3)


def test_a_shadows_edge_is_anti_aliased():
    image = target(half_shadowed(matte(1)), size=33)
    assert_allclose(baked(image)[16, 15:18, 0], (0, 0.5, 1), atol=0.01)


@pytest.mark.parametrize("use_bounce", [False, True])
@pytest.mark.parametrize("name", ["box", "still life"])
def test_matte_scenes_agree_with_cycles_bake(scene, name, use_bounce):
    if name == "box":
        rooms.coloured_box()
    else:
        kit.still_life().scale = (0.1,) * 3
        light("AREA", (3, 1, 4), energy=150, size=1.5)
        light("SUN", (-3, -1, 4), energy=1)
        kit.sky(0.2)
    put(scene.phong, lighting="FULL", use_bounce=use_bounce)
    scene.render.bake.margin = 0
    image = target(*unwrapped(*meshes()), size=96)
    ours, theirs = baked(image), by_cycles(image, 64)
    both = (ours[..., 3:] > 0) & theirs[..., :3].any(axis=2, keepdims=True)
    kit.assert_alike(kit.blocks(ours * both), kit.blocks(theirs * both), 0.04)


def test_reference_quality_bakes_the_same(scene):
    image = target(rooms.coloured_box(), size=32)
    fast = baked(image)
    kit.reference(64)
    reference = baked(image)
    assert not np.array_equal(fast, reference)
    kit.assert_alike(fast, reference, 0.03)


def test_occlusion_under_a_disc_has_its_closed_form_and_ends_at_the_worlds_distance():
    image = target(quad(kit.glow(5), half=0.02), size=16)
    kit.primitive("circle", vertices=128, fill_type="NGON", radius=1, location=(0, 0, 1))
    bpy.ops.object.select_all(action="INVERT")
    light(energy=50)
    world = kit.sky(3)
    assert_allclose(baked(image, mode="AO")[..., :3], 0.5, atol=0.02)  # 1 − r²/(r² + h²)
    world.light_settings.distance = 0.9
    assert_allclose(baked(image, mode="AO"), 1, atol=1e-5)


def test_light_only_lights_a_shadeless_material_and_keeps_the_colour_of_bounced_light(scene):
    image = target(quad(custom(kd=0.1, shading="CONSTANT"), half=1), size=16)
    light()
    assert_allclose(baked(image, mode="LIGHT"), 1, atol=1e-4)
    kit.reset().phong.use_bounce = True
    found = baked(image := target(rooms.coloured_box(), size=32), mode="LIGHT")
    expected = by_cycles(image, kind="DIFFUSE", pass_filter={"DIRECT", "INDIRECT"})
    kit.assert_alike(kit.blocks(found), kit.blocks(expected), 0.04)


def test_highlights_are_seen_from_above_and_can_be_left_out():
    image = target(quad(custom(kd=0.25, ks=0.5, n=4), half=1), size=8)
    light(location=(3, 0, 4))
    assert_allclose(baked(image)[..., 0], 0.25 * 0.8 + 0.5 * 0.8**4, atol=1e-3)
    assert_allclose(baked(image, use_highlights=False)[..., 0], 0.25 * 0.8, atol=1e-3)


def test_a_mirror_holds_what_is_above_it_though_the_camera_looks_away(scene):
    image = target(quad(custom(kr=0.5), half=1), size=8)
    quad(kit.glow(COLOR), location=(0, 0, 20))
    kit.aim(scene.camera, (50, 0, 0), (60, 0, 0))
    assert_allclose(baked(image)[4, 4, :3], COLOR / 2, atol=1e-3)


def test_see_through_surfaces_keep_their_alpha():
    image = target(quad(custom(kd=0.8, alpha=0.25), half=1), size=8, float_buffer=False)
    quad(kit.glow(9), location=(0, 0, -1))
    light()
    assert_allclose(baked(image)[4, 4], (0.906, 0.906, 0.906, 0.25), atol=0.005)


def test_cel_bands_and_the_palette_come_only_if_asked(scene):
    image = target(quad(custom(kd=1), half=3), size=32, float_buffer=False)
    light("POINT", (0, 0, 0.5), attenuation="NONE")
    scene.phong.bands, scene.phong.palette = 3, bpy.data.palettes.new("Two")
    for color in ((0, 0, 1), (1, 1, 0)):
        scene.phong.palette.colors.new().color = color

    def colors(**options):
        found, counts = np.unique(baked(image, **options)[..., :3].reshape(-1, 3), axis=0, return_counts=True)
        return found[np.argsort(-counts)], np.sort(counts)[::-1] / 32**2

    assert colors()[1][:3].sum() < 0.3 and colors(use_bands=True)[1][:3].sum() > 0.9
    assert {tuple(color) for color in colors(use_display=True)[0]} == {(0, 0, 1), (1, 1, 0)}


@pytest.mark.parametrize(("space", "expected"), [("sRGB", 0.7354), ("Non-Color", 0.5)])
def test_an_8_bit_image_is_written_in_its_colour_space(space, expected):
    image = target(quad(matte(0.5)), size=8, float_buffer=False)
    image.colorspace_settings.name = space
    light()
    assert_allclose(baked(image)[..., :3], expected, atol=0.003)


def test_the_margin_extends_an_island_without_darkening_its_edge(scene):
    image = target(placed(quad(matte(0.5)), 0.24, 0.38), size=32, color=(1, 0, 0, 1))  # from 12.16 to 19.84
    light()
    scene.render.bake.margin = 3
    expected = np.zeros((32, 32, 4))
    expected[9:23, 9:23] = 0.5, 0.5, 0.5, 1
    scene.render.bake.use_clear = False
    assert_allclose(baked(image), np.where(expected[..., 3:], expected, (1, 0, 0, 1)), atol=1e-4)
    scene.render.bake.use_clear = True
    assert_allclose(baked(image), expected, atol=1e-4)
    assert baked(image, margin=0)[..., 3].sum() == 64


def test_islands_that_touch_in_an_atlas_do_not_share_their_shadows():
    left = placed(quad(matte(1), half=1, location=(-30, 0, 0)), (0.5, 1), 0)
    right = placed(quad(matte(1), half=1, location=(30, 0, 0)), (0.5, 1), (0.5, 0))
    quad(matte(0), half=20, location=(-30, 0, 0.01))
    kit.sky(1)
    found = baked(target(left, right, size=32))[..., 0]
    assert found[:, :16].max() < 0.005 and found[:, 16:].min() > 0.995


def test_no_soft_light_passes_under_a_wall(scene):
    image = target(quad(matte(1), half=1), size=32)
    rooms.box((0, -2, -1), (2, 2, 1), matte(0))
    bpy.ops.object.select_all(action="INVERT")
    kit.sky(1)
    found = baked(image)[..., 0]
    assert found[:, 16:].max() < 0.005 and found[:, :16].min() > 0.45


def test_the_selected_uv_map_is_baked_with_modifiers_and_visibility_as_in_a_render(scene):
    floor = half_shadowed()
    image = target(floor, size=8)
    floor.data.uv_layers.active = floor.data.uv_layers.new(name="Light")
    placed(floor, (-1, 1), (1, 0))
    put(floor.modifiers.new("More", "SUBSURF"), subdivision_type="SIMPLE")
    quad(location=(0, 0, 2), hide_render=True)
    scene.objects["SUN"].hide_viewport = True
    bpy.data.objects.remove(scene.camera)
    found = baked(image)[..., :3]
    assert_allclose(found[:, :4], np.broadcast_to(COLOR, (8, 4, 3)), atol=1e-4)
    assert not found[:, 4:].any()


def test_workers_bake_the_same_texels(scene):
    image = target(rooms.coloured_box(), size=128)
    put(scene.render, threads_mode="FIXED", threads=1)
    scene.phong.use_bounce = True
    alone = baked(image)
    scene.render.threads = 3
    assert_allclose(baked(image), alone, atol=1e-5)
