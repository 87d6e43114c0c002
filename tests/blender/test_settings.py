"""The settings' promises: defaults, saved files, keyframes, tooltips and registration."""

import contextlib
import importlib
import json

import bpy
import kit
import numpy as np
import pytest
from settings_reference import all_settings, describe

import phong_engine

DATA = kit.ROOT / "tests/data"
FILES = "1", "2", "3", "3b", "3c", "3d"  # each holds the settings of those before it too
ADDED = {name: json.loads((DATA / f"settings_{name}.json").read_text()) for name in FILES}
RELEASED = {path: released for added in ADDED.values() for path, released in added.items()}


def owners(scene):
    return {
        "scene": scene,
        "view_layer": scene.view_layers[0],
        "material": bpy.data.materials[0],
        "light": bpy.data.lights[0],
        "world": scene.world,
        "object": scene.objects[0],
        "action": next(iter(bpy.data.actions), None),
    }


def resolve(scene, path):
    owner, _, rest = path.partition(".")
    return owners(scene)[owner].path_resolve(rest)


def test_released_defaults_and_enum_numbers_never_change():
    current = {path: describe(item) for path, item in all_settings()}
    for path, released in RELEASED.items():
        assert current[path]["default"] == released["default"], path
        assert released.get("numbers", {}).items() <= current[path].get("numbers", {}).items(), path


@pytest.mark.parametrize("number", ADDED)
def test_a_file_saved_with_every_setting_changed_opens_whole(number):
    bpy.ops.wm.open_mainfile(filepath=str(DATA / f"settings_{number}.blend"))
    for path, released in (item for own in FILES[: FILES.index(number) + 1] for item in ADDED[own].items()):
        value = resolve(bpy.context.scene, path)
        assert released["saved"] != released["default"]
        value = list(value) if isinstance(released["saved"], list) else getattr(value, "name", value)
        assert value == pytest.approx(released["saved"]), path
    assert np.isfinite(kit.render()).all()


def test_a_phong_file_of_format_1_keeps_classic_lighting_and_later_files_do_not(scene, tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "new.blend"), copy=True)
    for path, lighting in ((DATA / "settings_1.blend", "CLASSIC"), (tmp_path / "new.blend", "AUTO")):
        bpy.ops.wm.open_mainfile(filepath=str(path))
        assert (bpy.context.scene.phong.lighting, bpy.context.scene.phong.format) == (lighting, 3)


def test_a_file_of_format_2_stays_in_fast_quality():
    bpy.ops.wm.open_mainfile(filepath=str(DATA / "settings_2.blend"))
    assert (bpy.context.scene.phong.quality, bpy.context.scene.phong.format) == ("FAST", 3)


def test_a_file_from_before_bounced_light_has_none():
    bpy.ops.wm.open_mainfile(filepath=str(DATA / "settings_3.blend"))
    assert not bpy.context.scene.phong.use_bounce


def test_every_setting_is_in_a_saved_file():
    assert {path for path, _ in all_settings()} == {*RELEASED, "scene.phong.format"}


def old_scene(link=False):
    with bpy.data.libraries.load(str(DATA / "settings_1.blend"), link=link) as (held, wanted):
        wanted.scenes = held.scenes[:1]
    return wanted.scenes[0]


@pytest.mark.parametrize("way", ["opened", "appended"])
@pytest.mark.parametrize("as_extension", [False, True])
def test_a_file_of_format_1_that_came_before_the_engine_is_migrated(way, as_extension):
    phong_engine.unregister()
    if way == "opened":
        bpy.ops.wm.open_mainfile(filepath=str(DATA / "settings_1.blend"))
    old = bpy.context.scene if way == "opened" else old_scene()
    restricting = importlib.import_module("_bpy_restrict_state" if bpy.app.version >= (5, 0) else "bpy_restrict_state")
    with restricting.RestrictBlend() if as_extension else contextlib.nullcontext():  # as Blender enables an extension
        phong_engine.register()
    assert (old.phong.lighting, old.phong.format) == ("CLASSIC", 3)


