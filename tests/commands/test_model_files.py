"""Model files as surveys, scanners and spreadsheets write them."""

import array
import base64
import codecs
import json
import struct
from functools import partial

import bpy
import kit
import numpy as np
import pytest
from PIL import Image

from phong_engine import compat
from phong_engine.cli.formats.models import open_input
from phong_engine.sync.notes import Notes

FAR = np.array([500_000.3, 5_400_000.7, 300.1])
# Two triangles, each with a place of its own and corners about that.
PLACES = np.array([(0, 0, 0), (1.2, 0.35, 0.8)])
CORNERS = np.array([(0, 0, 0), (1.1, 0.2, 0.1), (0.3, 0.15, 1.3)])


def lines(pattern, rows):
    return "".join(pattern.format(*row) + "\n" for row in np.asarray(rows).tolist())


def points(offset):
    return (PLACES[:, None] + CORNERS + offset).reshape(-1, 3)


def ply(offset, binary):
    head = f"ply\nformat {'binary_little_endian' if binary else 'ascii'} 1.0\nelement vertex 6\n"
    head += (
        lines("property double {}", [["x"], ["y"], ["z"]]) + "element face 2\nproperty list uchar int vertex_indices\n"
    )
    if binary:
        body = points(offset).astype("<f8").tobytes() + struct.pack("<B3iB3i", 3, 0, 1, 2, 3, 3, 4, 5)
    else:
        body = (lines("{} {} {}", points(offset)) + "3 0 1 2\n3 3 4 5\n").encode()
    return f"{head}end_header\n".encode() + body


