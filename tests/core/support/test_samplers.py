"""Random numbers, and the ways of turning them into choices and directions."""

import math

import numpy as np
import pytest

from phong_engine.core import Aperture, Shutter
from phong_engine.core.geometry.solid_angles import about, in_triangle, solid_angle
from phong_engine.core.materials.microfacets import Mirror
from phong_engine.core.support.arrays import ONE, column, cross, dot, normalize
from phong_engine.core.support.distribution import ImageDistribution, choose
from phong_engine.core.support.sampling import LatticeSampler, halton_ranks, lattice
from phong_engine.core.support.sobol import Sampler, hashed


def points(count, seed=0, choice=0):
    return Sampler(np.arange(count), np.full(1, seed, np.uint32)).point(choice)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("bits", [3, 8, 15])
def test_every_box_of_a_samples_area_holds_one_sobol_point(seed, bits):
    x, y = points(1 << bits, seed, choice=seed).astype(float)
    assert min(x.min(), y.min()) >= 0 and max(x.max(), y.max()) < 1
    for across in range(bits + 1):
        boxes = np.floor(x * 2**across) * 2 ** (bits - across) + np.floor(y * 2 ** (bits - across))
        assert len(set(boxes)) == 1 << bits


def test_one_sample_is_even_over_pixels_and_unrelated_between_choices_and_neighbours():
    seeds = hashed(np.zeros(1, np.uint32), np.arange(40_000))
    first, second = (Sampler(np.full(1, 5), seeds).point(choice) for choice in (0, 1))
    counts = np.histogram2d(*first, bins=8, range=[(0, 1)] * 2)[0]
    assert np.abs(counts / 625 - 1).max() < 0.2  # five standard deviations
    assert np.abs(np.corrcoef([*first, *second, np.roll(first[0], 1)]) - np.eye(5)).max() < 0.025


def test_two_choices_of_one_pixel_are_unrelated():
    """Were the samples not shuffled, both would begin in the same half of the square or always in opposite ones."""
    halves = [points(4096, choice=choice)[0] < 0.5 for choice in (0, 1)]
    assert np.mean(halves[0] & halves[1]) == pytest.approx(0.25, abs=0.03)


def test_the_samples_of_a_lattice_hold_each_of_its_points_once():
    for shuffle in (1, 7):
        held = LatticeSampler(4, 16, np.arange(16)).points(shuffle).reshape(2, -1)
        assert np.array_equal(held[:, np.argsort(held[0])], lattice(64))


def test_haltons_order():
    assert halton_ranks(8, 2).tolist() == [0, 4, 2, 6, 1, 5, 3, 7]
    assert halton_ranks(9, 3).tolist() == [0, 3, 6, 1, 4, 7, 2, 5, 8]


def test_items_are_chosen_by_their_weights_and_leave_an_even_remainder():
    running, unit = np.cumsum([0.0, 9, 1, 0, 3, 9]), (np.arange(400) + 0.5) / 400
    item, left = choose(running, np.full(1, 1), np.full(1, 4), unit)
    assert np.bincount(item, minlength=5).tolist() == [0, 100, 0, 300, 0]
    assert np.allclose(left[item == 3], (np.arange(300) + 0.5) / 300)


def test_an_images_points_are_as_dense_as_it_is_bright():
    images = np.random.default_rng(0).uniform(0.1, 5, (2, 3, 5))
    distribution, second = ImageDistribution(images), np.ones(1, np.intp)
    x, y = found = distribution.sample(second, points(1 << 15))
    counts = np.histogram2d(y, x, bins=(3, 5), range=[(0, 1)] * 2)[0]
    assert np.allclose(counts / counts.mean(), images[1] / images[1].mean(), atol=0.01)
    assert np.mean(1 / distribution.density(second, found)) == pytest.approx(1, rel=0.01)


def test_directions_about_an_axis_have_the_cosine_asked_for():
    axis, (drop, turn) = normalize(column((1, -2, -3))), points(256)
    directions = about(axis, 2 * drop, turn)
    assert np.allclose(dot(directions, axis), 1 - 2 * drop, atol=1e-5) and np.allclose(dot(directions, directions), 1)
    assert np.abs(directions.mean(axis=1)).max() < 0.01


def test_an_octant_is_an_eighth_of_all_directions():
    assert solid_angle(*np.eye(3)[..., None])[0] == pytest.approx(math.pi / 2)


@pytest.mark.parametrize("distance", [0.05, 1, 1e4])
@pytest.mark.parametrize("sliver", [1, 0.01])
def test_directions_in_a_triangle_have_lamberts_mean(distance, sliver):
    """Their integral is half the sum over the edges of each one's angle times the normal of its plane."""
    corners = [normalize(np.array([[x], [y * sliver], [distance]])) for x, y in ((-1, -0.4), (2, -0.2), (0.1, 1))]
    edges = list(zip(corners, corners[1:] + corners[:1], strict=True))
    directions = in_triangle(*corners, points(4096).astype(float))
    assert all((dot(cross(a, b), directions) > -1e-15).all() for a, b in edges)
    if distance > 100:  # there the mean is that of the flat triangle
        assert np.allclose(directions.mean(axis=1)[:2] * distance, (1.1 / 3, 0.4 * sliver / 3), rtol=0.01)
    else:
        lambert = sum(np.arccos(dot(a, b)) * normalize(cross(a, b)) for a, b in edges)[:, 0] / 2
        assert np.allclose(directions.mean(axis=1), lambert / solid_angle(*corners), atol=2e-3)


@pytest.mark.parametrize("roughness", [0.15, 0.5, 1])
@pytest.mark.parametrize("degrees", [0, 50, 85])
def test_a_white_rough_mirror_loses_no_light_whichever_way_it_is_sampled(roughness, degrees):
    up, angle = column((0, 0, 1)), math.radians(degrees)
    mirror = Mirror(ONE, column((math.sin(angle), 0, math.cos(angle))), up, np.full(1, roughness, np.float32))
    assert mirror.response(mirror.sample(points(4096)))[1].mean() == pytest.approx(1, abs=0.015)
    drop, turn = lattice(1 << 20)
    density, weight = mirror.response(about(up, drop, turn))
    assert (density * weight).mean() * 2 * math.pi == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("blades", "variance"), [(0, 1 / 4), (3, 1 / 8), (4, 1 / 6), (6, 5 / 24)])
def test_lens_points_fill_the_aperture_evenly(blades, variance):
    """The variances are those of a disc and of regular polygons with a radius of 1."""
    found = Aperture(2, 5, blades, 0.3, ratio=2).points(points(4096))
    assert np.abs(found.mean(axis=1)).max() < 0.01 and np.allclose(found.var(axis=1), (variance, 4 * variance), 0.01)


def test_times_are_as_dense_as_the_shutter_is_open():
    times = Shutter(curve=(1, 0, 3)).times((np.arange(400) + 0.5) / 400)
    assert np.histogram(times, 3, (0, 1))[0].tolist() == [100, 0, 300]
