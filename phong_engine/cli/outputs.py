"""Where the files go."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from ..core.support.errors import RenderError

FORMATS = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".exr": "OPEN_EXR",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".tga": "TARGA",
    ".bmp": "BMP",
    ".webp": "WEBP",
}


def patterns(output: str, inputs: Sequence[str]) -> list[Path]:
    """Each input's file name, in which #### may stand for the frame."""
    path = Path(os.path.abspath(output))
    if output.endswith(("/", os.sep)) or path.is_dir() or not path.suffix:
        names = [path / f"{Path(name).stem.replace('#', '_')}.png" for name in inputs]
    elif path.suffix.lower() not in FORMATS:
        raise RenderError(f"{output}: cannot write this kind of file; the kinds are {', '.join(FORMATS)}")
    elif len(inputs) > 1:
        names = [path.with_name(f"{Path(name).stem.replace('#', '_')}_{path.name}") for name in inputs]
    else:
        names = [path]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise RenderError(f"Two inputs have the same name, and both would be written to {twice}")
    return names


def frame_path(pattern: Path, frame: int, numbered: bool) -> Path:
    if "#" in pattern.name:
        return pattern.with_name(re.sub("#+", lambda marks: str(frame).zfill(len(marks[0])), pattern.name))
    return pattern.with_name(f"{pattern.stem}_{frame:04}{pattern.suffix}") if numbered else pattern


def cameras_path(pattern: Path) -> Path:
    return pattern.with_name(f"{re.sub('#+', '', pattern.stem).strip('_-. ')}_cameras.json".lstrip("_"))


def frames_on_disk(pattern: Path) -> list[Path]:
    """The numbered files that fit a pattern."""
    name = pattern.name if "#" in pattern.name else f"{pattern.stem}_#{pattern.suffix}"
    fits = re.compile(r"-?\d+".join(map(re.escape, re.split("#+", name)))).fullmatch
    return [path for path in pattern.parent.iterdir() if fits(path.name)] if pattern.parent.is_dir() else []


def _identity(path: Path) -> object:
    """The same for all names of one file, through links and on a system that ignores letter case."""
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))


def protect(used: Mapping[Path, str], targets: Collection[Path]) -> None:
    """Refuse to write a file that an input uses. `used` holds each with its input."""
    users = {_identity(path): user for path, user in used.items()}
    names = {path.name.casefold() for path in used}
    present = {child for folder in {path.parent for path in targets} if folder.is_dir() for child in folder.iterdir()}
    for path in targets:
        if (path in present or path.name.casefold() in names) and (user := users.get(_identity(path))):
            raise RenderError(f"{path} is used by {user} and will not be overwritten; choose another output")
