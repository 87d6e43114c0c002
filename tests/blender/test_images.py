"""Images, UV maps and colour attributes."""

import os
import re
import shutil
import sys

import bpy
import kit
import numpy as np
import pytest
from kit import glow, node, put, quad
from numpy.testing import assert_allclose
from tools import run

TEXELS = np.random.default_rng(0).random((4, 5, 4))


def textured(image, vector=None, **values):
    return glow(lambda tree: node(tree, "TexImage", {0: vector(tree)} if vector else {}, image=image, **values))


def position(tree):
    return node(tree, "NewGeometry")


def write(path, pixels, file_format="PNG", depth="8", mode="RGB"):
    """Save linear pixels as Blender would save a render."""
    scene = bpy.context.scene
    put(scene.render.image_settings, file_format=file_format, color_mode=mode, color_depth=depth)
    made = kit.image(pixels, float_buffer=True)
    made.save_render(str(path))
    bpy.data.images.remove(made)
    return str(path)


@pytest.mark.parametrize("interpolation", ["Closest", "Linear"])
@pytest.mark.parametrize("extension", ["REPEAT", "EXTEND", "CLIP", "MIRROR"])
@pytest.mark.parametrize("is_float", [False, True])
def test_filters_and_extensions(scene, interpolation, extension, is_float):
    scene.camera.data.ortho_scale = 3.1
    image = kit.image(TEXELS[..., :3], float_buffer=is_float)
    quad(textured(image, position, interpolation=interpolation, extension=extension), location=(0.01, 0.02, 0))
    scene.camera.location.xy = 0.013, 0.017
    kit.assert_like_cycles(within=0.01)


@pytest.mark.parametrize("is_float", [False, True])
@pytest.mark.parametrize("samples", [1, 8])
def test_beyond_a_small_extended_image_lies_its_border(scene, is_float, samples):
    """The image covers 4 pixels. Its right edge is striped, and so must still be averaged along its length."""
    texels = np.zeros((200, 256, 3))
    texels[1:-1, 1:-1, 0], texels[[0, -1], :, 2], texels[:, 0, 2], texels[1:-1:2, -1, 1] = 1, 1, 1, 1
    shrunk = lambda tree: node(tree, "Mapping", {0: position(tree), 1: (0.5, 0.5, 0), 3: (4, 4, 1)})  # noqa: E731
    quad(textured(kit.image(texels, float_buffer=is_float), shrunk, extension="EXTEND"))
    scene.phong.samples = samples
    picture = kit.render()[..., :3]
    assert_allclose(picture[[16, 2, 30, 2, 30], [2, 16, 16, 2, 30]], [(0, 0, 1)] * 5, atol=0.01)
    assert_allclose(picture[16, [16, 30]], [(1, 0, 0), (0, 0.5, 0)], atol=0.05)


@pytest.mark.parametrize("projection", ["BOX", "SPHERE", "TUBE"])
def test_projections(projection):
    kit.perspective((2, -3, 2), (0, 0, 0))
    generated = lambda tree: node(tree, "TexCoord")  # noqa: E731
    kit.primitive("uv_sphere", textured(kit.image(TEXELS[..., :3]), generated, projection=projection), smooth=True)
    kit.assert_like_cycles()


@pytest.mark.parametrize("mode", ["STRAIGHT", "PREMUL", "CHANNEL_PACKED", "NONE"])
@pytest.mark.parametrize("uses_alpha", [False, True])
def test_alpha_modes(mode, uses_alpha):
    if mode == "PREMUL" and bpy.app.version >= (5, 1):
        pytest.skip("newer Cycles decodes 8-bit premultiplied colour in another order")
    image = put(kit.image(TEXELS * (0.5, 0.5, 0.5, 0.5) + (0, 0, 0, 0.5)), alpha_mode=mode)

    def build(tree):
        texture = node(tree, "TexImage", image=image)
        return node(tree, "Emission", {0: texture, 1: texture.outputs[1] if uses_alpha else 1})

    quad(kit.shader(build), half=1)
    kit.assert_like_cycles(within=0.03)  # Cycles rounds premultiplied bytes down


@pytest.mark.windows
@pytest.mark.parametrize(
    ("name", "options", "space", "expected"),
    [
        ("серый.png", {}, None, 0.2),
        ("grey.png", {"mode": "BW"}, None, 0.2),
        ("deep.png", {"depth": "16"}, None, 0.2),
        ("grey.exr", {"file_format": "OPEN_EXR", "depth": "32"}, None, 0.2),
        ("mono.exr", {"file_format": "OPEN_EXR", "depth": "32", "mode": "BW"}, None, 0.2),
        ("data.png", {}, "Non-Color", 0.4845),
    ],
)
def test_one_grey_is_decoded_once(tmp_path, name, options, space, expected):
    image = bpy.data.images.load(write(tmp_path / name, np.full((2, 2, 3), 0.2), **options))
    if space:
        image.colorspace_settings.name = space
    quad(textured(image))
    assert_allclose(kit.assert_like_cycles()[..., :3], expected, rtol=0.01)


