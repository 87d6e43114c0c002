"""The Phong BSDF, Custom materials in Blender's own engines, palettes and looks."""

from pathlib import Path

import bpy
import kit
import numpy as np
import pytest
from kit import custom, light, node, primitive, put, quad
from PIL import Image

from phong_engine import compat, looks
from phong_engine.authoring.bsdf import phong_bsdf
from phong_engine.cli.compare import engines


def noise(channels=3, **options):
    return kit.image(np.random.default_rng(channels).random((4, 4, channels)), **options)


CUSTOM = {
    "plain": lambda: custom(ka=(0.1, 0.5, 0.2), kd=(0.8, 0.2, 0.1), ks=0.6, n=12, emission=0.05, fresnel=0.5),
    "glass": lambda: custom(kd=0.1, ks=1, kr=0.2, kt=(0.5, 0.7, 0.6), ior=1.2, alpha=0.8, use_glass_alpha=True),
    "maps": lambda: custom(
        kd=0.7, ks=1, ambient_from_diffuse=True, kd_map=noise(), n_map=noise(), alpha_map=noise(4), map_scale=(2, 3)
    ),
    "clamped": lambda: custom(kd=1, kd_map=noise(), map_scale=(2, 2), map_offset=(-0.43, -0.7), use_map_clamp=True),
    "bumps": lambda: custom(kd=1, normal_map=kit.image([[(0.6, 0.4, 0.9)]]), bump_map=noise(), bump_height=0.1),
    "inside": lambda: custom(kd=(1, 0, 0), alpha=0.5, use_inside=True, specular_model="BLINN", shading="GOURAUD"),
    "scene light": lambda: custom(kd=0.5, use_scene_light=True, reflectance=(0.3, 0.2, 0.1), roughness=0.3, ks=1),
}


@pytest.mark.parametrize("name", CUSTOM)
def test_to_nodes_keeps_the_picture(name):
    material = CUSTOM[name]()
    primitive("uv_sphere", material, smooth=True, rotation=(1, 0, 0))
    quad(kit.matte(), location=(0, 0, -2))
    light(location=(1, 1, 2))
    kit.sky(0.2)
    before = kit.render()
    assert bpy.ops.phong.to_nodes() == {"FINISHED"} and material.phong.source == "NODES"
    pixels, heard = kit.render_and_listen()
    assert heard.warnings == [] and np.allclose(pixels, before, atol=1e-3)


def test_any_node_drives_a_coefficient_of_the_phong_bsdf():
    def build(tree):
        x = node(tree, "SeparateXYZ", {0: node(tree, "NewGeometry")})
        inputs = {"kd": 0, "ks": 1, "n": node(tree, "Math", {0: x, 1: 3})}
        return node(tree, "Group", inputs, node_tree=phong_bsdf())

    quad(kit.shader(build))
    light(location=(3, 0, 4))
    assert np.allclose(kit.render()[..., 0], 0.8 ** (kit.coordinates()[0] + 3), atol=1e-4)


def test_cycles_renders_the_phong_bsdf_much_alike():
    primitive("uv_sphere", custom(kd=(0.7, 0.2, 0.1), ks=0.5, n=20, emission=(0, 0, 0.1), alpha=0.9), smooth=True)
    light(location=(1, 1, 2))
    bpy.ops.phong.to_nodes()
    kit.assert_like_cycles(64, within=0.1)


def test_compare_gives_cycles_the_custom_material(scene):
    quad(custom(kd=(0.8, 0.1, 0)))
    light()
    engines._configure(scene, "cycles", direct_only=True, samples=4)
    assert kit.centre() == pytest.approx([0.8, 0.1, 0], abs=0.01)


def test_solid_view_follows_a_custom_material_and_gets_its_own_color_back():
    material = put(kit.matte(), diffuse_color=(0, 0, 1, 1))
    material.phong.kd = (0.5, 0.25, 0)
    assert material.diffuse_color[:] == (0.5, 0.25, 0, 1) and len(material.node_tree.nodes) == 2
    material.phong.source = "NODES"
    assert material.diffuse_color[:] == (0, 0, 1, 1)


