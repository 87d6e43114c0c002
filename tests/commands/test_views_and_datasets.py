"""Chosen views, lights and backgrounds; folders, lists, logs and data maps."""

import json
import zlib

import bpy
import kit
import numpy as np
import pytest
from mathutils.bvhtree import BVHTree
from PIL import Image

from phong_engine import VERSION

# A box of 2 × 1 × 4, off the origin, with its counts run into the keyword as ModelNet has them.
BOX = "OFF8 6 0\n" + "".join(f"{x} {y} {z}\n" for x in (3, 5) for y in (0, 1) for z in (0, 4))
BOX += "4 0 1 3 2\n4 4 6 7 5\n4 0 4 5 1\n4 2 3 7 6\n4 0 2 6 4\n4 1 5 7 3\n"


def pixels(path):
    with Image.open(path) as image:
        return np.array(image)


def sixteen_bit_rgb(path):
    """Pillow keeps only 8 bits of those."""
    data, (width, height) = path.read_bytes(), Image.open(path).size
    rows = np.frombuffer(zlib.decompress(data[data.index(b"IDAT") + 4 : -16]), np.uint8).reshape(height, -1)
    assert (rows[:, 0] == 2).all()
    return np.cumsum(rows[:, 1:], axis=0, dtype=np.uint8).view(">u2").reshape(height, width, 3)


@pytest.fixture
def box(tmp_path):
    (tmp_path / "box.off").write_text(BOX)
    return tmp_path / "box.off"


@pytest.fixture
def shown(phong, box, tmp_path):
    def render(*options, model=box):
        phong("render", model, "-o", tmp_path / "out.png", "--size", "112x112", *options)
        return pixels(tmp_path / "out.png")

    return render


def extent(picture):
    rows, columns = np.nonzero(picture[..., 3] > 127)
    return np.ptp(columns) + 1, np.ptp(rows) + 1


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ("--elevation 0 --azimuth 0 --ortho", (50, 100)),
        ("--elevation 0 --azimuth 90 --ortho", (25, 100)),
        ("--elevation 90 --azimuth 0 --ortho", (100, 50)),
        ("--elevation 0 --azimuth 0 --ortho --up y", (100, 50)),
        ("--elevation 0 --azimuth 0 --ortho --up=-x", (100, 50)),
        ("--elevation 0 --azimuth 0 --fov 90 --distance 4.5", (28, 56)),
        ("--elevation 0 --azimuth 0 --fov 90 --distance 1.125 --normalize", (28, 56)),
        ("--elevation 0 --azimuth 0 --set camera.data.lens=200", (50, 100)),
    ],
)
def test_views(shown, options, size):
    assert extent(shown("--background", "transparent", *options.split())) == pytest.approx(size, abs=1)


@pytest.mark.parametrize("view", ["Standard", "AgX"])
def test_a_background_color_is_exact(shown, view):
    picture = shown("--background", "#ff8001", "--set", f"view_settings.view_transform={view}")
    assert np.unique(picture[:, :8, :3].reshape(-1, 3), axis=0).tolist() == [[255, 128, 1]] and picture[56, 56, 2] > 90


def test_an_hdri_shows_and_lights_and_the_ground_takes_a_shadow(shown):
    picture = shown("--background", "forest")
    assert picture[:, :8, :3].std() > 8 and not bpy.data.lights and picture[56, 56, :3].min() > 50
    plain, grounded = (shown("--background", "transparent", *extra) for extra in ([], ["--ground-shadow"]))
    shadow = (plain[..., 3] == 0) & (grounded[..., 3] > 50)
    assert shadow.sum() > 100 and grounded[shadow, :3].max() < 5 and grounded[-1, 0, 3] == 0


