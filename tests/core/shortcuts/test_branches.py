"""Weak branches are divided among a pixel's samples."""

import numpy as np
import pytest

from phong_engine.core.integrator.paths import Paths
from phong_engine.core.scene.camera import Rays
from phong_engine.core.shortcuts import branches


@pytest.mark.parametrize(("weight", "kept"), [(0.5, 8), (0.2, 4), (0.05, 2)])
def test_the_samples_that_follow_a_weak_branch_carry_the_weight_of_all(weight, kept):
    rays = Rays(np.zeros((3, 8), np.float32), np.ones((3, 8), np.float32), np.zeros(1, np.float32), 0.0)
    paths = Paths(rays, np.arange(8), np.arange(8), np.full((3, 8), weight, np.float32), np.full(1, 2, np.int32))
    for thinned in (once := branches.thinned(paths, 8), branches.thinned(once, 8)):
        assert thinned.size == kept and thinned.weight[0].sum() == pytest.approx(8 * weight)
