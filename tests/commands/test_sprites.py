"""Actions, sprite sheets and previews."""

import bpy
import kit
import numpy as np
import pytest
from PIL import Image, ImageSequence
from sheet_kit import cells_of, rgba

from phong_engine.cli.exports import pictures
from phong_engine.cli.exports.gif import gif

VIEW = "--turntable", 2, "--ortho", "--elevation", 0, "--azimuth", 0, "--size", "24x32"


@pytest.fixture
def hero(scene):
    """A unit cube with a Jump of three frames and two units, and a Slide of two frames."""
    bpy.data.batch_remove(list(scene.objects))
    kit.put(scene.phong, display="BLENDER", samples=8)
    cube = kit.primitive("cube", kit.principled(Base_Color=(0.8, 0.1, 0.1)), size=1, location=(0, 0, 0.5))
    for name, axis, places in (("Jump", 2, (0.5, 1.5, 2.5)), ("Slide", 0, (0, 1))):
        for frame, place in enumerate(places, 1):
            cube.location[axis] = place
            cube.keyframe_insert("location", frame=frame)
        action = kit.put(cube.animation_data.action, name=name)
        kit.put(cube.animation_data.nla_tracks.new(), name=name, mute=True).strips.new(name, 1, action)
        cube.animation_data.action, cube.location = None, (0, 0, 0.5)
    return cube


def saved(folder, kind):
    path = folder / f"hero.{kind}"
    if kind == "blend":
        bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True)
    else:
        {"glb": bpy.ops.export_scene.gltf, "fbx": bpy.ops.export_scene.fbx}[kind](filepath=str(path))
    return path


@pytest.mark.parametrize("kind", ["glb", "blend"])
def test_a_sheets_cells_are_the_single_frames_at_a_steady_scale(phong, hero, tmp_path, kind):
    model = saved(tmp_path, kind)
    phong("render", model, "-o", tmp_path / "sheet/hero.png", "--action", "all", "--normal-sheet", *VIEW)
    phong("render", model, "-o", tmp_path / "each/", "--action", "jump,Slide", "--background", "transparent", *VIEW)
    assert sorted(path.name for path in (tmp_path / "sheet").iterdir()) == ["hero.json", "hero.png", "hero_normal.png"]
    cells, about = cells_of(tmp_path / "sheet/hero.png")
    tags = [(tag["name"], tag["from"], tag["to"]) for tag in about["meta"]["frameTags"]]
    assert tags == [("Jump_d01", 0, 2), ("Jump_d02", 3, 5), ("Slide_d01", 6, 7), ("Slide_d02", 8, 9)]
    singles = sorted(tmp_path.glob("each/*.png"))
    assert singles[0].name == "hero_Jump_d01_0001.png" and about["frames"][0]["duration"] == 42
    assert all(np.array_equal(cell, rgba(path)) for cell, path in zip(cells, singles, strict=True))
    unit, pivot = 32 / 1.12 / 3, about["meta"]["slices"][0]["keys"][0]["pivot"]
    assert [cell[..., 3].sum() / 255 for cell in cells] == pytest.approx([unit**2] * 10, rel=0.03)
    feet = [np.nonzero(cell[..., 3] > 127)[0].max() + 1 for cell in cells]
    assert feet == pytest.approx([pivot["y"] - unit * rise for rise in [0, 1, 2] * 2 + [0] * 4], abs=1)
    assert pivot["x"] == 12
    normals = rgba(tmp_path / "sheet/hero_normal.png")
    assert np.array_equal(normals[..., 3], rgba(tmp_path / "sheet/hero.png")[..., 3])
    assert (normals[normals[..., 3] == 0][0] == (128, 128, 255, 0)).all()
    assert np.abs(normals[normals[..., 3] == 255, :3] - np.array([127.5, 127.5, 255])).max() < 1


@pytest.mark.parametrize("owner", ["object", "bone"])
def test_a_loose_action_plays_and_leaves_nothing_to_the_next(phong, scene, tmp_path, owner):
    """Each moves a cube along one axis, and is not assigned to anything."""
    bpy.data.batch_remove(list(scene.objects))
    moved = rig = cube = kit.primitive("cube", kit.matte(), size=1)
    if owner == "bone":
        bpy.ops.object.armature_add()
        rig = bpy.context.view_layer.objects.active
        moved = rig.pose.bones[0]
        kit.put(cube, parent=rig, parent_type="BONE", parent_bone=moved.name)
    for name, axis in (("Across", 0), ("Up", 1 if owner == "bone" else 2)):
        moved.location[axis] = 2
        moved.keyframe_insert("location", index=axis, frame=1)
        kit.put(rig.animation_data.action, name=name, use_fake_user=True)
        rig.animation_data.action, moved.location = None, (0, 0, 0)
    rig.animation_data_clear()
    phong("render", saved(tmp_path, "blend"), "-o", tmp_path / "s.png", "--sheet", "--action", "all", *VIEW)
    across, _, up, _ = (np.argwhere(cell[..., 3] > 127).mean(axis=0) for cell in cells_of(tmp_path / "s.png")[0])
    assert across - up == pytest.approx([2 * 24 / 1.12 / 3] * 2, abs=1)