def gltf(offset):
    """With Y up. One node has a translation, and the other a matrix."""
    first, second = ((PLACES + offset)[:, [0, 2, 1]] * (1, 1, -1)).tolist()
    data = base64.b64encode((CORNERS[:, [0, 2, 1]] * (1, 1, -1)).astype("<f4").tobytes()).decode()
    document = {
        "asset": {"version": "2.0"},
        "buffers": [{"uri": f"data:application/octet-stream;base64,{data}", "byteLength": 36}],
        "bufferViews": [{"buffer": 0, "byteLength": 36}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "nodes": [{"mesh": 0, "translation": first}, {"mesh": 0, "matrix": [*np.eye(4)[:3].flat, *second, 1]}],
        "scenes": [{"nodes": [0, 1]}],
    }
    return json.dumps(document)


def usda(offset):
    corners = ", ".join(str(tuple(corner)) for corner in CORNERS.tolist())
    mesh = f"point3f[] points = [{corners}]\nint[] faceVertexCounts = [3]\nint[] faceVertexIndices = [0, 1, 2]"
    prims = (
        f'def Mesh "m{n}" {{\n{mesh}\ndouble3 xformOp:translate = {tuple(place)}\n'
        'uniform token[] xformOpOrder = ["xformOp:translate"]\n}\n'
        for n, place in enumerate((PLACES + offset).tolist())
    )
    return '#usda 1.0\n(\nupAxis = "Z"\nmetersPerUnit = 1\n)\n' + "".join(prims)


def ascii_fbx(offset):
    """In centimetres. One triangle has the offset in its vertices, and the other in its translation."""
    settings = {"UpAxis": 2, "FrontAxis": 1, "FrontAxisSign": -1, "CoordAxis": 0}
    text = "; FBX 7.4.0 project file\nFBXHeaderExtension: {\nFBXVersion: 7400\n}\nGlobalSettings: {\nProperties70: {\n"
    text += "".join(f'P: "{name}", "int", "Integer", "",{value}\n' for name, value in settings.items())
    text += 'P: "UnitScaleFactor", "double", "Number", "",1\n}\n}\nObjects: {\n'
    for n, (place, corners) in enumerate([(PLACES[0], CORNERS + offset), (PLACES[1] + offset, CORNERS)], 1):
        text += f'Geometry: {n}0, "Geometry::", "Mesh" {{\nVertices: *9 {{\na: '
        text += (
            ",".join(map(str, (corners * 100).ravel().tolist())) + "\n}\nPolygonVertexIndex: *3 {\na: 0,1,-3\n}\n}\n"
        )
        text += f'Model: {n}1, "Model::m{n}", "Mesh" {{\nProperties70: {{\n'
        text += lines('P: "Lcl Translation", "Lcl Translation", "", "A",{},{},{}', [place * 100]) + "}\n}\n"
    return text + '}\nConnections: {\nC: "OO",11,0\nC: "OO",10,11\nC: "OO",21,0\nC: "OO",20,21\n}\n'


def binary_fbx(offset, path):
    """Blender exports the triangles at the origin, and their doubles are then moved in the file."""
    bpy.data.batch_remove(list(kit.reset().objects))
    for place in PLACES:
        kit.mesh(CORNERS.tolist(), [(0, 1, 2)], location=place + 2)
    bpy.ops.export_scene.fbx(filepath=str(path), axis_forward="Y", axis_up="Z")
    data = path.read_bytes()
    for place in PLACES:
        old, new = (
            array.array("d", row) for row in ((np.float32(place + 2) * np.float32(100)), (place + offset) * 100)
        )
        old, new = (b"".join(b"D" + struct.pack("<d", value) for value in row) for row in (old, new))
        assert data.count(old) == 1
        data = data.replace(old, new)
    return data


def stl(offset):
    facets = (
        f"facet normal 0 0 0\nouter loop\n{lines('vertex {} {} {}', own)}endloop\nendfacet\n"
        for own in np.split(points(offset), 2)
    )
    return f"solid a\n{''.join(facets)}endsolid a\n"


MODELS = {
    "a.xyz": lambda offset, _: lines("{} {} {}", np.random.default_rng(0).random((900, 3)) * (3, 1, 2) + offset),
    "a.off": lambda offset, _: f"OFF\n6 2 0\n{lines('{} {} {}', points(offset))}3 0 1 2\n3 3 4 5\n",
    "a.obj": lambda offset, _: lines("v {} {} {}", points(offset)[:, [0, 2, 1]] * (1, 1, -1)) + "f 1 2 3\nf 4 5 6\n",
    "text.ply": lambda offset, _: ply(offset, False),
    "binary.ply": lambda offset, _: ply(offset, True),
    "a.stl": lambda offset, _: stl(offset),
    "a.gltf": lambda offset, _: gltf(offset),
    "a.usda": lambda offset, _: usda(offset),
    "text.fbx": lambda offset, _: ascii_fbx(offset),
    "binary.fbx": binary_fbx,
}


def written(folder, name, content):
    folder.mkdir(exist_ok=True)
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def views(phong, model, *options):
    """Two pictures, the places of their cameras, and the warnings."""
    options = options or ("--turntable", 2)
    printed = phong("render", model, "-o", model.parent / "v.png", "--size", "64x64", "--background", "#000", *options)
    frames = json.loads((model.parent / "v_cameras.json").read_text())["frames"]
    pictures = np.array([np.array(Image.open(model.parent / frame["file"])) for frame in frames], float)
    return pictures, np.array([frame["camera_to_world"] for frame in frames])[:, :3, 3], printed.err


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.windows] * (n[:2] == "a.")) for n in MODELS])
def test_a_model_far_from_the_origin_looks_as_it_does_there_and_its_cameras_stay_far(phong, scene, tmp_path, name):
    if (name == "text.fbx" and bpy.app.version < (4, 5)) or (name == "a.usda" and not compat.bundled_module("pxr")):
        pytest.skip("this Blender cannot read its doubles")
    near, far = (
        views(phong, written(tmp_path / place, name, MODELS[name](offset, tmp_path / name)))
        for place, offset in (("near", np.zeros(3)), ("far", FAR))
    )
    assert near[0][..., :3].mean() > 3 and np.abs(far[0] - near[0]).mean() < 0.1 and not far[2]
    assert np.allclose(far[1] - FAR, near[1], rtol=0, atol=1e-3)


