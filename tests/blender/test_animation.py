"""What the frames of an animation share, and what they must not."""

import gc
import tracemalloc

import bpy
import kit
import numpy as np
import pytest

from phong_engine.engine import animation


def animate(scene, folder, frames, after_frame):
    scene.frame_end, scene.render.filepath = frames, f"{folder}/"
    scene.render.image_settings.file_format = "OPEN_EXR"
    handler = lambda *_: after_frame(next(iter(animation._sessions.values())))  # noqa: E731
    bpy.app.handlers.render_write.append(handler)
    try:
        bpy.ops.render.render(animation=True)
    finally:
        bpy.app.handlers.render_write.remove(handler)


@pytest.fixture
def head(scene):
    kit.perspective()
    for frame, x in ((1, 4), (4, 2)):
        scene.camera.location.x = x
        scene.camera.keyframe_insert("location", frame=frame)
    kit.light(location=(1, -2, 3))
    kit.quad(kit.custom(kd=1, kd_map=kit.image(np.random.default_rng(0).random((4, 4, 3)))))
    return kit.primitive("monkey", kit.matte(), smooth=True, location=(0, 0, 1))


def test_unchanged_meshes_images_and_tracer_are_reused_and_then_freed(scene, head, tmp_path):
    seen = []
    animate(scene, tmp_path, 4, lambda s: seen.append((s.meshes.reads, s.images.reads, s.cache.groups["plain"])))
    assert seen == [(2, 1, seen[0][2])] * 4
    assert not animation._sessions


@pytest.mark.parametrize("change", ["deform", "move", "uv", "material"])
def test_each_frame_equals_its_own_still(scene, head, tmp_path, change):
    floor = scene.objects["Mesh"]
    owner, name, values = {
        "deform": (head.modifiers.new("Twist", "SIMPLE_DEFORM"), "angle", (0, 2)),
        "move": (head, "location", ((0, 0, 1), (1, 0, 1))),
        "uv": (floor.modifiers.new("Slide", "UV_WARP"), "offset", ((0, 0), (0.4, 0))),
        "material": (floor.active_material.phong, "alpha", (1, 0.3)),
    }[change]
    for frame, value in zip((1, 3), values, strict=True):
        setattr(owner, name, value)
        owner.keyframe_insert(name, frame=frame)
    animate(scene, tmp_path, 3, lambda session: None)
    scene.frame_set(3)
    assert np.allclose(kit.load(tmp_path / "0003.exr"), kit.render(), atol=2e-3)


def test_memory_is_level_over_200_frames_of_a_deforming_mesh(scene, head, tmp_path):
    head.modifiers.new("Wave", "WAVE")
    used = []

    def record(session):
        if scene.frame_current % 20 == 0:
            gc.collect()
            used.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    try:
        animate(scene, tmp_path, 200, record)
    finally:
        tracemalloc.stop()
    assert len(used) == 10 and used[-1] - used[0] < 300_000  # one frame's mesh and geometry are about 100 kB
