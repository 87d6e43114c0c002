"""Volumes against closed forms, in both qualities. The camera looks straight down on a small patch."""

import math
from dataclasses import replace

import numpy as np
import pytest
from volume_kit import BLACK, BOX, FACES, WEDGE, at, filled, scene_of, sheet

from phong_engine.core import Light, Medium, Mesh, Model, Window, World, render
from phong_engine.core.frame.darkroom import assemble
from phong_engine.core.frame.job import Job
from phong_engine.core.nodes import inputs
from phong_engine.core.scene.graph import apply, look

LAMP = 1 / (4 * math.pi**2)  # f at a distance of 1, for a power of 1

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=["FAST", "REFERENCE"])
def quality(request):
    pytest.importorskip("embreex")
    return request.param


def seen(*given, **options):
    return render(scene_of(*given, **options))["combined"][..., :3].mean(axis=(0, 1))


def by_height(function):
    return apply(lambda position: function(position[2:]).astype(np.float32), look(inputs.position))


PROFILES = {  # with their integrals from −1 to 1
    "ramp": (lambda z: (z + 1) / 2, 1),
    "bell": (lambda z: 3 * np.exp(-16 * z * z), 0.75 * math.sqrt(math.pi)),
    "step": (lambda z: 2.0 * (z < -0.37), 1.26),
}


@pytest.mark.parametrize("name", PROFILES)
def test_the_density_is_read_along_the_ray(quality, name):
    profile, depth = PROFILES[name]
    models = [filled(Medium(absorption=by_height(profile))), sheet(-2, emission=1)]
    assert seen(quality, models) == pytest.approx([math.exp(-depth)] * 3, abs=0.015)


@pytest.mark.parametrize("name", PROFILES)
def test_and_along_shadow_rays(quality, name):
    profile, depth = PROFILES[name]
    models = [filled(Medium(absorption=by_height(profile)), visible_camera=False), sheet(-2, kd=1)]
    assert seen(quality, models, [Light("SUN", power=math.pi)]) == pytest.approx([math.exp(-depth)] * 3, abs=0.015)


def test_a_dense_volume_shows_the_colour_of_its_skin(quality):
    glow = by_height(lambda z: np.vstack([z, 1 - z, 0 * z]) * 20)
    assert seen(quality, [filled(Medium(absorption=20.0, emission=glow))]) == pytest.approx([0.95, 0.05, 0], abs=0.01)


@pytest.mark.parametrize("density", [0.01, 1, 300])
@pytest.mark.parametrize("through", ["air", "glass", "mirror"])
def test_a_slab_under_a_sun_scatters_once_however_it_is_seen(quality, density, through):
    """Light goes in and comes out along one line. In the mirror it is seen from behind, and crosses the whole slab."""
    slab, expected = filled(Medium(scattering=density), matrix=at(scale=(9, 9, 1))), -math.expm1(-4 * density) / 2
    models = [slab, sheet(5, kt=1, ior=1)] if through == "glass" else [slab]
    if through == "mirror":
        models, expected = [replace(slab, visible_camera=False), sheet(-2, kr=1)], 2 * density * math.exp(-2 * density)
    found = seen(quality, models, [Light("SUN", power=4 * math.pi)])
    assert found == pytest.approx([expected] * 3, rel=0.03, abs=1e-5)


def test_a_beam_of_two_degrees_has_its_profile_and_no_beads(quality):
    """It shines along x, so each column of the picture crosses a circle of it."""
    matrix = at(x=-4)
    matrix[:3, :3] = (0, 0, -1), (0, 1, 0), (1, 0, 0)
    spot = Light("SPOT", matrix, power=1e6, spot_size=math.radians(2), spot_blend=0)
    mist = filled(Medium(scattering=1e-4), matrix=at(scale=5))
    picture = render(scene_of(quality, [mist], [spot], half=0.2, size=32))["combined"][..., 0]
    distance = 4 + (np.arange(32) - 15.5) / 80
    area = math.pi * (distance * math.tan(math.radians(1))) ** 2
    assert picture.sum(axis=0) / 80 == pytest.approx(1e6 * LAMP / distance**2 * area * 1e-4 / 4, rel=0.03)
    assert picture[:8].max() == 0


@pytest.mark.parametrize("mesh", [BOX, WEDGE], ids=["boxes", "wedges"])
def test_volumes_whose_faces_lie_in_one_plane_add_up(quality, mesh):
    models = [filled(Medium(absorption=0.2 * n), mesh, at(x=0.1 * n)) for n in (1, 2)] + [sheet(-2, emission=1)]
    assert seen(quality, models) == pytest.approx([math.exp(-1.2)] * 3, rel=1e-3)


