"""What a command asks for one input."""

import os
import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

CLIP_FILES = (".fbx", ".glb", ".gltf", ".blend")
_MOST_PICTURES = 10_000_000  # of one input; the list of their names alone takes gigabytes


def too_many(pictures: int) -> str | None:
    """What is wrong with a job of that size, if anything."""
    if pictures > _MOST_PICTURES:
        return f"that makes {pictures:,} pictures, and the limit is {_MOST_PICTURES:,}; ask for fewer frames or views"
    return None


@dataclass(frozen=True)
class Request:
    """Plain data, so that another process can set up the very same scene. The names are those of the options."""

    input: str
    size: Sequence[int] | None = None
    camera: str | None = None
    look: str | None = None
    settings: Sequence[Sequence[str]] = ()
    passes: Sequence[str] = ()
    turntable: int | None = None
    encoding: str = ""
    run_scripts: bool = False
    frames: Sequence[int] | str | None = None
    action: Sequence[str] = ()
    objects: Sequence[str] = ()
    elevation: float | None = None
    azimuth: float | None = None
    distance: float | None = None
    fov: float | None = None
    ortho: bool = False
    up: str | None = None
    normalize: bool = False
    views: str | None = None
    ignore_camera: bool = False
    background: str | None = None
    lights: str | None = None
    ground_shadow: bool = False
    palette: str | None = None
    maps: Sequence[str] = ()
    sheet: bool = False
    normal_sheet: bool = False
    nerf: bool = False
    clip_files: Sequence[str] = ()  # the files and folders that --action names
    in_place: bool = False
    loop: bool = False
    columns: int | None = None
    padding: int = 0

    @property
    def chooses_view(self) -> bool:
        angles = self.elevation is not None or self.azimuth is not None
        return angles or any((self.distance, self.fov, self.ortho, self.views, self.ignore_camera))

    @property
    def is_animated(self) -> bool:
        return bool(self.frames or self.action or self.clip_files)

    @property
    def background_color(self) -> tuple[int, ...] | None:
        found = re.fullmatch(r"#([0-9a-f]{3})|#?([0-9a-f]{6})", self.background or "", re.IGNORECASE)
        return tuple(bytes.fromhex(found[2] or "".join(2 * digit for digit in found[1]))) if found else None

    @property
    def environment(self) -> str | None:
        return None if self.background == "transparent" or self.background_color else self.background


class Take(NamedTuple):
    """One picture. None leaves the scene as the file has it."""

    clip: str | None = None
    view: int | None = None  # counted from 1
    frame: int | None = None


def names_clip_files(text: str) -> bool:
    """A folder needs a slash, or it could be taken for a clip of its name."""
    is_folder = ("/" in text or os.sep in text) and os.path.isdir(text)
    return is_folder or (text.lower().endswith(CLIP_FILES) and os.path.isfile(text))


def request_from(arguments: Namespace, path: str) -> Request:
    given = {item.name: getattr(arguments, item.name) for item in fields(Request) if hasattr(arguments, item.name)}
    for name in ("views", "palette", "background"):
        if given.get(name) and (name != "background" or os.path.isfile(given[name])):
            given[name] = os.path.abspath(given[name])
    actions = given.get("action", ())
    given["action"] = [name for name in actions if not names_clip_files(name)]
    given["clip_files"] = [os.path.abspath(name) for name in actions if names_clip_files(name)]
    given["sheet"] = given.get("sheet") or given.get("normal_sheet", False)
    given.update(input=os.path.abspath(path), settings=arguments.set)
    return Request(**given)
