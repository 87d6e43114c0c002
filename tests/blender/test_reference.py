"""Reference quality in Blender: what Fast quality gets wrong at any number of samples, and what it must keep."""

import bpy
import kit
import numpy as np
import pytest
from kit import glow, light, matte, node, primitive, principled, put, quad

import phong_engine
from phong_engine import looks
from phong_engine.cli.studio.lights import add_environment
from phong_engine.core.film.film import PASSES, TERMS
from phong_engine.engine.capture import Listener, described, listening


@pytest.mark.converged
def test_a_chequered_floor_is_clean_into_the_distance():
    kit.reference(256)
    kit.perspective((0, -6, 1), (0.6, 0, 0.2), (96, 48))
    quad(glow(lambda tree: node(tree, "TexChecker", {"Scale": 60, "Color2": 0.03})), half=30)
    assert np.abs(kit.render() - kit.cycles(1024)).max() < 0.04


def test_a_fine_image_is_averaged_by_the_samples_and_not_by_mipmaps():
    """With its pattern thresholded, a filtered image would come out all black or all white."""
    kit.reference(64)
    stripes = kit.image(np.tile([[[0, 0, 0]] * 3 + [[1, 1, 1]]], (4, 251, 1)), float_buffer=True)

    def thresholded(tree):
        return node(tree, "Math", {0: node(tree, "TexImage", image=stripes), 1: 0.5}, operation="GREATER_THAN")

    quad(glow(thresholded), half=1.2)
    assert kit.render()[..., 0].mean() == pytest.approx(0.25, abs=0.01)


def test_the_sky_through_a_small_window_has_its_form_factor_and_little_noise(scene):
    kit.reference(256)
    scene.camera.data.ortho_scale = 0.01
    put(scene.render, resolution_x=12, resolution_y=12)
    quad(matte(1), half=40)
    for x, y in ((30.3, 29.7), (-29.7, 30.3), (-30.3, -29.7), (29.7, -30.3)):
        quad(matte(), half=30, location=(x, y, 2), visible_camera=False)
    kit.sky(10)
    # Past the roof's rim, some more shows at the horizon. Each ratio is of a half side to the way to its edge.
    window, roof = (4 / np.pi * ratio * np.arctan(ratio) for ratio in np.array([0.3, 60]) / np.hypot(2, [0.3, 60]))
    expected = 10 * (window + 1 - roof)
    picture = kit.render()[..., 0]
    assert picture.mean() == pytest.approx(expected, rel=0.03) and picture.std() < 0.06 * expected


@pytest.mark.parametrize("name", ["interior", "studio"])
def test_the_small_lights_of_an_hdri_leave_no_fireflies(scene, name):
    kit.reference(8)
    kit.put(scene.render, resolution_x=96, resolution_y=96)
    quad(matte())
    add_environment(scene, name)
    picture = kit.render()[..., :3].mean(axis=2)
    assert picture.max() < 1.5 * picture.mean()


@pytest.mark.converged
def test_a_narrow_beam_in_haze_shows_behind_glass(scene):
    kit.reference(64)
    kit.perspective((0, -7, 1.5), (0, 0, 1.5), (64, 48))
    haze = bpy.data.materials.new("Haze")
    tree = phong_engine.compat.ensure_nodes(haze)
    tree.nodes.clear()
    node(tree, "OutputMaterial", {1: node(tree, "VolumeScatter", {"Density": 0.05})})
    primitive("cube", haze, size=6, location=(0, 0, 1.5))
    put(light("SPOT", (2.5, 0, 4), (0, 0, 0), energy=6000).data, spot_size=0.2)
    pane = quad(kit.shader(lambda tree: node(tree, "BsdfGlass", {"Roughness": 0, "IOR": 1.01})), visible_shadow=False)
    put(pane, parent=scene.camera, location=(0, 0, -1))
    kit.like_cycles(0.05, 1024)


def test_ambient_occlusion_converges(scene):
    """Under the edge of a roof that reaches past the distance, half of the cosine's weight within it is blocked."""
    kit.reference(256)
    scene.camera.data.ortho_scale = 1e-3
    put(scene.render, resolution_x=8, resolution_y=8)
    quad(glow(lambda tree: node(tree, "AmbientOcclusion", {"Distance": 2}).outputs["AO"]))
    quad(matte(), half=9, location=(9, 0, 1), visible_camera=False)
    assert kit.render()[..., 0].mean() == pytest.approx(1 - 0.75 / 2, abs=0.008)


@pytest.mark.parametrize("look", ["OPENGL", "PIXEL_ART", "TEXTBOOK"])
def test_a_look_with_one_sample_and_hard_lamps_is_the_same_in_both_qualities(scene, look):
    kit.still_life(principled(Base_Color=(0.8, 0.3, 0.1)))
    light("POINT", (2, -3, 4), energy=500)
    scene.phong.quality = "REFERENCE"
    looks.apply_look(scene, look)
    assert scene.phong.quality == "REFERENCE"
    scene.phong.samples = 1
    reference = kit.render()
    scene.phong.quality = "FAST"
    assert reference.std() > 0.05 and (np.abs(kit.render() - reference) > 2e-3).mean() < 0.002


