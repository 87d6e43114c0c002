"""Uneven volumes are marched in a quarter of the pixels, and that does not show. A pixel is a 32nd of a unit wide."""

import math
from dataclasses import replace

import numpy as np
import pytest
from volume_kit import BLACK, BOX, at, filled, scene_of, sheet

from phong_engine.core import Light, Medium, Model, Window, World, render
from phong_engine.core.frame.darkroom import assemble
from phong_engine.core.frame.job import Job
from phong_engine.core.nodes import inputs
from phong_engine.core.scene.graph import apply, look

X, Y = np.meshgrid((np.arange(64) - 31.5) / 32, (31.5 - np.arange(64)) / 32)
BETWEEN = 1.5 / 32  # the middle of column 33, and of row 30 from the top, which hold no anchors

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def _embree():
    pytest.importorskip("embreex")


def slab(**fields):
    """Two units thick. Each field is a function of x and y."""
    nodes = {
        name: apply(lambda position, field=field: field(*position[:2])[None].astype(np.float32), look(inputs.position))
        for name, field in fields.items()
    }
    return filled(Medium(**nodes), matrix=at(scale=(3, 3, 1)))


def framed(models, lights=(), world=None, **settings):
    scene = scene_of("FAST", models, lights, half=1, size=64, world=world)
    return replace(scene, settings=replace(scene.settings, **{"samples": 1} | settings))


def picture(*given, **options):
    return render(framed(*given, **options))["combined"][..., 0]


def slope(x, y):
    return 0.3 + 0.1 * x + 0.05 * y


@pytest.mark.parametrize("before", [[], [sheet(5, kt=1, ior=1)]], ids=["air", "glass"])
def test_a_smooth_cloud_is_read_at_few_points(before):
    read = []

    def counted(x, y):
        read[-1] += len(x)
        return slope(x, y)

    for without in ({"clouds"}, set()):
        read.append(0)
        assert picture([slab(emission=counted), *before], without=without) == pytest.approx(2 * slope(X, Y), rel=0.005)
    assert read[1] < 0.4 * read[0]


def test_edges_and_fine_patterns_stay_sharp():
    def glow(x, y):
        return 0.1 + 0.3 * (x * x + y * y < 0.3) + 0.05 * np.sin(30 * x + 11 * y) * (y > 0.7)

    assert picture([slab(emission=glow)]) == pytest.approx(2 * glow(X, Y), rel=0.05)


def test_the_error_falls_with_more_soft_samples():
    def ripples(x, y):
        return 0.3 + 0.02 * np.sin(14 * x)

    few, many = (
        np.abs(picture([slab(emission=ripples)], shadow_samples=count) - 2 * ripples(X, Y)).max() for count in (16, 256)
    )
    assert many < few / 2 < 0.005


def test_a_wire_between_the_anchors_has_its_own_haze():
    wire = Model(BOX, [BLACK], at(x=BETWEEN, z=0.5, scale=(0.01, 3, 1e-3))[None])
    depth = np.where(X == BETWEEN, 0.5, 2)
    assert picture([slab(emission=slope), wire]) == pytest.approx(depth * slope(X, Y), rel=0.01)


def test_a_small_volume_between_them_shows():
    spark = filled(Medium(emission=20.0), matrix=at(x=BETWEEN, y=BETWEEN, scale=0.01))
    added = picture([slab(emission=slope), spark]) - 2 * slope(X, Y)
    assert added[30, 33] == pytest.approx(0.4, rel=0.01)


def test_and_so_does_a_beam():
    matrix = at(x=-4, y=BETWEEN)
    matrix[:3, :3] = (0, 0, -1), (0, 1, 0), (1, 0, 0)
    spot = Light("SPOT", matrix, power=1e6, spot_size=math.radians(0.4), spot_blend=0)
    mist = slab(scattering=lambda x, y: 1e-3 * slope(x, y))
    distance = X[30] + 4
    chord = 2 * distance * math.tan(math.radians(0.2))
    expected = 1e6 / (4 * math.pi**2) / distance**2 * chord * 1e-3 * slope(X[30], BETWEEN) / 4
    assert picture([mist], [spot])[30] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("region", [Window(31, 21, 60, 50), Window(0, 33, 9, 64)], ids=["middle", "corner"])
def test_bands_and_borders_do_not_change_a_pixel(region):
    cloud = slab(scattering=lambda x, y: 0.4 + 0.3 * np.sin(5 * x) * np.cos(7 * y))
    pane = replace(sheet(5, kt=1, ior=1), matrices=at(x=-1, z=5, scale=1.3)[None])
    models = [cloud, pane, Model(BOX, [BLACK], at(scale=0.3)[None])]
    scene = framed(models, [Light("POINT", at(x=-1), power=50)], World(0.2), samples=4)
    job, frame = Job(scene, region=region, band_pixels=600), {}
    for tile in filter(None, job.run(2)):
        assemble(frame, region, tile)
    whole = render(scene, threads=1)["combined"][::-1]
    assert np.allclose(frame["combined"], whole[region.bottom : region.top, region.left : region.right], atol=1e-5)


def test_a_small_lamps_many_rays_share_a_few_marches():
    """With 128 soft samples a pixel has at least 32 rays, and a march has 17 steps."""
    read = []

    def counted(x, y):
        read.append(len(x))
        return slope(x, y)

    cloud, sun = replace(slab(absorption=counted), visible_camera=False), Light("SUN", power=math.pi, angle=0.02)
    lit, inner = picture([cloud, sheet(-2, kd=1)], [sun], shadow_samples=128), np.s_[4:-4, 4:-4]  # with whole tiles
    assert lit[inner] == pytest.approx(np.exp(-2 * slope(X, Y))[inner], rel=0.01)
    assert sum(read) < X.size * 32 * 17 / 2


def test_a_dense_clouds_edge_is_anti_aliased():
    """It is unlit, and glows as much as it dims. So it looks like a solid of the same outline that emits 1."""

    def dense(x, y):
        return 20 * slope(x, y)

    turn = np.eye(4)
    turn[:2, :2] = (0.98, -0.2), (0.2, 0.98)
    cloud = replace(
        slab(scattering=dense, emission=dense), visible_diffuse=False, matrices=(turn @ at(scale=(0.6, 0.6, 1)))[None]
    )
    ours, right = (picture([own], samples=8) for own in (cloud, replace(cloud, materials=[replace(BLACK, emission=1)])))
    edge = (right > 0.01) & (right < 0.99)
    assert np.abs(ours - right)[edge].mean() < 0.05
