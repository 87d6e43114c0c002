"""Cycles' further passes, against Cycles' own."""

import json

import bpy
import kit
import numpy as np
import pytest
from kit import light, matte, node, put
from pass_kit import both, saved

import phong_engine
from phong_engine import compat
from phong_engine.engine.capture import Listener, listening


@pytest.fixture(autouse=True)
def stage(scene):
    kit.still_life()
    light()
    scene.phong.samples = 1


@pytest.mark.parametrize(
    ("key", "switch", "samples", "within"),
    [("diffuse_color", "diffuse_color", 1, 0.01), ("occlusion", "ambient_occlusion", 128, 0.03)],
)
def test_diffuse_color_and_occlusion(tmp_path, key, switch, samples, within):
    kit.sky(0)
    setattr(bpy.context.view_layer, f"use_pass_{switch}", True)
    ours, theirs, *_ = both(tmp_path, compat.PASS_NAMES[key], samples)
    assert np.abs(ours - theirs).mean() < within * theirs.mean()


def test_the_occlusion_pass_looks_as_far_as_the_world_says(tmp_path):
    kit.sky(0).light_settings.distance = 0.3
    bpy.context.view_layer.use_pass_ambient_occlusion = True
    ours, theirs, *_ = both(tmp_path, compat.PASS_NAMES["occlusion"], 128)
    assert np.abs(ours - theirs).mean() < 0.01 * theirs.mean()


def test_the_diffuse_color_of_a_translucent_surface(scene, tmp_path):
    scene.objects["Mesh"].data.materials[0] = kit.shader(lambda t: node(t, "BsdfTranslucent", {0: (0.2, 0.6, 0.1)}))
    bpy.context.view_layer.use_pass_diffuse_color = True
    ours, theirs, *_ = both(tmp_path, compat.PASS_NAMES["diffuse_color"])
    assert np.abs(ours - theirs).mean() < 0.01 * theirs.mean()


def test_the_light_passes_still_add_up_under_an_exposure(scene):
    scene.cycles.film_exposure = 2.5
    frame = phong_engine.render_arrays(passes=["diffuse"])
    assert frame["diffuse"].max() == pytest.approx(2.5 * 0.8, rel=1e-3)
    assert np.allclose(frame["diffuse"], frame["combined"][..., :3])


def test_an_aov_inside_a_group(scene, tmp_path):
    put(bpy.context.view_layer.aovs.add(), name="Mine", type="VALUE")
    group = bpy.data.node_groups.new("Group", "ShaderNodeTree")
    node(group, "OutputAOV", {1: 0.7}, aov_name="Mine")
    node(scene.objects["Mesh"].active_material.node_tree, "Group", node_tree=group)
    bpy.context.view_layer.update_render_passes()
    assert saved(tmp_path / "ours.exr")[0]["ViewLayer.Mine.X"][-1, 0] == pytest.approx(0.7)


@pytest.mark.parametrize("moving", ["Camera", "Cube", "shape"])
def test_vectors(scene, tmp_path, moving):
    cube = scene.objects["Cube"]
    if moving == "shape":
        cube.shape_key_add()
        owner, name = cube.shape_key_add(), "value"
        owner.data[7].co.z += 0.5
    else:
        owner, name = scene.objects[moving], "location"
    for frame, amount in ((1, 0), (2, 0.2), (3, 0.5)):
        setattr(owner, name, amount if moving == "shape" else np.add(owner.location, (amount, 0, 0)))
        owner.keyframe_insert(name, frame=frame)
    scene.frame_set(2)
    bpy.context.view_layer.use_pass_vector = True
    ours, theirs, *_ = both(tmp_path, "Vector")
    assert np.abs(ours - theirs).sum() < 0.03 * np.abs(theirs).sum() and scene.frame_current == 2


@pytest.mark.parametrize("kind", ["COLOR", "VALUE"])
def test_an_aov(scene, tmp_path, kind):
    put(bpy.context.view_layer.aovs.add(), name="Mine", type=kind)
    tree = scene.objects["Sphere"].active_material.node_tree
    node(tree, "OutputAOV", {0: node(tree, "NewGeometry"), 1: 0.7}, aov_name="Mine")
    ours, theirs, *_ = both(tmp_path, "Mine")
    assert np.abs(ours - theirs).sum() < 0.02 * np.abs(theirs).sum()


@pytest.mark.parametrize("kind", ["Object", "Material", "Asset"])
def test_cryptomatte_ids_and_manifest(scene, tmp_path, kind):
    scene.objects["Cube"].parent = kit.add("Größe", None)
    setattr(bpy.context.view_layer, f"use_pass_cryptomatte_{kind.lower()}", True)
    ours, theirs, *headers = both(tmp_path, f"Crypto{kind}00")
    assert (ours == theirs).all(axis=2).mean() > 0.99
    own, other = ({key: value for key, value in header.items() if key.startswith("cryptomatte")} for header in headers)
    assert own.keys() == other.keys() and len(own) == 4
    for key, value in own.items():
        assert json.loads(value).items() <= json.loads(other[key]).items() if "manifest" in key else value == other[key]


