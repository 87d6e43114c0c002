"""The wheel, installed with pip and used outside the checkout."""

import os
import shutil
import sys

from PIL import Image
from tools import ROOT, run


def test_the_phong_command_of_a_built_wheel(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "phong_engine", source / "phong_engine", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, *tmp_path.glob("*.whl"))
    files = lambda folder: {p.relative_to(folder) for p in folder.rglob("*.*") if p.suffix != ".pyc"}  # noqa: E731
    assert files(site / "phong_engine") == files(source / "phong_engine")

    (tmp_path / "tile.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    command = site / "bin" / ("phong.exe" if os.name == "nt" else "phong")
    run(command, "render", "tile.obj", "-o", "tile.png", "--size", "20x10", cwd=tmp_path, env={"PYTHONPATH": str(site)})
    with Image.open(tmp_path / "tile.png") as picture:
        assert picture.size == (20, 10)
