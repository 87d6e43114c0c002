"""Cycles' diffuse, glossy, transmission and denoising passes."""

import kit
import numpy as np
import pytest
from kit import light, node, principled, put
from pass_kit import named, saved
from tools import missed

import phong_engine
from phong_engine.compat import PASS_NAMES

LOBES = ("diffuse", "glossy", "transmission")
KEYS = [f"{lobe}_{part}" for lobe in LOBES for part in ("direct", "indirect", "color")]


@pytest.fixture(autouse=True)
def stage(scene):
    """Metal, glass and plastic, under a sky and a lamp."""
    kit.still_life(floor=kit.matte((0.7, 0.6, 0.4)))
    scene.objects["Sphere"].data.materials[0] = principled(Base_Color=(0.9, 0.6, 0.2), Metallic=1, Roughness=0.25)
    scene.objects["Cube"].data.materials[0] = principled(Base_Color=(0.1, 0.3, 0.8), Roughness=0.3)
    glass = kit.shader(lambda tree: node(tree, "BsdfGlass", {"Color": (0.7, 1, 0.8), "Roughness": 0}))
    kit.primitive("uv_sphere", glass, smooth=True, radius=0.45, location=(0.9, -1.2, 1.5)).visible_shadow = False
    kit.quad(glass, half=0.5, location=(0.4, 1, 2.1), rotation_euler=(1.6, 0, 0.6)).visible_shadow = False
    kit.perspective((3, -4, 1.6), (0, 0, 1.1), (64, 48))
    put(scene.phong, lighting="FULL", max_depth=6)
    scene.cycles.max_bounces = 6
    light("AREA", (-2, -3, 4), energy=200, size=2)
    kit.sky((0.3, 0.4, 0.6))


@pytest.mark.parametrize("lens", [False, True])
@pytest.mark.parametrize("quality", ["FAST", "REFERENCE"])
def test_light_times_colour_adds_up_to_the_picture(scene, quality, lens):
    scene.phong.quality, scene.cycles.film_exposure = quality, 1.5
    put(scene.camera.data.dof, use_dof=lens, focus_distance=4, aperture_fstop=0.3)
    kit.primitive("cube", kit.custom(n=1, fresnel=1, emission=0.2), size=0.5, location=(1, -0.6, 0.7))
    frame = phong_engine.render_arrays(passes=[*KEYS, "emission", "background"])
    assert frame["emission"].max() > 0.2  # that cube shows. It has light, but no colour to divide it by
    parts = [(frame[f"{lobe}_direct"] + frame[f"{lobe}_indirect"]) * frame[f"{lobe}_color"] for lobe in LOBES]
    assert np.allclose(sum(parts) + frame["emission"] + frame["background"], frame["combined"][..., :3], 1e-3, 1e-4)
    assert np.allclose(frame["combined"], phong_engine.render_arrays()["combined"], atol=1e-5)


@pytest.mark.converged
@pytest.mark.parametrize(
    ("quality", "samples", "within", "keys"),
    [
        ("FAST", 8, 0.2, KEYS),
        ("REFERENCE", 64, 0.1, [key for key in KEYS if key != "glossy_direct"]),
        pytest.param(
            "REFERENCE", 64, 0.1, ["glossy_direct"], marks=missed("a Glass BSDF does not tint what it mirrors")
        ),
    ],
)
def test_each_is_cycles_own(scene, tmp_path, quality, samples, within, keys):
    """Light is compared times its colour, as it means little where that is nearly black."""
    put(scene.phong, quality=quality, samples=samples)
    put(scene.view_layers[0], **{f"use_pass_{key}": True for key in KEYS})
    ours = saved(tmp_path / "ours.exr")[0]
    kit.use_cycles(512)
    theirs = saved(tmp_path / "theirs.exr")[0]
    errors = {}
    for key in keys:
        color = PASS_NAMES[key.split("_")[0] + "_color"]
        own, right = (
            named(each, PASS_NAMES[key]) * (1 if "color" in key else named(each, color)) for each in (ours, theirs)
        )
        own, right = (values.reshape(12, 4, 16, 4, 3).mean(axis=(1, 3)) for values in (own, right))
        if key == "diffuse_indirect":
            assert not own.any()
        else:
            errors[key] = round(float(np.abs(own - right).mean() / np.abs(right).mean()), 3)
    print(errors)
    assert max(errors.values()) <= within, errors