def test_a_far_models_cameras_work_as_views_whichever_way_is_up(phong, tmp_path):
    model = written(tmp_path / "a", "a.off", MODELS["a.off"](FAR, None))
    first = views(phong, model, "--turntable", 2, "--up", "y")
    again = views(
        phong,
        written(tmp_path / "b", "a.off", model.read_bytes()),
        "--views",
        model.parent / "v_cameras.json",
        "--up",
        "y",
    )
    assert np.abs(first[1].mean(axis=0) - FAR[[0, 2, 1]] * (1, -1, 1)).max() < 5
    assert first[0][..., :3].mean() > 3 and np.abs(again[0] - first[0]).mean() < 0.1


def test_a_far_model_whose_file_has_lost_its_digits_is_framed_with_a_warning(phong, tmp_path):
    def binary_stl(offset):
        corners = np.array([(0, 0, 0), (3, 0.5, 0), (1, 0, 2.5)]) + offset
        return bytes(80) + struct.pack("<I12fH", 1, 0, 0, 0, *corners.flat, 0)

    near, far = (views(phong, written(tmp_path / str(n), "a.stl", binary_stl(n * np.rint(FAR)))) for n in (0, 1))
    assert np.abs(far[0] - near[0]).mean() < 0.5 and "steps of 0.5" in far[2] and not near[2]


CLOUD = np.array([(1.5, 20.25, 3, 255, 0, 0), (4, 5.5, 6, 0, 255, 0), (8, 8, -9.5, 0, 0, 255), (2, 1, 0, 0, 255, 255)])
NAMED = [(name, *row) for name, row in zip(["A1", "Tree 2", "17", "e"], CLOUD.tolist(), strict=True)]
LISTS = {
    "ordered by a heading": "R G B Z X Y\n" + lines("{3} {4} {5} {2} {0} {1}", CLOUD),
    "a survey's heading": "Site 4\nPoint,Northing (m),Easting (m),Elevation (m),Red,Green,Blue\n"
    + lines("{0},{2},{1},{3},{4},{5},{6}", NAMED),
    "a heading in a comment": "// y x z r g b\n" + lines("{1} {0} {2} {3} {4} {5}", CLOUD),
    "quoted": '"x","y","z","r","g","b"\n' + lines('"{}","{}","{}","{}","{}","{}"', CLOUD),
    "quoted decimal commas": lines('"{}";"{}";"{}";"{}";"{}";"{}"', CLOUD).replace(".", ",").replace(";", ","),
    "quoted lines": lines('"{} {} {} {} {} {}"', CLOUD),
    "names first": lines("P-7 {} {} {} {} {} {}", CLOUD),
    "names with spaces": lines("Point 1\t{}\t{}\t{}\t{}\t{}\t{}", CLOUD),
    "names last": lines("{};{};{};{};{};{};old oak", CLOUD).replace(".", ","),
    "misses": lines("{} {} {} {} {} {}", [*CLOUD, [np.nan] * 3 + [0] * 3]),
}


def cloud_of(path, notes):
    mesh = open_input(path, notes).scene.objects[0].data
    colors = [item.color_srgb[:3] for item in mesh.color_attributes[0].data]
    return np.hstack([[vertex.co for vertex in mesh.vertices], np.rint(np.array(colors) * 255)])


@pytest.mark.parametrize("name", LISTS)
def test_lists_of_points(scene, tmp_path, name):
    notes = Notes()
    assert np.array_equal(cloud_of(written(tmp_path, "a.xyz", LISTS[name]), notes), CLOUD) and not notes.messages


def test_a_first_column_that_counts_the_points_is_no_coordinate(scene, tmp_path):
    notes, text = Notes(), lines("{:g} {} {} {} {} {} {}", np.column_stack([(101, 102, 105, 200), CLOUD]))
    assert np.array_equal(cloud_of(written(tmp_path, "a.xyz", text), notes), CLOUD) and "counts" in str(notes.messages)


