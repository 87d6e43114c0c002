"""Seeded properties of scan conversion."""

import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from phong_engine.core import Camera, Material, Mesh, Model, Scene, Settings, Window, World, render
from phong_engine.core.raster import rasterizer
from phong_engine.core.raster.coverage import may_differ
from phong_engine.core.raster.projection import Projection, Wanted
from phong_engine.core.scene.camera import View
from phong_engine.core.support.sampling import CENTRE, pixel_offsets

WINDOW = Window(0, 0, 48, 40)
SEEDS = range(8)


def camera(orthographic=False, near=0.5, far=6.0):
    return Camera(np.eye(4), (-1.2, 1.2, -1, 1), orthographic, near, far)


def set_up(cam, vertices, triangles, offsets=CENTRE, one_sided=False):
    mesh = Mesh.from_rows(vertices, triangles)
    no = np.zeros(len(triangles), bool)
    view = View(cam, WINDOW.width, WINDOW.height, np.zeros(3))
    projection = Projection(view, mesh.positions, mesh.triangles, ~no, no, no | one_sided, no)
    return projection, projection.select(WINDOW, offsets, layered=False)


def visible(cam, vertices, triangles, **options):
    projection, selected = set_up(cam, vertices, triangles, **options)
    keys = rasterizer.empty_keys(WINDOW, 1, projection.far)
    rasterizer.draw(keys, selected, WINDOW, CENTRE, lambda: None)
    return rasterizer.triangle_of(keys[0])


def coverage(selected, offset=(0, 0)):
    return np.bincount(selected.fragments(WINDOW, np.array(offset))[0], minlength=WINDOW.size)


def grid_triangles(rows, columns):
    a = (np.arange(rows - 1)[:, None] * columns + np.arange(columns - 1)).ravel()
    return np.vstack([np.column_stack([a, a + 1, a + columns + 1]), np.column_stack([a, a + columns + 1, a + columns])])


def ray_cast(cam, corners, cull=False):
    """The slow reference: Möller–Trumbore for each pixel in turn."""
    a, ab, ac = corners[:, 0], corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    result = []
    for y, x in np.ndindex(WINDOW.height, WINDOW.width):
        u, v = (x + 0.5) / WINDOW.width * 2.4 - 1.2, (y + 0.5) / WINDOW.height * 2 - 1
        origin, direction = ((u, v, 0), (0, 0, -1)) if cam.orthographic else ((0, 0, 0), (u, v, -1))
        p, q = np.cross(direction, ac), np.cross(origin - a, ab)
        det = (ab * p).sum(1)
        s, t, depth = ((origin - a) * p).sum(1) / det, q @ direction / det, (ac * q).sum(1) / det
        hit = (s >= 0) & (t >= 0) & (s + t <= 1) & (depth >= cam.near) & (depth <= cam.far) & ((det > 0) | (not cull))
        result.append(np.where(hit, depth, np.inf).argmin() if hit.any() else -1)
    return np.array(result)


@pytest.mark.parametrize("orthographic", [False, True])
@pytest.mark.parametrize(
    ("count", "size", "cull"), [(30, 3, False), (30, 3, True), (600, 0.05, False), (60, 30, False)]
)
@pytest.mark.parametrize("seed", range(2))
def test_a_per_pixel_ray_caster_agrees(seed, count, size, cull, orthographic):
    random = np.random.default_rng(seed)
    centres = random.uniform((-2, -2, -7), (2, 2, 1), (count, 1, 3))
    corners = (centres + random.normal(0, size, (count, 3, 3))).astype(np.float32)
    cam = camera(orthographic)
    expected = ray_cast(cam, corners.astype(float), cull)
    assert (expected >= 0).any()
    got = visible(cam, corners.reshape(-1, 3), np.arange(count * 3).reshape(-1, 3), one_sided=cull)
    assert np.array_equal(got, expected)


def test_occlusion_culling_hides_nothing_that_shows():
    random = np.random.default_rng(1)
    corners = (
        random.uniform(-1, 1, (1500, 3, 3)) * (4, 4, 0.1) + random.uniform(-5.5, -1, (1500, 1, 1)) * (0, 0, 1)
    ).astype("f4")
    triangles = np.arange(4500).reshape(-1, 3)
    assert (
        set_up(camera(), corners.reshape(-1, 3), triangles)[1].areas(WINDOW).sum() > 1.5 * rasterizer._BATCH_AREA
    )  # enough to cull
    assert np.array_equal(
        visible(camera(), corners.reshape(-1, 3), triangles), ray_cast(camera(), corners.astype(float))
    )


@pytest.mark.parametrize("orthographic", [False, True])
@pytest.mark.parametrize("filter_size", [1.5, 3.0])
@pytest.mark.parametrize("seed", range(25))
def test_samples_differ_from_the_centre_only_in_marked_pixels(seed, filter_size, orthographic):
    random = np.random.default_rng(seed)
    wall = np.array([[(-30, -30, -3), (30, -30, -3), (0, 40, -3)]]) + random.normal(0, 3, (1, 3, 1)) * (0, 0, 1)
    middles = random.uniform((-1, -1, -4), (1, 1, -2), (8, 1, 3))
    corners = middles + random.normal(0, 1, (8, 3, 3)) * np.array([0.02] * 4 + [1, 1, 1, 9])[:, None, None]
    corners[4:6, 2] = corners[4:6, 1] + random.normal(0, 0.01, (2, 3))  # needles, beside four specks
    offsets = pixel_offsets(32, filter_size)
    vertices = np.concatenate([wall, corners]).reshape(-1, 3)
    projection, selected = set_up(camera(orthographic), vertices, np.arange(27).reshape(-1, 3), offsets)

    def keys(offsets, only=None):
        result = rasterizer.empty_keys(WINDOW, len(offsets), projection.far, only)
        rasterizer.draw(result, selected, WINDOW, offsets, lambda: None, only)
        return result

    centres, samples = keys(CENTRE)[0], keys(offsets)
    mask = may_differ(selected, WINDOW, centres, offsets)
    assert not mask.all()
    assert not rasterizer.differ_in_triangle(samples, centres)[:, ~mask].any()
    assert np.array_equal(keys(offsets, rasterizer.Subset.of(mask)), samples[:, mask])


