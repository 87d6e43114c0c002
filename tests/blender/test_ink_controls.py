"""Directing ink, and its lines in motion."""

import bpy
import kit
import numpy as np
import pytest
from kit import custom, glow, primitive, put, quad
from skimage.measure import label

import phong_engine


@pytest.fixture(autouse=True)
def paper(scene):
    kit.sky(1)
    scene.phong.use_outline = True


def ink():
    return 1 - kit.render()[..., 0]


def test_each_material_has_its_own_width_and_color(scene):
    for x, width, color in ((-0.6, 3, (0, 0, 1)), (0, 0, (0, 1, 0)), (0.6, None, None)):
        own = quad(glow(), half=0.22, location=(x, 0, 0)).active_material.phong
        if color:
            put(own, outline_width=width, outline_color=color)
    colors, counts = np.unique(kit.render()[16, :, :3], axis=0, return_counts=True)
    assert dict(zip(map(tuple, colors.tolist()), counts, strict=True)) == {(0, 0, 0): 2, (0, 0, 1): 6, (1, 1, 1): 25}


def test_ink_can_be_a_darker_shade_of_its_surface(scene):
    picture = kit.image([[(0.8, 0.4, 0), (0, 0.2, 1)]], float_buffer=True)
    quad(custom(kd=1, kd_map=picture), half=0.52)
    put(scene.phong, use_outline_shade=True, outline_shade=0.25, outline_position="OUTSIDE", texture_filter="NEAREST")
    assert kit.render()[16, [7, 25], :3] == pytest.approx(np.array([(0.2, 0.1, 0), (0, 0.05, 0.25)]), abs=1e-3)


@pytest.mark.parametrize(("position", "first"), [("INSIDE", 8), ("CENTER", 6), ("OUTSIDE", 4)])
def test_the_position_at_a_silhouette(position, first):
    """The square begins in column 8."""
    put(quad(glow(), half=0.52).active_material.phong, outline_width=4, outline_position=position)
    assert np.flatnonzero(ink()[16, :16]).tolist() == list(range(first, first + 4))


@pytest.mark.parametrize("position", ["INSIDE", "OUTSIDE"])
def test_one_sided_ink_keeps_to_its_side_of_any_shape(scene, position):
    put(scene.render, resolution_x=96, resolution_y=96)
    primitive("torus", glow(), major_radius=0.6, minor_radius=0.04, rotation=(0.9, 0.5, 0))
    shape = phong_engine.render_arrays(passes=["depth"])["depth"][::-1, :, 0] < 1e9
    put(scene.phong, outline_width=5, outline_position=position)
    inked = ink() > 0
    assert inked.sum() > 400 and (shape[inked].all() if position == "INSIDE" else shape[inked].mean() < 0.01)


def test_outside_ink_stays_behind_what_is_nearer(scene):
    quad(glow(), half=0.52)
    quad(glow(), half=0.1, location=(0.64, 0, 1)).active_material.phong.outline_width = 0
    put(scene.phong, outline_width=4, outline_position="OUTSIDE")
    assert not ink()[16, 25:29].any() and ink()[10, 25:29].all()


@pytest.mark.parametrize("quality", ["FAST", "REFERENCE"])
def test_anti_aliased_ink_leaves_no_halo_between_itself_and_its_object(scene, quality):
    primitive("uv_sphere", glow(0), smooth=True, radius=0.6)
    put(scene.phong, samples=8, quality=quality, outline_width=4, outline_position="OUTSIDE")
    scene.render.film_transparent = True
    assert kit.render()[np.hypot(*kit.coordinates()) < 0.65, 3].min() > 0.999


