"""A mesh's clusters are that mesh, whole, in boxes that are worth testing."""

import numpy as np
import pytest

from phong_engine.core.geometry.clusters import clusters_of


def sheet(side, seed):
    """A crumpled square of side 1, whose triangles are in no order."""
    dice = np.random.default_rng(seed)
    x, y = np.mgrid[: side + 1, : side + 1].reshape(2, -1) / side
    a = (np.arange(side)[:, None] * (side + 1) + np.arange(side)).ravel()
    triangles = np.hstack([(a, a + 1, a + side + 2), (a, a + side + 2, a + side + 1)])
    positions = np.stack([x, y, dice.random(len(x)) / side]).astype(np.float32)
    return positions, dice.permutation(triangles, axis=1).astype(np.int32)


@pytest.mark.parametrize("side", [1, 31, 32, 47, 150])
def test_each_triangle_is_there_once_and_inside_its_box(side):
    positions, triangles = sheet(side, side)
    clusters = clusters_of(positions, triangles)
    corners = np.take_along_axis(clusters.vertices[None], clusters.corners.astype(np.intp), axis=2)
    real = (corners != corners[0]).any(axis=0)
    assert np.array_equal(np.sort(clusters.triangles[real]), np.arange(triangles.shape[1]))
    assert np.array_equal(corners[:, real], triangles[:, clusters.triangles[real]])
    away = np.abs(positions[:, corners] - clusters.centre[:, None, :, None])
    assert (away <= clusters.extent[:, None, :, None] + 1e-12).all()


def test_a_line_across_a_sheet_meets_few_of_the_boxes():
    """Were the 176 of them square, it would meet one in 13."""
    clusters = clusters_of(*sheet(150, 0))
    for axis in (0, 1):
        assert (np.abs(clusters.centre[axis] - 0.3) <= clusters.extent[axis]).mean() < 0.2


def test_a_mesh_that_is_all_in_one_place_is_divided_too():
    clusters = clusters_of(np.ones((3, 3), np.float32), np.tile(np.arange(3, dtype=np.int32)[:, None], 4096))
    assert np.array_equal(np.sort(clusters.triangles.ravel()), np.arange(4096))
    assert not clusters.extent.any()