@pytest.mark.parametrize("then", ["updated", "rendered", "saved"])
@pytest.mark.parametrize("link", [False, True])
def test_a_scene_of_format_1_from_a_library_is_migrated_and_new_scenes_are_not(scene, tmp_path, link, then):
    earlier = bpy.data.scenes.new("Earlier")
    earlier.render.engine = "PHONG"
    old, later = old_scene(link), bpy.data.scenes.new("Later")
    later.render.engine = "PHONG"
    if then == "updated":
        kit.quad()
        bpy.context.view_layer.update()
    elif then == "rendered":
        kit.render()
    else:
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "new.blend"), copy=True)
    assert [each.phong.lighting for each in (old, scene, earlier, later)] == ["CLASSIC", "AUTO", "AUTO", "AUTO"]


def test_every_setting_has_a_tooltip_and_can_be_keyframed():
    for path, item in all_settings():
        assert len(item.description) > 8, path
        assert item.is_animatable or item.type == "POINTER" or path == "scene.phong_sprites.filepath", path


def test_keyframes_reach_the_render(scene):
    material = kit.custom(kd=1)
    kit.quad(material)
    lamp, world = kit.light(attenuation="NONE").data, kit.sky(0)
    world.phong.ambient_source, material.phong.ka, scene.phong.normalize = "CUSTOM", (1, 1, 1), "FIXED"
    for frame in (1, 2):
        material.phong.kd, lamp.phong.intensity = (0.2 * frame,) * 3, frame
        world.phong.ambient, scene.phong.white = (0.1 * frame,) * 3, 5 * frame
        for block, name in ((material, "kd"), (lamp, "intensity"), (world, "ambient"), (scene, "white")):
            block.keyframe_insert(f"phong.{name}", frame=frame)
    for frame, expected in ((1, 0.3 / 5), (2, 1.0 / 10)):
        scene.frame_set(frame)
        assert kit.centre()[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "value", "source"),
    [
        ("kd", (1, 0, 0), "CUSTOM"),
        ("n", 5, "CUSTOM"),
        ("ior", 2, "CUSTOM"),
        ("shading", "FLAT", "NODES"),
        ("use_inside", True, "NODES"),
    ],
)
def test_assigning_a_coefficient_switches_to_custom(name, value, source):
    settings = kit.matte().phong
    setattr(settings, name, value)
    assert settings.source == source


def test_enabling_and_disabling_leaves_nothing_behind():
    def traces():
        panels = [panel for panel in bpy.types.Panel.__subclasses__() if panel.is_registered]
        return (
            hasattr(bpy.types.Scene, "phong"),
            bool(dir(bpy.ops.phong)),
            any("PHONG" in getattr(panel, "COMPAT_ENGINES", ()) for panel in panels),
            any("phong" in handler.__module__ for handler in bpy.app.handlers.render_complete),
            any("phong" in draw.__module__ for draw in bpy.types.VIEW3D_MT_mesh_add._dyn_ui_initialize()),
        )

    for _ in range(3):
        phong_engine.unregister()
        assert not any(traces())
        phong_engine.register()
        phong_engine.register()
        assert all(traces())


def test_rendering_to_arrays_matches_the_file_and_changes_nothing(scene):
    kit.quad(kit.glow(lambda tree: kit.node(tree, "TexCoord")))
    expected = kit.render()
    scene.render.engine = "BLENDER_WORKBENCH"
    blocks = set(bpy.data.user_map())
    frame = phong_engine.render_arrays(passes=["depth"])
    assert np.array_equal(frame["combined"], expected[::-1]) and frame["depth"].shape == (33, 33, 1)
    assert scene.render.engine == "BLENDER_WORKBENCH" and not bpy.context.view_layer.use_pass_z
    assert set(bpy.data.user_map()) == blocks
