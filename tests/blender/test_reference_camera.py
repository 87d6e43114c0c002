"""Reference quality's lens, shutter and panoramas, against Cycles. Glowing things keep the lighting out of it."""

import math

import kit
import numpy as np
import pytest
from kit import assert_alike, assert_like_cycles, glow, keyed, node, primitive, put
from pass_kit import named, saved

import phong_engine


def chequered(scale=4):
    return glow(
        lambda tree: node(tree, "TexChecker", {"Scale": scale, "Color1": (1, 0.6, 0.1), "Color2": (0, 0.1, 0.3)})
    )


def assert_blurred_like_cycles(switch_off, within=0.15):
    """The bound is a share of what the blur changes in Cycles, so a picture without it is 100% apart."""
    ours, heard = kit.render_and_listen()
    theirs = kit.cycles(1024)
    switch_off()
    error = np.abs(ours - theirs).mean() / np.abs(kit.cycles(1024) - theirs).mean()
    print(f"The blur is {error:.2%} apart")
    assert heard.warnings == [] and error <= within, f"{error:.2%} apart; see {kit.keep_pictures(ours, theirs)}"


def focused(scene, **lens):
    kit.reference(128)
    camera = kit.perspective((0, -6, 2), (0, 0, 0.5))
    for x, y in ((-1, -2.5), (0, 0), (1.5, 4)):
        primitive("cube", chequered(2), size=0.9, location=(x, y, 0.5))
    put(camera.data, **lens)
    return put(camera.data.dof, use_dof=True, focus_distance=6, aperture_fstop=0.08)


@pytest.mark.converged
@pytest.mark.parametrize("kind", ["PERSP", "ORTHO", "PANO"])
def test_depth_of_field(scene, kind):
    dof = focused(scene, ortho_scale=5, panorama_type="FISHEYE_EQUIDISTANT", fisheye_fov=0.9)
    scene.camera.data.type, dof.aperture_fstop = kind, 1 if kind == "ORTHO" else 0.08
    assert_blurred_like_cycles(lambda: put(dof, use_dof=False))


@pytest.mark.converged
@pytest.mark.parametrize("depth", [3, 20])
@pytest.mark.parametrize("shape", [{"aperture_blades": 3, "aperture_rotation": 0.4}, {"aperture_ratio": 2}])
def test_a_speck_out_of_focus_shows_the_aperture(scene, depth, shape):
    kit.reference(512)
    camera = kit.perspective((0, -depth, 0), (0, 0, 0), (48, 48))
    primitive("ico_sphere", glow(20), radius=depth * 0.025)
    put(camera.data.dof, use_dof=True, focus_distance=6, aperture_fstop=0.02, **shape)
    ours, theirs = kit.render(), kit.cycles(4096)
    assert_alike(ours, theirs, 0.15)


@pytest.mark.converged
def test_depth_of_field_holds_behind_glass(scene):
    dof = focused(scene)
    pane = kit.quad(
        kit.shader(lambda tree: node(tree, "BsdfGlass", {"Roughness": 0, "IOR": 1.001})), location=(0, 0, -0.5)
    )
    pane.parent = scene.camera
    assert_blurred_like_cycles(lambda: put(dof, use_dof=False))


@pytest.mark.converged
def test_mattes_and_passes_are_blurred_too_but_not_depth(scene, tmp_path):
    dof = focused(scene)
    scene.render.film_transparent = True
    kit.sky(0)  # which has the settings of the mist
    put(scene.view_layers[0], use_pass_normal=True, use_pass_mist=True, use_pass_emit=True)
    frame = phong_engine.render_arrays(passes=["cryptomatte_object", "depth"])
    assert np.allclose(frame["cryptomatte_object"][..., 1::2].sum(axis=2), frame["combined"][..., 3], atol=1e-4)
    ours = saved(tmp_path / "ours.exr")[0]
    kit.use_cycles(256)
    theirs = saved(tmp_path / "theirs.exr")[0]
    dof.use_dof = False
    sharp = saved(tmp_path / "sharp.exr")[0]
    for name in ("Normal", "Mist", phong_engine.compat.PASS_NAMES["emission"]):
        own, right, unblurred = (named(channels, name) for channels in (ours, theirs, sharp))
        assert np.abs(own - right).mean() < 0.15 * np.abs(unblurred - right).mean(), name
    assert np.array_equal(frame["depth"], phong_engine.render_arrays(passes=["depth"])["depth"])


def slide(cube, scene):
    keyed(cube, "location", *((x, 0, 0.5) for x in (-4, -2, 0, 2, 4)))


def spin(cube, scene):
    cube.scale = 3, 0.3, 1
    keyed(cube, "rotation_euler", *((0, turn * 2.0, 0) for turn in range(5)))


