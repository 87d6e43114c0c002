"""Each source by itself: the mean of its samples is its closed form, and its densities are those of its samples."""

import math

import numpy as np
import pytest

from phong_engine.core import Camera, Light, Material, Mesh, Model, Scene, Settings, World
from phong_engine.core.closed_forms import visibility
from phong_engine.core.geometry.solid_angles import about
from phong_engine.core.geometry.surface import Surface
from phong_engine.core.scene.camera import Rays
from phong_engine.core.scene.graph import look, marked
from phong_engine.core.shading.shadows import Receivers
from phong_engine.core.sources import emitters
from phong_engine.core.sources.interface import Points
from phong_engine.core.stage.stage import Cache, prepare
from phong_engine.core.support.arrays import ONE, ZERO, column, dot, normalize
from phong_engine.core.support.clock import Monitor, run_through
from phong_engine.core.support.sampling import LatticeSampler, lattice
from phong_engine.core.support.sobol import Sampler

COUNT = 1 << 14
UNIT = Sampler(np.arange(COUNT), np.zeros(1, np.uint32)).point(0)
UP, ALL_ROUND, ORIGIN = column((0, 0, 1)), np.zeros((3, 1), np.float32), np.zeros((3, COUNT), np.float32)
SQUARE = Mesh.from_rows([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)], [(0, 1, 2), (0, 2, 3)])
UNDER_SQUARE = 4 / math.pi * math.atan(0.5**0.5) * 0.5**0.5  # its form factor, from half its side under its middle


def placed(x=0.0, y=0.0, z=1.0, scale=1.0):
    matrix = np.diag([scale, scale, scale, 1.0])
    matrix[:3, 3] = x, y, z
    return matrix


def stage_of(lights=(), models=(), background=0.0):
    """With no shadows, and a floor far below that takes scene light."""
    floor = Model(SQUARE, matrices=placed(z=-30)[None])
    settings = Settings(8, 8, lighting="FULL", use_shadows=False, shadow_samples=64)
    scene = Scene(Camera.look_at((0, -5, 0), (0, 0, 0)), [floor, *models], lights, World(background), settings)
    return run_through(prepare(scene, Cache(), Monitor()))


def irradiance(source, normal=UP, sampling=None):
    """Over π, at the origin: what a white matte surface shows."""
    sample = source.sample(ORIGIN, normal if sampling is None else sampling, UNIT)
    return float((sample.diffuse[0] * np.maximum(dot(normal, sample.direction), 0)).mean(dtype=float))


POWER = 4 * math.pi**2  # gives f = 1 at a distance of 1
LAMPS = {
    "point": (Light("POINT", placed(z=2), power=POWER), 1 / 4),
    "sphere": (Light("POINT", placed(z=2), power=POWER, radius=1.5), 1 / 4),
    "sphere, aside": (Light("POINT", placed(3, 0, 4), power=POWER, radius=2), 0.8 / 25),
    "facing disc": (Light("POINT", placed(z=2), power=POWER, radius=1, soft_falloff=True), 1 / 5),
    "spot": (Light("SPOT", placed(z=2), power=POWER, radius=0.2, spot_size=2), 1 / 4),
    "sun": (Light("SUN", power=math.pi), 1),
    "wide sun": (Light("SUN", power=math.pi, angle=1.5), 1),
    "square": (Light("AREA", placed(), power=4 * math.pi, size=(2, 2)), UNDER_SQUARE),
    "disc": (Light("AREA", placed(), power=4 * math.pi**2, size=(4, 4), round=True), 4 / 5),
    # All of a beam that is much narrower than its lamp lands under it: power ÷ area.
    "beam": (Light("AREA", placed(), power=16 * math.pi, size=(4, 4), spread=0.4), 1),
}


@pytest.mark.parametrize("name", LAMPS)
def test_a_lamps_samples_and_its_closed_form_give_the_same_irradiance_as_theory(name):
    light, expected = LAMPS[name]
    (lamp,) = stage_of([light]).sources.lamps
    assert irradiance(lamp) == pytest.approx(expected, rel=3e-3)
    for scene_lit in (False, True):
        points = Points(ORIGIN[:, :1], UP, UP, ONE[0], (), False, False, scene_lit)
        assert lamp.light(points).diffuse[0, 0] == pytest.approx(expected, rel=0.05)


def sun_in_sky(context):
    """A disc a third of a degree across, overhead but aside, that gives as much light as the even sky round it."""
    axis = normalize(column((0.6, 0, 0.8)))
    radius = np.maximum(0.003, 2 * np.linalg.norm(context.steps(DIRECTION)[0], axis=0))
    inside = np.linalg.norm(context.direction - axis, axis=0) < radius
    return (1 + inside / (0.8 * radius**2))[None] * np.ones((3, 1), np.float32)


