"""Where a bake to an image goes, what it says, and what it leaves alone."""

import re

import bpy
import kit
import numpy as np
import pytest
from kit import light, matte, quad
from lightmaps import baked, pixels, placed, select, target
from numpy.testing import assert_allclose

RED = 1, 0, 0, 1


@pytest.fixture
def said(capfd, scene):
    """Gives the warnings since it was last called."""
    scene.phong_bake.size = 8
    light()
    return lambda: re.findall("^Warning: (.*)", capfd.readouterr().out, re.MULTILINE)


def images():
    return {image.name: image for image in bpy.data.images if image.type != "RENDER_RESULT"}


def textured(image):
    material = kit.shader(lambda tree: kit.node(tree, "BsdfDiffuse", {0: kit.node(tree, "TexImage", image=image)}))
    material.node_tree.nodes.active = material.node_tree.nodes["Image Texture"]
    return material


@pytest.mark.parametrize("material", [lambda: None, matte, lambda: kit.custom(kd=0.8)], ids=["none", "nodes", "custom"])
def test_an_image_is_made_once_and_saved_with_the_file_and_the_render_stays_the_same(said, tmp_path, material):
    select(quad(material(), name="Floor"))
    before = kit.render()
    for _ in range(2):
        assert bpy.ops.phong.bake_image(mode="LIGHT") == {"FINISHED"}
        bpy.data.lights[0].energy /= 2
    assert said() == []
    bpy.data.lights[0].energy *= 4
    assert_allclose(kit.render(), before, atol=1e-4)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "baked.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "baked.blend"))
    assert list(images()) == ["Floor Bake"] and len(bpy.data.scenes) == len(bpy.data.cameras) == 1
    assert_allclose(pixels(images()["Floor Bake"])[..., 0], np.full((8, 8), 0.7354), atol=0.003)


def test_objects_get_an_image_each_unless_they_share_a_material_or_an_atlas_is_asked_for(said):
    def three():
        shared = matte()
        floors = [quad(each, 1, name=name) for each, name in ((shared, "A"), (matte(), "B"), (shared, "C"))]
        for number, floor in enumerate(floors):
            placed(floor, (1 / 3, 1), (number / 3, 0)).location.x = 5 * number
        select(*floors)

    three()
    bpy.ops.phong.bake_image()
    three()
    bpy.ops.phong.bake_image(use_atlas=True)
    assert sorted(images()) == ["A Bake", "Atlas", "B Bake"] and said() == []


def test_each_material_of_an_object_goes_to_its_own_image(said):
    floor = kit.primitive("grid", matte(0.25), x_subdivisions=2, y_subdivisions=1)
    first = target(floor, size=8)
    floor.data.materials.append(second := textured(None))
    floor.data.polygons[1].material_index = 1
    bpy.ops.phong.bake_image(margin=0, use_float=True)
    assert_allclose(pixels(first)[0, :, 0], [0.25] * 4 + [0] * 4, atol=1e-4)
    assert pixels(second.node_tree.nodes.active.image)[0, :, 3].tolist() == [0] * 4 + [1] * 4


@pytest.mark.parametrize("reader", ["its material", "another material", "a group", "a map"])
def test_a_texture_that_is_read_is_painted_over_only_if_asked(said, reader):
    floor = quad(matte(0.5), name="Floor")
    image = target(floor, size=8, color=RED)
    if reader == "its material":
        floor.data.materials[0] = textured(image)
    elif reader == "another material":
        textured(image)
    elif reader == "a group":
        group = bpy.data.node_groups.new("Group", "ShaderNodeTree")
        kit.node(group, "Invert", {1: kit.node(group, "TexImage", image=image)})
    else:
        floor.data.materials[0].phong.kd_map = image
    nodes = floor.data.materials[0].node_tree.nodes
    active = nodes.active
    assert (baked(image) == RED).all() and nodes.active.image == images()["Floor Bake"]
    (warning,) = said()
    assert '"Target" is a texture of' in warning
    nodes.active = active
    assert_allclose(baked(image, mode="LIGHT", overwrite=True), 1, atol=1e-4)


def test_the_last_image_node_still_counts_when_another_node_is_selected(said):
    image = target(floor := quad(matte(0.5)), size=8)
    nodes = floor.data.materials[0].node_tree.nodes
    nodes.active = nodes["Diffuse BSDF"]
    assert_allclose(baked(image)[..., 0], 0.5, atol=1e-4)


@pytest.mark.parametrize("source", ["TILED", "FILE"])
def test_an_image_that_cannot_be_written_gets_a_stand_in(said, source):
    image = target(quad(matte(), name="Floor"))
    kit.put(image, source=source, filepath="//missing.png")
    bpy.ops.phong.bake_image()
    (warning,) = said()
    assert '"Target"' in warning and pixels(images()["Floor Bake"]).all()


def test_a_missing_uv_map_is_named_and_the_other_objects_are_baked(said):
    bare = kit.mesh([(5, 0, 0), (6, 0, 0), (6, 1, 0)], [(0, 1, 2)], matte(), "Bare")
    select(bare)
    blocks = set(bpy.data.user_map())
    with pytest.raises(RuntimeError, match='"Bare" has no UV map'):
        bpy.ops.phong.bake_image()
    assert set(bpy.data.user_map()) - blocks <= {*bpy.data.images} and not images()
    select(bare, quad(matte(), name="Floor"))
    bpy.ops.phong.bake_image()
    (warning,) = said()
    assert '"Bare" has no UV map' in warning and list(images()) == ["Floor Bake"]


def test_uvs_that_cover_nothing_leave_the_image_whole(said):
    image = target(placed(quad(matte(), name="Floor"), 0, 0.5), color=RED)
    with pytest.raises(RuntimeError, match='"Floor" cover no pixel'):
        bpy.ops.phong.bake_image()
    assert (pixels(image) == RED).all()


def test_overlaps_and_overhangs_are_named_and_islands_that_only_touch_are_not(said):
    floors = [quad(matte(), 1, name=name, location=(5 * number, 0, 0)) for number, name in enumerate("ABC")]
    for number, floor in enumerate(floors):
        placed(floor, (0.25, 1), (number / 4, 0))
    image = target(*floors, size=32)
    baked(image)
    assert said() == []
    placed(floors[1], 1, (0.1, 0))
    placed(floors[0], 1, (-0.1, 0))
    baked(image)
    overlap, overhang = said()
    assert '"B", "C" overlap in "Target"' in overlap and '"A" lie outside' in overhang


def test_the_last_render_outlives_a_bake(said, tmp_path):
    image = target(quad(matte(0.5)), size=8)
    expected = kit.render()
    baked(image)
    bpy.data.images["Render Result"].save_render(str(tmp_path / "again.exr"))
    assert np.array_equal(kit.load(tmp_path / "again.exr"), expected)
