"""Framing, borders, views, view layers and passes."""

import bpy
import kit
import numpy as np
import OpenEXR
import pytest
from kit import light, matte, node, primitive, put, quad
from numpy.testing import assert_allclose

import phong_engine
from phong_engine.core.workers import pool
from phong_engine.engine import passes


@pytest.fixture
def still_life(scene):
    kit.perspective()
    grid = lambda tree: node(tree, "TexChecker", {"Scale": 40.5, "Color1": (0.9, 0.5, 0.1)})  # noqa: E731
    quad(kit.shader(lambda tree: node(tree, "BsdfDiffuse", {0: grid(tree)})), half=30, location=(0, 0, -0.01))
    light(location=(3, -2, 4))
    return primitive("cube", matte((0.2, 0.4, 0.9)), location=(0, 0, 1))


FRAMINGS = {
    "portrait": ({"resolution_x": 40, "resolution_y": 70}, {}),
    "horizontal": ({"resolution_x": 40, "resolution_y": 70}, {"sensor_fit": "HORIZONTAL", "shift_y": 0.1}),
    "vertical": ({}, {"sensor_fit": "VERTICAL", "shift_x": 0.2}),
    "shift": ({}, {"shift_x": 0.2, "shift_y": -0.1}),
    "orthographic": ({}, {"type": "ORTHO", "ortho_scale": 7, "shift_x": 0.1}),
    "wide pixels": ({"pixel_aspect_x": 2}, {}),
    "tall pixels": ({"pixel_aspect_y": 2}, {"shift_x": 0.1}),
    "floor behind the camera": ({}, {"lens": 10}),
    "clipped": ({}, {"clip_start": 7, "clip_end": 8.5}),
    "clipped orthographic": ({}, {"type": "ORTHO", "ortho_scale": 7, "clip_start": 7, "clip_end": 8.5}),
}


@pytest.mark.parametrize("name", FRAMINGS)
def test_framing(scene, still_life, name):
    put(scene.render, **FRAMINGS[name][0])
    put(scene.camera.data, **FRAMINGS[name][1])
    kit.assert_like_cycles(within=0.015)


@pytest.mark.parametrize("scale", [(3, 3, 3), (1, 2, 0.5), (-1, 1, 1)])
def test_a_scaled_camera(scene, still_life, scale):
    scene.camera.scale = scale
    still_life.data.materials[0].use_backface_culling = True
    kit.assert_like_cycles()


def test_markers_switch_cameras(scene, still_life):
    first = kit.render()
    scene.timeline_markers.new("A", frame=1).camera = scene.camera
    scene.timeline_markers.new("B", frame=5).camera = kit.aim(kit.add("B", bpy.data.cameras.new("B")), (-7, -3, 5))
    scene.frame_set(6)
    assert np.abs(kit.assert_like_cycles() - first).mean() > 0.05


@pytest.mark.parametrize("crop", [False, True])
@pytest.mark.parametrize("period", [False, True])
def test_a_border_is_that_rectangle_of_the_full_render(scene, still_life, crop, period):
    put(scene.render, resolution_x=333, resolution_y=217, resolution_percentage=37)
    light("AREA", (-2, -2, 4), energy=200, size=1)
    put(scene.phong, samples=8, **({"levels": 4, "dither": "BAYER", "pixel_size": 3} if period else {}))
    full = kit.render()
    put(scene.render, use_border=True, use_crop_to_border=False)
    put(scene.render, border_min_x=0.13, border_max_x=0.71, border_min_y=0.13, border_max_y=0.71)
    inside = kit.cycles()[..., 3] > 0
    scene.render.use_crop_to_border = crop
    expected = full[np.ix_(inside.any(1), inside.any(0))] if crop else full * inside[..., None]
    assert_allclose(kit.render(), expected, atol=1e-5)


def test_any_number_of_threads_gives_the_same_pixels_and_none_outlives_the_render(scene, still_life):
    put(scene.render, resolution_x=240, resolution_y=180, threads_mode="FIXED")
    scene.phong.samples = 8
    light("AREA", (-2, -2, 4), energy=200, size=1)
    primitive("uv_sphere", kit.principled(Transmission_Weight=1, Roughness=0.2), smooth=True, location=(2, -1, 1))
    pictures = []
    for scene.render.threads in (1, 2, 5):
        pictures.append(kit.render())
    assert np.array_equal(pictures[0], pictures[1]) and np.array_equal(pictures[0], pictures[2])
    assert pool._running == set(pool._idle)