DIRECTION = look(lambda context: context.direction)
WORLDS = {
    "even": (0.7, 0.7),
    "brighter overhead": (look(lambda context: np.maximum(context.direction[[2, 2, 2]], 0)), 2 / 3),
    "with a sun": (marked(look(sun_in_sky), "picture"), 2),
}


@pytest.mark.parametrize("name", WORLDS)
@pytest.mark.parametrize("sampling", [UP, ALL_ROUND], ids=["facing", "all round"])
def test_the_skys_samples_give_its_irradiance(name, sampling):
    background, expected = WORLDS[name]
    (sky,) = stage_of(background=background).sources.exact
    assert irradiance(sky, sampling=sampling) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", ["even", "brighter overhead"])
def test_the_mapped_sky_gives_it_too(name):
    background, expected = WORLDS[name]
    (sky,) = stage_of(background=background).sources.surrounding
    assert sky.light(Points(ZERO, UP, UP, ONE[0], (), False, False)).diffuse[0, 0] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", ["sphere, aside", "facing disc", "wide sun", "square", "disc", "beam", "sky"])
def test_aiming_along_directions_finds_the_same_light_and_a_density_that_adds_up_to_one(name):
    stage = stage_of(background=WORLDS["brighter overhead"][0]) if name == "sky" else stage_of([LAMPS[name][0]])
    (source,), (drop, turn) = stage.sources.exact, lattice(1 << 18)
    directions = about(UP, 2 * drop, turn)
    found = source.along(np.zeros_like(directions), UP, directions)
    light = found.diffuse[0] * found.density * np.maximum(directions[2], 0)
    assert light.mean(dtype=float) * 4 * math.pi == pytest.approx(irradiance(source), rel=0.01)
    if name != "beam":  # some of whose samples fall outside its spread
        covered = found.density * ((found.diffuse[0] > 0) | (name == "sky"))
        assert covered.mean(dtype=float) * 4 * math.pi == pytest.approx(1, rel=0.01)


def panels(*matrices, emission=1.0):
    return Model(SQUARE, [Material(kd=0, ka=0, ks=0, emission=emission)], np.array(matrices))


TILES = [placed(x, y, 1, 1 / 16) for x in np.linspace(-15, 15, 16) / 16 for y in np.linspace(-15, 15, 16) / 16]
LEFT_HALF = look(lambda context: (context.position()[[0, 0, 0]] < 0) * np.float32(2))
MESHES = {
    "one square": ([panels(placed())], UNDER_SQUARE),
    "in 256 instances": ([panels(*TILES)], UNDER_SQUARE),
    "half of it textured": ([panels(placed(), emission=LEFT_HALF)], UNDER_SQUARE),
    # The speck gives area × radiance ÷ (π·distance²). The two do not shadow each other here.
    "a speck and a faint roof": (
        [panels(placed(z=2, scale=0.001), emission=1e6), panels(placed(z=100, scale=100), emission=0.1)],
        1 / math.pi + 0.1 * UNDER_SQUARE,
    ),
}


@pytest.fixture(params=["a cluster for each triangle", "few clusters"])
def clusters(request, monkeypatch):
    if request.param == "few clusters":
        monkeypatch.setattr(emitters, "_MOST_CLUSTERS", 2)


@pytest.mark.parametrize("name", MESHES)
def test_the_samples_of_mesh_lights_give_their_form_factor(name, clusters):
    models, expected = MESHES[name]
    (source,) = stage_of(models=models).sources.exact
    assert irradiance(source) == pytest.approx(expected, rel=0.01)
    assert irradiance(source, sampling=ALL_ROUND) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", MESHES)
def test_their_patches_give_it_too(name):
    models, expected = MESHES[name]
    stage = stage_of(models=models)
    sampler, receivers = LatticeSampler(4096, 1, np.zeros(1, np.int64)), Receivers(ORIGIN[:, :1], UP, UP)
    (source,) = stage.sources.surrounding
    light = source.light(Points(ORIGIN[:, :1], UP, UP, ONE[0], (), False, False)).diffuse
    found = light * visibility.mean(stage.shortcuts.occluders, source, receivers, sampler)
    assert found[0, 0] == pytest.approx(expected, rel=0.02)


def test_a_ray_that_meets_a_mesh_light_is_told_the_density_of_its_samples(clusters):
    stage = stage_of(models=[panels(*TILES[:100]), panels(placed(3, 0, 2), emission=5)])
    (source,), shapes = stage.sources.exact, stage.integrator.surfaces.shapes
    sample, triangle = source.sample(ORIGIN, UP, UNIT), stage.sources._kept.emitters.choose(ORIGIN, UP, UNIT[0])[0]
    rays = Rays(ORIGIN, sample.direction, ZERO[0], 0.0)
    assert np.allclose(source.density(rays, UP, Surface.hit(shapes, triangle, rays)), sample.density, rtol=1e-3)
    assert not source.density(rays, UP, Surface.hit(shapes, np.zeros_like(triangle), rays)).any()  # the floor
