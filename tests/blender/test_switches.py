"""Settings of Blender's that change Cycles' picture must change ours."""

import re
from fnmatch import fnmatchcase

import bpy
import kit
import numpy as np
import pytest
from kit import glow, light, matte, node, put, quad
from numpy.testing import assert_allclose

from phong_engine import compat


@pytest.mark.parametrize("fault", ["portal", "no side", "flat"])
def test_an_area_light_that_is_a_portal_or_has_no_area_is_dark(fault):
    quad(matte())
    lamp = light("AREA", energy=100, size=1)
    assert kit.centre()[0] > 0.1
    if fault == "portal":
        lamp.data.cycles.is_portal = True
    else:
        put(lamp.data, shape="RECTANGLE", size_y=0) if fault == "no side" else put(lamp, scale=(0, 1, 1))
    assert kit.render()[..., :3].max() == 0


@pytest.mark.parametrize("ray", ["camera", "diffuse", "glossy", "transmission"])
def test_the_worlds_ray_visibility(ray):
    setattr(kit.sky(0.5).cycles_visibility, ray, False)
    mirror = kit.principled(Base_Color=1, Metallic=1, Roughness=0)
    lens = kit.shader(lambda tree: node(tree, "BsdfRefraction", {0: 1, 1: 0}))
    for material, place in ((matte(), (-1, 1, 0)), (mirror, (1, 1, 0)), (lens, (1, -1, 0))):
        quad(material, half=0.97, location=place)
    kit.assert_like_cycles(64)


def test_a_view_layers_own_world(scene):
    scene.view_layers[0].world_override = kit.sky((0.1, 0.2, 0.3))
    kit.sky(1)
    assert_allclose(kit.assert_like_cycles()[0, 0, :3], (0.1, 0.2, 0.3), atol=1e-6)


def test_film_exposure(scene):
    quad(glow(0.2))
    scene.cycles.film_exposure = 2.5
    assert_allclose(kit.assert_like_cycles()[0, 0], (0.5, 0.5, 0.5, 1), atol=1e-6)


@pytest.mark.parametrize("kind", ["mesh", "spot"])
def test_another_object_as_the_camera(scene, kind):
    kit.reset((40, 30))
    quad(glow(lambda tree: node(tree, "TexChecker", {"Scale": 7.3})), half=0.02)
    stand_in = kit.mesh([], []) if kind == "mesh" else light("SPOT")
    bpy.context.scene.camera = put(stand_in, location=(0, 0, 0.05), scale=(0.1,) * 3)
    kit.assert_like_cycles()


def test_instances_have_their_instancers_color(scene):
    prototype = quad(glow(lambda tree: node(tree, "ObjectInfo").outputs["Color"]), half=0.2, color=(1, 0, 0, 1))
    group = bpy.data.collections.new("Group")
    group.objects.link(prototype)
    for x, color in ((-0.5, (0, 1, 0, 1)), (0.5, (0, 0, 1, 1))):
        kit.add("Copy", None, (x, 0, 0), instance_type="COLLECTION", instance_collection=group, color=color)
    assert kit.assert_like_cycles()[16, [16, 8, 24], :3].tolist() == np.eye(3).tolist()


@pytest.mark.parametrize("ray", ["diffuse", "glossy"])
def test_an_instanced_lamp_has_its_instancers_ray_visibility(scene, ray):
    quad(kit.custom(kd=(1, 0, 0), ks=(0, 1, 0)))
    group = bpy.data.collections.new("Group")
    group.objects.link(lamp := light())
    scene.collection.objects.unlink(lamp)
    kit.add("Copy", None, instance_type="COLLECTION", instance_collection=group, **{f"visible_{ray}": False})
    assert kit.centre() == pytest.approx({"diffuse": (0, 1, 0), "glossy": (1, 0, 0)}[ray], abs=1e-4)
    if bpy.app.version >= (4, 5):  # the Cycles of 4.2 passes the instancer over
        scene.objects["Mesh"].data.materials[0] = matte()
        assert_allclose(kit.render(), kit.cycles(), atol=1e-3)


