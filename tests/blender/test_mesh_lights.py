"""Glowing surfaces as real lights, in Fast quality, against closed forms and Cycles."""

import kit
import numpy as np
import pytest
from kit import aim, glow, like_cycles, matte, node, primitive, principled, put, quad, shader, still_life


def under_a_panel(height, strength=1):
    """Makes a white floor under a glowing square, and returns its picture by the form factor."""
    quad(matte(1))
    quad(glow(strength), half=0.5, location=(0, 0, height), visible_camera=False)
    x, y = kit.coordinates()

    def corner(a, b):
        """The form factor of a rectangle with one corner above the point."""
        along, across = np.hypot(a, height), np.hypot(b, height)
        return (a / along * np.arctan(b / along) + b / across * np.arctan(a / across)) / (2 * np.pi)

    return strength * sum(corner(0.5 + i * x, 0.5 + j * y) for i in (-1, 1) for j in (-1, 1))


def is_rendered(expected):
    return np.abs(kit.render()[..., 0] - expected).max() < 0.02 * expected.max()


@pytest.mark.parametrize("height", [0.02, 0.3, 4])
def test_a_panel_at_any_distance_gives_its_form_factor(height):
    assert is_rendered(under_a_panel(height))


def test_a_brighter_panel_under_the_floor_does_not_hide_it():
    """The two are one cluster, whose middle is straight below the floor's."""
    expected = under_a_panel(1)
    quad(glow(10), half=0.5, location=(0, 0, -6))
    assert is_rendered(expected)


def test_light_that_is_too_faint_to_show_is_left_out_until_the_view_is_brightened(scene):
    expected = under_a_panel(1, strength=1e-4)
    assert not kit.render()[..., :3].any()
    scene.view_settings.exposure = 14
    assert is_rendered(expected)


def test_more_soft_samples_bring_faint_light_back(scene):
    expected = under_a_panel(1, strength=2e-4)
    errors = []
    for scene.phong.shadow_samples in (16, 64):
        errors.append(np.abs(kit.render()[..., 0] - expected).mean())
    assert errors[1] < errors[0] / 2


def spark_in_a_faint_dome():
    quad(glow((5000, 4000, 2500)), half=0.05, location=(-1, -2, 3.5))
    primitive("ico_sphere", glow((0.006, 0.01, 0.02)), radius=80)


def street_lamps_in_one_mesh():
    places = np.stack(np.mgrid[-8:9, -8:9, 0:1], axis=-1).reshape(-1, 1, 3) * 18 + (-1, -2, 3.5)
    corners = (places + np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]) * 0.1).reshape(-1, 3)
    kit.mesh(corners.tolist(), np.arange(len(corners)).reshape(-1, 4).tolist(), glow(1000))


def one_sided_panel():
    def build(tree):
        back = node(tree, "NewGeometry").outputs["Backfacing"]
        return node(tree, "MixShader", {0: back, 1: node(tree, "Emission", {1: 12}), 2: node(tree, "BsdfTransparent")})

    aim(quad(shader(build), half=0.6, visible_camera=False), (0.3, -1, 0.7), (-3, 0, 0.7))


def panel_with_constant_falloff():
    def build(tree):
        return node(tree, "Emission", {1: node(tree, "LightFalloff", {0: 2}).outputs["Constant"]})

    quad(shader(build), half=0.5, location=(0, -1, 4.5), visible_camera=False)


def light_box_that_the_camera_looks_into():
    primitive("ico_sphere", glow(), radius=2.5, location=(0, 0, 2.6)).visible_camera = False
    primitive("monkey", matte(), location=(0, 0, 1.4), size=1.5)
    kit.perspective((5, -7, 2), (0, 0, 1.4), (128, 96), lens=160)


LIGHTS = (
    spark_in_a_faint_dome,
    street_lamps_in_one_mesh,
    one_sided_panel,
    panel_with_constant_falloff,
    light_box_that_the_camera_looks_into,
)


@pytest.mark.converged
@pytest.mark.parametrize("build", LIGHTS)
def test_matte_things_are_lit_as_in_cycles(build):
    still_life()
    build()
    like_cycles(0.05, 96)


@pytest.mark.converged
@pytest.mark.parametrize("roughness", [0.2, 0.35])
def test_a_tube_has_a_long_highlight_in_a_rough_floor(scene, roughness):
    scene.phong.samples = 8
    kit.perspective((0, -7, 2), (0, 0, 0), (128, 96))
    quad(principled(Base_Color=0.03, Roughness=roughness), half=30)
    tube = primitive("cylinder", glow((40, 5, 15)), radius=0.04, vertices=6, location=(0.5, 2, 1.2))
    put(tube, visible_camera=False, rotation_euler=(0, 0.5, 0))
    like_cycles(0.1, 256)


def test_a_bulb_that_moves_changes_no_light_far_away():
    still_life()
    primitive("torus", glow(20), location=(0, 0, 2), minor_radius=0.02).visible_camera = False
    bulb = primitive("ico_sphere", glow(50), radius=0.05, location=(-3, 6, 3))
    before = kit.render()
    bulb.location.x += 0.005
    assert np.percentile(np.abs(kit.render() - before), 99.9) < 0.01 * before[..., :3].mean()
