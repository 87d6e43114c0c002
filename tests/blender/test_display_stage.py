"""The display stage, the period options and the looks, as Blender saves them."""

import itertools

import bpy
import demo
import kit
import numpy as np
import pytest
from kit import custom, put, quad
from numpy.testing import assert_allclose

from phong_engine import compat, looks


def show(values, **options):
    """Fill a frame with rows of colours, one texel to a pixel."""
    values = np.asarray(values, float)
    put(bpy.context.scene.render, resolution_x=len(values), resolution_y=len(values))
    picture = kit.image(values if values.ndim == 3 else np.dstack([values] * 3), **({"float_buffer": True} | options))
    quad(kit.glow(lambda tree: kit.node(tree, "TexImage", image=picture, interpolation="Closest")), half=1)
    bpy.context.scene.phong.texture_filter = "NEAREST"


BYTES = np.arange(256).reshape(16, 16)


@pytest.mark.parametrize("gamma", [1, 2.2, 1.8])
@pytest.mark.parametrize("nudge", [-0.49, 0, 0.49])
def test_direct_output_rounds_exactly_to_all_256_values(scene, gamma, nudge):
    put(scene.phong, display="DIRECT", gamma=gamma)
    show((np.maximum(BYTES + nudge, 0) / 255) ** gamma)
    assert (kit.saved_bytes()[..., :3] == BYTES[..., None]).all()


@pytest.mark.parametrize("gamma", [1, 2.2])
def test_byte_textures_and_vertex_colors_pass_through_direct_output(scene, gamma):
    put(scene.phong, display="DIRECT", gamma=gamma)
    show(BYTES / 255, float_buffer=False)
    assert (kit.saved_bytes()[..., 0] == BYTES).all()
    painted = quad(custom(kd=1, shading="CONSTANT", use_vertex_color=True), location=(0, 0, 1)).data
    painted.color_attributes.new("Paint", "BYTE_COLOR", "POINT").data.foreach_set(
        "color_srgb", [10 / 255, 0.2, 0.8, 1] * 4
    )
    painted.color_attributes.render_color_index = 0
    assert kit.saved_bytes()[0, 0].tolist() == [10, 51, 204, 255]