def test_a_files_camera_and_lamps_can_be_set_aside(shown, scene, tmp_path):
    bpy.data.batch_remove([scene.objects["Mesh"]])
    kit.primitive("cube", kit.matte(), location=(20, 0, 0))
    kit.light(location=(0, -1, 1)).data.color = (1, 0, 0)
    bpy.ops.wm.save_as_mainfile(filepath=str(blend := tmp_path / "far.blend"), copy=True)
    assert not shown(model=blend)[..., :3].any()
    assert shown("--ignore-camera", model=blend)[56, 56, :3].astype(bool).tolist() == [True, False, False]
    assert shown("--ignore-camera", "--lights", "studio", model=blend)[56, 56, :3].min() > 50


def as_blend(tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"), copy=True)
    return tmp_path / "scene.blend"


def test_one_object_alone_in_a_given_palette(shown, scene, tmp_path):
    kit.quad(kit.glow((0, 0.6, 0.1)), half=0.5, location=(0, 0, -1), name="Hidden")
    (tmp_path / "two.hex").write_text("000000\n20c040\n")
    picture = shown("--object", "Hidden", "--palette", tmp_path / "two.hex", model=as_blend(tmp_path))
    assert picture[[0, 56], 56, :3].tolist() == [[0, 0, 0], [0x20, 0xC0, 0x40]]


def test_normalizing_leaves_a_lamps_light_as_it_was(shown, scene, tmp_path):
    scene.objects["Mesh"].data.materials[0] = kit.matte()
    kit.light("POINT", (0, 0, 3), energy=200)
    lit = 0.8 * 200 / (4 * np.pi**2 * 9)
    picture = shown("--normalize", "--elevation", 90, "--ortho", model=as_blend(tmp_path))
    assert picture[54:58, 54:58, 0].mean() == pytest.approx(255 * lit, rel=0.03)


def test_a_zooming_cameras_frames_have_their_own_intrinsics(phong, scene, tmp_path):
    for frame, scene.camera.data.ortho_scale in ((2, 4), (1, 2)):
        scene.camera.data.keyframe_insert("ortho_scale", frame=frame)
    phong("render", as_blend(tmp_path), "-o", tmp_path / "z.png", "--frames", "1-2", "--maps", "mask")
    cameras = json.loads((tmp_path / "z_cameras.json").read_text())
    assert [(cameras | frame)["intrinsics"][0][0] for frame in cameras["frames"]] == pytest.approx([8, 4])


def test_a_room_with_a_glowing_panel_gets_a_lamp_there_and_no_suns(shown, tmp_path):
    floor, panel = "v -2 0 -2\nv -2 0 2\nv 2 0 2\nv 2 0 -2\n", "v 0 3 0\nv 0.5 3 0\nv 0.5 3 0.5\nv 0 3 0.5\n"
    (tmp_path / "room.obj").write_text(f"mtllib room.mtl\n{floor}{panel}usemtl a\nf 1 2 3 4\nusemtl b\nf 5 6 7 8\n")
    (tmp_path / "room.mtl").write_text("newmtl a\nKd 1 1 1\nnewmtl b\nKe 20 20 20\n")
    shown(model=tmp_path / "room.obj")
    assert [(lamp.type, lamp.energy) for lamp in bpy.data.lights] == [("AREA", pytest.approx(np.pi * 0.25 * 20))]
    assert bpy.context.scene.world.phong.ambient_source == "CUSTOM"
    shown("--set", "world.phong.ambient=0.5,0.5,0.5", model=tmp_path / "room.obj")
    assert bpy.context.scene.world.phong.ambient[0] == 0.5
    shown("--look", "match-cycles", model=tmp_path / "room.obj")
    assert not bpy.data.lights and bpy.context.scene.world.phong.ambient_source == "WORLD"


def test_the_colors_of_an_off_files_faces(shown, tmp_path):
    (tmp_path / "a.off").write_text("OFF\n3 1 0\n0 0 0\n1 0 0\n0.5 0 1\n3 0 1 2 0 255 0\n")
    red, green, _ = shown(model=tmp_path / "a.off")[60, 56, :3].astype(int)
    assert green > red + 80


@pytest.mark.parametrize("setting", ["gamma=1.8", "cycles.samples=4", "outline_width=3", "filepath=x", "frame_end=9"])
def test_a_setting_with_no_effect_says_so(phong, box, tmp_path, setting):
    command = "render", box, "-o", tmp_path / "out.png", "--size", "8x8", "--set"
    assert f"--set {setting.split('=')[0]} has no effect" in phong(*command, setting).err
    assert not phong(*command, "gamma=1.8", "--set", "display=DIRECT").err


@pytest.mark.parametrize("lens", [["--fov", 50], ["--ortho"]])
def test_points_from_depth_and_cameras_lie_on_the_model(phong, scene, tmp_path, lens):
    bpy.data.batch_remove(list(scene.objects))
    kit.primitive("monkey", kit.principled(Base_Color=(0.5, 0.2, 0.05)), location=(2, 1, 3))
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "head.glb"))
    options = "--turntable", 3, "--size", "64x48", "--maps", "mask,albedo,depth,normal", "--ground-shadow", *lens
    phong("render", tmp_path / "head.glb", "-o", tmp_path / "v_#.png", *options, "--look", "match-cycles")
    obj = bpy.data.objects["Suzanne"]
    tree = BVHTree.FromPolygons(
        [obj.matrix_world @ v.co for v in obj.data.vertices], [p.vertices for p in obj.data.polygons]
    )
    cameras = json.loads((tmp_path / "v_cameras.json").read_text())
    for frame in cameras["frames"]:
        file = lambda kind: tmp_path / frame["file"].replace(".png", f"_{kind}.png")  # noqa: B023, E731
        rows, columns = np.nonzero(mask := pixels(file("mask")))
        depth, matrix = pixels(file("depth")), np.array(frame["camera_to_world"])
        assert len(rows) > 200 and np.array_equal(depth > 0, mask == 255)
        z = depth[rows, columns] * cameras["depth_scale"]
        x, y, _ = np.linalg.solve(cameras["intrinsics"], [columns + 0.5, rows + 0.5, np.ones(len(z))])
        x, y = (x, y) if cameras["projection"] == "orthographic" else (x * z, y * z)
        nearest = [tree.find_nearest(point) for point in (matrix @ [x, -y, -z, np.ones(len(z))])[:3].T]
        assert max(found[3] for found in nearest) < 1e-3
        normals = (sixteen_bit_rgb(file("normal"))[rows, columns] / 65535 * 2 - 1) @ matrix[:3, :3].T
        assert np.median(np.abs(normals - [found[1] for found in nearest])) < 0.05  # a quad has one normal
        assert np.median(pixels(file("albedo"))[rows, columns], axis=0).tolist() == [188, 124, 63]