@pytest.mark.converged
@pytest.mark.parametrize(
    "name",
    [
        "Denoising Normal",
        pytest.param("Denoising Albedo", marks=missed("Cycles' has lamps, and tints the world twice")),
    ],
)
def test_the_denoising_passes_are_cycles_own(scene, tmp_path, name):
    kit.reference(32)
    scene.view_layers[0].cycles.denoising_store_passes = True
    ours = named(saved(tmp_path / "ours.exr")[0], name)
    kit.use_cycles(128)
    theirs = named(saved(tmp_path / "theirs.exr")[0], name)
    print(error := np.abs(ours - theirs).mean() / np.abs(theirs).mean())
    assert error < 0.05


@pytest.mark.parametrize("quality", ["FAST", "REFERENCE"])
def test_the_denoising_passes_show_what_lies_behind_clear_glass_but_not_behind_frost(tmp_path, quality):
    scene = kit.reset()
    scene.phong.quality, scene.view_layers[0].phong.use_pass_denoising = quality, True
    kit.quad(kit.custom(kd=(0.8, 0.6, 0.2)), half=0.8, rotation_euler=(0.5, 0, 0))
    kit.quad(kit.custom(kt=0.5, ior=1), half=1, location=(-1, 0, 2))
    kit.quad(kit.custom(kt=0.7, ior=1, frost=0.2), half=1, location=(1.3, 0, 2))
    kit.sky((0, 0.3, 0))
    channels = saved(tmp_path / "frame.exr")[0]
    albedo, normal = (named(channels, f"Denoising {name}") for name in ("Albedo", "Normal"))
    assert np.allclose(albedo[16, [8, 18, 26]], [(0.4, 0.3, 0.1), (0.8, 0.6, 0.2), (0.7, 0.7, 0.7)], atol=1e-3)
    assert np.allclose(albedo[0, 18], (0, 0.3, 0), atol=1e-3)
    tilted = 0, -np.sin(0.5), -np.cos(0.5)  # in Cycles' camera space, where z points away
    assert np.allclose(normal[16, [8, 18, 26]], [tilted, tilted, (0, 0, -1)], atol=1e-3)
    assert np.array_equal(named(channels, "Noisy Image"), named(channels, "Combined"))


@pytest.mark.converged
def test_blenders_denoise_node_halves_the_error_and_keeps_textures(scene):
    floor = kit.shader(
        lambda tree: node(tree, "BsdfDiffuse", {0: node(tree, "TexNoise", {"Scale": 250}).outputs["Color"]})
    )
    scene.objects["Mesh"].data.materials[0] = floor
    kit.perspective((3, -4, 2.2), (0, 0, 0.8), (128, 96))
    light("AREA", (2, 2, 1.5), energy=150, size=3)
    kit.reference(128)
    right = kit.render()
    kit.reference(4)
    noisy = kit.render()
    scene.view_layers[0].phong.use_pass_denoising = True
    tree, layers, result = kit.compositor()
    denoise = tree.nodes.new("CompositorNodeDenoise")
    tree.links.new(layers.outputs["Noisy Image"], denoise.inputs["Image"])
    tree.links.new(denoise.outputs[0], result)
    unguided = kit.render()
    for name in ("Normal", "Albedo"):
        tree.links.new(layers.outputs[f"Denoising {name}"], denoise.inputs[name])
    guided, heard = kit.render_and_listen()
    errors = [np.abs(picture.clip(0, 1) - right.clip(0, 1)).mean() for picture in (guided, unguided, noisy)]
    print(errors)
    assert heard.warnings == [] and errors[0] < errors[1] and errors[0] < errors[2] / 2