@pytest.mark.parametrize("faces", [FACES[:, ::-1], np.delete(FACES, [4, 10], 0)], ids=["inside out", "no bottom"])
def test_a_faulty_mesh_holds_its_volume_all_the_same(quality, faces):
    mesh = Mesh.from_rows(WEDGE.positions.T, faces)
    models = [filled(Medium(absorption=0.5), mesh), sheet(-5, emission=1)]
    assert seen(quality, models) == pytest.approx([math.exp(-1)] * 3, rel=1e-3)


def test_a_glowing_volume_lights_a_floor_like_a_lamp(quality):
    ember = filled(Medium(emission=(800.0, 400.0, 0.0)), matrix=at(z=4, scale=0.25), visible_camera=False)
    assert seen(quality, [ember, sheet(0, kd=1)]) == pytest.approx(np.array([100, 50, 0]) / (math.pi * 16), rel=0.04)


def test_a_glowing_world_lights_a_floor_from_the_air_under_a_ceiling(quality):
    world, cosine = World(0.0, medium=Medium(absorption=0.5, emission=1.5)), (np.arange(1000) + 0.5) / 1000
    ceiling = replace(sheet(10.5), visible_shadow=True)
    black, glowing, white = (
        seen(quality, [sheet(9.5, **floor), ceiling], world=world) for floor in ({}, {"emission": 1}, {"kd": 1})
    )
    expected = (3 * -np.expm1(-0.5 / cosine) * 2 * cosine).mean()
    assert (white - black) / (glowing - black) == pytest.approx([expected] * 3, rel=0.03)


def test_a_glowing_world_scatters_its_own_light(quality):
    """Its radiance is emission over extinction everywhere. Scattered once, that adds its albedo's share."""
    world = World(0.0, medium=Medium(absorption=0.3, scattering=0.1, emission=0.8))
    assert seen(quality, [], world=world) == pytest.approx([2 * 1.25] * 3, rel=0.03)


def test_thin_mist_scatters_the_mean_of_a_sky_with_a_small_bright_part(quality):
    axis = np.array([[0.6], [0.0], [0.8]], np.float32)
    patch = apply(
        lambda direction: 600 * np.exp(300 * ((direction * axis).sum(axis=0)[None] - 1)), look(inputs.position)
    )
    mist = filled(Medium(scattering=0.005))
    assert seen(quality, [mist], world=World(patch), size=16) == pytest.approx([0.01] * 3, rel=0.05)


def test_linking_and_the_volume_factor(quality):
    sun, slab = Light("SUN", power=4 * math.pi, tag=1), filled(Medium(scattering=0.5), matrix=at(scale=(9, 9, 1)))
    assert not seen(quality, [replace(slab, unlit_by=frozenset({1}))], [sun]).any()
    unshadowed = seen(quality, [replace(slab, unshadowing=frozenset({1}))], [replace(sun, volume=(1, 0.5, 0))])
    assert unshadowed == pytest.approx(-math.expm1(-1) * np.array([1, 0.5, 0]), rel=0.01)
    bulb, air = Light("POINT", at(x=1), tag=1), World(0.0, medium=Medium(scattering=0.1))
    assert seen(quality, [], [bulb], world=air).all()
    assert not seen(quality, [], [bulb], world=replace(air, unlit_by=frozenset({1}))).any()


def test_haze_covers_a_holdout(quality):
    scene = scene_of(quality, [filled(Medium(absorption=0.5, emission=0.5)), replace(sheet(-2), holdout=True)])
    assert render(scene)["combined"][4, 4] == pytest.approx([-math.expm1(-1)] * 4, rel=1e-3)


def test_bands_and_borders_do_not_change_a_pixel_of_shared_haze():
    pytest.importorskip("embreex")
    models = [filled(Medium(scattering=0.2), matrix=at(scale=2)), Model(BOX, [BLACK], at(scale=0.3)[None])]
    scene = scene_of("FAST", models, [Light("POINT", at(x=-1), power=50)], half=1.5, size=64, world=World(0.2))
    job, frame = Job(scene, region=Window(30, 20, 60, 50), band_pixels=600), {}
    for tile in filter(None, job.run(2)):
        assemble(frame, job.region, tile)
    assert np.allclose(frame["combined"][::-1], render(scene, threads=1)["combined"][14:44, 30:60], atol=1e-5)
