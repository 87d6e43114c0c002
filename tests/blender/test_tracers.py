"""The tracers themselves: their answers, the check on Blender's Embree, and what the user is told."""

from collections import deque

import bench_scenes
import bpy
import kit
import numpy as np
import pytest
from tools import require

from phong_engine.core.rays import embree
from phong_engine.core.rays.tracer import EmbreeTracer, choose_tracer

pytestmark = pytest.mark.windows


def test_rays_through_a_stack_of_triangles_stop_at_the_first_within_their_limit(scene, tracer):
    """Triangle n lies at a height of n. More rays than Embree's buffer holds go up from all heights."""
    made = choose_tracer(scene.phong.tracer)()
    positions = np.array([(x, y, z) for z in range(50) for x, y in ((-9, -9), (9, -9), (0, 9))], np.float32).T
    deque(made.build(positions, np.arange(150).reshape(50, 3).T), maxlen=0)
    dice, count = np.random.default_rng(0), 20_003
    first, gap, limit = dice.integers(0, 50, count), dice.integers(1, 10, count) / 10, dice.integers(0, 10, count) / 10
    origin = np.stack([*dice.uniform(-1, 1, (2, count)), first - gap]).astype(np.float32)
    rays = origin, np.array([[0], [0], [1]], np.float32), (limit + 0.05).astype(np.float32)
    triangle, distance = made.nearest(*rays)
    assert made.name == tracer and np.array_equal(triangle, np.where(gap <= limit, first, -1))
    assert np.allclose(distance, np.minimum(gap, rays[2]), atol=1e-4)
    assert np.array_equal(made.blocked(*rays), gap <= limit)


@pytest.mark.parametrize("row", ["_FAR", "_PRIMITIVE", "_GEOMETRY", "_INSTANCE_ID"])
@pytest.mark.parametrize("error", [-1, 1])
def test_an_embree_whose_packets_are_laid_out_otherwise_is_not_used(monkeypatch, row, error):
    require(embree.library(), "Blender's Embree")
    monkeypatch.setattr(embree, row, getattr(embree, row) + error)
    assert embree._loaded.__wrapped__() is None


def test_a_packet_has_room_for_all_that_embree_writes():
    """Rays whose hits are in a copy write the most. A row too few would spill into the next packet's origins."""
    library = require(embree.library(), "Blender's Embree")
    embree._known_scene(library).nearest(*embree._downward([(0.25, 2.25, 9)] * 64))
    assert (library.packets.floats[:4, :3] == np.array([[0.25], [2.25], [1]])).all()


def test_hair_in_a_tree_of_its_own_shows_in_a_mirror_and_casts_its_shadow(scene, monkeypatch):
    """Against embreex, which holds it with everything else. The hair is read between two other objects."""
    require(embree.library(), "Blender's Embree")
    pytest.importorskip("embreex")
    bench_scenes.hair()
    kit.put(bpy.data.particles[0], count=300, child_type="NONE", radius_scale=0.02)
    kit.primitive("cube", kit.principled(Metallic=1, Roughness=0), location=(-2.2, 0, 1))
    kit.put(scene.render, engine="PHONG", resolution_x=160, resolution_y=90)
    together, heard = kit.render_and_listen()
    assert heard.statistics.endswith("(embreex)")
    monkeypatch.setattr(EmbreeTracer, "module", "not_installed")
    apart, heard = kit.render_and_listen()
    assert heard.statistics.endswith("(Blender's)") and np.abs(apart - together).mean() < 1e-4


def shadowed():
    kit.quad(kit.custom(kd=1))
    kit.light()
    return kit.render_and_listen()[1]


def test_the_status_line_names_the_tracer_and_one_that_was_chosen_needs_no_warning(tracer):
    heard = shadowed()
    assert heard.statistics.endswith(f"Rays: {tracer}") and heard.warnings == []


@pytest.mark.parametrize("shadows", [True, False])
def test_with_no_embree_a_render_that_needs_rays_warns_that_it_is_slow(scene, monkeypatch, shadows):
    monkeypatch.setattr(embree, "library", lambda: None)
    monkeypatch.setattr(EmbreeTracer, "module", "not_installed")
    scene.phong.use_shadows = shadows
    assert ["slower" in warning for warning in shadowed().warnings] == [True] * shadows
