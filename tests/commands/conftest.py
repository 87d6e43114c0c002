import bpy
import kit
import pytest

import phong_engine
from phong_engine.cli import main


@pytest.fixture
def scene():
    phong_engine.register()
    scene = kit.reset((16, 16))
    material = kit.custom()
    kit.quad(material)
    for frame in range(1, 13):
        material.phong.emission = (frame / 16, 0, 0)
        material.keyframe_insert("phong.emission", frame=frame)
    kit.put(scene.phong, display="DIRECT", gamma=1)
    scene.frame_end = 12
    return scene


@pytest.fixture
def blend(scene, tmp_path):
    """Twelve frames whose red is frame/16."""
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"), copy=True)
    return tmp_path / "shot.blend"


@pytest.fixture
def phong(capfd):
    """Runs the command in this process; returns what it printed to standard output and standard error."""

    def run(*arguments, status=0):
        capfd.readouterr()
        code = main(list(map(str, arguments)))
        printed = capfd.readouterr()
        assert code == status, printed
        return printed

    return run
