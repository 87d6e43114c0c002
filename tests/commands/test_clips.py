"""Root motion, loops, the layout of a sheet, and clips from other files."""

import json
import math
import shutil

import bpy
import kit
import numpy as np
import pytest
from mathutils import Euler, Matrix
from sheet_kit import cells_of

from phong_engine.cli.exports.sheets import Layout
from phong_engine.cli.studio.clips import listed_actions

SIDE = "--sheet", "--ortho", "--elevation", 0, "--azimuth", 0, "--size", "48x48"


def save(path):
    if path.suffix == ".blend":
        bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True)
    else:
        {".glb": bpy.ops.export_scene.gltf, ".fbx": bpy.ops.export_scene.fbx}[path.suffix](filepath=str(path))
    return path


def middles(cells):
    """Of what each cell shows, as (row, column)."""
    return np.array([np.argwhere(cell[..., 3] > 127).mean(axis=0) for cell in cells])


def tags(about):
    return {tag["name"]: tag["to"] - tag["from"] + 1 for tag in about["meta"]["frameTags"]}


def figure(prefix="", rolls=(0, 0, 0), bend=0.0):
    """A hip with a thigh and a shin below it, each with a box. With `bend`, it rests with its leg turned."""
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    rig = kit.add("Rig", bpy.data.armatures.new("Rig"))
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    parent = None
    for number, (name, roll) in enumerate(zip(("Hips", "Thigh", "Shin"), rolls, strict=True)):
        head = parent.tail.copy() if parent else Matrix.Translation((0, 0, 3)).translation
        turn = Matrix.Rotation(bend * bool(number), 4, "Y") @ Matrix.Rotation(math.pi, 4, "X")
        bone = kit.put(rig.data.edit_bones.new(prefix + name), tail=(0, 1, 0), parent=parent)
        bone.matrix = (
            Matrix.Translation(head) @ turn @ Matrix.Rotation(math.pi / 2, 4, "X") @ Matrix.Rotation(roll, 4, "Y")
        )
        parent = bone
    bpy.ops.object.mode_set(mode="OBJECT")
    for bone in rig.data.bones:
        box = kit.primitive("cube", kit.principled(), size=1)
        box.data.transform(bone.matrix_local @ Matrix.Translation((0, 0.5, 0)) @ Matrix.Diagonal((0.4, 1, 0.4, 1)))
        box.vertex_groups.new(name=bone.name).add(range(8), 1, "REPLACE")
        box.parent, box.modifiers.new("Skin", "ARMATURE").object = rig, rig
    kit.put(bpy.context.scene, frame_start=1, frame_end=9)
    return rig


def walk(rig, stride=0.0, rest=0.0):
    """Nine frames, of which the last repeats the first, `stride` further along X. The leg swings, and the hip bobs."""
    hips, thigh, _ = rig.pose.bones
    for frame in range(1, 10):
        swing = math.sin(math.tau * (frame - 1) / 8)
        hips.location = (
            hips.bone.matrix_local.to_3x3().inverted()
            @ Matrix.Translation((stride * (frame - 1) / 8, 0, 0.3 * swing**2)).translation
        )
        axes = thigh.bone.matrix_local.to_3x3()
        thigh.rotation_quaternion = (
            axes.inverted() @ Euler((0, 0.7 * swing - rest, 0)).to_matrix() @ axes
        ).to_quaternion()
        hips.keyframe_insert("location", frame=frame)
        thigh.keyframe_insert("rotation_quaternion", frame=frame)
    rig.animation_data.action.name = "Walk"


@pytest.fixture
def sheet(phong, scene, tmp_path):
    def render(model, *options, status=0):
        printed = phong("render", model, "-o", tmp_path / "out/s.png", *SIDE, *options, status=status)
        return (*cells_of(tmp_path / "out/s.png"), printed.err) if status == 0 else printed.err

    return render


def assert_alike(cells, expected):
    assert len(cells) == len(expected)
    for cell, other in zip(cells, expected, strict=True):
        assert np.abs(cell[..., 3] / 255 - other[..., 3] / 255).sum() < 0.03 * (other[..., 3] / 255).sum()


@pytest.mark.parametrize(("kind", "options"), [("blend", []), ("glb", ["--normalize"]), ("fbx", ["--up", "y"])])
def test_in_place_gives_the_walk_that_was_made_on_the_spot(sheet, tmp_path, kind, options):
    models = []
    for stride in (0, 6):
        walk(figure(), stride)
        models.append(save(tmp_path / f"{stride}.{kind}"))
    expected, _, warnings = sheet(models[0], "--frames", "all", *options)
    assert "--in-place" not in warnings and np.ptp(middles(expected)[:, 0]) > 1
    sliding, _, warnings = sheet(models[1], "--frames", "all", *options)
    assert "--in-place" in warnings and np.ptp(middles(sliding)[:, 1]) > 25
    held, _, warnings = sheet(models[1], "--frames", "all", "--in-place", *options)
    assert_alike(held, expected)
    assert "--in-place" not in warnings


