"""Set up a virtual environment with Blender's bpy wheel, then run something in it.

    python scripts/run.py demo [PICTURE]           render the demo scene to demo.png
    python scripts/run.py test [PYTEST OPTIONS]    run the tests
    python scripts/run.py lint                     run ruff and mypy
    python scripts/run.py python [ARGUMENTS]       run the environment's Python

Put --blender 4.2 or --blender 5.3 before the command for a version other than the default, 4.5.
On Linux, --windows before the command uses Windows' Python and bpy wheel, under Wine.
"""

# This file must start on any Python 3, so as to say which one is needed.
from __future__ import annotations

import glob
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import wine

ROOT = Path(__file__).resolve().parent.parent
LINT = ["ruff==0.17.8", "mypy==2.5.0", "fake-bpy-module-4.5==20260730", "numpy==2.4.6"]


def python_for(blender: str) -> str:
    return "3.11" if tuple(map(int, blender.split("."))) < (5, 1) else "3.13"


def find_python(version: str) -> str | None:
    """Look at this Python, the PATH, the Windows launcher, pyenv and uv."""
    home = os.environ.get("PYENV_ROOT", os.path.expanduser("~/.pyenv"))
    folders = (f"{home}/versions/{version}*", os.path.expanduser(f"~/.local/share/uv/python/cpython-{version}*"))
    candidates = [[sys.executable], [f"python{version}"], ["py", f"-{version}"]]
    candidates += [[path] for folder in folders for path in glob.glob(f"{folder}/bin/python3")]
    probe = "import sys, ensurepip; print('%d.%d' % sys.version_info[:2], sys.executable)"
    for command in candidates:
        if shutil.which(command[0]):
            answer = subprocess.run([*command, "-c", probe], capture_output=True, text=True, timeout=60).stdout
            if answer.startswith(version + " "):
                return answer.split(" ", 1)[1].strip()
    return None


def _base_python(version: str) -> str:
    return find_python(version) or sys.exit(
        f"Blender's bpy wheel needs Python {version} with its venv module, and none was found."
        f" Install it from python.org, or with `uv python install {version}`, and run this again."
    )


def _keep_current(folder: Path, requirements: list[str], set_up: Callable[[], list[list[str]]]) -> None:
    """Run the commands that `set_up` gives, unless the folder was set up for the same requirements."""
    stamp, wanted = folder / "installed.txt", repr(requirements) + (ROOT / "pyproject.toml").read_text("utf-8")
    if not stamp.exists() or stamp.read_text("utf-8") != wanted:
        print(f"Setting up {folder.name}; the first time, this downloads up to 500 MB.", flush=True)
        for command in set_up():
            done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=3600)
            if done.returncode:
                sys.exit(f"Setting up failed:\n{done.stderr}")
        stamp.write_text(wanted, "utf-8")


def environment(name: str, version: str, requirements: list[str]) -> str:
    """The Python of a virtual environment, which is brought up to date when the requirements change."""
    folder = ROOT / f".venv-{name}"
    python = str(folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
    install = [python, "-m", "pip", "install", "--quiet", *requirements]
    _keep_current(folder, requirements, lambda: [[_base_python(version), "-m", "venv", str(folder)], install])
    return python


def _wheel(blender: str) -> list[str]:
    numpy = ["numpy==1.26.*"] if blender == "4.2" else []  # that wheel does not say so itself
    return [f"bpy=={blender}.*", *numpy]


def blender_environment(blender: str | None) -> str:
    blender = blender or ("5.3" if find_python("3.13") and not find_python("3.11") else "4.5")
    python = environment(blender, python_for(blender), [*_wheel(blender), "--editable", ".[test]"])
    loaded = subprocess.run([python, "-c", "import bpy"], capture_output=True, text=True, timeout=300)
    if loaded.returncode:
        packages = "libx11-6 libxi6 libxxf86vm1 libxfixes3 libxrender1 libxkbcommon0 libsm6 libgl1"
        sys.exit(f"{loaded.stderr}\nBlender cannot start. On Debian or Ubuntu: sudo apt-get install {packages}")
    return python


def windows_environment(blender: str) -> Path:
    """The folder of a Windows Python. It gets the project's dependencies, and sees the project where it is."""
    folder, version = ROOT / f".venv-windows-{blender}", python_for(blender)

    def set_up() -> list[list[str]]:
        tests = re.search(r"(?m)^test = (.*)", (ROOT / "pyproject.toml").read_text("utf-8"))
        assert tests
        requirements = [*_wheel(blender), "embreex", *json.loads(tests[1])]
        return wine.set_up(folder, version, _base_python(version), requirements, ROOT)

    _keep_current(folder, _wheel(blender), set_up)
    return folder


def main(arguments: list[str]) -> int:
    blender, windows = None, False
    while arguments[:1] in (["--blender"], ["--windows"]) and len(arguments) > 1:
        if arguments[0] == "--windows":
            windows, arguments = os.name != "nt", arguments[1:]
        else:
            blender, arguments = arguments[1], arguments[2:]
    command, rest = (arguments or [""])[0], arguments[1:]
    if command == "lint":  # the stubs take the name bpy, so they live apart from the real one
        python = environment("lint", "3.11", LINT)
        steps = (["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"])
        return max(subprocess.call([python, "-m", *step], cwd=ROOT) for step in steps)
    starts = {"demo": [str(ROOT / "scripts/demo.py")], "test": ["-m", "pytest"], "python": []}
    if command not in starts:
        sys.exit(__doc__)
    rest, folder = [*starts[command], *rest], ROOT if command == "test" else None
    if windows:
        return wine.call(windows_environment(blender or "4.5"), rest, folder)
    return subprocess.call([blender_environment(blender), *rest], cwd=folder)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