@pytest.mark.parametrize("lens", [["--fov", 25], ["--ortho"]])
def test_written_cameras_given_back_as_views_give_the_same_pictures(phong, box, tmp_path, lens):
    phong("render", box, "-o", tmp_path / "a/", "--turntable", 2, "--size", "30x40", *lens)
    phong("render", box, "-o", tmp_path / "b/", "--views", tmp_path / "a/box_cameras.json")
    for name in ("box_0001.png", "box_0002.png"):
        assert np.abs(pixels(tmp_path / "a" / name) * 1.0 - pixels(tmp_path / "b" / name)).mean() < 0.05
    (tmp_path / "bad.json").write_text('{"frames": [{"camera_to_world": [1, 2]}]}')
    assert "bad.json" in phong("render", box, "-o", tmp_path / "c/", "--views", tmp_path / "bad.json", status=1).err


@pytest.mark.parametrize("way", ["folder", pytest.param("list", marks=pytest.mark.windows), "names", "jobs"])
def test_a_batch_is_mirrored_and_logged(phong, tmp_path, way):
    names = ["a/model.off", "b/deep/model.off", "b/broken.off"]
    for name in (*names, "a/._model.off"):
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / name).write_text(BOX[:-20] if "broken" in name else BOX)
    lines = "# mine\r\n" + "\r\n".join(f'"{name}"'.replace("/", "\\") for name in names)
    (tmp_path / "in/list.txt").write_text(lines, "utf-16")
    given = {"list": ["list.txt"], "names": names}.get(way, [""])
    options = "--size", "8x8", "--log", tmp_path / "log.jsonl", "--jobs", 1 + (way == "jobs")
    printed = phong("render", *(tmp_path / "in" / name for name in given), "-o", tmp_path / "out", *options, status=1)
    assert "3 input(s): 2 done, 1 failed" in printed.out and "broken.off" in printed.err
    log = {each["input"]: each for each in map(json.loads, (tmp_path / "log.jsonl").read_text().splitlines())}
    first, second, broken = (log[str(tmp_path / "in" / name)] for name in names)
    assert first["outputs"] + second["outputs"] == list(map(str, sorted(tmp_path.glob("out/**/*.png"))))
    assert first["outputs"] == [str(tmp_path / "out/a/model.png")] and first["seconds"] > 0 and not first["error"]
    assert "cut short" in broken["error"] and broken["outputs"] == broken["warnings"] == []