def test_in_place_leaves_a_fall_and_the_scenery_alone(sheet, tmp_path):
    """The pole tips over its own foot. In the other clip it slides away, faster and faster, beside a still post."""
    bpy.data.batch_remove(list(bpy.data.objects))
    kit.primitive("cube", kit.principled(), size=0.3, location=(-2, 0, 0))
    pole = kit.primitive("cube", kit.principled(), size=1)
    pole.data.transform(Matrix.Diagonal((0.3, 0.3, 2, 1)) @ Matrix.Translation((-0.5, 0, 0.5)))
    for name, path, index, values in (
        ("Fall", "rotation_euler", 1, (0, 0.5, 1.5)),
        ("Slide", "location", 0, (0, 1, 5)),
    ):
        for frame, getattr(pole, path)[index] in enumerate(values, 1):
            pole.keyframe_insert(path, frame=frame)
        kit.put(pole.animation_data.action, name=name, use_fake_user=True)
        pole.animation_data.action, getattr(pole, path)[index] = None, 0
    model = save(tmp_path / "pole.blend")
    falling, _, warnings = sheet(model, "--action", "Fall")
    assert not warnings
    cells = sheet(model, "--action", "all", "--in-place")[0]
    assert_alike(cells, [*falling, *[falling[0]] * 3])


@pytest.mark.parametrize(("frames", "kept"), [("1-9", 8), ("1-9x2", 4), ("1-8", 8), ("1-4", 4)])
def test_a_loop_leaves_out_only_a_frame_that_repeats_the_first(sheet, tmp_path, frames, kept):
    walk(figure())
    whole, _, warnings = sheet(model := save(tmp_path / "walk.blend"), "--frames", frames)
    assert ("--loop" in warnings) == (len(whole) > kept)
    cells, _, warnings = sheet(model, "--frames", frames, "--loop")
    assert np.array_equal(cells, whole[:kept]) and not warnings


def test_a_loop_goes_by_the_frames_that_are_set(sheet, tmp_path):
    walk(figure())
    model = save(tmp_path / "walk.blend")
    assert len(sheet(model, "--action", "Walk", "--loop", "--set", "frame_step=3")[0]) == 3  # 1, 4 and 7