@pytest.mark.parametrize("size", [0.5, 1.5, 4])
def test_the_filter_size_is_cycles(scene, size):
    put(scene.phong, samples=64)
    scene.render.filter_size = size
    quad(kit.glow(), location=(2.01, 0, 0))
    assert_allclose(kit.render()[..., 0].mean(0), kit.cycles(256)[..., 0].mean(0), atol=0.015)


@pytest.mark.parametrize("mode", ["OFFAXIS", "TOE", "MULTIVIEW"])
def test_stereo_views(scene, still_life, tmp_path, mode):
    scene.render.use_multiview = True
    if mode == "MULTIVIEW":
        scene.render.views_format, scene.camera.name = mode, "Eye_L"
        kit.aim(kit.add("Eye_R", put(bpy.data.cameras.new("R"), lens=30)), (6, -4, 3))
    else:
        put(scene.camera.data.stereo, convergence_mode=mode, interocular_distance=1, convergence_distance=6)
    kit.render_to(tmp_path / "phong", "PNG", "8")
    kit.use_cycles(1)
    kit.render_to(tmp_path / "cycles", "PNG", "8")
    kit.reset()
    left, right = (kit.load(tmp_path / f"phong_{eye}.png") for eye in "LR")
    assert np.abs(left - right).mean() > 0.01
    for eye, ours in (("L", left), ("R", right)):
        kit.assert_alike(ours, kit.load(tmp_path / f"cycles_{eye}.png"))


def multilayer(path):
    """Every channel of a multilayer EXR render, by name."""
    kit.render_to(path, "OPEN_EXR_MULTILAYER")
    with OpenEXR.File(str(path), separate_channels=True) as file:
        return {name: channel.pixels.copy() for part in file.parts for name, channel in part.channels.items()}


def in_own_collection(obj):
    collection = bpy.data.collections.new(obj.name)
    bpy.context.scene.collection.children.link(collection)
    obj.users_collection[0].objects.unlink(obj)
    collection.objects.link(obj)
    return collection.name


def test_view_layers_and_material_override(scene, tmp_path):
    names = [in_own_collection(quad(kit.glow(c), half=0.5, location=(x, 0, 0))) for x, c in ((-0.5, 0.25), (0.5, 0.5))]
    for layer, name in zip((scene.view_layers[0], scene.view_layers.new("Second")), names, strict=True):
        layer.layer_collection.children[name].exclude = True
    scene.view_layers["Second"].material_override = kit.glow(2)
    channels = multilayer(tmp_path / "layers.exr")
    assert channels["ViewLayer.Combined.R"][16, [8, 24]].tolist() == [0, 0.5]
    assert channels["Second.Combined.R"][16, [8, 24]].tolist() == [2, 0]


@pytest.mark.parametrize("transparent", [False, True])
@pytest.mark.parametrize(
    "how", ["holdout", "indirect_only", "is_holdout", "visible_camera", "visible_shadow", "hide_render"]
)
def test_holdout_and_visibility(scene, still_life, how, transparent):
    scene.render.film_transparent = transparent
    if how in ("holdout", "indirect_only"):
        name = in_own_collection(still_life)
        setattr(bpy.context.view_layer.layer_collection.children[name], how, True)
    else:
        setattr(still_life, how, not getattr(still_life, how))
    kit.assert_like_cycles()


def test_alpha_is_multiplied_in_once(scene):
    scene.phong.samples, scene.render.film_transparent = 8, True
    kit.sky((1, 0, 0))
    primitive("circle", kit.glow(), fill_type="NGON", radius=0.8)
    pixels = kit.render()
    assert ((pixels[..., 3] > 0.1) & (pixels[..., 3] < 0.9)).sum() > 20
    assert_allclose(pixels[..., :3] + 1 - pixels[..., 3:], 1, atol=1e-6)


def all_passes():
    for item in passes.PASSES[1:]:
        setattr(*passes.switch_of(bpy.context.view_layer, item), True)


