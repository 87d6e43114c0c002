"""Sheets play in real Phaser and PixiJS, through WebGL in Chromium. `npm install` in games/ brings the two."""

import base64
import io
import json
import os
import shutil
import subprocess
from contextlib import suppress
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import bpy
import kit
import numpy as np
from PIL import Image
from tools import require

GAMES = Path(__file__).parent / "games"
LIBRARIES = {"phaser.js": "phaser/dist/phaser.min.js", "pixi.js": "pixi.js/dist/pixi.min.js"}
FLAGS = "headless use-angle=swiftshader enable-unsafe-swiftshader disable-quic no-first-run disable-sync"
FLAGS += " disable-background-networking disable-component-update no-proxy-server"


class Site(SimpleHTTPRequestHandler):
    timeout = 5  # for the connections that a browser opens in advance

    def do_POST(self):
        self.server.report = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


class Server(HTTPServer):
    timeout, report = 90, None

    def handle_timeout(self):
        raise TimeoutError("the page has sent no report")


def report_of(folder, query):
    browser = require("chromium", "Chromium", program=True)
    for name, path in LIBRARIES.items():
        require((GAMES / "node_modules" / path).is_file(), name)
        shutil.copy(GAMES / "node_modules" / path, folder / name)
    shutil.copy(GAMES / "play.html", folder)
    flags = [f"--{flag}" for flag in FLAGS.split()] + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    with Server(("127.0.0.1", 0), partial(Site, directory=folder)) as server:
        page = f"http://127.0.0.1:{server.server_port}/play.html?{query}"
        command = [browser, *flags, f"--user-data-dir={folder / 'profile'}", "--remote-debugging-port=0", page]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            try:
                while server.report is None:
                    server.handle_request()
            finally:
                process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(10)
                process.kill()
        return server.report


def test_two_sheets_too_long_for_one_row_play_side_by_side(phong, scene, tmp_path):
    """Each is a cube that rises through five frames, and then starts again. Unwrapped, a row would be 10,248 wide."""
    bpy.data.batch_remove(list(scene.objects))
    cube = kit.primitive("cube", None, size=1)
    for frame in range(1, 6):
        cube.location.z = frame
        cube.keyframe_insert("location", frame=frame)
    cube.animation_data.action.name = "Rise"
    for name, color in (("a", (1, 0, 0)), ("b", (0, 0, 1))):
        cube.data.materials.clear()
        cube.data.materials.append(kit.glow(color))
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / f"{name}.blend"), copy=True)
    options = "--action", "Rise", "--ortho", "--elevation", 0, "--azimuth", 0, "--size", "2048x28", "--set", "samples=1"
    for name in "ab":
        phong("render", tmp_path / f"{name}.blend", "-o", tmp_path / f"{name}.png", "--sheet", "--padding", 2, *options)
    assert Image.open(tmp_path / "a.png").size == (3 * 2048 + 4, 2 * 28 + 2)

    report = report_of(tmp_path, "tag=Rise&width=2048&height=28&steps=7")
    assert report["complaints"] == []
    for engine in ("phaser", "pixi"):
        assert len(report[engine]) == 7
        for step, address in enumerate(report[engine]):
            picture = np.array(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))).convert("RGBA"))
            for cell, color in zip(np.split(picture, 2), ((255, 0, 0, 255), (0, 0, 255, 255)), strict=True):
                shown = np.argwhere(cell[..., 3] > 0)  # a unit is 28 / 1.12 / 5 = 5 pixels
                assert len(shown) in range(16, 37) and (cell[cell[..., 3] > 0] == color).all(), (engine, step)
                assert np.abs(shown.mean(axis=0) + 0.5 - (24 - 5 * (step % 5), 1024)).max() <= 0.5, (engine, step)
