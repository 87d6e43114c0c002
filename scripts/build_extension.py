"""Write the extension's zips to dist/: one for every platform, and with --platforms one each with Embree."""

import argparse
import json
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EMBREE = "embreex>=4.4,<5"
PYTHONS = ("3.11", "3.13")  # Blender 4.2 to 5.0, and 5.1 on
# Blender's name for each platform, and the wheel tags that run on it.
PLATFORMS = {
    "linux-x64": ("manylinux_2_28_x86_64", "manylinux_2_27_x86_64", "manylinux2014_x86_64"),
    "windows-x64": ("win_amd64",),
    "macos-arm64": ("macosx_14_0_arm64",),
    "macos-x64": ("macosx_14_0_x86_64",),
}


def download_wheels(platform: str, folder: Path) -> list[Path]:
    for python in PYTHONS:
        options = ["--quiet", "--no-deps", "--only-binary=:all:", f"--python-version={python}", f"--dest={folder}"]
        options += [f"--platform={tag}" for tag in PLATFORMS[platform]]
        done = subprocess.run(
            [sys.executable, "-m", "pip", "download", *options, EMBREE], capture_output=True, text=True, timeout=600
        )
        if done.returncode:
            sys.exit(f"Cannot get Embree for {platform} and Python {python}:\n{done.stderr}")
    return sorted(folder.glob("*.whl"))


def build(folder: Path, platform: str | None = None) -> Path:
    manifest = (ROOT / "blender_manifest.toml").read_text("utf-8")
    about = tomllib.loads(manifest)
    path = folder / f"{about['id']}-{about['version']}{f'-{platform}' if platform else ''}.zip"
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        wheels = download_wheels(platform, Path(scratch)) if platform else []
        if platform:
            listed = json.dumps([f"./wheels/{wheel.name}" for wheel in wheels])
            manifest = f'platforms = ["{platform}"]\nwheels = {listed}\n{manifest}'
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("blender_manifest.toml", manifest)
            archive.write(ROOT / "LICENSE", "LICENSE")
            for file in sorted((ROOT / "phong_engine").rglob("*")):
                if file.suffix in (".py", ".html", ".txt"):
                    archive.write(file, file.relative_to(ROOT / "phong_engine"))
            for file in sorted((ROOT / "licenses").iterdir()) if wheels else ():
                archive.write(file, f"licenses/{file.name}")
            for wheel in wheels:
                archive.write(wheel, f"wheels/{wheel.name}")
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platforms", nargs="*", choices=PLATFORMS, help="which; with no names, all of them")
    parser.add_argument("--output", type=Path, default=ROOT / "dist", help="the folder for the zips")
    arguments = parser.parse_args()
    for platform in (None, *(PLATFORMS if arguments.platforms == [] else arguments.platforms or ())):
        print(build(arguments.output, platform))


if __name__ == "__main__":
    main()
