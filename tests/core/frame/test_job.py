"""The core as a library: time slices, cancelling, and the search for edges."""

import numpy as np
import pytest

from phong_engine.core import Camera, Light, Material, Mesh, Model, RenderError, Scene, Settings, render
from phong_engine.core.frame.job import Job, assemble
from phong_engine.core.workers import pool


@pytest.fixture
def scene():
    pytest.importorskip("embreex")
    random = np.random.default_rng(0)
    shards = random.uniform((-2, -2, 0.2), (2, 2, 2), (150, 1, 3)) + random.normal(0, 0.2, (150, 3, 3))
    floor = Mesh.from_rows([(-9, -9, 0), (9, -9, 0), (0, 9, 0)], [(0, 1, 2)])
    models = [
        Model(floor),
        Model(Mesh.from_rows(shards.reshape(-1, 3), np.arange(450)), [Material(kd=(0.8, 0.2, 0.1))]),
    ]
    return Scene(Camera.look_at((0, -7, 4), (0, 0, 0.5)), models, [Light("SUN", power=2)], settings=Settings(480, 360))


def test_a_job_in_time_slices_and_small_bands_gives_the_same_picture(scene):
    job, frame, calls = Job(scene, band_pixels=4000), {}, 0
    while not job.done:
        calls += 1
        for tile in filter(None, job.run(2, seconds=0.002)):
            assemble(frame, job.region, tile)
    assert calls > 5 and pool._running == set(pool._idle)
    assert np.allclose(frame["combined"][::-1], render(scene)["combined"], atol=1e-5)


def test_closing_a_job_stops_its_threads_and_leaves_the_rest_undone(scene):
    job = Job(scene, band_pixels=4000)
    tiles = job.run(2)
    assert next(filter(None, tiles)).window.top > 300  # the top comes first
    tiles.close()
    assert job.progress < 0.5 and pool._running == set(pool._idle)


def test_refining_only_edges_matches_refining_every_pixel(scene):
    adaptive = render(scene)["combined"]
    scene.settings = Settings(480, 360, without=frozenset({"edges"}))
    difference = np.abs(np.sqrt(adaptive) - np.sqrt(render(scene)["combined"])).max(axis=2)
    assert difference.mean() < 0.2 / 255 and (difference > 4 / 255).mean() < 0.002


def test_wrong_arguments_get_clear_errors(scene):
    with pytest.raises(RenderError, match="Unknown pass 'albedo'"):
        render(scene, ["albedo"])
    with pytest.raises(RenderError, match="outside 0 to 0"):
        Mesh.from_rows([(0, 0, 0)], [(0, 1, 2)])


def test_triangle_totals_do_not_wrap(scene, monkeypatch):
    """2³² triangles in all, which a 32-bit sum would take for none."""
    heavy = Mesh(scene.models[0].mesh.positions, np.zeros((3, 1 << 16), np.int32))
    scene.models = [Model(heavy, matrices=np.tile(np.eye(4), (1 << 16, 1, 1)))]
    scene.settings = Settings(tracer="BLENDER")  # which keeps no instances
    with pytest.raises(RenderError, match="4,294,967,296 triangles"):
        render(scene)
