"""Bounced light in one picture."""

import bpy
import kit
import numpy as np
import pytest
import rooms
from kit import custom, light, matte, put
from numpy.testing import assert_allclose
from tools import missed

import phong_engine
from phong_engine import looks
from phong_engine.core.film.film import TERMS
from phong_engine.engine import darkness, reports


@pytest.fixture(autouse=True)
def bouncing(scene):
    put(scene.phong, use_bounce=True, lighting="FULL")


def ambient():
    return phong_engine.render_arrays(passes=["ambient"])["ambient"]


def closed_sphere(material, lamp=(0, 0, 0)):
    """Its wall gets f = 1 on average. Every part sees every other alike, so the bounced light is even."""
    ball = kit.primitive("ico_sphere", material, smooth=True, subdivisions=4)
    ball.data.flip_normals()
    light("POINT", lamp, (0, 0, -1), energy=4 * np.pi**2)
    kit.perspective((0, -0.5, 0), (0, 1, 0), (48, 36), lens=18)
    return ball


def series(albedo):
    """Ia in that sphere."""
    return sum(np.power(albedo, bounce) for bounce in range(1, 5))


ASIDE = 0.3, 0.2, 0.4
_FLOATING = missed("the probes float above the wall, where the light of a lamp that is off centre is uneven")
LAMPS = pytest.mark.parametrize("lamp", [(0, 0, 0), pytest.param(ASIDE, marks=_FLOATING)])


@pytest.mark.parametrize("quality", ["FAST", "REFERENCE"])
@LAMPS
def test_a_closed_sphere_has_its_closed_form_everywhere(scene, lamp, quality):
    albedo, scene.phong.quality = np.array([0.8, 0.5, 0.2]), quality
    closed_sphere(matte(albedo), lamp)
    share = ambient() / (albedo * series(albedo))
    print(f"{np.abs(share - 1).max():.2%} off at worst; the mean is {share.mean(axis=(0, 1))}")
    assert_allclose(share, 1, atol=0.03)


def test_with_the_lamp_off_centre_it_has_that_on_average():
    closed_sphere(matte(albedo := np.array([0.8, 0.5, 0.2])), ASIDE)
    assert_allclose(ambient().mean(axis=(0, 1)), albedo * series(albedo), rtol=0.03)


@LAMPS
def test_it_is_weighted_by_ka_and_is_off_by_default(scene, lamp):
    """A surface passes on its diffuse term, and its ambient term after that."""
    closed_sphere(custom(ka=0.25, kd=0.5, ambient_from_diffuse=False), lamp)
    assert_allclose(ambient() / (0.5 * series(0.25)), 1, atol=0.03)
    scene.phong.property_unset("use_bounce")
    assert not ambient().any()


def test_a_mirror_shows_it(scene):
    closed_sphere(matte(0.5))
    kit.quad(custom(kr=1), half=0.02, location=(0, -0.48, 0), rotation_euler=(np.pi / 2, 0, 0))
    scene.camera.data.clip_start = 0.001
    assert_allclose(kit.render()[..., :3].mean(axis=(0, 1)), 0.5 * (1 + series(0.5)), rtol=0.03)


def test_a_panorama_shows_it(scene):
    closed_sphere(matte(0.5))
    put(scene.camera.data, type="PANO", panorama_type="EQUIRECTANGULAR")
    assert_allclose(ambient() / (0.5 * series(0.5)), 1, atol=0.03)


@LAMPS
def test_motion_blur_has_it(scene, lamp):
    kit.keyed(closed_sphere(matte(0.5), lamp), "rotation_euler", (0, 0, 0), (0, 0, 0.2), (0, 0, 0.4))
    scene.render.use_motion_blur = bool(kit.reference(4))
    assert_allclose(ambient() / (0.5 * series(0.5)), 1, atol=0.03)


def test_a_bake_to_corners_has_it():
    ball = closed_sphere(matte(0.5))
    bpy.context.view_layer.objects.active = ball
    bpy.ops.phong.bake_lighting(light_only=True)
    colors = np.array([item.color[:3] for item in ball.data.color_attributes["Lighting"].data])
    assert_allclose(colors, 1 + series(0.5), rtol=0.03)


def test_a_box_with_coloured_walls_is_like_cycles(scene):
    rooms.coloured_box()
    scene.phong.samples = 8
    kit.like_cycles(0.08)


@pytest.mark.converged
@pytest.mark.parametrize("source", ["sun", "sky"])
def test_a_room_that_is_lit_through_its_door_is_like_cycles(scene, source):
    rooms.room_with_a_door((96, 56), sun=10 * (source == "sun"))
    kit.sky(4 * (source == "sky"))
    scene.phong.samples = 8
    kit.like_cycles(0.08, 256)


_NO_CUBIC = missed("a cubic does not follow the light up to the room's edges, nor does it in Cycles")


@pytest.mark.converged
@pytest.mark.parametrize("turn", [0, 0.6])
@pytest.mark.parametrize(("degree", "rows", "columns"), [(5, 27, 66), pytest.param(3, 30, 70, marks=_NO_CUBIC)])
def test_a_plain_wall_has_no_patches(turn, degree, rows, columns):
    """Patches are what is left when a polynomial is taken from the light."""
    rooms.room_with_a_door((160, 90), turn)
    wall = np.log(ambient()[28 : 28 + rows, 22 : 22 + columns, 1])
    y, x = (values.ravel() for values in np.mgrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j])
    smooth = np.stack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)], axis=1)
    rest = wall.ravel() - smooth @ np.linalg.lstsq(smooth, wall.ravel(), rcond=None)[0]
    print(f"Patches of {rest.std():.2%}, and {np.abs(rest).max():.2%} at worst")
    assert wall.mean() > np.log(0.01) and rest.std() < 0.01 and np.abs(rest).max() < 0.04