def test_the_log_and_the_maps_overwrite_no_input(phong, box, tmp_path):
    assert "not be overwritten" in phong("render", box, "-o", tmp_path, "--log", box, status=1).err
    Image.new("RGB", (4, 2)).save(sky := tmp_path / "box_mask.png")
    assert (
        "not be overwritten"
        in phong("render", box, "-o", tmp_path, "--background", sky, "--maps", "mask", status=1).err
    )
    assert box.read_text() == BOX and Image.open(sky).size == (4, 2)


GRID = [(x / 9, 0, z / 9) for x in range(10) for z in range(10)]
RED = "".join(f"{x:.3f} {y} {z:.3f} 255 0 0\n" for x, y, z in GRID)
CLOUDS = {
    "scan.xyz": RED,
    "commas.xyz": "//X,Y,Z,R,G,B\n" + RED.replace(" ", ","),
    "german.xyz": RED.replace(" ", ";").replace(".", ","),
    "scan.pts": "100\n" + RED.replace(" 255", " -1200 255"),
    "scan.off": "COFF\n100 0 0\n" + RED,
    "scan.ply": "ply\nformat ascii 1.0\nelement vertex 100\n"
    + "".join(
        f"property {kind}\n" for kind in ("float x", "float y", "float z", "uchar red", "uchar green", "uchar blue")
    )
    + f"end_header\n{RED}",
}


@pytest.mark.parametrize("name", CLOUDS)
def test_point_clouds(shown, tmp_path, name):
    (tmp_path / name).write_text(CLOUDS[name])
    picture = shown("--elevation", 0, "--azimuth", 0, "--background", "transparent", model=tmp_path / name)
    solid = picture[picture[..., 3] == 255].mean(axis=0)
    assert extent(picture) == pytest.approx((100, 100), abs=3) and solid[0] > 120 > 2 * solid[1]


def test_usd(shown, scene, tmp_path):
    bpy.data.batch_remove(list(scene.objects))
    kit.primitive("cube", kit.principled(Base_Color=(0, 0.8, 0)))
    bpy.ops.wm.usd_export(filepath=str(tmp_path / "cube.usda"))
    assert shown(model=tmp_path / "cube.usda")[56, 56, :3].argmax() == 1


def test_version_and_clashing_options(phong, box):
    assert (
        VERSION in phong("--version").out
        and f'\nversion = "{VERSION}"' in (kit.ROOT / "blender_manifest.toml").read_text()
    )
    assert "cannot go with" in phong("render", box, "-o", "x.png", "--ortho", "--fov", 30, status=2).err