@pytest.mark.parametrize(("thinning", "widths"), [(0, (4, 4, 4)), (0.5, (4, 8**0.5, 2**0.5)), (1, (4, 2, 0.5))])
def test_lines_thin_with_distance(scene, thinning, widths):
    square = quad(glow(), half=1)
    put(scene.phong, samples=8, outline_width=4, outline_thinning=thinning, outline_distance=5)
    for distance, width in zip((4, 10, 40), widths, strict=True):
        kit.perspective((0, 0, distance), (0, 0, 0), (64, 64), clip_end=100)
        square.scale = (distance / 5,) * 3
        assert ink()[32].sum() == pytest.approx(2 * width, abs=0.01)


def profile(points, smooth=False):
    """A sheet with this section in x and z, both in pixels, that runs a little aslant through a frame of 64."""
    put(bpy.context.scene.render, resolution_x=64, resolution_y=64)
    corners = [(x / 32, y, z / 32) for x, z in points for y in (-3, 3)]
    faces = [(n, n + 2, n + 3, n + 1) for n in range(0, len(corners) - 2, 2)]
    sheet = kit.mesh(corners, faces, glow(), rotation_euler=(0, 0, 0.04))
    sheet.data.shade_smooth() if smooth else sheet.data.shade_flat()
    return sheet


SECTIONS = {
    "bevel": [(-90, -90), (-0.3, -0.3), (0.3, -0.3), (90, -90)],
    "round bevel": [(-90, -90), (-0.7, -0.7), (-0.25, -0.43), (0.25, -0.43), (0.7, -0.7), (90, -90)],
    "steep wall": [(-90, 0), (-0.7, 0), (0.7, -5.5), (90, -5.5)],
}


@pytest.mark.parametrize("section", SECTIONS)
def test_a_line_over_a_face_thinner_than_a_pixel_is_unbroken_and_even_as_it_turns(scene, section):
    """Each row holds one line's worth of ink, within a quarter, wherever the samples fall."""
    sheet = profile(SECTIONS[section])
    scene.phong.samples = 8
    for sheet.rotation_euler.y in (0, 0.004, 0.008):
        assert np.abs(ink().sum(axis=1) - 1).max() < 0.25


@pytest.mark.parametrize(("degrees", "lines"), [(58, 0), (62, 1)])
def test_a_sharp_crease_is_drawn_in_full_or_not_at_all(degrees, lines):
    fall = 90 * np.tan(np.radians(degrees / 2))
    profile([(-90, -fall), (0, 0), (90, -fall)])
    assert (ink().sum(axis=1) == lines).all()


def test_a_cubes_edges_reach_its_corners(scene):
    primitive("cube", glow(), size=1)
    kit.perspective((3, -3, 2.5), (0, 0, 0), (96, 96), lens=90)
    assert label(ink() == 0, connectivity=1).max() == 4  # three faces and the paper


def test_a_distant_face_is_not_solid_ink(scene):
    kit.perspective((0, -80, 0), (0, 0, 0), (128, 128))
    primitive("monkey", glow(), smooth=True, size=8)
    put(scene.phong, samples=8, outline_width=2, outline_thinning=1, outline_distance=20)
    face = phong_engine.render_arrays(passes=["depth"])["depth"][::-1, :, 0] < 1e9
    assert 0.05 < ink()[face].mean() < 0.3


@pytest.mark.parametrize("position", ["CENTER", "OUTSIDE"])
def test_a_border_does_not_change_the_ink(scene, position):
    kit.perspective((1, -4, 1), (0, 0, 0), (96, 96))
    primitive("monkey", glow((1, 0.5, 0.2)), smooth=True)
    put(scene.phong, samples=4, outline_width=5, outline_position=position, use_outline_shade=True)
    whole = kit.render()
    put(scene.render, use_border=True, use_crop_to_border=True, border_min_x=0.25, border_min_y=0.5, border_max_y=0.75)
    assert kit.render() == pytest.approx(whole[48:72, 24:], abs=1e-4)


def test_ink_reaches_into_the_frame_from_an_object_outside_it(scene):
    quad(glow(), half=0.5, location=(1.9, 0, 0))
    put(scene.phong, outline_width=10, outline_position="OUTSIDE")
    assert ink()[16].sum() == 3
