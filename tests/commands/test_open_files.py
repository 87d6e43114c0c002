"""Windows refuses to replace a file that another program has open, as viewers and virus scanners do all the time."""

import contextlib
import os
import tempfile
import threading
import time
from pathlib import Path

import bpy
import kit
import pytest
from PIL import Image

from phong_engine import files

pytestmark = [pytest.mark.windows, pytest.mark.skipif(os.name != "nt", reason="only Windows locks open files")]


@contextlib.contextmanager
def scanner(*folders):
    """Holds each file that it finds open for a fifth of a second, once for each version of it."""
    stop, seen, held = threading.Event(), set(), []

    def scan():
        while not stop.wait(0.002):
            for path in (Path(root, name) for top in folders for root, _, names in os.walk(top) for name in names):
                with contextlib.suppress(OSError):
                    if (version := (path, path.stat().st_mtime_ns)) not in seen:
                        held.append((path.open("rb"), time.monotonic()))
                        seen.add(version)
            while held and time.monotonic() - held[0][1] > 0.2:
                held.pop(0)[0].close()
        for file, _ in held:
            file.close()

    (thread := threading.Thread(target=scan)).start()
    try:
        yield seen
    finally:
        stop.set()
        thread.join()


@pytest.fixture
def watched(tmp_path, monkeypatch):
    """The outputs and all temporary files, of helpers too."""
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    monkeypatch.setenv("TMPDIR", str(temporary))
    with scanner(tmp_path) as seen:
        yield
    assert len(seen) > 5


@pytest.mark.parametrize("options", ["--maps mask --background #fff", "--sheet --preview webp"])
def test_a_job_gets_past_a_scanner(phong, blend, tmp_path, watched, options):
    command = "render", blend, "-o", tmp_path / "out/a.png", "--frames", "1-3", "--log", tmp_path / "out/log.jsonl"
    for _ in range(2):
        phong(*command, *options.split(), "--overwrite")
    assert Image.open(tmp_path / ("out/a.png" if "sheet" in options else "out/a_0003.png")).height in (16, 128)


def test_the_sprite_sheet_panel_gets_past_a_scanner(scene, tmp_path, watched):
    scene.objects["Mesh"].select_set(True)
    kit.put(scene.phong_sprites, filepath=str(tmp_path / "hero"), size=(8, 8), directions=2, animation="RANGE")
    assert bpy.ops.phong.sprite_sheet() == {"FINISHED"}
    assert Image.open(tmp_path / "hero.png").size == (96, 16)


def test_a_file_that_stays_open_is_named_and_left_whole(phong, blend, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_PATIENCE", 0.3)
    (picture := tmp_path / "out.png").write_bytes(b"old")
    with picture.open("rb"):
        assert "out.png is open in another program" in phong("render", blend, "-o", picture, status=1).err
    assert picture.read_bytes() == b"old" and sorted(os.listdir(tmp_path)) == ["out.png", "shot.blend"]