@pytest.mark.parametrize(("factor", "warnings"), [(0, 0), (0.5, 1), (1, 0)])
def test_the_transmission_factor_that_blender_gives_an_old_files_lamps_is_no_cause_to_warn(factor, warnings):
    quad(kit.shader(lambda tree: node(tree, "BsdfTranslucent")))
    light(location=(0, 0, -5)).data.transmission_factor = factor
    pixels, heard = kit.render_and_listen()
    assert len(heard.warnings) == warnings
    kit.assert_alike(pixels, kit.cycles())


@pytest.mark.parametrize("owner", ["world", "scene", "view layer", "object", "mesh"])
def test_a_keyed_property_that_an_attribute_reads_follows_in_an_animation(scene, tmp_path, owner):
    kind = "OBJECT" if owner in ("object", "mesh") else "VIEW_LAYER"
    obj = quad(glow(lambda tree: node(tree, "Attribute", attribute_type=kind, attribute_name="level")))
    owners = {"world": kit.sky(0), "scene": scene, "view layer": scene.view_layers[0], "object": obj, "mesh": obj.data}
    for frame in (3, 2, 1):
        owners[owner]["level"] = frame / 5
        owners[owner].keyframe_insert('["level"]', frame=frame)
    put(scene, frame_end=3).render.filepath = f"{tmp_path}/"
    compat.set_file_format(scene.render.image_settings, "OPEN_EXR")
    bpy.ops.render.render(animation=True)
    assert_allclose([kit.load(path)[0, 0, 0] for path in sorted(tmp_path.iterdir())], [0.2, 0.4, 0.6], atol=3e-3)


def test_a_world_on_window_coordinates_under_an_orthographic_camera():
    tree = kit.sky(0).node_tree
    kit.connect(tree, node(tree, "TexCoord").outputs["Window"], tree.nodes["Background"].inputs[0])
    assert_allclose(kit.assert_like_cycles()[..., 0], (kit.coordinates()[0] + 1) / 2, atol=1e-5)


@pytest.mark.parametrize("how", ["paint", "pack", "generate"])
def test_an_image_that_a_frame_handler_changes(scene, tmp_path, how):
    picture = bpy.data.images.new("Canvas", 1, 1, is_data=True)
    quad(glow(lambda tree: node(tree, "TexImage", image=picture)))

    def repaint(scene, *_):
        color = (scene.frame_current / 5, 0, 0, 1)
        put(picture, generated_color=color) if how == "generate" else picture.pixels.foreach_set(color)
        if how == "pack":
            picture.pack()

    put(scene, frame_end=3).render.filepath = f"{tmp_path}/"
    compat.set_file_format(scene.render.image_settings, "OPEN_EXR")
    bpy.app.handlers.frame_change_pre.append(repaint)
    try:
        bpy.ops.render.render(animation=True)
    finally:
        bpy.app.handlers.frame_change_pre.remove(repaint)
    assert_allclose([kit.load(path)[0, 0, 0] for path in sorted(tmp_path.iterdir())], [0.2, 0.4, 0.6], atol=3e-3)


@pytest.mark.parametrize("output", ["Color", "Alpha"])
@pytest.mark.parametrize("name", ["none", "edge", "turn", "uv", "generated", "N", "UVMap.tangent"])
def test_attribute_domains_and_standard_names(name, output):
    def build(tree):
        return node(tree, "VectorMath", {0: node(tree, "Attribute", attribute_name=name).outputs[output], 1: (2, 2, 2)})

    layers = quad(glow(build), half=1.2, location=(0.1, 0, 0)).data.attributes
    layers.new("edge", "FLOAT", "EDGE").data.foreach_set("value", [1, 2, 4, 8])
    layers.new("turn", "QUATERNION", "POINT").data.foreach_set("value", [0.5] * 16)
    kit.assert_like_cycles(within=0.002)


def linked_under_cycles(name):
    """Sends a pass of Cycles' to the result. Returns the tree, the pass and the result."""
    scene, layer = bpy.context.scene, bpy.context.view_layer
    scene.render.engine, layer.cycles.use_pass_volume_direct = "CYCLES", True
    tree, source, end = kit.compositor()
    layer.update_render_passes()
    socket = next(output for output in source.outputs if output.enabled and output.name in name)
    tree.links.new(socket, end)
    scene.render.engine = "PHONG"
    layer.update_render_passes()
    return socket.name


