"""OBJ and MTL files as people save them."""

import bpy
import kit
import numpy as np
import pytest

from phong_engine.cli.formats.wavefront import import_obj
from phong_engine.sync.notes import Notes

MTL = """# Café table
newmtl Bois doré
Ka 0.1 0.2 0.3
Kd 0.4 0.5 0.6
Ks 0.7 0.7 0.7
Ke 0.25 0.5 2.5
Ns 12.5
d 0.75
illum 2
map_Kd maps/old café.png
"""
OBJ = "mtllib my table.mtl\nv 0.0 0.0 0.0\nv 1.5 0.0 0.0\nv 0.0 1.0 0.0\nusemtl Bois doré\nf 1 2 3\n"


@pytest.fixture
def load(tmp_path):
    (tmp_path / "maps").mkdir()
    kit.image(np.ones((2, 2, 3))).save(filepath=str(tmp_path / "maps/old café.png"))
    kit.image(np.full((2, 2, 3), (0.5, 0.5, 1))).save(filepath=str(tmp_path / "maps/normal.png"))

    def load(mtl=MTL, obj=OBJ, saved_as="utf-8", encoding=""):
        (tmp_path / "my table.mtl").write_bytes(mtl.encode(saved_as))
        (tmp_path / "table.obj").write_bytes(obj.encode(saved_as))
        notes = Notes()
        import_obj(tmp_path / "table.obj", notes, encoding)
        return bpy.context.object.active_material, list(notes.messages)

    return load


def assert_whole(material):
    k = material.phong
    assert material.name == "Bois doré" and k.source == "CUSTOM" and k.kd_map.size[0] == 2
    assert [*k.ka, *k.kd, *k.ks, *k.emission, k.n, k.alpha] == pytest.approx(
        [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.7, 0.7, 0.25, 0.5, 2.5, 12.5, 0.75]
    )
    assert max(vertex.co.x for vertex in bpy.context.object.data.vertices) == 1.5


@pytest.mark.parametrize("saved_as", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(load, saved_as, line_end):
    material, warnings = load(MTL.replace("\n", line_end), OBJ.replace("\n", line_end), saved_as)
    assert_whole(material)
    assert ["line 2" in warning for warning in warnings] == [True] * (saved_as == "cp1252")


def test_a_given_code_page(load):
    material, warnings = load("newmtl Дуб\nKd 0.5\n", OBJ.replace("Bois doré", "Дуб"), "cp1251", "cp1251")
    assert material.name == "Дуб" and material.phong.kd[2] == 0.5 and not warnings


SPELLINGS = {
    "tabs": lambda text: "\t" + text.replace(" 0", "\t 0").replace("\n", " \t\n\n  "),
    "upper case": str.upper,
    "comments": lambda text: text.replace("\n", " # note\n"),
    "decimal commas": lambda text: text.replace("0.", "0,").replace("2.5", "2,5"),
    "commas between": lambda text: text.replace("0.4 0.5 0.6", "0.4, 0.5, 0.6").replace("0.1 0.2 0.3", "0.1,0.2,0.3"),
    "one number": lambda text: text.replace("0.7 0.7 0.7", ".7"),
    "exponents": lambda text: text.replace("12.5", "1.25E+01"),
    "Tr": lambda text: text.replace("d 0.75", "Tr 0.25"),
    "backslashes": lambda text: text.replace("maps/", ".\\maps\\"),
    "another machine": lambda text: text.replace("maps/old café.png", '"C:\\Users\\Me\\Maps\\old café.png"'),
    "options": lambda text: text.replace("map_Kd", "map_Kd -blendu on -s 1 1 1 -o 0 -mm 0 1"),
    "continued": lambda text: text.replace("0.4 0.5", "0.4 \\\n 0.5"),
    "no last line end": str.rstrip,
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings(load, name):
    material, warnings = load(
        SPELLINGS[name](MTL), OBJ.replace(".0", ",0").replace(".5", ",5") if name == "decimal commas" else OBJ
    )
    assert_whole(material)
    assert not warnings


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Ns 1,000", "decimal or a thousands"),
        ("Kd 1 0", "one or three"),
        ("Kd red", '"red" is not a number'),
        ("Ks nan", "not a number"),
        ("Kd spectral ident.rfl", "only RGB"),
        ("map_Ks gone.png", '"gone.png" is not found'),
        ("sharpness 60", "not supported"),
    ],
)
def test_what_is_unclear_is_skipped_with_file_and_line(load, line, message):
    material, (warning,) = load(f"{MTL}{line}\n")
    assert "my table.mtl, line 11" in warning and message in warning
    assert_whole(material)


@pytest.mark.parametrize(
    ("illum", "ks", "kr", "kt"),
    [(0, 0, 0, 0), (1, 0, 0, 0), (2, 0.7, 0, 0), (3, 0.7, 0.7, 0), (4, 0.7, 0.7, 0), (7, 0.7, 0.7, 0.15)],
)
def test_illumination_models(load, illum, ks, kr, kt):
    k = load(f"{MTL}illum {illum}\nTf 0.5\nNi 1.3\n")[0].phong
    assert [k.ks[0], k.kr[0], k.kt[0], k.ior, k.fresnel] == pytest.approx([ks, kr, kt, 1.3, float(illum == 7)])
    assert (k.shading == "CONSTANT") == (illum == 0)


