"""Broken and unsupported input: the rest renders, and a message names the culprit."""

import bpy
import kit
import numpy as np
import pytest
from kit import glow, put, quad

import phong_engine
from phong_engine.core import RenderError
from phong_engine.core.geometry import triangles
from phong_engine.engine import final, reports
from phong_engine.sync import objects


def warnings_over_a_white_floor():
    quad(glow(), location=(0, 0, -1))
    kit.light()
    pixels, heard = kit.render_and_listen()
    assert np.isfinite(pixels).all() and (pixels[0, 0] == 1).all()
    return heard.warnings


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
@pytest.mark.parametrize("smooth", [False, True])
def test_bad_coordinates_lose_only_their_faces(value, smooth):
    corners = [(-0.5, -0.5, 0), (0.5, -0.5, 0), (0, 0.5, 0), (0, 0, 0)]
    data = kit.mesh(corners, [(0, 1, 2), (1, 3, 2)], kit.custom(kd=0.1, emission=(0, 2, 0)), name="Broken").data
    data.attributes["position"].data.foreach_set("vector", np.array([*corners[:3], (value, 0, 0)], np.float32).ravel())
    if smooth:
        data.shade_smooth()
    (warning,) = warnings_over_a_white_floor()
    assert '"Broken"' in warning and kit.centre()[1] >= 2


def broken_transform():
    quad(name="Culprit").matrix_world = np.full((4, 4), np.nan).tolist()


def volume():
    kit.add("Culprit", bpy.data.volumes.new("Smoke"))


def camera_with(**values):
    camera = put(bpy.context.scene.camera, name="Culprit", location=(0, 0, 1))
    put(camera.data, **values)


FAULTS = {
    "transform": broken_transform,
    "volume": volume,
    "panorama": lambda: camera_with(type="PANO", panorama_type="EQUIANGULAR_CUBEMAP_FACE"),
    "no image": lambda: quad(glow(lambda tree: kit.node(tree, "TexImage"), "Culprit"), half=0.1),
    "unknown node": lambda: quad(glow(lambda tree: kit.node(tree, "Bevel"), "Culprit"), half=0.1),
}


@pytest.mark.parametrize("name", FAULTS)
def test_one_warning_names_the_culprit(name):
    FAULTS[name]()
    (warning,) = warnings_over_a_white_floor()
    assert '"Culprit"' in warning


@pytest.mark.parametrize("faces", [[], [(0, 1, 2)]])
def test_harmless_geometry_gives_no_warning(faces):
    kit.mesh([(0, 0, 0), (1, 0, 0), (2, 0, 0)], faces)
    kit.mesh([], [])
    assert warnings_over_a_white_floor() == []


def test_a_faulty_material_that_does_not_show_gives_no_warning():
    faulty = glow(lambda tree: kit.node(tree, "TexImage"))
    quad(faulty, location=(50, 0, 0))
    quad(faulty, location=(0, 0, -2))
    assert warnings_over_a_white_floor() == []


def test_the_last_warnings_are_kept_and_lead_to_their_objects(scene):
    picture = put(bpy.data.images.new("Gone", 1, 1), source="FILE", filepath="/nowhere/gone.png")
    culprit = quad(glow(lambda tree: kit.node(tree, "TexImage", image=picture)), half=0.1)
    (warning,) = warnings_over_a_white_floor()
    bpy.ops.phong.select_culprit(uid=reports.of(scene)[warning])
    assert bpy.context.selected_objects == [culprit]
    culprit.hide_render = True
    kit.render()
    assert reports.of(scene) == {}


@pytest.mark.parametrize("error", [ZeroDivisionError, MemoryError])
def test_any_failure_reaches_the_script_and_saves_no_frame(scene, tmp_path, monkeypatch, error):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(final, "_write", fail)
    scene.render.filepath = str(tmp_path / "frame")
    for options in ({"write_still": True}, {"animation": True}):
        with pytest.raises(RuntimeError, match=r"ZeroDivisionError|memory"):
            bpy.ops.render.render(**options)
    with pytest.raises(RenderError):
        phong_engine.render_arrays()
    assert list(tmp_path.iterdir()) == []


def test_motion_blur_warns_only_if_something_moves(scene):
    scene.render.use_motion_blur = True
    assert warnings_over_a_white_floor() == []
    for frame in (0, 2):
        scene.camera.location.x = frame / 100
        scene.camera.keyframe_insert("location", frame=frame)
    (warning,) = warnings_over_a_white_floor()
    assert "Motion blur" in warning and "Reference quality" in warning


@pytest.mark.parametrize("samples", [1, 8])
def test_an_empty_scene_renders(scene, samples):
    scene.phong.samples = samples
    assert (kit.render() == (0, 0, 0, 1)).all()
    kit.light("AREA", size=1)
    quad(location=(50, 0, 0))
    assert (kit.render() == (0, 0, 0, 1)).all()


@pytest.mark.parametrize("size", [(4, 4), (300, 4), (4, 300)])
def test_odd_frame_sizes(scene, size):
    put(scene.render, resolution_x=size[0], resolution_y=size[1], resolution_percentage=25)
    put(scene.phong, samples=8, levels=2, dither="DIFFUSION")
    quad(glow())
    assert np.allclose(kit.render(), 1)


def link_material(path):
    bpy.data.libraries.write(str(path), {material := glow((0, 0, 1), "Paint")})
    bpy.data.materials.remove(material)
    with bpy.data.libraries.load(str(path), link=True) as (_, wanted):
        wanted.materials = ["Paint"]
    return wanted.materials[0]


def test_a_local_and_a_linked_material_of_one_name(tmp_path):
    quad(link_material(tmp_path / "library.blend"), half=1, location=(-1, 0, 0))
    quad(glow((1, 0, 0), "Paint"), half=1, location=(1, 0, 0))
    assert kit.render()[16, [5, 27], :3].tolist() == [[0, 0, 1], [1, 0, 0]]


def test_a_missing_library_is_named(tmp_path):
    quad(link_material(tmp_path / "library.blend"), half=0.1)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    (tmp_path / "library.blend").unlink()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    (warning,) = warnings_over_a_white_floor()
    assert "library.blend" in warning


def test_a_scene_past_the_limit_is_refused_before_it_is_built():
    heavy = put(kit.primitive("grid", x_subdivisions=200, y_subdivisions=200), name="Forest")
    copies = triangles.MAX_TRIANGLES // 80_000 + 1
    heavy.parent = kit.mesh([(0, 0, 0)] * copies, [], instance_type="VERTS")
    bpy.context.scene.phong.tracer = "BLENDER"  # with Embree, copies take no memory and have no such limit
    with pytest.raises(RenderError, match=r'limit.*"Forest"'):
        phong_engine.render_arrays()


def test_too_many_instances_are_refused(monkeypatch):
    monkeypatch.setattr(objects, "MAX_INSTANCES", 50)
    quad().parent = kit.mesh([(0, 0, 0)] * 60, [], name="Swarm", instance_type="VERTS")
    with pytest.raises(RenderError, match='50 instances at "Swarm"'):
        phong_engine.render_arrays()


def test_no_camera_is_a_clear_error(scene):
    bpy.data.objects.remove(scene.camera)
    with pytest.raises(RenderError, match="camera"):
        phong_engine.render_arrays()