def test_the_noisy_image_is_the_picture():
    quad(glow(0.25))
    linked_under_cycles(["Noisy Image"])
    pixels, heard = kit.render_and_listen()
    assert_allclose(pixels[..., :3], 0.25, atol=1e-3)
    assert heard.warnings == []


def test_a_pass_that_the_compositor_misses_is_named():
    quad(glow())
    name = linked_under_cycles(["VolumeDir", "Volume Direct"])
    (warning,) = kit.render_and_listen()[1].warnings
    assert f'"{name}"' in warning


def test_a_second_scene_gets_the_border_of_the_scene_that_reads_it(scene):
    quad(glow(lambda tree: node(tree, "TexCoord")), half=1)
    expected, second = kit.render()[:, 16:], scene.copy()
    tree, source, end = kit.compositor()
    tree.links.new(put(source, scene=second).outputs[0], end)
    put(scene.render, use_border=True, use_crop_to_border=True, border_min_x=0.5)
    assert_allclose(kit.render(), expected, atol=1e-3)


def test_every_property_of_blender_is_classified_in_the_manual():
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    data, types = bpy.data, bpy.types
    roots = {"scene": data.scenes[0], "view_layer": bpy.context.view_layer, "world": data.worlds[0]}
    roots |= {
        "light": data.lights[0],
        "camera": data.cameras[0],
        "object": data.objects[0],
        "material": data.materials[0],
    }
    owners = {"image": [types.Image], "instance": [types.DepsgraphObjectInstance]} | {k: [v] for k, v in roots.items()}
    owners["light"] = [types.PointLight, types.SunLight, types.SpotLight, types.AreaLight]
    owners |= {f"{name}.cycles": [root.cycles] for name, root in roots.items() if name != "camera"}
    for path in ("scene.render", "scene.eevee", "world.cycles_visibility", "camera.dof"):
        owners[path] = [getattr(roots[path.split(".")[0]], path.split(".")[1])]
    sections = dict(re.findall(r"## `(.*?)`(.*?)(?=\n## |$)", (kit.ROOT / "docs/switches.md").read_text("utf-8"), re.S))
    for path, kinds in owners.items():
        rows = [row.split("|")[1:4] for row in sections[path].split("\n")[4:] if row]
        patterns = [name.strip("`") for _, names, _ in rows for name in names.split()]
        names = {item.identifier for kind in kinds for item in kind.bl_rna.properties} - set(
            types.ID.bl_rna.properties.keys()
        )
        assert [name for name in names if not any(fnmatchcase(name, each) for each in patterns)] == [], path
        assert all(note.strip() for status, _, note in rows if status.strip() in ("Warns", "No bearing")), path


@pytest.mark.parametrize("switch", ["use_sky", "use_solid"])
def test_a_view_layers_filters(scene, switch):
    kit.sky(0.5)
    kit.quad(kit.glow((1, 0, 0)), half=0.5, location=(0.6, 0, 0))
    setattr(bpy.context.view_layer, switch, False)
    kit.assert_like_cycles(4)


@pytest.mark.parametrize(
    ("owner", "values", "word"),
    [
        ("material", {"use_transparent_shadow": False}, "Transparent Shadows"),
        ("light", {"use_custom_distance": True, "cutoff_distance": 1}, "Custom Distance"),
        ("object", {"visible_camera": True}, "shown to the camera"),
    ],
)
def test_a_switch_that_is_not_followed_warns(owner, values, word):
    material, lamp = kit.principled(Alpha=0.5), kit.light("POINT", size=0.1)
    tree = material.node_tree
    kit.connect(tree, kit.node(tree, "TexNoise"), next(n for n in tree.nodes if n.type == "OUTPUT_MATERIAL").inputs[2])
    kit.quad(material)
    assert not kit.render_and_listen()[1].warnings
    kit.put({"material": material, "light": lamp.data, "object": lamp}[owner], **values)
    (warning,) = kit.render_and_listen()[1].warnings
    assert word in warning