def test_a_generated_image():
    quad(textured(put(bpy.data.images.new("Plain", 4, 4), generated_color=(0.2, 0.5, 0.8, 1))))
    kit.assert_like_cycles()


def test_a_deleted_image_is_magenta_with_one_warning(tmp_path):
    image = bpy.data.images.load(write(tmp_path / "gone.png", TEXELS))
    (tmp_path / "gone.png").unlink()
    quad(textured(image))
    quad(textured(image), location=(0, 0, -1))
    pixels, heard = kit.render_and_listen()
    assert (pixels == (1, 0, 1, 1)).all()
    assert len(heard.warnings) == 1 and "gone.png" in heard.warnings[0]


@pytest.mark.parametrize("size", [64, 75])
def test_a_distant_checker_floor_is_an_even_grey(size):
    cells = np.add.outer(np.arange(size), np.arange(size)) % 2
    quad(textured(kit.image(np.dstack([cells] * 3)), position, interpolation="Closest"), half=500)
    kit.perspective((0, 0, 2), (0, 8, 0), clip_end=400)
    assert_allclose(kit.render()[:36, :, 0], 0.5, atol=0.02)


@pytest.mark.parametrize(("frame", "cyclic", "number"), [(1, False, 2), (2, False, 3), (9, False, 4), (5, True, 3)])
def test_an_image_sequence(scene, tmp_path, frame, cyclic, number):
    for n in range(1, 5):
        path = write(tmp_path / f"take2_{n:03}.png", np.full((2, 2, 3), n / 5))
    material = textured(put(bpy.data.images.load(path), source="SEQUENCE"))
    put(material.node_tree.nodes["Image Texture"].image_user, frame_duration=3, frame_offset=1, use_cyclic=cyclic)
    quad(material)
    scene.frame_set(frame)
    assert_allclose(kit.assert_like_cycles()[..., 0], number / 5, rtol=0.01)
    assert [image.name for image in bpy.data.images if image.type == "IMAGE"] == ["take2_004.png"]


@pytest.mark.parametrize("packed", [False, True])
def test_udim_tiles(scene, tmp_path, packed):
    for tile, color in ((1001, (1, 0, 0)), (1002, (0, 1, 0)), (1011, (0, 0, 1))):
        write(tmp_path / f"skin.{tile}.png", np.full((2, 2, 3), color))
    bpy.ops.image.open(
        filepath=str(tmp_path / "skin.1001.png"), directory=str(tmp_path), files=[{"name": "skin.1001.png"}]
    )
    image = next(image for image in bpy.data.images if image.source == "TILED")
    if packed:
        image.pack()
        (tmp_path / "skin.1002.png").unlink()
    quad(textured(image, position), half=3)
    scene.camera.location.xy = 1, 1.01
    assert_allclose(kit.render()[[8, 8, 24], [8, 24, 8], :3], np.eye(3), atol=1e-3)


@pytest.mark.parametrize("name", ["", "UVMap"])
def test_the_named_uv_map_else_the_one_active_for_render(name):
    obj = quad(glow(lambda tree: node(tree, "UVMap", uv_map=name)))
    second = obj.data.uv_layers.new(name="Second")
    second.data.foreach_set("uv", [0.3, 0.9] * 4)
    second.active_render = True
    assert_allclose(kit.assert_like_cycles()[16, 16, :2], (0.5, 0.5) if name else (0.3, 0.9), atol=1e-5)


@pytest.mark.parametrize("name", ["", "First"])
@pytest.mark.parametrize("domain", ["POINT", "CORNER"])
@pytest.mark.parametrize("kind", ["BYTE_COLOR", "FLOAT_COLOR"])
def test_the_named_color_attribute_else_the_one_active_for_render(name, domain, kind):
    colors = quad(glow(lambda tree: node(tree, "VertexColor", layer_name=name)), half=1).data.color_attributes
    for row, layer in enumerate(("First", "Second")):
        colors.new(layer, kind, domain).data.foreach_set("color", TEXELS[row, :4].ravel())
    colors.render_color_index, colors.active_color_index = 1, 0
    kit.assert_like_cycles()


@pytest.mark.parametrize(("kind", "domain"), [("FLOAT", "POINT"), ("INT", "FACE"), ("FLOAT_VECTOR", "CORNER")])
def test_generic_attributes(kind, domain):
    data = quad(glow(lambda tree: node(tree, "Attribute", attribute_name="wear")), half=1).data
    for number, item in enumerate(data.attributes.new("wear", kind, domain).data):
        put(item, **({"vector": (number, 1, 0.5)} if kind == "FLOAT_VECTOR" else {"value": number + 1}))
    kit.assert_like_cycles()


@pytest.mark.parametrize("modifier", [None, "SUBSURF"])
@pytest.mark.parametrize("output", ["Color", "Fac"])
def test_a_vertex_group_is_an_attribute(modifier, output):
    obj = quad(glow(lambda tree: node(tree, "Attribute", attribute_name="wear").outputs[output]), half=1.5)
    obj.vertex_groups.new(name="other").add([0, 1, 2, 3], 0.9, "REPLACE")
    group = obj.vertex_groups.new(name="wear")
    for vertex, weight in ((0, 0.2), (2, 1), (3, 0.5)):
        group.add([vertex], weight, "REPLACE")
    if modifier:
        obj.modifiers.new("Modifier", modifier)
    kit.assert_like_cycles(within=0.005)