def test_columns_and_padding_move_the_cells_and_change_none(sheet, phong, tmp_path):
    walk(figure())
    options = save(tmp_path / "walk.blend"), "--action", "Walk", "--loop", "--turntable", 2
    plain = sheet(*options)[0]
    cells, about, _ = sheet(*options, "--columns", 3, "--padding", 2)
    assert np.array_equal(cells, plain) and about["meta"]["size"] == {"w": 148, "h": 298}
    corners = [(frame["frame"]["x"] // 50, frame["frame"]["y"] // 50) for frame in about["frames"]]
    assert corners[5:10] == [(2, 1), (0, 2), (1, 2), (0, 3), (1, 3)]
    assert about["animations"]["Walk_d02"] == list(map(str, range(8, 16)))
    assert "--sheet" in phong("render", options[0], "-o", tmp_path / "a.png", "--columns", 3, status=2).err
    assert "over 8192" in sheet(*options, "--columns", 8, "--padding", 1024, "--size", "200x4")[2]


@pytest.mark.parametrize(
    ("counts", "padding", "size"),
    [
        ([64], 0, (8192, 128)),
        ([83], 0, (42 * 128, 256)),
        ([64], 1, (32 * 129 - 1, 257)),
        ([1] * 100, 0, (50 * 128, 256)),
        ([10] * 100, 0, (16 * 128, 63 * 128)),
        ([2] * 2048, 0, (8192, 8192)),
    ],
)
def test_no_side_is_over_8192(counts, padding, size):
    layout = Layout([str(tag) for tag, count in enumerate(counts) for _ in range(count)], 128, 128, None, padding)
    assert layout.size() == size and len(set(layout.corners())) == sum(counts)


@pytest.mark.parametrize(
    ("kind", "source"),
    [
        ("fbx", {"prefix": "mixamorig1:"}),
        ("glb", {"rolls": (math.pi / 2, 0.4, -2)}),
        ("blend", {"bend": 0.9}),
    ],
    ids=["other names", "other axes", "another rest pose"],
)
def test_a_clip_from_another_file_plays_as_if_it_were_the_models_own(sheet, tmp_path, kind, source):
    walk(figure("mixamorig:"), 2)
    own = save(tmp_path / "own.blend")
    figure("mixamorig:")
    still = save(tmp_path / "hero.blend")
    walk(figure(**source), 2, source.get("bend", 0))
    (tmp_path / "clips").mkdir()
    clip = save(tmp_path / f"clips/hero@stroll.{kind}")
    expected = sheet(own, "--action", "Walk")[0]
    for action in (clip, f"all,{clip.parent}/"):
        cells, about, warnings = sheet(still, "--action", action)
        assert tags(about) == {"stroll": 9} and "twisted" not in warnings
        assert_alike(cells, expected)


def test_a_clip_keeps_its_pace_and_one_that_cannot_be_played_is_named(sheet, scene, tmp_path):
    walk(figure())
    scene.render.fps = 48
    quick = save(tmp_path / "quick.fbx")
    scene.render.fps = 24
    figure()
    still = save(tmp_path / "still.blend")
    for bone in bpy.data.armatures[-1].bones:
        bone.name += " of a fox"
    fox, broken = save(tmp_path / "fox.blend"), tmp_path / "broken.glb"
    broken.write_text("no model")
    cells, about, _ = sheet(still, "--action", quick)
    assert len(cells) == 5 and about["frames"][0]["duration"] == 42
    assert "quick.fbx: its clips are for another rig" in sheet(fox, "--action", quick, status=1)
    assert "broken.glb" in sheet(still, "--action", broken, status=1)
    assert "lost.fbx: no such file" in sheet(still, "--action", "lost.fbx", status=1)
    assert "own file" in sheet(fox, "--action", fox, status=1)
    assert "no animation" in sheet(shutil.copy(fox, tmp_path / "vixen.blend"), "--action", fox, status=1)


@pytest.fixture
def split(scene):
    """Two clips as the glTF importer of Blender 4.2 leaves them: an action for each object, on tracks of one name."""
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    body, finger = (kit.primitive("cube", kit.principled(), size=size) for size in (1, 0.5))
    for clip, frames in (("Idle", 2), ("Wave", 3)):
        for obj, name in ((body, "Body"), (finger, "Finger")):
            for frame in range(1, frames + 1):
                obj.location.z = frame * (1 if obj == body else -1)
                obj.keyframe_insert("location", frame=frame)
            action = kit.put(obj.animation_data.action, name=f"{clip}_{name}")
            kit.put(obj.animation_data.nla_tracks.new(), name=clip, mute=True).strips.new(clip, 1, action)
            obj.animation_data.action, obj.location.z = None, 0
            obj.select_set(True)


def test_the_parts_of_a_clip_play_together_and_keep_their_own_names(split, sheet, tmp_path):
    cells, about, _ = sheet(model := save(tmp_path / "split.blend"), "--action", "all")
    rows = np.flatnonzero(cells[-1][..., 3].any(axis=1))
    assert tags(about) == {"Idle": 2, "Wave": 3} and np.ptp(rows) > 40
    assert tags(sheet(model, "--action", "Wave_Finger")[1]) == {"Wave_Finger": 3}


def test_the_panel_renders_the_ticked_clips(split, scene, tmp_path):
    listed = {name: action for action, name in listed_actions().items()}
    assert sorted(listed) == ["Idle", "Wave"]
    options = {"size": (8, 8), "directions": 1, "animation": "ACTIONS", "columns": 2, "padding": 1}
    kit.put(scene.phong_sprites, filepath=str(tmp_path / "s.png"), **options)
    listed["Idle"].phong.use_in_sheet = False
    bpy.ops.phong.sprite_sheet()
    about = json.loads((tmp_path / "s.json").read_text())
    assert tags(about) == {"Wave_d01": 3} and about["meta"]["size"] == {"w": 17, "h": 17}
    listed["Wave"].phong.use_in_sheet = False
    with pytest.raises(RuntimeError, match="No clip is ticked"):
        bpy.ops.phong.sprite_sheet()


def test_the_panel_adds_a_clip_and_nothing_else_and_holds_it_in_place(scene, tmp_path):
    walk(figure(), 6)
    scene.render.fps = 12
    save(tmp_path / "March.fbx")
    rig = figure()
    kit.put(scene.render, fps=24)
    kit.put(scene, frame_end=77, frame_current=5)

    def state():
        chosen = set(bpy.context.selected_objects), bpy.context.active_object
        return scene.render.fps, scene.frame_end, scene.frame_current, rig.animation_data, chosen

    rig.select_set(True)
    before, blocks = state(), set(bpy.data.user_map())
    assert bpy.ops.phong.add_clips(directory=str(tmp_path), files=[{"name": "March.fbx"}]) == {"FINISHED"}
    assert state() == before and set(bpy.data.user_map()) - blocks == {bpy.data.actions["March"]}
    options = {"directions": 1, "elevation": 0, "animation": "ACTIONS", "use_in_place": True, "use_loop": True}
    kit.put(scene.phong_sprites, filepath=str(tmp_path / "s.png"), size=(24, 24), **options)
    bpy.ops.phong.sprite_sheet()
    cells, about = cells_of(tmp_path / "s.png")
    assert tags(about) == {"March_d01": 16} and 1 < np.ptp(middles(cells)[:, 1]) < 8
