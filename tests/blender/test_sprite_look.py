"""Drawing as a sprite, and the Sprite look. The camera shows 32 pixels for 2 units, so a pixel is 1/16."""

import math

import bpy
import kit
import numpy as np
import pytest
from mathutils import Matrix

import phong_engine
from phong_engine import compat, looks
from phong_engine.core.support.transfer import encode

PIXEL = 1 / 16
EIGHT = [(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]
FOUR = [(0, 1), (0, -1), (1, 0), (-1, 0)]


@pytest.fixture
def scene(scene):
    kit.put(scene.render, resolution_x=32, resolution_y=32)
    scene.camera.data.ortho_scale, scene.render.film_transparent = 2, True
    return scene


def shifted(image, ways):
    return [np.roll(image, way, (0, 1)) for way in ways]


def pieces(mask):
    labels = np.where(mask, np.arange(mask.size).reshape(mask.shape) + 1, 0)
    for _ in range(mask.size // 4):
        labels = np.max([labels, *shifted(labels, EIGHT)], axis=0) * mask
    return len(np.unique(labels[mask]))


def plate(color, width, height, turn=0.0, place=(0, 0, 0)):
    """In pixels."""
    obj = kit.quad(kit.glow(color), half=PIXEL / 2)
    obj.data.transform(Matrix.Rotation(turn, 4, "Z") @ Matrix.Diagonal((width, height, 1, 1)))
    obj.location = np.multiply(place, PIXEL)
    return obj


def drawn(scene, **settings):
    """The picture, where it has ink, and where it has the figure."""
    looks.apply_look(scene, "SPRITE")
    kit.put(scene.phong, **settings)
    picture = kit.saved_bytes().astype(int)
    color = np.rint(encode(np.array(scene.phong.outline_color)) * 255)
    ink = (picture[..., 3] == 255) & (np.abs(picture[..., :3] - color).max(axis=2) <= 1)
    return picture, ink, (picture[..., 3] == 255) & ~ink


def test_ink_lies_outside_and_takes_nothing_from_the_figure(scene):
    plate((0.8, 0.2, 0.1), 10, 2)
    picture, ink, figure = drawn(scene)
    expected = np.zeros((32, 32), bool)
    expected[15:17, 11:21] = True
    assert np.array_equal(figure, expected) and np.array_equal(ink, np.any(shifted(figure, FOUR), axis=0) & ~figure)
    assert set(picture[..., 3].flat) == {0, 255}
    assert np.array_equal(drawn(scene, use_outline=False)[0][..., 3] > 0, expected)
    assert drawn(scene, outline_width=2)[1].sum() == 2 * (10 + 2) * 2 + 4


@pytest.mark.parametrize("degrees", [0, 8, 30, 45, 77, 90, 125])
def test_a_blade_a_fifth_of_a_pixel_wide_is_one_unbroken_line(scene, degrees):
    turn = math.radians(degrees)
    plate(0.8, 24, 0.2, turn, (0.13, 0.07, 0))
    figure, length = drawn(scene)[2], 24 * max(abs(math.cos(turn)), abs(math.sin(turn)))
    assert pieces(figure) == 1 and length - 3 <= figure.sum() <= 1.5 * length


def test_a_noisy_texture_becomes_clusters_of_few_colors_and_an_eye_stays(scene):
    grain = np.random.default_rng(0).uniform(0.5, 1, (32, 32, 1)) * (0.8, 0.5, 0.3, 1)
    grain[..., 3] = 1
    image = kit.image(grain)
    kit.quad(kit.glow(lambda tree: kit.node(tree, "TexImage", image=image, interpolation="Closest")), half=0.75)
    plate((0, 0.02, 0.3), 1, 2, place=(2.5, 3, 0.1))
    picture, _, figure = drawn(scene)
    has_kin = np.any([(other == picture).all(axis=2) for other in shifted(picture, EIGHT)], axis=0)
    assert figure.sum() == 24 * 24 and has_kin[figure].all()
    assert (picture[figure, 2] > picture[figure, 0]).sum() == 2
    palette = np.rint(np.array(compat.palette_colors(scene.phong.palette)) * 255)
    assert len(palette) <= 24 and all(np.abs(palette - color).max(axis=1).min() <= 1 for color in picture[figure, :3])


def test_a_limb_before_the_body_gets_a_line_on_the_body_and_a_slope_none(scene):
    body = plate(0.8, 24, 24)
    plate(0.8, 4, 12, place=(0, 0, 6))
    picture, _, figure = drawn(scene)
    limb = np.zeros((32, 32), bool)
    limb[10:22, 14:18] = True
    assert np.array_equal(figure & (picture[..., 0] < 180), np.any(shifted(limb, FOUR), axis=0) & ~limb)
    bpy.data.batch_remove([obj for obj in scene.objects if obj.type == "MESH" and obj != body])
    kit.put(body, rotation_euler=(math.radians(80), 0, 0), scale=(1, 3, 1))
    picture, _, figure = drawn(scene)
    assert figure.sum() > 200 and picture[figure, 0].min() > 200


@pytest.mark.parametrize("energy", [0.05, 3, 300])
def test_the_exposure_suits_any_lamp(scene, energy):
    kit.primitive("uv_sphere", kit.matte((0.3, 0.15, 0.1)), smooth=True, radius=0.8)
    kit.light(location=(-2, 2, 4), energy=energy)
    picture, _, figure = drawn(scene)
    assert 200 < np.percentile(picture[figure, 0], 90) < 255 and picture[figure, 2].max() < 180


def test_a_ground_takes_a_flat_shadow_and_no_ink(scene):
    kit.put(kit.quad(kit.matte(), location=(0, 0, -0.5)), is_shadow_catcher=True)
    plate(0.8, 8, 8, place=(-6, 0, 0))
    kit.light(location=(-3, 0, 2))
    picture, ink, figure = drawn(scene)
    assert (figure.sum(), ink.sum()) == (64, 32) and len(set(picture[..., 3].flat)) == 3
    assert ((picture[..., 3] > 0) & (picture[..., 3] < 255)).sum() == pytest.approx(64, abs=16)


@pytest.mark.parametrize("quality", ["FAST", "REFERENCE"])
def test_a_border_and_a_pixel_size_change_no_pixel_and_passes_follow_the_figure(scene, quality):
    mottled = kit.glow(lambda tree: kit.node(tree, "TexNoise", {"Scale": 12}).outputs[1])
    kit.primitive("monkey", mottled, smooth=True, size=1.2)
    plate(0.8, 28, 0.3, 0.4, (0, -10, 0))
    kit.light(location=(-2, 2, 4))
    picture, ink, figure = drawn(scene, quality=quality)
    depth = phong_engine.render_arrays(passes=["depth"])["depth"][..., 0]
    assert (depth[::-1] < 1e9)[figure].mean() > 0.99
    kit.put(scene.render, resolution_percentage=300)
    scene.phong.pixel_size = 3
    large = kit.render()
    assert np.array_equal(kit.saved_bytes(), picture.repeat(3, 0).repeat(3, 1)) and ink.any()
    for edge in (39, 46, 57):
        kit.put(
            scene.render, use_border=True, use_crop_to_border=True, border_min_x=(edge + 0.1) / 96, border_max_y=0.5
        )
        assert np.array_equal(kit.render(), large[:48, edge:])


def test_an_edited_palette_is_kept_and_an_untouched_one_is_fitted_again(scene):
    obj = plate((0.8, 0, 0), 8, 8)
    drawn(scene)
    obj.data.materials[0] = kit.glow((0, 0, 0.8))
    picture, _, figure = drawn(scene)
    assert picture[figure, 2].min() > 200 and len(bpy.data.palettes) == 1
    scene.phong.palette.colors[-1].color = (0, 0.5, 1)
    edited = compat.palette_colors(scene.phong.palette)
    drawn(scene)
    assert compat.palette_colors(scene.phong.palette) == edited
