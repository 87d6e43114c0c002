"""Fast quality's depth of field where a pixel shows several depths, against Cycles."""

import bpy
import kit
import numpy as np
import pytest
from hard_scenes import pipe
from kit import glow, node, put, quad, shader
from pass_kit import both

import phong_engine

WITHIN = 0.35  # of what the blur changes in Cycles


def chequers(scale, **values):
    pattern = {"Scale": scale, "Color1": (1, 0.6, 0.1), "Color2": (0, 0.1, 0.3)}
    return quad(glow(lambda tree: node(tree, "TexChecker", pattern)), **values)


def focused_card():
    """At z = 0, before a far wall."""
    bpy.context.scene.phong.samples = 8
    camera = kit.perspective((0, 0, 4), (0, 0, 0), (96, 64))
    chequers(13, half=6, location=(0, 0, -6))
    card = chequers(5, half=0.6)
    put(camera.data.dof, use_dof=True, focus_distance=4, aperture_fstop=0.2)
    return card


def veil():
    def build(tree):
        lace = node(tree, "Emission", {0: node(tree, "TexChecker", {"Scale": 21, "Color1": 2, "Color2": 0})})
        return node(tree, "MixShader", {0: 0.2, 1: node(tree, "BsdfTransparent"), 2: lace})

    quad(shader(build), location=(0, 0, 2.5))


def pane():
    glass = shader(lambda tree: node(tree, "BsdfGlass", {"Roughness": 0, "IOR": 1.5}))
    put(kit.primitive("cube", glass, location=(0, 0, 2.5)), scale=(2, 2, 0.01))


def mirror():
    """Halfway to the focus, where it shows the cards as far away as they were."""
    quad(shader(lambda tree: node(tree, "BsdfAnisotropic", {0: 1, "Roughness": 0})), location=(0, 0, 2.5))
    for obj in bpy.data.objects:
        obj.location.z = 5 - obj.location.z if obj.type == "MESH" else obj.location.z


def wires():
    for x in (-1.2, -0.9, 0.9, 1.2):
        pipe((x, 0, 0), 0.004, 3, 0, glow((2, 6, 2))).rotation_euler = np.pi / 2, 0, x / 9


@pytest.mark.converged
@pytest.mark.parametrize("between", [veil, pane, mirror, wires])
def test_each_depth_has_its_own_blur(scene, between):
    focused_card()
    between()
    ours, theirs = kit.render(), kit.cycles(512)
    scene.camera.data.dof.use_dof = False
    error = np.abs(ours - theirs).mean() / np.abs(kit.cycles(512) - theirs).mean()
    print(f"The blur is {error:.2%} apart")
    assert error <= WITHIN, kit.keep_pictures(ours, theirs)


@pytest.mark.parametrize("between", [veil, mirror, wires])
def test_a_border_changes_no_pixel(scene, between):
    focused_card()
    between()
    whole = phong_engine.render_arrays()["combined"]
    put(scene.render, use_border=True, use_crop_to_border=True, border_min_x=0.5, border_min_y=0.5)
    assert np.allclose(phong_engine.render_arrays()["combined"], whole[:32, 48:], atol=1e-3)


def test_the_colour_pass_is_blurred_as_the_picture_is(scene):
    card = focused_card()
    card.data.materials[0], card.location.z = kit.matte((1, 0, 0)), 2
    scene.objects["Mesh"].data.materials[0] = kit.matte((0, 0, 1))
    kit.light().data.use_shadow = False
    found = phong_engine.render_arrays(passes=["diffuse_color"])
    assert ((found["combined"][..., 0] > 0.1) & (found["combined"][..., 0] < 0.9)).mean() > 0.1
    assert np.allclose(found["diffuse_color"], found["combined"][..., :3], atol=0.02)


def test_a_sharp_things_colour_does_not_spread_with_the_sky_behind_it(scene):
    focused_card().data.materials[0] = kit.matte((1, 0, 0))
    scene.objects["Mesh"].hide_render, scene.camera.rotation_euler.z = True, 0.3
    kit.light()
    blurred = phong_engine.render_arrays(passes=["diffuse_color"])["diffuse_color"]
    scene.camera.data.dof.use_dof = False
    assert np.allclose(blurred, phong_engine.render_arrays(passes=["diffuse_color"])["diffuse_color"], atol=0.02)


@pytest.mark.converged
def test_a_matte_is_blurred(scene, tmp_path):
    focused_card().location.z = 2
    bpy.context.view_layer.use_pass_cryptomatte_object = True
    ours, theirs = (own[..., 0] for own in both(tmp_path, "CryptoObject00", 256)[:2])  # the second object's share
    assert theirs.mean() > 0.03 and np.abs(ours - theirs).mean() < WITHIN * theirs.mean()