@pytest.mark.parametrize("kind", ["glb", "fbx"])
def test_all_frames_of_a_model_are_its_clips(phong, hero, tmp_path, kind):
    hero.animation_data.action = bpy.data.actions["Jump"]
    hero.animation_data.nla_tracks.remove(hero.animation_data.nla_tracks["Slide"])
    bpy.data.actions.remove(bpy.data.actions["Slide"])
    command = "render", saved(tmp_path, kind), "-o", tmp_path / "out/", "--size", "8x8"
    assert phong(*command, "--frames", "all").out.count("Wrote") == 3
    assert "Jump" in phong(*command, "--action", "Walk", status=1).err


@pytest.mark.parametrize("kind", ["gif", "webp"])
def test_a_preview_holds_the_cells(phong, hero, tmp_path, kind):
    options = "--action", "Jump", "--sheet", "--look", "pixel-art", "--preview", kind, *VIEW
    phong("render", saved(tmp_path, "glb"), "-o", tmp_path / "s.png", *options)
    with Image.open(tmp_path / f"s.{kind}") as movie:
        frames = [np.array(frame.convert("RGBA")) for frame in ImageSequence.Iterator(movie)]
    for frame, cell in zip(frames, cells_of(tmp_path / "s.png")[0], strict=True):
        assert np.array_equal(frame * (frame[..., 3:] > 0), cell)


@pytest.mark.windows
def test_an_mp4(phong, hero, tmp_path):
    phong("render", saved(tmp_path, "glb"), "-o", tmp_path / "out/spin.mp4", "--turntable", 5, "--size", "33x32")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["spin.mp4"]
    movie = bpy.data.movieclips.load(str(tmp_path / "out/spin.mp4"))
    assert (movie.frame_duration, *movie.size) == (5, 34, 32)
    assert pictures.read(tmp_path / "out/spin.mp4")[16, 16, :3].argmax() == 0


@pytest.mark.parametrize(("fps", "base", "step"), [(24, 1, 1), (30, 1, 1), (30, 1.001, 1), (25, 1, 2)])
def test_a_film_has_the_scenes_rate(phong, scene, tmp_path, fps, base, step):
    kit.put(scene.render, fps=fps, fps_base=base)
    command, rate = ("render", saved(tmp_path, "blend"), "--frames", f"1-12x{step}"), fps / base / step
    for preview, unit in (("gif", 10), ("webp", 1)):
        phong(*command, "-o", tmp_path / "spin.mp4", "--preview", preview)
        with Image.open(tmp_path / f"spin.{preview}") as movie:
            ends = np.cumsum([frame.copy().info["duration"] for frame in ImageSequence.Iterator(movie)])
        assert np.abs(ends - np.arange(1, 12 // step + 1) * 1000 / rate).max() <= unit / 2 + 1e-6
    assert bpy.data.movieclips.load(str(tmp_path / "spin.mp4")).fps == pytest.approx(rate, rel=1e-5)


def test_a_gif_that_fills_its_table_many_times(tmp_path):
    frame = np.random.default_rng(0).integers(0, 6, (200, 300, 4)).astype(np.uint8) * 51 | np.uint8([0, 0, 0, 255])
    (tmp_path / "noise.gif").write_bytes(gif([frame], 40))
    assert np.array_equal(rgba(tmp_path / "noise.gif"), frame)


@pytest.mark.windows
def test_the_panel_makes_the_commands_sheet_and_leaves_the_scene_alone(phong, scene, hero, tmp_path):
    model = saved(tmp_path, "blend")
    kit.quad(half=50, name="Floor")
    options = {"size": (24, 32), "directions": 2, "elevation": 0, "animation": "ACTIONS"}
    kit.put(scene.phong_sprites, filepath=str(tmp_path / "panel"), **options)
    before = set(bpy.data.user_map()), scene.frame_current, hero.animation_data.action, scene.render.resolution_x
    assert bpy.ops.phong.sprite_sheet() == {"FINISHED"}
    assert (
        set(bpy.data.user_map()),
        scene.frame_current,
        hero.animation_data.action,
        scene.render.resolution_x,
    ) == before
    phong("render", model, "-o", tmp_path / "command.png", "--sheet", "--action", "all", "--lights", "studio", *VIEW)
    assert np.array_equal(rgba(tmp_path / "panel.png"), rgba(tmp_path / "command.png"))


def test_the_sprite_look_has_one_palette_for_what_all_directions_show(phong, scene, tmp_path):
    """A cube that is red from the front and blue from behind. The panel fits the colours again, for its sheet."""
    bpy.data.batch_remove([scene.objects["Mesh"]])
    cube = kit.primitive("cube", kit.principled(Base_Color=(0.3, 0.01, 0.01)), size=1)
    cube.data.materials.append(kit.principled(Base_Color=(0.01, 0.01, 0.3)))
    next(face for face in cube.data.polygons if face.normal.y > 0.5).material_index = 1
    model = saved(tmp_path, "glb")
    bpy.ops.phong.apply_look(look="SPRITE")
    kit.put(scene.phong_sprites, filepath=str(tmp_path / "panel.png"), directions=2, elevation=0)
    bpy.ops.phong.sprite_sheet()
    phong("render", model, "-o", tmp_path / "command.png", "--sheet", "--look", "sprite", *VIEW[:-2])
    for name in ("panel.png", "command.png"):
        front, back = cells_of(tmp_path / name)[0]
        assert front.shape == (64, 64, 4) and front[32, 32, 0] > 200 > 2 * front[32, 32, 2]
        assert back[32, 32, 2] > 200 > 2 * back[32, 32, 0]
        top = front[:, 32, 3].argmax()
        assert np.array_equal(front[top, 32], back[top, 32]) and front[top, 32, :3].max() < 50  # the same ink