@pytest.mark.parametrize("mode", ["NONE", "IMAGE", "PIXEL", "FIXED"])
def test_normalisations(scene, mode):
    values = np.random.default_rng(0).random((400, 400, 3)) * np.linspace(0.1, 4, 400)[:, None, None]  # several bands
    show(values)
    put(scene.phong, normalize=mode, white=2.5)
    divisor = {"NONE": 1, "IMAGE": values.max(), "PIXEL": values.max(2, keepdims=True).clip(1), "FIXED": 2.5}[mode]
    assert_allclose(kit.render()[..., :3], values / divisor, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("display", ["BLENDER", "DIRECT"])
def test_levels_and_palettes_are_saved_exactly(scene, display):
    show(np.random.default_rng(0).random((32, 32, 3)) ** 2)
    put(scene.phong, display=display, levels=4, dither="DIFFUSION")
    assert np.unique(kit.saved_bytes()[..., :3]).tolist() == [0, 85, 170, 255]
    colors = [(20, 12, 28), (208, 70, 72), (109, 170, 44), (222, 238, 214)]
    scene.phong.palette = bpy.data.palettes.new("Four")
    compat.add_palette_colors(scene.phong.palette, np.array(colors) / 255)
    assert set(map(tuple, kit.saved_bytes()[..., :3].reshape(-1, 3))) == set(colors)


def test_a_border_says_when_an_option_needs_the_whole_frame(scene):
    put(scene.render, use_border=True, border_max_x=0.5)
    assert not kit.render_and_listen()[1].warnings
    scene.phong.normalize = "IMAGE"
    assert "border" in kit.render_and_listen()[1].warnings[0]


def test_spoiled_colors_are_noticed_and_fixed_only_on_request(scene):
    scene.view_settings.view_transform, scene.render.dither_intensity = "AgX", 1
    assert not looks.colors_are_spoiled(scene)
    scene.phong.display = "DIRECT"
    kit.render()
    assert looks.colors_are_spoiled(scene) and scene.view_settings.view_transform == "AgX"
    bpy.ops.phong.exact_colors()
    assert not looks.colors_are_spoiled(scene) and scene.render.dither_intensity == 0


def test_pixel_size_enlarges_a_small_frame(scene):
    kit.primitive("uv_sphere", kit.matte())
    kit.light(location=(1, 1, 1))
    put(scene.render, resolution_x=11, resolution_y=11)
    small = kit.render()
    put(scene.render, resolution_x=33, resolution_y=33)
    scene.phong.pixel_size = 3
    assert_allclose(kit.render(), small.repeat(3, 0).repeat(3, 1), atol=1e-6)


def test_affine_uvs_are_linear_on_the_screen(scene):
    put(scene.camera.data, type="PERSP", lens=18)
    corners = np.array([(-3, -2, -1), (3, -2, -1), (0, 3, -1)]) * np.array([[1], [2], [5]]) + (0, 0, 10)
    obj = kit.mesh(corners.tolist(), [(0, 1, 2)], kit.glow(lambda tree: kit.node(tree, "UVMap")))
    obj.data.uv_layers.new().data.foreach_set("uv", [0, 0, 0, 0, 0, 1])
    scene.phong.use_affine_textures = True
    assert_allclose(kit.render()[..., 1], (kit.coordinates()[1] + 2) / 5, atol=1e-5)


def test_snapped_vertices_move_in_whole_pixels(scene):
    put(scene.phong, use_vertex_snap=True)
    obj = kit.mesh([(-0.7, -0.58, 0), (0.7, -0.46, 0), (0.09, 0.7, 0)], [(0, 1, 2)], kit.glow())
    first = kit.render()
    obj.location.x = 0.3 * 2 / 33
    assert np.array_equal(kit.render(), first)
    obj.location.x = 0.8 * 2 / 33
    assert np.array_equal(kit.render(), np.roll(first, 1, axis=1))


@pytest.mark.parametrize("strength", [0, 0.5, 2])
def test_affine_strength_runs_from_true_perspective_to_an_exaggerated_warp(scene, strength):
    """On the screen the corners have weights b. True perspective divides those by the depths."""
    put(scene.camera.data, type="PERSP", lens=18)
    depths = np.array([1, 2, 5])
    corners = np.array([(-3, -2, -1), (3, -2, -1), (0, 3, -1)]) * depths[:, None] + (0, 0, 10)
    obj = kit.mesh(corners.tolist(), [(0, 1, 2)], kit.glow(lambda tree: kit.node(tree, "UVMap")))
    obj.data.uv_layers.new().data.foreach_set("uv", [0, 0, 0, 0, 0, 1])
    put(scene.phong, use_affine_textures=True, affine_strength=strength)
    x, y = kit.coordinates()
    top = (y + 2) / 5
    weights = np.dstack([(1 - top) / 2 - x / 6, (1 - top) / 2 + x / 6, top]) * depths ** (strength - 1.0)
    assert_allclose(kit.render()[..., 1], weights[..., 2] / weights.sum(axis=2), atol=1e-5)


@pytest.mark.parametrize(("strength", "columns"), [(0, (9, 23)), (3, (9, 23)), (4, (8, 23)), (10, (10, 19))])
def test_snap_strength_is_the_width_of_the_grid(scene, strength, columns):
    """The square runs from 9.1 to 23.9 pixels."""
    quad(kit.glow(), half=7.4 * 2 / 33)
    put(scene.phong, use_vertex_snap=True, snap_strength=strength)
    assert tuple(np.flatnonzero(kit.render()[16, :, 0])[[0, -1]]) == columns


@pytest.mark.parametrize("kind", ["NEAREST", "BILINEAR", "THREE_POINT"])
def test_the_texture_filter_override(scene, kind):
    """The view runs between the centres of four texels, of which only the lower right is lit."""
    quad(custom(emission=1, emission_map=kit.image([[(0,) * 3, (1,) * 3], [(0,) * 3] * 2], float_buffer=True)))
    put(scene.render, resolution_x=32, resolution_y=32)
    scene.phong.texture_filter = kind
    s, t = (np.array(kit.coordinates(32)) + 1) / 2
    expected = {"NEAREST": (s > 0.5) & (t < 0.5), "BILINEAR": s * (1 - t), "THREE_POINT": np.maximum(s - t, 0)}
    assert_allclose(kit.render()[..., 0], expected[kind], atol=1e-5)


def test_every_look_differs_from_every_other_and_leaves_nothing_of_the_last():
    scene, pictures = demo.build((128, 72), tile_texels=4), {}
    for name in (*looks.LOOKS, "MATCH_CYCLES"):
        bpy.ops.phong.apply_look(look=name)
        assert not looks.colors_are_spoiled(scene)
        picture = kit.saved_bytes()
        assert np.array_equal(pictures.setdefault(name, picture), picture)
    for a, b in itertools.combinations(pictures, 2):
        assert np.abs(pictures[a] - pictures[b]).mean() > 2, (a, b)
    scene.render.resolution_y = 960
    bpy.ops.phong.apply_look(look="PLAYSTATION")
    assert scene.phong.pixel_size == 4
