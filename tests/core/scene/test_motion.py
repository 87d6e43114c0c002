"""Poses between those that a scene was given."""

import numpy as np
import pytest

from phong_engine.core.scene.motion import blended


def posed(angle, scale, x):
    """Scaled, turned about a slanted axis, and moved."""
    turn = np.array([(np.cos(angle), -np.sin(angle), 0), (np.sin(angle), np.cos(angle), 0), (0, 0, 1)])
    slant, matrix = np.array([(1, 0, 0), (0, 0.6, -0.8), (0, 0.8, 0.6)]), np.eye(4)
    matrix[:3, :3], matrix[0, 3] = slant @ turn @ np.diag(scale), x
    return matrix[None]


@pytest.mark.parametrize("scale", [(1, 1, 1), (1000, 1, 0.5), (-2, 1, 3)])
def test_a_thing_turns_grows_and_moves_evenly(scale):
    start, end = posed(0.5, scale, 0), posed(3.3, np.multiply(scale, 3), 8)
    assert np.allclose(blended(start, end, 0.25), posed(1.2, np.multiply(scale, 1.5), 2), atol=1e-6)


def test_a_thing_grows_from_nothing():
    assert np.allclose(blended(posed(1, (0, 0, 0), 0), posed(1, (4, 4, 4), 0), 0.5), posed(1, (2, 2, 2), 0))
