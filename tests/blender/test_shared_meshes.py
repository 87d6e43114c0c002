"""A mesh with many copies stays one mesh, for the rasterizer and for Embree. Cycles judges the picture."""

import bpy
import kit
import numpy as np
import pytest
from kit import light, matte, put
from tools import require

from phong_engine.core.frame.darkroom import assemble
from phong_engine.core.frame.job import Job
from phong_engine.core.raster.instances import DrawnInstances
from phong_engine.core.rays import embree
from phong_engine.engine.capture import described

pytestmark = pytest.mark.windows


def crowd(material, size):
    """Overlapping heads of 3,936 triangles on a floor: objects, ten of them mirrored, and instances of the first."""
    require(embree.library(), "Blender's Embree")
    kit.perspective((0, -9, 5), (0, 0, 0), size)
    kit.quad(matte(), half=20)
    light(location=(2, -1, 3))
    head, dice = kit.primitive("monkey", material, location=(0, 0, 1)), np.random.default_rng(0)
    head.modifiers.new("Finer", "SUBSURF").levels = 1
    bpy.ops.object.modifier_apply(modifier="Finer")
    head.parent = kit.mesh((dice.uniform(-4, 4, (50, 3)) * (1, 1, 0)).tolist(), [], instance_type="VERTS")
    for number in range(60):
        place, turn = (*dice.uniform(-4, 4, 2), 0.6), (0, 0, dice.uniform(-1, 1))
        kit.add("Head", head.data, place, rotation_euler=turn, scale=(-0.7 if number < 10 else 0.7, 0.7, 0.7))


def stage_of(scene):
    (job := Job(described(scene))).prepare()
    return job.stage


@pytest.mark.parametrize(("size", "by_rays"), [((640, 480), False), ((96, 72), True)], ids=["drawn", "found by rays"])
def test_a_crowd_and_its_shadows(scene, size, by_rays):
    crowd(matte((0.8, 0.3, 0.1)), size)
    stage = stage_of(scene)
    geometry = stage.integrator.surfaces.shapes.geometry
    assert geometry.triangles.shape[1] < 5000 < 400_000 < geometry.total
    assert (len(stage.screen.drawn.boxes.instance_ids) < 55) == by_rays
    kit.assert_like_cycles(1, within=0.02)


def test_a_mirrored_copy_keeps_its_outside(scene):
    """Cycles culls nothing, and the faces that this culls are hidden anyway."""
    crowd(put(matte((0.8, 0.3, 0.1)), use_backface_culling=True), (320, 240))
    kit.assert_like_cycles(1, within=0.02)


@pytest.mark.parametrize("view", ["perspective", "orthographic", "cut by the near plane"])
def test_clusters_that_cannot_show_are_not_projected_and_not_missed(scene, monkeypatch, view):
    """In bands of a few rows, a head is many times as tall as a band."""
    crowd(matte((0.8, 0.3, 0.1)), (320, 240))
    put(scene.camera.data, type="ORTHO" if view == "orthographic" else "PERSP", ortho_scale=8)
    scene.camera.data.clip_start = 9 if view == "cut by the near plane" else 0.1
    projected, project = [], DrawnInstances._project

    def counted(self, pieces):
        projected[-1] += sum(len(own.box) for own in pieces)
        return project(self, pieces)

    def picture():
        projected.append(0)
        job, frame = Job(described(scene), band_pixels=320 * 12), {}
        for tile in filter(None, job.run(1)):
            assemble(frame, job.region, tile)
        return frame["combined"]

    monkeypatch.setattr(DrawnInstances, "_project", counted)
    culled = picture()
    monkeypatch.setattr(DrawnInstances, "_culled", lambda self, pieces, *_: pieces)
    assert np.array_equal(culled, picture())
    assert projected[0] < 0.75 * projected[1]
