"""The search for Voronoi's sites, which leaves most cells out, and the slopes that it gives a bump."""

from dataclasses import replace

import numpy as np
import pytest

from phong_engine.core.support.arrays import column
from phong_engine.core.textures.sites import Cells, Sites
from phong_engine.core.textures.voronoi import _octave

ORDERS = {"EUCLIDEAN": 2, "MANHATTAN": 1, "CHEBYCHEV": np.inf, "MINKOWSKI": 0.5}


@pytest.mark.parametrize("spread", [3, 3000])  # many points in a cell, and one
@pytest.mark.parametrize("dimensions", [1, 2, 3, 4])
@pytest.mark.parametrize("metric", ORDERS)
def test_the_nearest_two_are_those_of_all_the_cells_round_about(metric, dimensions, spread):
    random = np.random.default_rng(0)
    point = random.uniform(-spread, spread, (dimensions, 5000)).astype(np.float32)
    randomness = np.clip(random.uniform(-0.1, 1.5, (1, 5000)), 0, 1).astype(np.float32)
    how = Cells("F1", metric, False, False, True)
    steps = Sites(point, 1, randomness, column(0.5), how).all_steps()
    expected = np.sort(np.linalg.norm(steps, ORDERS[metric], axis=0), axis=0)
    for feature, distances in zip(("F1", "F2"), expected, strict=False):
        found = _octave(point, column(0), column(0.5), randomness, how=replace(how, feature=feature))
        assert np.allclose(found[0], distances, atol=1e-5)


@pytest.mark.parametrize("feature", ["F1", "F2", "SMOOTH_F1"])
def test_slopes_are_the_derivatives_of_the_distance(feature):
    point, step = np.random.default_rng(1).uniform(0, 4, (3, 2000)).astype(np.float32), 1e-3
    how, shape = Cells(feature, "EUCLIDEAN", False, False, True), (column(0.3), column(1), column(1))
    distance, *slopes = _octave(point, *shape, how=replace(how, slopes_too=True))
    assert np.allclose(distance, _octave(point, *shape, how=how)[0], atol=1e-6)
    for slope, axis in zip(slopes, np.eye(3, dtype=np.float32), strict=True):
        ahead, behind = (_octave(point + column(axis) * own, *shape, how=how)[0] for own in (step, -step))
        assert np.quantile(np.abs((ahead - behind) / (2 * step) - slope), 0.98) < 0.01  # the rest lie on creases
