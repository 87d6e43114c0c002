"""Direct light, shadows, mirrors and glass beside Cycles."""

import bpy
import kit
import numpy as np
import pytest
from kit import light, matte, primitive, put, quad


@pytest.fixture
def floor(scene):
    kit.perspective()
    scene.phong.samples = 16
    return quad(matte((0.7, 0.6, 0.5)), half=20)


def spot(**values):
    return put(light("SPOT", (2, 1, 4), energy=500).data, **values)


def area(shape, **values):
    return put(light("AREA", (1.5, 1, 3), energy=100, size=2).data, shape=shape, size_y=0.7, **values)


LIGHTS = {
    "sun": lambda: light(location=(2, 1, 3)),
    "wide sun": lambda: light(location=(2, 1, 3), size=0.4),
    "point": lambda: light("POINT", (2, 1, 3), energy=300),
    "soft point": lambda: light("POINT", (2, 1, 3), energy=300, size=0.6),
    "sphere": lambda: put(light("POINT", (2, 1, 3), energy=300, size=0.6).data, use_soft_falloff=False),
    "spot": lambda: spot(spot_size=1.1, spot_blend=0.5),
    "soft spot": lambda: spot(spot_size=1.6, shadow_soft_size=0.2),
    "oval spot": lambda: put(light("SPOT", (2, 1, 4), energy=500), scale=(2, 0.7, 1)),
    "square": lambda: area("SQUARE"),
    "rectangle": lambda: area("RECTANGLE"),
    "disk": lambda: area("DISK"),
    "ellipse": lambda: area("ELLIPSE"),
    "spread": lambda: area("ELLIPSE", spread=2.0),
    "mirrored area": lambda: put(light("AREA", (1.5, 1, 3), energy=100, size=1), scale=(-2, 1, 1)),
    "mirrored spot": lambda: put(light("SPOT", (2, 1, 4), energy=500), scale=(-1, 1, 1)),
}


@pytest.mark.parametrize("name", LIGHTS)
def test_matte_scenes(floor, name):
    LIGHTS[name]()
    kit.assert_like_cycles(64, within=0.02)


@pytest.mark.parametrize("name", LIGHTS)
@pytest.mark.converged
def test_matte_scenes_with_shadows(floor, name):
    primitive("cube", matte((0.2, 0.5, 0.8)), size=1, location=(0.8, -0.5, 0.5))
    primitive("uv_sphere", matte((0.8, 0.2, 0.2)), smooth=True, radius=0.7, location=(-1, 0, 1))
    LIGHTS[name]()
    kit.assert_like_cycles(256, within=0.03)


@pytest.mark.skipif(bpy.app.version < (4, 5), reason="these settings came with Blender 4.5")
@pytest.mark.parametrize("name", ["point", "soft point", "ellipse", "wide sun"])
def test_exposure_temperature_and_unnormalised_power(floor, name):
    LIGHTS[name]()
    put(bpy.data.lights[0], exposure=-1, use_temperature=True, temperature=4000, normalize=False)
    kit.assert_like_cycles(64)


def test_the_factory_scene_is_about_as_bright():
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    put(bpy.context.scene.render, engine="PHONG", resolution_percentage=5)
    kit.assert_like_cycles(32, within=0.06)


@pytest.mark.parametrize("model", ["PHONG", "BLINN"])
@pytest.mark.parametrize("roughness", [0.25, 0.5])
def test_highlights_have_about_cycles_size_and_brightness(scene, model, roughness):
    put(scene.render, resolution_x=96, resolution_y=96)
    scene.phong.specular_model = model
    primitive("uv_sphere", kit.principled(Base_Color=0, Roughness=roughness), smooth=True, segments=64, ring_count=32)
    light(location=(1, 1, 4))
    ours, theirs = kit.render()[..., 0], kit.cycles(4)[..., 0]
    assert ours.max() == pytest.approx(theirs.max(), rel=0.15)
    ours_across, theirs_across = (np.sqrt((picture > picture.max() / 2).sum()) for picture in (ours, theirs))
    assert ours_across == pytest.approx(theirs_across, rel=0.45)  # GGX has a narrower core and a longer tail


def test_rough_metal_is_not_black():
    primitive("uv_sphere", kit.principled(Base_Color=(0.9, 0.6, 0.2), Metallic=1, Roughness=0.6), smooth=True)
    light(location=(1, 1, 4))
    kit.sky(0.2)
    assert kit.render()[..., 0].mean() == pytest.approx(kit.cycles(32)[..., 0].mean(), rel=0.25)


def checkers(tree):
    return kit.node(tree, "TexChecker", {"Scale": 24, "Color1": (0.9, 0.5, 0.1), "Color2": (0.1, 0.3, 0.8)})


@pytest.mark.parametrize("kind", ["principled", "glossy"])
def test_a_mirror(floor, tracer, kind):
    light(location=(2, -1, 3))
    primitive("cube", matte((0.2, 0.5, 0.8)), size=1, location=(1.5, -1.2, 0.5))
    mirror = kit.principled(Base_Color=0.9, Metallic=1, Roughness=0)
    if kind == "glossy":
        mirror = kit.shader(lambda tree: kit.node(tree, "BsdfAnisotropic", {0: (0.9, 0.7, 0.5), 1: 0}))
    quad(mirror, half=1.5, location=(-0.5, 0.5, 1.5), rotation_euler=(np.pi / 2, 0, 0.3))
    kit.assert_like_cycles(64, within=0.03)


@pytest.mark.parametrize("kind", ["principled", "glass", "refraction"])
@pytest.mark.converged
def test_a_lens(scene, tracer, kind):
    kit.perspective((0, -1, 6), (0, 0, 1), lens=80)
    put(scene.phong, samples=16, max_depth=8)
    quad(kit.glow(checkers), half=20, location=(0, 0, -1))
    kit.sky(0.3)
    lens = kit.principled(Base_Color=(0.7, 0.9, 1), Transmission_Weight=1, Roughness=0)
    if kind != "principled":
        ior = 1.45 if kind == "glass" else 1.1  # Cycles' Refraction node drops what is totally reflected
        lens = kit.shader(lambda tree: kit.node(tree, f"Bsdf{kind.title()}", {0: (0.8, 0.9, 1), 1: 0, 2: ior}))
    primitive("uv_sphere", lens, smooth=True, segments=64, ring_count=32, location=(0, 0, 1)).scale.z = 0.4
    kit.assert_like_cycles(256, within=0.03)


def test_antialiased_edges_are_no_worse_than_cycles(scene):
    kit.perspective(size=(160, 120))
    quad(matte(), half=3)
    primitive("monkey", matte((0.8, 0.2, 0.1)), location=(0, 0, 1))
    primitive("uv_sphere", matte(0.9), location=(2, 0, 1)).modifiers.new("Wire", "WIREFRAME").thickness = 0.01
    light(location=(2, -1, 3))
    scene.phong.samples = 8
    reference = kit.cycles(64)
    scene.cycles.seed = 1
    ours, theirs = (np.sqrt(np.square(picture - reference).mean()) for picture in (kit.render(), kit.cycles(8)))
    print(f"RMS error of Phong {ours:.4f}, of Cycles {theirs:.4f}")
    assert ours <= theirs
