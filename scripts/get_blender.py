"""Print the path of a Blender executable, 4.2 or later, for the tests that need a window.

It takes $BLENDER_EXECUTABLE or the one on the PATH. Failing those, on Debian as root, it unpacks
Debian 13's Blender into the user's cache folder (about 2 GB), leaving the system's packages alone.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "phong-engine", "debian13")
LAUNCHER = ROOT / "blender"
PACKAGES = ("blender", "python3-numpy", "python3-pytest", "libgl1-mesa-dri", "libglx-mesa0", "libegl1")


def run(*command: str | Path) -> None:
    quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    subprocess.run(command, check=True, stdout=sys.stderr, env=quiet, timeout=1200)


def find() -> str | None:
    for candidate in (os.environ.get("BLENDER_EXECUTABLE"), "blender", str(LAUNCHER)):
        if candidate and (path := shutil.which(candidate)):
            banner = subprocess.run([path, "--version"], capture_output=True, text=True, timeout=120).stdout
            version = re.search(r"Blender (\d+)\.(\d+)", banner)
            if version and (int(version[1]), int(version[2])) >= (4, 2):
                return path
    return None


def mirror() -> str:
    """The Debian archive that apt already uses."""
    query = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"]
    return subprocess.run(query, capture_output=True, text=True, check=True, timeout=60).stdout.split()[0]


def unpack() -> None:
    run("apt-get", "update", "-qq")
    run("apt-get", "install", "-qq", "debootstrap", "patchelf")
    if not (ROOT / "usr/bin/blender").exists():
        shutil.rmtree(ROOT, ignore_errors=True)
        ROOT.mkdir(parents=True)
        run("debootstrap", "--variant=minbase", "trixie", ROOT, mirror())
        run("chroot", ROOT, "apt-get", "update", "-qq")
        run("chroot", ROOT, "apt-get", "install", "-qq", "--no-install-recommends", *PACKAGES)

    # Point Blender and its Python at their own libraries, so that they run outside the chroot and see our files.
    libraries = next(ROOT.glob("usr/lib/*-linux-gnu"))
    folders = [
        libraries,
        ROOT / "usr/lib",
        *(libraries / name for name in ("blas", "lapack", "pulseaudio", "libproxy")),
    ]
    for program in (ROOT / "usr/bin/blender", (ROOT / "usr/bin/python3").resolve()):
        run("patchelf", "--set-interpreter", next(libraries.glob("ld-linux*")), program)
        run("patchelf", "--force-rpath", "--set-rpath", ":".join(map(str, folders)), program)
    for library in libraries.rglob("*.so*"):  # a search path of a library's own would hide the program's
        if library.is_file() and not library.is_symlink():
            found = subprocess.run(["patchelf", "--print-rpath", library], capture_output=True, timeout=60)
            if found.stdout.strip():
                run("patchelf", "--remove-rpath", library)
    python = (ROOT / "usr/bin/python3").resolve().name.removeprefix("python")
    options = ("--quiet", "--no-deps", "--upgrade", "--only-binary=:all:", f"--python-version={python}")
    run(sys.executable, "-m", "pip", "install", *options, "--target", ROOT / "usr/lib/python3/dist-packages", "embreex")
    variables = {
        "BLENDER_SYSTEM_RESOURCES": ROOT / "usr/share/blender",
        "BLENDER_SYSTEM_PYTHON": ROOT / "usr",
        "LIBGL_DRIVERS_PATH": libraries / "dri",
        "__EGL_VENDOR_LIBRARY_DIRS": ROOT / "usr/share/glvnd/egl_vendor.d",
    }
    exports = "".join(f"export {name}={shlex.quote(str(value))}\n" for name, value in variables.items())
    LAUNCHER.write_text(f'#!/bin/sh\n{exports}exec {shlex.quote(str(ROOT / "usr/bin/blender"))} "$@"\n')
    LAUNCHER.chmod(0o755)


def main() -> None:
    if not find() and shutil.which("apt-get") and os.geteuid() == 0:
        unpack()
    if not (path := find()):
        sys.exit("Install Blender 4.2 or later from blender.org, and put it on the PATH or in BLENDER_EXECUTABLE.")
    print(path)


if __name__ == "__main__":
    main()
