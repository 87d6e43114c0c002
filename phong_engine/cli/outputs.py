"""Where the files go."""

import os
import re
import sys
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from ..core.support.errors import RenderError
from .inputs import Input, below_common_folder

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


MOVIES = (".gif", ".mp4")  # -o with .webp means stills


def _names(inputs: Sequence[Input]) -> list[Path]:
    """Inputs of one name keep the folders, and if need be the suffixes, that tell them apart."""
    names = [item.name.with_suffix("") for item in inputs]
    if len({str(name).casefold() for name in names}) < len(names):
        names = [name.with_suffix("") for name in below_common_folder([item.path for item in inputs])]
    counts = Counter(str(name).casefold() for name in names)
    return [
        name.with_name((name.name + f"_{item.name.suffix[1:]}" * (counts[str(name).casefold()] > 1)).replace("#", "_"))
        for name, item in zip(names, inputs, strict=True)
    ]


def patterns(output: str, inputs: Sequence[Input], is_batch: bool, apart: bool = False) -> list[Path]:
    """Each input's file name, in which #### may stand for the frame. If `apart`, each of a batch has its own folder."""
    path = Path(os.path.abspath(output))
    if output.endswith(("/", os.sep)) or path.is_dir() or not path.suffix:
        names = [path / f"{name}.png" for name in _names(inputs)]
    elif path.suffix.lower() not in (*FORMATS, *MOVIES):
        raise RenderError(f"{output}: cannot write this kind of file; the kinds are {', '.join([*FORMATS, *MOVIES])}")
    else:
        names = [path.parent / f"{name}_{path.name}" for name in _names(inputs)] if is_batch else [path]
    if apart and is_batch:
        names = [name.parent / own.name / name.name for name, own in zip(names, _names(inputs), strict=True)]
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise RenderError(f"Two inputs have the same name, and both would be written to {name}")
    return names


def beside(path: Path, ending: str) -> Path:
    return path.with_name(path.stem + ending)


def unnumbered(pattern: Path, ending: str) -> Path:
    """The name of a file that goes with all the frames."""
    stem = re.sub("#+", "", pattern.stem).strip("_-. ")
    return pattern.with_name(stem + ending if stem else ending.lstrip("_") if ending[0] == "_" else f"all{ending}")


def labelled(pattern: Path, label: str) -> Path:
    """The pattern for the frames of one action or direction."""
    if "#" in pattern.name:
        return pattern.with_name(pattern.name.replace("#", f"{label}_#", 1))
    return beside(pattern, f"_{label}{pattern.suffix}")


def frame_path(pattern: Path, frame: int, numbered: bool) -> Path:
    if "#" in pattern.name:
        return pattern.with_name(re.sub("#+", lambda marks: str(frame).zfill(len(marks[0])), pattern.name))
    return pattern.with_name(f"{pattern.stem}_{frame:04}{pattern.suffix}") if numbered else pattern


def frames_on_disk(pattern: Path) -> dict[Path, int]:
    """The numbered files that fit a pattern, with their numbers."""
    name = pattern.name if "#" in pattern.name else f"{pattern.stem}_#{pattern.suffix}"
    fits = re.compile(r"(-?\d+)".join(map(re.escape, re.split("#+", name)))).fullmatch
    return {pattern.with_name(found[0]): int(found[1]) for found in map(fits, listing(pattern.parent)) if found}


def listing(folder: Path) -> list[str]:
    return os.listdir(folder) if folder.is_dir() else []


def identity(path: Path) -> object:
    """The same for all names of one file, through links and on a system that ignores letter case."""
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))


def protect(used: Mapping[Path, str], targets: Collection[Path]) -> None:
    """Refuse to write a file that an input uses. `used` holds each with its input."""
    present = {folder: {name.casefold() for name in listing(folder)} for folder in {path.parent for path in targets}}
    names = {path.name.casefold() for path in used}
    doubtful = [
        path for path in targets if path.name.casefold() in present[path.parent] or path.name.casefold() in names
    ]
    users = {identity(path): user for path, user in used.items()} if doubtful else {}
    for path in doubtful:
        if user := users.get(identity(path)):
            raise RenderError(f"{path} is used by {user} and will not be overwritten; choose another output")


def refuse_twins(targets: Collection[Path], source: str) -> None:
    """Windows and macOS take names that differ in letter case for one."""
    fold = str if sys.platform == "linux" else str.casefold
    for name in (name for name, count in Counter(fold(str(path)) for path in targets).items() if count > 1):
        raise RenderError(f"{source}: two of its outputs would both be named {name}; choose another output")