def test_a_hash_inside_a_name_is_no_comment(load, tmp_path):
    kit.image(np.ones((3, 3, 3))).save(filepath=str(tmp_path / "wood #2.png"))
    mtl = "newmtl Material #25\nKd 0.25\nmap_Kd wood #2.png\nnewmtl Material #26 # second\nKd 0.5\n"
    _, warnings = load(mtl, OBJ.replace("Bois doré", "Material #25") + "v 1 1 1\nusemtl Material #26\nf 1 2 4\n")
    first, second = bpy.context.object.data.materials
    assert (first.name, first.phong.kd[0], first.phong.kd_map.size[0]) == ("Material #25", 0.25, 3)
    assert (second.name, second.phong.kd[0], warnings) == ("Material #26", 0.5, [])


@pytest.mark.parametrize(("side", "color"), [(-10, (1, 0, 0)), (10, (0, 1, 0))])
def test_of_twin_faces_the_one_towards_the_camera_shows(scene, load, side, color):
    obj = "mtllib my table.mtl\nv -5 -5 0\nv 5 -5 0\nv 0 5 0\ns 1\nusemtl a\nf 1 2 3\nusemtl b\nf 3 2 1\n"
    load("newmtl a\nKd 1 0 0\nnewmtl b\nKd 0 1 0\n", obj)
    kit.aim(scene.camera, (0, side, 0))
    kit.light(location=(0, side, 0))
    assert kit.centre() == pytest.approx(color, abs=1e-4)


def test_values_that_would_hide_a_material_are_put_right_with_a_warning(load):
    material, warnings = load("newmtl Bois doré\nTr 1\nKd 0 0 0\nmap_Kd maps/normal.png\n")
    assert (material.phong.alpha, *material.phong.kd) == (1, 1, 1, 1)
    assert ["my table.mtl, line 1" in warning for warning in warnings] == [True, True]


@pytest.mark.parametrize("vertex", ["1 1,5 -1", "1, 1.5, -1", "1,1.5,-1", "1,0\t1,5 -1 # a, b"])
def test_commas_in_vertices(load, vertex):
    load(obj=OBJ.replace("v 0.0 1.0 0.0", f"v {vertex}"))
    assert bpy.context.object.data.vertices[2].co[:] == (1, 1.5, -1)


def test_a_file_name_with_decomposed_accents(load):
    material, warnings = load(MTL.replace("café.png", "cafe\u0301.png"))
    assert material.phong.kd_map and not warnings


def test_vertex_colors_show_with_a_material(scene, load):
    load("newmtl Bois doré\nKd 0.5\nillum 0", OBJ.replace(" 0.0\n", " 0.0 0 1 0\n"))
    kit.aim(scene.camera, (0.2, -5, 0.2), (0.2, 0, 0.2))
    assert kit.centre() == pytest.approx((0, 0.5, 0), abs=1e-4)


def test_the_first_library_that_has_a_name_wins(load, tmp_path):
    (tmp_path / "other.mtl").write_text("newmtl Bois doré\nKd 1\n", "utf-8")
    assert_whole(load(obj=OBJ + "mtllib other.mtl\n")[0])


@pytest.mark.parametrize(("illum", "share"), [(2, 0.1), (4, 1)])
def test_glass_keeps_its_highlight_whose_exponent_is_blinns(scene, load, illum, share):
    scene.phong.max_depth = 1
    kit.quad(load(f"newmtl Bois doré\nKd 0\nKs 0.5\nNs 10\nd 0.1\nillum {illum}")[0], location=(0, 0, 2))
    bpy.data.objects.remove(bpy.context.object)
    kit.light(location=(np.sin(0.6), 0, np.cos(0.6)))
    assert kit.centre() == pytest.approx([0.5 * share * np.cos(0.3) ** 10] * 3, rel=1e-3)


def test_a_clamped_map_leaves_the_plain_color_round_it(load):
    kit.quad(load("newmtl Bois doré\nKd 1\nillum 0\nmap_Kd -clamp on -s 2 2 maps/normal.png")[0], 1, location=(0, 0, 2))
    assert kit.render()[[8, 24], [8, 24], 0] == pytest.approx((0.216, 1), abs=1e-3)


def test_map_placement_and_the_two_kinds_of_bump(load):
    k = load("newmtl Bois doré\nmap_Bump -s 2 3 -o 0.5 -bm 2 maps/old café.png")[0].phong
    assert (*k.map_scale, *k.map_offset, k.bump_height) == pytest.approx((2, 3, 0.5, 0, 0.02)) and k.bump_map
    k = load("newmtl Bois doré\nbump maps/normal.png")[0].phong
    assert k.normal_map and not k.bump_map


def test_the_operator_reads_an_mtl_into_existing_materials(load, tmp_path):
    load()
    other = kit.put(kit.matte(), name="Bois doré.001")
    bpy.ops.phong.import_wavefront(filepath=str(tmp_path / "my table.mtl"))
    assert other.phong.n == 12.5 and "Diffuse BSDF" in other.node_tree.nodes
    with pytest.raises(RuntimeError, match=r"gone\.mtl"):
        bpy.ops.phong.import_wavefront(filepath=str(tmp_path / "gone.mtl"))