@pytest.mark.parametrize("share", [1, 0.3, 0.01])
@pytest.mark.parametrize("stretch", [(1, 1, 1), (30, 0.3, 1), (0.3, 30, 1)])
def test_drawing_many_samples_at_once_drops_no_row_and_no_triangle_that_shows(stretch, share):
    """Against each sample's nearest fragment, with none left out."""
    random = np.random.default_rng(2)
    corners = (
        random.uniform((-2, -2, -5), (2, 2, -2), (80_000, 1, 3)) + random.normal(0, 0.05, (80_000, 3, 3)) * stretch
    )
    offsets, mask = pixel_offsets(8, 1.5), random.random(WINDOW.size) < share
    projection, everything = set_up(camera(), corners.reshape(-1, 3), np.arange(240_000).reshape(-1, 3), offsets)
    expected = rasterizer.empty_keys(WINDOW, 8, projection.far)
    for row, offset in zip(expected, offsets, strict=True):
        np.maximum.at(row, *everything.fragments(WINDOW, offset))

    only, near = rasterizer.Subset.of(mask), projection.select(WINDOW, offsets, False, Wanted(WINDOW, mask))
    keys = rasterizer.empty_keys(WINDOW, 8, projection.far, only)
    rasterizer.draw(keys, near, WINDOW, offsets, lambda: None, only)
    assert np.array_equal(keys, expected[:, mask]) and (near.size < everything.size or share == 1)


@pytest.mark.parametrize("on_centres", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_shared_edges_are_covered_once(seed, on_centres):
    random = np.random.default_rng(seed)
    y, x = np.mgrid[-8:56:8, -8:64:8] + (
        random.integers(-1, 2, (2, 8, 9)) if on_centres else random.uniform(-1.9, 1.9, (2, 8, 9))
    )
    # One unit is one pixel here, so whole coordinates put corners and edges exactly on samples.
    cam = Camera(np.eye(4), (-0.5, 47.5, -0.5, 39.5), True, 0.5, 6)
    offsets = pixel_offsets(8, 1.5)
    _, selected = set_up(cam, np.column_stack([x.ravel(), y.ravel(), -np.ones(x.size)]), grid_triangles(8, 9), offsets)
    for offset in (*offsets, (0, 0)):
        assert (coverage(selected, offset) == 1).all()


@pytest.mark.parametrize("rings", [5, 150])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_closed_mesh_round_the_camera_has_no_holes(seed, rings):
    random = np.random.default_rng(seed)
    down, around = np.meshgrid(
        np.linspace(0, np.pi, rings), np.arange(rings + 1) % rings * 2 * np.pi / rings, indexing="ij"
    )
    ring = np.where((down == 0) | (down == np.pi), 0, np.sin(down))
    points = np.stack([ring * np.cos(around), ring * np.sin(around), np.cos(down)], -1).reshape(-1, 3)
    points = points @ np.linalg.qr(random.normal(size=(3, 3)))[0] * 3 + random.uniform(-0.5, 0.5, 3)
    _, selected = set_up(camera(near=0.01), points, grid_triangles(rings, rings + 1))
    assert (coverage(selected) == 1).all()


def test_memory_does_not_grow_with_triangles_times_pixels():
    count = 3000
    corners = np.array([(-9, -9, 0), (9, -9, 0), (0, 9, 0)]) + np.linspace(-5, -1, count)[:, None, None] * (0, 0, 1)
    model = Model(Mesh.from_rows(corners.reshape(-1, 3), np.arange(3 * count)), [Material(emission=1.0, ka=0.0)])
    tracemalloc.start()
    picture = render(Scene(camera(), [model], world=World(0.0), settings=Settings(400, 400, samples=1)), threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (picture["combined"] == 1).all()
    assert peak < count * 400 * 400 / 10  # a tenth of a byte per fragment


@pytest.mark.parametrize("count", [2, 5, 8, 16, 64])
def test_samples_are_stratified_and_follow_the_filter_size(count):
    offsets = pixel_offsets(count, 1.5)
    assert np.allclose(offsets.mean(axis=0), 0, atol=1e-6)
    assert len(set(offsets[:, 0])) == len(set(offsets[:, 1])) == count
    assert np.allclose(pixel_offsets(count, 3.0) ** 2, 4 * offsets**2)


def test_the_core_imports_without_blender():
    code = (
        "import sys, pkgutil, importlib; sys.modules['bpy'] = sys.modules['mathutils'] = None\n"
        "import phong_engine.core as core\n"
        "for found in pkgutil.walk_packages(core.__path__, 'phong_engine.core.'): importlib.import_module(found.name)\n"
        "print(core.render(core.Scene(core.Camera.look_at((0, -3, 1), (0, 0, 0))))['combined'].shape)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parents[3], capture_output=True, text=True, timeout=60
    )
    assert done.stdout.strip() == "(480, 640, 4)", done.stderr
