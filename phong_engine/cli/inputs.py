"""The inputs of a batch: files, folders of them, and lists of them."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..core.support.errors import RenderError
from .formats.models import SUFFIXES
from .formats.text import read_text, readings

_LISTS = (".txt", ".lst", ".list", ".csv")


class Input(NamedTuple):
    path: str
    name: Path  # its place in the output


def below_common_folder(paths: Sequence[str]) -> list[Path]:
    """Windows' drives have none, so there each becomes a folder."""
    try:
        common = os.path.commonpath([Path(path).parent for path in paths])
    except ValueError:
        return [Path(re.sub(r"\W+", "_", path.drive).strip("_"), *path.parts[1:]) for path in map(Path, paths)]
    return [Path(path).relative_to(common) for path in paths]


def _in_folder(folder: Path) -> list[Input]:
    """Hidden files, such as the ._ twins that macOS leaves, are passed over."""
    names = sorted(path.relative_to(folder) for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES)
    found = [name for name in names if not any(part[0] == "." for part in name.parts) and (folder / name).is_file()]
    if not found:
        raise RenderError(f"{folder}: there is no model or .blend file in it")
    return [Input(os.path.abspath(folder / name), name) for name in found]


def _listed(file: Path) -> list[Input]:
    """A path on each line, from the list's folder or else from the current one. Empty if it names no model."""
    paths = []
    for line in (line.strip().strip(",;").strip("\"'") for line in read_text(file).split("\n")):
        if line and not line.startswith("#"):
            names = [each for name in readings(line) for each in (name, name.replace("\\", "/"))]
            places = [folder / name for folder in (file.parent, Path()) for name in names]
            paths.append(os.path.abspath(next(filter(os.path.isfile, places), places[1])))
    if not any(Path(path).suffix.lower() in SUFFIXES for path in paths):
        return []
    own, paths = Path(os.path.abspath(file.parent)), list(dict.fromkeys(paths))
    inside = all(Path(path).is_relative_to(own) for path in paths)
    return list(map(Input, paths, (Path(p).relative_to(own) for p in paths) if inside else below_common_folder(paths)))


def expanded(names: Sequence[str]) -> tuple[list[Input], bool]:
    """The inputs, and whether they are a batch."""
    found, is_batch = [], len(names) > 1
    for path in map(Path, names):
        is_list = path.suffix.lower() in _LISTS and path.is_file()
        several = _in_folder(path) if path.is_dir() else _listed(path) if is_list else []
        found += several or [Input(os.path.abspath(path), Path(path.name))]
        is_batch |= bool(several)
    return found, is_batch