@pytest.mark.parametrize("name", ["Cube", "Cube.181"])
def test_the_manifest_has_the_id_that_is_in_the_pixels(scene, tmp_path, name):
    """The hash of Cube.181 is no ordinary float, so the specification changes one bit of it."""
    scene.objects["Cube"].name = name
    bpy.context.view_layer.use_pass_cryptomatte_object = True
    ours, theirs, header, _ = both(tmp_path, "CryptoObject00")
    manifest = json.loads(next(value for key, value in header.items() if key.endswith("/manifest")))
    for picture in (ours, theirs):  # the channels are a, b, g, r
        assert {f"{bits:08x}" for bits in np.unique(picture[..., 3].view(np.uint32))} == set(manifest.values())


def test_cryptomatte_ranks_by_share(scene, tmp_path):
    """A veil of 25% over a veil of 80% over the floor: they have 25%, 60% and 15% of a pixel."""
    for height, alpha in ((2.5, 0.25), (2.2, 0.8)):
        kit.quad(kit.principled(Alpha=alpha), half=30, location=(0, 0, height))
    bpy.context.view_layer.use_pass_cryptomatte_object = True
    channels, header = saved(tmp_path / "ours.exr")
    manifest = json.loads(next(value for key, value in header.items() if key.endswith("/manifest")))
    ranks = [
        (f"ViewLayer.CryptoObject0{n}.{a}", f"ViewLayer.CryptoObject0{n}.{b}") for n in "01" for a, b in ("rg", "ba")
    ]
    ids = [f"{channels[name].view(np.uint32)[-1, 0]:08x}" for name, _ in ranks[:3]]
    assert ids == [manifest[name] for name in ("Mesh.002", "Mesh.001", "Mesh")]
    assert [channels[share][-1, 0] for _, share in ranks] == pytest.approx([0.6, 0.25, 0.15, 0], abs=1e-4)


def test_blenders_cryptomatte_node_cuts_out_an_object(scene):
    scene.phong.samples = 8
    bpy.context.view_layer.use_pass_cryptomatte_object = True
    tree, layers, result = kit.compositor()
    cutter = put(tree.nodes.new("CompositorNodeCryptomatteV2"), scene=scene, matte_id="Sphere")
    tree.links.new(layers.outputs["Image"], cutter.inputs[0])
    tree.links.new(cutter.outputs["Matte"], result)
    cut = kit.render()[..., 0]
    put(scene.render, use_compositing=False, film_transparent=True)
    scene.objects["Cube"].is_holdout = scene.objects["Mesh"].is_holdout = True
    assert cut.max() > 0.99 and np.abs(cut - kit.render()[..., 3]).mean() < 1e-3


def test_transparent_glass_lets_the_film_through(scene):
    bpy.data.batch_remove([obj for obj in scene.objects if obj.type == "MESH"])
    kit.primitive("cube", kit.shader(lambda t: node(t, "BsdfGlass", {"Roughness": 0})))
    kit.primitive("cube", matte(), size=0.5)
    kit.sky(0.5)
    scene.render.film_transparent = scene.cycles.film_transparent_glass = True
    scene.phong.samples = 8
    assert np.abs(kit.render() - kit.cycles(32))[..., 3].mean() < 0.03


@pytest.mark.parametrize("reader", ["none", "file", "compositor", "handler", "still"])
def test_an_animation_with_no_window_leaves_out_a_costly_pass_only_if_nothing_can_read_it(scene, tmp_path, reader):
    kit.quad(matte(0.5))
    light()
    scene.view_layers[0].use_pass_ambient_occlusion, scene.frame_end = True, 1
    put(scene.render, filepath=f"{tmp_path}/")
    compat.set_file_format(scene.render.image_settings, "OPEN_EXR_MULTILAYER" if reader == "file" else "PNG")
    if reader == "compositor":
        tree, layers, result = kit.compositor()
        tree.links.new(layers.outputs[compat.PASS_NAMES["occlusion"]], result)
    handlers = [lambda *_: None] * (reader == "handler")
    bpy.app.handlers.render_post.extend(handlers)
    try:
        with listening(Listener(quiet=True, keep_pixels=True)) as heard:
            bpy.ops.render.render(animation=reader != "still")
    finally:
        for handler in handlers:
            bpy.app.handlers.render_post.remove(handler)
    assert ("occlusion" in heard.frame) == (reader != "none") and not heard.warnings