def swing_in_more_steps(cube, scene):
    cube.parent, cube.location, cube.cycles.motion_steps = kit.add("Pivot", None), (1.5, 0, 0), 3
    keyed(cube.parent, "rotation_euler", *((0, turn * 3.0, 0) for turn in range(5)))


def deform(cube, scene):
    cube.shape_key_add()
    key = put(cube.shape_key_add(), slider_min=-5, slider_max=5)
    for point in key.data[4:]:
        point.co.z += 1.5
    keyed(key, "value", -2, -1, 0, 1, 2)


def pan(cube, scene):
    keyed(scene.camera, "location", *((x, -6, 0.5) for x in (-3, -1.5, 0, 1.5, 3)))


def zoom(cube, scene):
    keyed(scene.camera.data, "lens", 10, 40, 70, 100, 130)


def open_at_the_frame(cube, scene):
    slide(cube, scene)
    put(scene.render, motion_blur_position="START", motion_blur_shutter=0.6)


def close_at_the_frame(cube, scene):
    slide(cube, scene)
    scene.render.motion_blur_position = "END"


def open_slowly(cube, scene):
    slide(cube, scene)
    mapping = scene.render.motion_blur_shutter_curve
    mapping.curves[0].points[0].location.y = 0
    mapping.update()


def leave_one_sharp(cube, scene):
    slide(cube, scene)
    other = primitive("cube", chequered(2), size=0.8)
    keyed(other, "location", *((x, 0, 1.6) for x in (-4, -2, 0, 2, 4)))
    other.cycles.use_motion_blur = False


def leave_the_shape_sharp(cube, scene):
    deform(cube, scene)
    pan(cube, scene)
    cube.cycles.use_deform_motion = False


def emit_particles(cube, scene):
    cube.location.z = 50
    source = kit.quad(half=1.5, location=(0, 0, 1.8), show_instancer_for_render=False)
    source.modifiers.new("Shower", "PARTICLE_SYSTEM")
    look = {"render_type": "OBJECT", "instance_object": cube, "particle_size": 0.3}
    put(source.particle_systems[0].settings, count=12, frame_start=-4, frame_end=8, normal_factor=-12, **look)
    for frame in range(-4, 4):
        scene.frame_set(frame)


# The first few read something of Blender's that the others do not, so every version tries them.
MOTIONS = [slide, deform, open_slowly, emit_particles, swing_in_more_steps] + [
    pytest.param(motion, marks=pytest.mark.converged)
    for motion in (spin, pan, zoom, open_at_the_frame, close_at_the_frame, leave_one_sharp, leave_the_shape_sharp)
]


def moving(scene, motion):
    kit.reference(64)
    kit.perspective((0, -6, 0.5), (0, 0, 0.5), (48, 36))
    put(scene.render, use_motion_blur=True, motion_blur_shutter=1)
    motion(primitive("cube", chequered(2), size=1, location=(0, 0, 0.5)), scene)
    scene.frame_set(2)


@pytest.mark.parametrize("motion", MOTIONS, ids=lambda motion: motion.__name__)
def test_motion_blur(scene, motion):
    moving(scene, motion)
    assert_blurred_like_cycles(lambda: put(scene.render, use_motion_blur=False))
    assert (scene.frame_current, scene.frame_subframe) == (2, 0)


@pytest.mark.converged
def test_a_moving_thing_has_a_blurred_shadow(scene):
    moving(scene, slide)
    scene.objects["Cube"].visible_camera = False
    scene.objects["Cube"].visible_diffuse = False
    kit.quad(kit.matte(), half=9, location=(0, 1, 0), rotation_euler=(math.pi / 2, 0, 0))
    kit.light(location=(0, -5, 1))
    assert_blurred_like_cycles(lambda: put(scene.render, use_motion_blur=False))


def test_a_cut_while_the_shutter_is_open_blurs_nothing(scene):
    moving(scene, lambda cube, scene: None)
    still = kit.render()
    scene.timeline_markers.new("Before", frame=0).camera = kit.aim(kit.add("Other", scene.camera.data), (5, 0, 0))
    scene.timeline_markers.new("Now", frame=2).camera = scene.objects["Camera"]
    assert np.array_equal(kit.render(), still)


def test_a_mesh_that_gains_vertices_gets_a_warning(scene):
    moving(scene, lambda cube, scene: keyed(cube.modifiers.new("Array", "ARRAY"), "count", 1, 3, 5, 7, 9))
    (warning,) = kit.render_and_listen()[1].warnings
    assert '"Cube"' in warning