@pytest.mark.parametrize(
    ("text", "status", "line"),
    [
        ("1 2 3\n4 5 6\n7 8 9 10\n", 1, 3),
        ("x y z\n1 2 3\n4 five 6\n", 1, 3),
        ("A 1 2 3\nB 4 5 6\nC 7 8\n", 1, 3),
        ("id z y x\n1 2 3\n4 5 6\n", 1, 1),
        ("1 2 3\nB 4 5 6\n7 8 9\n", 0, 2),
        ("1 2 3\n4 5 6\n7 8", 0, 3),
    ],
)
def test_a_line_that_does_not_fit_is_named(phong, tmp_path, text, status, line):
    command = "render", written(tmp_path, "a.xyz", text), "-o", tmp_path, "--size", "8x8"
    assert f"a.xyz, line {line}:" in phong(*command, status=status).err


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("change", ["mark", "spaces", "windows"])
def test_an_untidy_ply(scene, tmp_path, binary, change):
    head, body = ply(np.zeros(3), binary).split(b"end_header\n")
    head += b"end_header\n"
    if change == "mark":
        head = codecs.BOM_UTF8 + head
    else:
        end = b" \t\n" if change == "spaces" else b"\r\n"
        head, body = head.replace(b"\n", end), body if binary else body.replace(b"\n", end)
    mesh = open_input(written(tmp_path, "a.ply", head + body), Notes()).scene.objects[0].data
    assert np.allclose([vertex.co for vertex in mesh.vertices], points(0)) and len(mesh.polygons) == 2


def test_a_ply_with_face_colors_keeps_its_normals(scene, tmp_path):
    head = "ply\nformat ascii 1.0\nelement vertex 3\n" + "".join(
        f"property float {n}\n" for n in ["x", "y", "z", "nx", "ny", "nz"]
    )
    head += "element face 1\nproperty list uchar int vertex_indices\n"
    head += "".join(f"property uchar {name}\n" for name in ("red", "green", "blue"))
    text = f"{head}end_header\n{lines('{} {} 0 0.6 0 0.8', [(0, 0), (1, 0), (0, 1)])}3 0 1 2 9 9 9\n"
    mesh = open_input(written(tmp_path, "a.ply", text), Notes()).scene.objects[0].data
    assert np.allclose([corner.vector for corner in mesh.corner_normals], (0.6, 0, 0.8), atol=1e-3)


@pytest.mark.parametrize("kind", ["gltf", "glb", "fbx", "usdc"])
def test_a_far_model_keeps_its_texture(phong, scene, tmp_path, kind):
    if kind == "usdc" and not compat.bundled_module("pxr"):
        pytest.skip("this Blender cannot read its doubles")
    (tmp_path / "my maps").mkdir()
    Image.new("RGB", (2, 2), "lime").save(tmp_path / "my maps/skin.png")
    bpy.data.batch_remove(list(scene.objects))
    image = bpy.data.images.load(str(tmp_path / "my maps/skin.png"))
    skin = kit.shader(lambda tree: kit.node(tree, "BsdfPrincipled", {0: kit.node(tree, "TexImage", image=image)}))
    kit.primitive("cube", skin, location=FAR)
    exporters = {
        "gltf": partial(bpy.ops.export_scene.gltf, export_format="GLTF_SEPARATE"),
        "glb": bpy.ops.export_scene.gltf,
        "fbx": partial(bpy.ops.export_scene.fbx, path_mode="RELATIVE"),
        "usdc": bpy.ops.wm.usd_export,
    }
    exporters[kind](filepath=str(tmp_path / f"a.{kind}"))
    pictures, _, warnings = views(phong, tmp_path / f"a.{kind}")
    assert not warnings and pictures[0, 32, 32, 1] > pictures[0, 32, 32, 0] + 60
