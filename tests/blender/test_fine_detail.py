"""Patterns, wires and hair that are finer than a pixel."""

import bpy
import hard_scenes
import kit
import numpy as np
import pytest
from kit import glow, light, matte, node, put, quad
from pass_kit import both

import phong_engine


@pytest.mark.parametrize("kind", ["TexChecker", "TexBrick"])
def test_a_pattern_far_finer_than_a_pixel_shows_its_mean(scene, kind):
    scene.phong.samples = 8
    quad(glow(lambda tree: node(tree, kind, {"Scale": 531, "Color1": 1, "Color2": 1 if kind == "TexBrick" else 0})))
    ours, mean = kit.render()[..., 0], kit.cycles(64)[..., 0].mean()
    assert 0.1 < mean < 0.95 and np.abs(ours - mean).max() < 0.02


def test_a_wire_a_fifth_of_a_pixel_wide_is_even_along_its_length(scene):
    scene.phong.samples = 8
    put(quad(glow(), half=1, rotation_euler=(0, 0, 0.1)), scale=(0.2 / kit.SIZE, 2, 1))
    rows = kit.render()[..., 0].sum(axis=1) * np.cos(0.1)
    assert np.abs(rows / 0.2 - 1).max() < 0.25


def lock(strands, depth):
    roots = np.random.default_rng(0).uniform((-0.4, -depth, -0.6), (0.4, depth, -0.6), (strands, 1, 3))
    curves = bpy.data.hair_curves.new("Hair")
    curves.add_curves([4] * len(roots))
    curves.attributes["position"].data.foreach_set("vector", (roots + np.outer(range(4), (0, 0, 0.4))).ravel())
    curves.attributes.new("radius", "FLOAT", "POINT").data.foreach_set("value", np.full(4 * len(roots), 0.004))
    curves.materials.append(matte())
    kit.add("Hair", curves)


@pytest.mark.converged
def test_a_dense_lock_of_hair_is_lit_from_the_side_as_in_cycles(scene):
    """With so many points, the strands are ribbons."""
    scene.phong.samples = 8
    kit.perspective((0, -3, 0), (0, 0, 0), (48, 48))
    light(location=(1, -1, 0.3))
    lock(41_000, 0.02)
    assert kit.render()[..., 0].mean() == pytest.approx(kit.cycles(8)[..., 0].mean(), rel=0.15)


@pytest.mark.parametrize("name", ["window", "neon", "wet_floor", "chrome", "far_wall", "grass"])
def test_neither_a_border_nor_the_bands_change_a_pixel(scene, name, monkeypatch):
    hard_scenes.SCENES[name]()
    whole = phong_engine.render_arrays()["combined"]
    put(scene.render, use_border=True, use_crop_to_border=True, border_min_x=0.5, border_min_y=0.5)
    scene.render.border_max_x = 0.75
    monkeypatch.setattr("phong_engine.core.frame.rounds._SMALLEST_BAND", 1)
    assert np.allclose(phong_engine.render_arrays()["combined"], whole[:32, 48:72], rtol=2e-3, atol=2e-3)


def test_hair_has_cycles_ambient_occlusion(scene, tmp_path):
    scene.phong.samples = 8
    kit.perspective((0, -3, 0), (0, 0, 0), (32, 32))
    lock(300, 0.3)
    bpy.context.view_layer.use_pass_ambient_occlusion = True
    ours, theirs, *_ = both(tmp_path, "AO" if bpy.app.version < (5, 0) else "Ambient Occlusion", 32)
    assert ours[..., 0].mean() == pytest.approx(theirs[..., 0].mean(), rel=0.15)


@pytest.mark.parametrize("samples", [1, 8])
@pytest.mark.parametrize("texture", ["TexNoise", "TexVoronoi"])
def test_a_bump_of_a_pattern_far_finer_than_a_pixel_gives_no_grain(scene, texture, samples):
    material = kit.principled(Roughness=1, Specular_IOR_Level=0)
    nodes, links = material.node_tree.nodes, material.node_tree.links
    pattern, bump = nodes.new(f"ShaderNode{texture}"), nodes.new("ShaderNodeBump")
    pattern.inputs["Scale"].default_value, bump.inputs["Distance"].default_value = 5000, 0.1
    links.new(pattern.outputs[0], bump.inputs["Height"])
    links.new(bump.outputs[0], nodes["Principled BSDF"].inputs["Normal"])
    kit.quad(material)
    kit.light()
    scene.phong.samples = samples
    picture = kit.render()[..., 0]
    middle = picture[len(picture) // 2 - 4 :, picture.shape[1] // 2 - 4 :][:8, :8]
    assert middle.mean() > 0.05 and middle.std() < 0.01 * middle.mean()