@pytest.mark.parametrize("orthographic", [False, True])
def test_data_passes_follow_cycles(scene, tmp_path, orthographic):
    kit.perspective(ortho_scale=6).data.type = "ORTHO" if orthographic else "PERSP"
    put(kit.sky(0.1).mist_settings, start=6, depth=5)
    put(primitive("uv_sphere", put(matte(), pass_index=7), smooth=True, location=(0, 0, 1)), pass_index=3)
    quad(matte(), rotation_euler=(np.pi, 0, 0))
    all_passes()
    ours = multilayer(tmp_path / "phong.exr")
    kit.use_cycles(1)
    theirs = multilayer(tmp_path / "cycles.exr")
    names = [f"ViewLayer.{item.name}.{channel}" for item in passes.PASSES[1:8] for channel in item.channels]
    for name in names:
        assert np.isclose(ours[name], theirs[name], rtol=0.002, atol=0.01).mean() > 0.99, name


def test_data_passes_have_no_in_between_values(scene):
    scene.phong.samples = 16
    quad(matte(), pass_index=2)
    put(primitive("circle", matte(), fill_type="NGON", radius=0.7, location=(0, 0, 3)), pass_index=6)
    frame = phong_engine.render_arrays(passes=("depth", "object_index", "position"))
    rows = np.concatenate([frame["depth"], frame["object_index"], frame["position"][..., 2:]], axis=2).reshape(-1, 3)
    assert np.unique(rows.round(4), axis=0).tolist() == [[7, 6, 3], [10, 2, 0]]


def test_the_light_passes_add_up_to_combined(scene, still_life, tmp_path):
    scene.phong.samples = 8
    scene.camera.data.lens = 18
    put(kit.sky(0.2).phong, fog="EXP")
    primitive(
        "uv_sphere",
        kit.custom(kd=0.3, ks=0.5, kr=0.3, kt=0.2, emission=0.1, alpha=0.8),
        smooth=True,
        location=(2, -2, 1),
    )
    all_passes()
    channels = multilayer(tmp_path / "terms.exr")
    terms = [channels[f"ViewLayer.{item.name}.G"] for item in passes.PASSES[8:]]
    assert len(terms) == 6 and all(term.max() > 0.02 for term in terms)
    assert_allclose(sum(terms), channels["ViewLayer.Combined.G"], atol=1e-5)


def test_passes_that_are_off_are_not_made(tmp_path):
    assert {name.split(".")[1] for name in multilayer(tmp_path / "plain.exr")} == {"Combined"}


def test_the_compositor_gets_the_passes(scene):
    quad(kit.custom(ka=0.3, emission=1))
    kit.sky(1)
    bpy.context.view_layer.phong.use_pass_ambient = True
    if bpy.app.version >= (5, 0):
        tree = scene.compositing_node_group = bpy.data.node_groups.new("Compositor", "CompositorNodeTree")
        tree.interface.new_socket("Image", in_out="OUTPUT", socket_type="NodeSocketColor")
        source, end = tree.nodes.new("CompositorNodeRLayers"), tree.nodes.new("NodeGroupOutput")
        scene.render.compositor_device = "CPU"
    else:
        scene.use_nodes = True
        tree = scene.node_tree
        source, end = tree.nodes["Render Layers"], tree.nodes["Composite"]
    tree.links.new(source.outputs["Ambient"], end.inputs[0])
    assert_allclose(kit.centre(), 0.3, atol=1e-3)


def test_the_sequencer_uses_the_render(scene):
    quad(kit.glow((1, 0, 0)))
    edit = bpy.context.window.scene = bpy.data.scenes.new("Edit")
    put(edit.render, resolution_x=33, resolution_y=33)
    editor = edit.sequence_editor_create()
    (editor.strips if hasattr(editor, "strips") else editor.sequences).new_scene("Shot", scene, 1, 1)
    assert_allclose(kit.centre(), (1, 0, 0), atol=1e-3)


def test_freestyle_lines_are_drawn_over_the_picture_and_stay_out_of_the_arrays(scene):
    quad(kit.glow(), half=0.5)
    kit.sky(1)
    put(scene.render, use_freestyle=True, line_thickness=3, resolution_x=64, resolution_y=64)
    settings = bpy.context.view_layer.freestyle_settings
    lines = settings.linesets[0] if settings.linesets else settings.linesets.new("Lines")
    lines.linestyle = put(bpy.data.linestyles.new("Red"), color=(1, 0, 0))
    scene.phong.samples = 16
    assert kit.assert_like_cycles(32, within=0.03)[32, 16, :3] == pytest.approx([1, 0, 0], abs=0.02)
    assert phong_engine.render_arrays()["combined"].min() == pytest.approx(1)
