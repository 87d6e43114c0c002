"""Cameras for and from NeRF and Gaussian-splatting tools. They are read here with those tools' keys and axes."""

import json
import math

import bpy
import numpy as np
import pytest
from PIL import Image

SPOT = np.array([0.4, -0.2, 0.3])
# A small octahedron round the spot.
MODEL = "OFF\n6 8 0\n" + "".join(
    "{} {} {}\n".format(*SPOT + 0.1 * sign * axis) for axis in np.eye(3) for sign in (1, -1)
)
MODEL += "".join(f"3 {x} {y} {z}\n" for x in (0, 1) for y in (2, 3) for z in (4, 5))
FRONT = [[1, 0, 0, 0], [0, 0, -1, -3], [0, 1, 0, 0], [0, 0, 0, 1]]  # 3 units before the origin, looking along +Y


@pytest.fixture
def model(tmp_path):
    (tmp_path / "spot.off").write_text(MODEL)
    return tmp_path / "spot.off"


def seen_at(path):
    """The middle of what a picture shows, from its top left corner."""
    alpha = np.array(Image.open(path), float)[..., 3]
    rows, columns = np.indices(alpha.shape) + 0.5
    return np.array([(alpha * columns).sum(), (alpha * rows).sum()]) / alpha.sum()


def projected(pose, fx, fy, cx, cy):
    x, y, z, _ = np.linalg.solve(pose, [*SPOT, 1])
    return cx + fx * x / -z, cy - fy * y / -z


@pytest.fixture
def through(phong, model, tmp_path):
    def render(views, *options, status=0):
        (tmp_path / "views.json").write_text(json.dumps(views))
        given = "--views", tmp_path / "views.json", "--background", "transparent", *options
        return phong("render", model, "-o", tmp_path / "out/v_#.png", *given, status=status).err

    return render


@pytest.mark.parametrize(
    ("views", "size", "lenses"),
    [
        ({"camera_angle_x": 2 * math.atan(0.25)}, (60, 40), [(120, 120, 30, 20)] * 2),
        ({"fl_x": 90, "fl_y": 70, "cx": 20, "cy": 30, "w": 64, "h": 48}, (64, 48), [(90, 70, 20, 30)] * 2),
        ({"w": 64, "h": 48, "own": [{"fl_x": 50}, {"fl_x": 140}]}, (64, 48), [(50, 50, 32, 24), (140, 140, 32, 24)]),
    ],
    ids=["NeRF", "nerfstudio", "a lens for each frame"],
)
def test_their_lenses_are_used_and_written_back(through, tmp_path, views, size, lenses):
    Image.new("RGB", (60, 40)).save(tmp_path / "r_0.png")
    frames = [{"file_path": "./r_0", "transform_matrix": FRONT} | own for own in views.get("own", [{}, {}])]
    assert not through(views | {"frames": frames})
    written = json.loads((tmp_path / "out/v_cameras.json").read_text())
    for frame, lens in zip(written["frames"], lenses, strict=True):
        path, read = tmp_path / "out" / frame["file_path"], frame | written  # nerfstudio lets the list's own keys win
        assert Image.open(path).size == size == (read["w"], read["h"])
        assert [read[key] for key in ("fl_x", "fl_y", "cx", "cy")] == pytest.approx(lens, rel=1e-4)
        assert seen_at(path) == pytest.approx(projected(frame["transform_matrix"], *lens), abs=0.3)


def test_the_cameras_json_of_gaussian_splatting(through, tmp_path):
    """Its rotation's columns are the camera's right, down and forward."""
    camera = {"position": [0, -3, 0], "rotation": [[1, 0, 0], [0, 0, 1], [0, -1, 0]], "fx": 80, "fy": 80}
    assert not through([camera | {"id": 0, "img_name": "r_0", "width": 64, "height": 48}])
    assert seen_at(tmp_path / "out/v_1.png") == pytest.approx(projected(FRONT, 80, 80, 32, 24), abs=0.3)


def test_distortion_is_reported_and_nonsense_refused(through):
    views = {"fl_x": 50, "w": 16, "h": 16, "frames": [{"transform_matrix": FRONT[:3]}]}
    assert "distorts" in through(views | {"k1": 0.1})
    for change in ({"fl_x": 0}, {"fl_x": "wide"}, {"w": None}, {"frames": []}, {"k1": 0, "frames": [{}]}):
        assert "views.json: it must be JSON" in through(views | change, status=1)


def test_the_three_lists_of_a_synthetic_scene(phong, model, tmp_path):
    (tmp_path / "other.off").write_text(MODEL)
    options = "--turntable", 9, "--size", "40x30", "--background", "transparent", "--nerf"
    phong("render", model, tmp_path / "other.off", "-o", tmp_path / "out/", *options)
    for folder in (tmp_path / "out/spot", tmp_path / "out/other"):
        lists = [json.loads((folder / f"transforms_{name}.json").read_text()) for name in ("train", "val", "test")]
        train, val, test = ({folder / (frame["file_path"] + ".png") for frame in each["frames"]} for each in lists)
        assert (len(train), len(val), len(test)) == (7, 2, 2) and train | test == set(folder.glob("*.png"))
        focal, own = 20 / math.tan(lists[0]["camera_angle_x"] / 2), lists[0]["frames"][2]
        assert focal == pytest.approx(40 * 50 / 36)
        expected = projected(own["transform_matrix"], focal, focal, 20, 15)
        assert seen_at(folder / (own["file_path"] + ".png")) == pytest.approx(expected, abs=1)


def test_lists_that_cannot_be_right_or_are_not_ours_are_not_written(phong, model, tmp_path):
    command = "render", model, "-o", tmp_path / "out/", "--size", "8x8", "--nerf"
    assert "--turntable" in phong(*command, status=1).err
    assert "perspective" in phong(*command, "--turntable", 2, "--ortho", status=1).err
    assert not list(tmp_path.glob("out/*"))
    (tmp_path / "out").mkdir(exist_ok=True)
    (theirs := tmp_path / "out/transforms_val.json").write_text('{"frames": []}')
    assert "transforms_val.json" in phong(*command, "--turntable", 2, status=1).err
    assert theirs.read_text() == '{"frames": []}' and not bpy.data.images
