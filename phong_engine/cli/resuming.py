"""Which frames on disk belong to this job, and so need no rendering."""

import hashlib
import json
from collections.abc import Collection, Iterable
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import bpy

from ..core.support.errors import RenderError
from ..files import patiently, write_atomically
from .exports import pictures
from .shots import Shot


def fingerprint(shot: Shot) -> str:
    """Of the options, and of the contents of the input and all that it uses; the project may move."""
    options: dict[str, Any] = asdict(shot.request) | {"frames": None}
    options |= {name: Path(options[name]).name for name in ("input", "views", "palette", "background") if options[name]}
    options["clip_files"] = [Path(name).name for name in options["clip_files"]]
    options |= {"columns": None, "padding": None}  # they only arrange the frames
    chosen = {name: value for name, value in options.items() if value or isinstance(value, float)}
    contents = []
    for path in filter(Path.is_file, shot.files):
        with path.open("rb") as file:
            contents.append(hashlib.file_digest(file, "sha256").hexdigest())
    return hashlib.sha256(json.dumps([chosen, sorted(contents)], sort_keys=True).encode()).hexdigest()


@cache
def _program() -> str:
    """Of all that renders: this package's code, and Blender's version."""
    digest = hashlib.sha256(bpy.app.version_string.encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def ledger_path(pattern: Path) -> Path:
    return pattern.with_name(f".{pattern.name}.phong")


class Ledger:
    """A hidden file beside the frames. It names their job and program, and the frames that others have left there.

    `foreign` frames are another job's. `earlier` ones are this job's, by a version that gave another picture.
    """

    def __init__(self, shot: Shot, job: str, pattern: Path, siblings: Iterable[Path]) -> None:
        """`job` is the fingerprint, and `siblings` are all files on disk that fit the pattern."""
        self.path, self.job = ledger_path(pattern), job
        self.present = {path for path in siblings if path.stat().st_size}
        self.foreign, self.earlier, self.is_this_programs = set[Path](), set[Path](), False
        try:
            record = json.loads(patiently(self.path, self.path.read_bytes))
            self.foreign = self._listed(record["others"]) if record["job"] == self.job else set(self.present)
            self.is_this_programs = record.get("program") == _program()
            self.earlier = self._listed(record["earlier"]) if self.is_this_programs else set()
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            if self.present and pictures.size(min(self.present)) not in (shot.picture_size(), (0, 0)):
                self.disown()

    def _listed(self, stamps: dict[str, list[int]]) -> set[Path]:
        return {path for path in self.present if path.name in stamps and stamps[path.name] == _stamp(path)}

    @property
    def own(self) -> set[Path]:
        return self.present - self.foreign

    def disown(self) -> None:
        """Frames without a ledger count as this job's until something shows otherwise."""
        self.foreign = set(self.present)

    def refuse_foreign(self, wanted: Collection[Path]) -> None:
        if clashing := sorted(self.foreign.intersection(wanted)):
            raise RenderError(
                f"{clashing[0]} was rendered from another input or with other options, so nothing was changed;"
                " add --overwrite to replace it, or choose another output"
            )

    def save(self, replaced: Collection[Path]) -> None:
        """Frames about to be `replaced` are marked as well, in case the job is stopped before it gets to them."""
        others = {path.name: _stamp(path) for path in self.foreign | self.present.intersection(replaced)}
        earlier = {path.name: _stamp(path) for path in self.earlier.difference(replaced)}
        record = {"job": self.job, "program": _program(), "others": others, "earlier": earlier}
        write_atomically(self.path, json.dumps(record))
