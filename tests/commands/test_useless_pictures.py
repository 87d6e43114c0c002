"""A picture that is empty, black or burnt is mended, or else reported."""

import base64
import json
from pathlib import Path

import bpy
import kit
import numpy as np
import pytest
from PIL import Image

from phong_engine.core.support.transfer import decode


@pytest.fixture
def render(phong, tmp_path):
    """Returns the picture, and the warnings in the log, which must be those that were printed."""

    def run(model, *options):
        log = tmp_path / "log.jsonl"
        printed = phong("render", model, "-o", tmp_path / "out.png", "--size", "48x48", "--log", log, *options)
        record = json.loads(log.read_text())
        assert all(warning in printed.err for warning in record["warnings"])
        return np.array(Image.open(record["outputs"][0]).convert("RGB")).astype(int), " ".join(record["warnings"])

    return run


@pytest.fixture
def cube(scene):
    """Red and matte, before a camera."""
    kit.put(scene.phong, display="BLENDER")
    kit.perspective((0, -6, 0), (0, 0, 0))
    bpy.data.batch_remove([obj for obj in scene.objects if obj != scene.camera])
    return kit.primitive("cube", kit.principled(Base_Color=(0.5, 0.05, 0.05), Specular_IOR_Level=0))


def saved(folder, kind):
    path = str(folder / f"model.{kind}")
    if kind == "blend":
        bpy.ops.wm.save_as_mainfile(filepath=path, copy=True)
    else:
        {"fbx": bpy.ops.export_scene.fbx, "usda": bpy.ops.wm.usd_export}[kind](filepath=path)
    return path


def is_red(picture):
    red, green, _ = picture[24, 24]
    return 100 < red < 250 and green < red - 50


def test_a_models_camera_that_sees_nothing_is_set_aside(render, scene, cube, tmp_path):
    good = Path(saved(tmp_path, "fbx")).rename(tmp_path / "good.fbx")
    kit.aim(scene.camera, (0, -6, 0), (0, -9, 0))
    picture, warnings = render(model := saved(tmp_path, "fbx"))
    assert is_red(picture) and "sees nothing, so it is set aside" in warnings and "is empty" not in warnings
    name = next(obj.name for obj in bpy.data.objects if obj.type == "CAMERA" and obj != bpy.context.scene.camera)
    picture, warnings = render(model, "--camera", name)
    assert not is_red(picture) and "out.png is empty" in warnings
    assert render(good)[1] == ""


def test_a_models_blinding_sun_is_dimmed(render, cube, tmp_path):
    kit.light("SUN", (0, -5, 0), energy=200_000)
    picture, warnings = render(model := saved(tmp_path, "usda"))
    red, green, _ = decode(picture[24, 24] / 255)  # both have the same highlight
    assert red - green == pytest.approx(0.5 - 0.05, abs=0.03) and "dimmed" in warnings
    picture, warnings = render(model, "--lights", "file")
    assert picture[24, 24].min() == 255 and "out.png is burnt" in warnings and "dimmed" not in warnings


def test_a_models_lamp_behind_it_gets_help(render, cube, tmp_path):
    kit.light("SUN", (0, 5, 0))
    picture, warnings = render(saved(tmp_path, "usda"))
    assert is_red(picture) and "do not light what the camera sees" in warnings


@pytest.mark.parametrize(
    ("sun", "energy", "target", "word"),
    [(-5, 3, 0, None), (-5, 3, -9, "is empty"), (5, 3, 0, "black"), (-5, 1e5, 0, "is burnt")],
)
def test_a_blend_is_left_as_it_is_with_a_warning(render, scene, cube, tmp_path, sun, energy, target, word):
    kit.light("SUN", (0, sun, 0), energy=energy)
    kit.aim(scene.camera, (0, -6, 0), (0, target, 0))
    picture, warnings = render(saved(tmp_path, "blend"))
    assert (word in warnings and not is_red(picture)) if word else (is_red(picture) and not warnings)


def test_an_empty_view_of_a_turntable_is_named(render, tmp_path):
    (tmp_path / "flat.off").write_text("OFF\n3 1 0\n0 0 0\n1 0 0\n0 0 1\n3 0 1 2\n")
    warnings = render(tmp_path / "flat.off", "--turntable", 4, "--ortho", "--elevation", 0, "--azimuth", 0)[1]
    assert "out_0002.png is empty" in warnings


def test_an_mtl_with_no_shininess_shows_its_texture(render, tmp_path):
    Image.new("RGB", (2, 2), (200, 30, 30)).save(tmp_path / "red.png")
    (tmp_path / "a.mtl").write_text("newmtl a\nKs 1 1 1\nNs 0\nmap_Kd red.png\nnewmtl b\nKs 1 1 1\nNs 0\n")
    corners = "v -1 -1 0\nv 1 -1 0\nv 1 1 0\nv -1 1 0\nv 0 0 -1\nvt 0.5 0.5\n"
    (tmp_path / "a.obj").write_text(f"mtllib a.mtl\n{corners}usemtl a\nf 1/1 2/1 3/1 4/1\nusemtl b\nf 1 2 5\n")
    picture, warnings = render(tmp_path / "a.obj")
    assert is_red(picture) and warnings.count("Ns 0") == 1


def test_a_gltfs_points_have_the_colors_of_their_texture(render, tmp_path):
    """Two clouds. The left one's texture is red at the top and green at the bottom; the right one is blue."""
    Image.fromarray(np.uint8([[[255, 0, 0]]] * 8 + [[[0, 255, 0]]] * 8)).save(tmp_path / "paint.png")
    uv = np.float32(list(np.ndindex(30, 30))) / 30 + 1 / 60
    points = np.float32([(u, 1 - v, 0) for u, v in uv])
    arrays = [points, uv, points + np.float32((1, 0, 0))]
    uris = ["data:application/octet-stream;base64," + base64.b64encode(each.tobytes()).decode() for each in arrays]
    paints = {"baseColorTexture": {"index": 0}}, {"baseColorFactor": [0, 0, 1, 1]}
    clouds = {"POSITION": 0, "TEXCOORD_0": 1}, {"POSITION": 2}
    document = {
        "asset": {"version": "2.0"},
        "buffers": [{"uri": uri, "byteLength": each.nbytes} for uri, each in zip(uris, arrays, strict=True)],
        "bufferViews": [{"buffer": n, "byteLength": each.nbytes} for n, each in enumerate(arrays)],
        "accessors": [
            {"bufferView": n, "componentType": 5126, "count": 900, "type": f"VEC{each.shape[1]}"}
            for n, each in enumerate(arrays)
        ],
        "images": [{"uri": "paint.png"}],
        "textures": [{"source": 0}],
        "materials": [{"pbrMetallicRoughness": paint | {"metallicFactor": 0}} for paint in paints],
        "meshes": [{"primitives": [{"mode": 0, "material": n, "attributes": own} for n, own in enumerate(clouds)]}],
        "nodes": [{"mesh": 0}],
        "scenes": [{"nodes": [0]}],
    }
    (tmp_path / "cloud.gltf").write_text(json.dumps(document))
    picture, warnings = render(tmp_path / "cloud.gltf", "--ortho", "--elevation", 0, "--azimuth", 0)
    patches = picture[16:21, 8:20], picture[27:32, 8:20], picture[16:32, 28:40]
    for channel, patch in enumerate(patches):
        color = patch.mean(axis=(0, 1))
        assert color[channel] > 2 * np.delete(color, channel).max()
    assert not warnings