def test_after_the_custom_button_red_is_red_inside_and_out():
    material = kit.principled()
    primitive("plane", material, size=4)
    kit.sky(1)
    light(energy=0)
    bpy.ops.phong.customize()
    put(material.phong, kd=(1, 0, 0), use_inside=True).inside.kd = (0, 1, 0)
    assert kit.centre() == pytest.approx([1, 0, 0], abs=0.05)
    bpy.context.object.rotation_euler.x = np.pi
    assert kit.centre() == pytest.approx([0, 1, 0], abs=0.05)


def test_a_preset_keeps_the_texture():
    picture = noise()
    material = kit.shader(lambda t: node(t, "BsdfPrincipled", {0: node(t, "TexImage", image=picture)}))
    with bpy.context.temp_override(material=material):
        bpy.ops.phong.use_material_preset(filepath=str(next(Path(kit.ROOT).glob("phong_engine/presets/**/Plastic.py"))))
    assert material.phong.kd_map == picture and material.phong.kd[:] == (1, 1, 1)


COLORS = [(26, 28, 44), (255, 205, 117), (0, 17, 255)]
PALETTES = {
    "gimp.gpl": "GIMP Palette\nName: Três\nColumns: 0\n#\n 26  28  44\tDark 1\n255 205 117\n\n0\t17\t255\t#0011ff\n",
    "aseprite.gpl": "GIMP Palette\nChannels: RGBA\n#\n0 0 0 0 Clear\n26 28 44 255 a\n255 205 117 255 b\n0 17 255 255 c",
    "lospec.hex": "1a1c2c\nffcd75\n0011ff\n",
    "typed.HEX": "# mine\n#1A1C2C, #FFCD75 \n\n#01f\n",
    "paint.txt": ";paint.net Palette File\nFF1a1c2c\nFFffcd75\nFF0011ff",
    "jasc.pal": "JASC-PAL\n0100\n3\n26 28 44\n255 205 117\n0 17 255\n",
}


def loaded(path):
    bpy.ops.phong.load_palette(filepath=str(path))
    return [tuple(round(255 * v) for v in color) for color in compat.palette_colors(bpy.context.scene.phong.palette)]


@pytest.mark.parametrize("name", PALETTES)
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("cp1252", "\n")]
)
def test_palette_files(tmp_path, name, encoding, end):
    (tmp_path / name).write_bytes(PALETTES[name].replace("\n", end).encode(encoding))
    assert loaded(tmp_path / name) == COLORS


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P"])
def test_palette_images(tmp_path, mode):
    swatches = Image.fromarray(np.array([COLORS], np.uint8).repeat(8, 0).repeat(8, 1))
    (swatches.quantize(3) if mode == "P" else swatches.convert(mode)).save(tmp_path / "swatches.png")
    assert loaded(tmp_path / "swatches.png") == COLORS and not bpy.data.images


@pytest.mark.parametrize(("name", "text"), [("a.gpl", "GIMP Palette\n1 2 3\n300 0 0"), ("a.hex", "000\nfff\nred")])
def test_a_bad_palette_names_its_line_and_changes_nothing(scene, tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(RuntimeError, match=f"{name}, line 3"):
        loaded(tmp_path / name)
    assert scene.phong.palette is None and not bpy.data.palettes


@pytest.mark.parametrize("name", looks.LOOKS)
def test_every_look_is_well_exposed_on_the_factory_scene_and_shows_as_active(name):
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    scene = bpy.context.scene
    put(scene.render, resolution_percentage=15, film_transparent=True)
    bpy.ops.phong.apply_look(look=name)
    picture = kit.saved_bytes()
    shades = picture[picture[..., 3] == 255, 1]
    assert 90 < shades.mean() < 200 and looks.active_look(scene) == looks.LOOKS[name]
    scene.phong.local_viewer ^= True
    assert looks.active_look(scene) is None