@pytest.mark.parametrize("projection", ["EQUIRECTANGULAR", "MIRROR_BALL"])
def test_an_environment_image_is_the_background(projection):
    tree = kit.sky(0).node_tree
    image = kit.image(np.random.default_rng(0).random((8, 16, 3)), float_buffer=True)
    kit.connect(
        tree, node(tree, "TexEnvironment", image=image, projection=projection), tree.nodes["Background"].inputs[0]
    )
    kit.perspective((1, 0, 0), (0, 0.1, 0.2), lens=20)
    kit.assert_like_cycles()


def test_a_small_sun_in_an_environment_counts_in_full_as_ambient_light():
    pixels = np.zeros((256, 512, 3))
    pixels[170, 100] = 1e5
    tree = kit.sky(0).node_tree
    kit.connect(
        tree,
        node(tree, "TexEnvironment", image=kit.image(pixels, float_buffer=True)),
        tree.nodes["Background"].inputs[0],
    )
    quad(kit.custom(ka=1))
    share = np.diff(-np.cos(np.array([170, 171]) / 256 * np.pi))[0] / 2 / 512
    assert_allclose(kit.centre(), 1e5 * share, rtol=0.05)


def test_data_saved_under_the_older_name_raw(tmp_path):
    image = kit.image(np.full((2, 2, 3), 0.4))
    image.colorspace_settings.name = "Non-Color"
    quad(textured(image))
    bpy.ops.wm.save_as_mainfile(filepath=str(path := tmp_path / "old.blend"), compress=False)
    path.write_bytes(path.read_bytes().replace(b"Non-Color\0", b"Raw".ljust(10, b"\0")))
    bpy.ops.wm.open_mainfile(filepath=str(path))
    assert_allclose(kit.centre(), 0.4, atol=1e-3)


@pytest.mark.windows
@pytest.mark.parametrize("space", ["Display P3", "Linear Rec.2020", "Rec.1886"])
def test_bytes_in_other_color_spaces(space):
    image = kit.image([[(0.7, 0.4, 0.3)]])
    image.colorspace_settings.name = space
    quad(textured(image))
    if bpy.app.version < (4, 3):  # this wheel has no binding for OpenColorIO
        assert space in kit.render_and_listen()[1].warnings[0]
    else:
        kit.assert_like_cycles(within=0.01)


@pytest.mark.skipif(bpy.app.version < (5, 0), reason="working spaces came with Blender 5")
@pytest.mark.parametrize("space", ["ACEScg", "Linear Rec.2020"])
@pytest.mark.parametrize("display", ["BLENDER", "DIRECT"])
def test_a_texture_comes_through_another_working_space_unchanged(scene, space, display):
    bpy.ops.wm.set_working_color_space(working_space=space)
    quad(textured(kit.image(np.array([[(230, 30, 20)]]) / 255)))
    scene.phong.display = display
    assert kit.saved_bytes()[0, 0].tolist() == [230, 30, 20, 255]


OWN_CONFIGURATION = """
import bpy, kit, phong_engine
phong_engine.register()
kit.reset()
image = kit.image([[(0.4, 0.4, 0.4)]])
image.colorspace_settings.name = "Rec.1886"
kit.quad(kit.glow(lambda tree: kit.node(tree, "TexImage", image=image)))
print("SEEN", kit.centre()[0], kit.cycles()[0, 0, 0])
"""


@pytest.mark.windows
@pytest.mark.skipif(bpy.app.version < (4, 3), reason="this wheel has no binding for OpenColorIO")
@pytest.mark.parametrize("variables", [["OCIO"], ["BLENDER_OCIO"], ["OCIO", "BLENDER_OCIO"]], ids=" and ".join)
def test_textures_are_decoded_by_the_configuration_that_blender_uses(tmp_path, variables):
    """Each variable names a copy of Blender's configuration in which Rec.1886 has another exponent."""
    shipped = bpy.utils.system_resource("DATAFILES", path="colormanagement")
    environment, exponents = {"PYTHONPATH": os.pathsep.join([str(kit.ROOT), str(kit.ROOT / "tests")])}, [2.4]
    for name, exponent in (("OCIO", 1.5), ("BLENDER_OCIO", 3.5)):
        if name in variables:
            shutil.copytree(shipped, tmp_path / name)
            file = tmp_path / name / "config.ocio"
            file.write_text(re.sub(r"value: 2\.4\b", f"value: {exponent}", file.read_text("utf-8")), "utf-8")
            environment[name] = str(file)
            exponents += [exponent] * (name == "OCIO" or bpy.app.version >= (5, 0))
    seen = re.search(r"SEEN (\S+) (\S+)", run(sys.executable, "-c", OWN_CONFIGURATION, env=environment).stdout)
    assert_allclose(list(map(float, seen.groups())), 0.4 ** exponents[-1], atol=0.004)