@pytest.mark.parametrize("turn", [0, 0.4, np.pi / 4])
def test_no_light_passes_a_wall_of_no_thickness(turn):
    rooms.two_rooms(turn)
    found = ambient()
    assert found[:, :47].min() > 0.1 and found[:, 49:].max() < 1e-3 * found.max()


def test_the_underside_of_a_ball_has_no_dark_cap():
    """The probes in front of it would be under the floor."""
    kit.quad(matte(0.8), half=20)
    kit.primitive("uv_sphere", matte(0.8), smooth=True, radius=0.35, location=(0, 0, 0.35))
    light("SUN", (1, -2, 1.5))
    kit.perspective((0, -5, 0.8), (0, 0, 0.35), (240, 135), lens=35)
    frame = phong_engine.render_arrays(passes=["ambient", "position"])
    x, y, z = frame["position"][:, 120].T
    column = frame["ambient"][(np.hypot(x, y) < 0.36) & (z > 0.02) & (z < 0.35), 120, 0]
    assert len(column) > 10 and column.min() > 0.05 and np.abs(np.diff(np.log(column))).max() < 0.2


def test_a_tilted_normal_takes_no_light_from_its_own_floor():
    """An open floor sees nothing that is lit, but the probes above it see the floor."""
    floor = matte(0.8)
    tree = floor.node_tree
    tilt = tree.nodes.new("ShaderNodeCombineXYZ")
    tilt.inputs[0].default_value, tilt.inputs[2].default_value = 0.8, 0.6
    tree.links.new(tilt.outputs[0], tree.nodes["Diffuse BSDF"].inputs["Normal"])
    kit.quad(floor, half=50)
    light()
    frame = phong_engine.render_arrays(passes=["ambient", "diffuse"])
    assert frame["ambient"].mean() < 0.05 * frame["diffuse"].mean()


def test_an_object_that_lights_no_others_bounces_none():
    kit.still_life().visible_diffuse = False
    for obj in bpy.context.scene.objects:
        obj.visible_diffuse = False
    light()
    assert not ambient().any()


def test_the_passes_add_up_and_explain_agrees():
    rooms.coloured_box((32, 32))
    frame = phong_engine.render_arrays(passes=[*TERMS, "diffuse_indirect", "diffuse_color"])
    assert_allclose(sum(frame[name] for name in TERMS), frame["combined"][..., :3], atol=1e-5)
    assert_allclose(frame["diffuse_indirect"] * frame["diffuse_color"], frame["ambient"], atol=1e-4)
    found = phong_engine.explain(16, 2)  # on the ceiling
    assert_allclose(found["ambient"], frame["ambient"][2, 16], rtol=1e-3)
    assert min(found["ambient"]) > 0.02 and np.abs(found["rest"]).max() < 1e-3


def test_workers_and_a_border_do_not_change_a_pixel(scene):
    rooms.coloured_box((192, 192))
    put(scene.render, threads_mode="FIXED", threads=1)
    alone = kit.render()
    assert alone[180, 60, :3].min() > 0.02  # on the ceiling, which has no other light
    scene.render.threads = 3
    assert_allclose(kit.render(), alone, atol=1e-5)
    put(scene.render, use_border=True, use_crop_to_border=True, border_max_x=0.25, border_min_y=0.75)
    assert_allclose(kit.render(), alone[144:, :48], atol=1e-5)


def test_match_cycles_turns_it_on_and_other_looks_off(scene):
    for name in looks.LOOKS:
        looks.apply_look(scene, name)
        assert scene.phong.use_bounce == (name == "MATCH_CYCLES")


@pytest.mark.parametrize(("quality", "size"), [("FAST", (96, 54)), ("FAST", (320, 180)), ("REFERENCE", (96, 54))])
def test_a_room_that_is_black_for_want_of_it_says_so_and_the_button_cures_it(scene, quality, size):
    rooms.room_with_a_door(size, sun=5)
    put(scene.phong, use_bounce=False, lighting="AUTO", quality=quality)
    assert kit.render_and_listen()[1].warnings == list(reports.of(scene)) == [darkness.NO_BOUNCE]
    bpy.ops.phong.use_bounce()
    picture, heard = kit.render_and_listen()
    assert heard.warnings == [] and np.median(picture[..., 0]) > 2e-3


@pytest.mark.parametrize("why", ["an empty backdrop", "black paint", "a shut door", "classic lighting"])
def test_a_picture_that_is_black_for_another_reason_does_not(scene, why):
    scene.phong.use_bounce = False
    if why == "an empty backdrop":
        kit.quad(matte(), half=0.2)
        light()
    else:
        rooms.room_with_a_door(sun=5)
    if why == "black paint":
        bpy.data.materials["Material"].node_tree.nodes["Diffuse BSDF"].inputs[0].default_value = 0, 0, 0, 1
        kit.aim(scene.camera, scene.camera.location, (0.6, 2, 2))
    elif why == "a shut door":
        rooms.box((2.45, 0, 0), (2.65, 2, 2.2), matte())
    elif why == "classic lighting":
        scene.phong.lighting = "CLASSIC"
    picture, heard = kit.render_and_listen()
    assert np.median(picture[..., 0]) == 0 and heard.warnings == []
