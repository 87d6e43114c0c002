"""The views of a model that share one render are the pictures that Blender makes one by one."""

import bpy
import kit
import numpy as np
import pytest
from PIL import Image

from phong_engine.cli import frames


@pytest.fixture
def head(scene, tmp_path):
    bpy.data.batch_remove(list(scene.objects))
    kit.primitive("monkey", kit.principled(Base_Color=(0.5, 0.2, 0.05)), smooth=True, location=(2, 1, 3))
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "head.glb"))
    return tmp_path / "head.glb"


@pytest.fixture
def renders():
    """Has an entry for each of Blender's renders."""
    begun = []
    bpy.app.handlers.render_init.append(count := bpy.app.handlers.persistent(lambda *_: begun.append(1)))
    yield begun
    bpy.app.handlers.render_init.remove(count)


@pytest.mark.parametrize(
    "options",
    [
        "--maps mask,depth,albedo",
        "--background transparent --ortho --ground-shadow",
        "--background #ff8001 --distance 9 --set use_outline=on --set outline_width=3",
        "--background forest --set samples=1",
    ],
)
def test_a_tour_gives_the_pictures_of_single_renders(phong, head, renders, tmp_path, monkeypatch, options):
    command = "render", head, "--turntable", 3, "--size", "112x80", *options.split()
    phong(*command, "-o", tmp_path / "toured/")
    assert len(renders) == 1
    monkeypatch.setattr(frames, "can_tour", lambda shot: False)
    phong(*command, "-o", tmp_path / "single/")
    assert len(renders) == 4
    files = list(tmp_path.glob("single/*.png"))
    assert len(files) == (12 if "--maps" in options else 3)
    for path in files:
        single, toured = (np.array(Image.open(each), float) for each in (path, tmp_path / "toured" / path.name))
        assert single.shape == toured.shape and single.std() > 5
        assert (np.abs(single - toured) > 2).mean() < 0.002


@pytest.mark.parametrize("setting", ["view_settings.view_transform=AgX", "use_stamp=on", "dither_intensity=1"])
def test_what_blender_adds_to_a_picture_is_not_left_out(phong, head, tmp_path, setting):
    for name, extra in (("plain", []), ("set", ["--set", setting])):
        phong("render", head, "-o", tmp_path / f"{name}_#.png", "--turntable", 2, "--size", "64x64", *extra)
    plain, changed = (np.array(Image.open(tmp_path / f"{name}_2.png")) for name in ("plain", "set"))
    assert (plain != changed).any(axis=2).mean() > 0.1
