"""Uneven and glowing volumes, and volumes beside other features, against Cycles."""

import bpy
import kit
import numpy as np
import pytest
from kit import light, node, primitive, put
from tools import missed


def filling(build):
    material = bpy.data.materials.new("Volume")
    tree = kit.compat.ensure_nodes(material)
    tree.nodes.clear()
    node(tree, "OutputMaterial", {"Volume": build(tree)})
    return material


def box(build, size=3, **options):
    return primitive("cube", filling(build), size=size, **{"location": (0, 0, 1)} | options)


def mist(density=0.2):
    return box(lambda t: node(t, "VolumeScatter", {1: density}))


def lumps(tree, most):
    return node(tree, "MapRange", {0: node(tree, "TexNoise", {"Scale": 3, "Detail": 1}), 1: 0.5, 2: 0.7, 4: most})


def cloud():
    box(lambda t: node(t, "VolumePrincipled", {"Color": (0.9, 0.7, 0.5), "Density": lumps(t, 3)}))
    light(location=(1, -1, 3))


def fire():
    box(lambda t: node(t, "Emission", {0: (1, 0.4, 0.1), 1: lumps(t, 20)}), size=1, location=(0.6, -1, 0.8))


def glowing_ball_in_mist():
    mist()
    bulb = primitive("ico_sphere", kit.glow(100), radius=0.2, subdivisions=1, location=(0.8, -0.8, 1.5))
    bulb.visible_camera = False


def area_lamps_in_mist():
    mist()
    light("AREA", (1.2, 0.5, 1.8), energy=40, size=1.5)
    light("AREA", (-1, -1, 2.4), energy=40, size=0.6).data.spread = 0.2


def sky_in_mist():
    box(lambda t: node(t, "VolumeScatter", {1: 0.6, 2: 0.6}))
    kit.sky(1)


def mist_over_a_catcher():
    mist()
    light(location=(1, -1, 3))
    bpy.data.objects["Mesh"].is_shadow_catcher = bpy.context.scene.render.film_transparent = True


@pytest.mark.converged
@pytest.mark.parametrize(
    "add", [cloud, fire, glowing_ball_in_mist, area_lamps_in_mist, sky_in_mist, mist_over_a_catcher]
)
def test_like_cycles(scene, add):
    kit.still_life()
    put(scene.render, resolution_x=96, resolution_y=72)
    scene.cycles.max_bounces = 0
    add()
    ours, heard = kit.render_and_listen()
    assert heard.warnings == []
    # Blocks of eight, as Cycles finds a glowing volume only by chance.
    kit.assert_alike(*(each.reshape(9, 8, 12, 8, 4).mean(axis=(1, 3)) for each in (ours, kit.cycles(64))), 0.05)


@pytest.mark.parametrize("source", ["sky", "area lamp"])
def test_a_cloud_does_not_show_the_tiles_of_its_rays(scene, source):
    put(scene.render, resolution_x=96, resolution_y=96)
    put(scene.camera.data, ortho_scale=0.5)
    box(lambda t: node(t, "VolumeScatter", {1: node(t, "Math", {0: lumps(t, 4), 1: 1})}))
    kit.sky(1) if source == "sky" else light("AREA", (4, 0, 2), energy=500, size=5)
    picture = kit.render()[..., 0]
    # What repeats every eight pixels lies at twelve cycles across the frame, or a multiple of that.
    window = np.outer(np.hanning(96), np.hanning(96))
    waves = np.abs(np.fft.fft2(picture * window))[::12, ::12].ravel()
    assert np.linalg.norm(waves[1:]) < 0.005 * waves[0]


@pytest.mark.parametrize("output", ["Generated", "Object"])
def test_a_volumes_coordinates(output):
    cube = box(lambda t: node(t, "Emission", {0: node(t, "TexCoord").outputs[output]}), size=2, location=(0.3, 0, 0))
    put(cube, scale=(2, 4, 0.5))
    put(cube.data, use_auto_texspace=False, texspace_size=(2, 2, 2))
    x, y = kit.coordinates()
    local = np.dstack([(x - 0.3) / 2, y / 4])
    expected = local / 4 + 0.5 if output == "Generated" else local.clip(0)
    assert kit.render()[..., :2] == pytest.approx(expected, abs=2e-3)


def test_a_lamp_can_be_kept_out_of_volumes():
    mist()
    lamp = light()
    whole, lamp.data.volume_factor = kit.centre(), 0.5
    assert whole.all() and kit.centre() == pytest.approx(whole / 2, rel=1e-3)
    lamp.visible_volume_scatter = False
    assert not kit.centre().any()


@pytest.mark.parametrize("within", [0.1, pytest.param(0.05, marks=missed("all the bulbs share a tile's rays"))])
def test_each_of_many_bulbs_has_the_halo_of_a_lamp(within):
    """A closed mesh with an area A and a radiance L is as bright as a point lamp of πAL watts."""
    mist(0.05)
    places = [(x, y, 1) for x in np.linspace(-0.8, 0.8, 5) for y in np.linspace(-0.8, 0.8, 5)]
    bulbs = [primitive("ico_sphere", kit.glow(100), radius=0.02, subdivisions=1, location=place) for place in places]
    for bulb in bulbs:
        bulb.visible_camera = False
    halos, area = kit.render(), sum(face.area for face in bulbs[0].data.polygons)
    for bulb in bulbs:
        bulb.hide_render = True
        light("POINT", bulb.location, energy=np.pi * area * 100, size=0.02)
    kit.assert_alike(halos, kit.render(), within)


def test_a_cloud_in_focus_stays_sharp_before_a_far_sky(scene):
    camera = kit.perspective((0, 0, 5), (0, 0, 0), (48, 48))
    put(box(lambda t: node(t, "Emission", {1: 20}), size=1, location=(0, 0, 0)), scale=(1, 1, 0.05))
    sharp = kit.render()
    put(camera.data.dof, use_dof=True, focus_distance=5, aperture_fstop=0.1)
    kit.assert_alike(kit.render(), sharp, 0.05)


@pytest.mark.converged
@pytest.mark.parametrize(
    ("is_even", "quality"),
    [
        (True, "FAST"),
        (False, "REFERENCE"),
        pytest.param(False, "FAST", marks=missed("noise is filtered before its ramp, which thins small lumps")),
    ],
)
def test_a_glowing_world_lights_surfaces_and_itself(scene, is_even, quality):
    kit.still_life()
    put(scene.render, resolution_x=48, resolution_y=32)
    put(scene.phong, quality=quality, samples=8 if quality == "FAST" else 32)
    scene.cycles.max_bounces = 0
    primitive("cube", kit.glow(0), size=60)  # Cycles does not march a ray that has no end
    tree = kit.sky(0).node_tree
    density = 0.1 if is_even else node(tree, "Math", {0: lumps(tree, 0.5), 1: 0.1})
    emission = {"Emission Strength": 0.05, "Emission Color": (1, 0.6, 0.3)}
    air = node(tree, "VolumePrincipled", {"Density": density} | emission)
    kit.connect(tree, air, tree.nodes["World Output"].inputs[1])
    kit.like_cycles(0.05, samples=32)