def test_a_rolling_shutter_gets_a_warning_if_anything_moves(scene):
    moving(scene, lambda cube, scene: put(scene.cycles, rolling_shutter_type="TOP"))
    assert kit.render_and_listen()[1].warnings == []
    slide(scene.objects["Cube"], scene)
    (warning,) = kit.render_and_listen()[1].warnings
    assert "rolling shutter" in warning


PANORAMAS = {
    "equirectangular": {"panorama_type": "EQUIRECTANGULAR"},
    "part of one": {"panorama_type": "EQUIRECTANGULAR", "longitude_min": -0.5, "latitude_max": 0.4},
    "equidistant": {"panorama_type": "FISHEYE_EQUIDISTANT", "fisheye_fov": 4},
    "equisolid": {"panorama_type": "FISHEYE_EQUISOLID"},
    "equisolid, upright": {"panorama_type": "FISHEYE_EQUISOLID", "sensor_fit": "VERTICAL", "fisheye_lens": 8},
    "polynomial": {"panorama_type": "FISHEYE_LENS_POLYNOMIAL", "fisheye_polynomial_k1": -0.08},
    "mirror ball": {"panorama_type": "MIRRORBALL"},
    "shifted": {"panorama_type": "FISHEYE_EQUIDISTANT", "shift_x": 0.2, "shift_y": -0.1},
    "clipped": {"panorama_type": "EQUIRECTANGULAR", "clip_start": 2.2, "clip_end": 5},
}


def surrounded(scene, **lens):
    """The camera stays at Fast quality: a panorama needs no switch."""
    scene.phong.samples = 16
    put(kit.perspective((0, 0, 1), (0.3, 1, 0.8), (64, 40)).data, type="PANO", **lens)
    kit.quad(kit.matte(), half=8)
    for number, (x, y) in enumerate(((0, 3), (2, -1), (-3, 0.5))):
        primitive("cube", kit.matte(np.eye(3)[number]), size=1.5, location=(x, y, 0.75))
    kit.light(location=(1, -2, 4))
    world = kit.sky(0).node_tree
    kit.connect(
        world,
        node(world, "VectorMath", {0: node(world, "TexCoord")}, operation="ABSOLUTE"),
        world.nodes["Background"].inputs[0],
    )
    scene.world.cycles_visibility.diffuse = False


@pytest.mark.parametrize("name", PANORAMAS)
def test_panoramas(scene, name):
    surrounded(scene, **PANORAMAS[name])
    assert kit.render_and_listen()[1].warnings == []
    assert_like_cycles(128, 0.02)


def test_a_panorama_is_clipped_by_distance(scene):
    surrounded(scene, **PANORAMAS["clipped"])
    depth = phong_engine.render_arrays(passes=["depth"])["depth"]
    assert 2.2 <= depth.min() < 2.4 and 4.5 < depth[depth < 1e9].max() <= 5


def test_a_panoramas_depth_is_the_distance_and_explain_finds_its_points(scene):
    surrounded(scene, panorama_type="EQUIRECTANGULAR")
    frame = phong_engine.render_arrays(passes=["depth", "position"])
    seen = frame["depth"][..., 0] < 1e9
    assert seen.mean() > 0.4
    assert np.allclose(frame["depth"][seen, 0], np.linalg.norm(frame["position"][seen] - (0, 0, 1), axis=1), rtol=1e-4)
    assert np.allclose(phong_engine.explain(5, 30)["position"], frame["position"][30, 5], atol=1e-4)


@pytest.mark.parametrize("kind", ["EQUIRECTANGULAR", "FISHEYE_EQUISOLID"])
def test_window_coordinates_span_a_panorama(scene, kind):
    surrounded(scene, panorama_type=kind, fisheye_fov=5)
    scene.phong.samples = 1
    primitive("cube", glow(lambda tree: node(tree, "TexCoord").outputs["Window"]), size=1, location=(0, 0, 1))
    y, x = (np.mgrid[:40, :64] + 0.5) / [[[40]], [[64]]]
    assert np.abs(kit.render()[..., :2] - np.dstack([x, y]))[5:-5, 10:-10].max() < 1e-3


def test_a_panorama_culls_back_faces_and_draws_ink(scene):
    surrounded(scene, panorama_type="EQUIRECTANGULAR")
    plain = kit.render()
    put(scene.phong, use_outline=True, outline_color=(9, 9, 9))
    assert 0.02 < (kit.render()[..., 0] > 2).mean() < 0.3
    scene.phong.use_outline = False
    shell = primitive("cube", put(glow(1), use_backface_culling=True), size=1, location=(0, 0, 1))
    put(shell, visible_shadow=False, visible_diffuse=False)
    assert np.allclose(kit.render(), plain, atol=1e-4)
