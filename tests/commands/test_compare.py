"""phong compare, its page in a browser, and the Compare button."""

import html
import json
import os
import re

import bpy
import kit
import numpy as np
import pytest
from skimage import metrics as reference
from tools import require, run

from phong_engine.cli.compare import metrics

MARKUP = '<img src=x onerror="document.title=1">$rows & </h1>'
# Appended to a copy of the page: moves the slider and reports what the browser made of it all.
PROBE = """<script>addEventListener("load", () => {
  const slider = document.querySelector("input"), ours = document.querySelector(".ours");
  slider.value = 20;
  slider.dispatchEvent(new Event("input"));
  document.body.innerText = "REPORT" + JSON.stringify({
    title: document.title, heading: document.querySelector("h1").textContent, clip: getComputedStyle(ours).clipPath,
    widths: [...document.images].map(image => image.naturalWidth),
    table: [...document.querySelectorAll("tr")].map(row => [...row.cells].map(cell => cell.textContent))}) + "END";
})</script>"""


@pytest.fixture
def matte_scene(scene):
    kit.reset().name = MARKUP
    kit.perspective()
    bpy.context.scene.phong.samples = 8
    kit.quad(kit.matte())
    kit.primitive("cube", kit.matte((0.8, 0.2, 0.1)), size=1, location=(0, 0, 0.5))
    kit.light(location=(1, -2, 3))
    kit.sky(0.5)
    return bpy.context.scene


def test_metrics_agree_with_scikit_image():
    random = np.random.default_rng(0)
    a = random.random((40, 50, 3))
    b = (a + random.normal(0, 0.1, a.shape)).clip(0, 1)
    options = {"gaussian_weights": True, "use_sample_covariance": False, "channel_axis": 2, "data_range": 1}
    assert metrics.ssim(a, b) == pytest.approx(reference.structural_similarity(a, b, **options))
    assert metrics.psnr(a, b) == pytest.approx(reference.peak_signal_noise_ratio(a, b, data_range=1))
    assert metrics.rmse(a, b) ** 2 == pytest.approx(reference.mean_squared_error(a, b))


def test_the_page_in_a_browser(phong, matte_scene, tmp_path):
    browser = require("chromium", "Chromium", program=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"), copy=True)
    phong(
        "compare",
        tmp_path / "shot.blend",
        "-o",
        tmp_path / "out",
        "--engines",
        "cycles",
        "--direct-only",
        "--size",
        "90x60",
    )
    assert os.listdir(tmp_path / "out") == ["index.html"]
    (tmp_path / "probe.html").write_text((tmp_path / "out/index.html").read_text("utf-8") + PROBE, "utf-8")
    quiet = "headless disable-gpu disable-quic no-first-run disable-sync"
    quiet += " disable-background-networking disable-component-update"
    flags = [f"--{flag}" for flag in quiet.split()] + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    dom = run(
        browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", (tmp_path / "probe.html").as_uri()
    ).stdout
    report = json.loads(html.unescape(re.search("REPORT(.*)END", dom)[1]))
    assert MARKUP in report["title"] and MARKUP in report["heading"]
    assert report["widths"] == [90] * 3 and "80%" in report["clip"]
    name, _, rmse, _, ssim = report["table"][2]
    assert name == "Cycles" and 0 < float(rmse) < 0.03 and float(ssim) > 0.98


def test_an_engine_that_cannot_start_is_reported_in_the_page(phong, blend, tmp_path, monkeypatch):
    monkeypatch.setenv("__EGL_VENDOR_LIBRARY_FILENAMES", str(tmp_path / "no-driver.json"))
    monkeypatch.delenv("DISPLAY", raising=False)
    printed = phong("compare", blend, "-o", tmp_path, "--engines", "eevee,cycles")
    page = (tmp_path / "index.html").read_text("utf-8")
    assert "Could not render here" in page and "Phong and Cycles" in page and "EEVEE" in printed.err


@pytest.mark.windows
def test_the_button_leaves_the_scene_as_it_was(matte_scene, tmp_path):
    def state():
        return (
            matte_scene.render.engine,
            matte_scene.cycles.samples,
            matte_scene.world,
            bpy.data.filepath,
            set(bpy.data.user_map()),
        )

    before = state()
    assert bpy.ops.phong.compare(engines={"cycles", "workbench"}, direct_only=True, directory=str(tmp_path)) == {
        "FINISHED"
    }
    assert state() == before and "Phong and Cycles" in (tmp_path / "index.html").read_text("utf-8")