def test_explain_adds_up_and_gives_each_source_its_visibility(scene):
    kit.reference(64)
    scene.phong.lighting = "FULL"
    quad(matte(0.5))
    quad(matte(), half=9, location=(9, 0, 2), visible_camera=False)
    light("SUN", size=0.5)
    kit.sky(1)
    found = phong_engine.explain(16, 16)
    sun, sky = found["lights"]
    assert np.allclose(found["color"], kit.centre(), atol=1e-5) and np.abs(found["rest"]).max() < 1e-4
    assert (sun["s"], sky["s"], sun["diffuse"][0]) == pytest.approx((0.5, 0.52, 0.25), abs=0.04)


def test_progress_rises_through_the_samples():
    kit.reference(4)
    kit.perspective(size=(512, 300))
    quad(matte())
    steps = []
    with listening(Listener(quiet=True, progress=steps.append)):
        bpy.ops.render.render()
    assert steps == sorted(steps) and steps[0] <= 0.25 and steps[-1] == 1


def test_fast_quality_takes_64_samples_at_most(scene):
    scene.phong.samples = 4096
    assert described(scene).settings.samples == 64
    scene.camera.data.type = "PANO"
    assert described(scene).settings.samples == 4096


def world_volume(scene):
    tree = scene.world.node_tree
    kit.connect(tree, node(tree, "VolumeScatter", {"Density": 0.02}), tree.nodes["World Output"].inputs[1])


def many_instances(scene):
    ball = primitive("ico_sphere", matte(), subdivisions=5, radius=0.2)
    ball.parent = put(primitive("grid", x_subdivisions=9, y_subdivisions=9, size=4), instance_type="VERTS")


COMPANIONS = {
    "nothing else": lambda scene: bpy.data.batch_remove([obj for obj in scene.objects if obj.type != "CAMERA"]),
    "stereo": lambda scene: put(scene.render, use_multiview=True),
    "a border": lambda scene: put(scene.render, use_border=True, border_min_x=0.3, border_max_y=0.6),
    "console options": lambda scene: put(
        scene.phong, shading="GOURAUD", use_vertex_snap=True, use_affine_textures=True
    ),
    "the display stage": lambda scene: put(scene.phong, pixel_size=3, levels=4, dither="DIFFUSION", normalize="IMAGE"),
    "cel and ink": lambda scene: put(scene.phong, bands=3, use_outline=True),
    "Blender's tracer": lambda scene: put(scene.phong, tracer="BLENDER"),
    "a catcher": lambda scene: put(scene.objects["Mesh"], is_shadow_catcher=True),
    "a world volume": world_volume,
    "many instances": many_instances,
}


@pytest.mark.parametrize("kind", ["PERSP", "PANO"])
@pytest.mark.parametrize("name", COMPANIONS)
def test_lens_shutter_and_every_pass_work_beside_other_features(scene, name, kind):
    """The terms add up, and asking for passes does not change the picture."""
    kit.still_life(principled(Roughness=0.2))
    kit.keyed(scene.objects["Cube"], "location", (0, 0, 0.4), (1, 0, 0.4), (2, 0, 0.4))
    kit.sky(0.3)
    light("POINT", (2, -2, 3), energy=300, size=0.3)
    kit.reference(2)
    put(scene.render, resolution_x=24, resolution_y=18, use_motion_blur=True)
    put(put(scene.camera.data, type=kind).dof, use_dof=True, focus_distance=5, aperture_fstop=0.5)
    scene.phong.lighting = "FULL"
    COMPANIONS[name](scene)
    frame = phong_engine.render_arrays(passes=set(PASSES) - {"shadow_catcher"})  # which would take the shadow
    assert all(np.isfinite(pixels).all() for pixels in frame.values()) and frame["combined"][..., :3].mean() > 0.01
    assert np.allclose(frame["combined"], phong_engine.render_arrays()["combined"], atol=1e-5)
    if name != "the display stage":
        assert np.allclose(sum(frame[term] for term in TERMS), frame["combined"][..., :3], atol=1e-4)


def test_each_frame_of_an_animation_is_blurred_as_it_is_alone(scene, tmp_path):
    kit.reference(8)
    kit.keyed(quad(glow(), half=0.3), "location", *((x, 0, 0) for x in (-1.2, -0.6, 0, 0.2, 1.5)))
    put(scene.render, use_motion_blur=True, filepath=f"{tmp_path}/#")
    put(scene, frame_start=1, frame_end=3)
    phong_engine.compat.set_file_format(scene.render.image_settings, "OPEN_EXR")
    bpy.ops.render.render(animation=True)
    for frame in (1, 2, 3):
        scene.frame_set(frame)
        alone = kit.render()
        assert np.allclose(kit.load(tmp_path / f"{frame}.exr"), alone, atol=1e-3)
    assert ((alone[16, :, 0] > 0.1) & (alone[16, :, 0] < 0.9)).sum() > 4


@pytest.mark.parametrize("kind", ["PERSP", "PANO"])
def test_baking_to_vertices_is_the_same_in_either_quality(scene, kind):
    floor = primitive("grid", matte())
    light("AREA", (0, 0, 1), energy=20, size=1)
    colors = []
    for scene.phong.quality, scene.camera.data.type in (("FAST", "PERSP"), ("REFERENCE", kind)):
        bpy.ops.phong.bake_lighting()
        colors.append([corner.color[0] for corner in floor.data.color_attributes["Lighting"].data])
    assert np.ptp(colors[0]) > 0.2 and colors[0] == colors[1]
